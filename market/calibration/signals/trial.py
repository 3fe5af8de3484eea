"""A signal must earn its place: it is fitted to the earlier half of the data, and tested on the later."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from market.calibration.fitting.fit import posterior
from market.calibration.fitting.selection import quick_fit
from market.calibration.options import TESTED_SPAN
from market.calibration.samples import SampledDay, halves
from market.calibration.signals.measure import inverse_gram, measure_signals, moves_over, sample_signals
from market.data.tick_data import TickData
from market.model.dynamics import dynamics_of
from market.model.forecast import signal_response
from market.support.numerics.jit import Floats

_NEEDED = 2.0  # standard errors


class SignalTrial(Struct, frozen=True, kw_only=True):
    """How one signal fared on prices that the fit had not seen."""

    name: str
    kept: float = 0.0  # the share of its fitted weights that it earned
    delivered: float | None = None  # the share of its forecast over `TESTED_SPAN` that came true
    stderr: float | None = None
    r_squared: float | None = None  # of that forecast
    untested_because: str | None = None

    @property
    def verdict(self) -> str:
        outcome = f"kept at {self.kept:.0%} of its fitted weight" if self.kept else "left out"
        evidence = self.untested_because or (
            f"{self.delivered:z.0%} ± {self.stderr:.0%} of its forecast came true on unseen prices"
        )
        return f"the signal '{self.name}' is {outcome}, as {evidence}"


def validated_share(gain: float, promised: float, needed: float) -> float:
    """Return how much of a forecast to keep. Evidence that barely passes `needed` keeps next to nothing."""
    return min(gain / promised, 1.0) * (1 - (needed / gain) ** 2) if gain > needed else 0.0


def _tried_together(
    data: TickData, days: Sequence[SampledDay], interval: float, names: Sequence[str]
) -> list[SignalTrial]:
    earlier, later = halves(days, interval) if days else ([], [])
    few = "there are too few price moves to fit and test it"
    if not names or not later or min(len(day.prices) for day in (earlier[0], later[0])) < 2:
        return [SignalTrial(name=name, untested_because=few) for name in names]
    seen, unfit = measure_signals(data, earlier, interval, names)
    trials = {name: SignalTrial(name=name, untested_because=unfit.get(name, few)) for name in names}
    if not seen.signals or (fit := quick_fit(seen, pulls=False)) is None:
        return list(trials.values())
    unseen, dynamics = sample_signals(data, later, interval, seen.signals), dynamics_of(fit.best.model)
    beliefs = posterior(type(fit.emission)(unseen), fit.best._hmm).filtered
    values = unseen.scores * [signal.deviation for signal in seen.signals]
    moves = moves_over(unseen, TESTED_SPAN)
    known = ~np.isnan(moves)
    forecasts = beliefs @ signal_response(dynamics, TESTED_SPAN * interval) * values * known[:, None]
    slopes, errors = _delivered(forecasts, unseen.move)
    forecasts = forecasts[known]
    total = float(moves[known] @ moves[known])
    for signal, slope, error, forecast in zip(
        seen.signals, slopes.tolist(), errors.tolist(), forecasts.T, strict=True
    ):
        kept = validated_share(slope, 1.0, _NEEDED * error)
        r_squared = 1 - float(np.sum((moves[known] - forecast) ** 2)) / total if total else None
        trials[signal.name] = SignalTrial(
            name=signal.name, kept=kept, delivered=slope, stderr=error, r_squared=r_squared
        )
    return list(trials.values())


def try_signals(
    data: TickData, days: Sequence[SampledDay], interval: float, names: Sequence[str]
) -> list[SignalTrial]:
    """Similar signals can hide each other's worth. While several fail, the worst goes and the rest retry."""
    trials: dict[str, SignalTrial] = {}
    while True:
        found = _tried_together(data, days, interval, names)
        trials |= {trial.name: trial for trial in found}
        failed = [trial for trial in found if not trial.kept and not trial.untested_because]
        if len(failed) < 2:
            return list(trials.values())
        worst = min(failed, key=lambda trial: (trial.delivered or 0.0) / (trial.stderr or 1.0))
        names = [trial.name for trial in found if trial is not worst and not trial.untested_because]


def _delivered(forecasts: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """Return the slopes of the move over `TESTED_SPAN` on each signal's forecast of it, and their errors.

    Each single move meets the sum of the forecasts that cover it. Those came before it, so if prices are a
    random walk the products have no correlation, and the errors are exact however much the spans overlap.
    """
    covering = np.column_stack([np.convolve(own, np.ones(TESTED_SPAN))[: len(own)] for own in forecasts.T])
    parts = covering * moves[:, None] @ inverse_gram(forecasts)
    return parts.sum(axis=0), np.sqrt((parts**2).sum(axis=0))


def dropped_warnings(trials: Sequence[SignalTrial]) -> list[str]:
    return [trial.verdict for trial in trials if not trial.kept]
