"""Names the columns that look as if they matter, and were not used."""

from collections.abc import Mapping

from market.data.notes import Notes
from market.data.roles.contents import only_grows, words_in
from market.data.roles.refusals import column_flag
from market.data.roles.words import ROW_TYPES, SIDES
from market.data.tables.table import Table
from market.data.tables.titles import read_title, roles_of

_TIME_PARTS = {"hour", "minute", "second", "millisecond", "microsecond", "nanosecond"}
_MOST_NAMED = 6
_QUOTE, _SYMBOL = "a quote", "a symbol"
_EDITS = {  # where no flag can help
    "the type of a row": "if some rows are bids and asks, write the types as BID, ASK and TRADE",
    "part of a time": "to use it, join it to the time",
    "a trade's side": "to use it, write the sides as buy and sell",
    _QUOTE: "to use it, add the other side",
}


def question_unused(
    table: Table, free: Mapping[str, str], roles: Mapping[str, str], notes: Notes
) -> set[str]:
    """Returns the titles that it has named."""
    found: dict[str, dict[str, str]] = {}  # for each look, the role of each title
    only_dates = "time" not in dict(roles_of(table.title(roles["time"]))) and "date" not in roles
    for column, title in free.items():
        if table.sample[column].dtype.is_numeric() and not read_title(title).words:
            continue
        cells = words_in(table.sample[column]).drop_nulls()
        if len(cells) and (look := _look(title, set(cells.unique().head(10)), roles, only_dates)):
            what, role = look
            if role in roles and role != "time":
                continue
            is_total = role == "size" and only_grows(cells, least_rises=3)
            found.setdefault(what, {})[title] = "total_size" if is_total else role
    for what, titled in found.items():
        titles = list(titled)
        named = ", ".join(f"'{title}'" for title in titles[:_MOST_NAMED]) + ", …" * (
            len(titles) > _MOST_NAMED
        )
        uses = {role: column_flag(role, title) for title, role in reversed(titled.items()) if role}
        if what == _QUOTE and not {"bid", "ask"} <= uses.keys() | roles.keys():
            uses = {}
        flags = list(reversed(uses.values()))[: None if what == _QUOTE else 1]
        looks, is_ = ("looks", "is") if len(titles) == 1 else ("look", "are")
        cure = f"{' '.join(flags)} uses it" if flags else _EDITS[what]
        (notes.doubt if what == _SYMBOL else notes.assume)(
            f"{named} {looks} like {what}, and {is_} not used; {cure}, "
            f"and {column_flag('none', *titles)} silences this"
        )
    return {title for titled in found.values() for title in titled}


def _look(title: str, cells: set[str], roles: Mapping[str, str], only_dates: bool) -> tuple[str, str] | None:
    """What a column seems to be, in words, and the role that would read it, if one would."""
    words = read_title(title).words
    has_size = bool(roles.keys() & {"size", "last_size", "total_size"})
    if "other" in words or (words & {"count", "time", "stamp", "date"} and not words & _TIME_PARTS):
        return (
            ("the time of day", "time") if "time" in words and "other" not in words and only_dates else None
        )
    if (
        cells <= {"b", "s", "buy", "sell"}
        or {"bid", "ask"} <= words
        or (words & {"side", "taker", "maker"} and not words & {"size", "volume", "id"})
    ):
        if roles.keys() & {"side", "maker_side", "buyer_maker", "type"}:
            return None
        role = "maker_side" if {"maker", "side"} <= words else "side"
        return "a trade's side", role * bool(cells & SIDES.keys())
    if words & {"bid", "ask"} and words & {"exchange", "id", "open", "high", "low"}:
        return None
    if words & {"bid", "ask"} and not any(cell.startswith("{") for cell in cells):
        return _QUOTE, min(words & {"bid", "ask"}) + "_size" * bool(words & {"size", "volume"})
    if words & {"buy", "sell"} and (
        "price" in words or (len(words) == 1 and any("." in cell for cell in cells))
    ):
        return _QUOTE, "bid" if "buy" in words else "ask"
    if words & {"size", "volume"}:
        return None if has_size else ("a size", "size")
    if words & {"symbol", "security", "permno", "secid", "isin", "cusip"} or title.lower() == "code":
        return None if roles.keys() & {"symbol", "code"} or "price" in words else (_SYMBOL, "symbol")
    if words & {"type", "action", "event"} and len(cells) > 1:
        if roles.keys() & {"type", "bid"}:
            return None
        return "the type of a row", "type" * bool(cells & ROW_TYPES.keys())
    if (parts := words & _TIME_PARTS) and all(len(cell) < 10 and cell[:1].isdigit() for cell in cells):
        return "part of a time", min(parts) * min(parts).endswith(("isecond", "osecond"))
    return None
