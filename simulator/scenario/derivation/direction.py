"""Direction must earn its place: a model keeps it only as far as it forecast prices that it had not seen.

Signals are tried first. If no fast one passes, a model of the price alone is fitted to the earlier half of
the history. On the later half, the learner's position is worked out with no order and no limits, and its gain
on the price is set against the gain that the model promised. If prices are a random walk, that gain has a
mean of 0 and a known error, whatever was fitted. Slow signals are added to what is kept.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.policy.single import Policy
from market.calibration.fitting.selection import USUAL_REGIMES, direction_fits, quick_fit
from market.calibration.regression import SIGNIFICANT
from market.calibration.samples import SampledDay, Samples, halves, natural_interval, sample_stretches
from market.calibration.signals.measure import leak_warnings, measure_signals
from market.calibration.signals.slow import SlowTrial, fit_slow_signals, latest_trading
from market.calibration.signals.trial import SignalTrial, Trial, try_signals
from market.data.signals.values import offered_signals, returns_of_others
from market.data.tick_data import Stretch, TickData
from market.model.definition import MarketModel
from market.model.meanings import regime_meanings
from market.signals import MOST_SIGNALS
from market.support.formatting import duration
from market.support.numerics.jit import Floats, kernel
from market.ticks.prices import UNKNOWN_REGIME, price_ticks
from market.venue.terms import Impact, Objective

_TOO_FEW = "no direction, as the history has too few price moves to fit and test a model"
_BY_SIGNALS = "the signals give the direction"
_KEPT_FITS = 16  # each holds its history
_LEAST_INTERVALS = 30  # in a stretch


class Direction(NamedTuple):
    model: MarketModel | None  # None if none was earned
    note: str
    warnings: Sequence[str] = ()
    trials: Sequence[SignalTrial | SlowTrial] = ()
    single: MarketModel | None = None  # the same fit with one regime


class DirectionFinder:
    """Holds what the user chose of the fit, and fits the same history only once."""

    def __init__(self, regimes: tuple[int, ...] | None = None, interval: float | None = None) -> None:
        self._regimes, self.interval, self.was_asked_for = regimes or USUAL_REGIMES, interval, bool(regimes)
        self._fits: dict[tuple[Any, ...], _Fits] = {}
        self.latest = Direction(None, "")

    def find(self, data: TickData, stretches: Sequence[Stretch], gamma: float) -> Direction:
        """`gamma` is the order's √(φ/a), per second."""
        interval = self.interval or float(round(natural_interval(data)))
        if (key := (*stretches, interval)) not in self._fits:
            self._fits = {
                **dict(list(self._fits.items())[-_KEPT_FITS:]),
                key: _Fits(data, stretches, interval, self._regimes),
            }
        self.latest = self._fits[key].direction(float(f"{gamma:.9g}"))
        return self.latest


