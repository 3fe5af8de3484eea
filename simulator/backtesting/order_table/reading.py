"""Reads a user's table of orders. A row that cannot be used keeps its place, with the reason."""

import copy
import math
import re
import zoneinfo
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import polars as pl
from msgspec.structs import replace

from market.data.notes import Notes
from market.data.options import SECOND, DecimalMark, ReadOptions
from market.data.roles.words import SIDES, says_buy_and_sell
from market.data.tables.delimited import NoTableError
from market.data.tables.formats import damaged
from market.data.tables.layouts import GENERIC
from market.data.tables.numbers import find_decimal_mark, tidy, to_numbers
from market.data.tables.opening import open_tables
from market.data.tables.table import Table
from market.data.times.notations import NoTimesError
from market.data.times.reader import TimeReader
from market.support.durations import parse_seconds
from market.support.errors import LARGEST_NUMBER, InputError, exact_message, located

MOST_ROWS = 10_000_000
_BUYS, _SELLS = r"buy.*|bot|by|bc|cover|long|1", r"sell.*|sld|sl|ss|short.*|-1|2|5"  # the numbers are FIX's
_NUMBERS = ("quantity", "price", "limit")
_NO_LIMIT = r"(?i)^(mkt|market|mo[co]|none|no limit)$"
# Beside a summer's date, "EST" means New York's clock, and not the fixed offset that has that name.
_ZONES = dict.fromkeys(("ET", "EST", "EDT"), "America/New_York") | {"utc": "UTC", "Z": "UTC"}
_zone_names = cache(zoneinfo.available_timezones)
_START = "start|begin|arriv|from$|entry|enter|first|placed|sent|submit|creat|receiv|effective"
_END = "end|finish|stop|until|till|^to$|complet|last|done|expir"
_PRICE, _QUANTITY = "price|px|prc", "quantity|qty|size|shares|contracts|units|volume|amount|lots"
_FILLED = "av[eg]|achiev|exec|fill|realis|realiz|trade"
_OF_THE_MARKET = "arriv|bench|decision|open|close|start|end|ref|market|mkt|mid|interval|left|leaves|remain"
# A column takes the first role that it fits. Each pattern is looked for in the title's letters.
_ROLES = {
    "zone": ("^(time)?zone$|^tz$",),
    "limit": ("^(limit|lmt)",),
    "price": (
        f"^(?!.*({_OF_THE_MARKET}))(?=.*({_FILLED})).*({_PRICE}|vwap)",
        f"^(achieved|average|avg|{_PRICE})(usd|eur)?$",
    ),
    "quantity": (
        f"^(?!.*({_OF_THE_MARKET}|{_FILLED}|adv|pct|daily)).*({_QUANTITY})",
        f"^(?!.*({_OF_THE_MARKET})).*({_QUANTITY})",
    ),
    "symbol": (
        "symbol|ticker|^sym$|^ric$",
        "instrument|security|stock|asset|contract|product|isin",
        "^(name|code)$",
    ),
    "side": ("side|buysell|^bs$", "direction|action|^way$"),
    "duration": ("duration|horizon|^over$|length|^minutes$|^mins$|^seconds$",),
    "start date": (f"^(?!.*({_PRICE}))(?=.*({_START})).*(date|day)$",),
    "end date": (f"^(?!.*({_PRICE}))(?=.*({_END})).*(date|day)$",),
    "start": (
        f"^(?!.*({_PRICE}))(order|time)?({_START})",
        f"({_START})(time|ts|at)",
        "^(order|date)?time(stamp)?(utc)?$",
    ),
    "end": (f"^(?!.*({_PRICE}))(order|time)?({_END})", f"({_END})(time|ts|at)"),
    "date": ("^(trade|trading|order|exec|execution)?(date|day)$",),
}  # fmt: skip
_TITLES = "Title the columns symbol, side, quantity, start and end, and perhaps date and price."


class ListedOrder(NamedTuple):
    line: int  # of the file
    symbol: str  # empty if the table names none
    inventory: float = 0.0  # positive to sell
    start: int = 0  # in nanoseconds since 1970
    end: int = 0
    price: float | None = None  # that was achieved
    limit: float | None = None
    problem: str | None = None

    @property
    def side(self) -> str:
        return "sell" if self.inventory > 0 else "buy"


class OrderTable(NamedTuple):
    label: str
    orders: list[ListedOrder]
    warnings: list[str]


