"""Opens whatever a user hands over as tables."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from market.data.notes import Notes
from market.data.sample import GENERATED, sample_tables
from market.data.sources import SAMPLE, sample_name
from market.data.tables.formats import open_table
from market.data.tables.lean import holds_open_interest
from market.data.tables.lobster import LobsterTable, lobster_pair
from market.data.tables.nautilus import unread_in_catalogue
from market.data.tables.sources import Source, find_sources
from market.data.tables.table import FrameTable, Table
from market.data.tables.titles import HeaderTest, looks_like_header
from market.support.errors import InputError, located
from market.support.files.patterns import expanded_or_refused
from market.support.text import decode

Data: TypeAlias = Any  # a path, a polars or pandas frame, or a list of them


def open_tables(data: Data, notes: Notes, is_header: HeaderTest = looks_like_header) -> Iterator[Table]:
    items: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    for name in filter(None, map(sample_name, items)):
        notes.assume(GENERATED)
        for frame in sample_tables(name):
            yield FrameTable(
                frame.with_columns(symbol=pl.lit(name)).lazy(), f"{SAMPLE}/{name}", "", "generated"
            )
    items = [item for item in items if not sample_name(item)]
    given = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    paths = [Path(path).expanduser() for item in given for path in expanded_or_refused(item)]
    sources = {source.label: source for path in paths for source in _with_prices(find_sources(path), notes)}
    taken: set[str] = set()
    for source in sources.values():
        if source.label not in taken:
            if len(sources) > 1 and source.label not in map(str, paths) and _is_a_note(source):
                notes.count("notes", 1, source.label)
                continue
            with located(source.label):
                pair = lobster_pair(source, sources)
                taken.update(part.label for part in pair or ())
                table = LobsterTable(*pair) if pair else open_table(source, notes, is_header)
            yield table
    for item in items:
        if not isinstance(item, str | os.PathLike):
            yield FrameTable(_as_polars(item).lazy(), "data frame", "", "data frame")


def _with_prices(sources: list[Source], notes: Notes) -> list[Source]:
    """A vendor's folder holds other things too. They are kept only if it holds nothing else."""
    unread = unread_in_catalogue([source.label for source in sources])
    unread |= {source.label for source in sources if holds_open_interest(source.name)}
    if not unread or len(unread) == len(sources):
        return sources
    notes.count("other_files", len(unread), min(unread))
    return [source for source in sources if source.label not in unread]


def _is_a_note(source: Source) -> bool:
    """A text file, among others in a folder or an archive, that is mostly words."""
    if not source.name.lower().endswith(".txt"):
        return False
    text = decode(source.head(4096))
    return sum(map(str.isalpha, text)) > 3 * sum(map(str.isdigit, text)) and not any(
        looks_like_header(re.split(r"[,;|\t]", line)) for line in text.splitlines()
    )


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
