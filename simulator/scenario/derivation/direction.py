"""Direction must earn its place: a model keeps it only as far as it forecast prices that it had not seen.

A model is fitted to the earlier half of the history. On the later half, the learner's position is worked
out with no order and no limits, and its gain on the price is set against the gain that the model promised.
If prices are a random walk, that gain has a mean of 0 and a known error, whatever was fitted.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.policy.single import Policy
from market.calibration.fitting.selection import quick_fit
from market.calibration.samples import SampledDay, Samples, halves, natural_interval
from market.calibration.signals.measure import leak_warnings, measure_signals
from market.calibration.signals.trial import SignalTrial, dropped_warnings, try_signals, validated_share
from market.data.options import SECOND
from market.data.signals.values import offered_signals
from market.data.tick_data import Stretch, TickData, values_at
from market.model.definition import MarketModel
from market.signals import MOST_SIGNALS
from market.support.formatting import duration
from market.support.numerics.jit import Floats, kernel
from market.ticks import UNKNOWN_REGIME, price_ticks
from market.venue.terms import Impact, Objective

_TOO_FEW = "no direction, as the history has too few price moves to fit and test a model"
_LEAST_INTERVALS = 30  # in a stretch


class Direction(NamedTuple):
    model: MarketModel | None  # None if none was earned
    note: str
    warnings: Sequence[str] = ()
    trials: Sequence[SignalTrial] = ()
    single: MarketModel | None = None  # the same fit with one regime


class DirectionFinder:
    """Holds what the user chose of the fit, and fits the same history only once."""

    def __init__(self, regimes: tuple[int, ...] | None = None, interval: float | None = None) -> None:
        self._regimes, self._interval = regimes, interval
        self._found: dict[tuple[Any, ...], Direction] = {}
        self.latest = Direction(None, "")

    def find(self, data: TickData, stretches: Sequence[Stretch], gamma: float) -> Direction:
        interval = self._interval or float(round(natural_interval(data)))
        if (key := (*stretches, round(math.log(gamma), 9))) not in self._found:
            self._found[key] = _validated_direction(data, stretches, interval, gamma, self._regimes)
        self.latest = self._found[key]
        return self.latest


def _validated_direction(
    data: TickData,
    stretches: Sequence[Stretch],
    interval: float,
    gamma: float,
    regimes: tuple[int, ...] | None,
) -> Direction:
    """`interval` is the time between fitted prices, and `gamma` the order's √(φ/a), both in seconds."""
    step = round(interval * SECOND)
    days = [
        SampledDay(number, part, values_at(data, "price", np.arange(part.start, part.end + 1, step)))
        for number, part in enumerate(stretches, 1)
        if part.end - part.start >= _LEAST_INTERVALS * step
    ]
    # Without quotes, flow would forecast the bounce of trade prices, which cannot be traded.
    names = list(dict.fromkeys([*data.signals, *offered_signals(data) * data.has_quotes]))[:MOST_SIGNALS]
    (kept, note), trials = (
        _validated_drift_share(data, days, interval, gamma),
        try_signals(data, days, interval, names),
    )
    earned = {trial.name: trial.kept for trial in trials if trial.kept}
    warnings = dropped_warnings([trial for trial in trials if trial.name in data.signals])
    if not kept and not earned:
        return Direction(None, note, warnings, trials)
    samples = measure_signals(data, days, interval, list(earned))[0]
    if (final := quick_fit(samples, regimes, pulls=bool(kept))) is None:
        return Direction(None, _TOO_FEW, warnings, trials)
    shares = [earned[signal.name] for signal in samples.signals]
    model, single = (_shrunk(fit.model, kept, shares, samples) for fit in (final.best, final.fits[0]))
    # What is said of a fit's regimes and limits is for those who choose them, as `calibrate` lets one do.
    warnings += [*leak_warnings(samples), *final.warnings * bool(kept)]
    return Direction(model, note, warnings, trials, single)


def _validated_drift_share(
    data: TickData, days: list[SampledDay], interval: float, gamma: float
) -> tuple[float, str]:
    """Return the share of the fitted drifts and pulls to keep, and why."""
    earlier, later = halves(days, interval) if days else ([], [])
    if not later or (trial := quick_fit(Samples(earlier, interval))) is None:
        return 0.0, _TOO_FEW
    unseen = duration(sum(len(day.prices) - 1 for day in later) * interval)
    gain, error, promised = _gain(trial.best.model, later, interval, gamma, has_quotes=data.has_quotes)
    score = f"{gain / promised:z.0%} ± {error / promised:.0%}" if promised else "none"
    evidence = f"on {unseen} of history that it had not seen, a fit made {score} of the gain that it promised"
    # A trend that runs by chance through one day is in both its halves, so few stretches must show more.
    needed = (2 + 0.6 / len(later)) * error
    if not (kept := validated_share(gain, promised, needed)):
        return 0.0, f"no direction is kept: {evidence}"
    return kept, f"{kept:.0%} of the fitted direction is kept: {evidence}"


def _gain(
    model: MarketModel, days: list[SampledDay], interval: float, gamma: float, *, has_quotes: bool
) -> tuple[float, float, float]:
    """Return the learner's gain on the price, its standard error, and the expected gain, with a = 1."""
    gains, promised = [], 0.0
    for day in days:
        offsets, times = day.prices - day.prices[0], np.arange(len(day.prices), dtype=np.float64) * interval
        moves, terms = np.diff(offsets), (Impact(temporary=1.0), Objective(running_penalty=gamma**2))
        ticks = price_ticks(
            times, offsets, np.zeros(len(times), np.int64), np.full(len(times), UNKNOWN_REGIME)
        )
        urgency, target_rate, *_ = Policy(model.starting_at(0.0), *terms, float(times[-1])).follow(ticks)
        held = np.zeros(len(moves))
        _positions(urgency, target_rate, interval, held)
        if not has_quotes:
            # Trade prices bounce between the bid and the ask, which is easy to forecast and cannot be
            # traded. So a position counts only from the price change after the one that prompted it.
            changed = np.append(False, moves[:-1] != 0)
            held = held[np.maximum.accumulate(np.arange(len(moves)) * changed)]
        gains.append(held * moves)
        promised += 2 * interval * float(target_rate @ target_rate)
    every = np.concatenate(gains)
    return float(every.sum()), math.sqrt(every @ every), promised


@kernel
def _positions(urgency: Floats, target_rate: Floats, interval: float, held: Floats) -> None:
    for k in range(len(held) - 1):
        held[k + 1] = held[k] * math.exp(-urgency[k] * interval) + target_rate[k] * interval


def _shrunk(model: MarketModel, kept: float, of_signals: list[float], samples: Samples) -> MarketModel:
    """Scale its drifts and weights. The jumps that they no longer cause are made up evenly."""
    values, regimes = samples.scores * [signal.deviation for signal in samples.signals], []
    for regime in model.regimes:
        fitted = np.array(regime.signal_weights or ())
        lost = (1 - kept) * regime.jump_reversion * float(np.abs(regime.level - samples.offset).mean())
        if model.jump_size:
            lost += (
                float(np.mean(np.abs(values @ fitted) - np.abs(values @ (fitted * of_signals))))
                / model.jump_size
            )
        weaker = replace(
            regime,
            drift=kept * regime.drift,
            reversion=kept * regime.reversion,
            jump_reversion=kept * regime.jump_reversion,
            jump_rate=regime.jump_rate + max(lost, 0.0) / 2,
            signal_weights=(fitted * of_signals).tolist(),
        )
        regimes.append(weaker)
    return replace(model, regimes=regimes)
