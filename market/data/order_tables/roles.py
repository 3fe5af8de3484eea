"""Gives the columns of a table of orders their roles, or says what is in doubt."""

import re
from collections.abc import Mapping

from market.data.notes import Notes
from market.data.order_tables.columns import CLOCK, FLAG, MIDNIGHT, PAIR, QUANTITIES, Columns
from market.data.order_tables.titles import ROLES, rank
from market.data.order_tables.words import side_of, spelt_out, state_of
from market.data.roles.assignment import column_named
from market.data.roles.words import says_buy_and_sell
from market.data.tables.titles import UNKNOWN
from market.support.errors import InputError, check_choice

_ADDED_UP = ("commission", "status", "type")  # these take every column that fits
_ANY_SERVES = ("currency", "commission_unit", "fill_id")
_NUMBERS = (*QUANTITIES, "left", "price", "fill_price", "commission")
_NUMBER = r"^([A-Z]{3} )?[^A-Za-z]*\d"
_SYMBOL = r"^[/@]?[A-Z\d][A-Z\d./:_-]{0,19}( [A-Z\d][\w-]*){0,2}$|^[a-z]+[-/_]?usd[tc]?$"
_VENUE = r"^([A-Z]{2}|X[A-Z]{3}|NYSE|NASDAQ|AMEX|ARCA|LSE|TSX|NSE|BSE|CME)$"
_SIZES = {"size", "volume"}
_NEVER = {  # not even as a last resort
    "quantity": r"(?i)tick|adv|daily|market|mkt|left|leaves|remain|fee|comm|price|pct|%",
    "start": r"(?i)update|modif|clos|exit|cancel|expir|settle|note|comment",
}
_PROFIT = r"(?i)(?<!take.)(?<!take)profit|p ?[n&/] ?l\b|exit.?price"
_CURRENCY_PAIR = r"^[A-Z]{2,6}([-/_](BTC|ETH|EUR)|[-/_]?USD[TC]?)$|^(BTC|USDT?)-[A-Z]{2,6}$"
_PLAIN_SIDE = r"\b(buy|sell|bought|sold|bot|sld|bto|sto|stc|long|short)\b"


def assign_roles(columns: Columns, chosen: Mapping[str, str | int], notes: Notes) -> None:
    _take_chosen(columns, chosen)
    _amend_words(columns)
    _pass_over_exits(columns, notes)
    for role in ROLES:
        if role not in columns.roles:
            _choose(columns, role, _best(columns, role))
    for settle in (_settle_side, _settle_ids, _settle_symbol, _settle_times):
        settle(columns)
    _settle_prices(columns, notes)
    for role, *others in (QUANTITIES, ("start", "time")):
        if not columns.has(role, *others):
            _take_last_resort(columns, role, notes)
    for column in columns.of("quantity", "filled"):
        if columns.mostly(column, PAIR):
            columns.roles["quantity"] = columns.roles["filled"] = [column]


def _take_last_resort(columns: Columns, role: str, notes: Notes) -> None:
    """A role that is needed, and that no title fits, goes to the only column that could have it."""
    candidates = [at for at in columns.free if not re.search(_NEVER[role], columns.table.title(at))]
    if role == "start":
        candidates = [at for at in candidates if columns.mostly(at, r"\d:\d\d")]
    else:
        candidates = [at for at in candidates if columns.words[at] & _SIZES and _fits(columns, role, at)]
    if len(candidates) != 1 or role in columns.chosen:
        titles = ", ".join(title[:30] for title in (columns.table.header or [])[:40])
        raise InputError(f"has no {role} among its titles ({titles})", f"Name it with {FLAG} {role}=COLUMN.")
    columns.roles[role] = candidates
    notes.assume(f"no title clearly names the {role}, so column '{columns.title(role)}' is read as it")


def _take_chosen(columns: Columns, chosen: Mapping[str, str | int]) -> None:
    table = columns.table
    for role, given in chosen.items():
        check_choice(FLAG, role, (*ROLES, "none"))
        is_list = role in (*_ADDED_UP, "none") and given not in (table.header or ())
        names = str(given).split(",") if is_list else [str(given)]
        named = [column_named(table, name, FLAG) for name in names if name.lower() != "none"]
        for column in set(named) & set(columns.of(*columns.roles)):
            raise InputError(f"gives {table.describe(column)} a second role", "Choose one.", place=FLAG)
        columns.roles[role] = list(dict.fromkeys(named))
    columns.chosen = set(chosen)


