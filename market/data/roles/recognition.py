"""Tells which layout a table has, and guesses the columns of one that has no header."""

import re
from collections.abc import Callable

import polars as pl

from market.data.notes import Notes
from market.data.options import ReadOptions
from market.data.roles.contents import jitter, numbers_in, only_grows
from market.data.roles.vendors import with_leans_facts, with_nautilus_facts
from market.data.tables.layouts import (
    GENERIC,
    HISTDATA_NAME,
    HISTDATA_ZONE,
    LAYOUTS,
    LEAN_HOURS_AND_DAYS,
    LOBSTER,
    Layout,
)
from market.data.tables.lean import lean_file
from market.data.tables.lobster import LobsterTable
from market.data.tables.table import Table
from market.data.tables.titles import plain, read_title
from market.support.errors import InputError


def layout_of(table: Table, options: ReadOptions, notes: Notes) -> Layout:
    """With what the file's name and folders state."""
    lean = lean_file(table.label, table.name)
    layouts = (*LAYOUTS, *LEAN_HOURS_AND_DAYS) if lean.symbol else LAYOUTS
    layout = LOBSTER if isinstance(table, LobsterTable) else next(filter(_matcher(table), layouts), GENERIC)
    if layout.refusal:
        raise InputError(*layout.refusal)
    if named := re.search(layout.file_name, table.name, re.IGNORECASE):
        layout = layout._replace(symbol=named.groupdict().get("symbol") or "")
    if re.search(HISTDATA_NAME, table.name, re.IGNORECASE):  # it offers its data in others' layouts too
        return layout._replace(zone=HISTDATA_ZONE, bar_stamp=None)
    if layout.name.startswith("Lean"):
        return with_leans_facts(layout, table, lean, options, notes)
    if layout.name == "NautilusTrader":
        return with_nautilus_facts(layout, table, options, notes)
    return layout


def opens_often(table: Table) -> bool | None:
    """Whether a column of opening prices changes as bars' do, not just daily. None if there is none."""
    words = {column: read_title(table.title(column)).words for column in table.sample.columns}
    prices = {"price", "bid", "ask", "mid"}
    opens, highs = ([name for name in words if words[name] - prices == {part}] for part in ("open", "high"))
    if not opens or not highs:
        return None
    changes = numbers_in(table.sample[opens[0]]).drop_nulls().diff().drop_nulls() != 0
    return bool(changes.sum() > 0.05 * len(changes))


def guess_roles(table: Table, notes: Notes) -> list[str]:
    """A time, or a date and a time; then one price, a tight quote, a price and a size, or a bar."""
    columns = [column for column in table.sample if column.null_count() < len(column)]
    split = len(columns) > 2 and bool(columns[1].cast(pl.String).str.contains(":").all())
    roles, numbers = (["date", "time"] if split else ["time"]), list(map(numbers_in, columns[1 + split :]))
    if len(numbers) == 1:
        return [*roles, "price"]
    if len(numbers) == 2 and (numbers[1] / numbers[0]).is_between(1, 1.01).sum() > 0.8 * len(numbers[0]):
        return [*roles, "bid", "ask"]
    if len(numbers) == 2 and len(numbers[0]) >= 5:
        is_total = only_grows(numbers[1], 8, table.runs) and not only_grows(numbers[0], 8, table.runs)
        if is_total or jitter(numbers[1]) > max(30 * jitter(numbers[0]), 0.05):
            size = "a running total of the size" if is_total else "a size"
            notes.assume(
                f"with no header, the columns are read as a time, a price and {size}; --column changes that"
            )
            return [*roles, "price", "total_size" if is_total else "size"]
    if len(numbers) in (4, 5, 6):
        opening, high, low, close = numbers[:4]
        inside = (low <= opening) & (opening <= high) & (low <= close) & (close <= high) & (high < 1.5 * low)
        if inside.count() and inside.all() and (low < high).any():
            notes.assume("with no header, the columns are read as bars: open, high, low, close, then volume")
            return [*roles, "-", "-", "-", "close", "size"][: len(columns)]
    return roles


def _matcher(table: Table) -> Callable[[Layout], bool]:
    titles = set(map(plain, table.header or ()))
    rows = [",".join(map(_shape, row)).rstrip(",").lower() for row in table.sample.head(3).rows()]

    def matches(layout: Layout) -> bool:
        if layout.needs_name and not re.search(layout.file_name, table.name, re.IGNORECASE):
            return False
        if table.header:
            return not layout.row and set(map(plain, layout.titles.split())) <= titles
        return bool(layout.row) and any(re.fullmatch(layout.row, row) for row in rows)

    return matches


def _shape(cell: object) -> str:
    """A cell without a spreadsheet's decimal comma, or the ".0" that it gives a whole number."""
    return "" if cell is None else str(cell).replace(",", ".").removesuffix(".0")
