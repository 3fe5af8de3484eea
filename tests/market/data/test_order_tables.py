"""A user's table of orders or of fills is read as it was saved."""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from pytest import approx

from market import InputError
from market.data.options import ReadOptions
from market.data.order_tables.reading import read_order_table
from market.data.times.zones import local_time
from tests.market.data.cures import cures_in
from tests.market.data.order_exports import EXPORTS
from tests.support import ROOT
from tests.support import latentalpha as command

BLOTTERS = ROOT / "tests/cases/blotters"
EXPECTED = json.loads((BLOTTERS / "expected.json").read_text())
START, END = (int(datetime(2024, 3, 15, 10, minute, tzinfo=UTC).timestamp()) * 10**9 for minute in (2, 4))
FORMS = {
    "other titles": "Ticker,Order Qty,B/S,Start Time,End Time,Arrival Price,Avg Px\n"
    'A,"1,500",S,2024-03-15 10:02:00,2024-03-15 10:04:00,1,20.5',
    "signed": "symbol,shares,from,until,price\nA,-1500,2024-03-15T10:02:00Z,2024-03-15T11:04:00+01:00,20.5",
    "date apart": "Trade Date,Instrument,Action,Size,Start,End,Fill Price\n"
    "03/15/2024,A,SLD,1500,10:02,10:04,20.5",
    "continental": "Symbol;Side;Quantity;Date;Start;End;Price\n"
    "A;Sell;1.500;15.03.2024;10:02:00;10:04:00;20,5",
    "a column of zones": "symbol,qty,start,end,price,Time Zone\n"
    "A,-1500,2024-03-15 19:02,2024-03-15 19:04,20.5,Asia/Tokyo",
    "New York's": "symbol,qty,date,start,end,price,tz\nA,-1500,2024-03-15,6:02,6:04,20.5,EST",
    "HHMM": "symbol,qty,date,start,end,price\nA,-1500,20240315,1002,1004,20.5",
    "no limit": "symbol,qty,start,end,price,limit\nA,-1500,2024-03-15 10:02,2024-03-15 10:04,20.5,MKT",
    "duration": "symbol,side,qty,start,duration (min),price\nA,2,1500,2024-03-15 10:02:00,2,20.5",
}


@pytest.mark.parametrize("form", FORMS)
def test_the_table_is_read_as_people_save_it(write, form):
    (order,) = read_order_table(write("orders.csv", FORMS[form]), ReadOptions(timezone="UTC")).orders
    assert order[1:8] == ("A", 1500, START, END, 20.5, None, None)


PLAIN = {
    "symbol": ["A", "A"],
    "side": ["sell", "sell"],
    "quantity": ["1500", "700"],
    "start": ["2024-03-15 10:02", "2024-03-15 11:02"],
    "end": ["2024-03-15 10:04", "2024-03-15 11:04"],
    "price": ["20.5", "21"],
}
# A column that is taken out of the plain table, and the title and cells of one that is put in.
CHANGES = [
    ("symbol", "Root Symbol", None),
    ("quantity", "Shares to trade", None),
    ("quantity", "Target Volume", None),
    ("start", "Sent to Broker", None),
    ("end", "WINDOWENDTIME", None),
    ("end", "Last Updated", None),
    ("end", "Trading Horizon", ["2min", "2min"]),
    ("end", "Max Duration", ["2min", "2min"]),
    *(
        ("price", title, None)
        for title in ("GROSSAVGPX", "Client Fill Price", "Total Avg Price", "Day Avg Px")
    ),
    ("side", "Action", ["You sold Best Buy", "Sell (buy-write)"]),
    ("symbol", "Market", ["US", "EU"]),
    ("symbol", "Dealer", ["GS", "MS"]),
    ("", "Lots", ["15", "7"]),
    ("", "Direction", ["long", "long"]),
    ("", "Event", ["dividend", "earnings"]),
    ("", "Ticket", ["5", "5"]),
]


@pytest.mark.parametrize(("dropped", "title", "cells"), CHANGES)
def test_another_title_or_a_further_column_leaves_the_orders_as_they_are(dropped, title, cells):
    table = {name: column for name, column in PLAIN.items() if name != dropped}
    first, _ = read_order_table(pl.DataFrame(table | {title: cells or PLAIN[dropped]}), ReadOptions()).orders
    assert first[1:8] == ("" if dropped == "symbol" and cells else "A", 1500, START, END, 20.5, None, None)


