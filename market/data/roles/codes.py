"""Finds the columns of a few repeating codes that part the rows: symbols, venues and types of row."""

import re

import polars as pl

from market.data.roles.assignment import Assignment
from market.data.roles.contents import (
    is_numeric,
    lie_far_apart,
    numbers_in,
    quote_apart,
    quote_as_one,
    run_side_by_side,
    words_in,
)
from market.data.roles.refusals import MixedRowsError, column_flag, several_symbols
from market.data.roles.words import ROW_TYPES, is_order_log, is_side
from market.data.tables.layouts import ORDERS_WITHOUT_A_BOOK, Layout
from market.data.tables.table import TooFewRowsError
from market.data.tables.titles import roles_by_words, roles_of
from market.support.errors import InputError

_SYMBOL_WORDS = {"symbol", "security", "id", "ts", "local"}
_QUOTERS = re.compile(
    r"venue|participant|cent(er|re)|provider|dealer|broker|contributor|mpid|mmid|market.?maker|source"
    r"|^(ecn|lp|src|bank)(.?(id|name|code))?$",
    re.IGNORECASE,
)
_MOST_VENUES = 50


def take_symbol(found: Assignment, wanted: str | None) -> None:
    if (column := found.single("symbol")) and found.cell_words(column):
        found.take("symbol", column)
    found.take("symbol_suffix", found.single("symbol_suffix"))
    if wanted is not None and not found.has("symbol"):  # under any title
        holders = [column for column in found.free if wanted.lower() in found.cell_words(column)]
        likeliest = sorted(holders, key=lambda column: found.sample[column].n_unique())
        found.take("symbol", next(iter(likeliest), None))


def take_unnamed_symbol(found: Assignment, wanted: str | None, *, is_generic: bool) -> None:
    """Codes that split the prices into series. Any that may yet do so, further down, get the role "code"."""
    if found.has("symbol"):
        return
    role = next(role for role in ("price", "close", "bid") if found.has(role))
    prices = numbers_in(found.sample[found.roles[role]]).fill_nan(None)
    if role == "bid" and found.has("ask"):  # venues differ in their spreads, and symbols in their mids
        asks = numbers_in(found.sample[found.roles["ask"]]).fill_nan(None)
        prices = ((prices + asks) / 2).zip_with(((prices > 0) & (asks > 0)).fill_null(False), prices)
    times = found.sample[[found.roles[role] for role in ("date", "time") if found.has(role)]]
    for column, title in found.free.items():
        words, cells = found.title_words(column), found.sample[column]
        if cells.dtype.is_float() and not words & _SYMBOL_WORDS:
            continue
        if not 1 < cells.n_unique() <= len(prices) / 2:
            continue
        codes = words_in(cells)
        is_named = not is_numeric(codes) or bool(words & {"id", "symbol", "security"})
        is_code = is_generic and (is_named or not (words or codes.str.contains(r"\D").any()))
        is_code = is_code and "exchange" not in words and not is_side(set(codes.drop_nulls()), "side")
        is_titled = _is_titled_as_symbols(found, column) or (is_named and words & {"type", "event"} > set())
        if (is_named and lie_far_apart(codes, prices)) or (
            is_code and run_side_by_side(codes, prices, times, is_titled=is_titled)
        ):
            if wanted is None:
                names = found.sample[column].drop_nulls().cast(pl.String).str.strip_suffix(".0")
                raise several_symbols(set(names), title or str(int(column) + 1))
            found.take("symbol", column)
            return
    titled = [column for column in found.free if is_generic and _is_titled_as_symbols(found, column)]
    steady = [column for column in titled if found.sample[column].rle().len() <= max(len(prices) / 10, 3)]
    found.take("code" if wanted is None else "symbol", next(iter(steady), None))


def _is_titled_as_symbols(found: Assignment, column: str) -> bool:
    words = found.title_words(column)
    return words <= _SYMBOL_WORDS and bool(
        words & {"symbol", "security"} or "code" in found.free[column].lower()
    )


