"""Each kind of table under other titles, languages, clocks and orders of columns."""

import json
from datetime import date, time

import numpy as np
import polars as pl
import pytest

from latentalpha import InputError, read_ticks
from market.data.survey import survey
from tests.market.data.cures import cures_in
from tests.support import ROOT

PRICES = [41.22, 41.23, 41.21, 41.25, 41.22, 41.22, 41.26, 41.27, 41.24, 41.26, 41.28, 41.25]
SIZES = [100, 200, 50, 300, 100, 400, 100, 25, 200, 100, 500, 100]
BUYS = np.array([1, 1, 0, 1, 0, 0, 1, 1, 0, 1, 1, 0], bool)
VOLUME, FLOW, TOTALS = 2175, 475, 500_000 + np.cumsum(SIZES)
BIDS, ASKS = ([round(price + half, 2) for price in PRICES] for half in (-0.01, 0.01))
SECONDS = 35_990 + 3 * np.arange(12)
CLOCKS = [f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in SECONDS]
PACKED = np.array([int(clock.replace(":", "")) for clock in CLOCKS])
STAMPS, EPOCH = [f"2024-03-14 {clock}" for clock in CLOCKS], 1_710_374_400 + SECONDS
TRADES = {"time": STAMPS, "price": PRICES, "size": SIZES}


def sides(buy, sell):
    return [buy if is_buy else sell for is_buy in BUYS]


@pytest.fixture(params=[1, -1], ids=["forward", "backward"])
def csv(request, write):
    """Writes columns in their own order, and in the reverse."""

    def csv(columns, encoding="utf-8"):
        frame = pl.DataFrame(dict(list(columns.items())[:: request.param]))
        return write("table.csv", frame.write_csv().encode(encoding))

    return csv


@pytest.mark.parametrize(
    "times",
    [
        {"TrdDate": "2024/03/14", "TrdTime": CLOCKS, "ExpiryDate": "2024-06-21"},
        {"bizdate": 20240314, "ticktime": PACKED * 1000},
        {"date": 20240314, "MDTime": PACKED * 10**6},
        {"Date": "14.03.2024", "Klockslag": CLOCKS},
        {"timestamp": "2024-03-14", "tod": CLOCKS},
        {"Dzień": "2024-03-14 00:00:00", "Godzina": CLOCKS},
        {"DataPregao": "2024-03-14", "HoraNegocio": PACKED * 1000},
        {"display_date": 45365, "display_time": CLOCKS},
        {"session_date": "2024-03-14", "time": SECONDS},
        {"date": "2024-03-14", "time": [f"0 days {clock}" for clock in CLOCKS]},
        {"date": "2024-03-14", "time": PACKED * 10**9},
        {"date": "2024-03-14", "time": PACKED + 0.25},
        {"date": "2024-03-14", "matched_time": STAMPS},
        {"createdAt": EPOCH * 1000, "seq": range(12)},
        {"match_ts": EPOCH * 10**9, "settlement_time": EPOCH + 86_400},
        {"DataTime": [f"20240314{clock:06}000" for clock in PACKED]},
    ],
    ids="-".join,
)
def test_a_time_is_found_with_its_date(csv, times):
    found = survey(read_ticks(csv(times | {"price": PRICES})))
    assert (found.first_time, found.last_time) == ("2024-03-14 09:59:50 UTC", "2024-03-14 10:00:23 UTC")


def test_typed_dates_and_clocks_belong_together():
    frame = pl.DataFrame({"d": date(2024, 3, 14), "k": list(map(time.fromisoformat, CLOCKS)), "px": PRICES})
    assert survey(read_ticks(frame)).first_time == "2024-03-14 09:59:50 UTC"


def test_daily_rows_keep_their_date_beside_the_time_of_a_download(csv):
    days = [f"2024-03-{day:02}" for day in range(1, 13)]
    assert read_ticks(csv({"date": days, "price": PRICES, "fetch_time": STAMPS})).days == 12


@pytest.mark.parametrize(
    ("encoding", "titles", "buy", "sell"),
    [
        ("gbk", "成交时间,成交价,成交量(手),性质", "买盘", "卖盘"),
        ("big5", "成交時間,成交價格,成交數量,買賣", "買", "賣"),
        ("cp932", "約定時刻,約定値段,出来高,売買", "買い", "売り"),
        ("cp949", "체결시간,체결가,체결량,구분", "매수", "매도"),
        ("cp1251", "Время,Цена,Объем,Направление", "Buy", "Sell"),
        ("cp1252", "Zeit,Kurs,Stück,Geschäft", "Kauf", "Verkauf"),
    ],
)
def test_titles_in_a_code_page_are_read_and_can_be_named(csv, encoding, titles, buy, sell):
    titles = titles.split(",")
    file = csv(dict(zip(titles, [*TRADES.values(), sides(buy, sell)], strict=True)), encoding)
    for columns in (None, dict(zip(("time", "price", "size", "side"), titles, strict=True))):
        found = survey(read_ticks(file, columns=columns))
        assert (found.last_price, found.volume, found.flow) == (41.25, VOLUME, FLOW)
    assert found.warnings == []


