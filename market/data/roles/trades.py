"""Finds the size, the side and the conditions of a table's trades."""

from itertools import permutations

import polars as pl

from market.data.roles.assignment import Assignment, Matcher
from market.data.roles.contents import is_numeric, is_turnover, numbers_in, only_grows, words_in
from market.data.roles.refusals import column_flag
from market.data.roles.words import TRADE_WORDS, are_us_conditions, is_side, says_buy_and_sell
from market.data.tables.layouts import Layout
from market.data.tables.titles import plain, roles_by_words, roles_of

SIZE_ROLES = ("size", "last_size", "total_size")
_SIDE_ROLES = ("buyer_maker", "side", "maker_side")
_MOST_RESTARTS = 0.25  # for each rise of a total over many quiet days; a size falls as often as it rises


def take_trades(found: Assignment, layout: Layout, symbol: str | None) -> None:
    quoted, is_generic = found.has("bid"), layout.name == "table"
    if is_generic and not found.has(*SIZE_ROLES):
        _leave_out_turnover(found)
    if quoted:
        found.take("trade_price", found.single("trade_price"))
    if quoted and is_generic:
        _guess_trade_price(found)
    for role in _SIDE_ROLES if not found.has("close") else ():
        if (column := found.single(role)) and (layout.sides or _holds_sides(found, column, role)):
            found.take(role, column)
    for role in ("correction", "cancelled"):
        found.take(role, found.single(role))
    if not found.has(*SIZE_ROLES):
        _take_size(
            found, symbol, is_traded=not quoted or found.has("trade_price", "side"), is_generic=is_generic
        )
    if not found.has(*SIZE_ROLES):
        for role in found.roles.keys() & {*_SIDE_ROLES, "trade_price"} - found.chosen:
            column = found.roles.pop(role)
            found.free[column] = found.table.title(column)
        return
    if is_generic and not found.has(*_SIDE_ROLES, "type"):
        _take_unnamed_side(found)
    column = found.single("condition") if found.has("size") else None
    if column and (
        layout.conditions
        or found.earlier.get("condition") == column
        or "sale" in found.title_words(column)  # the US tapes' own word
        or are_us_conditions(found.cell_words(column))
    ):
        found.take("condition", column)
    if is_generic and quoted and found.has("size"):
        _take_trade_marker(found)
    if found.has("last_size"):
        found.take("trade_id", found.single("trade_id"))
    elif is_generic and "size" not in found.chosen and found.roles.keys() >= {"size", "trade_price"}:
        _question_repeats(found)


def _guess_trade_price(found: Assignment) -> None:
    """Beside quotes, a price and a size with unknown words in their titles count if only trades have them."""
    price, size = (found.single(role, roles_by_words) for role in ("trade_price", "size"))
    if not price or not size or found.has("trade_price") or not is_numeric(found.sample[price]):
        return
    has_price, has_size = (
        (numbers_in(found.sample[column]).fill_nan(None) > 0).fill_null(False) for column in (price, size)
    )
    if _trade_marker(found) or ((has_price == has_size).all() and has_price.sum() < 0.9 * len(has_price)):
        named = {"bid": found.roles["bid"], "ask": found.roles["ask"], "price": price}
        flags = " ".join(column_flag(role, found.table.title(column)) for role, column in named.items())
        found.notes.assume(
            f"{found.table.describe(price)} is read as a trade's price; {flags} confirms that, "
            f"and {column_flag('none', found.free[price])} leaves it out"
        )
        found.take("trade_price", price)


def _trade_marker(found: Assignment) -> str | None:
    """A column of row types, of which one is a trade."""
    column = found.single("type")
    return column if column and found.cell_words(column) & set(TRADE_WORDS) else None


def _take_trade_marker(found: Assignment) -> None:
    """Beside quotes, the rows that are not trades may have a size too, such as that of an order."""
    if not (column := _trade_marker(found)):
        return
    other_sizes = numbers_in(found.sample[found.roles["size"]]).filter(
        ~words_in(found.sample[column]).is_in(TRADE_WORDS)
    )
    if (other_sizes.fill_nan(None) > 0).any():
        title = found.free[column]
        found.notes.assume(
            f"only the rows that '{title}' marks as trades count as trades; if every row with a size is one, "
            f"give {column_flag('none', title)}"
        )
        found.take("event", column)


def _leave_out_turnover(found: Assignment) -> None:
    """A size that is the price times another size is money, whatever its title."""
    price = found.roles.get("price") or found.roles.get("close", "")
    sizes = [column for column in found.free if found.title_words(column) & {"size", "volume"}][:8]
    for money, size in permutations(sizes, 2) if price else ():
        if size in found.free and is_turnover(*found.sample[[money, price, size]]):
            found.free.pop(money, None)


def _holds_sides(found: Assignment, column: str, role: str) -> bool:
    """A few unknown words further down are counted as they are read, and leave the others their meaning."""
    words, title = found.cell_words(column), found.title_words(column)
    if found.earlier.get(role) == column and not words <= {"0", "1", "2"}:  # these could mean either side
        return True
    if words == {"0"} and "maker" not in title:  # a statistic, such as the money from sales, may stay 0
        return False
    says_which_is_one = len(title & {"buy", "buyer", "sell"}) == 1
    return is_side(words, role) or (says_which_is_one and words == {"0", "1"})