def take_row_type(found: Assignment) -> None:
    """Rows of bids, asks and trades share one column of prices. So do rows that are not prices at all."""
    if found.has("bid", "type") or found.candidates("bid"):
        return
    for column, title in list(found.free.items()):
        words, is_titled = found.cell_words(column), "type" in dict(roles_of(title))
        kinds = {ROW_TYPES.get(word) for word in words if len(word) > 1 or is_titled}
        place = found.table.describe(column)
        is_lettered = is_titled and len(words) > 1 and all(len(word) == 1 for word in words)
        if is_lettered and found.candidates("order_id") and not is_side(words, "side"):
            raise MixedRowsError(*ORDERS_WITHOUT_A_BOOK, place=place)
        if is_order_log(words, is_titled="type" in dict(roles_by_words(title))):
            if not any(ROW_TYPES.get(word) == "trade" and len(word) > 1 for word in words):
                raise _orders_alone(found, column)
            found.take("type", column)
            return
        if {"bid", "ask"} <= kinds and "trade" not in kinds:
            if _rows_are_trades(found) and "side" not in found.chosen:
                found.take("side", column)
            elif found.title_words(column) & {"side", "taker"} and roles_of(title):
                cure = (
                    f"If each row is the best bid or ask, give {column_flag('type', title)}. If each is a "
                    f"trade, give {column_flag('side', title)}. Other updates to a book are not read."
                )
                raise TooFewRowsError("has rows of bids and of asks", cure, place=place)
            elif "side" not in found.chosen:
                found.notes.assume(
                    f"each row is read as the best bid or ask, which {column_flag('type', title)} confirms; "
                    f"if each is a trade, give {column_flag('side', title)}"
                )
        if {"bid", "ask"} <= kinds or (is_titled and "trade" in kinds):
            found.take("type", column)


def _orders_alone(found: Assignment, column: str) -> InputError:
    """A day's orders start long before its trades, so the first rows cannot show that it has none."""
    problem, cure = ORDERS_WITHOUT_A_BOOK
    cure += f" If each row is a trade, give {column_flag('none', found.free[column])}."
    kind = MixedRowsError if found.table.has_later_rows else TooFewRowsError
    return kind(problem, cure, place=found.table.describe(column))


def _rows_are_trades(found: Assignment) -> bool:
    """Whether the title of the price, the size or an id says so."""
    return any(
        "trade" in (words := found.title_words(column)) and words & {"price", "size", "volume", "id"}
        for column in found.sample.columns
    )


def take_venue(found: Assignment, layout: Layout) -> None:
    """Quotes that name their venue are its own, unless they show themselves to be the best of all."""
    column = found.single("venue")
    if not found.has("bid") and found.has("condition"):
        found.take("exchange", column)
    if not found.has("bid") or found.has("trade_price", "size", "venue"):
        return
    of_sides = [
        other
        for other in found.free
        if "exchange" in (words := found.title_words(other)) and words & {"bid", "ask"}
    ]
    if of_sides and not _name_one_venue(found, of_sides):
        return
    column = column or next(iter(of_sides), None)
    if layout.conditions == "taq" and "best" not in found.title_words(found.roles["bid"]):
        found.take("venue", column)
    elif layout.name == "table":
        quotes = [numbers_in(found.sample[found.roles[side]]).fill_nan(None) for side in ("bid", "ask")]
        column = column or next((each for each in found.free if _names_venues(found, each, *quotes)), None)
        if not column or len(found.cell_words(column)) < 2:
            return
        if quote_as_one(found.sample[column], *quotes):
            title = found.free[column]
            found.notes.assume(
                f"each quote is read as the best of all venues; if it is one venue's own, give "
                f"{column_flag('venue', title)}, and if not, {column_flag('none', title)}"
            )
        else:
            found.guess("venue", column)


def take_publisher(found: Assignment, layout: Layout) -> None:
    """Databento keeps a book for each publisher, except where its quotes name the publisher of each side."""
    column = found.single("publisher")
    if not layout.name.startswith("Databento") or not column or len(found.cell_words(column)) < 2:
        return
    if layout.updates:
        found.take("publisher", column)
    elif found.has("bid") and "bid_pb_00" not in found.free.values():
        found.take("venue", column)


def _name_one_venue(found: Assignment, columns: list[str]) -> bool:
    """Whether the bid's venue is always the ask's. The best of all venues often come from two."""
    first, last = (words_in(found.sample[columns[index]]) for index in (0, -1))
    return len(columns) > 1 and (first == last).all()


def _names_venues(found: Assignment, column: str, bids: pl.Series, asks: pl.Series) -> bool:
    """Whether a few codes take turns, under a title for those who quote, or each with quotes of its own."""
    if found.sample[column].dtype.is_float() and not _QUOTERS.search(found.free[column]):
        return False
    codes = words_in(found.sample[column])
    if not 1 < codes.n_unique() <= min(len(codes) / 2, _MOST_VENUES) or codes.rle().len() < len(codes) / 10:
        return False
    if _QUOTERS.search(found.free[column]):
        return True
    return not is_numeric(codes) and quote_apart(codes, bids, asks)