def test_a_last_resort_is_stated_and_is_never_the_size_of_a_tick(read):
    (warning,) = read(f"Max Qty,time\n-5,{AT}").warnings
    assert "column 'Max Qty' is read as it" in warning
    with pytest.raises(InputError, match="has no quantity"):
        read(f"Tick Size,time\n0.01,{AT}")


def test_each_row_has_its_own_time_zone(write):
    hours = {"": 10, "Europe/Paris": 11, "Mars": 10}
    rows = "".join(f"-5,2024-03-15 {hour}:02,{zone}\n" for zone, hour in hours.items())
    file = write("orders.csv", "quantity,start,timezone\n" + rows)
    *known, unknown = read_order_table(file, ReadOptions(timezone="UTC")).orders
    assert [order.start for order in known] == [START] * 2
    assert "its time zone is 'Mars'" in unknown.problem


def test_a_last_line_with_no_line_end_is_an_order(write):
    rows = "A,buy,5,2024-03-15 10:02:00,2024-03-15 10:04:00,"
    file = write("orders.csv", "symbol,side,quantity,start,end,price\n" + f"{rows}20.5\n" * 3 + rows)
    assert len(read_order_table(file, ReadOptions()).orders) == 4


def test_a_workbook_is_read():
    (order,) = read_order_table(
        ROOT / "tests/cases/orders/table.xlsx", ReadOptions(timezone="UTC"), None
    ).orders
    assert order[1:8] == ("A", 1500, START, END, 20.5, None, None)


def test_a_table_may_have_as_many_rows_as_the_limit_and_no_more(write, monkeypatch):
    table = write("orders.csv", "quantity,start\n" + "5,2024-03-15 10:02\n" * 4)
    monkeypatch.setattr("market.data.order_tables.reading.MOST_ROWS", 4)
    assert len(read_order_table(table, ReadOptions()).orders) == 4
    monkeypatch.setattr("market.data.order_tables.reading.MOST_ROWS", 3)
    with pytest.raises(InputError, match=r"orders\.csv: has more than the limit of 3 rows"):
        read_order_table(table, ReadOptions())


@pytest.mark.parametrize("name", EXPECTED)
def test_inspect_lists_the_orders_of_each_case(name):
    orders = json.loads(command("inspect", "--orders", BLOTTERS / name, "--json").stdout)["orders"]
    for key, values in EXPECTED[name].items():
        assert key == "what" or [order[key] for order in orders] == approx(values)


@pytest.fixture
def read(write):
    def read_text(text, order_columns=None, by=(), **options):
        return read_order_table(write("orders.csv", text + "\n"), ReadOptions(**options), order_columns, by)

    return read_text


def described(order):
    """As `EXPORTS` writes an order."""
    times = [at and local_time(at, "UTC").isoformat()[:19] for at in (order.start, order.end)]
    numbers = [
        abs(order.inventory),
        order.filled,
        order.price,
        order.commission,
        order.limit,
        len(order.fills),
    ]
    cells = ["-" if number is None else f"{number:z.10g}" for number in numbers]
    cells[2:2] = [(time or "-").removeprefix("2024-03-15T") for time in times]
    flags = [flag for flag in ("at_close", "good_for_day", "is_untimed") if getattr(order, flag)]
    return " ".join([order.symbol, order.side, *cells, *flags, order.problem or ""]).rstrip()


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_rightly_and_has_the_same_orders_in_any_zone(read, name):
    text, *expected = EXPORTS[name]
    orders = read(text).orders
    assert list(map(described, orders)) == expected
    elsewhere = read(text, timezone="Australia/Sydney").orders
    assert [order[:3] for order in elsewhere] == [order[:3] for order in orders]


def test_fills_keep_their_lines_times_and_prices(read):
    (order,) = read(EXPORTS["reports with running totals only, newest first"][0]).orders
    assert order.id == "1" and order.line == 2
    assert [tuple(fill) for fill in order.fills] == [
        (3, START - 60 * 10**9, 100, 20),
        (2, START, 300, approx(20.4)),
    ]


def test_a_fills_price_is_not_its_orders_mean(read):
    (order,) = read(EXPORTS["fills beside their order's mean price"][0]).orders
    assert [fill.price for fill in order.fills] == [20, 21]


