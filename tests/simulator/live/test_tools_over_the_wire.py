"""A remote agent has the tools that one in the market's process has."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.generated_days import book_days
from tests.simulator.live.support import LOCK_STEP, summary_of
from tests.support import latentalpha, wait_until

PLUG_IN = """
def reader(tick, account, orders, state, record):
    state[-1] += sum([trade.size * trade.side for trade in tick.trades])
    record("flow", state[-1] + len(state))
    record("clock", tick.timestamp + tick.time_of_day)
    record("steps", tick.tick_size * tick.lot)
    if tick.time % 7 == 3:
        record("alpha", tick.signal("alpha"))

reader.state_size = 2000
"""
FLAT = ("--flat", "--over", "1min", "--signal", "alpha")


def recorded(folder):
    return pl.read_csv(folder / "trace.csv").select("time", "^recorded_.*$")


def test_in_lock_step_it_sees_and_records_what_it_does_in_run(write, start, tmp_path):
    book_days(2, 300).with_row_index("alpha").write_csv(data := tmp_path / "days.csv")
    options = ("--data", data, *FLAT, "--agent", f"{write('reader.py', PLUG_IN)}:reader", "--out")
    summary_of(start("live", *options, tmp_path / "live", *LOCK_STEP))
    latentalpha("run", *options, tmp_path / "run")
    assert_frame_equal(recorded(tmp_path / "live"), rows := recorded(tmp_path / "run"))
    assert rows["recorded_flow"].n_unique() > 20 and rows["recorded_alpha"].drop_nulls()[0] == 304


@pytest.mark.parametrize("speed", ["max", 30])
def test_a_feed_gives_its_trades_its_time_and_its_signals(write, start, mosquitto, tmp_path, speed):
    publisher, out = mosquitto.client("latentalpha/+/info"), tmp_path / "out"
    place = ("--broker", mosquitto.url, "--feed", "quotes", "--out", out, "--speed", speed, "--json")
    market = start("live", *FLAT, "--agent", f"{write('reader.py', PLUG_IN)}:reader", *place)
    wait_until(lambda: publisher.heard or market.poll() is not None)
    quote = {"bid": 20.0, "ask": 20.01, "bid_size": 500, "ask_size": 300, "signals": {"alpha": 77.0}}
    for second in range(70):
        trade = {"price": 20.01, "size": 100, "side": "buy"} if 0 < second <= 40 else {}
        publisher.publish("quotes", json.dumps({"time": 1.7e9 + second} | quote | trade))
        wait_until((out / "trace.csv" if speed != "max" else out / "ticks.csv").exists)
    summary_of(market)
    rows = recorded(out)[:-1]
    assert rows["recorded_flow"][-1] == 2000 + 4000 and set(rows["recorded_alpha"].drop_nulls()) == {77.0}
    start_of_run = (rows["recorded_clock"][0] - 1.7e9 - 1.7e9 % 86_400) / 2
    assert start_of_run == 0 if speed == "max" else 0 < start_of_run < 6000
