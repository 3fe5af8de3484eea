"""A table's columns while their roles are being decided."""

from collections.abc import Callable

import polars as pl

from market.data.notes import Notes
from market.data.roles.contents import is_nested, words_in
from market.data.roles.refusals import column_flag
from market.data.tables.delimited import NOT_MARKET_DATA
from market.data.tables.table import AS_FLAT_TABLE, NESTED, Table, TooFewRowsError
from market.data.tables.titles import plain, read_title, roles_of
from market.support.errors import InputError, suggestion

Roles = dict[str, str]  # role: column
Matcher = Callable[[str], list[tuple[str, int]]]  # a title's roles, with their ranks
_NEEDED = ("time", "price", "close", "bid", "ask")


class Assignment:
    """`free` holds the titles of the columns that have no role yet, and `chosen` the user's own roles.

    `earlier` are the roles that the first rows alone gave, if this sample is a wider one.
    """

    def __init__(self, table: Table, chosen: dict[str, str], notes: Notes, earlier: Roles) -> None:
        self.table, self.sample, self.notes, self.earlier = table, table.sample, notes, earlier
        self.roles: Roles = {}
        self.free = dict(zip(table.sample.columns, table.header or [""] * table.sample.width, strict=False))
        for role, choice in chosen.items():
            for name in (
                choice.split(",") if role == "none" and choice not in self.free.values() else [choice]
            ):
                column = column_named(table, name, flag_for(role))
                if column not in self.free:
                    problem = f"gives {table.describe(column)} a second role"
                    raise InputError(problem, "Choose one.", place="--column")
                self.take(role, column)
                self.roles.pop("none", None)
        self.chosen = set(self.roles)

    def has(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    def take(self, role: str, column: str | None) -> None:
        if role not in self.roles and column in self.free:
            self.roles[role] = column
            del self.free[column]

    def guess(self, role: str, column: str | None) -> None:
        """As `take`, with a warning, since the title alone does not show the role."""
        if role not in self.roles and column in self.free:
            title = self.free[column] or str(int(column) + 1)
            other = f", and {column_flag('none', title)} leaves it out" * (role not in _NEEDED)
            self.notes.assume(
                f"{self.table.describe(column)} is read as the {role.replace('_', ' ')}; "
                f"{column_flag(role, title)} confirms that{other}"
            )
            self.take(role, column)

    def candidates(self, role: str, match: Matcher = roles_of) -> list[str]:
        ranks = {column: dict(match(title)).get(role) for column, title in self.free.items()}
        best = min((rank for rank in ranks.values() if rank is not None), default=-1)
        return [column for column, rank in ranks.items() if rank == best]

    def single(self, role: str, match: Matcher = roles_of) -> str | None:
        return found[0] if len(found := self.candidates(role, match)) == 1 else None

    def only(self, found: list[str], role: str) -> str:
        if not found:
            raise self._unrecognised(role)
        if len(found) > 1:
            choices = " or ".join(
                f"{self.table.describe(column)} (number {int(column) + 1})" for column in found
            )
            raise InputError(f"the {role} could be {choices}", f"Say which with {flag_for(role)}.")
        return found[0]

    def cell_words(self, column: str) -> set[str]:
        return set(words_in(self.sample[column].unique()).drop_nulls())

    def title_words(self, column: str) -> frozenset[str]:
        return read_title(self.table.title(column)).words

    def refuse_nested(self, cells: pl.Series) -> None:
        if is_nested(cells):
            raise InputError(
                f"holds JSON with {NESTED}", AS_FLAT_TABLE, place=self.table.describe(cells.name)
            )

    def _unrecognised(self, what: str) -> InputError:
        for column in self.free:
            self.refuse_nested(self.sample[column])
        others = "--column bid=COLUMN --column ask=COLUMN name quotes, and " * (what == "price")
        cure = f"Name it with --{what}-column; {others}--column names any other role."
        if self.table.header:
            titles = ", ".join(title[:30] for title in self.table.header[:12])
            problem = f"no telling which column is the {what}, among {titles}"
            return TooFewRowsError(problem, f"{cure} If there is none: {NOT_MARKET_DATA.lower()}")
        problem = f"no telling which of its {self.sample.width} columns is the {what}, as it has no header"
        return TooFewRowsError(
            problem, f"{cure} Columns count from 1, and --price-scale divides scaled prices."
        )


def flag_for(role: str) -> str:
    return f"--{role}-column" if role in ("time", "price") else f"--column {role}=COLUMN"


def column_named(table: Table, choice: str, flag: str) -> str:
    """By title, or by number from 1."""
    header = table.header or []
    for same in (str.strip, plain):
        if found := [str(index) for index, title in enumerate(header) if same(title) == same(choice)]:
            return found[0]
    if choice.isdecimal() and 1 <= int(choice) <= table.sample.width:
        return str(int(choice) - 1)
    cure = suggestion(choice, header) if header else f"Give a number from 1 to {table.sample.width}."
    raise InputError(f"there is no column '{choice}'", cure, place=flag.partition("=")[0])
