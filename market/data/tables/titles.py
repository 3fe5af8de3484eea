"""What a column's title means. A title is read as a set of words, whatever their order, case and spelling."""

import re
from functools import lru_cache
from typing import NamedTuple

from market.data.options import TimestampUnit

# A meaning, and its other spellings.
_SPELLINGS = {
    "bid": "bids",
    "ask": "asks offer offers ofr",
    "price": "prices px prc preis kurs prix precio",
    "size": "sizes siz sz qty quantity amount shares",
    "volume": "vol",
    "count": "ct cnt num orders",
    "level": "lvl lv",
    "best": "top nbbo",
    "trade": "trades traded trading deal exec execution transact transaction",
    "total": "cum cumulative acc accumulated",
    "mid": "midpoint",
    "close": "closing",
    "adj": "adjusted",
    "side": "direction dir bs",
    "taker": "aggressor",
    "time": "zeit uhrzeit heure hora",
    "stamp": "timestamp",
    "date": "datum fecha",
    "recv": "receive received",
    "millisecond": "milliseconds millisec millis milli msec ms",
    "microsecond": "microseconds microsec micros micro usec",
    "nanosecond": "nanoseconds nanosec nanos nano nsec",
    "second": "seconds sec secs",
    "symbol": "sym ticker instrument pair ric",
    "security": "stock asset contract product coin",
    "id": "code",
    "correction": "corr",
    "cancelled": "canceled busted",
    "type": "kind",
    "message": "msg",
    "": "and of is",
}
_PLAIN_WORDS = """buy sell buyer maker order quote last base open high low flag day ts event exchange sip
    update gmt utc local epoch unix hour minute root suffix action permno secid isin cusip indicator"""
_MEANINGS = {word: word for word in _PLAIN_WORDS.split()} | {
    word: meaning for meaning, others in _SPELLINGS.items() for word in (meaning, *others.split()) if word
}
# These mean something only as a whole title.
_SHORT_TITLES = {"t": "ts", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "p": "p"} | {
    "q": "size",
    "ltp": "last price",
    "ltq": "last size",
    **{
        of + part[0]: f"{of} {part}"
        for of in ("bid", "ask", "mid")
        for part in ("open", "high", "low", "close")
    },
    "bp": "bid",
    "ap": "ask",
    **{side[0] + size: f"{side} size" for side in ("bid", "ask") for size in ("q", "v", "size")},
}

# Each role's titles, best first. Two columns that match equally well are ambiguous.
_ROLES = {
    "time": (
        "stamp, date time",
        "time",
        "ts, ts event, trade time, quote time, exchange time, open time, sip time, update time",
        "gmt time, utc time, local time, event time, epoch time, unix time, close time, day time",
        "epoch, unix, second, ts recv, recv time",
    ),
    "date": ("date", "trade date, trade day, quote date, quote day, day"),
    **{
        part: (f"{part}, update {part}, time {part}",)
        for part in ("millisecond", "microsecond", "nanosecond")
    },
    "price": (
        "price",
        "mid, mid price, mid quote, base price",
        "last, last price, last trade, last trade price, trade price, p",
        "close, close price, close last",
        "adj close",
    ),
    "trade_price": ("price, trade price", "last, last price, last trade, last trade price"),
    "open": ("open, open price",),
    "high": ("high, high price",),
    "close": ("close, close price, close last", "price, last"),
    "size": ("size, trade size", "volume, trade volume, base volume"),
    "last_size": ("last size, last volume, last trade size",),
    "total_size": ("total size, total volume, total trade size, total trade volume",),
    "side": (
        "side, taker, taker side, trade side, side flag, trade side flag, buy, buy sell, buy sell flag",
    ),
    "buyer_maker": ("buyer maker",),
    "maker_side": ("maker side",),
    "trade_id": ("trade id",),
    "correction": ("correction, trade correction, trade correction indicator",),
    "cancelled": ("cancelled",),
    "symbol": ("symbol, symbol root", "symbol id, security, security id, permno, secid, isin, cusip"),
    "symbol_suffix": ("symbol suffix",),
    "type": ("type, event, action, event type, message type, update type, quote type",),
    "order_id": ("order id",),
}
_MATCHES: dict[frozenset[str], list[tuple[str, int]]] = {}
for _role, _ranks in _ROLES.items():
    for _rank, _titles in enumerate(_ranks):
        for _title in _titles.split(", "):
            _MATCHES.setdefault(frozenset(_title.split()), []).append((_role, _rank))

