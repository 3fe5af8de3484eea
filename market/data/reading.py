"""`read_ticks`: from files or frames to clean ticks."""

import copy
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import polars as pl

from market.data.alignment import check_alignment
from market.data.notes import Notes
from market.data.observations import observations_of, together
from market.data.options import (
    ROUND_LOT,
    SECOND,
    BarStamp,
    DateOrder,
    DecimalMark,
    ReadOptions,
    TimestampUnit,
    file_and_column,
    stated_lives,
)
from market.data.plausibility import question_reading
from market.data.roles.refusals import several_symbols
from market.data.round_lots import lots_shown_by_trades
from market.data.rows.checking import read_table
from market.data.rows.cleaning import Cleaner
from market.data.rows.lots import Lots
from market.data.rows.ordering import Sorter
from market.data.rows.reader import RowReader, check_symbols, one_ahead
from market.data.signals.joined import read_joined
from market.data.signals.values import check_available
from market.data.sources import FIRST, SAMPLE, Source, by_instrument, sample_name, with_symbols
from market.data.tables.formats import damaged
from market.data.tables.opening import Data, open_tables
from market.data.tick_data import TickData
from market.signals import MOST_SIGNALS, check_signal_name
from market.support.errors import InputError, check_count, located
from market.support.files.spool import IN_MEMORY

_SIGNED_FROM = 3  # distinct negative prices; fewer are dummies
_HOUR = 3600 * SECOND


class _File(NamedTuple):
    reader: RowReader
    start: float
    end: float
    negative_prices: set[float]  # a few of them

    def overlaps(self, other: "_File", margin: float = 0) -> bool:
        return self.start < other.end + margin and other.start < self.end + margin


def read_ticks(
    data: Data,
    *,
    timezone: str | None = None,
    symbol: str | Sequence[str] | None = None,
    time_column: str | None = None,
    price_column: str | None = None,
    timestamp_unit: TimestampUnit | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    columns: Mapping[str, str | int] | None = None,
    price_scale: float | None = None,
    bar_stamp: BarStamp | None = None,
    signals: Sequence[str | os.PathLike[str]] = (),
    round_lot: float | None = None,
    signal_life: str | Mapping[str, str] | None = None,
) -> TickData:
    """Read recorded quotes and trades into memory, as `latentalpha inspect` does.

    The keywords are needed only where an error or a warning asks for one. docs/data.md has the rules.

    Args:
        data: A file, a folder, a polars or pandas frame, or a list of them. For several instruments, give
            a dictionary of such data by name, or a list of texts such as "SPY=spy.csv".
        timezone: The zone in which days and windows are reckoned, such as "America/New_York".
        symbol: The instrument to read, in data that holds several, or a list of those to read.
        time_column: Short for `columns={"time": ...}`.
        price_column: Short for `columns={"price": ...}`.
        timestamp_unit: The unit of times that are numbers: "h", "min", "s", "ms", "us" or "ns".
        date_order: The order of day, month and year: "dmy", "mdy" or "ymd".
        decimal: The decimal mark: "point" or "comma".
        columns: The column for each role, by title or by number from 1, such as `{"bid": "BuyPrice1"}`.
        price_scale: What the file's prices are divided by, such as 10000.
        bar_stamp: Whether a bar's time is its "start" or its "end".
        signals: The signals to read. Each is "book_imbalance", "order_flow", the title of a column, a file to
            join by time, or "FILE:COLUMN". docs/signals.md has the rules.
        round_lot: What the quoted sizes are multiplied by, such as 100 if they count round lots.
        signal_life: How far ahead a signal's value forecasts, such as "30min", for all of `signals` or in a
            dictionary by name. By default it is measured.

    Raises:
        InputError: The data cannot be read, or can be read in more than one way.
    """
    others = []
    if symbol is not None and not isinstance(symbol, str):
        data, symbols = with_symbols(data, list(symbol))
        others = [Source(name=name, symbol=own) for name, own in symbols.items()]
        symbol = others.pop(0).symbol
    options = ReadOptions(
        timezone=timezone,
        symbol=symbol,
        time_column=time_column,
        price_column=price_column,
        timestamp_unit=timestamp_unit,
        date_order=date_order,
        decimal=decimal,
        columns=dict(columns) if columns else None,
        price_scale=price_scale,
        bar_stamp=bar_stamp,
        signals=signals,  # type: ignore[arg-type]
        round_lot=round_lot,
        signal_life=dict(signal_life) if isinstance(signal_life, Mapping) else signal_life,
    )
    return load_ticks(data, options, memory=math.inf, others=others)


