"""Any table can be read, and none is read differently without a word."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latentalpha
from latentalpha import InputError, read_ticks
from tests.support import latentalpha_json, small_scenario

_RANDOM = np.random.default_rng(0)
_MIDS = 20 + _RANDOM.integers(-1, 2, 30).cumsum() / 100
TRADES = {
    "time": 1_780_324_200 + np.arange(30),
    "price": _MIDS.round(2),
    "size": _RANDOM.integers(1, 500, 30),
    "side": _RANDOM.choice(["B", "S"], 30),
}
QUOTES = {"time": TRADES["time"], "bid": (_MIDS - 0.01).round(2), "ask": (_MIDS + 0.01).round(2)} | {
    name: _RANDOM.integers(1, 900, 30) for name in ("bid_size", "ask_size")
}
SIZE, PRICE = ["size", "qty", "quantity", "sz", "amount", "volume"], ["price", "px", "prc"]
BID, ASK = ["bid"], ["ask", "offer"]
PARTS = {
    "time": [["time", "timestamp"], ["", "trade", "exchange"]],
    "price": [PRICE, ["", "trade", "last"]],
    "size": [SIZE, ["", "trade"]],
    "side": [["side", "direction"], ["", "trade", "aggressor"]],
    "bid": [BID, ["", *PRICE], ["", "best"]],
    "ask": [ASK, ["", *PRICE], ["", "best"]],
    "bid_size": [BID, SIZE, ["", "best"]],
    "ask_size": [ASK, SIZE, ["", "best"]],
}


@st.composite
def retitled(draw, strange):
    table = draw(st.sampled_from([TRADES, QUOTES, QUOTES | TRADES]))
    titles = {}
    for role in draw(st.permutations(list(table))):
        words = [draw(st.sampled_from(choices)) for choices in PARTS[role]]
        words += [draw(st.sampled_from(["", "", "", "my", "raw"]))] * strange
        case = draw(st.sampled_from([str.lower, str.upper, str.title]))
        joint = draw(st.sampled_from(["_", " ", ".", "-", *[""] * (not strange or case is str.title)]))
        titles[role] = joint.join(map(case, draw(st.permutations([word for word in words if word]))))
    return table, pl.DataFrame({title: table[role] for role, title in titles.items()}), titles


def same(found, table):
    expected = read_ticks(pl.DataFrame(table))
    return (
        found.to_frame()
        .select(sorted(found.to_frame().columns))
        .equals(expected.to_frame().select(sorted(expected.to_frame().columns)))
    )


@settings(max_examples=150)
@given(retitled(strange=False))
def test_a_table_survives_any_spelling_and_order_of_its_titles(drawn):
    table, frame, _ = drawn
    assert same(found := read_ticks(frame), table)
    assert found.warnings == []


@settings(max_examples=150)
@given(retitled(strange=True))
def test_with_unknown_words_it_is_the_same_or_is_asked_about_and_column_settles_it(drawn):
    table, frame, titles = drawn
    try:
        found = read_ticks(frame)
        assert same(found, table) or any("--column" in warning for warning in found.warnings)
    except InputError as error:
        assert "column" in error.cure
    assert same(read_ticks(frame, columns=titles), table)


def test_the_same_roles_serve_the_command_and_a_scenario(write):
    file = write(
        "odd.csv", "d,clock,x,y,n\n2026-06-01,14:30:00,200000,200200,7\n2026-06-01,14:30:01,200200,200400,8\n"
    )
    roles = {"date": "d", "time": "clock", "bid": "x", "ask": 4, "bid_size": "n"}
    flags = [word for role, column in roles.items() for word in ("--column", f"{role}={column}")]
    found = latentalpha_json("inspect", file, *flags, "--price-scale", 10_000)
    assert (found["last_price"], found["first_time"]) == (20.03, "2026-06-01 14:30:00 UTC")
    scenario = small_scenario(data={"files": [str(file)], "columns": roles, "price_scale": 10_000})
    assert latentalpha.run(scenario, agents=["twap"]).first_price == 20.01


@pytest.mark.parametrize(
    ("title", "cells", "role"),
    [
        ("theBid", "4", "none"),
        ("myLotQty", "4", "size"),
        ("whose", "BS", "side"),
        ("side", "01", "side"),
        ("isin_local", "AB", "symbol"),
        ("recType", "XY", "none"),
        ("minute", "12", "none"),
    ],
)
def test_a_column_that_looks_important_and_is_not_used_is_named(title, cells, role):
    frame = pl.DataFrame({"time": range(4), "price": [5.0] * 4, title: list(cells * 4)[:4]})
    (warning,) = read_ticks(frame).warnings
    assert f"--column {role}={title}" in warning
    assert read_ticks(frame, columns={"none": title}).warnings == []


@pytest.mark.parametrize(
    ("table", "flag", "cure"),
    [
        ({"time": np.arange(300) * 30_000, "price": 5.0}, "--timestamp-unit ms", {"timestamp_unit": "ms"}),
        ({"time": range(9), "price": 2e10}, "--price-scale", {"price_scale": 1e9}),
        ({"time": range(9), "price": 412_000}, "--price-scale 10000", {"price_scale": 1e4}),
        ({"time": range(80), "price": [5.0, 5.1] * 40}, "only bounces", {"price_column": "price"}),
        ({"date": ["2026-06-01"] * 9, "price": 5.0, "at": range(9)}, "time=COLUMN", {"time_column": "at"}),
    ],
)
def test_an_unlikely_reading_is_questioned_with_the_flag_that_settles_it(table, flag, cure):
    assert flag in read_ticks(pl.DataFrame(table)).warnings[-1]
    assert read_ticks(pl.DataFrame(table), **cure).warnings == []


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("34200.1,1,7000,10,411500,1\n34201.6,3,7000,10,411500,1\n", "orderbook file"),
        (
            "symbol,timestamp,first_update_id,side,update_type,price,qty\nA,1780324200000,1,a,set,20,1\n",
            "depth updates",
        ),
        ("time,action,side,price,size\n0,add,buy,5,1\n1,cancel,buy,5,1\n", "added and cancelled"),
        ("SECCODE,TIME,ORDERNO,ACTION,PRICE,TRADENO\nX,100000000000,1,1,5,\n", "added and cancelled"),
        ("time,side,price,size\n0,bid,5,1\n1,ask,6,1\n", "--column type=side"),
        (
            "ts_recv,ts_event,rtype,publisher_id,price,stat_type\n1,1780324200000000000,24,1,5,1\n",
            "statistics",
        ),
    ],
)
def test_rows_that_are_not_prices_are_refused_by_name_whatever_column_is_given(write, text, name):
    for options in ({}, {"time_column": "1"}):
        with pytest.raises(InputError, match=name):
            read_ticks(write("a.csv", text), **options)


def closes(stamps, **options):
    bars = pl.DataFrame({"time": stamps, "open": 5.0, "high": 6.0, "low": 4.0, "close": 5.0})
    return read_ticks(bars, **options).to_frame()["time"].dt.strftime("%m-%d %H:%M").to_list()


def test_bars_of_uneven_length_are_never_known_early():
    uneven = [f"2024-03-14 {clock}" for clock in ("09:00:00.1", "09:07:03.4", "09:08:41.9", "09:30:00.3")]
    assert closes(uneven) == ["03-14 09:00", "03-14 09:07", "03-14 09:08", "03-14 09:30"]
    assert closes(uneven, bar_stamp="start") == ["03-14 09:07", "03-14 09:08", "03-14 09:30", "03-14 09:51"]
    month_ends = ["01-31 23:59", "02-29 23:59", "03-31 23:59"]
    assert closes(["2024-01-01", "2024-02-01", "2024-03-01"]) == month_ends
    assert closes(["2024-01-31", "2024-02-29", "2024-03-31"]) == month_ends
    assert closes(["2024-03-14 09:00", "2024-03-14 09:05"], bar_stamp="end") == ["03-14 09:00", "03-14 09:05"]


def test_a_night_session_is_read_on_its_calendar_day(write):
    rows = [f"20240318,{clock},500,5" for clock in ("21:00:00", "00:30:00", "09:00:00")]
    text = "\n".join(["TradingDay,UpdateTime,UpdateMillisec,LastPrice", *rows, ""])
    times = read_ticks(write("a.csv", text)).to_frame()["time"].dt.strftime("%a %H:%M:%S%.f")
    assert times.to_list() == ["Fri 21:00:00.500", "Sat 00:30:00.500", "Mon 09:00:00.500"]


def test_a_date_saved_as_a_float_is_still_a_date(write):
    data = read_ticks(
        write("floats.csv", "date,time,price\n20240314.0,10:00:00,5\n20240314.0,10:00:01,5.1\n")
    )
    assert data.describe_time(data.calendar[0].first) == "2024-03-14 10:00:00 UTC"


def test_unknown_row_types_are_named_as_the_cause(write):
    file = write("types.csv", "time,type,price\n10:00:00,BID,5\n10:00:01,VK,5.1\n")
    with pytest.raises(InputError, match="unknown types"):
        read_ticks(file, columns={"type": "type"})
