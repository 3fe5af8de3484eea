"""`read_ticks`: from files or frames to clean ticks."""

import math
import os
from collections.abc import Iterator

import polars as pl

from market.data.notes import Notes
from market.data.options import DateOrder, DecimalMark, ReadOptions, TimestampUnit
from market.data.rows.cleaning import Cleaner
from market.data.rows.ordering import Sorter
from market.data.rows.reader import RowReader, check_symbols, one_ahead
from market.data.tables.opening import Data, damaged, open_tables
from market.data.tick_data import TickData
from market.support.errors import InputError, located
from market.support.files.spool import IN_MEMORY

_SIGNED_FROM = 3  # distinct negative prices; fewer are dummies


def read_ticks(
    data: Data,
    *,
    timezone: str | None = None,
    symbol: str | None = None,
    time_column: str | None = None,
    price_column: str | None = None,
    timestamp_unit: TimestampUnit | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
) -> TickData:
    """Read a file, a folder, a polars or pandas frame, or a list of them, into memory.

    The keywords are needed only where an `InputError` asks for one. docs/data.md has the rules.
    """
    options = ReadOptions(
        timezone=timezone,
        symbol=symbol,
        time_column=time_column,
        price_column=price_column,
        timestamp_unit=timestamp_unit,
        date_order=date_order,
        decimal=decimal,
    )
    return load_ticks(data, options, memory=math.inf)


def load_ticks(
    data: Data, options: ReadOptions, *, depth: bool = True, memory: float = IN_MEMORY
) -> TickData:
    """As `read_ticks`, but what exceeds `memory` bytes waits in a temporary file."""
    if isinstance(data, TickData):
        return data
    notes, negatives = Notes(), set[float]()
    sorter, readers = Sorter(notes, memory), []
    for table in open_tables(data, notes):
        with located(table.label):
            try:
                readers.append(reader := RowReader(table, options, notes, depth=depth))
                overlaps = sorter.add_file(_watched(reader, options, negatives))
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                raise damaged(error) from None
            _check_alike(readers[0], reader)
            if overlaps and not reader.times.dated:
                problem = "has no dates, and its times overlap those of an earlier file"
                raise InputError(problem, "Give one file at a time, or add a date or day column to each.")
            notes.count("overlapping_files", overlaps, table.label)
    if not readers:
        raise InputError("no data was given", "Name a file.")
    label = _label(data)
    first = readers[0].times
    with located(label):
        check_symbols(set().union(*(reader.symbols for reader in readers)), options.symbol)
        cleaner = Cleaner(notes, signed=len(negatives) >= _SIGNED_FROM)
        return TickData(
            one_ahead(map(cleaner.clean, sorter.batches())),
            label=label,
            rows=sum(reader.rows for reader in readers),
            readings=[reader.reading for reader in readers],
            zone=(options.timezone or first.zone or "UTC") if first.dated else None,
            notes=notes,
            memory=memory,
        )


def _label(data: Data) -> str:
    """As the user named it."""
    first, *others = data if isinstance(data, list | tuple) else [data]
    name = os.fspath(first) if isinstance(first, str | os.PathLike) else "data frame"
    return f"{name} and {len(others)} more" if others else name


def _watched(reader: RowReader, options: ReadOptions, negatives: set[float]) -> Iterator[pl.DataFrame]:
    for batch in reader.batches():
        if options.symbol is None:
            check_symbols(reader.symbols, None)
        prices = batch["bid" if "bid" in batch.columns else "price"]
        if len(negatives) < _SIGNED_FROM and (prices < 0).any():
            negatives.update(prices.filter(prices < 0).unique().head(_SIGNED_FROM))
        yield batch


def _check_alike(first: RowReader, other: RowReader) -> None:
    """Files make one series only if they hold the same kind of thing."""
    kinds = [
        ("quotes" if "bid" in reader.reading.columns else "prices")
        + (" with dates" if reader.times.dated else " without dates")
        for reader in (first, other)
    ]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"holds {kinds[1]}, but {first.reading.file} holds {kinds[0]}", "Give files of one kind."
        )
