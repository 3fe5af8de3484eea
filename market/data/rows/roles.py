"""Decides a table's layout, and which column plays which role."""

import re

import polars as pl

from market.data.options import ReadOptions
from market.data.tables.delimited import NOT_MARKET_DATA
from market.data.tables.layouts import GENERIC, LAYOUTS, LOBSTER, ROLES, Layout, book_level, plain
from market.data.tables.lobster import LobsterTable
from market.data.tables.table import Table
from market.data.times.stamps import looks_like_calendar
from market.support.errors import InputError, suggestion

Roles = dict[str, str]  # role: column. Levels below the top of the book are bid_2, bid_size_2, …


def identify(table: Table, options: ReadOptions) -> tuple[Layout, Roles]:
    layout = _match_layout(table)
    titles = _titles(table, layout)
    roles = _time_roles(table, titles, options)
    roles |= _price_roles(
        table, {column: title for column, title in titles.items() if column not in roles.values()}, options
    )
    for role in ("size", "side", "event", "suspicious", "symbol", "symbol_suffix"):
        if len(found := _candidates(titles, role)) == 1:
            roles[role] = found[0]
    if "symbol" not in roles and (found_symbol := _unnamed_symbol(table, roles, options.symbol)):
        roles["symbol"] = found_symbol
    if "bid" in roles and not layout.trade_events and not {"side", "size"} <= roles.keys():
        roles.pop("size", None)  # beside quotes, a bare size says nothing that can be used
    if {"bid", "size"} <= roles.keys() and len(found := _candidates(titles, "trade_price")) == 1:
        roles["trade_price"] = found[0]
    if "size" not in roles or "close" in roles:
        roles.pop("side", None)
    return layout, roles


def _unnamed_symbol(table: Table, roles: Roles, wanted: str | None) -> str | None:
    """A column of words, under any title, that holds the wanted symbol or splits the prices into series."""
    price = table.sample[next(roles[role] for role in ("price", "close", "bid") if role in roles)]
    prices = price.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False).alias("price")
    for column in table.sample.drop(set(roles.values())).select(pl.col(pl.String)):
        words = column.str.to_uppercase().alias("word")
        if wanted is not None and (words == wanted.upper()).any():
            return column.name
        if not 1 < words.n_unique() <= len(words) / 2 or not words.str.contains("[A-Z]").all():
            continue
        rows = pl.DataFrame([words, prices]).drop_nulls().filter(pl.col("price") > 0)
        series = rows.group_by("word").agg(low=pl.min("price"), high=pl.max("price")).sort("low")
        apart = len(series) > 1 and (series["low"][1:] > 1.2 * series["high"][:-1]).any()
        sides = set(series["word"]) == {"BID", "ASK"} and "size" not in roles
        if (apart or sides) and (words != words.shift()).sum() >= len(series):
            return column.name
    return None


def _match_layout(table: Table) -> Layout:
    if isinstance(table, LobsterTable):
        return LOBSTER
    if table.header:
        names = set(map(plain, table.header))
        known = (
            layout for layout in LAYOUTS if not layout.row and set(map(plain, layout.titles.split())) <= names
        )
    else:
        rows = [
            ",".join(_shape(cell) for cell in row if cell is not None) for row in table.sample.head(3).rows()
        ]
        known = (layout for layout in LAYOUTS if any(re.fullmatch(layout.row, row.lower()) for row in rows))
    return next(known, GENERIC)


def _shape(cell: object) -> str:
    """A cell without a spreadsheet's decimal comma, or the ".0" that it gives a whole number."""
    return str(cell).replace(",", ".").removesuffix(".0")


def _titles(table: Table, layout: Layout) -> dict[str, str]:
    """Each column's title, as the file or its layout gives it."""
    renames = {plain(title): role for title, role in layout.renames.items()}
    titles = table.header or layout.titles.split() or _guess_titles(table)
    return {
        column: renames.get(plain(title), title)
        for column, title in zip(table.sample.columns, titles, strict=False)
    }


