"""hftbacktest's events, and the books of Databento's several publishers."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from latentalpha import InputError, read_ticks
from market.data.tables import arrays, delimited
from tests.support import ROOT

T0, SECOND = 1_742_292_000 * 10**9, 10**9
TOP = ("bid", "bid_size", "ask", "ask_size")
LEVEL, TRADE, CLEAR, SNAPSHOT, BEST, ADD, CANCEL, MODIFY, FILL = 1, 2, 3, 4, 5, 10, 11, 12, 13
SELL, BUY, LOCAL, EXCHANGE = (1 << bit for bit in range(28, 32))
FIELDS = {"ev": "u8", "exch_ts": "i8", "local_ts": "i8", "px": "f8", "qty": "f8", "order_id": "u8"}
RECORD = np.dtype([*FIELDS.items(), ("ival", "i8"), ("fval", "f8")], align=True)
OPENING = [
    (0, SNAPSHOT | side, price, 1)
    for side, prices in ((BUY, (9, 8, 7)), (SELL, (11, 12, 13)))
    for price in prices
]


def events(rows, start=T0):
    """From a second, a kind with its side, a price, a quantity and perhaps an order's id."""
    array = np.zeros(len(rows), RECORD)
    for index, (second, kind, price, quantity, *order) in enumerate(rows):
        clocks, time = 0 if kind & (LOCAL | EXCHANGE) else LOCAL | EXCHANGE, start + second * SECOND
        array[index] = (kind | clocks, time, time, price, quantity, order[0] if order else 0, 0, 0)
    return array


@pytest.fixture
def npz(tmp_path):
    def save(rows, name="a.npz", start=T0):
        np.savez_compressed(tmp_path / name, data=events(rows, start))
        return tmp_path / name

    return save


def test_an_npz_an_npy_and_a_table_of_events_are_read_alike(tmp_path, monkeypatch):
    table = pl.read_csv(ROOT / "tests/cases/hftbacktest-events.csv")
    array = np.array(table.rows(), RECORD)
    np.savez_compressed(tmp_path / "a.npz", data=array)
    np.save(tmp_path / "a.npy", array)
    monkeypatch.setattr(arrays, "_BLOCK", 300)
    for name in ("a.npz", "a.npy"):
        assert read_ticks(tmp_path / name).to_frame().equals(read_ticks(table).to_frame())
    assert read_ticks(tmp_path / "a.npz").last_price == 1840.55


@pytest.mark.parametrize(
    ("rows", "top"),
    [
        ([(1, LEVEL | BUY, 9, 0)], (8, 1, 11, 1)),
        ([(1, LEVEL | BUY, 11, 4)], (11, 4, 12, 1)),
        ([(1, CLEAR | BUY, 8, 0)], (7, 1, 11, 1)),
        ([(1, CLEAR | SELL, np.nan, 0), (1, SNAPSHOT | SELL, 20, 2)], (9, 1, 20, 2)),
        ([(1, CLEAR, 0, 0), (1, SNAPSHOT | BUY, 3, 2), (1, SNAPSHOT | SELL, 30, 2)], (3, 2, 30, 2)),
        ([(1, BEST | SELL, 12, 6)], (9, 1, 12, 6)),
        ([(1, 103 | BUY, 10, 6)], (9, 1, 11, 1)),
        (
            [(1, LEVEL | BUY | EXCHANGE, 9, 5), (2, LEVEL | BUY, 9, 6), (1, LEVEL | BUY | LOCAL, 9, 5)],
            (9, 6, 11, 1),
        ),
    ],
)
def test_each_kind_of_event_changes_the_book_as_hftbacktest_has_it(npz, rows, top):
    assert read_ticks(npz(OPENING + rows)).to_frame().select(TOP).row(-1) == top


def test_events_of_orders_and_a_trade_listed_for_each_clock(npz):
    rows = [(0, CLEAR, 0, 0), (0, ADD | BUY, 9, 0.1, 1), (0, ADD | BUY, 9, 0.2, 2), (0, ADD | BUY, 8, 1, 3)]
    rows += [(0, ADD | SELL, 11, 5, 4), (1, MODIFY | SELL, 12, 4, 4)]
    rows += [(2, kind | SELL | clock, 9, 0.1, 1) for clock in (EXCHANGE, LOCAL) for kind in (TRADE, FILL)]
    rows += [(2, CANCEL | BUY, 0, 0, 1), (3, CANCEL | BUY, 9, 0.2, 2)]
    data = read_ticks(npz(rows))
    assert data.to_frame().select(TOP).row(-1) == (8, 1, 12, 4)
    assert (data.trades_frame().select("price", "size", "sign").rows(), data.warnings) == ([(9, 0.1, -1)], [])


def test_events_may_be_trades_alone_or_have_a_book_that_starts_late(npz):
    trades = [(second - 2000, TRADE | BUY, 11, 2) for second in range(1500)]
    assert (
        read_ticks(npz(trades)).trades_frame().select("price", "size", "sign").rows() == [(11, 2, 1)] * 1500
    )
    assert read_ticks(npz(trades + OPENING)).last_price == 10


