"""Recorded prices as a figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.data.times.zones import local_time
from market.support.numerics.downsampling import Downsampler
from market.support.plotting import INK, MONEY, figure, line


def price_figure(batches: Iterable[pl.DataFrame], first: int, last: int, zone: str | None) -> Any:
    series = Downsampler(["price"], max(last - first, 1))
    for rows in batches:
        series.add(rows["time"].to_numpy() - first, np.array([rows["price"].to_numpy()]))
    offsets, prices = series.arrays()["price"]
    instants = [first + round(offset) for offset in offsets]
    times = [local_time(at, zone).replace(tzinfo=None) if zone else at / SECOND for at in instants]
    axis = f"time in {zone}" if zone else "time (seconds)"
    return figure([line(times, prices, "price", {"color": INK, "width": 1.2})], axis, f"price ({MONEY})")
