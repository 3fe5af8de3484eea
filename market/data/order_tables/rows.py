"""The cells of each row of a table of orders, as values."""

import re
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND, DecimalMark, ReadOptions
from market.data.order_tables.columns import PAIR, QUANTITIES, Columns
from market.data.order_tables.commission import Charge, read_charges
from market.data.order_tables.times import read_times
from market.data.order_tables.words import AT_CLOSE, FOR_THE_DAY, State, side_of, spelt_out, state_of
from market.data.tables.numbers import find_decimal_mark, only_where, to_amounts
from market.data.tables.titles import stated_unit
from market.data.times.zones import clock_named
from market.support.durations import parse_seconds
from market.support.errors import LARGEST_NUMBER, InputError, exact_message

_QUANTITIES, _PRICES = (*QUANTITIES, "left"), ("price", "fill_price", "limit")
_TIMES = ("start", "time", "end")
_OF_A_FILL = ("line", "position", "time", "filled", "fill_price", "charge")
_NO_PRICE = r"(?i)^(mkt|market|mo[co]|no limit|~)$"
_OPEN_END = rf"(?i){AT_CLOSE}|{FOR_THE_DAY}|^(close|gtc)$"
_NO_ID = r"(?i)^(0[-0.]*|-1|auto|manual)$"
_ROUNDED_ID = r"^\d[.,]\d+E\+\d+$"  # as a spreadsheet saves a long number
_LONGEST_DURATION = 1e8  # seconds


class Row(NamedTuple):
    """What the table does not give, or what cannot be read, is None. Quantities are positive."""

    line: int
    position: int  # among the rows
    symbol: str
    kind: str  # the words of its type, time in force and algorithm
    is_untimed: bool
    id: str | None
    fill_id: str | None
    state: State
    charge: Charge | None
    problem: str | None
    sign: float | None  # 1 to buy and -1 to sell
    start: int | None
    time: int | None = None  # of its fill
    end: int | None = None
    quantity: float | None = None
    filled: float | None = None
    fill_quantity: float | None = None
    left: float | None = None
    price: float | None = None
    fill_price: float | None = None
    limit: float | None = None
    continues: int | None = None  # the line of its order's first row, if it gives only a further fill


def read_rows(
    columns: Columns, typed: pl.DataFrame, options: ReadOptions, notes: Notes
) -> tuple[list[Row], bool]:
    """The rows, and whether the table gives the zone of every start."""
    cells = {role: columns.text[listed[0]] for role, listed in columns.roles.items() if listed}
    mark, kinds = options.decimal or _decimal_mark(cells, columns.table.separator, notes), _kinds(columns)
    for role in cells.keys() & set(_PRICES):  # the price comes last in "10@2.55" and in "Price/Avg Price"
        before = "[@/]" if re.search("(?i)/ ?av", columns.title(role)) else "@"
        cells[role] = _without(cells[role], _NO_PRICE).str.replace(rf"^[\d.,]+ ?{before} ?", "")
    if columns.limit_needs_type:
        cells["limit"] = only_where(kinds.str.contains("limit|lmt"), cells["limit"])
    for role in cells.keys() & {"end", "duration"}:
        worded = spelt_out(_without(cells[role], r"\d"))
        kinds += ", " + worded.replace("close", "day").fill_null("")
        cells[role] = _without(cells[role], _OPEN_END)
    times = read_times(columns, typed, options, mark, notes)
    values = {role: to_amounts(cells[role], mark)[0] for role in (*_QUANTITIES, *_PRICES) if role in cells}
    if columns.has("quantity") and columns.of("quantity") == columns.of("filled"):
        pair = [to_amounts(cells["quantity"].str.replace(PAIR, part), mark)[0] for part in ("$1", "$2")]
        values["filled"], values["quantity"] = pl.select(a=pl.min_horizontal(pair), b=pl.max_horizontal(pair))
    for role in values.keys() & set(_QUANTITIES):
        if re.search(r"(?i)\b000['s]*\)|\b000s|thousands", columns.title(role)):
            values[role] *= 1000
    if "percent_filled" in cells and "quantity" in cells:
        share, units = to_amounts(cells["percent_filled"], mark)
        share /= 100 if units.count() or (share > 1).any() else 1
        cells["filled"], values["filled"] = cells["percent_filled"], values["quantity"] * share
    values |= {role: read.instants for role, read in times.items()}
    start = times.get("start") or times["time"]
    for role in times.keys() - {"start"}:  # a date alone does not say when an order with a time of day ended
        is_timed = ~times[role].is_date | start.is_date
        values[role], cells[role] = only_where(is_timed, values[role]), only_where(is_timed, cells[role])
    if "side" in cells:
        cells["side words"] = _sides(columns)
    elif not any((values[role] < 0).any() for role in QUANTITIES if role in values):
        notes.assume("there is no column of sides and no negative quantity, so every order is a purchase")
    symbols = cells["symbol"].fill_null("").to_list() if "symbol" in cells else [""] * len(kinds)
    ids = [_ids(cells.get(role), len(kinds), notes) for role in ("id", "fill_id")]
    states, charges = map(state_of, columns.spelt_out("status")), read_charges(columns, symbols, mark, notes)
    known = zip(
        columns.text["line"], count(), symbols, kinds, start.is_date, *ids, states, charges, strict=False
    )
    unit = _unit_of_durations(columns)
    rest = (_fields(written, read, unit) for written, read in zip(_dicts(cells), _dicts(values), strict=True))
    rows = [Row(*first, **fields) for first, fields in zip(known, rest, strict=True)]
    return _continued(_without_signs_of_cash(rows, notes)), start.states_zone


