"""What every kind of file looks like once opened: numbered columns, read in batches."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.notes import Notes
from market.data.tables.titles import read_title
from market.support.errors import InputError

SAMPLE_ROWS = 1000
NESTED = "nested values, such as the levels of an order book, which are not read"
AS_FLAT_TABLE = (
    "Convert it to a CSV with the columns time,bid,bid_size,ask,ask_size for quotes, time,price,size,side "
    "for trades, or timestamp,is_snapshot,side,price,amount for changes to the levels of a book."
)


Indices = NDArray[np.intp]


class TooFewRowsError(InputError):
    """The sample does not show something that later rows may."""


class Block(NamedTuple):
    rows: pl.DataFrame  # the columns that were asked for
    whole_rows: Callable[[Indices], pl.DataFrame]  # some of them again, with every column as in the sample


class Table(ABC):
    """Columns are named "0", "1", …; batches also have "line", the row's place in the file."""

    label: str
    name: str
    header: list[str] | None
    may_be_cut_off = True  # whether a last line that looks short is dropped
    sample: pl.DataFrame  # the first rows, and after `with_later_rows` some from all through the table
    sampled_lines = SAMPLE_ROWS  # the last line among the first rows
    _later_runs = pl.Series(dtype=pl.UInt32)
    format: str  # how the file is saved, in words
    separator: str = ""
    preamble: Sequence[list[str]] = ()  # the cells of the lines above the titles
    is_fixed_point = False  # whether the way that it is saved shows its prices to count units of 1e-9

    @abstractmethod
    def blocks(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[Block]:
        """The named columns. A type is a hint: cells that do not fit it come as text."""

    def batches(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[pl.DataFrame]:
        return (block.rows for block in self.blocks(columns, notes))

    def with_later_rows(self, rows: pl.DataFrame, runs: pl.Series) -> Self:
        table = copy.copy(self)
        table.sample, table._later_runs = pl.concat([self.sample, rows], rechunk=True), runs
        return table

    @property
    def has_later_rows(self) -> bool:
        return len(self._later_runs) > 0

    @property
    def runs(self) -> pl.Series:
        """A number for each row of the sample, which is the same for rows that follow one another."""
        first_rows = pl.zeros(len(self.sample) - len(self._later_runs), pl.UInt32, eager=True)
        return pl.concat([first_rows, self._later_runs]).alias("run")

    def title(self, column: str) -> str:
        return self.header[int(column)] if self.header else ""

    def describe(self, column: str) -> str:
        return f"column '{title}'" if (title := self.title(column)) else f"column {int(column) + 1}"


class FrameTable(Table):
    """A table that already has types: a data frame, a Parquet file or a MATLAB array."""

    _BATCH = 500_000

    def __init__(
        self, frame: pl.LazyFrame, label: str, name: str, format: str, *, named: bool = True
    ) -> None:
        titles = frame.collect_schema().names()
        self.label, self.name, self.format = label, name, format
        self.header = titles if named else None
        self._frame = frame.rename({title: str(index) for index, title in enumerate(titles)}).with_columns(
            pl.col(pl.Categorical, pl.Enum, pl.Null).cast(pl.String)
        )
        first_row = self._frame.head(1).collect()
        self.is_fixed_point = any(map(_binary_width, first_row))
        self._frame = self._frame.with_columns(map(_as_cells, first_row, titles))
        self.sample = self._frame.head(SAMPLE_ROWS).collect()

    def blocks(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[Block]:
        wanted, start = self._frame.select(list(columns)), 0
        while len(batch := wanted.slice(start, self._BATCH).collect()):
            yield Block(batch.with_row_index("line", start + 1), partial(self._whole_rows, batch, start))
            start += len(batch)

    def _whole_rows(self, batch: pl.DataFrame, start: int, indices: Indices) -> pl.DataFrame:
        """Unread decimals under a title with no known word decide nothing, and are not worth unpacking."""
        unread = [
            column
            for column, kind in self.sample.schema.items()
            if column not in batch.columns
            and (not kind.is_float() or not self.header or read_title(self.title(column)).words)
        ]
        rows = batch[indices]
        if unread:
            first, count = int(indices[0]), int(indices[-1] - indices[0]) + 1
            stretch = self._frame.select(unread).slice(start + first, count)
            rows = rows.hstack(stretch.select(pl.all().gather(indices - first)).collect())
        return pl.concat([self.sample.clear(), rows], how="diagonal")


def _binary_width(first: pl.Series) -> int | None:
    """Bytes of 8 or 16 are fixed-point numbers, as NautilusTrader stores them."""
    width = len(first[0] or b"") if first.dtype == pl.Binary and len(first) else 0
    return width if width in (8, 16) else None


def _as_cells(first: pl.Series, title: str) -> pl.Expr:
    """Lists of codes become text, and fixed-point bytes become counts of 1e-9."""
    column = pl.col(first.name)
    if _binary_width(first) == 8:
        is_size = read_title(title).words & {"size", "volume"}
        return column.bin.reinterpret(dtype=pl.UInt64 if is_size else pl.Int64)
    if _binary_width(first) == 16:  # these count units of 1e-16
        fine = column.bin.reinterpret(dtype=pl.Int128)
        return (fine // 10**7).cast(pl.Float64) + (fine % 10**7).cast(pl.Float64) / 1e7
    if isinstance(first.dtype, pl.List) and (
        first.dtype.inner == pl.String or first.dtype.inner.is_integer()
    ):
        return pl.format("[{}]", column.cast(pl.List(pl.String)).list.join(",")).alias(first.name)
    if first.dtype.is_nested():
        return pl.lit("[…]").alias(first.name)
    return pl.lit(None, pl.String).alias(first.name) if first.dtype in (pl.Binary, pl.Object) else column
