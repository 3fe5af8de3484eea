"""Chooses the emission and the number of regimes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from market.calibration.checkpoints import SavedClimbs
from market.calibration.diffusion_emission import DiffusionEmission
from market.calibration.emission import Emission
from market.calibration.fit import Fit, finish, parameter_table
from market.calibration.impact import estimate_impact
from market.calibration.jump_emission import JumpEmission
from market.calibration.request import FitOptions
from market.calibration.result import Calibration
from market.calibration.samples import Samples, natural_interval, sample_days
from market.calibration.search import search
from market.data.tick_data import TickData
from market.documents import to_document
from market.errors import InputError, located
from market.log import logged
from market.output import ModelOutput, OutputFolder

_MOVES_A_PARAMETER = 3


class Selection(NamedTuple):
    emission: Emission
    reason: str  # for the emission
    fits: list[Fit]  # one for each number of regimes, up to the most asked for
    best: Fit

    @property
    def warnings(self) -> list[str]:
        return self.emission.misfits() + self.best.warnings


def select(
    samples: Samples,
    options: FitOptions,
    folder: OutputFolder | None,
    progress: Callable[[float], None] | None,
) -> Selection:
    emission, reason = _choose_emission(samples, options)
    _check_enough_moves(emission, max(options.regimes))
    climbs = search(
        emission, options, SavedClimbs(folder, emission, options), progress or (lambda share: None)
    )
    fits = [finish(emission, climb, seconds) for climb, seconds in climbs]
    best = max(
        (fits[count - 1] for count in options.regimes), key=lambda fit: getattr(fit, options.criterion)
    )
    return Selection(emission, reason, fits, best)


def calibrate_data(
    data: TickData,
    window: str | None,
    options: FitOptions,
    output: ModelOutput | None,
    progress: Callable[[float], None] | None,
) -> Calibration:
    interval = float(options.interval or natural_interval(data))
    days = sample_days(data, window, interval)
    samples, folder = Samples(days, interval), output.folder if output else None
    job = _job(samples, options, output) if output else {}
    resuming = folder and folder.resumes(job)
    with located(data.label):
        selection = select(samples, options, folder, progress)
    fits = [selection.fits[count - 1] for count in options.regimes]
    warnings = data.warnings + left_out_warnings(data, len(days)) + selection.emission.misfits()
    result = Calibration(
        source=data.label,
        days=len(days),
        intervals=len(selection.emission.symbols),
        interval=interval,
        emission=selection.emission.name,
        emission_because=selection.reason,
        criterion=options.criterion,
        selected=selection.best.regimes,
        fits=fits,
        parameters=parameter_table(selection.emission, selection.best._hmm),
        impact=estimate_impact(data, days),
        warnings=logged(warnings + [warning for fit in fits for warning in fit.warnings]),
        _emission=selection.emission,
    )
    if output:
        if not resuming:  # earlier results stay until there is something to put in their place
            output.folder.begin(job)
        result._save(output)
    return result


def _job(samples: Samples, options: FitOptions, output: ModelOutput) -> dict[str, Any]:
    """What has to be the same for unfinished results to be replaced unasked."""
    flags = to_document(replace(options, workers=None))
    return {"set of data": samples.digest, "set of flags": flags, "model file": output.model.name}


def left_out_warnings(data: TickData, used: int) -> list[str]:
    return [f"days with no interval in the window left out: {data.days - used:,}"] if used < data.days else []


def _choose_emission(samples: Samples, options: FitOptions) -> tuple[Emission, str]:
    moving = float(np.mean(samples.move != 0))
    # The jump emission cannot make a price move in more than half of all intervals.
    name = options.emission if options.emission != "auto" else "diffusion" if moving > 0.5 else "jump"
    reason = (
        f"the price moves in {moving:.0%} of intervals" if options.emission == "auto" else "it was asked for"
    )
    return (JumpEmission if name == "jump" else DiffusionEmission)(samples), reason


def _check_enough_moves(emission: Emission, regimes: int) -> None:
    moves = np.count_nonzero(emission.samples.move)
    if not moves:
        raise InputError(
            "the price is constant, so there is nothing to fit", "Check the column and the --window."
        )
    if moves < (needed := _MOVES_A_PARAMETER * emission.parameter_count(regimes)):
        problem = (
            f"{moves} price moves are too few for {regimes} regime{'s' * (regimes > 1)}, which need {needed}"
        )
        raise InputError(problem, "Give more data, a shorter --interval or fewer --regimes.")
