"""Direction must earn its place: a model keeps it only as far as it forecast prices that it had not seen.

A model is fitted to the earlier half of the history. On the later half, the learner's position is worked
out with no order and no limits, and its gain on the price is set against the gain that the model promised.
If prices are a random walk, that gain has a mean of 0 and a known error, whatever was fitted.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.policy.single import Policy
from market.calibration.fitting.selection import Selection, select
from market.calibration.options import FitOptions
from market.calibration.samples import SampledDay, Samples
from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData, values_at
from market.model.definition import MarketModel
from market.support.errors import InputError
from market.support.formatting import duration
from market.support.numerics.jit import Floats, kernel
from market.ticks import UNKNOWN_REGIME, price_ticks
from market.venue.terms import Impact, Objective

_FIT = FitOptions(regimes=(1, 2, 3), restarts=1, iterations=400)
_LEAST_INTERVALS = 30  # in a stretch


class Direction(NamedTuple):
    model: MarketModel | None  # None if none was earned
    note: str
    warnings: Sequence[str] = ()


def earned_direction(
    data: TickData, stretches: Sequence[Stretch], interval: float, gamma: float
) -> Direction:
    """`interval` is the time between fitted prices, and `gamma` the order's √(φ/a), both in seconds."""
    step = round(interval * SECOND)
    days = [
        SampledDay(number, part, values_at(data, "price", np.arange(part.start, part.end + 1, step)))
        for number, part in enumerate(stretches, 1)
        if part.end - part.start >= _LEAST_INTERVALS * step
    ]
    earlier, later = _halves(days)
    trial = _fitted(earlier, interval)
    if trial is None or not later:
        return Direction(None, "no direction, as the history has too few price moves to fit and test a model")
    unseen = duration(sum(len(day.prices) - 1 for day in later) * interval)
    gain, error, promised = _gain(trial.best.model, later, interval, gamma, has_quotes=data.has_quotes)
    score = f"{gain / promised:z.0%} ± {error / promised:.0%}" if promised else "none"
    evidence = f"on {unseen} of history that it had not seen, a fit made {score} of the gain that it promised"
    # A trend that runs by chance through one day is in both its halves, so few stretches must show more.
    needed = (2 + 0.6 / len(later)) * error
    final = _fitted(days, interval) if gain > needed else None
    if final is None:
        return Direction(None, f"no direction is kept: {evidence}")
    # Evidence that only just passes keeps next to nothing.
    kept = min(gain / promised, 1.0) * (1 - (needed / gain) ** 2)
    note = f"{kept:.0%} of the fitted direction is kept: {evidence}"
    return Direction(_weakened(final.best.model, kept, final.emission.samples), note, final.warnings)


def _halves(days: list[SampledDay]) -> tuple[list[SampledDay], list[SampledDay]]:
    """Whole stretches where there are several, and otherwise the two parts of the one."""
    if len(days) == 1:
        middle, prices = len(days[0].prices) // 2, days[0].prices
        return [days[0]._replace(prices=prices[: middle + 1])], [days[0]._replace(prices=prices[middle:])]
    so_far = np.cumsum([0, *(len(day.prices) for day in days)])
    cut = min(max(int(np.abs(so_far - so_far[-1] / 2).argmin()), 1), len(days) - 1)
    return days[:cut], days[cut:]


def _fitted(days: list[SampledDay], interval: float) -> Selection | None:
    try:
        return select(Samples(days, interval), _FIT, None, None) if days else None
    except InputError:  # too few moves for even one regime
        return None


def _gain(
    model: MarketModel, days: list[SampledDay], interval: float, gamma: float, *, has_quotes: bool
) -> tuple[float, float, float]:
    """The learner's gain on the price, its standard error, and what the model expected, all with a = 1."""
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


def _weakened(model: MarketModel, kept: float, samples: Samples) -> MarketModel:
    """With its drifts scaled. The jumps that a weaker pull no longer causes are made up evenly."""
    regimes = [
        replace(
            regime,
            drift=kept * regime.drift,
            reversion=kept * regime.reversion,
            jump_reversion=kept * regime.jump_reversion,
            jump_rate=regime.jump_rate
            + (1 - kept) * regime.jump_reversion * float(np.abs(regime.level - samples.offset).mean()) / 2,
        )
        for regime in model.regimes
    ]
    return replace(model, regimes=regimes)