def read_order_table(source: Any, options: ReadOptions, over: float | None) -> OrderTable:
    """Times with no zone are in that of `options`. `over` is the length of an order that has no end."""
    notes = Notes()
    try:
        tables = list(open_tables(source, notes))
    except NoTableError as error:
        raise InputError("has no rows of orders", _TITLES, file=error.file) from None
    if len(tables) != 1:
        raise InputError(f"names {len(tables)} tables", "Give one file or frame.", place="--orders")
    (table := tables[0]).may_be_cut_off = False  # it is typed or exported, and each order counts
    with located(table.label):
        try:
            orders = list(_orders_in(table, options, over, notes))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise damaged(error) from None
    sentences = notes.assumptions + notes.sentences(routine=False)
    return OrderTable(table.label, orders, [f"in {table.label}, {sentence}" for sentence in sentences])


def _orders_in(table: Table, options: ReadOptions, over: float | None, notes: Notes) -> Iterator[ListedOrder]:
    roles = _columns_by_role(table)
    if not (over or {"end", "duration"} & roles.keys()):
        raise InputError("has no end times", "Add a column titled end, or give --over 10min.", place="line 1")
    _check_length(table, roles["quantity"])
    texts = dict.fromkeys(roles.values(), pl.String())
    if not (batches := [batch for batch in table.batches(texts, notes) if len(batch)]):
        raise InputError("has no orders", "Write one in each row, under the titles.")
    rows = pl.concat(batches, how="vertical_relaxed")
    mark = options.decimal or _decimal_mark(table, roles, notes)
    cells = {role: tidy(rows[column]) for role, column in roles.items()}
    if "zone" in roles:
        cells["zone"] = cells["zone"].replace(_ZONES)
    values = {role: to_numbers(rows[roles[role]], mark)[0] for role in _NUMBERS if role in roles}
    if "limit" in roles:
        cells["limit"] = cells["limit"].set(cells["limit"].str.contains(_NO_LIMIT).fill_null(False), None)
    for edge in (edge for edge in ("start", "end") if edge in roles):
        spelt = _with_colons(table, rows, roles[edge], options)
        read_in = partial(_instants, *spelt, roles, edge, mark, notes)
        values[edge] = read_in(options)
        for zone in set(cells.get("zone", ())) & _zone_names():
            in_zone = (cells["zone"] == zone).fill_null(False)
            values[edge] = read_in(replace(options, timezone=zone)).zip_with(in_zone, values[edge])
    if "side" not in roles and not (values["quantity"] < 0).any():
        notes.assume("there is no column of sides and no negative quantity, so every order is a purchase")
    if over and any(all(cells[role]) for role in ("end", "duration") if role in cells):
        notes.assume("every order has its own end, so --over has no effect")
    title = table.title(roles["duration"]) if "duration" in roles else ""
    unit = re.search(r"(?i)min|sec|hour|\((s|h)\)|$", title)
    for k, line in enumerate(rows["line"]):
        written, read = ({role: column[k] for role, column in part.items()} for part in (cells, values))
        if any(written.values()):
            try:
                yield _order(line, written, read, over, unit[1] or unit[0] if unit else "")
            except InputError as error:
                yield ListedOrder(line, written.get("symbol") or "", problem=exact_message(error))


def _columns_by_role(table: Table) -> dict[str, str]:
    if not table.header:
        raise InputError("has no titles", _TITLES, place="line 1")
    not_letters = r"\(.*?\)|\[.*?\]|[\W_\d]"
    free = {str(k): re.sub(not_letters, "", title.lower()) for k, title in enumerate(table.header)}
    roles = {}
    for role, patterns in _ROLES.items():
        fitting = (column for pattern in patterns for column in free if re.search(pattern, free[column]))
        if (column := next(fitting, None)) is not None:
            roles[role] = column
            del free[column]
    for column in free:
        words = set(tidy(table.sample[column]).drop_nulls().str.to_lowercase())
        if "side" not in roles and says_buy_and_sell(words):
            roles["side"] = column
    for edge in ("start", "end"):  # such a column may hold the time of day too
        if edge not in roles and f"{edge} date" in roles:
            roles[edge] = roles.pop(f"{edge} date")
    for role in ("quantity", "start"):
        if role not in roles:
            titles = ", ".join(table.header)
            raise InputError(f"has no {role} among its titles ({titles})", _TITLES, place="line 1")
    return roles


def _check_length(table: Table, column: str) -> None:
    """The rows are counted before any is kept, so that a table that is too long takes no memory."""
    count = 0
    for batch in table.batches({column: pl.String()}, Notes()):
        count += len(batch)
        if count > MOST_ROWS:
            cure = "Split it into several tables. Market data goes after --data."
            raise InputError(f"has more than the limit of {MOST_ROWS:,} rows", cure)


