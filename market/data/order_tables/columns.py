"""The columns of a table of orders, and the roles that they have."""

import polars as pl

from market.data.order_tables.titles import words_of
from market.data.order_tables.words import spelt_out
from market.data.roles.refusals import column_flag
from market.data.tables.table import Table
from market.data.tables.titles import plain

FLAG = "--order-column"
QUANTITIES = ("quantity", "filled", "fill_quantity")
CLOCK = r"\d:\d\d|^\d{8}[ T;,_-]+\d{4}|^\d{10}|^\d{5}[.,]\d*[1-9]"  # the last is a spreadsheet's
PAIR = r"^([\d.,]+) ?/ ?([\d.,]+)$"  # what was filled and what was ordered, in either order
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?(Z|\+00:?00)?$| 12:00(:00)? ?[Aa][Mm]$"


class Columns:
    """`text` holds the tidied cells of the whole table. A role with no columns is known to have none."""

    def __init__(self, table: Table, text: pl.DataFrame) -> None:
        self.table, self.text = table, text
        self.words = {column: words_of(table.title(column)) for column in table.sample.columns}
        self.roles: dict[str, list[str]] = {}
        self.chosen: set[str] = set()  # the roles that the user settled
        self.limit_needs_type = False  # whether the limit's column holds other orders' prices too

    @property
    def free(self) -> list[str]:
        used = set(self.of(*self.roles))
        return [column for column in self.words if column not in used]

    def of(self, *roles: str) -> list[str]:
        return [column for role in roles for column in self.roles.get(role, ())]

    def has(self, *roles: str) -> bool:
        return bool(self.of(*roles))

    def titled(self, *titles: str) -> list[str]:
        """The columns with these plain titles."""
        return [column for column in self.words if plain(self.table.title(column)) in titles]

    def title(self, role: str) -> str:
        return ", ".join(self.table.title(column) or str(int(column) + 1) for column in self.of(role))

    def says(self, role: str, *words: str) -> bool:
        """Whether the role's title has one of these words."""
        return any(self.words[column] & set(words) for column in self.of(role))

    def mostly(self, column: str, pattern: str) -> bool:
        cells = self.text[column].drop_nulls()
        return 2 * cells.str.contains(pattern).sum() > len(cells)

    def spelt_out(self, role: str) -> pl.Series:
        """The words of all the role's columns in each row."""
        parts = [spelt_out(self.text[column], self.table.title(column)) for column in self.of(role)]
        if not parts:
            return pl.repeat("", len(self.text), eager=True)
        return pl.select(pl.concat_str(parts, separator=", ", ignore_nulls=True)).to_series()

    def flag(self, role: str, column: str) -> str:
        """As it must be typed, with the column's number where its title would not do."""
        title = self.table.title(column)
        is_clear = title.isprintable() and "'" not in title and title.lower() not in ("", "none")
        is_clear &= (self.table.header or []).count(title) == 1
        return column_flag(role, title if is_clear else str(int(column) + 1), flag=FLAG)
