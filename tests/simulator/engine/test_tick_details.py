"""A tick's trades, its time of day and its steps, on every market and for every form of agent."""

import math
import pickle
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from numba.extending import register_jitable

import latentalpha
from latentalpha import Agent, Tick, Trade
from simulator.engine import engine, recording

SAMPLE = {"data": "sample", "flat": True, "day": 3, "window": "10:00-10:03"}
MARKETS = {
    "replayed book": SAMPLE,
    "replayed by formula": SAMPLE | {"venue": "rate"},
    "generated book": {"scenario": "book"},
    "reactive book": {"scenario": "reactive", "overrides": {"horizon": 300, "steps": 300}},
}


class Watcher(Agent):
    def __init__(self):
        self.ticks = []

    def on_tick(self, tick, account):
        self.ticks.append(tick)


def watch(**options):
    result = latentalpha.run(agents={"watcher": (watcher := Watcher())}, **options)
    assert result.agents["watcher"].failure is None
    return watcher.ticks


def digest(tick):
    total = tick.tick_size + tick.lot
    for trade in tick.trades:
        total += trade.time + trade.price * trade.size * (2 + trade.side)
    return total + (0.0 if math.isnan(tick.timestamp) else tick.timestamp % 1000 + tick.time_of_day)


def by_function(tick, account, orders, state):
    state[0] += digest(tick)
    orders.rate(50 * math.sin(state[0]))


class ByClass(Agent):
    total = 0.0

    def on_tick(self, tick, account):
        self.total += digest(tick)
        return 50 * math.sin(self.total)


@pytest.fixture(params=["whole", "in small parts"])
def parts(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(recording, "_RECORDED_BYTES", 1)
        monkeypatch.setattr(engine, "_ROOM_FOR_TRADES", 0)


@pytest.mark.parametrize("market", MARKETS)
def test_each_tick_lists_the_trades_that_make_its_volume_and_flow(market, parts):
    ticks, latest = watch(**MARKETS[market]), 0.0
    assert sum(len(tick.trades) for tick in ticks) > 50
    for tick in ticks:
        assert sum(trade.size for trade in tick.trades) == pytest.approx(tick.volume)
        assert sum(trade.size * trade.side for trade in tick.trades) == pytest.approx(tick.flow)
        for trade in tick.trades:
            assert latest <= trade.time <= tick.time + 1e-9
            latest = trade.time


def test_that_holds_beside_an_agent_that_wants_every_row(parts):
    watcher, every_row = Watcher(), type("EveryRow", (Watcher,), {"wants_every_row": True})()
    latentalpha.run(agents={"a": watcher, "b": every_row}, **SAMPLE)
    assert any(tick.volume and tick.instrument != watcher.ticks[0].instrument for tick in watcher.ticks)
    for tick in (*watcher.ticks, *every_row.ticks):
        assert sum(trade.size for trade in tick.trades) == tick.volume


@pytest.mark.parametrize("venue", ["book", "rate"])
def test_a_replay_lists_the_recorded_trades_at_their_own_times(venue, parts):
    ticks = watch(**SAMPLE, venue=venue)
    start = datetime(2024, 3, 13, 14, tzinfo=UTC).timestamp()
    assert (ticks[0].timestamp, ticks[0].time_of_day, ticks[-1].time_of_day) == (start, 36_000, 36_180)
    recorded = latentalpha.read_ticks("sample").trades_frame()
    times = recorded["time"].dt.epoch("ns").to_numpy() - int(start) * 10**9
    expected = np.column_stack([times / 1e9, *recorded["price", "size", "sign"]])
    listed = [(t.time, t.price, t.size, t.side) for tick in ticks for t in tick.trades]
    assert np.array_equal(listed, expected[(times > 0) & (times <= 180e9)])


@pytest.mark.parametrize("market", MARKETS)
def test_a_compiled_function_reads_what_a_class_does(market):
    agents = latentalpha.run(agents=[by_function, ByClass], **MARKETS[market]).agents
    assert agents["by_function"].compiled and agents["by_function"].traded
    assert agents["by_function"].cash == agents["ByClass"].cash


@pytest.mark.parametrize("market", ["replayed book", "reactive book"])
def test_trades_reach_a_function_that_hands_its_tick_to_another_modules(market):
    library = {}
    exec("def count(tick): return len(tick.trades)", library)
    count = register_jitable(library["count"])

    def counter(tick, account, orders, record):
        record("count", count(tick))

    result = latentalpha.run(agents=[counter], **MARKETS[market])
    assert result.agents["counter"].compiled and result.trace["recorded_count"].sum() > 50


@pytest.mark.parametrize("market", ["generated book", "reactive book"])
def test_paths_that_are_played_back_to_back_keep_their_trades_apart(market):
    options = MARKETS[market] | {"agents": [by_function]}
    paths = latentalpha.compare(paths=3, workers=1, engine="compiled", **options).paths_frame()
    alone = latentalpha.run(path=2, **options).agents["by_function"]
    assert paths.filter(agent="by_function", path=2)["cash"].item() == pytest.approx(alone.cash, rel=1e-12)


def test_a_generated_market_has_no_dates_and_the_formula_venue_no_steps():
    tick = watch(overrides={"steps": 5})[2]
    assert math.isnan(tick.timestamp) and math.isnan(tick.time_of_day)
    assert (tick.tick_size, tick.lot, tick.trades) == (0, 0, ())


def test_a_tick_equals_one_that_is_written_by_hand():
    tick = watch(overrides={"steps": 5})[0]
    assert tick == Tick(0, 1, *[50] * 4, 0, 0) and tick != Tick(0, 1, *[50] * 4, 1, 0)


def test_a_fitted_book_starts_at_the_time_of_day_that_it_stands_for(tmp_path):
    latentalpha.run(**SAMPLE, venue="reactive", agents=["twap"], out=tmp_path)
    tick = watch(scenario=tmp_path / "scenario.toml")[-1]
    assert math.isnan(tick.timestamp) and tick.time_of_day == 36_180


def test_data_without_dates_has_a_time_of_day_in_seconds_whatever_the_unit():
    rows = pl.DataFrame({"time": 34_200.5 + np.arange(4000.0), "price": 5 + np.arange(4000) % 3 / 100})
    tick = watch(data=rows, overrides={"steps": 4})[-1]
    assert math.isnan(tick.timestamp) and (tick.time, tick.time_of_day) == (1, 37_800.5)


def test_every_instrument_tells_its_steps():
    tick = watch(**SAMPLE)[-1]
    assert (tick.tick_size, tick.lot) == (0.01, 100)
    assert [(quote.tick_size, quote.lot) for quote in tick.instruments.values()] == [(0.01, 100)] * 2


def test_the_trades_are_a_sequence_that_can_be_kept():
    tick = next(tick for tick in watch(**SAMPLE) if len(tick.trades) > 1)
    listed = list(tick.trades)
    assert all(type(trade) is Trade and type(trade.side) is int for trade in listed)
    assert (tick.trades[-1], tick.trades[1:], tick.trades) == (listed[-1], tuple(listed[1:]), listed)
    assert pickle.loads(pickle.dumps(tick)) == tick
