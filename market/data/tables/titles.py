"""What a column's title means. A title is read as a set of words, whatever their order, case and spelling."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from market.data.options import TimestampUnit

HeaderTest: TypeAlias = Callable[[list[str]], int]  # how well a row fits as the titles, or 0 if it does not

# A meaning, and its other spellings.
_SPELLINGS = {
    "bid": "bids geld",
    "ask": "asks offer offers ofr brief",
    "buy": "买 買 申买 매수",
    "sell": "seller 卖 賣 売 申卖 매도",
    "price": "prices px prc preis kurs prix cours precio preco preço prezzo цена "
    "价 价格 價 價格 価格 値 値段 가 가격",
    "size": "sizes siz sz qty quantity amount shares units menge stück quantité cantidad quantidade "
    "数量 數量 수량",
    "volume": "vol volumen объем объём 量 出来高 량 잔량",
    "count": "ct cnt num number orders 笔数",
    "level": "lvl lv",
    "best": "top nbbo",
    "quote": "気配 호가",
    "trade": "trades traded trading trd deal exec execution transact transaction 成交 交易 約定 체결 거래",
    "last": "latest 最新 現在 현재",
    "total": "cum cumulative acc accumulated today 累计 累計 누적",
    "mid": "midpoint",
    "open": "opening 开盘 開盤 始値 시가",
    "high": "highest 最高 高値 고가",
    "low": "lowest 最低 安値 저가",
    "close": "closing 收盘 收盤 終値 종가",
    "adj": "adjusted",
    "side": "direction dir bs 方向",
    "taker": "aggressor initiator",
    "maker": "passive resting",
    "time": "zeit uhrzeit heure hora время 时间 時間 時刻 시간 시각",
    "stamp": "timestamp",
    "date": "datum fecha дата 日期 日付 일자 날짜",
    "recv": "receive received",
    "millisecond": "milliseconds millisec millis milli msec ms",
    "microsecond": "microseconds microsec micros micro usec",
    "nanosecond": "nanoseconds nanosec nanos nano nsec",
    "second": "seconds sec secs",
    "symbol": "sym ticker instrument inst pair ric",
    "security": "securities stock asset contract product coin 证券 股票 合约 商品 銘柄 종목",
    "id": "code 代码 代號 コード 코드",
    "exchange": "ex exch venue mic",
    "condition": "conditions cond",
    "correction": "corr",
    "cancelled": "canceled busted",
    "type": "kind",
    "message": "msg record",
    # With one of these, a column is not the row's own time, price or size.
    "other": """prev previous pre old next change chg diff return avg average settle settlement limit upper
        lower strike expiry expiration expire maturity delivery listing interest hidden undisclosed imbalance
        ratio dollar usd cash notional turnover fee zone delta latency status state""",
    "": "and of is",
}
_PLAIN_WORDS = """buyer order base flag day ts event sip update gmt utc local epoch unix hour minute
    root suffix action permno secid isin cusip indicator sale publisher"""


class Vocabulary:
    """The meanings of the words of titles. `spellings` add to those of `base`, and overrule them."""

    def __init__(self, spellings: Mapping[str, str], base: "Vocabulary | None" = None) -> None:
        meanings = {word: key for key, others in spellings.items() for word in (key, *others.split()) if word}
        inherited = base._meanings.items() if base else ()
        self._meanings: dict[str, str] = {word: meanings.get(old, old) for word, old in inherited} | meanings
        self.split = lru_cache(maxsize=4096)(self._split)

    def _split(self, text: str) -> tuple[str, ...] | None:
        """The meanings of the words that make up the text, longest first, or None if it has other letters."""
        if not text:
            return ()
        for length in range(min(len(text), 12), 0, -1):
            if text[:length] in self._meanings and (rest := self.split(text[length:])) is not None:
                return (self._meanings[text[:length]], *rest)
        return None

    def words(self, title: str) -> set[str]:
        """The meanings of a title's words, with `UNKNOWN` for any that has none."""
        parts = re.findall(r"[^\W\d_]+", _BETWEEN_WORDS.sub(" ", title[:80]).lower())
        if None in map(self.split, parts) and self.split("".join(parts)):
            parts = ["".join(parts)]
        return {word for part in parts for word in self.split(part) or self._ends_of(part)} - {""}

    def _ends_of(self, text: str) -> list[str]:
        """An unknown word may be joined to a known one, as in "myqty". Short ones may fit by chance."""
        ends = (end for cut in range(1, len(text)) for end in (text[:cut], text[cut:]))
        telling = (end for end in ends if len(end) > 4 or end in ("qty", "side", "size", "time"))
        return [UNKNOWN, *(self._meanings.get(end, UNKNOWN) for end in telling)]


