"""Quotes and trades as one stream, books rebuilt from updates, and trading hours."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

import latentalpha
from latentalpha import InputError, read_ticks
from market.data.survey import survey
from market.data.tables import delimited
from tests.support import ROOT

T0 = 1_780_324_200
QUOTES = f"time,bid,ask,bid_2,ask_2\n{T0},10,12,9,13\n{T0 + 2},11,13,10,14\n"
TRADES = f"time,price,size\n{T0 + 1},12,5\n{T0 + 2},11.5,7\n{T0 + 2},11,1\n{T0 + 3},11.5,2\n"


@pytest.mark.parametrize("order", [1, -1])
def test_trades_join_their_quotes_and_are_signed_by_the_quote_before(write, order):
    data = read_ticks([write("q.csv", QUOTES), write("t.csv", TRADES)][::order])
    assert data.trades_frame().select("price", "size", "sign").rows() == [
        (12, 5, 1),
        (11.5, 7, 1),
        (11, 1, 0),
        (11.5, 2, -1),
    ]
    rows = data.to_frame().select("price", "bid_2", "size", "flow").rows()
    assert (rows, data.warnings) == ([(11, 9, 0, 0), (11, 9, 5, 5), (12, 10, 8, 7), (12, 10, 2, -2)], [])


def test_trades_without_their_quotes_or_given_twice_are_refused(write):
    with pytest.raises(InputError, match=r"t\.csv: .*no file has quotes for"):
        read_ticks([write("q.csv", QUOTES), write("t.csv", f"time,price,size\n{T0 + 86_400},12,5\n")])
    with pytest.raises(InputError, match="count twice"):
        read_ticks([write("q.csv", f"time,bid,ask,price,size\n{T0},10,12,12,1\n"), write("t.csv", TRADES)])


def test_a_running_total_is_differenced_across_days_and_a_repeated_last_trade_counts_once():
    quotes = {"time": [0, 1, 2, 86_400, 86_401], "bid": 9.0, "ask": 11.0, "last": [11.0, 11, 9, 9, 9]}
    totals = pl.DataFrame(quotes | {"total_volume": [50, 60, 65, 4, 10]})
    assert read_ticks(totals, columns={"total_size": "total_volume"}).to_frame()["flow"].to_list() == [
        0,
        10,
        -5,
        -4,
        -6,
    ]
    assert read_ticks(pl.DataFrame(quotes | {"last_size": [3, 3, 3, 2, 2]})).to_frame()["size"].to_list() == [
        3,
        0,
        3,
        2,
        0,
    ]
    growing = read_ticks(pl.DataFrame({"time": range(12), "price": 5.0, "volume": np.arange(12) * 10}))
    assert (growing.to_frame()["size"].sum(), "--column size=volume" in growing.warnings[0]) == (110, True)


def test_hidden_off_exchange_and_auction_trades_are_marked(write):
    assert read_ticks(ROOT / "tests/cases/lobster-hidden-2015").trades_frame()["kind"].to_list() == [
        "hidden",
        "hidden",
        "regular",
    ]
    lean = write("20260601_xyz_Trade_Tick.csv", "1,200000,5,N,40,0\n2,200000,5,D,1,0\n3,200000,5,P,20,0\n")
    rows = [
        f"20260601,10:30:0{k},{cells},5,20,00" for k, cells in enumerate(["N,X,O", "N,X,Q", "D,X,@", "P,X,F"])
    ]
    taq = write("taq.csv", "\n".join(["DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE,TR_CORR", *rows, ""]))
    for file in (lean, taq):
        assert read_ticks(file).trades_frame()["kind"].to_list() == ["auction", "off-exchange", "regular"]


def test_bac_is_five_days_of_quotes_with_signed_trades(real_data):
    data = read_ticks(real_data / "bac")
    found, trades = survey(data), data.trades_frame()
    assert (found.days, found.sessions, data.has_quotes) == (5, ["09:30-16:00"], True)
    assert found.trades["off-exchange"] / len(trades) == pytest.approx(0.4, abs=0.03)
    assert (trades.filter(kind="regular")["sign"] != 0).mean() > 0.9
    minutes = data.to_frame().group_by_dynamic("time", every="1m").agg(pl.sum("flow"), pl.last("price"))
    assert minutes.select(pl.corr("flow", pl.col("price").diff().clip(-0.05, 0.05))).item() > 0.3
    bloomberg = survey(read_ticks(real_data / "bloomberg"))
    assert (bloomberg.sessions, bloomberg.spread.mean > 0) == (["10:00-14:45"], True)


def best_levels(sizes):
    """The plain way, from a dictionary of (side, price): size."""
    bids, asks = (
        sorted(
            ((price, size) for (own, price), size in sizes.items() if own == side and size > 0),
            reverse=side == "B",
        )
        for side in "BA"
    )
    return [
        cell for k in range(10) for side in (bids, asks) for cell in (side[k] if k < len(side) else (None, 0))
    ]


def assert_rebuilds(file, books):
    names = [
        name + f"_{k}" * (k > 1) for k in range(1, 11) for name in ("bid", "bid_size", "ask", "ask_size")
    ]
    frame = read_ticks(file).to_frame()
    times, rows = frame["time"].dt.epoch("s").to_numpy(), frame.select(names).rows()
    whole = {time: book for time, book in books.items() if book[0] and book[2]}
    assert len(whole) > 300
    assert all(list(rows[times.searchsorted(time, "right") - 1]) == book for time, book in whole.items())


def test_level_updates_give_the_book_that_a_dictionary_does(write, monkeypatch):
    random, sizes, books, lines = np.random.default_rng(0), {}, {}, []
    for row in range(1500):
        side, in_snapshot, time = random.choice(["B", "A"]), row % 600 < 20, T0 + row // 3
        price, size = (
            100 + (1 if side == "A" else -1) * int(random.integers(1, 20)),
            int(random.integers(0, 4)),
        )
        sizes = {} if row % 600 == 0 else sizes
        sizes[side, price] = size
        books[time] = best_levels(sizes)
        lines.append(f"x,X,{time}000000,0,{in_snapshot},{'bid' if side == 'B' else 'ask'},{price},{size}\n")
    monkeypatch.setattr(delimited, "_BLOCK", 5000)
    assert_rebuilds(
        write(
            "a.csv",
            "exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount\n" + "".join(lines),
        ),
        books,
    )


def test_order_updates_give_the_book_that_a_dictionary_does(write, monkeypatch):
    random, orders, books, lines = np.random.default_rng(0), {}, {}, []
    for row in range(1500):
        action = "R" if row == 700 else random.choice(list("AAACCMTF")) if orders else "A"
        name = 2**63 + row if action in "AR" else list(orders)[random.integers(len(orders))]
        side, price, size = orders.get(name, (random.choice(["B", "A"]), 0, 0))
        if action in "AM":
            price, size = (
                100 + (1 if side == "A" else -1) * int(random.integers(1, 20)),
                int(random.integers(1, 9)),
            )
            orders[name] = side, price, size
        elif action == "C":
            left = int(random.integers(0, size))
            orders[name], size = (side, price, left), size - left
        orders = {key: order for key, order in orders.items() if order[2] and action != "R"}
        sizes = Counter()
        for own, at, resting in orders.values():
            sizes[own, at] += resting
        books[T0 + row // 2] = best_levels(sizes)
        lines.append(f"{T0 + row // 2}000000000,1,{action},{side},{price}000000000,{size},{name},0\n")
    monkeypatch.setattr(delimited, "_BLOCK", 5000)
    assert_rebuilds(
        write("a.csv", "ts_recv,ts_event,action,side,price,size,order_id,flags\n" + "".join(lines)), books
    )


def two_sessions(days):
    """Busy from 9:30 to 10:10 and from 13:00 to 14:00, with a quote each minute from 8:00."""
    clock = np.concatenate(
        [np.arange(28_800, 34_200, 60), np.arange(34_200, 36_601, 2), np.arange(46_800, 50_401, 2)]
    )
    times = np.add.outer(np.arange(days) * 86_400, clock).ravel()
    return pl.DataFrame(
        {"time": times, "price": 50 + 0.01 * np.random.default_rng(0).integers(-1, 2, len(times)).cumsum()}
    )


def test_an_order_and_its_fit_keep_inside_the_trading_hours():
    data = read_ticks(two_sessions(4))
    assert survey(data).sessions == ["09:30-10:10", "13:00-14:00"]
    result = latentalpha.run(data=data, sell=100)
    assert result.scenario.data.window == "09:30-10:10"
    assert [warning.split(",")[0] for warning in result.warnings] == ["the data has no volume"]
    assert result.scenario.market.volatility == pytest.approx(0.01 * np.sqrt(2 / 3 / 2), rel=0.2)
    assert latentalpha.run(data=data, sell=100, window="08:30-09:00").start_time.endswith("08:30:00")
    assert any("outside the trading hours" in warning for warning in latentalpha.calibrate(data, 1).warnings)


def test_uneven_bars_are_fitted_at_their_own_spacing():
    random = np.random.default_rng(0)
    closes = 50 + 0.1 * random.standard_normal(2000).cumsum()
    bars = {
        "time": T0 + random.exponential(40, 2000).cumsum(),
        "open": closes,
        "high": closes,
        "close": closes,
    }
    assert latentalpha.calibrate(pl.DataFrame(bars), 1).intervals < 2 * 2000