def _without_signs_of_cash(rows: list[Row], notes: Notes) -> list[Row]:
    """A price that is negative for every purchase, and for no sale, has the sign of the cash that moved."""
    signs = {(row.sign, row.price > 0) for row in rows if row.price and row.sign}
    if signs - {(-1, True)} != {(1, False)}:
        return rows
    notes.assume("the prices of purchases are negative, which is read as the sign of the cash that was paid")
    return [row._replace(price=row.price and abs(row.price)) for row in rows]


def _continued(rows: list[Row]) -> list[Row]:
    """Under an order's first fill, a row that gives only another fill is of the same order."""
    for index in range(1, len(rows)):
        above, row = rows[index - 1 : index + 1]
        is_bare = not (row.symbol or row.sign or row.quantity or row.id)
        if is_bare and above.symbol and above.filled and row.filled and row.time and row.fill_price:
            own = {name: getattr(row, name) for name in _OF_A_FILL}
            rows[index] = above._replace(**own, continues=above.continues or above.line)
    return rows


def _fields(written: dict[str, Any], read: dict[str, Any], unit: str) -> dict[str, Any]:
    """`written` has each role's text, and `read` its number or instant, or None."""
    problems = list(_problems(written, read))
    fields = {role: value for role, value in read.items() if _is_usable(role, value)}
    is_negative = any(fields.get(role, 0) < 0 for role in QUANTITIES)
    sign: float | None = -1.0 if is_negative else 1.0
    if "side" in written and (written["side"] or not is_negative):
        sign = side_of(written["side words"])
        if sign is None:
            problems.append(f"its side is '{(written['side'] or '')[:40]}'. Write buy or sell.")
        elif sign > 0 and is_negative:
            problems.append("it is a purchase of a negative quantity. Correct its side or its sign.")
    start = fields.get("start", fields.get("time"))
    if "end" not in fields and written.get("duration") and start is not None:
        try:
            fields["end"] = start + _nanoseconds(written["duration"], unit)
        except InputError as error:
            problems.append(exact_message(error))
    fields |= {role: abs(fields[role]) for role in _QUANTITIES if role in fields}
    fields |= {role: fields[role] or None for role in _PRICES if role in fields}
    return fields | {"start": start, "sign": sign, "problem": problems[0] if problems else None}