def test_lines_are_counted_past_a_cell_with_a_line_break():
    orders = read_order_table(BLOTTERS / "line-break-in-a-cell.csv", ReadOptions()).orders
    assert [order.line for order in orders] == [2, 4, 5]


AT = "2024-03-15 10:02:00"
# The table, what its cures change, and the value that each cure gives in turn.
DOUBTS = {
    "two prices": (f"symbol,qty,time,Price,Price\nA,-5,{AT},20,21", "price", [20, 21]),
    "two quantities": (f"symbol,Qty,Shares,time\nA,-5,-7,{AT}", "inventory", [5, 7]),
    "two starts": (f"qty,Date(UTC),Time\n-5,{AT},2024-03-15 10:04:00", "start", [START, END]),
    "two sides": (f"qty,time,Ours,Theirs\n5,{AT},buy,sell", "side", ["buy", "sell"]),
    "no title of a symbol": (
        f"Wert,Zeichen,qty,time\nAA,XX,-5,{AT}\nBB,YY,-5,{AT}",
        "symbol",
        ["AA", "XX", ""],
    ),
    "pairs under another title": (
        f"Exchange,qty,time\nBTC-ETH,-5,{AT}\nBTC-LTC,-5,{AT}",
        "symbol",
        ["BTC-ETH", ""],
    ),
    "a parent and its children": (
        f"Parent Order ID,Order ID,qty,price,time\nP1,1,-5,20,{AT}\nP1,2,-7,20,{AT}",
        "inventory",
        [12, 5],
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_refused_and_each_cure_gives_its_reading(read, name):
    text, field, values = DOUBTS[name]
    with pytest.raises(InputError, match="could be column") as refusal:
        read(text)
    assert [getattr(read(text, **cure).orders[0], field) for cure in cures_in(refusal.value.cure)] == values


GUESSES = {
    "running totals": (
        f"id,qty,filled,price,time\n1,-4,1,20,{AT}\n1,-4,2,20,{AT}\n1,-4,2,20,{AT}",
        "filled",
        2,
        5,
    ),
    "a limit": (f"qty,type,price,time\n-5,limit,20,{AT}\n-5,market,,{AT}", "price", None, 20),
    "an unknown price": (f"qty,Entry Price,time\n-5,20,{AT}", "price", None, 20),
    "a price with no fill": (
        f"qty,status,price,time\n-5,filled,20,{AT}\n-5,cancelled,21,{AT}",
        "limit",
        None,
        20,
    ),
}


@pytest.mark.parametrize("name", GUESSES)
def test_a_guess_is_stated_and_its_cure_gives_the_other_reading(read, name):
    text, field, guessed, cured = GUESSES[name]
    table = read(text)
    (cure,) = cures_in(" ".join(table.warnings))
    assert getattr(table.orders[0], field) == guessed
    assert getattr(read(text, **cure).orders[0], field) == cured


@pytest.mark.parametrize(
    "title",
    ["Limit Price", "Stop Price", "Arrival Px", "Close Price", "Benchmark Price", "Price (arrival)", "VWAP"],
)
def test_no_other_price_is_taken_for_the_achieved_one(read, title):
    assert read(f"qty,time,{title}\n-5,{AT},20").orders[0].price is None


@pytest.mark.parametrize(
    ("columns", "by", "message"),
    [
        ({"prize": "Px"}, (), "--order-column: 'prize' is not a choice. Did you mean 'price'"),
        ({"price": "pz1"}, (), "--order-column: there is no column 'pz1'"),
        ({"price": "Px", "limit": 3}, (), "gives column 'Px' a second role"),
        ({"quantity": "none"}, (), "has no quantity"),
        ({}, ["borker"], "--by: there is no column 'borker'. Did you mean 'Broker'"),
    ],
)
def test_an_unknown_role_or_column_is_refused(read, columns, by, message):
    with pytest.raises(InputError, match=message):
        read(f"qty,time,Px,Broker\n-5,{AT},20,X", columns, by)


def test_labels_come_from_the_columns_that_are_named_or_else_from_the_usual_ones(read):
    text = f"id,qty,time,Broker,Venue,Algo\n1,-5,{AT},X,N,\n1,-5,{AT},X,Q,\n2,-5,{AT},Y,Q,POV"
    assert [order.labels for order in read(text).orders] == [
        {"Broker": "X", "Algo": "(blank)"},
        {"Broker": "Y", "Algo": "POV"},
    ]
    assert read(text, by=["venue", "1"]).orders[0].labels == {"Venue": "(several)", "id": "1"}


def test_an_id_that_both_buys_and_sells_is_warned_of(read):
    (warning,) = read(f"order id,side,qty,time\n7,buy,0.5,{AT}\n7,sell,1500,{AT}").warnings
    assert "order 7 both buys and sells" in warning


def test_an_empty_table_does_not_lend_its_titles_to_the_next(read):
    with pytest.raises(InputError, match="has no rows of orders"):
        read(f"Exec Time,Qty,Symbol,Price\n\nCancelled\nTime,Qty,Symbol,Limit\n{AT},5,A,20")


def test_a_plain_time_beside_a_start_is_the_end_of_an_order_that_is_over(read):
    text = f"Date(UTC),qty,Time,Status\n{AT},-5,2024-03-15 10:04:00,Filled"
    assert read(text, {"start": 1}).orders[0][3:5] == (START, END)


def test_several_currencies_are_warned_of(read):
    (warning,) = read(f"qty,time,Ccy\n-5,{AT},USD\n-5,{AT},EUR").warnings
    assert "several currencies (EUR, USD)" in warning


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        (f"1,buy,5,5,,{AT}\n1,buy,x,5,,{AT}", "at line 3, cannot read its quantity, 'x'"),
        (f"1,buy,5,7,,{AT}", "more of it was filled than was ordered"),
        (f"1,buy,5,,Partial,{AT}", "does not say how much of it was filled"),
        (f"1,buy,5,5,Busted,{AT}", "cancelled or corrected"),
        (f"1,buy,-5,5,,{AT}", "purchase of a negative quantity"),
    ],
)
def test_an_order_with_a_problem_keeps_what_could_be_read(read, rows, problem):
    (order,) = read("id,side,qty,filled,status,time\n" + rows).orders
    assert problem in order.problem and order.start == START and order.inventory < 0