class _Fits:
    """The fits to one history. An order's urgency only decides how much of a price's direction is kept."""

    def __init__(
        self, data: TickData, stretches: Sequence[Stretch], interval: float, regimes: tuple[int, ...]
    ) -> None:
        self._data, self._stretches, self._interval, self._regimes = data, stretches, interval, regimes
        # Without quotes, flow would forecast the bounce of trade prices, which cannot be traded.
        offered = [*offered_signals(data) * data.has_quotes, *returns_of_others(data)]
        names = list(dict.fromkeys([*data.signals, *offered]))[:MOST_SIGNALS]
        slow = fit_slow_signals(data, latest_trading(data) if data.signals else [], interval)
        names = slow.for_next_move(names, data)
        days = sample_stretches(data, _joined(stretches) if names else [], interval, _LEAST_INTERVALS)
        self._trial = try_signals(data, days, interval, names, regimes)
        self._slow = slow.without(self._trial.kept)
        self._of_signals = _of_signals(data, days, interval, self._trial)
        self.direction = cache(self._direction)

    def _direction(self, gamma: float) -> Direction:
        fast, slow = self._of_signals or self._of_prices(gamma), self._slow
        trials = slow.beside(self._trial.signals)
        dropped = [trial.verdict for trial in trials if trial.name in self._data.signals and not trial.kept]
        if slow.kept and not fast.model:
            fast = Direction(MarketModel(volatility=slow.volatility), _BY_SIGNALS)
        model, single = (fit and slow.added_to(fit, self._data) for fit in (fast.model, fast.single))
        return Direction(model, fast.note, [*dropped, *slow.warnings, *fast.warnings], trials, single)

    @cached_property
    def _days(self) -> list[SampledDay]:
        return sample_stretches(self._data, self._stretches, self._interval, _LEAST_INTERVALS)

    @cached_property
    def _earlier_half(self) -> tuple[MarketModel, list[SampledDay]] | None:
        """Its fit, and the later half."""
        earlier, later = halves(self._days, self._interval) if self._days else ([], [])
        fit = quick_fit(Samples(earlier, self._interval)) if later else None
        return (fit.best.model, later) if fit else None

    @cached_property
    def _whole(self) -> tuple[Any, Samples]:
        samples = Samples(self._days, self._interval)
        return quick_fit(samples, self._regimes), samples

    def _of_prices(self, gamma: float) -> Direction:
        if not self._earlier_half:
            return Direction(None, _TOO_FEW)
        kept, note = _validated_drift_share(
            *self._earlier_half, self._interval, gamma, has_quotes=self._data.has_quotes
        )
        if not kept:
            return Direction(None, note)
        final, samples = self._whole
        if final is None:
            return Direction(None, _TOO_FEW)
        model, single = (_shrunk(fit.model, kept, samples) for fit in (final.best, final.fits[0]))
        return Direction(model, note, final.warnings, single=single)


def _joined(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Join those that meet, so that the filter runs through each day as it will when trading."""
    joined: list[Stretch] = []
    for start, end in stretches:
        joined.append(Stretch(joined.pop().start if joined and joined[-1].end == start else start, end))
    return joined


def _of_signals(data: TickData, days: list[SampledDay], interval: float, trial: Trial) -> Direction | None:
    if not trial.kept:
        return None
    samples = measure_signals(data, days, interval, trial.kept, trial.regimes)[0]
    if not (fits := list(islice(direction_fits(samples), trial.regimes))):
        return None
    meanings = [f"{j}: {meaning}" for j, meaning in enumerate(regime_meanings(fits[-1].model), 1)]
    note = "; ".join(filter(None, [*(meanings or [_BY_SIGNALS]), trial.evidence]))
    return Direction(fits[-1].model, note, leak_warnings(samples), single=fits[0].model)


def _validated_drift_share(
    model: MarketModel, later: list[SampledDay], interval: float, gamma: float, *, has_quotes: bool
) -> tuple[float, str]:
    """Return the share of the fitted drifts and pulls to keep, and why."""
    unseen = duration(sum(len(day.prices) - 1 for day in later) * interval)
    gain, error, promised = _gain(model, later, interval, gamma, has_quotes=has_quotes)
    score = f"{gain / promised:z.0%} ± {error / promised:.0%}" if promised else "none"
    evidence = f"on {unseen} of history that it had not seen, a fit made {score} of the gain that it promised"
    # A trend that runs by chance through one day is in both its halves, so few stretches must show more.
    needed = (SIGNIFICANT + 0.6 / len(later)) * error
    if gain <= needed:
        return 0.0, f"no direction is kept: {evidence}"
    kept = min(gain / promised, 1.0) * (1 - (needed / gain) ** 2)  # next to nothing if it barely passed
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


def _shrunk(model: MarketModel, kept: float, samples: Samples) -> MarketModel:
    """Scale its drifts and pulls. The jumps that they no longer cause are made up evenly."""
    regimes = []
    for regime in model.regimes:
        lost = (1 - kept) * regime.jump_reversion * float(np.abs(regime.level - samples.offset).mean())
        weaker = replace(
            regime,
            drift=kept * regime.drift,
            reversion=kept * regime.reversion,
            jump_reversion=kept * regime.jump_reversion,
            jump_rate=regime.jump_rate + lost / 2,
        )
        regimes.append(weaker)
    return replace(model, regimes=regimes)
