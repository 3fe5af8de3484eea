"""A user's table of orders or of fills is read as it was saved."""

import json
from datetime import UTC, datetime

import pytest
from pytest import approx

from market import InputError
from market.data.options import ReadOptions
from market.data.order_tables.reading import read_order_table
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
