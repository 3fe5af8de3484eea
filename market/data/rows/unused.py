"""Names the columns that look as if they matter, and were not used."""

from collections.abc import Mapping

from market.data.notes import Notes
from market.data.rows.recognition import words_in
from market.data.rows.words import ROW_TYPES
from market.data.tables.table import Table
from market.data.tables.titles import read_title, roles_of

_TIME_PARTS = {"hour", "minute", "second", "millisecond", "microsecond", "nanosecond"}
_MOST_NAMED = 6
_UNKNOWN_TYPES = ("types that are not known", "none")


def question_unused(table: Table, free: Mapping[str, str], roles: Mapping[str, str], notes: Notes) -> None:
    found: dict[tuple[str, str], list[str]] = {}
    only_dates = "time" not in dict(roles_of(table.title(roles["time"]))) and "date" not in roles
    for column, title in free.items():
        cells = words_in(table.sample[column]).drop_nulls()
        if len(cells) and (look := _look(title, set(cells.unique().head(10)), roles, only_dates)):
            found.setdefault(look, []).append(title)
    for title in found.pop(_UNKNOWN_TYPES, ()):
        notes.assume(
            f"'{title}' looks like the type of a row, and every row is read as a price; if some are bids and "
            f"asks, write the types as BID, ASK and TRADE, and if not, --column none={title} silences this"
        )
    for (what, role), titles in found.items():
        named = ", ".join(f"'{title}'" for title in titles[:_MOST_NAMED]) + ", …" * (
            len(titles) > _MOST_NAMED
        )
        looks, is_ = ("looks", "is") if len(titles) == 1 else ("look", "are")
        notes.assume(
            f"{named} {looks} like {what}, and {is_} not used; --column {role}={titles[0]} uses it, "
            f"and --column none={titles[0]} silences this"
        )


def _look(title: str, cells: set[str], roles: Mapping[str, str], only_dates: bool) -> tuple[str, str] | None:
    """What a column seems to be, in words, and its role if so."""
    words = read_title(title).words
    has_size = bool(roles.keys() & {"size", "last_size", "total_size"})
    if words & {"count", "time", "stamp", "date"} and not words & _TIME_PARTS:
        return ("the time of day", "time") if "time" in words and only_dates else None
    has_side = bool(roles.keys() & {"side", "maker_side", "buyer_maker"})
    side = ("a trade's side", "maker_side" if "maker" in words and "side" in words else "side")
    if cells and cells <= {"b", "s", "buy", "sell"} and not has_side:
        return side
    if "bid" in roles and words & {"bid", "ask"} and words & {"exchange", "id", "open", "high", "low"}:
        return None
    if words & {"bid", "ask"} and not any(cell.startswith("{") for cell in cells):
        return "a quote", min(words & {"bid", "ask"}) + "_size" * bool(words & {"size", "volume"})
    if words & {"side", "taker", "maker"} and not words & {"size", "volume", "id"}:
        return None if has_side else side
    if words & {"buy", "sell"} and (
        "price" in words or (len(words) == 1 and any("." in cell for cell in cells))
    ):
        return "a quote", "bid" if "buy" in words else "ask"
    if words & {"size", "volume"}:
        return None if has_size else ("a size", "size")
    if words & {"symbol", "security", "permno", "secid", "isin", "cusip"} or title.lower() == "code":
        return None if "symbol" in roles else ("a symbol", "symbol")
    if words & {"type", "action", "event"} and len(cells) > 1:
        if roles.keys() & {"type", "bid"}:
            return None
        return ("the type of a row", "type") if cells & ROW_TYPES.keys() else _UNKNOWN_TYPES
    if parts := words & _TIME_PARTS:
        return "part of a time", min(parts) if min(parts).endswith(("isecond", "osecond")) else "time"
    return None