@pytest.mark.parametrize(
    "titles",
    [
        "bp,ap,bs,as",
        "bp1,ap1,bs1,as1",
        "买一价,卖一价,买一量,卖一量",
        "매수호가1,매도호가1,매수잔량1,매도잔량1",
        "買気配値,売気配値,買気配数量,売気配数量",
        "cu2405.bid1,cu2405.ask1,cu2405.bid_volume1,cu2405.ask_volume1",
        "es_bid,es_ask,es_bid_qty,es_ask_qty",
        "1. bid price,2. ask price,3. bid size,4. ask size",
    ],
)
def test_quotes(csv, titles):
    columns = dict(zip(titles.split(","), (BIDS, ASKS, SIZES, 7), strict=True))
    frame = read_ticks(csv({"t": EPOCH} | columns)).to_frame()
    assert frame.select("price", "bid_size", "ask_size").rows() == list(
        zip(PRICES, SIZES, [7] * 12, strict=True)
    )


@pytest.mark.parametrize("titles", ["1a. open (USD),2a. high (USD),4a. close (USD)", "X.Open,X.High,X.Close"])
def test_bars_are_known_at_their_end(csv, titles):
    columns = dict(zip(titles.split(","), (BIDS, ASKS, PRICES), strict=True))
    found = survey(read_ticks(csv({"time": STAMPS} | columns)))
    assert (found.first_price, found.first_time) == (41.22, "2024-03-14 09:59:53 UTC")


@pytest.mark.parametrize(
    "side",
    [
        {"is_sell": ~BUYS},
        {"taker_side_sell": 1 * ~BUYS},
        {"is_buy": 1 * BUYS},
        {"isSellerMaker": BUYS},
        {"taker_was_seller": ~BUYS},
        {"type": sides("buy", "sell")},
        {"passive_side": sides("S", "B")},
        {"RestingOrderSide": sides("sell", "buy")},
        {"TradeAmount": 4120.5, "TradeBSFlag": sides("B", "S")},
        {"Bid/Ask": sides("bid", "ask"), "trade_id": range(12)},
        {"AskVolume": BUYS * SIZES, "BidVolume": ~BUYS * SIZES},
        {"buy_qty": BUYS * SIZES, "sell_qty": ~BUYS * SIZES},
    ],
    ids="-".join,
)
def test_sides(csv, side):
    found = survey(read_ticks(csv(TRADES | side)))
    assert (found.volume, found.flow, found.depth) == (VOLUME, FLOW, 0)


@pytest.mark.parametrize("titles", [("quote_qty", "base_qty"), ("volume", "qty"), ("x_size", "y_size")])
def test_a_size_that_is_the_price_times_another_is_money(csv, titles):
    columns = dict(zip(titles, (np.multiply(PRICES, SIZES).round(2), SIZES), strict=True))
    assert survey(read_ticks(csv({"time": STAMPS, "price": PRICES} | columns))).volume == VOLUME


def test_a_size_that_is_mostly_zero_is_not_money(csv):
    columns = {"time": STAMPS, "price": PRICES, "size": [0] * 11 + [300], "hidden_size": 0}
    assert survey(read_ticks(csv(columns))).volume == 300


def test_a_bar_that_was_bought_and_sold_is_two_trades(csv):
    bars = {"time": STAMPS, "open": PRICES, "high": ASKS, "close": PRICES, "volume": 10}
    found = survey(read_ticks(csv(bars | {"BidVolume": 3, "AskVolume": 7})))
    assert (found.volume, found.flow, found.warnings) == (120, 48, [])


@pytest.mark.parametrize("title", ["qty", "VolumeToday", "session_volume", "accVol", "累计成交量", "s"])
@pytest.mark.parametrize("prices", [{"price": PRICES}, {"bid": BIDS, "ask": ASKS}], ids="-".join)
def test_a_size_that_only_rises_is_a_running_total(csv, title, prices):
    assert survey(read_ticks(csv({"time": STAMPS, title: TOTALS} | prices))).volume == VOLUME - SIZES[0]


@pytest.mark.parametrize(
    ("start", "opening_trade"), [(0, 100), (TOTALS[-1], 100), (100_000, 0), (400_000, 0), (700_000, 0)]
)
def test_a_running_total_starts_each_day_with_one_trade_at_most(csv, start, opening_trade):
    totals = np.append(TOTALS, start + np.cumsum(SIZES))
    columns = {"time": np.append(EPOCH, EPOCH + 86_400), "price": PRICES * 2, "day_volume": totals}
    assert survey(read_ticks(csv(columns))).volume == 2 * (VOLUME - SIZES[0]) + opening_trade


