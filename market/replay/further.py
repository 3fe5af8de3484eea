"""Replays a further instrument over the first one's stretch, whatever its own hours are."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from market.data.holes import find_holes
from market.data.tick_data import Stretch, TickData
from market.model.definition import MarketModel, TimeUnit
from market.replay.book import BookMerger, merged_rows
from market.replay.clock_merger import ClockMerger, length_of
from market.ticks.book import BookTicks


def closed_times(data: TickData | None, stretch: Stretch, longest_gap: float) -> list[Stretch]:
    """Return its holes, and the time before its first row."""
    if data is None or data.calendar[0].first > stretch.end:
        return [stretch]
    early = [Stretch(stretch.start, data.calendar[0].first)] * (data.calendar[0].first > stretch.start)
    return early + find_holes(data, stretch, longest_gap)


def other_ticks(
    data: TickData | None,
    start: int,
    clock: tuple[float, int, TimeUnit],
    holes: list[Stretch],
    *,
    every_row: bool,
) -> Iterator[BookTicks]:
    """Until its first row, its price and its quotes are 0."""
    stretch = Stretch(start, start + length_of(*clock))
    data = data if data and data.calendar[0].first <= stretch.end else None
    is_known = data is not None and data.calendar[0].first <= start
    price = float(next(data.batches(stretch))["price"][0]) if data and is_known else 0.0
    stops = np.array(holes, np.int64).reshape(-1, 2) - start
    merger = BookMerger(
        ClockMerger(MarketModel(), price, *clock, stops, every_row=every_row),
        data.columns if data else (),
        zero_has_gone=data is not None and data.notes.two_sided_lead >= 0,
    )
    if not is_known:
        blank = pl.DataFrame({"time": [start], "price": [0.0], "size": [0.0], "sign": [0], "kind": [0]})
        yield from merger.push(blank.select("time", "price"), blank.clear(), start)
    if data:
        yield from merged_rows(merger, data, stretch)
    yield from merger.finish()
