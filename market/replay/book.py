"""Replays a recorded book: the ticks of `market.replay`, with every row and trade between them."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import polars as pl

from market.data.rows.cleaning import BOOK_FLAGS, NEW_BOOK, ZERO_SIDE
from market.data.rows.trades import REGULAR
from market.data.tick_data import Stretch, TickData, trades_within
from market.model.definition import MarketModel
from market.replay.clock_merger import ClockMerger
from market.replay.stretch import Replay
from market.support.numerics.jit import Floats, Integers, kernel
from market.ticks.book import BID, IS_NEW_BOOK, PER_LEVEL, ROW_TIME, TRADES_SO_FAR, BookTicks
from market.ticks.prices import CHUNK, Ticks

_PARTS = ("bid", "bid_size", "ask", "ask_size")


def book_ticks(replay: Replay, data: TickData, model: MarketModel, *, every_row: bool) -> Iterator[BookTicks]:
    """With `every_row`, each row is a tick."""
    clock = replay.merger(model, every_row=every_row)
    merger = BookMerger(clock, data.columns, zero_has_gone=data.notes.two_sided_lead >= 0)
    yield from merged_rows(merger, data, replay.stretch)
    yield from merger.finish()


def merged_rows(merger: "BookMerger", data: TickData, stretch: Stretch) -> Iterator[BookTicks]:
    start = done = stretch.start
    for batch in filter(len, data.batches(stretch)):
        trades = trades_within(data, Stretch(done, max(batch["time"][-1], done)))
        for rows in batch.iter_slices(CHUNK):
            times = [done, done := max(rows["time"][-1], done)]
            first, stop = trades["time"].to_numpy().searchsorted(times, "right").tolist()
            yield from merger.push(rows, trades[first:stop], start)


class BookMerger:
    """As `ClockMerger`, for a book. `columns` are those that the rows have.

    With `zero_has_gone`, a side that was given as zero shows nothing. Otherwise its last value holds.
    """

    def __init__(self, merger: ClockMerger, columns: Collection[str], *, zero_has_gone: bool) -> None:
        self._merger, self._names, self._zero_has_gone = merger, list(_PARTS), zero_has_gone
        while f"bid_size_{len(self._names) // PER_LEVEL + 1}" in columns:
            self._names += [f"{part}_{len(self._names) // PER_LEVEL + 1}" for part in _PARTS]
        # What has come and is not yet played. The first row is the book as the last tick showed it.
        self._dropped = 0  # the rows before that one
        self._rows: Floats = np.empty((0, BID + len(self._names)))
        self._trades: Floats = np.empty((0, 3))

    def push(self, rows: pl.DataFrame, trades: pl.DataFrame, origin: int) -> Iterator[BookTicks]:
        """`trades` are those of these rows that came after `origin`."""
        trade_times, *columns, kinds = (
            trades[name].to_numpy() for name in ("time", "price", "size", "sign", "kind")
        )
        meets = (kinds == REGULAR) & (columns[2] != 0)
        held, table = len(self._rows), np.empty((len(self._rows) + len(rows), self._rows.shape[1]))
        table[:held], new = self._rows, table[held:]
        # Data that an earlier release pickled has no flags.
        flags = _column(rows, BOOK_FLAGS, np.int8, NEW_BOOK)
        times, met = _column(rows, "time", np.int64), trade_times[meets].astype(np.int64)
        _write_times(new, times, origin, float(self._merger.unit_length), flags, met, len(self._trades))
        for column in range(0, len(self._names), 2):
            price, size = self._names[column : column + 2]
            if column < PER_LEVEL and "bid" not in rows.columns:  # prices alone stand for both quotes
                price = "price"
            gone = ZERO_SIDE[_PARTS[column % PER_LEVEL]] if self._zero_has_gone else 0
            _write_side(new, BID + column, _column(rows, price), _column(rows, size), flags, gone)
        self._rows = table
        self._trades = np.vstack([self._trades, np.column_stack(columns)[meets]])
        return map(self._with_rows, self._merger.push(rows, origin))

    def finish(self) -> Iterator[BookTicks]:
        return map(self._with_rows, self._merger.finish())

    def _with_rows(self, ticks: Ticks) -> BookTicks:
        sources = self._merger.latest
        last_row = sources.rows_taken - (self._dropped + 1)
        last, trades = int(last_row[-1]), int(self._rows[last_row[-1], TRADES_SO_FAR])
        chunk = BookTicks(ticks, last_row, sources.row_only, self._rows[: last + 1], self._trades[:trades])
        self._rows, self._trades = self._rows[last:].copy(), self._trades[trades:]
        self._rows[:, TRADES_SO_FAR] -= trades
        self._dropped += last
        return chunk


def _column(rows: pl.DataFrame, name: str, kind: type = np.float64, default: int = 0) -> Any:
    """It is always read-only, so that a kernel is compiled for one type."""
    values = rows.get_column(name).to_numpy() if name in rows.columns else np.full(len(rows), default)
    column: Any = np.ascontiguousarray(values, kind).view()
    column.flags.writeable = False
    return column


@kernel
def _write_times(
    rows: Floats, times: Integers, origin: int, unit: float, flags: Integers, trades: Integers, earlier: int
) -> None:
    """`trades` are the times of those that came with these rows, after `earlier` others."""
    met = 0
    for row in range(len(rows)):
        while met < len(trades) and trades[met] <= times[row]:
            met += 1
        rows[row, ROW_TIME], rows[row, TRADES_SO_FAR] = max(times[row] - origin, 0) / unit, earlier + met
        rows[row, IS_NEW_BOOK] = flags[row] & NEW_BOOK


@kernel
def _write_side(rows: Floats, column: int, prices: Floats, sizes: Floats, flags: Integers, gone: int) -> None:
    """One side of one level. It shows nothing in a row whose flags have the bit `gone`."""
    for row in range(len(rows)):
        is_priced = abs(prices[row]) < math.inf
        shows = is_priced and 0 < sizes[row] < math.inf and not flags[row] & gone
        rows[row, column], rows[row, column + 1] = (
            prices[row] if is_priced else 0.0,
            sizes[row] if shows else 0.0,
        )
