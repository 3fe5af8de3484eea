"""Tables that read well in a wrong way: each is read rightly, or is asked about."""

import json

import polars as pl
import pytest

from latentalpha import InputError, read_ticks

TIMES = [f"2024-03-14 09:{30 + minute}:00" for minute in range(12)]
PRICES = [41.2 + step / 100 for step in range(12)]
QUOTES = {"bid": [price - 0.01 for price in PRICES], "ask": [price + 0.01 for price in PRICES]}
BARS = {"open": PRICES, "high": PRICES, "low": PRICES, "close": PRICES}
ALTERNATING = ["buy", "sell"] * 6


def table(**columns):
    return pl.DataFrame({"time": TIMES} | columns)


def first_time(data):
    return f"{data.to_frame()['time'][0]:%H:%M}"


def test_a_snapshot_with_the_days_open_and_yesterdays_close_is_not_a_bar():
    data = read_ticks(table(open=41.0, high=42.0, low=40.0, close=40.9, ltp=PRICES))
    assert (data.to_frame()["price"].to_list(), first_time(data)) == (PRICES, "09:30")


@pytest.mark.parametrize(
    ("frame", "known"),
    [
        (table(**BARS, **QUOTES), "09:31"),
        (table(**{f"{side}_{part}": QUOTES[side] for side in QUOTES for part in "ohlc"}), "09:31"),
        (table(**BARS).rename({"time": "end_time"}), "09:30"),
    ],
)
def test_a_bar_is_known_at_its_end(frame, known):
    assert first_time(read_ticks(frame)) == known


@pytest.mark.parametrize(
    ("columns", "sizes"),
    [
        ({"amount": 4120.0, "volume": 100}, [100] * 12),
        ({"cum_volume": [1000, 1010, 0, *range(1030, 1111, 10)]}, [10, 20, *[10] * 8]),
        ({"total_size": [1000, 1010, 1005, *range(1030, 1091, 10), 4, 9]}, [10, 20, *[10] * 6, 4, 5]),
        ({"size": 5, "cancelled": [False, True] * 6}, [5] * 6),
        ({"size": 5, "CORR": [0, 8, 1] * 4}, [5] * 8),
        ({**QUOTES, "price": 41.2, "last_size": 5, "trade_id": sorted([1, 2, 3] * 4)}, [5] * 3),
    ],
)
def test_each_trade_counts_once_with_its_own_size(columns, sizes):
    chosen = {
        role: title
        for role, title in (("total_size", "total_size"), ("total_size", "cum_volume"))
        if title in columns
    }
    assert (
        read_ticks(table(**{"price": PRICES} | columns), columns=chosen).trades_frame()["size"].to_list()
        == sizes
    )


@pytest.mark.parametrize(
    ("columns", "chosen", "first"),
    [({"maker_side": ALTERNATING}, None, -1), ({"side": [1, 0] * 6}, {"side": "side"}, 1)],
)
def test_sides(columns, chosen, first):
    data = read_ticks(table(price=PRICES, size=1, **columns), columns=chosen)
    assert data.trades_frame()["sign"].to_list() == [first, -first] * 6


@pytest.mark.parametrize(
    ("columns", "problem"),
    [
        ({**QUOTES, "time": sorted(TIMES[:6] * 2), "level": [1, 2] * 6}, "a row for each level"),
        ({"price": PRICES, "expiry": [202406, 202409] * 6}, "--column symbol=expiry --symbol 202406"),
        ({"price": PRICES, "side": ALTERNATING, "size": [0, 5, 7] * 4}, "updates to a book"),
        ({"price": PRICES, "half": "PM"}, "AM and PM"),
    ],
)
def test_rows_that_are_not_one_series_of_prices_are_refused(columns, problem):
    with pytest.raises(InputError, match=problem):
        read_ticks(table(**columns))


@pytest.mark.parametrize(
    ("frame", "cure"),
    [
        (table(close=PRICES), {"bar_stamp": "start"}),
        (table(price=PRICES).rename({"time": "Time (EST)"}), {"timezone": "America/New_York"}),
        (table(**QUOTES, trade_price=41.2, trade_size=5), {"columns": {"last_size": "trade_size"}}),
        (
            table(bid=41.19, ask=41.21, price=[41.19, 41.21] * 6, size=1, side=["BID", "ASK"] * 6),
            {"columns": {"maker_side": "side"}},
        ),
    ],
)
def test_a_doubt_names_the_flag_that_ends_it(frame, cure):
    (warning,), ((key, value),) = read_ticks(frame).warnings, cure.items()
    assert (
        "--column {}={}".format(*next(iter(value.items())))
        if key == "columns"
        else f"--{key.replace('_', '-')}"
    ) in warning
    assert read_ticks(frame, **cure).warnings == []


def test_a_level_beside_a_whole_book_is_let_be():
    assert read_ticks(table(**QUOTES, depth=[0, 1, 2] * 4)).to_frame()["price"].to_list() == pytest.approx(
        PRICES
    )


def test_trades_in_another_scale_than_their_quotes_are_questioned():
    data = read_ticks([table(**QUOTES), table(price=[1e4 * price for price in PRICES], size=5)])
    assert any("far from their quotes" in warning for warning in data.warnings)


def test_only_leans_equities_are_scaled(tmp_path):
    for kind, price in (("equity", 3.9), ("future", 39000)):
        (folder := tmp_path / kind / "venue/minute/x").mkdir(parents=True)
        rows = [f"{time},39000,39000,39000,39000,5\n" for time in (34_200_000, 34_260_000)]
        (folder / "20240314_trade.csv").write_text("".join(rows))
        assert read_ticks(folder).first_price == price


def test_a_key_may_first_come_late_in_json_lines(write):
    rows = [{"time": second, "bid": 5.0, "ask": 5.2} for second in range(1500)]
    rows[-1] |= {"price": 5.2, "size": 7}
    assert read_ticks(write("late.jsonl", "\n".join(map(json.dumps, rows)))).trades_frame()[
        "size"
    ].to_list() == [7]


def test_a_clock_packed_to_the_nanosecond(write):
    data = read_ticks(write("taq.txt", "Time|Trade Price\n093000123456789|41.2\n093001000000000|41.3\n"))
    assert data.to_frame()["time"].to_list() == [34_200.123456789, 34_201.0]
