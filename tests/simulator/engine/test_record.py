"""What an agent records reaches the trace and the report."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import latentalpha
from latentalpha import Agent
from simulator.engine import recording
from tests.support import small_scenario

SCENARIO = small_scenario(horizon=3000.0, steps=3000, agents=[{"type": "twap"}])


def note_late(keep, tick):
    if tick.time >= 2000:
        keep("late <b>", value=tick.time > 2500)


def function(tick, account, orders, record):
    record("z", tick.base_price - 100)
    note_late(record, tick)


def rate_function(time, price, inventory, belief, record):
    record("z", price - 100)
    if time >= 2000:
        record("late <b>", time > 2500)
    return 0.0


def computed_names(tick, account, orders, state, record):
    for name in ("z", "late <b>")[: 1 + (tick.time >= 2000)]:
        record(name, tick.base_price - 100 if name == "z" else tick.time > 2500)


class Plain:
    def on_tick(self, tick, account):
        if tick.time_left:
            function(tick, account, None, self.record)


class Subclass(Plain, Agent):
    def __init__(self):
        """It does not call its parents'."""


@pytest.mark.parametrize("agent", [function, rate_function, computed_names, Plain, Subclass])
def test_every_form_of_agent_records_the_same(agent, tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "_RECORDED_BYTES", 200_000)  # so that a name comes after the header
    result = latentalpha.run(SCENARIO, agents={"a": agent}, out=tmp_path)
    assert result.agents["a"].compiled == {function: True, computed_names: False}.get(agent)
    rows = result.trace.filter(agent="a")[:-1]
    assert rows["recorded_z"].to_list() == (rows["base_price"] - 100).to_list()
    assert rows["recorded_late <b>"].to_list() == [None] * 2000 + [0.0] * 501 + [1.0] * 499
    assert result.trace.filter(agent="twap")["recorded_z"].is_null().all()
    saved = pl.read_csv(tmp_path / "trace.csv", schema_overrides=result.trace.schema)
    assert_frame_equal(saved, result.trace)
    page = (tmp_path / "report.html").read_text()
    assert "Recorded: z" in page and "Recorded: late &lt;b&gt;" in page


def test_agents_in_separate_markets_each_keep_their_own(tmp_path):
    overrides = {"horizon": 60, "steps": 60, "objective.band": 1e6}
    result = latentalpha.run("reactive", agents=[function, Subclass], overrides=overrides, out=tmp_path)
    assert_frame_equal(
        pl.read_csv(tmp_path / "trace.csv", schema_overrides=result.trace.schema), result.trace
    )
    for name in ("function", "Subclass"):
        rows = result.trace.filter(agent=name)[:-1]
        assert np.allclose(rows["recorded_z"], rows["base_price"] - 100) and rows["recorded_z"].n_unique() > 1
        assert f"{name}/recorded z" in result._charts()


def test_it_changes_nothing_where_there_is_no_trace():
    options = {"agents": [function, rate_function], "paths": 2, "workers": 1, "engine": "compiled"}
    agents = latentalpha.compare(SCENARIO, **options).agents
    assert agents["function"].cash == agents["rate_function"].cash


def test_a_record_of_the_agents_own_is_left_alone():
    class Keeper(Agent):
        def __init__(self):
            self.record = []

        def on_tick(self, tick, account):
            self.record.append(tick.time)

    def flagged(tick, account, orders, state, record=False):
        orders.rate(1.0 if record else -0.01)

    result = latentalpha.run(SCENARIO, agents=[keeper := Keeper(), flagged])
    assert len(keeper.record) == 3001 and result.trace.filter(agent="flagged")["rate"][5] == -0.01


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda record, tick: record("a,b", 1.0), "no comma"),
        (lambda record, tick: record(1.0, "z"), "cannot be the name"),
        (lambda record, tick: record("z", [1.0, 2.0]), "takes one number"),
        (lambda record, tick: record(f"z{tick.time}", 1.0), "up to 32"),
    ],
)
def test_a_bad_call_stops_the_agent_and_says_why(call, words):
    def careless(tick, account, orders, record):
        call(record, tick)

    assert words in latentalpha.run(SCENARIO, agents=[careless]).agents["careless"].failure.message