_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
UNKNOWN = "*"
MARKET_WORDS = Vocabulary(dict.fromkeys(_PLAIN_WORDS.split(), "") | _SPELLINGS)
# These mean something only as a whole title.
_SHORT_TITLES = {"t": "ts", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "p": "p"} | {
    "q": "size",
    "ltp": "last price",
    "ltq": "last size",
    "ttq": "total size",
    **{
        of + part[0]: f"{of} {part}"
        for of in ("bid", "ask", "mid")
        for part in ("open", "high", "low", "close")
    },
    "bp": "bid",
    "ap": "ask",
    "as": "ask size",
    "seccode": "security id",
    "trscond": "condition",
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
    "size": ("size, trade size", "volume, trade volume, base volume, base size"),
    "last_size": ("last size, last volume, last trade size",),
    "total_size": ("total size, total volume, total trade size, total trade volume", "day volume"),
    "side": (
        "side, taker, taker side, trade side, side flag, trade side flag, buy sell, buy sell flag",
        "buy sell side, bid ask, buy, buyer, buy flag, buy side, buy taker, buyer taker",
        "buy taker side, sell maker",
    ),
    "buyer_maker": ("buyer maker, buy maker, sell, sell flag, sell side, sell taker, sell taker side",),
    "maker_side": ("maker side",),
    "trade_id": ("trade id",),
    "correction": ("correction, trade correction, trade correction indicator",),
    "cancelled": ("cancelled",),
    "symbol": ("symbol, symbol root", "symbol id, security, security id, permno, secid, isin, cusip"),
    "symbol_suffix": ("symbol suffix",),
    "type": ("type, event, action, event type, message type, update type, quote type",),
    "venue": ("exchange, exchange id",),
    "condition": ("condition, sale condition, trade condition, condition id",),
    "order_id": ("order id",),
    "publisher": ("publisher id",),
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
_DEEPEST = 100
_NUMERALS = str.maketrans("一二三四五六七八九", "123456789")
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
    title = re.sub(r"^\s*\d+[a-z]?[.)] ", "", title)  # the count in "4. close" is no level
    text = plain(title[:80]).translate(_NUMERALS)
    numbers, letters = (
        re.findall(r"[0-9]+", text),
        re.sub(r"l?[0-9]+", "", text) or re.sub(r"[0-9]", "", text),
    )
    number = int(numbers[0]) if len(numbers) == 1 else None
    for spelt in (re.sub(r"[0-9]", "", text), letters):  # the second drops the L of "bid_L2"
        if words := _SHORT_TITLES.get(spelt, "").split() or MARKET_WORDS.split(spelt):
            return Title(frozenset(words) - {""}, number, len(numbers) < 2)
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", title[:80])
    known = {word for part in parts for word in MARKET_WORDS.split(part.lower()) or ()}
    known |= set(re.findall("bid|ask|(?:time|(?<!up)date|price|volume)$", text))
    if len(numbers) > 1 or (number or 0) > _DEEPEST:  # a contract's number, as in cu2405.bid1, is no level
        number = int(numbers[-1]) if text[-1].isdigit() and int(numbers[-1]) <= _DEEPEST else None
    return Title(frozenset(known) - {""}, number, False)


@lru_cache(maxsize=4096)
def roles_of(title: str) -> list[tuple[str, int]]:
    """The roles that a title could have, each with a rank, of which 0 is the best. Levels are left out."""
    return roles_by_words(title) if read_title(title).understood else []


@lru_cache(maxsize=4096)
def roles_by_words(title: str) -> list[tuple[str, int]]:
    """As `roles_of`, but words that are not known are passed over. Only the cells can confirm these."""
    words, number, _ = read_title(title)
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
    worded = (
        cell for cell in cells[:500] if not cell[:1].isdigit() or cell[-1:].isalpha() or cell[-1:] == ")"
    )
    found = {roles[0][0] for cell in worded if (roles := roles_of(cell))}
    found &= {"time", "date", "bid", "ask", "price", "open"}
    return len(found) > 1 and bool(found - {"time", "date"})
