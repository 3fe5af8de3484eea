"""The recorded trades that belong to each of a replay's ticks."""

from collections.abc import Callable

import numpy as np
import polars as pl

from market.data.tick_data import Stretch
from market.support.numerics.jit import Floats, Integers
from market.ticks.book import BookTicks
from market.ticks.prices import Ticks


def recorded_trades(
    within: Callable[[Stretch], pl.DataFrame], start: int, unit: float, chunk: Ticks | BookTicks, after: float
) -> tuple[Floats, Integers]:
    """With its first three arguments given, it is a `TradeSource`. `unit` is a time unit in nanoseconds."""
    instants = np.rint(chunk.time * unit).astype(np.int64)
    trades = within(Stretch(start + round(after * unit), start + int(instants[-1])))
    times, *columns = (trades.get_column(name).to_numpy() for name in ("time", "price", "size", "sign"))
    times = times - start
    return np.column_stack([times / unit, *columns]), times.searchsorted(instants, "right")