def test_a_book_carries_on_from_a_snapshot_or_from_the_file_before(npz):
    snapshot, first = npz(OPENING, "1_eod.npz", start=0), npz([(0, LEVEL | BUY, 9, 0)], "2.npz")
    second = npz([(60, LEVEL | SELL, 11, 0)], "3.npz")
    data = read_ticks(first.parent)
    assert (data.to_frame().select("bid", "ask").rows(), data.warnings) == ([(8, 11), (8, 12)], [])
    with pytest.raises(InputError, match="before the file of the events"):
        read_ticks(snapshot)
    much_later = npz([(86_400, LEVEL | BUY, 5, 1), (86_400, LEVEL | SELL, 50, 1)], "4.npz")
    data = read_ticks([snapshot, first, second, much_later])
    assert data.to_frame().select("bid", "ask").row(-1) == (5, 50)
    assert "no snapshot" in data.warnings[0]


@pytest.mark.parametrize("array", [np.zeros((9, 6)), np.array([(None, 1)], [("time", "O"), ("price", "f8")])])
def test_other_arrays_are_refused_with_a_cure(tmp_path, array):
    np.savez(tmp_path / "a.npz", data=array)
    with pytest.raises(InputError, match=r"a\.npz.*named fields.*data frame"):
        read_ticks(tmp_path / "a.npz")


@pytest.mark.parametrize("length", [9, 60, -10])
def test_an_array_that_is_cut_short_is_refused(tmp_path, length):
    np.save(file := tmp_path / "a.npy", events(OPENING))
    file.write_bytes(file.read_bytes()[:length])
    with pytest.raises(InputError, match=r"a\.npy.*again"):
        read_ticks(file)


def test_each_publisher_has_its_own_book():
    frame = read_ticks(ROOT / "tests/cases/orders/databento-two-publishers.dbn").to_frame()
    assert frame.select("bid", "ask", "bid_2", "ask_2").row(-1) == (10.0, 10.02, 9.9, 10.12)


def test_publishers_orders_add_up_as_a_dictionary_of_them_does(write, monkeypatch):
    random, resting, lines, expected = np.random.default_rng(0), {}, [], []
    for row in range(3000):
        publisher = 1 if row < 1500 else int(random.integers(1, 4))  # the third gives only its best quotes
        side, order = str(random.choice(["B", "A"])), int(random.integers(1, 12))
        price, size = (
            100.5 + (1 if side == "A" else -1) * int(random.integers(1, 6)),
            int(random.integers(1, 9)),
        )
        action, flags = "A", 128
        if row == 0 or random.random() < 0.01:
            action, resting = "R", {key: rest for key, rest in resting.items() if key[0] != publisher}
        elif publisher == 3:
            order, flags, resting[3, side] = 0, 192, (side, price, size)
            if random.random() < 0.2:
                price, size, _ = "", 0, resting.pop((3, side))
        elif (publisher, order) in resting:
            action, (side, price, size) = "C", resting.pop((publisher, order))
        else:
            resting[publisher, order] = (side, price, size)
        lines.append(f"{T0 + row},1,{publisher},{action},{side},{price},{size},{order},{flags}\n")
        levels = Counter()
        for resting_side, resting_price, resting_size in resting.values():
            levels[resting_side, resting_price] += resting_size
        bids, asks = ([(at, total) for (of, at), total in levels.items() if of == side] for side in "BA")
        if bids and asks:
            expected.append((T0 + row, (*max(bids), *min(asks))))
    monkeypatch.setattr(delimited, "_BLOCK", 9000)
    titles = "ts_recv,ts_event,publisher_id,action,side,price,size,order_id,flags\n"
    frame = read_ticks(write("a.csv", titles + "".join(lines))).to_frame()
    rows = frame["time"].dt.epoch("ns").search_sorted(pl.Series([time for time, _ in expected]), "right") - 1
    assert len(expected) > 2500
    assert frame[rows].select(TOP).rows() == [top for _, top in expected]


@pytest.mark.parametrize(("extra", "last"), [({}, (10.0, 10.02)), ({"bid_pb_00": 39}, (9.9, 10.12))])
def test_publishers_quotes_are_merged_unless_they_are_consolidated(extra, last):
    quotes = {"bid_px_00": [10.0, 10.01, None, 9.9], "ask_px_00": [10.02, 10.03, None, 10.12]}
    rows = {"ts_event": T0 + np.arange(4), "publisher_id": [39, 41, 41, 40], "action": "A"}
    assert read_ticks(pl.DataFrame(rows | quotes | extra)).to_frame().select("bid", "ask").row(-1) == last


def test_each_publishers_last_trade_counts_once():
    rows = {"ts_recv": T0 + np.arange(6), "ts_event": [T0 - 1, T0 - 2] * 3, "publisher_id": [39, 40] * 3}
    rows |= {"price": 10.02, "size": [3, 4] * 3, "bid_px_00": 10.0, "ask_px_00": 10.02}
    assert read_ticks(pl.DataFrame(rows)).trades_frame()["size"].to_list() == [3, 4]