def _holds_times(columns: Columns, column: str) -> bool:
    return columns.mostly(column, CLOCK) and not columns.mostly(column, MIDNIGHT)


def _amend_words(columns: Columns) -> None:
    """A "Date" or a "Filled" may hold times, a "Duration" a time in force, and "Contracts" symbols."""
    timed = [column for column, words in columns.words.items() if words & {"time", "start"}]
    needs_date = any(columns.mostly(column, r"^\d\d?:\d\d[^/]*$|^\d{3,6}$") for column in timed)
    for column in columns.free:
        words, is_worded = columns.words[column], not columns.text[column].str.contains(_NUMBER).any()
        if words == {"duration"} and is_worded and columns.text[column].count():
            columns.words[column] = {"tif"}
        elif column in columns.titled("contracts") and is_worded:
            columns.words[column] = {"security"}
        elif words == {"currency"} and {"quote", "currency"} in columns.words.values():
            columns.words[column] = {"name"}  # it is the traded one, unless another column is the symbol
        elif words - {UNKNOWN} and "id" not in words and _holds_times(columns, column):
            is_date, is_event = words & {"date", "day"}, words & {"arrival", "placed", "created", "completed"}
            if (is_date and not needs_date) or (not is_date and (is_event or columns.mostly(column, ":"))):
                columns.words[column] = words - {"date", "day"} | {"time"}


def _pass_over_exits(columns: Columns, notes: Notes) -> None:
    """Beside a profit, the time of a close is when the position was closed, and not when an order ended."""
    titles = {column: columns.table.title(column) for column in columns.free}
    exits = [at for at in titles if re.search("(?i)exit|clos", titles[at]) and _holds_times(columns, at)]
    if exits and any(re.search(_PROFIT, title) for title in titles.values()):
        notes.assume("each row seems to be a round trip, of which only the entry is read")
        for column in exits + [column for column in titles if "duration" in columns.words[column]]:
            columns.words[column] = {"other"}


def _best(columns: Columns, role: str) -> list[str]:
    """The columns whose titles fit the role best. Among equals, empty ones, lots and long or short yield."""
    ranks = {column: rank(role, columns.words[column]) for column in columns.free}
    fitting = [at for at in ranks if ranks[at] is not None and _fits(columns, role, at)]
    yielding = columns.titled("lots") + [at for at in fitting if _is_position(columns, at)]
    places = {at: (ranks[at] or 0, not columns.text[at].count(), at in yielding) for at in fitting}
    return [column for column in places if role in _ADDED_UP or places[column] == min(places.values())]


def _fits(columns: Columns, role: str, column: str) -> bool:
    """Whether the cells bear the title out."""
    cells, words = columns.text[column].drop_nulls(), columns.words[column]
    if not len(cells):
        return role == "price" or (role == "filled" and columns.has("status"))
    if role in _NUMBERS and not cells.str.contains(_NUMBER).any():
        return False
    if words == {"fill", "volume"} and {"order", "amount"} in columns.words.values():
        # It is cash, if the order's only quantity is called an amount.
        return any(other & _SIZES and "fill" not in other for other in columns.words.values())
    if role == "quantity" and words <= {"amount", "volume", "total"}:  # it may be cash, or the market's
        states = set(map(state_of, columns.spelt_out("status").unique()))
        is_never_filled = bool(states - {""}) and "filled" not in states
        matches = all(
            (columns.text[column] == columns.text[other]).any() for other in columns.of(*QUANTITIES)
        )
        return not columns.mostly(column, "[$€£¥]") and (matches or is_never_filled)
    if role == "filled" and not words & {"size", "volume", "cum"}:  # it may be cash, or a flag
        sizes = [columns.text[other] for other in columns.free if "size" in columns.words[other]]
        is_plain = words == {"fill"} and not (cells.is_in(["0", "1"]).all() and "1" in cells)
        return is_plain or not sizes or any((columns.text[column] == other).any() for other in sizes)
    if role == "percent_filled":
        return not columns.has("filled", "fill_quantity") and cells.str.contains(_NUMBER).any()
    if role == "fill_price":
        return columns.has("fill_quantity") or "fill" in words
    if role in ("id", "fill_id"):
        is_titled = role == "id" and "id" in words
        return (is_titled or cells.str.contains(r"\d").any()) and not _holds_sides(columns, column)
    if role == "status":
        states = set(map(state_of, spelt_out(cells.unique(), columns.table.title(column))))
        return "status" in words or bool(states - {"", "no trade"} and not _holds_sides(columns, column))
    if role == "symbol" and words == {"market"}:
        return not columns.mostly(column, _VENUE)
    if role == "side":
        return any(map(side_of, spelt_out(cells.head(1000), columns.table.title(column))))
    if role == "end" and "update" in words and "last" not in words and not columns.has("status"):
        return False  # only an order that is known to be over ended at its update
    if role == "end" and words & {"expire", "update"}:  # a contract's expiry is a date, and a fill is sooner
        is_filled_sooner = columns.has("start") and any(
            rank("time", other) == 0 for other in columns.words.values()
        )
        return _holds_times(columns, column) and not is_filled_sooner
    return True


