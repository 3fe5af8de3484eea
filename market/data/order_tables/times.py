"""The times of a table of orders, each on the clock that its cell, its row or its title names."""

import re
from typing import NamedTuple

import polars as pl
from msgspec.structs import replace

from market.data.notes import Notes
from market.data.options import DAY, DateOrder, DecimalMark, ReadOptions
from market.data.order_tables.columns import CLOCK, FLAG, MIDNIGHT, Columns
from market.data.tables.layouts import GENERIC
from market.data.tables.numbers import only_where, to_numbers
from market.data.tables.table import FrameTable
from market.data.times.numeric import SPREADSHEET_EPOCH, from_days, is_spreadsheet_day
from market.data.times.reader import TimeReader
from market.data.times.stamps import could_start_with_the_year, shows_date_order
from market.data.times.zones import LocalClock, clock_named
from market.support.errors import InputError

# Where a time of day finds its date.
_DATES = {
    "start": ("start_date", "date", "time", "end"),
    "time": ("date", "start_date", "start"),
    "end": ("end_date", "date", "start_date", "start"),
}
_AMERICAN_CLOCK = r" \(?([ECMP]T)\)?$"
_RESPELLINGS = {
    _AMERICAN_CLOCK: "",
    r" \(([A-Z]{3,4})\)$": " $1",
    r"^([\d/-]{8,10});": "$1 ",
    r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)(?: [ECMP]T)?,? (\d+[-/]\d+[-/]\d+)$": "$2 $1",
}
_ZONE_IN_TITLE = (
    r"(?i:utc|gmt)(?: ?[-+][\d:]+)?|[A-Z][a-z]+/[A-Za-z_]+|(?<![A-Z])[A-Z]{2,4}(?![A-Za-z])|(?<=_)e[sd]?t$"
)
_DATE = r"^\d{5}|\w[-/. ]\w+,?[-/. ]\d"
_HHMM = r"^([01]?\d|2[0-3])([0-5]\d)(?:\.0)?$"  # where a tick's time would be seconds


class Times(NamedTuple):
    instants: pl.Series  # null where a cell is blank or cannot be read
    is_date: pl.Series  # whether the cell has no time of day
    states_zone: bool


def read_times(
    columns: Columns, typed: pl.DataFrame, options: ReadOptions, mark: DecimalMark, notes: Notes
) -> dict[str, Times]:
    """By role. `typed` holds the cells as the table gave them."""
    usual = replace(
        options,
        timezone=options.timezone or "UTC",
        date_order=options.date_order or _date_order(columns, notes),
    )
    return {
        role: _times(role, columns, typed, usual, mark, notes)
        for role in _DATES
        if columns.has(role)
        and (role == "start" or columns.text[columns.roles[role][0]].str.contains(r"\d").any())
    }


def _date_order(columns: Columns, notes: Notes) -> DateOrder | None:
    """Any column's dates settle the order for all."""
    roles = (*_DATES, "date", "start_date", "end_date")
    cells = pl.concat(
        columns.text[column] for role in roles for column in columns.roles.get(role, ())
    ).drop_nulls()
    if could_start_with_the_year(cells.filter(cells.str.contains(r"^\d\d?[-/.]\d\d?[-/.]"))):
        return None
    order, doubtful = shows_date_order(cells)
    if doubtful and re.search(r"/.* [ECMP][SD]?T$", doubtful):
        notes.assume(
            f"'{doubtful}' is read with the month first, as its zone is American; if not, "
            "give --date-order dmy"
        )
        return "mdy"
    return order


def _times(
    role: str, columns: Columns, typed: pl.DataFrame, options: ReadOptions, mark: DecimalMark, notes: Notes
) -> Times:
    (column,) = columns.roles[role]
    text = columns.text[column]
    dates = [other for name in _DATES[role] for other in columns.roles.get(name, ())]
    dates = [other for other in dates if columns.text[other].str.contains(_DATE).any()][:1]
    cells = [
        typed[other] if typed[other].dtype.is_temporal() else _respelt(columns.text[other])
        for other in (column, *dates)
    ]
    if cells[0].dtype == pl.String and not options.timestamp_unit:
        cells[0] = cells[0].str.replace(_HHMM, "${1}:${2}")
    numbers = to_numbers(text, options.decimal or mark)[0]
    could_be_serial = not options.timestamp_unit and (not dates or (numbers % 1 > 0).any())
    if could_be_serial and is_spreadsheet_day(numbers):
        cells[0] = from_days(text, SPREADSHEET_EPOCH, options.decimal or mark).cast(pl.Datetime("ns"))
    # The reader of times samples the first rows, in which an end may well be blank.
    frame = pl.DataFrame({str(index): part for index, part in enumerate(cells)})
    table = FrameTable(frame.lazy(), "", columns.table.name, "")
    table.header = [columns.table.title(other) for other in (column, *dates)]
    table.sample, table.separator = frame.filter(text.is_not_null()).head(10_000), columns.table.separator
    try:
        reader = TimeReader(
            table, dict(zip(("time", "date"), frame.columns, strict=False)), GENERIC, options, mark, notes
        )
    except InputError as error:
        error.cure = error.cure.replace("--time-column", f"{FLAG} {role}=COLUMN")
        raise
    if not reader.dated:
        cure = f"Add a column titled date, or name it with {FLAG} date=COLUMN."
        raise InputError("has times of day and no dates", cure, place=columns.table.describe(column))
    wall, offsets = reader.readings(frame)
    is_date = (wall % DAY == 0) & ~text.str.contains(CLOCK) & ~text.str.contains(r"^[\d.,]{1,4}$")
    is_date = is_date.fill_null(False) | bool(not dates and text.drop_nulls().str.contains(MIDNIGHT).all())
    if reader.is_absolute:
        return Times(wall, is_date, True)
    instants = wall - (offsets if offsets is not None else pl.Series([None], dtype=pl.Int64))
    names = text.str.extract(_AMERICAN_CLOCK)
    if columns.has("zone"):
        names = names.fill_null(columns.text[columns.roles["zone"][0]])
    usual = options.timezone or "UTC"
    above = re.findall(r"(?i)time ?zone\W*([^,]+)", ",".join(map(",".join, columns.table.preamble)))
    stated = next(filter(None, (_zone_in(other, usual) for other in table.header + above)), reader.zone)
    names = only_where(instants.is_null() & wall.is_not_null(), names.fill_null(stated or ""))
    for name in names.drop_nulls().unique(maintain_order=True).head(1000):
        clock = clock_named(name, usual) if name else usual
        readings = only_where((names == name).fill_null(False), wall)
        if clock is not None:
            instants = instants.fill_null(
                readings - clock if isinstance(clock, int) else LocalClock().instants(readings, clock)
            )
    return Times(instants, is_date, not (names == "").any())


def _respelt(cells: pl.Series) -> pl.Series:
    for pattern, spelling in _RESPELLINGS.items():
        cells = cells.str.replace(pattern, spelling)
    return cells


def _zone_in(title: str, usual: str) -> str | None:
    names = re.findall(_ZONE_IN_TITLE, title)
    return next((name for name in names if clock_named(name, usual) is not None), None)
