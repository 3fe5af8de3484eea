"""What Lean and NautilusTrader state about their files is taken from them."""

import json
import zipfile

import polars as pl
import pytest

from latentalpha import InputError, read_ticks

T0, MINUTE = 1_704_205_800 * 10**9, 60 * 10**9  # 2024-01-02 14:30 UTC


def first_time(data):
    return data.describe_time(data.calendar[0].first)


@pytest.fixture
def lean(tmp_path):
    def save(path, members):
        (file := tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(file, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, text)
        return file

    return save


def bars(price, *stamps):
    return "".join(f"{stamp},{price},{price},{price},{price},5\n" for stamp in stamps)


@pytest.mark.parametrize(
    ("folder", "symbol", "written", "price", "zone"),
    [
        ("index/usa/minute/spx", "spx", 3764.61, 3764.61, "America/Chicago"),
        ("index/usa/minute/ndx", "ndx", 12950, 12950, "America/Chicago"),
        ("loose", "spx", 3764.61, 3764.61, "America/Chicago"),
        ("equity/usa/minute/spy", "spy", 3753100, 375.31, "America/New_York"),
        ("equity/india/minute/yesbank", "yesbank", 1820500, 182.05, "Asia/Kolkata"),
        ("index/india/minute/nifty50", "nifty50", 10884.6, 10884.6, "Asia/Kolkata"),
        ("forex/fxcm/minute/eurusd", "eurusd", 1.22, 1.22, "Etc/GMT+5"),
        ("crypto/coinbase/minute/btcusd", "btcusd", 31000, 31000, "UTC"),
    ],
)
def test_each_of_leans_markets_has_its_zone_and_scale(lean, folder, symbol, written, price, zone):
    members = {f"20210104_{symbol}_minute_trade.csv": bars(written, 30_600_000, 30_900_000)}
    data = read_ticks(lean(f"{folder}/20210104_trade.zip", members))
    assert (first_time(data), data.first_price, data.warnings) == (f"2021-01-04 08:31:00 {zone}", price, [])


def test_leans_own_list_of_markets_gives_the_zone_and_an_unknown_one_is_asked_for(lean, write):
    file = lean("index/ose/minute/n225/20210104_trade.zip", {"20210104_n225_minute_trade.csv": bars(9.5, 0)})
    assert "--timezone" in read_ticks(file).warnings[0]
    assert first_time(read_ticks(file, timezone="Asia/Tokyo")) == "2021-01-04 00:01:00 Asia/Tokyo"
    entries = {"Index-ose-[*]": {"dataTimeZone": "UTC"}, "Index-ose-N225": {"dataTimeZone": "UTC+09"}}
    write("market-hours/market-hours-database.json", json.dumps({"entries": entries}))
    assert (first_time(read_ticks(file)), read_ticks(file).warnings) == ("2021-01-04 00:01:00 Etc/GMT-9", [])


@pytest.mark.parametrize(
    ("path", "name", "text", "known"),
    [
        (
            "index/usa/hour/spx.zip",
            "spx.csv",
            bars(3.5, "20210104 08:00", "20210104 11:00"),
            "09:00:00 America/Chicago",
        ),
        ("index/usa/daily/spx.zip", "spx.csv", bars(3.5, "20210104 00:00"), "23:59:59 America/Chicago"),
        ("forex/oanda/hour/eurusd.zip", "eurusd.csv", "20210104 08:00,3,3,3,3,0,4,4,4,4,0\n", "09:00:00 UTC"),
        (
            "es_trade.zip",
            "es_trade_202103.csv",
            bars(3.5, "20210104 08:00", "20210104 09:00"),
            "09:00:00 UTC",
        ),
        (
            "a.zip",
            "20210104_x_minute_quote.csv",
            "".join(f"{at},3.,3,3,3,1,4,4,4,4,1\n" for at in (0, 300_000)),
            "00:01:00 UTC",
        ),
    ],
)
def test_leans_bars_are_known_one_bar_after_their_stamp(lean, path, name, text, known):
    data = read_ticks(lean(path, {name: text}))
    assert (first_time(data), data.first_price, data.warnings) == (f"2021-01-04 {known}", 3.5, [])


@pytest.mark.parametrize(("symbol", "price"), [("YM_202503", 42000), ("202506", 42400), ("ym_202506", 42400)])
def test_a_futures_expiries_are_kept_apart(lean, symbol, price):
    prices = {"202503": 42000, "202506": 42400}
    for kind, row in (("trade", "{0},{1},1,usa,,0\n{0},1,1,usa,,1\n"), ("openinterest", "{0},{1}\n")):
        members = {
            f"20250318_ym_tick_{kind}_{expiry}.csv": row.format(1000, at) for expiry, at in prices.items()
        }
        folder = lean(f"ym/20250318_{kind}.zip", members).parent
    data = read_ticks(folder, symbol=symbol)
    assert (data.last_price, first_time(data)) == (price, "2025-03-18 00:00:01 UTC")
    for unclear in (None, "YM"):
        with pytest.raises(InputError, match=r"YM_202503, YM_202506.*--symbol"):
            read_ticks(folder, symbol=unclear)


def test_a_lone_expiry_is_chosen_by_its_root(lean):
    file = lean("a.zip", {"20250318_si_tick_trade_202505.csv": "1000,33.8,1,usa,,0\n"})
    assert read_ticks(file, symbol="SI").last_price == read_ticks(file).last_price == 33.8


def test_an_options_strikes_are_kept_apart_and_scaled(lean):
    name = "20151224_goog_minute_trade_american_call_{}_20160115.csv"
    file = lean("a.zip", {name.format(7475000): bars(152000, 0), name.format(7500000): bars(141000, 0)})
    with pytest.raises(InputError, match="--symbol"):
        read_ticks(file)
    assert read_ticks(file, symbol="call_7500000").last_price == 14.1


def test_prices_that_turn_out_to_have_decimals_are_no_equitys(write):
    rows = "".join(f"{60_000 * row}{f',{31000 + (row > 1100) / 2:g}' * 4},5\n" for row in range(1440))
    assert first_time(read_ticks(write("20210104_btc_minute_trade.csv", rows))) == "2021-01-04 00:01:00 UTC"


def fixed_point(width, value, count):
    whole = round(value * 10**9) * (10**7 if width == 16 else 1)
    return [whole.to_bytes(width, "little")] * count


def nautilus(values, events, inits=None, width=16):
    columns = {title: fixed_point(width, value, len(events)) for title, value in values.items()}
    return pl.DataFrame(columns | {"ts_event": events, "ts_init": inits or events})


def nautilus_bars(events, inits, close=2.5):
    return nautilus(dict.fromkeys(("open", "high", "low", "close", "volume"), close), events, inits)


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize("price", [1e-9, 0.000012, 0.005, 5, 104_000])
def test_nautilus_binary_numbers_are_always_scaled(width, price):
    values = {"bid_price": price, "ask_price": 2 * price, "bid_size": 1.5e10, "ask_size": 0.001}
    data = read_ticks(nautilus(values, [T0, T0 + 1], width=width))
    assert data.to_frame().select("bid", "bid_size", "ask_size").row(0) == (price, 1.5e10, 0.001)
    assert data.warnings == []


def test_an_older_catalogues_whole_numbers_are_scaled_too(tmp_path):
    quotes = pl.DataFrame({"bid": [12_000], "ask": [12_010], "ts_event": [T0], "ts_init": [T0]})
    quotes.write_parquet(tmp_path / "a.parquet", metadata={"price_precision": "8"})
    assert read_ticks(tmp_path / "a.parquet").to_frame()["bid"][0] == 0.000012


@pytest.mark.parametrize("length", [MINUTE, 1440 * MINUTE])
@pytest.mark.parametrize("is_stamped_at_open", [True, False])
def test_nautilus_bars_are_known_at_ts_init(length, is_stamped_at_open):
    closes = [T0 + bar * length for bar in range(5)]
    frame = nautilus_bars([close - length * is_stamped_at_open for close in closes], closes)
    as_dates = frame.with_columns(pl.col("ts_event", "ts_init").cast(pl.Datetime("ns", "UTC")))
    for data in map(read_ticks, (frame, as_dates)):
        assert (data.to_frame()["time"].dt.epoch("ns").to_list(), data.warnings) == (closes, [])


def test_a_ts_init_that_is_the_time_of_a_download_is_not_used():
    frame = nautilus_bars([T0 + bar * MINUTE for bar in range(5)], [T0 + 10**16 + bar for bar in range(5)])
    data, confirmed = read_ticks(frame), read_ticks(frame, bar_stamp="start")
    assert first_time(data) == "2024-01-02 14:30:00 UTC"
    assert "--bar-stamp start" in data.warnings[0]
    assert (first_time(confirmed), confirmed.warnings) == ("2024-01-02 14:31:00 UTC", [])


@pytest.fixture
def catalogue(tmp_path):
    times = [T0, T0 + MINUTE]
    folders = {
        "quote_tick/EURUSD.SIM": nautilus({"bid_price": 1, "ask_price": 1.2}, times),
        "trade_tick/EURUSD.SIM": nautilus({"price": 1.2, "size": 7}, [T0 + 1]),
        "bar/EURUSD.SIM-1-MINUTE-LAST-EXTERNAL": nautilus_bars(times, times),
        "currency_pair/EURUSD.SIM": pl.DataFrame({"id": ["EUR/USD.SIM"], "ts_event": [0], "ts_init": [0]}),
        "order_book_delta/EURUSD.SIM": nautilus({"action": 1, "order_id": 1}, times),
        "bar/BRK.B.XNYS-1-MINUTE-LAST-EXTERNAL": nautilus_bars(times, times, 360),
        "bar/BRK.B.XNYS-1-MINUTE-BID-EXTERNAL": nautilus_bars(times, times, 359),
    }
    for name, frame in folders.items():
        frame.write_parquet(tmp_path / "data" / name / "part-0.parquet", mkdir=True)
    return tmp_path


def test_a_catalogues_root_gives_an_instruments_quotes_and_trades(catalogue):
    data = read_ticks(catalogue, symbol="EUR/USD.SIM")
    assert data.to_frame().select("price", "flow").rows() == [(1.1, 0), (1.1, 7), (1.1, 0)]
    assert (data.warnings, data.notes.counts["other_files"]) == ([], 3)
    with pytest.raises(InputError, match=r"BRK.B.XNYS, EURUSD.SIM.*--symbol"):
        read_ticks(catalogue)


def test_a_catalogues_types_of_bar_are_kept_apart(catalogue):
    with pytest.raises(InputError, match=r"BID-EXTERNAL, BRK.B.XNYS-1-MINUTE-LAST.*--symbol"):
        read_ticks(catalogue, symbol="BRK.B.XNYS")
    assert read_ticks(catalogue, symbol="BRK.B.XNYS-1-MINUTE-BID-EXTERNAL").last_price == 359
    assert read_ticks(catalogue / "data/bar", symbol="EURUSD.SIM").last_price == 2.5
