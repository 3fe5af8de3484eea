"""Refuses tables whose rows would read well as prices, and are something else."""

import re
import shlex
from collections.abc import Collection, Mapping

from market.data.options import ReadOptions
from market.data.roles.contents import numbers_in, words_in
from market.data.tables.table import Table
from market.data.tables.titles import plain, read_title
from market.support.errors import InputError

_LEVEL_TITLES = ("level", "lvl", "depth", "booklevel")
_CONTRACT_TITLES = {
    "expiry",
    "expiration",
    "expirydate",
    "expirationdate",
    "maturity",
    "strike",
    "strikeprice",
}


class MixedRowsError(InputError):
    """The rows are not one series of prices. That holds however far down it shows."""


def column_flag(role: str, *titles: str, flag: str = "--column") -> str:
    """As it must be typed."""
    value = f"{role}={','.join(titles)}"
    return f"{flag} " + (value if re.fullmatch(r"[-\w=,./]+", value) else shlex.quote(value))


def several_symbols(found: Collection[str], title: str = "") -> InputError:
    """`title` is that of a column that only its cells show to hold symbols."""
    listed = ", ".join(sorted(found)[:10]) + (", …" if len(found) > 10 else "")
    other = f" If '{title}' is neither a symbol nor a row's type, give {column_flag('none', title)}."
    return MixedRowsError(
        f"holds several symbols: {listed}", "Choose one with --symbol." + other * bool(title)
    )


def refuse_misleading(
    table: Table, free: Mapping[str, str], roles: Mapping[str, str], options: ReadOptions
) -> None:
    """`free` holds the titles of the columns that have no role."""
    for column, title in free.items():
        if table.sample[column].dtype.is_numeric() and plain(title) not in (
            *_LEVEL_TITLES,
            *_CONTRACT_TITLES,
        ):
            continue
        cells, place = words_in(table.sample[column]).drop_nulls(), table.describe(column)
        returns = cells.rle().len() > cells.n_unique()  # a value comes back after another
        ignore = f"If it means something else, give {column_flag('none', title)}."
        if plain(title) in _LEVEL_TITLES and _counts_up(table, column, roles["time"]):
            cure = f"Give each level columns of its own, or keep only the best level's rows. {ignore}"
            raise InputError("has a row for each level of the book", cure, place=place)
        if returns and plain(title) in _CONTRACT_TITLES:
            cure = (
                f"Choose one with {column_flag('symbol', title)} --symbol {shlex.quote(cells[0])}. {ignore}"
            )
            raise InputError("holds several contracts", cure, place=place)
        if len(cells) and set(cells.unique().head(3)) <= {"am", "pm"}:
            raise InputError(
                "holds AM and PM apart from the time", f"Join the two columns. {ignore}", place=place
            )
    if plain(table.title(roles["time"])) in ("hour", "second", "sec") and any(
        read_title(title).words == {"minute"} for title in free.values()
    ):
        cure = "Join them in one column, such as 09:30:00."
        raise InputError("has the hour, the minute and the second in columns of their own", cure)
    if roles.keys() >= {"price", "side", "size"} and not {"side", "type"} & {
        *options.chosen_columns,
        *roles.keys() - {"side"},
    }:
        sizes = numbers_in(table.sample[roles["size"]]).drop_nulls()
        if (sizes == 0).sum() > max(0.1 * len(sizes), 2):
            cure = (
                "A book is rebuilt only from Tardis or Databento, so give best quotes or trades. If each row "
                f"is a trade, give {column_flag('side', table.title(roles['side']))}."
            )
            raise InputError("has sides, and many sizes of 0, as updates to a book have", cure)


def _counts_up(table: Table, column: str, time: str) -> bool:
    """Whether it mostly rises by one within a time. Beside a whole book, it only says which level changed."""
    times = table.sample[time]
    return bool(
        ((numbers_in(table.sample[column]).diff() == 1) & (times == times.shift())).sum() > 0.4 * len(times)
    )
