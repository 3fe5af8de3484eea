"""What every kind of file looks like once opened: numbered columns, read in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import polars as pl

from market.data.notes import Notes

SAMPLE_ROWS = 1000
NESTED = "nested values, such as the levels of an order book, which are not read"
AS_FLAT_TABLE = (
    "Convert it to a CSV with the columns time,bid,bid_size,ask,ask_size for quotes, time,price,size,side "
    "for trades, or timestamp,is_snapshot,side,price,amount for changes to the levels of a book."
)


class Table(ABC):
    """Columns are named "0", "1", …; batches also have "line", the row's place in the file."""

    label: str
    name: str
    header: list[str] | None
    may_be_cut_off = True  # whether a last line that looks short is dropped
    sample: pl.DataFrame  # the first rows
    format: str  # how the file is saved, in words
    separator: str = ""

    @abstractmethod
    def batches(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[pl.DataFrame]:
        """The named columns. A type is a hint: cells that do not fit it come as text."""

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
        self._frame = self._frame.with_columns(map(_as_cells, self._frame.head(1).collect()))
        self.sample = self._frame.head(SAMPLE_ROWS).collect()

    def batches(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[pl.DataFrame]:
        wanted, start = self._frame.select(list(columns)), 0
        while len(batch := wanted.slice(start, self._BATCH).collect()):
            yield batch.with_row_index("line", start + 1)
            start += len(batch)


def _as_cells(first: pl.Series) -> pl.Expr:
    """Lists of codes become text. Bytes of 8 or 16 are whole numbers, as NautilusTrader stores them."""
    column = pl.col(first.name)
    if first.dtype == pl.Binary and (width := len(first[0] or b"") if len(first) else 0) in (8, 16):
        # The wider kind counts in units of 1e-16, and is brought to the 1e-9 of the narrower.
        whole = column.bin.reinterpret(dtype=pl.Int64 if width == 8 else pl.Int128)
        return whole if width == 8 else (whole // 10**7).cast(pl.Int64, strict=False)
    if isinstance(first.dtype, pl.List) and (
        first.dtype.inner == pl.String or first.dtype.inner.is_integer()
    ):
        return pl.format("[{}]", column.cast(pl.List(pl.String)).list.join(",")).alias(first.name)
    if first.dtype.is_nested():
        return pl.lit("[…]").alias(first.name)
    return pl.lit(None, pl.String).alias(first.name) if first.dtype in (pl.Binary, pl.Object) else column
