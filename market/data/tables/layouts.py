"""Every known layout, as data, and the names that columns go by."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from market.data.options import TimestampUnit


class Layout(NamedTuple):
    """A layout with a header is known by `titles`. One without is known by `row`, and lends its `titles`."""

    name: str
    titles: str = ""
    row: str = ""  # a pattern for the first row's cells, joined by commas
    renames: Mapping[str, str] = {}
    price_scale: int = 1
    unit: TimestampUnit | None = None
    zone: str | None = None  # of the times, where they carry no offset
    file_name: str = ""  # a pattern that may give the `symbol` and the `date`
    side_of_maker: bool = False  # `side` is the resting order's, not that of the order that hit it
    trade_events: tuple[str, ...] = ()  # values of `event` that are trades; none if every sized row is one
    halt_events: tuple[str, ...] = ()


_N, _FLAG = r"-?[\d.]+(?:e[-+]?\d+)?", "(?:true|false)"
_NEW_YORK = "America/New_York"
_BINANCE_NAME = r"^(?P<symbol>[A-Z0-9]+)-(?:agg|book|trades|\d+[smhd]-)"

GENERIC = Layout("table")
LOBSTER = Layout(
    "LOBSTER",
    titles="time event id size order_price side",  # the book's columns follow
    price_scale=10_000,
    unit="s",
    zone=_NEW_YORK,
    file_name=r"(?P<symbol>[A-Z.]+)_(?P<date>\d{4}-\d\d-\d\d)_",
    side_of_maker=True,
    trade_events=("4", "5"),
    halt_events=("7",),
)
LAYOUTS = (
    Layout(
        "Databento",
        titles="ts_event bid_px_00 ask_px_00",
        renames={"ts_event": "time", "action": "event"},
        zone="UTC",
        trade_events=("t",),
    ),
    Layout("Tardis", titles="exchange symbol timestamp local_timestamp", zone="UTC"),
    Layout(
        "Binance bookTicker",
        titles="best_bid_price best_ask_price transaction_time",
        renames={"transaction_time": "time"},
        zone="UTC",
        file_name=_BINANCE_NAME,
    ),
    Layout(
        "Binance trades",
        titles="price is_buyer_maker",
        renames={"is_buyer_maker": "side"},
        zone="UTC",
        file_name=_BINANCE_NAME,
        side_of_maker=True,
    ),
    Layout("MetaTrader 5 ticks", titles="<DATE> <TIME> <BID> <ASK>"),
    Layout("WRDS TAQ", titles="date time_m sym_root", renames={"time_m": "time"}, zone=_NEW_YORK),
    Layout("Dukascopy", titles="gmt_time", zone="UTC"),
    Layout(
        "Binance aggTrades",
        titles="id price size first_id last_id time side -",
        row=rf"\d+,{_N},{_N},\d+,\d+,\d{{13,16}},{_FLAG}(?:,{_FLAG})?",
        zone="UTC",
        file_name=_BINANCE_NAME,
        side_of_maker=True,
    ),
    Layout(
        "Binance trades",
        titles="id price size - time side -",
        row=rf"\d+,{_N},{_N},{_N},\d{{13,16}},{_FLAG}(?:,{_FLAG})?",
        zone="UTC",
        file_name=_BINANCE_NAME,
        side_of_maker=True,
    ),
    Layout(
        "Binance bars",
        titles="time open high low close size",
        row=rf"\d{{13,16}}(?:,{_N}){{5}},\d{{13,16}}(?:,{_N}){{5}}",
        zone="UTC",
        file_name=_BINANCE_NAME,
    ),
    Layout(
        "Lean quotes",
        titles="time bid bid_size ask ask_size exchange condition suspicious",
        row=r"\d{1,8}(?:\.\d+)?(?:,\d+){4},[a-z]*,\w*,[01]",
        price_scale=10_000,
        unit="ms",
        zone=_NEW_YORK,
        file_name=r"(?P<date>\d{8})_(?:(?P<symbol>[\w.]+?)_)?quote",
    ),
    Layout(
        "HistData ticks",
        titles="time bid ask -",
        row=rf"\d{{8}} \d{{9}},{_N},{_N},\d+",
        zone="Etc/GMT+5",  # New York's winter time, all year
    ),
    Layout(
        "HistData bars",
        titles="time open high low close",
        row=rf"\d{{8}} \d{{6}}(?:,{_N}){{5}}",
        zone="Etc/GMT+5",
    ),
    Layout(
        "TrueFX", titles="symbol time bid ask", row=rf"[a-z]{{3}}/[a-z]{{3}},[\d :.]+,{_N},{_N}", zone="UTC"
    ),
    Layout(
        "MetaTrader 4 bars",
        titles="date time open high low close size",
        row=rf"\d{{4}}\.\d\d\.\d\d,\d\d:\d\d(?::\d\d)?(?:,{_N}){{5}}",
    ),
)

SIDES = dict.fromkeys(("b", "buy", "1", "+1", "true"), 1.0) | dict.fromkeys(
    ("a", "s", "sell", "-1", "false"), -1.0
)

# Each role's names, in tiers. The first tier that has a match decides, and two matches in it are ambiguous.
ROLES: dict[str, tuple[str, ...]] = {
    "time": (
        "timestamp|datetime|timeanddate|dateandtime",
        "time|zeit|uhrzeit|heure|hora",
        "ts|t|tsevent|transacttime|transactiontime|tradetime|quotetime|exchangetime|opentime|siptimestamp",
        "(?:gmt|utc|local|event|epoch|unix|close)time(?:stamp)?|epoch|unix|seconds|secs?|timeofday|tsrecv",
    ),
    "date": ("date|datum|fecha", "(?:trade|trading|quote)(?:date|day)|day"),
    "bid": ("(?:best)?bid(?:price|px|prc)?|bp", "bidclose|closebid"),
    "ask": ("(?:best)?(?:ask|offer|ofr)(?:price|px|prc)?|ap", "askclose|closeask"),
    "bid_size": ("(?:best)?bid(?:size|siz|sz|qty|quantity|amount|volume|vol)",),
    "ask_size": ("(?:best)?(?:ask|offer|ofr)(?:size|siz|sz|qty|quantity|amount|volume|vol)",),
    "price": (
        "price|preis|kurs|prix|precio",
        "mid(?:price|px|point|quote)?|baseprice",
        "last(?:price|px|trade)?|trade(?:price|px)|px|prc",
        "close(?:price|last)?|closingprice",
        "adj(?:usted)?close|p",
    ),
    "open": ("open(?:price)?",),
    "high": ("high(?:price)?",),
    "close": ("close(?:price|last)?|closingprice", "price|last"),
    "size": ("size|qty|quantity|amount|shares|tradesize", "volume|vol"),
    "trade_price": ("orderprice|tradeprice|price|last(?:price)?",),
    "side": ("side|aggressor(?:side)?|takerside|direction",),
    "event": ("event",),
    "suspicious": ("suspicious",),
    "symbol": (
        "symbol|sym|symroot|ticker|instrument|pair|ric",
        "instrumentid|security|stock|asset|contract|productid|permno|secid|isin|cusip|coin",
    ),
    "symbol_suffix": ("symsuffix",),
}

_UNITS: dict[str, TimestampUnit] = {
    "s": "s",
    "sec": "s",
    "seconds": "s",
    "ms": "ms",
    "us": "us",
    "µs": "us",
    "ns": "ns",
    "min": "min",
    "minutes": "min",
    "h": "h",
    "hours": "h",
}
_REMARK = re.compile(
    r"\s*[(\[](.*)[)\]]\s*$|(?<=[a-z])[_ ](s|sec|seconds|ms|us|ns|minutes|hours|utc|gmt|usd|eur)$"
)
_LEVEL = re.compile(r"(bid|ask)s?(\d*)(price|px|size|sz|qty|amount|volume|)(\d*)")


def plain(title: str) -> str:
    """A title without its case, spacing, punctuation or trailing remark such as "(ms)"."""
    return re.sub(r"[\W_]", "", _REMARK.sub("", title.strip().lower()))


def stated_unit(title: str) -> TimestampUnit | None:
    remark = _REMARK.search(title.strip().lower())
    return _UNITS.get(remark[1] or remark[2]) if remark else None


def book_level(title: str) -> tuple[str, int] | None:
    """For a title such as `bid_px_03` or `asks[2].amount`: its role and its number."""
    match = _LEVEL.fullmatch(re.sub(r"[\W_]", "", title.lower()))
    if not match or bool(match[2]) == bool(match[4]):
        return None
    return match[1] + ("" if match[3] in ("price", "px", "") else "_size"), int(match[2] or match[4])


def looks_like_header(cells: list[str]) -> bool:
    """Whether a row names a price, and a time or a second price."""
    names = [plain(cell) for cell in cells[:500]]
    found = {
        role
        for role in ("time", "date", "bid", "ask", "price", "open")
        if any(re.fullmatch("|".join(ROLES[role]), name) for name in names)
    }
    return len(found) > 1 and bool(found - {"time", "date"})