def _choose(columns: Columns, role: str, best: list[str]) -> None:
    is_plain = not any("fill" in columns.words[column] for column in best)
    if role == "time" and is_plain and "start" not in columns.roles:
        role = "start"
    if role not in _ADDED_UP + _ANY_SERVES and not all(_agree(columns, role, best[0], at) for at in best[1:]):
        raise _doubt(columns, role, best)
    if best:
        columns.roles[role] = best if role in _ADDED_UP else best[:1]


def _agree(columns: Columns, role: str, first: str, second: str) -> bool:
    """Two columns of ids or of symbols agree if they put the same rows together."""
    pairs = columns.text.select(first, second).unique().fill_null("")
    if role in ("id", "symbol"):
        return len(pairs) == pairs[first].n_unique() == pairs[second].n_unique()
    if role == "side":
        return list(map(side_of, spelt_out(pairs[first]))) == list(map(side_of, spelt_out(pairs[second])))
    return pairs[first].equals(pairs[second])


def _doubt(columns: Columns, role: str, candidates: list[str], otherwise: str = "") -> InputError:
    named = " or ".join(map(columns.table.describe, candidates))
    flags = " or ".join(columns.flag(role, column) for column in candidates)
    return InputError(f"the {role.replace('_', ' ')} could be {named}", f"Say which with {flags}.{otherwise}")


def _holds_sides(columns: Columns, column: str) -> bool:
    cells = spelt_out(columns.text[column].drop_nulls().head(1000))
    is_mostly = 2 * sum(side_of(cell) is not None for cell in cells) >= len(cells)
    is_worded = cells.str.contains("...").any() and says_buy_and_sell({*cells, "b", "s"})
    if "type" in columns.words[column] and cells.str.contains(r"\b(buy|sell|bought|sold)\b").any():
        return True  # though most of an account's rows may be deposits and dividends
    is_plain = is_worded or cells.str.contains(_PLAIN_SIDE).any()
    return says_buy_and_sell(set(cells)) or (is_mostly and is_plain)


def _is_position(columns: Columns, column: str) -> bool:
    return columns.text[column].str.contains("(?i)^(long|short)$").all()


def _settle_side(columns: Columns) -> None:
    """The side may be part of a type. Long and short may be the position's, so they yield to buy and sell."""
    if "side" in columns.chosen or not all(_is_position(columns, column) for column in columns.of("side")):
        return
    sides = [column for column in columns.of("type") + columns.free if _holds_sides(columns, column)]
    titled = [column for column in sides if not columns.words[column] & {"other", "description"}]
    plainest = [column for column in titled or sides if not _is_position(columns, column)]
    unreadable = [column for column in columns.free if rank("side", columns.words[column]) is not None]
    unreadable = [column for column in unreadable if columns.text[column].count()]
    _choose(columns, "side", plainest or columns.of("side") or sides or unreadable[:1])


