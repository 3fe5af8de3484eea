"""Replays a recorded book: the ticks of `market.replay`, with every row and trade between them."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from market.book_ticks import BID, IS_NEW_BOOK, PER_LEVEL, ROW_TIME, TRADES_SO_FAR, BookTicks
from market.clock_merger import ClockMerger
from market.data.rows.cleaning import BOOK_FLAGS, NEW_BOOK, ZERO_SIDE
from market.data.rows.trades import REGULAR
from market.data.tick_data import Stretch, TickData, trades_within
from market.model.definition import MarketModel
from market.replay import Replay
from market.support.numerics.jit import Floats
from market.ticks import CHUNK, Ticks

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
        times, held = rows["time"].to_numpy(), len(self._rows)
        table = np.empty((held + len(rows), self._rows.shape[1]))
        table[:held], new = self._rows, table[held:]
        new[:, ROW_TIME] = np.maximum(times - origin, 0) / self._merger.unit_length
        # Trades are far fewer than rows, so each is looked up among them.
        runs = np.diff(times.searchsorted(trade_times[meets]), prepend=0, append=len(rows))
        new[:, TRADES_SO_FAR] = (len(self._trades) + np.arange(len(runs))).repeat(runs)
        for column in range(0, len(self._names), 2):
            price, size = (
                rows[name].to_numpy() if name in rows.columns else np.zeros(len(rows))
                for name in self._names[column : column + 2]
            )
            if column < PER_LEVEL and "bid" not in rows.columns:  # prices alone stand for both quotes
                price = rows["price"].to_numpy()
            priced, sized = np.isfinite(price), (size > 0) & (size < np.inf)
            new[:, BID + column] = price if priced.all() else np.where(priced, price, 0.0)
            new[:, BID + column + 1] = size if (sized := sized & priced).all() else np.where(sized, size, 0.0)
        # Data that an earlier release pickled has no flags.
        flags = rows[BOOK_FLAGS].to_numpy() if BOOK_FLAGS in rows.columns else np.full(len(rows), NEW_BOOK)
        new[:, IS_NEW_BOOK] = flags & NEW_BOOK
        for side, bit in ZERO_SIDE.items() if self._zero_has_gone else ():
            new[np.flatnonzero(flags & bit), BID + _PARTS.index(f"{side}_size") :: PER_LEVEL] = 0.0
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