def load_ticks(
    data: Data,
    options: ReadOptions,
    *,
    depth: bool = True,
    memory: float = IN_MEMORY,
    needed: Sequence[str] = (),
    others: Sequence[Source] = (),
) -> TickData:
    """As `read_ticks`, but what exceeds `memory` bytes waits in a temporary file.

    The columns of the `needed` signals are read too, where the data has them. `others` say how to read
    further instruments, and where, unless `data` names them. What they leave unsaid is as in `options`.
    """
    sources = [file_and_column(source) for source in options.signals or ()]
    named = by_instrument(data)
    name, given = next(iter(named.items()), (getattr(options, "name", None), data))
    if not isinstance(data := given, TickData):
        titles = [*needed, *(column for file, column in sources if column and not file)]
        data = _read(given, options, titles, depth=depth, memory=memory)
    further = {name: Source(name=name) for name in named} | {each.name: each for each in others}
    further = {key: each for key, each in further.items() if key != name and key not in data.others}
    if further or name:
        data = copy.copy(data)
        data.name, data.notes = name or data.name or FIRST, copy.deepcopy(data.notes)
    for key, source in further.items():
        own = named[key] if key in named else list(source.files) or (given if source.symbol else None)
        data.others = {**data.others, key: _further(own, source, options, data, memory)}
    return _with_signals(data, sources, options) if sources or options.signal_life else data


def _further(data: Data, source: Source, usual: ReadOptions, first: TickData, memory: float) -> TickData:
    """Times with no zone are on the first instrument's clock."""
    if data is None:
        cure = f"Give --data {source.name}=FILE, or its `files` or `symbol` in the scenario."
        raise InputError(f"{source.name} has no data", cure, place="instruments")
    of_the_first = ("symbol", "signals", "signal_life")
    shared = {key: getattr(usual, key) for key in ReadOptions.__struct_fields__ if key not in of_the_first}
    own = {key: value for key in ReadOptions.__struct_fields__ if (value := getattr(source, key)) is not None}
    shared["timezone"] = first.timezone
    options = ReadOptions(**shared | own)
    other = data if isinstance(data, TickData) else _read(data, options, (), depth=True, memory=memory)
    for warning in check_alignment(source.name, other, first):
        first.notes.assume(warning)
    first.notes.include(source.name, other.notes, other.rows)
    return other


def _with_signals(
    data: TickData, sources: list[tuple[str | None, str | None]], options: ReadOptions
) -> TickData:
    data, names = copy.copy(data), list(data.signals)
    for file, column in sources:
        if file:
            for name, found in read_joined(file, column, data, options).items():
                earlier = data.observations.get(name)
                with located(file):
                    found = together(name, earlier, found) if earlier else found
                data.observations, names = {**data.observations, name: found}, [*names, name]
        elif column:
            check_available(data, column)
            names.append(column)
    data.signals = tuple(dict.fromkeys(names))
    for name in data.signals:
        check_signal_name(name, "--signal")
    check_count("--signal", len(data.signals), 0, MOST_SIGNALS)
    data.signal_lives = {**data.signal_lives, **stated_lives(options, data.signals)}
    return data


def _read(
    data: Data, options: ReadOptions, signals: Sequence[str], *, depth: bool, memory: float
) -> TickData:
    notes, sorter, files = Notes(), Sorter(memory), list[_File]()
    for table in open_tables(data, notes):
        with located(table.label):
            try:
                add = partial(_add_file, sorter, len(sorter))
                earlier = files[-1].reader if files else None
                files.append(
                    read_table(table, options, notes, add, depth=depth, signals=signals, earlier=earlier)
                )
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                raise damaged(error) from None
    if not files:
        raise InputError("no data was given", "Name a file.")
    files = _without_timeless_snapshots(files)
    label, symbols = _label(data), set().union(*(file.reader.symbols for file in files))
    with located(label):
        check_symbols(symbols, options.symbol)
        if options.symbol is not None:  # a file of other symbols alone has no part
            files = [f for f in files if not f.reader.symbols or options.symbol.upper() in f.reader.symbols]
        if len(series := {file.reader.plan.layout.series.upper() for file in files} - {""}) > 1:
            raise several_symbols(series)
    _check_together(files, notes)
    files.sort(key=lambda file: not file.reader.plan.has_quotes)
    readers = [file.reader for file in files]
    first = readers[0].plan.times
    with located(label):
        columns = set().union(*(reader.columns for reader in readers))
        negatives = set().union(*(file.negative_prices for file in files))
        cleaner = Cleaner(notes, signed=len(negatives) >= _SIGNED_FROM, columns=columns, memory=memory)
        make = partial(
            TickData,
            label=label,
            rows=sum(reader.rows for reader in readers),
            readings=[reader.reading for reader in readers],
            zone=(options.timezone or first.zone or "UTC") if first.dated else None,
            notes=notes,
            memory=memory,
            trades=cleaner.trades,
        )
        batches = cleaner.cleaned(sorter.batches())
        if not any(reader.has_volume for reader in readers):  # a feed with no volume may write it as 0
            batches = (rows.drop("size", "flow", "turnover", strict=False) for rows in batches)
        ticks = make(one_ahead(batches))
    if readers[0].plan.lots is None and (lots := lots_shown_by_trades(ticks)) != Lots():
        ticks = make(map(lots.in_shares, ticks.batches()))
        notes.assume(
            f"most trades exceed the quoted sizes, so those are read as round lots of {ROUND_LOT}"
            f"{lots.period}; --round-lot N gives another lot, and --round-lot 1 says that they are shares"
        )
    ticks.observations = {
        name: observations_of(parts, notes)
        for name in dict.fromkeys(signals)
        if (parts := [part for reader in readers for part in reader.signals.get(name, ())])
    }
    question_reading(ticks, options, is_bars=readers[0].plan.bars is not None)
    return ticks