def _settle_ids(columns: Columns) -> None:
    """A bare id is the fill's beside an order's. So is a bare quantity, where rows are fills."""
    for column in [column for column in columns.free if columns.words[column] == {"id"}][:1]:
        if column in columns.titled("id", "ticket") and not columns.says("id", "client"):
            columns.roles.setdefault("fill_id" if "id" in columns.roles else "id", [column])
    repeats = any(columns.text[column].drop_nulls().is_duplicated().any() for column in columns.of("id"))
    is_open = columns.says("quantity", "order") and not columns.roles.keys() & {"filled", "fill_quantity"}
    if is_open and (repeats or columns.has("fill_id")):
        _choose(columns, "fill_quantity", _best(columns, "quantity"))
        if columns.has("fill_quantity") and not columns.says("price", "avg"):
            columns.roles.setdefault("fill_price", columns.roles.pop("price", []))


def _settle_symbol(columns: Columns) -> None:
    def could_hold_symbols(column: str) -> bool:
        cells, words = columns.text[column].drop_nulls(), columns.words[column]
        if cells.n_unique() < 2 or not columns.mostly(column, "[A-Za-z]") or columns.mostly(column, CLOCK):
            return False
        if columns.mostly(column, _CURRENCY_PAIR):
            return True
        if words & {"description", "symbol", "security"} and not words & {"other", "type"}:
            return not columns.mostly(column, "^[a-z]")
        is_id = cells.is_unique().all() and columns.mostly(column, r"\d")
        return words <= {UNKNOWN, "name", "id"} and not is_id and columns.mostly(column, _SYMBOL)

    if "symbol" not in columns.roles:
        _choose(columns, "symbol", [column for column in columns.titled("code") if column in columns.free])
    if "symbol" not in columns.roles and (candidates := list(filter(could_hold_symbols, columns.free))):
        otherwise = f" If all the orders are of one instrument, give {FLAG} symbol=none."
        raise _doubt(columns, "symbol", candidates, otherwise)


def _settle_times(columns: Columns) -> None:
    """Beside a fill's time, a plain time is the start. Else a row's only time is, or its date."""
    if "start" not in columns.roles and columns.has("time"):
        _choose(columns, "start", [at for at in _best(columns, "time") if "fill" not in columns.words[at]])
    for role, other in (("start", "time"), ("start", "start_date"), ("start", "date"), ("end", "end_date")):
        if role not in columns.roles and columns.has(other):
            columns.roles[role] = columns.roles.pop(other)


def _settle_prices(columns: Columns, notes: Notes) -> None:
    """A bare "Price" is a limit beside an achieved one, or where only limit orders have it."""
    kinds, describe = columns.spelt_out("type"), columns.table.describe
    has_limits, is_market = kinds.str.contains("limit|lmt").any(), kinds.str.contains("market|mkt")
    is_bare = "price" not in columns.chosen and not columns.says("price", "avg", "fill", "transact")
    for column in columns.of("price") if is_bare else ():
        is_priced = columns.text[column].str.contains("[1-9]").fill_null(False)
        spares_market = not (is_priced & is_market).any()
        is_fix = columns.titled("ordtype") and not columns.has("fill_id")
        if columns.has("fill_price"):
            del columns.roles["price"]
        elif has_limits and (is_market.any() or is_fix) and is_priced.any() and spares_market:
            del columns.roles["price"]
            notes.assume(
                f"only limit orders have a price in {describe(column)}, so it is read as the limit; "
                f"if it was achieved, give {columns.flag('price', column)}"
            )
    prices = [column for column in columns.free if "price" in columns.words[column]]
    bare = [column for column in prices if columns.words[column] <= {"price", "order"}]
    has_means = columns.has("id") and columns.says("price", "avg")
    if bare and has_means and not columns.has("filled", "fill_quantity"):
        others: list[list[str]] = [[], columns.of("price"), bare[:1]]
        orders, means, bare_prices = (columns.text.n_unique(columns.of("id") + more) for more in others)
        if orders == means < bare_prices:  # it differs among an order's rows, beside their one mean
            columns.roles.setdefault("fill_price", [bare.pop(0)])
    if bare and has_limits and "limit" not in columns.roles:
        columns.roles["limit"], columns.limit_needs_type = bare[:1], True
    elif "price" not in columns.roles and not columns.has("fill_price"):
        vague = {"price", "created", "open", "buy", "sell", "net", "last", "quote", UNKNOWN}
        for column in [column for column in prices if columns.words[column] <= vague][:1]:
            notes.assume(
                f"no column is read as the achieved price; if {describe(column)} holds it, "
                f"give {columns.flag('price', column)}"
            )
