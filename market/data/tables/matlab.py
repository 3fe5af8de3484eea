"""MATLAB files: named vectors, a table of a few columns, or a matrix with a row for each day."""

from typing import Any

import numpy as np
import polars as pl

from market.data.notes import Notes
from market.data.tables.sources import Source
from market.data.tables.table import FrameTable
from market.support.errors import InputError

_WIDEST_TABLE = 8
_DAY = 86_400
_PAPER_START = 10 * 3600  # the paper's INTC prices run from 10:00
_CURE = "Save vectors named time and price, or one matrix with a row of one-second prices for each day."


def matlab_table(source: Source, notes: Notes) -> FrameTable:
    arrays = _numeric_arrays(source)
    if arrays.keys() == {"X", "X_normalized"}:
        return _days_by_seconds(source, arrays["X"], _PAPER_START)
    vectors = {name: array.ravel() for name, array in arrays.items() if 1 in array.shape}
    if len(vectors) > 1 and len(set(map(len, vectors.values()))) == 1:
        return FrameTable(pl.LazyFrame(vectors), source.label, source.name, "MATLAB vectors")
    if len(arrays) != 1:
        raise InputError(
            f"no telling which variable holds the prices: {', '.join(arrays) or 'none is numeric'}", _CURE
        )
    ((name, matrix),) = arrays.items()
    if 1 < matrix.shape[1] <= _WIDEST_TABLE:
        frame = pl.DataFrame(matrix, orient="row").lazy()
        return FrameTable(frame, source.label, source.name, "MATLAB matrix", named=False)
    notes.assume(f"{name} has no times, so each row is read as a day of one-second prices from 00:00")
    return _days_by_seconds(source, matrix.reshape(1, -1) if vectors else matrix, 0)


def _numeric_arrays(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat

    content = source.in_full()
    try:
        variables = loadmat(content, appendmat=False)
    except NotImplementedError:
        raise InputError("is a version 7.3 MATLAB file", "Save it again with save(..., '-v7').") from None
    except Exception as error:  # scipy has no one error for a damaged file
        raise InputError(f"is a damaged MATLAB file ({error})", "Save or download it again.") from None
    return {
        name: value.astype(float) if value.dtype.kind == "f" else value.astype(np.int64)
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2 and value.size > 1
    }


def _days_by_seconds(source: Source, prices: Any, start: int) -> FrameTable:
    days, seconds = prices.shape
    if days > 1 and start + seconds > _DAY:
        raise InputError(f"rows of {seconds:,} one-second prices are longer than a day", _CURE)
    times = start + np.add.outer(np.arange(days) * _DAY, np.arange(seconds))
    frame = pl.LazyFrame(
        {"time": pl.Series(times.ravel() * 1000).cast(pl.Duration("ms")), "price": prices.ravel()}
    )
    return FrameTable(frame, source.label, source.name, "MATLAB matrix of days by seconds")