_BOOK_SIDES = {"bid": "bid", "ask": "ask", "buy": "bid", "sell": "ask"}
_BOOK_WORDS = {"price", "size", "volume", "best", "order", "level", "quote", "close"}
_UNITS: dict[str, TimestampUnit] = {
    **dict.fromkeys(("s", "sec", "seconds"), "s"),
    **dict.fromkeys(("us", "µs"), "us"),
    **dict.fromkeys(("min", "minutes"), "min"),
    **dict.fromkeys(("h", "hours"), "h"),
    "ms": "ms",
    "ns": "ns",
}
_REMARK = re.compile(
    r"\s*[(\[](\D*)[)\]]\s*$|(?<=[a-z])[_ ](s|sec|seconds|ms|us|ns|minutes|hours|utc|gmt|usd|eur)$"
)


class Title(NamedTuple):
    words: frozenset[str]  # the meanings that were recognised
    number: int | None  # as in BidPrice3
    understood: bool  # whether nothing else is in it


def plain(title: str) -> str:
    """A title without its case, spacing, punctuation or trailing remark such as "(ms)"."""
    return re.sub(r"[\W_]", "", _REMARK.sub("", title.strip().lower()))


def stated_unit(title: str) -> TimestampUnit | None:
    remark = _REMARK.search(title.strip().lower())
    return _UNITS.get(remark[1] or remark[2]) if remark else None


@lru_cache(maxsize=4096)
def read_title(title: str) -> Title:
    text = plain(title[:80])
    numbers, letters = (
        re.findall(r"[0-9]+", text),
        re.sub(r"l?[0-9]+", "", text) or re.sub(r"[0-9]", "", text),
    )
    number = int(numbers[0]) if len(numbers) == 1 else None
    for spelt in (re.sub(r"[0-9]", "", text), letters):  # the second drops the L of "bid_L2"
        if words := _SHORT_TITLES.get(spelt, "").split() or _split(spelt):
            return Title(frozenset(words) - {""}, number, len(numbers) < 2)
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", title[:80])
    known = {word for part in parts for word in _split(part.lower()) or ()}
    return Title(frozenset(known | set(re.findall("bid|ask", text))) - {""}, number, False)


def roles_of(title: str) -> list[tuple[str, int]]:
    """The roles that a title could have, each with a rank, of which 0 is the best. Levels are left out."""
    words, number, understood = read_title(title)
    if not understood:
        return []
    sides = words & _BOOK_SIDES.keys()
    if len(sides) == 1 and words - sides <= _BOOK_WORDS and words not in ({"buy"}, {"sell"}):
        (side,) = sides
        role = _BOOK_SIDES[side] + "_size" * bool(words & {"size", "volume"})
        return [(role, 3 if side in ("buy", "sell") else 2 if "close" in words else int("best" not in words))]
    if number is not None:
        return []
    return _MATCHES.get(words - {"stamp"} | {"time"} if "stamp" in words and len(words) > 1 else words, [])


def looks_like_header(cells: list[str]) -> bool:
    """Whether a row names a price, and a time or a second price."""
    worded = (cell for cell in cells[:500] if not cell[:1].isdigit() or cell[-1:].isalpha())
    found = {roles[0][0] for cell in worded if (roles := roles_of(cell))}
    found &= {"time", "date", "bid", "ask", "price", "open"}
    return len(found) > 1 and bool(found - {"time", "date"})


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, ...] | None:
    """The meanings of the words that the text is made of, longest first, or None if it has other letters."""
    if not text:
        return ()
    for length in range(min(len(text), 12), 1, -1):
        if text[:length] in _MEANINGS and (rest := _split(text[length:])) is not None:
            return (_MEANINGS[text[:length]], *rest)
    return None