def _decimal_mark(table: Table, roles: dict[str, str], notes: Notes) -> DecimalMark:
    """Prices tell. Without any, the comma in a quantity such as 1,500 groups thousands."""
    prices = [table.sample[roles[role]].cast(pl.String) for role in _NUMBERS[1:] if role in roles]
    if prices and tidy(cells := pl.concat(prices)).str.contains(r"[.,]").any():
        return find_decimal_mark(cells, table.separator, notes)
    quantities = tidy(table.sample[roles["quantity"]])
    is_grouped = quantities.str.contains(r"^[^.,]*[1-9]\d{0,2}(\.\d{3})+$").any()
    has_fraction = quantities.str.contains(r",(\d{1,2}|\d{4,})$|^-?0,").any()
    return "comma" if has_fraction or (is_grouped and table.separator == ";") else "point"


def _with_colons(
    table: Table, rows: pl.DataFrame, column: str, options: ReadOptions
) -> tuple[Table, pl.DataFrame]:
    """An order's time of three or four digits is HHMM, where a tick's would be seconds."""
    clock = r"^\s*([01]?\d|2[0-3])([0-5]\d)(?:\.0)?\s*$"
    if options.timestamp_unit or not rows[column].cast(pl.String).str.contains(clock).any():
        return table, rows
    spelt, table = pl.col(column).cast(pl.String).str.replace(clock, "${1}:${2}"), copy.copy(table)
    table.sample = table.sample.with_columns(spelt)
    return table, rows.with_columns(spelt)


def _instants(
    table: Table,
    rows: pl.DataFrame,
    roles: dict[str, str],
    edge: str,
    mark: DecimalMark,
    notes: Notes,
    options: ReadOptions,
) -> pl.Series:
    time = {"time": roles[edge]}
    date = roles.get(f"{edge} date") or roles.get("date") or roles.get("start date")
    try:
        reader = TimeReader(table, time | ({"date": date} if date else {}), GENERIC, options, mark, notes)
    except NoTimesError as error:
        error.cure = "Write times like 2024-01-31 09:30:00."
        raise
    if not reader.dated and edge == "end":  # beside a start that has the date
        reader = TimeReader(table, time | {"date": roles["start"]}, GENERIC, options, mark, notes)
    if not reader.dated:
        cure = "Add a column titled date, or write times like 2024-01-31 09:30:00."
        raise InputError("has times of day and no dates", cure, place=table.describe(roles[edge]))
    return reader.instants(rows)


def _order(
    line: int, written: dict[str, Any], read: dict[str, Any], over: float | None, unit: str
) -> ListedOrder:
    """`written` has each role's text, and `read` its number or instant, or None."""
    for role, value in read.items():
        if written[role] and (value is None or (role in _NUMBERS and not abs(value) <= LARGEST_NUMBER)):
            cure = "Correct that cell, or its date." if role in ("start", "end") else "Write a number."
            raise InputError(f"cannot read its {role}, '{written[role][:40]}'", cure)
    if (zone := written.get("zone")) and zone not in _zone_names():
        raise InputError(f"its time zone is '{zone[:40]}'", "Write a name such as UTC or America/New_York.")
    for role in ("symbol", "quantity", "start"):
        if role in written and not (written[role] and read.get(role, True)):
            raise InputError(f"it has no {role}", "Fill that cell in.")
    start, end = read["start"], read.get("end")
    if end is None:
        length = written.get("duration")
        if length and length[-1].isdigit():
            length += unit
        if not (seconds := parse_seconds(length, "", "10min") if length else over):
            raise InputError("it has no end", "Fill that cell in, or give --over.")
        end = start + round(min(seconds, 1e6) * SECOND)
    if not SECOND <= end - start < 86_400 * SECOND:
        raise InputError("its end is not between a second and a day after its start", "Correct its times.")
    inventory = _inventory(read["quantity"], written.get("side"), has_sides="side" in written)
    price, limit = read.get("price") or None, read.get("limit") or None
    return ListedOrder(line, written.get("symbol") or "", inventory, start, end, price, limit)


def _inventory(quantity: float, side: str | None, *, has_sides: bool) -> float:
    if not has_sides or (not side and quantity < 0):
        return -quantity
    word = (side or "").lower().removesuffix(".0")
    sign = 1.0 if re.fullmatch(_BUYS, word) else -1.0 if re.fullmatch(_SELLS, word) else SIDES.get(word)
    if not sign or word in ("true", "false"):
        raise InputError(f"its side is '{(side or '')[:40]}'", "Write buy or sell.")
    if sign > 0 > quantity:
        raise InputError("it is a purchase of a negative quantity", "Correct its side or its sign.")
    return -math.copysign(quantity, sign)