def _take_unnamed_side(found: Assignment) -> None:
    """Words for buy and sell under any title, or sizes on the two sides that make up the size."""
    earlier_sides = {found.earlier.get(role) for role in _SIDE_ROLES}
    for column, title in list(found.free.items()) if not found.has("close") else ():
        roles = [role for role, _ in roles_by_words(title) if role in _SIDE_ROLES]
        if says_buy_and_sell(found.cell_words(column)) or (not roles and column in earlier_sides):
            role = "maker_side" if "maker" in found.title_words(column) else "side"
            (found.take if "type" in dict(roles_of(title)) else found.guess)(role, column)
            return
        if roles and found.cell_words(column) and _holds_sides(found, column, roles[0]):
            found.guess(roles[0], column)
            return
    bid, ask = (found.single(role, roles_by_words) for role in ("bid_size", "ask_size"))
    if bid and ask and found.has("size"):
        at_bid, at_ask, size = (
            numbers_in(found.sample[column]) for column in (bid, ask, found.roles["size"])
        )
        if ((at_bid + at_ask - size).abs() <= 1e-6 * size).sum() > 0.8 * len(size):
            bought, sold = (bid, ask) if "buy" in found.title_words(bid) else (ask, bid)
            found.take("bought", bought)
            found.take("sold", sold)


def _take_size(found: Assignment, symbol: str | None, *, is_traded: bool, is_generic: bool) -> None:
    """A running total misses no trade, so it is preferred to the last trade's size."""
    size, total, last = _own_size(found, roles_of), found.single("total_size"), found.single("last_size")
    is_guess = is_generic and not (found.candidates("size") or total or last)
    if is_guess:

        def match(title: str) -> list[tuple[str, int]]:
            roles = roles_by_words("size" if title == "s" else title)  # an "s" of letters is a symbol
            cells = (found.sample[column] for column in found.free if found.free[column] == title)
            return roles if roles and all(map(is_numeric, cells)) else []

        size, total = _own_size(found, match), found.single("total_size", match)
    is_bars = found.has("close")
    if size and is_generic and _is_total(found, size, symbol):
        title = found.free[size]
        found.notes.assume(
            f"'{title}' only grows, so it is read as a running total; "
            f"if not, give {column_flag('size', title)}"
        )
        found.take("total_size", size)
    elif size and is_traded:
        (found.guess if is_guess else found.take)("size", size)
    elif total:
        title, grows = found.free[total], _grows(found, total, symbol, 30 * is_bars)
        if not grows and not is_bars:  # a bar's "cumulative" volume is often only its own
            found.notes.assume(
                f"'{title}' often falls, so it is read as each trade's own size; if it is a running "
                f"total, give {column_flag('total_size', title)}"
            )
        found.take("total_size" if grows else "size", total)
    elif is_traded:
        found.take("last_size" if found.has("bid") else "size", last)


def _own_size(found: Assignment, match: Matcher) -> str | None:
    """Beside another size, an amount is money."""
    sizes = [title for title in found.free.values() if "size" in dict(match(title))]
    money = [title for title in sizes if "amount" in plain(title) and len(sizes) > 1]
    return found.single("size", lambda title: [] if title in money else match(title))


def _is_total(found: Assignment, column: str, symbol: str | None) -> bool:
    """Sizes that rise in equal steps are a ladder of orders, unless they are called a volume."""
    cells = _of_one_symbol(found, found.sample[column], symbol)
    is_ladder = (
        "volume" not in found.title_words(column) and numbers_in(cells).diff().round(9).n_unique() <= 2
    )
    return _grows(found, column, symbol, 30 if found.has("close") else 8) and not is_ladder


def _grows(found: Assignment, column: str, symbol: str | None, least_rises: int) -> bool:
    cells, runs = (
        _of_one_symbol(found, series, symbol) for series in (found.sample[column], found.table.runs)
    )
    if found.earlier.get("total_size") == column:
        return only_grows(cells, least_rises, runs, _MOST_RESTARTS)
    return only_grows(cells, least_rises, runs)


def _of_one_symbol(found: Assignment, cells: pl.Series, symbol: str | None) -> pl.Series:
    if symbol is None or not found.has("symbol"):
        return cells
    own = cells.filter(words_in(found.sample[found.roles["symbol"]]) == symbol.lower())
    return own if len(own) else cells


def _question_repeats(found: Assignment) -> None:
    trades = found.sample[[found.roles["trade_price"], found.roles["size"]]]
    trades = trades.filter(numbers_in(trades.to_series(1)) > 0)
    if len(trades) >= 10 and trades.to_struct().rle().len() < len(trades) / 3:
        title = found.table.title(found.roles["size"])
        found.notes.assume(
            "most rows repeat the trade before, and each is counted; if they only show the last trade, "
            f"give {column_flag('last_size', title)}, and if not, {column_flag('size', title)}"
        )
