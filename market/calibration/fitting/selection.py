"""Chooses the emission and the number of regimes."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from market.calibration.em.diffusion_emission import DiffusionEmission
from market.calibration.em.emission import Emission
from market.calibration.em.jump_emission import JumpEmission
from market.calibration.em.regression_emission import RegressionEmission
from market.calibration.em.signal_jump_emission import SignalJumpEmission
from market.calibration.fitting.checkpoints import SavedRuns
from market.calibration.fitting.fit import Fit, finish
from market.calibration.fitting.search import search
from market.calibration.options import EmissionChoice, FitOptions
from market.calibration.samples import Samples
from market.support.errors import InputError
from market.support.files.output import OutputFolder
from market.support.formatting import counted

_MOVES_A_PARAMETER = 3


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
    *,
    pulls: bool = True,
) -> Selection:
    """Without `pulls`, which is for samples with signals, the price's own level gives no direction."""
    emission, reason = _choose_emission(samples, options, pulls=pulls)
    asked, options = (
        options.regimes,
        replace(options, regimes=_identifiable_counts(emission, options.regimes)),
    )
    runs = search(emission, options, SavedRuns(folder, emission, options), progress or (lambda share: None))
    fits = [finish(emission, run, seconds) for run, seconds in runs]
    best = max(
        (fits[count - 1] for count in options.regimes), key=lambda fit: getattr(fit, options.criterion)
    )
    left_out = ", ".join(str(count) for count in asked if count not in options.regimes)
    fallback = [f"the data has too few price moves for {left_out} regimes, which were not fitted"]
    return Selection(emission, reason, fits, best, options.regimes, fallback * bool(left_out))


def _choose_emission(samples: Samples, options: FitOptions, *, pulls: bool) -> tuple[Emission, str]:
    moving = float(np.mean(samples.move != 0))
    name = options.emission if options.emission != "auto" else "diffusion" if diffuses(samples) else "jump"
    reason = (
        f"the price moves in {moving:.0%} of intervals" if options.emission == "auto" else "it was asked for"
    )
    if name == "jump":
        return SignalJumpEmission(samples, pulls=pulls) if samples.signals else JumpEmission(samples), reason
    if name == "volatility" or samples.signals:
        return RegressionEmission(samples, pulls=pulls), reason
    return DiffusionEmission(samples), reason


def diffuses(samples: Samples) -> bool:
    """The jump emission cannot make a price move in more than half of all intervals."""
    return bool(np.mean(samples.move != 0) > 0.5)


def quick_fit(
    samples: Samples, regimes: tuple[int, ...] | None = None, *, pulls: bool = True
) -> Selection | None:
    """Fit up to three regimes, unless they are given. Return None if the data cannot bear even one.

    A diffusion has a volatility for each regime. Without signals it may share one, if BIC prefers that, as
    needless volatilities make a trend harder to find.
    """
    emissions: list[EmissionChoice] = ["volatility" if diffuses(samples) else "jump"]
    if diffuses(samples) and not samples.signals:
        emissions.append("diffusion")
    options, fits = (
        FitOptions(regimes=regimes or (1, 2, 3), restarts=1, iterations=100 if samples.signals else 400),
        [],
    )
    for emission in emissions:
        with suppress(InputError):
            fits.append(select(samples, replace(options, emission=emission), None, None, pulls=pulls))
    return max(fits, key=lambda fit: fit.best.bic, default=None)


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
