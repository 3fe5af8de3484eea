"""The quotes of several venues, sizes in round lots, and updates that come in events."""

import numpy as np
import polars as pl
import pytest

from latentalpha import read_ticks
from market.data.tables import delimited
from tests.support import ROOT, latentalpha_json

T0 = 1_780_324_200
TOP = ("bid", "bid_size", "ask", "ask_size")
LOTS = ROOT / "tests/cases/orders/sizes-in-lots.csv"


@pytest.mark.parametrize("by_venue", [False, True])
def test_venues_merge_as_a_dictionary_of_their_latest_quotes_does(write, monkeypatch, by_venue):
    random, latest, rows, expected = np.random.default_rng(0), {}, [], []
    for row in range(600):
        time, venue = (
            T0 + row + 86_400 * (row >= 300),
            "NQPZ"[row % 4 if row % 300 < 8 else random.integers(4)],
        )
        is_quoted = venue == "N" or random.random() < 0.8
        bid, ask = (is_quoted * int(100 + sign * random.integers(1, 4)) for sign in (-1, 1))
        latest = ({} if row == 300 else latest) | {venue: (bid, row + 1, ask, row + 2)}
        rows.append((time, venue, *latest[venue]))
        quotes = np.array([quote for quote in latest.values() if quote[0]])
        bid, ask = quotes[:, 0].max(), quotes[:, 2].min()
        expected.append(
            (bid, quotes[quotes[:, 0] == bid, 1].sum(), ask, quotes[quotes[:, 2] == ask, 3].sum())
        )
    frame = pl.DataFrame(rows, ["time", "venue", *TOP], orient="row")
    monkeypatch.setattr(delimited, "_BLOCK", 3000)
    file = write("a.csv", (frame.sort("venue", "time") if by_venue else frame).write_csv())
    assert read_ticks(file).to_frame().select(TOP).rows() == expected


@pytest.mark.parametrize(
    ("title", "codes"),
    [("participant_id", ("XNAS", "ARCX", "EDGX")), ("LP", (7, 8, 9)), ("whose", ("x", "y", "z"))],
)
def test_venues_are_merged_under_other_titles(title, codes):
    mids, widths = 100 + np.arange(60) // 20, np.tile([1, 3, 6], 20)
    quotes = {"time": range(60), "bid": mids - widths, "ask": mids + widths, title: list(codes) * 20}
    data = read_ticks(pl.DataFrame(quotes))
    assert data.to_frame().select("bid", "ask").row(-1) == (101, 103)
    assert f"--column venue={title}" in data.warnings[0]


def test_codes_beside_one_series_of_quotes_are_not_venues():
    random = np.random.default_rng(0)
    mids = 500 + random.integers(-1, 2, 200).cumsum()
    quotes = {"time": range(200), "bid": mids, "ask": mids + 1, "mode": random.choice(["R", "Y"], 200)}
    assert (data := read_ticks(pl.DataFrame(quotes))).to_frame()["bid"].to_list() == mids.tolist()
    assert data.warnings == []


def test_the_best_of_all_venues_is_not_merged_again(write):
    rows = "20240102,9:30:01,Q,100,101,X\n20240102,9:30:02,N,98,99,X\n"
    assert read_ticks(write("a.csv", "DATE,TIME_M,EX,BEST_BID,BEST_ASK,SYM_ROOT\n" + rows)).last_price == 98.5
    mids = 500 + np.random.default_rng(0).integers(-1, 2, 200).cumsum()
    best = pl.DataFrame({"time": range(200), "bid": mids, "ask": mids + 1, "exchange": list("NPQZ" * 50)})
    assert (data := read_ticks(best)).to_frame()["bid"].to_list() == mids.tolist()
    assert "--column venue=exchange" in data.warnings[0]
    assert read_ticks(best, columns={"venue": "exchange"}).notes.counts["crossed_quotes"]


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ("SYMBOL,DATE,TIME,BID,OFR,BIDSIZ,OFRSIZ,MODE,EX\nX,20100104,9:30:00,41.2,41.3,3,4,12,N", 300),
        ("SYMBOL,DATE,TIME,BID,OFR,BIDSIZ,OFRSIZ,MODE,EX\nX,20100104,9:30:00,99000,99100,3,4,12,N", 3),
        ("DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT\n20260102,9:30:01,N,41.2,300,41.3,400,X", 300),
        (
            "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition\n093000123456789|N|X|41.2|3|41.3|4|R",
            300,
        ),
        (
            "timestamp,bid_price,bid_size,bid_exchange,ask_price,ask_size,ask_exchange,tape\n1,41.2,3,N,41.3,4,P,A",
            300,
        ),
    ],
)
def test_a_layout_says_that_quotes_count_round_lots(write, text, shares):
    assert read_ticks(write("a.csv", text + "\n")).to_frame()["bid_size"][0] == shares


