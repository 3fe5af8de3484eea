"""Every known layout, as data. The first that matches a table is taken."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from market.data.options import BarStamp, TimestampUnit


class Layout(NamedTuple):
    """One with a header is known by `titles`. One without is known by `row`, and `titles` are its roles."""

    name: str
    titles: str = ""
    row: str = ""  # a pattern for one of the first rows' cells, joined by commas
    file_name: str = ""  # a pattern that may give the `symbol` and the `date`
    needs_name: bool = False  # the rows alone would not tell it from others
    roles: Mapping[str, str] = {}  # by title; other columns go by what their titles say
    refusal: tuple[str, str] | None = None  # the problem and the cure, for what cannot be read
    # Prices, if they are whole numbers, are divided by this. With `scales_sizes`, so are sizes.
    price_scale: int = 1
    scales_sizes: bool = False
    unit: TimestampUnit | None = None
    zone: str | None = None  # of the times, where they carry no offset
    bar_stamp: BarStamp | None = None
    bar_delay: int | None = None  # from a bar's stamp until it is known, if the vendor states it
    symbol: str = ""  # where the file's name or folder states it
    series: str = ""  # likewise, for a symbol that has several, such as a future's expiries
    last_row: str = ""  # the word in place of a time in a last row that gives the date
    one_side_a_row: bool = False
    evening_is_next_day: bool = False  # the date is the trading day's, which starts the evening before
    updates: Literal["levels", "orders", "events"] | None = None  # the rows change a book, and do not show it
    in_arrival_order: bool = False  # the order of the rows is right, even where their times step back
    round_lots: bool = False  # quoted sizes count them
    sides: Mapping[str, float] | None = None  # the sign of each value of `side`, if not the usual
    trade_events: tuple[str, ...] = ()  # values of `event` that are trades, if not the usual words
    halt_events: tuple[str, ...] = ()
    conditions: Literal["lobster", "lean", "taq", "polygon"] | None = (
        None  # whose codes mark the kinds of trade
    )


_N, _FLAG, _MS = r"-?[\d.]+(?:e[-+]?\d+)?", "(?:true|false)", r"\d{1,8}(?:\.\d+)?"
_NEW_YORK = "America/New_York"
_OHLC = "- - - close"
_BINANCE_NAME = r"^(?P<symbol>[A-Z0-9]+)-(?:agg|book|trades|\d+[smhd]-)"
_TOP_OF_BOOK = "Give the vendor's best quotes, snapshots of the book, or trades instead."

HISTDATA_NAME, HISTDATA_ZONE = r"^DAT_(?:MT|NT|MS|ASCII|XLSX)_|HISTDATA", "Etc/GMT+5"  # winter time all year

LEAN_SCALE = 10_000

GENERIC = Layout("table")
LOBSTER = Layout(
    "LOBSTER",
    titles="time event id size trade_price side",  # the book's columns follow
    file_name=r"(?P<symbol>[A-Z.]+)_(?P<date>\d{4}-\d\d-\d\d)_",
    roles={role: role for role in ("time", "event", "size", "trade_price", "side")},
    price_scale=10_000,
    unit="s",
    zone=_NEW_YORK,
    sides={"1": -1.0, "-1": 1.0},  # it is the resting order's
    trade_events=("4", "5", "6"),
    halt_events=("7",),
    conditions="lobster",
)
ORDERS_WITHOUT_A_BOOK = (
    "holds orders that are added and cancelled, whose prices are not the market's, and no book",
    f"For LOBSTER, put the orderbook file beside it, both under their own names. Otherwise: {_TOP_OF_BOOK}",
)

_databento = Layout("Databento", price_scale=10**9, zone="UTC")._replace
_nautilus = Layout(
    "NautilusTrader", price_scale=10**9, scales_sizes=True, zone="UTC", bar_stamp="end", bar_delay=0
)._replace
_binance = Layout("Binance", zone="UTC", file_name=_BINANCE_NAME)._replace
_ninja = Layout("NinjaTrader", zone="UTC", bar_stamp="end")._replace
_lean = Layout(
    "Lean",
    file_name=r"(?P<date>\d{8})_(?:(?P<symbol>[\w.]+?)_)??(?:(?:tick|second|minute)_)?(?:quote|trade)",
    unit="ms",
)._replace
_lean_equity = _lean(price_scale=LEAN_SCALE, zone=_NEW_YORK, conditions="lean")._replace
_lean_other = _lean(needs_name=True, zone="UTC")._replace
_orders = _databento(name="Databento orders", updates="orders")._replace
_ORDER_ROLES = {"action": "event", "flags": "flags", "order_id": "order_id"}
_tardis = Layout("Tardis", roles={"local_timestamp": "arrival"}, zone="UTC", in_arrival_order=True)._replace
_taq = Layout("TAQ", zone=_NEW_YORK, round_lots=True, conditions="taq")._replace
_daily_taq = _taq(name="Daily TAQ", file_name=r"_US_ALL_\w*(?P<date>\d{8})", last_row="end")._replace
_QUOTE_BARS = "time - - - bid bid_size - - - ask ask_size"

_WITH_HEADERS = (
    # A snapshot's ts_event is when each order was first placed.
    _orders(
        titles="ts_recv ts_event action side price size order_id flags",
        roles={"ts_recv": "time", **_ORDER_ROLES},
    ),
    _orders(
        titles="ts_event rtype action side price size order_id flags",
        roles={"ts_event": "time", **_ORDER_ROLES},
        in_arrival_order=True,
    ),
    _databento(titles="ts_event action bid_px_00 ask_px_00", roles={"ts_event": "time", "action": "event"}),
    _databento(
        name="Databento quotes at intervals",
        titles="ts_recv ts_event bid_px_00 ask_px_00",
        # Its ts_event is that of the last trade, which is repeated until there is another.
        roles={"ts_recv": "time", "ts_event": "trade_id", "size": "last_size"},
    ),
    _databento(titles="ts_event bid_px_00 ask_px_00", roles={"ts_event": "time"}),
    _databento(name="Databento trades", titles="ts_event rtype action price", roles={"action": "event"}),
    _databento(name="Databento bars", titles="ts_event rtype open close"),
    Layout(
        "Databento",
        titles="ts_event rtype publisher_id",
        refusal=("holds Databento's statistics, definitions, status or imbalances", _TOP_OF_BOOK),
    ),
    Layout(
        "NautilusTrader book deltas",
        titles="ts_event ts_init action order_id",
        refusal=("holds NautilusTrader's book deltas, from which no book is rebuilt", _TOP_OF_BOOK),
    ),
    _nautilus(titles="ts_event ts_init", sides={"1": 1.0, "2": -1.0, "buyer": 1.0, "seller": -1.0}),
    _tardis(
        name="Tardis book updates",
        titles="timestamp is_snapshot side price amount",
        roles={"is_snapshot": "snapshot", "side": "side", "local_timestamp": "arrival"},
        updates="levels",
    ),
    Layout(
        "Tardis liquidations",
        titles="exchange symbol timestamp local_timestamp",
        file_name="liquidations",
        needs_name=True,
        refusal=("holds liquidations, which are only a few of the trades", _TOP_OF_BOOK),
    ),
    _tardis(titles="exchange symbol timestamp local_timestamp"),
    Layout(
        "hftbacktest",
        titles="ev exch_ts local_ts px qty",
        roles={"ev": "event", "exch_ts": "time", "px": "price", "qty": "size", "order_id": "order_id"},
        zone="UTC",
        updates="events",
        in_arrival_order=True,
    ),
    Layout(
        "Binance depth updates",
        titles="update_type side price",
        refusal=(
            "holds Binance's depth updates, from which no book is rebuilt",
            "Give bookTicker or trades.",
        ),
    ),
    _binance(
        name="Binance bookTicker",
        titles="best_bid_price best_ask_price transaction_time",
        roles={"transaction_time": "time"},
    ),
    _binance(name="Binance trades", titles="price is_buyer_maker"),
    _binance(name="Binance aggTrades", titles="e s a p q f l t m", roles={"m": "buyer_maker", "s": "symbol"}),
    _binance(name="Binance bars", titles="open_time close_time taker_buy_volume"),
    Layout("MetaTrader 5 ticks", titles="<DATE> <TIME> <BID> <ASK> <FLAGS>", one_side_a_row=True),
    Layout(
        "MetaTrader 5 ticks",
        titles="time time_msc bid ask flags",
        roles={"time_msc": "time", "volume": "last_size"},
    ),
    Layout("MetaTrader 5 bars", titles="<DATE> <OPEN> <CLOSE> <TICKVOL> <SPREAD>"),
    _taq(name="WRDS TAQ", titles="date time_m sym_root", roles={"time_m": "time", "tr_corr": "correction"}),
    _taq(name="Monthly TAQ", titles="symbol date time price size corr cond ex"),
    _taq(name="Monthly TAQ", titles="symbol date time bid ofr bidsiz ofrsiz"),
    _daily_taq(titles="time exchange symbol offer_size quote_condition"),
    _daily_taq(titles="time exchange symbol sale_condition trade_volume trade_price"),
    Layout("US consolidated quotes", titles="bid_exchange ask_exchange tape", round_lots=True),
    Layout("Polygon trades", titles="sip_timestamp conditions exchange price", conditions="polygon"),
    Layout(
        "Coinbase matches",
        titles="maker_order_id taker_order_id side",
        roles={"side": "maker_side"},
        zone="UTC",
    ),
    Layout(
        "CTP",
        titles="TradingDay UpdateTime UpdateMillisec",
        roles={"TradingDay": "date", "UpdateTime": "time", "Volume": "total_size"},
        zone="Asia/Shanghai",
        evening_is_next_day=True,
    ),
    Layout("MOEX order log", titles="seccode orderno action tradeno", refusal=ORDERS_WITHOUT_A_BOOK),
    Layout("Dukascopy", titles="gmt_time", zone="UTC"),
)
_WITHOUT_HEADERS = (
    _binance(
        name="Binance aggTrades",
        titles="- price size - - time buyer_maker",
        row=rf"\d+,{_N},{_N},\d+,\d+,\d{{13,16}},{_FLAG}(?:,{_FLAG})?",
    ),
    _binance(
        name="Binance trades",
        titles="- price size - time buyer_maker",
        row=rf"\d+,{_N},{_N},{_N},\d{{13,16}},{_FLAG}(?:,{_FLAG})?",
    ),
    _binance(
        name="Binance bookTicker",
        titles="- bid bid_size ask ask_size time",
        row=rf"\d+(?:,{_N}){{4}},\d{{13,16}},\d{{13,16}}",
    ),
    _binance(
        name="Binance bars",
        titles=f"time {_OHLC} size",
        row=rf"\d{{13,16}}(?:,{_N}){{5}},\d{{13,16}}(?:,{_N}){{5}}",
    ),
    _lean_equity(
        name="Lean quotes",
        titles="time bid bid_size ask ask_size - - suspicious",
        row=rf"{_MS}(?:,\d+){{4}},[a-z]*,\w*,[01]",
        one_side_a_row=True,
    ),
    _lean_equity(
        name="Lean trades",
        titles="time price size exchange condition suspicious",
        row=rf"{_MS},\d+,\d+,[a-z]*,[0-9a-f]*,[01]",
    ),
    _lean_equity(
        name="Lean quote bars",
        titles=_QUOTE_BARS,
        row=rf"{_MS}(?:,\d*){{10}}",
        needs_name=True,
        bar_stamp="start",
    ),
    _lean_equity(name="Lean bars", titles=f"time {_OHLC} size", row=rf"{_MS}(?:,\d+){{5}}", needs_name=True),
    _lean_equity(
        name="Lean bars", titles=f"time {_OHLC} size", row=r"\d{8} \d\d:00(?:,\d{4,}){4},\d+", unit=None
    ),
    _lean_other(
        name="Lean quote bars", titles=_QUOTE_BARS, row=rf"{_MS}(?:,[\d.]*){{10}}", bar_stamp="start"
    ),
    _lean_other(
        name="Lean bars",
        titles=f"time {_OHLC} size",
        row=rf"{_MS}(?:,{_N}){{5}}",
        file_name=r"(?P<date>\d{8})_.*trade",
    ),
    _lean_other(
        name="Lean trades",
        titles="time price size",
        row=rf"{_MS},{_N},{_N}(?:,.*)?",
        file_name=r"(?P<date>\d{8})_.*trade",
    ),
    _lean_other(name="Lean quotes", titles="time bid ask", row=rf"{_MS},{_N},{_N}"),
    _lean_other(
        name="Lean quotes",
        titles="time bid bid_size ask ask_size",
        row=rf"{_MS}(?:,[\d.]*){{4}}(?:,.*)?",
        one_side_a_row=True,
    ),
    Layout(
        "LOBSTER messages",
        row=r"\d{1,5}(?:\.\d+)?,[1-7],\d+,\d+,-?\d+,-?1(?:,\w*)?",
        refusal=ORDERS_WITHOUT_A_BOOK,
    ),
    Layout(
        "HistData ticks", titles="time bid ask", row=rf"\d{{8}} \d{{9}},{_N},{_N},\d+", zone=HISTDATA_ZONE
    ),
    _ninja(
        name="NinjaTrader ticks",
        titles="time trade_price bid ask size",
        row=rf"\d{{8}} \d{{6}} \d{{7}}(?:,{_N}){{4}}",
    ),
    _ninja(name="NinjaTrader ticks", titles="time price size", row=rf"\d{{8}} \d{{6}}(?: \d{{7}})?,{_N},\d+"),
    # HistData's bars have the same shape, but never a volume.
    _ninja(
        name="NinjaTrader bars", titles=f"time {_OHLC} size", row=rf"\d{{8}} \d{{6}}(?:,{_N}){{4}},[1-9]\d*"
    ),
    _ninja(
        name="NinjaTrader bars",
        titles=f"time {_OHLC} size",
        row=rf"\d{{8}} \d{{6}}(?:,{_N}){{5}}",
        file_name=r"\.(?:Last|Bid|Ask)\.txt$",
        needs_name=True,
    ),
    Layout(
        "HistData bars", titles=f"time {_OHLC}", row=rf"\d{{8}} \d{{6}}(?:,{_N}){{5}}", zone=HISTDATA_ZONE
    ),
    Layout(
        "TrueFX", titles="symbol time bid ask", row=rf"[a-z]{{3}}/[a-z]{{3}},[\d :.]+,{_N},{_N}", zone="UTC"
    ),
    Layout(
        "MetaTrader 4 bars",
        titles=f"date time {_OHLC} size",
        row=rf"\d{{4}}\.\d\d\.\d\d,\d\d:\d\d(?::\d\d)?(?:,{_N}){{5}}",
    ),
)
LAYOUTS = (*_WITH_HEADERS, *_WITHOUT_HEADERS)
# Only Lean's folders, or a contract in the name, tell these from other bars.
LEAN_HOURS_AND_DAYS = (
    _lean(name="Lean bars", titles=f"time {_OHLC} size", row=rf"\d{{8}} \d\d:00(?:,{_N}){{5}}", unit=None),
    _lean(
        name="Lean quote bars",
        titles=_QUOTE_BARS,
        row=r"\d{8} \d\d:00(?:,[\d.]*){5,10}",
        unit=None,
        bar_stamp="start",
    ),
)
