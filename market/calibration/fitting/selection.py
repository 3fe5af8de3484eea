"""Chooses the emission and the number of regimes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from market.calibration.em.diffusion_emission import DiffusionEmission
from market.calibration.em.direction_emission import DirectionEmission
from market.calibration.em.emission import Emission
from market.calibration.em.jump_emission import JumpEmission
from market.calibration.em.regression_emission import RegressionEmission
from market.calibration.fitting.checkpoints import SavedRuns
from market.calibration.fitting.fit import Fit, finish
from market.calibration.fitting.search import search
from market.calibration.options import MOST_FITTED_REGIMES, EmissionChoice, FitOptions
from market.calibration.samples import Samples
from market.support.errors import InputError
from market.support.files.output import OutputFolder
from market.support.formatting import counted

USUAL_REGIMES = (1, 2, 3)
_MOVES_A_PARAMETER = 3
_QUICK = FitOptions(regimes=tuple(range(1, MOST_FITTED_REGIMES + 1)), restarts=1, iterations=400)


class Selection(NamedTuple):
    emission: Emission
    reason: str  # for the emission
    fits: list[Fit]  # one for each number of regimes, up to the most asked for
    best: Fit
    tried: tuple[int, ...]  # those of the numbers asked for that the data could bear
    fallback_warnings: list[str]

    @property
    def warnings(self) -> list[str]:
        return self.fallback_warnings + self.emission.misfits() + self.best.warnings


def select(
    samples: Samples,
    options: FitOptions,
    folder: OutputFolder | None,
    progress: Callable[[float], None] | None,
    earned: int | None = None,
) -> Selection:
    """No more regimes are selected than have `earned` their place, unless no fewer were asked for."""
    emission, reason = _choose_emission(samples, options)
    asked, options = (
        options.regimes,
        replace(options, regimes=_identifiable_counts(emission, options.regimes)),
    )
    runs = search(emission, options, SavedRuns(folder, emission, options), progress or (lambda share: None))
    fits = [finish(emission, run, seconds) for run, seconds in runs]
    most = max(earned or MOST_FITTED_REGIMES, options.regimes[0])
    allowed = [fits[count - 1] for count in options.regimes if count <= most]
    best = max(allowed, key=lambda fit: getattr(fit, options.criterion))
    left_out = ", ".join(str(count) for count in asked if count not in options.regimes)
    fallback = [f"the data has too few price moves for {left_out} regimes, which were not fitted"]
    return Selection(emission, reason, fits, best, options.regimes, fallback * bool(left_out))


def _choose_emission(samples: Samples, options: FitOptions) -> tuple[Emission, str]:
    if samples.signals and options.emission in ("auto", "jump"):
        return DirectionEmission(samples), "signals are fitted to the direction of the moves alone"
    moving = float(np.mean(samples.move != 0))
    name = options.emission if options.emission != "auto" else "diffusion" if diffuses(samples) else "jump"
    reason = (
        f"the price moves in {moving:.0%} of intervals" if options.emission == "auto" else "it was asked for"
    )
    if name == "jump":
        return JumpEmission(samples), reason
    if name == "volatility" or samples.signals:
        return RegressionEmission(samples), reason
    return DiffusionEmission(samples), reason


def diffuses(samples: Samples) -> bool:
    """The jump emission cannot make a price move in more than half of all intervals."""
    return bool(np.mean(samples.move != 0) > 0.5)


def quick_fit(samples: Samples, regimes: tuple[int, ...] = USUAL_REGIMES) -> Selection | None:
    """Fit prices without signals. Return None if the data cannot bear the fewest of these regimes.

    A diffusion may share one volatility, if BIC prefers that, as needless ones make a trend harder to find.
    """
    emissions: list[EmissionChoice] = ["volatility", "diffusion"] if diffuses(samples) else ["jump"]
    fits = []
    for emission in emissions:
        with suppress(InputError):
            fits.append(select(samples, replace(_QUICK, regimes=regimes, emission=emission), None, None))
    return max(fits, key=lambda fit: fit.best.bic, default=None)


def direction_fits(samples: Samples) -> Iterator[Fit]:
    """Yield fits of the signals with one regime, two, and so on, for as long as the data can bear them."""
    if not samples.signals:
        return
    emission, options = DirectionEmission(samples), replace(_QUICK, workers=1)
    with suppress(InputError):
        options = replace(options, regimes=_identifiable_counts(emission, options.regimes))
        for run, seconds in search(emission, options, SavedRuns(None, emission, options), lambda share: None):
            yield finish(emission, run, seconds)


def _identifiable_counts(emission: Emission, counts: tuple[int, ...]) -> tuple[int, ...]:
    moves, fewest = np.count_nonzero(emission.samples.move), min(counts)
    if not moves:
        raise InputError(
            "the price is constant, so there is nothing to fit", "Check the column and the --window."
        )
    if moves < (needed := _MOVES_A_PARAMETER * emission.parameter_count(fewest)):
        problem = f"{moves} price moves are too few for {counted(fewest, 'regime')}, which need {needed}"
        cure = (
            "Give more data, a shorter --interval or fewer --regimes. `plan` estimates impact without a fit."
        )
        raise InputError(problem, cure)
    return tuple(count for count in counts if moves >= _MOVES_A_PARAMETER * emission.parameter_count(count))
