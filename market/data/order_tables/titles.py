"""The roles that a title can have in a table of orders."""

import re

from market.data.tables.titles import MARKET_WORDS, UNKNOWN, Vocabulary, plain

_WORDS = Vocabulary(
    {
        "symbol": "symb symbols tickers tkr bbg pairs",
        "security": "item",
        "isin": "cusip sedol figi",
        "name": "",
        "description": "descr desc company issuer",
        "size": "contracts lots share quantities qnty anzahl aantal",
        "price": "koers",
        "amount": "amt",
        "side": "way sens",
        "order": "ord parent ordered 委托",
        "client": "cl",
        "id": "no nr num number ref ticket 编号",
        "fill": """fills filled exec execute executed execution trade traded trading trd deal done achieved
            realised realized transacted""",
        "transact": "transaction trans tx txn",
        "avg": "average ave avrg mean weighted",
        "cum": "cumulative accumulated",
        "total": "",
        "target": "orig original requested desired",
        "left": "leaves remaining remain unfilled",
        "limit": "lmt",
        "time": "stamp timestamp ts at tm tijd",
        "start": "started starts starting begin beginning from effective",
        "arrival": "arrived arrive",
        "placed": "place placement sent submit submitted submission",
        "created": "create creation entry enter entered recv received receive",
        "open": "opened",
        "end": "ended ends ending finish finished until till to",
        "completed": "complete completion",
        "expire": "expires expired expiry expiration",
        "update": "updated modified",
        "close": "closed",
        "duration": "horizon over length",
        "minute": "minutes mins",
        "hour": "hours",
        "zone": "tz",
        "status": "state",
        "tif": "force validity",
        "algo": "algorithm strategy",
        "broker": "trader dealer",
        "commission": "commissions comm comms brokerage courtage",
        "fee": "fees charges tax taxes gebühr gebühren kosten transactiekosten",
        "rate": "bp bps pct perc percent cps cents per",
        "currency": "ccy curr cur",
        **dict.fromkeys(("vwap", "first", "stop", "benchmark", "market", "net", "position", "cost"), ""),
        "unit": "",
        "other": """tick lot adv daily interval mkt decision reference twap min max display displayed visible
            pos value proceeds profit pnl class format cancel sending exit owner priority basket
            account acct desk portfolio fund book route destination dest note notes comment comments text tag
            urgency sector country region liquidity liq capacity user manager pm trigger slippage process
            incl including inclusive excl excluding after before team group office location source
            system channel model signal reason counterparty cpty custodian session style""",
        UNKNOWN: "gross our actual window level root",  # so that they can be told apart in "GROSSAVGPX"
        "": "in the utc gmt local usd eur gbp et est edt ib primary emsx",
    },
    MARKET_WORDS,
)
# These mean something only as a whole title.
_SHORT_TITLES = {
    title: words
    for words, titles in {
        "fill price": "tprice achieved priceattransaction spotpriceattransaction",
        "fill id": "deal trade fill execution",
        "client order id": "cloid",
        "count": "fills trades executions",
        "side": "buysell isbuyer isbuy",
        "size": "quantitytotrade",
        "fee": "otherfees sec taf nscc ecnadd ecnremove stampduty",
        "date": "td dt",
    }.items()
    for title in titles.split()
}
_TELLING = {"other", "limit", "fill", "avg", "start", "end", "order", "benchmark", "arrival", "stop", "close"}

