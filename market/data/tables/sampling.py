"""Widens a table's sample from its first rows to the whole of it, in the pass that reads it."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.notes import Notes
from market.data.tables.table import Block, Indices, Table

_RUN, _MOST_RUNS = 400, 8  # the rows in each of the evenly spaced runs, and how many runs are kept
_SHORT_RUN = 20  # the rows that are kept from where a code first appears
_FEW_CODES, _MOST_CODES = 10, 200  # past the first, a new code gets one row, and past the second none


class Sampler:
    """Keeps evenly spaced runs of rows, the last rows, and the rows in which each code first appears.

    `watched` are the columns that may hold codes. `is_wanted` marks the rows to sample, if not all.
    However long the table is, the sample has some thousands of rows.
    """

    def __init__(
        self,
        table: Table,
        watched: Iterable[str],
        is_wanted: Callable[[pl.DataFrame], pl.Series] | None = None,
    ) -> None:
        self._table, self._is_wanted = table, is_wanted
        self._codes: dict[str, set[object]] = {column: set() for column in watched}
        self._passed = 0  # the wanted rows after the first sample, by which each has its `position`
        self._spacing = 2 * _RUN
        self._kept: list[pl.DataFrame] = []
        self._previous: tuple[Block, Indices] | None = None

    def batches(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[pl.DataFrame]:
        """As the table's."""
        for block in self._table.blocks(dict.fromkeys(self._codes, pl.String()) | dict(columns), notes):
            self._take(block)
            yield block.rows
        self._take_last_rows(_RUN)
        self._previous = None

    def sampled_table(self, time: str | None = None) -> Table | None:
        """The table with the wider sample, or None if the first one held every row.

        Rows with no digit in the column `time`, such as totals, are left out as the reader leaves them.
        """
        if not self._kept:
            return None
        rows = pl.concat(self._kept).unique("position").sort("position")
        if time and rows[time].dtype == pl.String:
            rows = rows.filter(pl.col(time).str.contains(r"\d"))
        if not len(rows):
            return None
        runs = (rows["position"].diff().fill_null(rows["position"][0] + 1) != 1).cum_sum()
        return self._table.with_later_rows(rows.select(self._table.sample.columns), runs)

    def _take(self, block: Block) -> None:
        first = int(block.rows["line"].search_sorted(self._table.sampled_lines, "right"))
        if first == len(block.rows):
            return
        wanted, rows = np.arange(len(block.rows)), block.rows.select(list(self._codes))
        if self._is_wanted:
            is_wanted = self._is_wanted(block.rows)
            wanted, rows = wanted[is_wanted.to_numpy()], rows.filter(is_wanted) if rows.width else rows
        in_head = int(wanted.searchsorted(first))
        if not len(later := wanted[in_head:]):
            return
        is_new_code = self._new_codes(rows, len(wanted))[in_head:]
        if is_new_code[0]:
            self._take_last_rows(1)
        while self._passed + len(later) > _MOST_RUNS * self._spacing:
            self._spacing *= 2
            is_in_run = pl.col("position") % self._spacing < _RUN
            self._kept = [kept.filter(is_in_run | pl.col("is_pinned")) for kept in self._kept]
        is_chosen = is_new_code.copy()
        for start in range(-(self._passed % self._spacing), len(later), self._spacing):
            is_chosen[max(start, 0) : max(start + _RUN, 0)] = True
        chosen = np.flatnonzero(is_chosen)
        self._keep(block, later[chosen], self._passed + chosen, is_new_code[chosen])
        self._passed += len(later)
        self._previous = block, later

    def _new_codes(self, rows: pl.DataFrame, count: int) -> NDArray[np.bool_]:
        """Mark the rows from just before each code's first appearance."""
        is_near = np.zeros(count, bool)
        for cells in rows:
            column, seen = cells.name, self._codes[cells.name]
            is_constant = not cells.ne_missing(cells[0]).any()  # far quicker to find than the distinct cells
            indices = [0] if is_constant else cells.arg_unique().head(_MOST_CODES).to_list()
            for index, code in zip(indices, cells.gather(indices).cast(pl.String), strict=True):
                if code not in seen:
                    seen.add(code)
                    is_near[max(index - 1, 0) : index + (_SHORT_RUN if len(seen) <= _FEW_CODES else 1)] = True
            if len(seen) >= _MOST_CODES:
                del self._codes[column]
        return is_near

    def _take_last_rows(self, count: int) -> None:
        if self._previous:
            block, later = self._previous
            last = later[-count:]
            self._keep(block, last, self._passed + np.arange(-len(last), 0), np.ones(len(last), bool))

    def _keep(self, block: Block, indices: Indices, positions: Indices, is_pinned: NDArray[np.bool_]) -> None:
        """A pinned row stays when the runs are thinned."""
        if len(indices):
            rows = block.whole_rows(indices).with_columns(position=positions, is_pinned=is_pinned)
            self._kept.append(rows.filter(~pl.all_horizontal(pl.col(self._table.sample.columns).is_null())))
