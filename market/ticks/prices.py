"""One instrument's ticks: its prices, and what traded between them."""

from typing import Any, NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula, routine

CHUNK = 65_536
UNKNOWN_REGIME = -1
SAME_TIME = 1e-13  # of the horizon: an order due this near a tick arrives with it
_PAGE, _STAGGER = 512, 40  # in numbers of eight bytes


class Ticks(NamedTuple):
    """Consecutive ticks, a column to a field."""

    time: Floats
    price: Floats
    half_spread: Floats  # of the recorded quotes; 0 where there are none
    jumps: Integers  # positive for up jumps, negative for down jumps
    regime: Integers  # counted from 0
    # The rest are 0 where the source does not know them. The first three are totals since time 0.
    volume: Floats
    flow: Floats  # bought less sold
    turnover: Floats  # each trade's size times its price
    bid_size: Floats
    ask_size: Floats
    in_hole: Floats  # 1 if nothing can fill between the tick before and this one
    signals: Floats  # [tick, signal], in the order of the market's model
    given_signals: Floats  # the same as the user gave them; it has no columns where they cannot differ

    def part(self, start: int, stop: int) -> "Ticks":
        return Ticks._make(column[start:stop] for column in self)


def price_ticks(time: Floats, price: Floats, jumps: Integers, regime: Integers, signals: int = 0) -> Ticks:
    """Ticks with no quotes and no trades, and this many signals at 0."""
    half_spread, *trading = np.zeros((len(Ticks._fields) - 6, len(time)))
    values = np.zeros((len(time), signals)), np.zeros((len(time), 0))
    return Ticks._make((time, price, half_spread, jumps, regime, *trading, *values))


def blank_ticks(count: int, signals: int = 0) -> Ticks:
    jumps, regime = np.empty((2, count), np.int64)
    return price_ticks(np.empty(count), np.empty(count), jumps, regime, signals)


def empty_ticks(count: int, signals: int = 0, given_signals: int = 0) -> Ticks:
    """For a kernel that writes every field."""
    time, price, half_spread, jumps, regime, *trading = empty_columns(len(Ticks._fields) - 2, count)
    whole = jumps.view(np.int64), regime.view(np.int64)
    values = np.empty((count, signals)), np.empty((count, given_signals))
    return Ticks._make((time, price, half_spread, *whole, *trading, *values))


def empty_columns(count: int, length: int) -> list[Floats]:
    """Each starts at another place in its page, or they would evict each other from the cache."""
    padding = (_STAGGER - length) % _PAGE if length > _PAGE else 0
    return list(np.empty((count, length + padding))[:, :length])


@formula
def clock_time(step: int, steps: int, horizon: float) -> float:
    """k·T/steps, and exactly T at the end."""
    return step * horizon / steps if step < steps else horizon


@formula
def jumps_in(jump_size: float, volatility: float, span: Any, move: Any) -> Any:
    """Under a pure-jump model any rise is one up jump, and any fall one down jump.

    With a diffusion too, a move beyond three of its deviations is the nearest whole number of jumps.
    """
    if not volatility:
        return np.sign(move)
    count = np.minimum(np.maximum(np.rint(move / jump_size), -1000.0), 1000.0)
    return count * (np.abs(move) > 3 * volatility * np.sqrt(span))


@formula
def segment_at(times: Floats, time: float) -> int:
    """The k with times[k] ≤ time < times[k + 1], or the nearest one that there is."""
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


@routine
def value_at(corners: Floats, time: float) -> float:
    """`np.interp` for kernels. `corners` is a row of times over a row of values."""
    k = segment_at(corners[0], time)
    slope = (corners[1, k + 1] - corners[1, k]) / (corners[0, k + 1] - corners[0, k])
    inside = time < corners[0, k + 1]
    value: float = slope * (time - corners[0, k]) + corners[1, k] if inside else corners[1, k + 1]
    return value
