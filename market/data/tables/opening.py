"""Opens whatever a user hands over as tables."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from market.data.notes import Notes
from market.data.tables.delimited import TextTable
from market.data.tables.lobster import LobsterTable, lobster_pair
from market.data.tables.matlab import matlab_table
from market.data.tables.sources import Source, find_sources
from market.data.tables.table import FrameTable, Table
from market.support.errors import InputError, located

Data: TypeAlias = Any  # a path, a polars or pandas frame, or a list of them


def open_tables(data: Data, notes: Notes) -> Iterator[Table]:
    items: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    paths = [Path(item).expanduser() for item in items if isinstance(item, str | os.PathLike)]
    sources = {source.label: source for path in paths for source in find_sources(path)}
    taken: set[str] = set()
    for source in sources.values():
        if source.label not in taken:
            with located(source.label):
                pair = lobster_pair(source, sources)
                taken.update(part.label for part in pair or ())
                table = LobsterTable(*pair) if pair else _open(source, notes)
            yield table
    for item in items:
        if not isinstance(item, str | os.PathLike):
            yield FrameTable(_as_polars(item).lazy(), "data frame", "", "data frame")


def _open(source: Source, notes: Notes) -> Table:
    head = source.head(8)
    if head.startswith(b"MATLAB"):
        return matlab_table(source, notes)
    if not head.startswith(b"PAR1"):
        return TextTable(source)
    try:
        return FrameTable(pl.scan_parquet(source.in_full(), glob=False), source.label, source.name, "Parquet")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise damaged(error) from None


def damaged(error: BaseException) -> InputError:
    return InputError(f"cannot be read as a table ({str(error).splitlines()[0]})", "Export the data again.")


def _as_polars(frame: Any) -> pl.DataFrame | pl.LazyFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame
    if not hasattr(frame, "reset_index"):
        raise InputError(f"cannot read a {type(frame).__name__}", "Give a path, or a polars or pandas frame.")
    if frame.ndim == 1:
        frame = frame.to_frame("price")
    if frame.index.name is not None or frame.index.dtype.kind in "Mm":
        frame = frame.reset_index(names=frame.index.name or "timestamp", allow_duplicates=True)
    # Column by column, because polars' own conversion needs pyarrow.
    titles = [str(title[0] if isinstance(title, tuple) else title) for title in frame.columns]
    return pl.DataFrame(
        _from_pandas(frame.iloc[:, index]).alias(title + " " * titles[:index].count(title))
        for index, title in enumerate(titles)
    )


def _from_pandas(column: Any) -> pl.Series:
    if column.dtype.kind in "Mm":
        zone = getattr(column.dtype, "tz", None)
        times = pl.Series((column.dt.tz_convert(None) if zone else column).dt.as_unit("ns").to_numpy())
        return (
            times.dt.replace_time_zone("UTC").dt.convert_time_zone(
                getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
            )
            if zone
            else times
        )
    if column.dtype.kind in "fiu":
        return pl.Series(
            column.to_numpy(float, na_value=float("nan")) if column.hasnans else column.to_numpy()
        )
    return pl.Series(
        [None if gone else str(cell) for cell, gone in zip(column, column.isna(), strict=True)],
        dtype=pl.String,
    )