def test_a_running_total_of_daily_rows_counts_each_days_gain(csv):
    columns = {"time": EPOCH + 86_400 * np.arange(12), "price": PRICES, "total_volume": TOTALS}
    assert survey(read_ticks(csv(columns))).volume == VOLUME - SIZES[0]


def test_rows_of_bids_and_asks_may_be_trades_and_a_warning_says_how(csv):
    file = csv(TRADES | {"type": sides("bid", "ask")})
    (question,) = (warning for warning in read_ticks(file).warnings if "each is a trade" in warning)
    as_quotes, as_trades = (survey(read_ticks(file, **cure)) for cure in cures_in(question))
    assert question not in as_quotes.warnings
    assert (as_trades.volume, as_trades.flow, as_trades.warnings) == (VOLUME, FLOW, [])


@pytest.mark.parametrize(
    ("title", "codes", "ratio", "rows", "delay"),
    [
        ("wind_code", ("IF2403.CFE", "IF2404.CFE"), 1.002, 12, 0),
        ("名称", ("甲", "乙"), 1.05, 12, 1),
        ("stk", (600001, 600002), 1.05, 12, 1),
        ("instrument_name", ("X-PERP", "X-29MAR"), 1.01, 12, 1),
        ("ts_code", ("000001.SZ", "000002.SZ"), 1.0, 1500, 0),
    ],
)
def test_codes_with_prices_of_their_own_are_symbols(csv, title, codes, ratio, rows, delay):
    prices, times = np.resize(PRICES, rows), EPOCH[0] + 3 * np.arange(rows)
    columns = {"time": np.append(times, times + delay), "price": np.append(prices, (prices * ratio).round(2))}
    file = csv(columns | {title: np.repeat(codes, rows)})
    with pytest.raises(InputError, match=f"several symbols: .*{codes[1]}.*--symbol"):
        read_ticks(file)
    assert read_ticks(file, symbol=str(codes[0])).to_frame()["price"].to_list() == prices.tolist()
    assert read_ticks(file, columns={"none": title}).rows == 2 * rows


@pytest.mark.parametrize(
    "codes",
    [
        {"contract_name": ["H4"] * 6 + ["M4"] * 6},
        {"broker_code": ["AB", "CD"] * 6},
        {"session": ["am1"] * 3 + ["pm1"] * 3 + ["am1"] * 6},
    ],
    ids="-".join,
)
def test_codes_along_one_series_are_not(csv, codes):
    assert read_ticks(csv(TRADES | codes)).to_frame()["price"].to_list() == PRICES


@pytest.mark.parametrize(
    ("title", "kinds"), [("MsgKind", ("Add", "Cancel", "Execute")), ("what", ("ENTER", "AMEND", "TRADE"))]
)
def test_only_the_trades_of_an_order_log_are_prices_however_late_they_start(csv, title, kinds):
    columns = {"time": range(1212), "price": [30.0] * 1200 + PRICES, "size": [1] * 1200 + SIZES}
    found = survey(read_ticks(csv(columns | {title: [*kinds[:2]] * 600 + [kinds[2]] * 12})))
    assert (found.first_price, found.volume) == (41.22, VOLUME)


@pytest.mark.parametrize(
    "conditions",
    [
        {"Sale Condition": ["@O X", "@  Q", *["@F"] * 9, "@  M"]},
        {"cond": ["O", "Q", *["F"] * 9, "M"]},
        {"conditions": ["17,41", "16", *["14,37"] * 9, "15"], "sip_timestamp": EPOCH, "exchange": 10},
    ],
    ids="-".join,
)
def test_official_prices_are_not_trades(csv, conditions):
    found = survey(read_ticks(csv(TRADES | conditions)))
    assert (found.volume, found.trades) == (VOLUME - 300, {"auction": 1, "regular": 9})


def test_other_markets_conditions_are_let_be(csv):
    assert survey(read_ticks(csv(TRADES | {"condition": ["NM", "XT", "Q"] * 4}))).volume == VOLUME


