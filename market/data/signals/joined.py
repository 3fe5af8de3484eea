"""Signals in files of their own, joined to the data by time."""

import polars as pl
from msgspec.structs import replace

from market.data.observations import Observations, observations_of
from market.data.options import ReadOptions
from market.data.roles.contents import numbers_in
from market.data.rows.checking import read_table
from market.data.rows.reader import RowReader
from market.data.tables.numbers import tidy
from market.data.tables.opening import open_tables
from market.data.tables.table import Table
from market.data.tables.titles import plain, roles_of
from market.data.tick_data import TickData
from market.support.errors import InputError, located, suggestion

_NOT_SIGNALS = {"time", "date", "symbol", "millisecond", "microsecond", "nanosecond"}


def read_joined(
    file: str, column: str | None, data: TickData, options: ReadOptions
) -> dict[str, Observations]:
    """That column, or else every column of numbers. Times with no zone are on the data's clock."""
    found: dict[str, list[pl.DataFrame]] = {}
    for table in open_tables(file, data.notes):
        with located(table.label):
            titles = _signal_titles(table, column)
            has_symbols = any(role == "symbol" for title in table.header or () for role, _ in roles_of(title))
            own = ReadOptions(timezone=data.timezone, price_column=titles[0], date_order=options.date_order)
            own = replace(own, symbol=options.symbol) if has_symbols else own
            reader = read_table(table, own, data.notes, _exhausted, depth=False, signals=titles)
            if reader.plan.times.dated != bool(data.timezone):
                problem = (
                    "has no dates, and the data has" if data.timezone else "has dates, and the data has none"
                )
                raise InputError(problem, "Write its times as the data's are written.")
            if options.symbol is None and len(reader.symbols) > 1:
                raise InputError("holds the signals of several symbols", "Give a file with only the data's.")
            if options.symbol is None and reader.symbols:
                data.notes.assume(
                    f"{table.label} holds the signals of {min(reader.symbols)}, taken to be the data's symbol"
                )
        for title, parts in reader.signals.items():
            found.setdefault(title, []).extend(parts)
    joined = {title: observations_of(parts, data.notes) for title, parts in found.items()}
    joined = {title: each for title, each in joined.items() if len(each.time)} or joined
    for title, (times, _) in joined.items():
        if not len(times) or times[0] > data.calendar[-1].last or times[-1] < data.calendar[0].first:
            first, last = (data.describe_time(at) for at in (data.calendar[0].first, data.calendar[-1].last))
            cure = f"The data runs from {first} to {last}. Check the file's dates and time zone."
            raise InputError(f"'{title}' has no value within the data's time", cure, file=file)
    return joined


def _exhausted(reader: RowReader) -> RowReader:
    for _ in reader.batches():
        pass
    return reader


def _signal_titles(table: Table, column: str | None) -> list[str]:
    titles = [
        title
        for title, cells in zip(table.header or (), table.sample, strict=False)
        if title
        and not _NOT_SIGNALS & dict(roles_of(title)).keys()
        and (numbers_in(cells).count() or not tidy(cells).count())
    ]
    if column is not None:
        if plain(column) not in map(plain, table.header or ()):
            raise InputError(f"has no column '{column}'", suggestion(column, titles), place="--signal")
        return [column]
    if not titles:
        raise InputError(
            "has no titled column of numbers beside its time",
            "Give it a header such as time,alpha, and write its values as numbers.",
        )
    return titles