def test_a_fill_with_no_quantity_is_not_passed_over(read):
    (order,) = read(f"id,qty,price,time\n1,5,20,{AT}\n1,,21,{AT}").orders
    assert "its fill at line 3 has no quantity" in order.problem


def test_sides_of_0_and_1_are_refused(read):
    with pytest.raises(InputError, match="either could be a purchase"):
        read(f"side,qty,time\n0,5,{AT}\n1,5,{AT}")


def test_a_frame_keeps_the_types_of_its_times():
    start = datetime(2024, 3, 15, 10, 2)
    frames = [
        {"start": [start.replace(tzinfo=UTC)], "duration": [timedelta(minutes=2)]},
        {"date": [start.date()], "start": [start.time()], "end": [start.time().replace(minute=4)]},
        {"created": [START // 10**6], "end": [END // 10**6]},
    ]
    for times in frames:
        (order,) = read_order_table(pl.DataFrame({"qty": [-5.0], "id": [7.0]} | times), ReadOptions()).orders
        assert (order.inventory, order.start, order.end, order.id) == (5, START, END, "7")


def test_inspect_shows_the_columns_and_what_is_skipped():
    words = ("inspect", "--orders", BLOTTERS / "cancelled.csv", "--order-column", "price=none")
    shown = " ".join(command(*words).stdout.split())
    assert "quantity: 'Total Qty'" in shown and "not used Avg Price" in shown
    assert "8 (4 to buy and 4 to sell)" in shown and "line 2: it was cancelled" in shown
    listed = json.loads(command(*words, "--json", "--timezone", "Asia/Tokyo").stdout)
    assert listed["orders"][0]["start"] == "2025-03-18T10:04:00+09:00"
    assert [order["line"] for order in listed["skipped"]] == [2, 5, 8, 11]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "nothing to inspect"),
        ("sample --orders x.csv", "no market data"),
        ("sample --order-column price=2", "Give that table with --orders"),
        ("--orders x.csv --price-scale 10", "--price-scale: applies to market data"),
        ("--orders x.csv --column price=2", "columns with --order-column"),
        ("--orders x.csv --order-column price", "--order-column: cannot read 'price'"),
    ],
)
def test_inspect_refuses_what_does_not_apply(words, message):
    assert message in command("inspect", *words.split(), status=2).stderr


def test_inspect_needs_no_compiler():
    words = ("-X", "importtime", "-m", "latentalpha", "inspect", "--orders", BLOTTERS / "part-filled.csv")
    imports = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stderr
    assert "polars" in imports and "numba" not in imports