# Each role's titles, best first. A title has one word of each part, unless that ends in "?", and no other
# word. A "*" admits unknown words too, at the lowest rank. A column takes the first role that it wins.
_ROLES = {
    "zone": ("zone time?",),
    "status": ("status order|fill? *", "event type? order?", "fill type"),
    "limit": ("limit price? order? *",),
    "fill_quantity": ("last size|volume fill?",),
    "filled": (
        "cum size|volume|fill fill? total?",
        "fill size|volume total|order? *",
        "fill",
        "fill total|amount",
    ),
    "percent_filled": ("rate fill|completed",),
    "left": ("left size?",),
    "quantity": (
        "order|target size total? target? order?",
        "size total? id|unit? *",
        "order|total|base amount|volume",
        "volume",
        "amount",
        "size net|base|client|count|position",
    ),
    "price": (
        "avg price|vwap|fill fill? order? *",
        "fill price|vwap *",
        "fill|transact price net? avg?",
        "avg|fill price net|client|broker|cost|total fill|order|avg? *",
        "avg price rate size",
        "avg",
        "price size|unit rate?",
        "price rate?",
        "avg price day|fee|commission day|fee|commission|other?",
    ),
    "fill_price": ("last price fill?", "fill price"),
    "commission_unit": ("commission|fee currency|security|type|unit fill?",),
    "commission": (
        "commission|fee commission|fee|total|fill|order|broker|exchange|second|transact|rate|size|amount? *",
        "commission|fee cost",
    ),
    "currency": ("currency fill? price|quote? *",),
    "symbol": (
        "symbol id|name? security? fill? *",
        "security id? *",
        "security name|description",
        "symbol exchange|order|market|client|broker *",
        "isin id?",
        "market",
        "name",
    ),
    "side": ("side order|fill|transact? *", "buy sell side|flag|indicator|id|type?", "action order|fill? *"),
    "id": ("order id transact?", "order id client|broker|exchange? *", "order"),
    "fill_id": ("fill id", "transact id", "fill id *"),
    "duration": (
        "duration time? order|fill|target|algo|other? minute|second|hour|millisecond? *",
        "minute|second",
    ),
    "type": ("type order? price? *", "tif time?", "algo name|type? fill? *"),
    "start": (
        "start time? order|fill|benchmark|algo|other? *",
        "arrival time order|broker|market|other? *",
        "placed time order? *",
        "created time order? *",
        "order time",
        "first time fill? *",
        "open time order?",
        "arrival|placed|created order?",
    ),
    "end": (
        "end time? order|fill|benchmark|algo|other? *",
        "completed|stop time order? *",
        "last time fill? *",
        "expire time order?",
        "close time order?",
        "update time last? order?",
    ),
    "time": ("fill time order|cancelled? *", "time transact|event? *"),
    "start_date": ("start|arrival|placed|created|first date|day order|benchmark|fill? *",),
    "end_date": ("end|completed|last date|day order|benchmark|fill? *",),
    "date": ("date fill?", "day fill?", "date|day order|transact? *"),
}
ROLES = tuple(_ROLES)
_WITH_UNKNOWN_WORDS = 100


def words_of(title: str) -> set[str]:
    """A remark in brackets counts only if it says which price, quantity or time is meant."""
    title = title.rstrip("¹²³⁴")  # the marks of footnotes
    if short := _SHORT_TITLES.get(plain(title)):
        return set(short.split())
    bare, *remarks = re.split(r"[(\[]", title.replace("%", " pct ").replace("#", " id "))
    words = _WORDS.words(bare)
    remarked = _WORDS.words(" ".join(remarks))
    if "duration" not in words and not words & {"commission", "fee"}:
        words |= remarked & _TELLING
    return words - {"date"} if "time" in words else words


def rank(role: str, words: set[str]) -> int | None:
    """How well a title's words fit the role, of which 0 is the best, or None if they do not."""
    for place, pattern in enumerate(_ROLES[role]):
        parts = [(set(part.rstrip("?").split("|")), part[-1] in "?*") for part in pattern.split()]
        if all(is_optional or words & part for part, is_optional in parts) and all(
            any(word in part for part, _ in parts) for word in words
        ):
            return place + _WITH_UNKNOWN_WORDS * (UNKNOWN in words)
    return None


def fit_as_titles(cells: list[str]) -> int:
    """0 unless a row names a quantity, and a time or a symbol. Both, a price and fills fit better."""
    if sum(cell.lstrip("-+$")[:1].isdigit() for cell in cells) > 1:
        return 0
    titles = [words_of(cell) for cell in cells[:500] if cell and not cell[0].isdigit()]

    def names(*roles: str) -> bool:
        return any(rank(role, words) is not None for words in titles for role in roles)

    if not names("quantity", "filled", "fill_quantity"):
        return 0
    known = 2 * names("start", "time", "date") + 2 * names("symbol")
    return known and known + 2 * names("price") + any("fill" in words for words in titles)
