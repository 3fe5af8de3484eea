"""NumPy arrays with named fields, such as hftbacktest's events, read a block at a time."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import polars as pl
from numpy.lib import format as npy
from numpy.typing import NDArray

from market.data.notes import Notes
from market.data.tables.sources import Source
from market.data.tables.table import SAMPLE_ROWS, Block, Indices, Table
from market.support.errors import InputError

_BLOCK = 8 * 2**20


class ArrayTable(Table):
    def __init__(self, source: Source) -> None:
        self._source, self.label, self.name, self.format = source, source.label, source.name, "NumPy array"
        with source.open() as stream:
            self._record, self._length = _read_header(stream)
            first_rows = self._records(stream, min(self._length, SAMPLE_ROWS))
        self.header = list(self._record.names or ())
        self.sample = _frame(first_rows, range(len(self.header)))

    def blocks(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[Block]:
        step = max(_BLOCK // self._record.itemsize, 1)
        with self._source.open() as stream:
            _read_header(stream)
            for start in range(0, self._length, step):
                records = self._records(stream, min(step, self._length - start))
                self._source.check_size((start + len(records)) * self._record.itemsize)
                rows = _frame(records, map(int, columns)).with_row_index("line", start + 1)
                yield Block(rows, partial(self._whole_rows, records))

    def _whole_rows(self, records: NDArray[np.void], indices: Indices) -> pl.DataFrame:
        return _frame(records[indices], range(self.sample.width))

    def _records(self, stream: IO[bytes], count: int) -> NDArray[np.void]:
        content = stream.read(count * self._record.itemsize)
        if len(content) < count * self._record.itemsize:
            raise EOFError(f"it ends before the last of its {self._length:,} rows")
        return np.frombuffer(content, self._record)


def _read_header(stream: IO[bytes]) -> tuple[np.dtype[Any], int]:
    """The type of a record, and how many there are."""
    try:
        read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, record = read(stream)
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(f"is a damaged NumPy array ({str(error)[:100]})", "Save it again.") from None
    fields = [record[name] for name in record.names or ()]
    is_plain = all(field.kind in "biufM" and field.itemsize <= 8 for field in fields)
    if len(shape) != 1 or not fields or not is_plain:
        cure = "Load it, and hand over a data frame with titles."
        raise InputError("is a NumPy array, but not one of numbers in named fields", cure)
    return record, shape[0]


def _frame(records: NDArray[np.void], fields: Iterable[int]) -> pl.DataFrame:
    names = records.dtype.names or ()
    return pl.DataFrame({str(index): _native(records[names[index]]) for index in fields})


def _native(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype("datetime64[ns]" if values.dtype.kind == "M" else values.dtype.newbyteorder("="))
