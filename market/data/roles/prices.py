"""Finds a table's price, the close of its bars, or the levels of its book."""

import re

from market.data.options import BOOK_ROLE
from market.data.roles.assignment import Assignment, Matcher, flag_for
from market.data.roles.contents import is_numeric, numbers_in, only_grows
from market.data.roles.recognition import opens_often
from market.data.tables.titles import plain, read_title, roles_by_words, roles_of
from market.support.errors import InputError

_BY_BUY_AND_SELL = 3  # the rank of such titles
_STEADY = 1.1
_SIDE_LETTER = re.compile(r"(?i)(?<![a-z])([bas])(p|v|q|px|price|vol|volume|qty|size|sz)?(?![a-z])")
_SPELT_OUT = {"b": "bid", "a": "ask", "s": "ask", "p": "price", "v": "volume", "q": "size"}
_WIDEST_QUOTE = 1.05  # the ask over the bid


def take_prices(found: Assignment) -> None:
    """Titles with unknown words in them count only where no other gives a price."""
    _take(found, roles_of)
    if not found.has("price", "close", "bid", "ask") and found.table.header:
        numeric = {title for column, title in found.free.items() if is_numeric(found.sample[column])}
        _take(found, lambda title: roles_by_words(title) if title in numeric else [])
        if not found.has("price", "close", "bid") and (found.has("type") or found.candidates("size")):
            steady = [column for column in found.free if _moves_like_a_price(found, column)]
            (found.take if found.has("type") else found.guess)(
                "price", steady[0] if len(steady) == 1 else None
            )
    if found.has("bid", "ask") and (missing := {"bid", "ask"} - found.roles.keys()):
        raise InputError(f"has no column for the {min(missing)}", f"Name it with {flag_for(min(missing))}.")
    if found.has("bid") and found.has("price"):
        found.roles["trade_price"] = found.roles.pop("price")
    price = [found.roles[role] for role in ("price", "close", "bid") if role in found.roles]
    found.refuse_nested(found.sample[found.only(price[:1], "price")])


def take_lettered_quotes(found: Assignment) -> None:
    """One letter names a side, as in B1 and S1, if the titles come in pairs and the cells are quotes."""
    if found.has("price", "close") and not found.has("bid"):
        return
    pairs: dict[str, dict[str, str]] = {}  # for a title without its letter, the column of each side
    for column, title in zip(found.sample.columns, found.table.header or (), strict=False):
        if len(title) > 1 and (letter := _SIDE_LETTER.search(title)):
            rest = title[: letter.start(1)] + "?" + title[letter.end(1) :]
            pairs.setdefault(rest, {})[_SPELT_OUT[letter[1].lower()]] = column
    paired = [(pair["bid"], pair["ask"]) for pair in pairs.values() if len(pair) == 2]
    titles = {found.table.title(column) for pair in paired for column in pair}

    def match(title: str) -> list[tuple[str, int]]:
        return roles_by_words(_SIDE_LETTER.sub(_spelt_out, title, 1)) if title in titles else roles_of(title)

    is_quoted = any(
        "bid" in dict(match(found.table.title(bid))) and _are_quotes(found, bid, ask) for bid, ask in paired
    )
    if is_quoted and not found.candidates("ask"):
        _take_book(found, match)


def _spelt_out(letters: re.Match[str]) -> str:
    return "".join(f" {_SPELT_OUT.get(part.lower(), part)} " for part in letters.groups() if part)


def _are_quotes(found: Assignment, bid: str, ask: str) -> bool:
    bids, asks = (numbers_in(found.sample[column]).fill_nan(None) for column in (bid, ask))
    ratios = (asks / bids).filter((bids > 0) & (asks > 0))
    return ratios.is_between(1, _WIDEST_QUOTE, "right").sum() > 0.8 * len(ratios)


def _take(found: Assignment, match: Matcher) -> None:
    opens, highs, closes, prices = (
        found.candidates(role, match) for role in ("open", "high", "close", "price")
    )
    # A snapshot has the day's open, high and low, and often yesterday's close, beside the last price.
    is_bars = bool(opens and highs and (opens_often(found.table) or set(prices) <= set(closes)))
    is_bars = is_bars and not (numbers_in(found.sample[opens[0]]) <= 0).fill_null(False).all()
    if "price" in found.chosen and found.has("price") and "bid" not in found.chosen and is_bars:
        found.roles["close"] = found.roles.pop("price")
    if found.has("bid") or not found.has("price", "close"):
        _take_book(found, match)
    role = "close" if is_bars and closes and not found.has("type") else "price"
    if not found.has("price", "close", "bid", "ask") and (columns := found.candidates(role, match)):
        (found.take if match is roles_of else found.guess)(role, found.only(columns, "price"))


def _take_book(found: Assignment, match: Matcher) -> None:
    levels: dict[tuple[str, int | None], list[tuple[int, str]]] = {}
    titles = set(map(plain, found.free.values()))
    for column, title in found.free.items():
        # Beside "as" for the ask's size, "bs" is no side.
        is_size = plain(title).startswith("bs") and "a" + plain(title)[1:] in titles
        for role, rank in [("bid_size", 1)] if is_size else match(title):
            if BOOK_ROLE.fullmatch(role):
                levels.setdefault((role, read_title(title).number), []).append((rank, column))
    numbers = [number for role, number in levels if number is not None and role in ("bid", "ask")]
    top = min([*numbers, 1] if ("bid", None) in levels or found.has("bid") else numbers, default=1)
    book: dict[str, list[tuple[int, str]]] = {}
    for (role, number), ranked in sorted(levels.items(), key=lambda level: level[0][1] is not None):
        if number is None or number >= top:
            book.setdefault(role if number in (None, top) else f"{role}_{(number or 0) - top + 1}", ranked)
    if not all(side in book or found.has(side) for side in ("bid", "ask")):
        return
    tops = [found.sample[min(book[side])[1]].cast(str) for side in ("bid", "ask") if side in book]
    if (
        len(tops) == 2
        and not any(top.str.contains("[1-9]").any() for top in tops)
        and found.candidates("price")
    ):
        return
    by_buy_and_sell = "bid" not in book or min(book["bid"])[0] == _BY_BUY_AND_SELL
    for role, ranked in book.items():
        best = min(ranked)[0]
        if not found.has(role) and (
            best < _BY_BUY_AND_SELL or by_buy_and_sell
        ):  # else "buy volume" is traded
            column = found.only([column for rank, column in ranked if rank == best], role)
            (found.guess if match is not roles_of and role in ("bid", "ask") else found.take)(role, column)
            for _, column in ranked:
                found.free.pop(column, None)


def _moves_like_a_price(found: Assignment, column: str) -> bool:
    cells = found.sample[column]
    if found.title_words(column) or not is_numeric(cells) or only_grows(cells, least_rises=5):
        return False
    low, high = (numbers_in(cells).quantile(share) or 0 for share in (0.1, 0.9))
    return 0 < low < high < _STEADY * low