@pytest.mark.parametrize("unit", [1, 100])
def test_trades_show_that_quotes_count_round_lots(unit):
    random = np.random.default_rng(0)
    lots = random.integers(1, 9, 50)
    quotes = pl.DataFrame({"time": 2 * np.arange(50), "bid": 9.0, "ask": 9.1, "bid_size": lots * unit})
    trades = {"time": 2 * np.arange(50) + 1, "price": 9.1, "size": random.choice([37, 100, 100, 200], 50)}
    data = [quotes.with_columns(ask_size="bid_size"), pl.DataFrame(trades)]
    found = read_ticks(data)
    assert found.to_frame()["bid_size"][::2].to_list() == (lots * 100).tolist()
    assert ["--round-lot 1 " in warning for warning in found.warnings] == [True] * (unit == 1)
    assert read_ticks(data, round_lot=1).to_frame()["bid_size"][0] == lots[0] * unit


def test_an_order_meets_shares_and_not_lots():
    as_shares, as_lots = (
        latentalpha_json("inspect", LOTS, *flags)["files"][0]["columns"]["bid_size"]
        for flags in ((), ("--round-lot", 1))
    )
    assert (as_shares, as_lots) == ("column 'BIDSIZ' times 100", "column 'BIDSIZ'")
    assert read_ticks(LOTS).to_frame().select(TOP).row(0) == (41.2, 300, 41.22, 400)


def orders(write, *rows):
    lines = [f"{T0 + second}000000000,1,{row}\n" for second, row in enumerate(rows)]
    return read_ticks(
        write("a.csv", "ts_recv,ts_event,action,side,price,size,order_id,flags\n" + "".join(lines))
    )


def test_the_book_in_the_middle_of_an_event_is_never_shown(write):
    snapshot = ["R,N,,0,0,32", "A,B,9.5,5,1,32", "A,A,10.5,5,2,32", "A,A,11.5,5,3,32", "A,A,12.5,5,4,160"]
    sweep = ["T,B,10.5,5,0,0", "C,A,10.5,5,2,0", "T,B,11.5,5,0,0", "C,A,11.5,5,3,0", "A,B,11.5,2,5,128"]
    data = orders(write, *snapshot, *sweep)
    assert data.to_frame().select("bid", "ask", "size").rows() == [
        (9.5, 10.5, 0),
        (9.5, 10.5, 5),
        (9.5, 10.5, 5),
        (11.5, 12.5, 0),
    ]
    assert data.warnings == []


def test_orders_with_no_snapshot_are_warned_of_and_an_unseen_cancel_takes_nothing(write):
    data = orders(write, "A,B,9.5,5,1,128", "A,A,10.5,5,2,128", "C,B,9.5,3,77,128")
    assert data.to_frame()["bid_size"][-1] == 5
    assert "no snapshot" in data.warnings[0]


@pytest.mark.parametrize(
    ("titles", "rows"),
    [
        ("bid_price,ask_price", ["9,13", "10,13", "11,13"]),
        (
            "is_snapshot,side,price,amount",
            ["true,bid,9,1\ntrue,ask,13,1", "false,bid,10,1", "false,bid,11,1"],
        ),
    ],
)
def test_tardis_rows_hold_in_the_order_that_they_arrived(write, titles, rows):
    lines = [
        f"x,X,{T0 + stamped}000000,{T0 + 10 + arrived}000000,{row}\n"
        for arrived, (stamped, message) in enumerate(zip((0, 2, 1), rows, strict=True))
        for row in message.split()
    ]
    data = read_ticks(
        write("a.csv", f"exchange,symbol,timestamp,local_timestamp,{titles}\n" + "".join(lines))
    )
    assert data.to_frame()["bid"].to_list() == [9, 11]


def test_leans_official_prices_are_not_trades(write):
    rows = "1,200000,5,N,40,0\n2,200000,5,N,4000000,0\n3,200000,7,P,1,0\n4,200000,9,N,1000000,0\n"
    trades = read_ticks(write("20260601_xyz_Trade_Tick.csv", rows)).trades_frame()
    assert trades.select("size", "kind").rows() == [(5, "auction"), (7, "regular")]
