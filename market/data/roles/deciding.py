"""The order of deciding: as the user says, then as the layout does, then by the titles and the cells."""

from collections.abc import Iterable

from market.data.notes import Notes
from market.data.options import BOOK_ROLE, ReadOptions
from market.data.roles.assignment import Assignment, Roles
from market.data.roles.codes import (
    take_publisher,
    take_row_type,
    take_symbol,
    take_unnamed_symbol,
    take_venue,
)
from market.data.roles.prices import take_lettered_quotes, take_prices
from market.data.roles.recognition import guess_roles
from market.data.roles.refusals import refuse_misleading
from market.data.roles.times import take_times
from market.data.roles.trades import take_trades
from market.data.tables.layouts import Layout
from market.data.tables.table import Table
from market.data.tables.titles import plain, roles_of

_PRICES = ("price", "close", "bid")


def assign_roles(
    table: Table, layout: Layout, options: ReadOptions, notes: Notes, signals: Iterable[str], earlier: Roles
) -> Assignment:
    found, is_generic = Assignment(table, options.chosen_columns, notes, earlier), layout.name == "table"
    _take_layouts(found, layout)
    take_times(found)
    take_symbol(found, options.symbol)
    if is_generic:
        take_lettered_quotes(found)
        take_row_type(found)
    take_prices(found)
    for column in signals:  # under a title that is known, one may have a role too
        if not roles_of(table.title(column)):
            found.free.pop(column, None)
    take_unnamed_symbol(found, options.symbol, is_generic=is_generic)
    take_trades(found, layout, options.symbol)
    take_venue(found, layout)
    take_publisher(found, layout)
    for column in signals:
        found.free.pop(column, None)
    if table.header and is_generic:
        refuse_misleading(table, found.free, found.roles, options)
    return found


def _take_layouts(found: Assignment, layout: Layout) -> None:
    table, prices = found.table, found.chosen & {"price", "close", "bid"}
    if table.header:
        named = {plain(title): role for title, role in layout.roles.items()}
        roles = [named.get(plain(title), "-") for title in table.header]
    else:
        roles = layout.titles.split() or guess_roles(table, Notes() if prices else found.notes)
        guessed = dict(zip(table.sample.columns, roles, strict=False))
        if layout.name == "table" and any(
            guessed.get(found.roles[role], "-") not in _PRICES for role in prices
        ):
            roles = [role for role in roles if role in ("date", "time")]  # the guess was wrong
        elif "price" in prices and guessed.get(found.roles["price"]) == "close":
            found.roles["close"] = found.roles.pop("price")
    one_price = prices and "bid" not in prices
    for column, role in zip(table.sample.columns, roles, strict=False):
        if role != "-" and not (one_price and (BOOK_ROLE.fullmatch(role) or role in ("price", "close"))):
            found.take(role, column)