def _without_timeless_snapshots(files: list[_File]) -> list[_File]:
    """Such a file of hftbacktest's gives no row, and has only started the next file's book."""
    timed = [file for file in files if file.end > -math.inf or file.reader.plan.layout.updates != "events"]
    if not timed:
        cure = "If it is a snapshot, give it before the file of the events that follow it."
        raise InputError("has no event of the book with a time", cure, file=files[0].reader.reading.file)
    return timed


def _label(data: Data) -> str:
    """As the user named it."""
    first, *others = data if isinstance(data, list | tuple) else [data]
    name = os.fspath(first) if isinstance(first, str | os.PathLike) else "data frame"
    name = f"{SAMPLE}/{generated} (generated)" if (generated := sample_name(first)) else name
    return f"{name} and {len(others)} more" if others else name


def _add_file(sorter: Sorter, start: int, reader: RowReader) -> _File:
    """In place of any earlier reading of it, which began at batch `start`."""
    sorter.truncate(start)
    negatives = set[float]()
    return _File(reader, *sorter.add_file(_watched(reader, negatives), reader.notes), negatives)


def _watched(reader: RowReader, negatives: set[float]) -> Iterator[pl.DataFrame]:
    for batch in reader.batches():
        if reader.plan.options.symbol is None:
            check_symbols(reader.symbols, None)
        prices = batch["bid" if "bid" in batch.columns else "price"]
        if len(negatives) < _SIGNED_FROM and (prices < 0).any():
            negatives.update(prices.filter(prices < 0).unique().head(_SIGNED_FROM))
        yield batch


def _check_together(files: list[_File], notes: Notes) -> None:
    """Files make one series if they hold the same kind of thing, or quotes and the trades among them."""
    first, quotes = files[0].reader, [file for file in files if file.reader.plan.has_quotes]
    for index, file in enumerate(files):
        reader, name = file.reader, file.reader.reading.file
        sizeless = any(not each.plan.has_quotes and not _has_trades(each) for each in (first, reader))
        if reader.plan.times.dated != first.plan.times.dated or (
            reader.plan.has_quotes != first.plan.has_quotes and sizeless
        ):
            problem = f"holds {_kind(reader)}, but {first.reading.file} holds {_kind(first)}"
            raise InputError(problem, "Give files of one kind, or quotes and trades with sizes.", file=name)
        if quotes and not reader.plan.has_quotes and reader.columns:
            _check_among_quotes(file, quotes)
        if any(
            other.reader.plan.has_quotes == reader.plan.has_quotes and other.overlaps(file)
            for other in files[:index]
        ):
            if not reader.plan.times.dated:
                problem = "has no dates, and its times overlap those of an earlier file"
                cure = "Give one file at a time, or add a date or day column to each."
                raise InputError(problem, cure, file=name)
            notes.count("overlapping_files", 1, name)


def _check_among_quotes(trades: _File, quotes: list[_File]) -> None:
    near, name = [file.reader for file in quotes if file.overlaps(trades, _HOUR)], trades.reader.reading.file
    if not near:
        problem = "holds trades of a time that no file has quotes for"
        raise InputError(problem, "Add those quotes, or leave it out.", file=name)
    if any(map(_has_trades, near)):
        problem = f"holds trades, and so does {near[0].reading.file}, so they would count twice"
        raise InputError(problem, "Leave it out.", file=name)


def _has_trades(reader: RowReader) -> bool:
    return bool(reader.columns & {"size", "total_size"})


def _kind(reader: RowReader) -> str:
    return ("quotes" if reader.plan.has_quotes else "prices") + (
        " with dates" if reader.plan.times.dated else " without dates"
    )
