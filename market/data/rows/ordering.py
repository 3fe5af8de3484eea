"""Puts batches of rows in time order, holding only those that overlap in memory."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND
from market.support.files.spool import Spool


class _Piece(NamedTuple):
    earliest: int
    rank: int  # among rows with one time, the highest rank is the last
    slot: int
    reverse: bool
    ordered: bool


class Sorter:
    def __init__(self, memory: float) -> None:
        self._spool: Spool[pl.DataFrame] = Spool(memory)
        self._pieces: list[_Piece] = []

    def __len__(self) -> int:
        """How many batches it holds."""
        return len(self._spool)

    def truncate(self, length: int) -> None:
        """Forget the later batches, which are those of a file that is read again."""
        self._spool.truncate(length)
        del self._pieces[length:]

    def add_file(self, batches: Iterable[pl.DataFrame], notes: Notes) -> tuple[float, float]:
        """Returns its earliest and latest times."""
        latest = -math.inf
        first, rises, falls, largest_fall = len(self._spool), 0, 0, 0
        found: list[tuple[int, bool, bool]] = []
        previous = None
        for batch in batches:
            times = batch["time"].to_numpy()
            steps = np.diff(times, prepend=times[0] if previous is None else previous)
            up, down = int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))
            rises, falls, previous = rises + up, falls + down, times[-1]
            largest_fall = max(largest_fall, -int(steps.min())) if down else largest_fall
            latest = max(latest, int(times.max()))
            found.append((int(times.min()), not down, not up))
            self._spool.append(batch, batch.estimated_size())
        reverse = falls > rises
        notes.count("backward_times", min(rises, falls))
        if reverse:
            notes.assume("the newest row comes first, so the rows were reversed")
        elif 3000 * SECOND < largest_fall <= 3600 * SECOND:
            notes.assume("time steps back by about an hour; if the clocks changed, give --timezone")
        for index, (earliest, ascending, descending) in enumerate(found):
            rank = first + (len(found) - 1 - index if reverse else index)
            self._pieces.append(
                _Piece(earliest, rank, first + index, reverse, descending if reverse else ascending)
            )
        return min((earliest for earliest, *_ in found), default=math.inf), latest

    def batches(self) -> Iterator[pl.DataFrame]:
        """Sorted batches. Rows with one time keep their order, and stay in one batch."""
        pieces = sorted(self._pieces)
        waiting: list[tuple[_Piece, pl.DataFrame]] = []
        for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
            rows = self._spool[piece.slot]
            rows = rows.reverse() if piece.reverse else rows
            waiting.append((piece, rows if piece.ordered else rows.sort("time", maintain_order=True)))
            waiting.sort(key=lambda entry: entry[0].rank)
            ready, later = [], []
            for held, rows in waiting:
                cut = rows["time"].search_sorted(following.earliest, "left") if following else len(rows)
                ready += [rows.head(cut)] if cut else []
                later += [(held, rows.slice(cut))] if cut < len(rows) else []
            waiting = later
            if len(ready) == 1:
                yield ready[0]
            elif ready:
                merged = pl.concat(ready, how="diagonal")
                yield merged if merged["time"].is_sorted() else merged.sort("time", maintain_order=True)