def _is_usable(role: str, value: float | None) -> bool:
    return value is not None and (role in _TIMES or abs(value) <= LARGEST_NUMBER)


def _dicts(columns: dict[str, pl.Series]) -> Iterator[dict[str, Any]]:
    return pl.DataFrame(columns).iter_rows(named=True)


def _without(cells: pl.Series, pattern: str) -> pl.Series:
    return only_where(~cells.str.contains(pattern).fill_null(False), cells)


def _decimal_mark(cells: dict[str, pl.Series], separator: str, notes: Notes) -> DecimalMark:
    """Prices tell. Without any, the comma in a quantity such as 1,500 groups thousands."""
    prices, quantities = (
        pl.concat(
            [pl.Series(dtype=pl.String), *(cells[role] for role in roles if role in cells)]
        ).str.replace_all("[@A-Za-z]", "")
        for roles in (_PRICES, _QUANTITIES)
    )
    if prices.str.contains(r"\d[.,]\d").any():
        return find_decimal_mark(prices.filter(prices.str.contains(r"\d")), separator, notes)
    is_grouped = quantities.str.contains(r"^[^.,]*[1-9]\d{0,2}(\.\d{3})+$").any()
    has_fraction = quantities.str.contains(r",(\d{1,2}|\d{4,})$|^-?0,").any()
    return "comma" if has_fraction or (is_grouped and separator == ";") else "point"


def _kinds(columns: Columns) -> pl.Series:
    """A type of "close" may close a position. As an algorithm or a time in force, it means the auction."""
    kinds = columns.spelt_out("type")
    for column in columns.roles.get("type", ()):
        if "type" not in columns.words[column]:
            is_close = (spelt_out(columns.text[column]) == "close").fill_null(False)
            kinds = (kinds + ", moc").zip_with(is_close, kinds)
    return kinds


def _sides(columns: Columns) -> pl.Series:
    sides = columns.spelt_out("side")
    if set(sides.unique()) - {""} == {"0", "1"}:
        place = columns.table.describe(columns.roles["side"][0])
        raise InputError(
            "has the sides 0 and 1, of which either could be a purchase", "Write buy and sell.", place=place
        )
    return sides


def _ids(cells: pl.Series | None, length: int, notes: Notes) -> list[str | None]:
    if cells is None:
        return [None] * length
    if len(rounded := cells.filter(cells.str.contains(_ROUNDED_ID))):
        notes.assume(f"ids such as {rounded[0]} have lost digits in a spreadsheet, so they join no rows")
    return _without(cells, f"{_ROUNDED_ID}|{_NO_ID}").str.replace(r"^(\d+)\.0$", "$1").to_list()


def _unit_of_durations(columns: Columns) -> str:
    title = columns.title("duration")
    named = re.search(r"(?i)min|sec|hour", title)
    return stated_unit(title) or ("ms" if "milli" in title.lower() else named[0] if named else "")


def _nanoseconds(duration: str, unit: str) -> int:
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)", duration):
        duration = "{}h{}min{}s".format(*clock.groups())
    seconds = parse_seconds(
        duration.replace(",", ".") + unit if duration[-1].isdigit() else duration, "", "10min"
    )
    return round(min(seconds, _LONGEST_DURATION) * SECOND)


def _problems(written: dict[str, Any], read: dict[str, Any]) -> Iterator[str]:
    if (zone := written.get("zone")) and clock_named(zone, "UTC") is None:
        yield f"its time zone is '{zone[:40]}'. Write a name such as UTC or America/New_York."
    for role in (*read, *(role for role in _TIMES if role in written)):
        if written[role] and not _is_usable(role, read.get(role)):
            cure = "Correct that cell, or its date." if role in _TIMES else "Write a number."
            yield f"cannot read its {role.replace('_', ' ')}, '{written[role][:40]}'. {cure}"
    if "symbol" in written and not written["symbol"]:
        yield "it has no symbol. Fill that cell in."