def _guess_titles(table: Table) -> list[str]:
    """With no header: a time, or a date and a time, then one price or a tight two-sided quote."""
    columns = [column for column in table.sample if column.null_count() < len(column)]
    split = len(columns) > 2 and bool(columns[1].cast(pl.String).str.contains(":").all())
    titles, prices = (["date", "time"], columns[2:]) if split else (["time"], columns[1:])
    if len(prices) == 1:
        return [*titles, "price"]
    if len(prices) == 2:
        bid, ask = (
            side.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False) for side in prices
        )
        if (ask / bid).is_between(1, 1.01).sum() > 0.8 * len(bid):
            return [*titles, "bid", "ask"]
    return titles


def _candidates(titles: dict[str, str], role: str) -> list[str]:
    for tier in ROLES[role]:
        if found := [column for column, title in titles.items() if re.fullmatch(tier, plain(title))]:
            return found
    return []


def _only(table: Table, found: list[str], what: str) -> str:
    if len(found) > 1:
        choices = " or ".join(f"{table.describe(column)} (number {int(column) + 1})" for column in found)
        raise InputError(f"the {what} could be {choices}", f"Say which with --{what}-column.")
    return found[0]


def _chosen(table: Table, choice: str, flag: str) -> str:
    """The column that a flag names, by title or by number from 1."""
    header = table.header or []
    for same in (str.strip, plain):
        if found := [str(index) for index, title in enumerate(header) if same(title) == same(choice)]:
            return found[0]
    if choice.isdecimal() and 1 <= int(choice) <= table.sample.width:
        return str(int(choice) - 1)
    cure = suggestion(choice, header) if header else f"Give a number from 1 to {table.sample.width}."
    raise InputError(f"there is no column '{choice}'", cure, place=flag)


def _time_roles(table: Table, titles: dict[str, str], options: ReadOptions) -> Roles:
    dates, times = _candidates(titles, "date"), _candidates(titles, "time")
    if options.time_column:
        times = [_chosen(table, options.time_column, "--time-column")]
    elif not times and not dates:
        times = [column.name for column in table.sample if looks_like_calendar(column)]
        if not times:
            raise _unrecognised(table, "time")
    time = _only(table, times or dates, "time")
    return {"time": time} | ({"date": dates[0]} if dates and dates[0] != time else {})


def _price_roles(table: Table, titles: dict[str, str], options: ReadOptions) -> Roles:
    is_bars = all(_candidates(titles, role) for role in ("open", "high", "close"))
    single = "close" if is_bars else "price"
    if options.price_column:
        return {single: _chosen(table, options.price_column, "--price-column")}
    book = _book_roles(table, titles)
    prices = _candidates(titles, single)
    if {"bid", "ask"} <= book.keys():
        quoted = any(_has_values(table.sample[book[side]]) for side in ("bid", "ask"))
        if quoted or not prices:
            return book
    if not prices:
        raise _unrecognised(table, "price")
    return {single: _only(table, prices, "price")}


def _book_roles(table: Table, titles: dict[str, str]) -> Roles:
    levels = {column: level for column, title in titles.items() if (level := book_level(title))}
    roles = {
        role: _only(table, found, "price")
        for role in ("bid", "ask", "bid_size", "ask_size")
        if (found := _candidates(titles, role))
    }
    top = min((number for _, number in levels.values()), default=0)
    top = min(top, 1) if "bid" in roles else top
    for column, (role, number) in levels.items():
        roles.setdefault(role if number == top else f"{role}_{number - top + 1}", column)
    return roles


def _has_values(column: pl.Series) -> bool:
    return bool(column.cast(pl.String).str.contains("[1-9]").any())


def _unrecognised(table: Table, what: str) -> InputError:
    if table.header:
        titles = ", ".join(title[:30] for title in table.header[:12])
        problem = f"no telling which column is the {what}, among {titles}"
        return InputError(
            problem, f"Name it with --{what}-column. If there is none: {NOT_MARKET_DATA.lower()}"
        )
    problem = f"no telling which of its {table.sample.width} columns is the {what}, as it has no header"
    return InputError(problem, f"Give its number with --{what}-column, or add a header such as time,price.")
