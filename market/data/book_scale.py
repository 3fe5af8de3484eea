"""The tick size, the lot and the usual size of a recorded book."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import polars as pl

from market.data.continuous import continuous_within, trading_day
from market.data.tick_data import Stretch, TickData, first_rows
from market.support.errors import InputError
from market.support.numerics.jit import Floats

_MOST_ROWS, _LEAST_ROWS = 20_000, 200
_MOST_DECIMALS = 9
_MOSTLY = 0.99  # of the values: a few odd ones do not set the step


class BookScale(NamedTuple):
    tick_size: float
    lot: float
    level_size: float


def book_scale(data: TickData, instant: int) -> BookScale | None:
    """From the last rows up to `instant`, or the first rows if those are few. None without quoted sizes."""
    if not {"bid_size", "ask_size"} <= data.columns:
        return None
    rows = _rows_before(data, instant)
    sizes = rows.select("bid_size", "ask_size").to_numpy().ravel()
    if not len(sizes := sizes[(sizes > 0) & np.isfinite(sizes)]):
        return None
    spread = float(np.median((rows["ask"] - rows["bid"]).abs())) or 1e-4 * abs(data.first_price) or 1.0
    tick_size = _step(rows.select("bid", "ask").to_numpy().ravel(), spread)
    return BookScale(tick_size, _step(sizes, usual := float(np.median(sizes))), usual)


def no_book(source: str) -> InputError:
    cure = "Give such data, name their columns with --column, or choose --venue rate."
    return InputError(f"a book needs quotes with sizes, and {source} has none", cure, place="venue.kind")


def _rows_before(data: TickData, instant: int) -> pl.DataFrame:
    """Stale rows and auctions are left out, unless the data has nothing else."""
    names = ("bid", "ask", "bid_size", "ask_size")
    earlier = [day.first for day in data.calendar if day.first < instant]
    parts = continuous_within(data, Stretch(earlier[-2:][0], instant)) if earlier else []
    batches: deque[pl.DataFrame] = deque()
    for batch in (batch for part in parts for batch in data.batches(part)):
        batches.append(batch.select(names))
        while sum(map(len, batches)) - len(batches[0]) >= _MOST_ROWS:
            batches.popleft()
    if sum(map(len, batches)) >= _LEAST_ROWS:
        return pl.concat(batches).tail(_MOST_ROWS)
    first = next((part for day in data.calendar for part in trading_day(data, day).continuous), None)
    return first_rows(data, _LEAST_ROWS, first).select(names)


def _step(values: Floats, usual_gap: float) -> float:
    """The largest of 1, 2, 2.5 or 5 times a power of ten, or of a power of a half, that the values lie on.

    It is no more than `usual_gap`. Values that lie on none get a power of ten, a hundredth of that or less.
    """
    top = math.floor(math.log10(usual_gap * (1 + 1e-6)))
    steps = [
        float(f"{digits}e{power}")
        for power in range(top, top - _MOST_DECIMALS, -1)
        for digits in (5, 2.5, 2, 1)
    ]
    for step in sorted({*steps, *(0.5**power for power in range(3, 10))}, reverse=True):
        counts = values / step
        if step <= usual_gap * (1 + 1e-6) and np.mean(np.abs(counts - np.rint(counts)) < 1e-5) >= _MOSTLY:
            return step if np.abs(counts).max() < 1e10 else float(f"1e{top - 2}")
    return float(f"1e{top - 2}")