@pytest.mark.parametrize(
    ("columns", "volume", "flow"),
    [
        (TRADES | {"side": sides(1, 2)}, VOLUME, FLOW),
        (TRADES | {"Aggr Side": sides(1, 0)}, VOLUME, FLOW),
        (TRADES | {"whose": sides("B", "S")}, VOLUME, FLOW),
        (TRADES | {"side": sides("bid", "ask")}, VOLUME, FLOW),
        ({"time": STAMPS, "price": PRICES, "lot qty": SIZES}, VOLUME, None),
        ({"time": STAMPS, "price": PRICES, "x_amount": 4e5, "x_volume": SIZES}, VOLUME, None),
        ({"time": STAMPS, "price": PRICES, "a_vol": TOTALS, "b_vol": TOTALS}, VOLUME - 100, None),
        (TRADES | {"my bid": BIDS, "my ask": ASKS}, VOLUME, 0),
        ({"time": STAMPS, "worth": PRICES, "size": SIZES}, VOLUME, None),
    ],
)
def test_a_cure_that_is_offered_gives_the_right_reading(csv, columns, volume, flow):
    file = csv(columns)
    try:
        cure = cures_in(read_ticks(file).warnings[0])[0]
    except InputError as error:
        cure = cures_in(error.cure)[-1]
    found = survey(read_ticks(file, **cure))
    assert (found.last_price, found.volume, found.flow, found.warnings) == (41.25, volume, flow, [])


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "tests/cases").glob("*.csv")))
def test_a_flag_that_a_case_is_offered_ends_the_warning(name):
    try:
        warnings = read_ticks(file := ROOT / "tests/cases" / name).warnings
    except InputError as error:
        warnings = []
        assert error.cure
    for warning in warnings:
        for cure in cures_in(warning):
            assert warning not in read_ticks(file, **cure).warnings


def test_naming_the_price_of_a_table_with_no_header_keeps_the_rest(write):
    totals = write("a.csv", pl.DataFrame(TRADES | {"size": TOTALS}).write_csv(include_header=False))
    assert survey(read_ticks(totals, price_column="2")).volume == VOLUME - 100
    bars = pl.DataFrame([STAMPS, PRICES, ASKS, BIDS, PRICES, SIZES]).write_csv(include_header=False)
    found = survey(read_ticks(write("b.csv", bars), price_column="5"))
    assert (found.volume, found.first_time) == (VOLUME, "2024-03-14 09:59:53 UTC")


def test_a_price_scale_leaves_the_sizes_alone():
    file = ROOT / "tests/cases/nautilus-fixed-point.parquet"
    usual, scaled = (read_ticks(file, price_scale=scale).to_frame() for scale in (None, 1e4))
    assert scaled["bid_size"].equals(usual["bid_size"])


@pytest.mark.parametrize(
    ("cell", "price", "is_asked"),
    [("104000.000000000", 104_000, False), ("104000000000000", 104_000, False), ("104000", 0.000104, True)],
)
def test_databentos_prices_are_divided_once(write, cell, price, is_asked):
    data = read_ticks(write("a.csv", f"ts_event,rtype,action,price,size\n{EPOCH[0]}000000000,0,T,{cell},1\n"))
    assert (data.first_price, bool(data.warnings)) == (price, is_asked)


LEVELS = {"b": [["41.2", "3"]], "a": [["41.22", "4"]]}


@pytest.mark.parametrize(
    ("text", "what"),
    [
        (json.dumps({"topic": "book", "type": "snapshot", "ts": 1710426600011, "data": LEVELS}), "nested"),
        (
            json.dumps({"coin": "X", "time": 1710426600011, "levels": [[{"px": "1"}], [{"px": "2"}]]}),
            "nested",
        ),
        (json.dumps([{"time": 1710426600011, "bids": [[1, 2]], "asks": [[3, 4]]}]), "nested"),
        (json.dumps({"result": {"ts": 1710426600011, **LEVELS}}, indent=1), "nested"),
        ('time,bids,asks\n1710426600011,"[[1.5, 2]]","[[1.6, 4]]"', "nested"),
        ("8=FIX.4.4\x019=90\x0135=W\x01270=41.2\x0110=001\x01", "FIX"),
        ("20240314-14:30:00.011 : 8=FIXT.1.1|9=90|35=X|270=41.2|10=001|", "FIX"),
    ],
)
def test_nested_books_and_fix_logs_are_named_with_what_to_convert_them_to(write, text, what):
    with pytest.raises(InputError, match=what) as refusal:
        read_ticks(write("log.txt", text + "\n"))
    quotes, trades, levels = (word for word in refusal.value.cure.split() if "time" in word)
    rows = {quotes: "1,9,1,11,1", trades: "1,10,1,buy", levels: "1,true,bid,9,1\n1,true,ask,11,1"}
    assert [read_ticks(write("flat.csv", f"{top}\n{rows[top]}\n")).first_price for top in rows] == [10] * 3


def test_a_row_of_units_lies_between_a_signals_titles_and_its_values():
    data = read_ticks(
        pl.DataFrame({"time": [STAMPS[0], "2024-03-14 15:00:00"], "price": 5.0}),
        signals=[ROOT / "tests/cases/orders/signal-units-row.csv"],
    )
    assert data.observations["alpha"].value.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
