"""Mangled input is read, or clearly refused."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulator
from market import InputError, LimitOrder, MarketOrder, read_ticks
from market.data.options import ReadOptions
from market.data.order_tables.reading import read_order_table
from market.data.survey import survey
from simulator.scenario.loading import load_scenario
from simulator.scenario.schema import most_jumps
from tests.books import Script
from tests.generated_days import led_days
from tests.market.data.order_exports import EXPORTS
from tests.market.data.test_layouts import LAYOUTS, TABLES
from tests.market.data.test_order_tables import FORMS
from tests.support import FULL_MODEL, ROOT, small_scenario

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DATA = [text.encode() for text in (*LAYOUTS.values(), *TABLES)]
DATA += [file.read_bytes() for file in sorted((ROOT / "tests/cases").glob("*.csv"))]
SCRAPS = [
    b"",
    b"nan",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"9" * 25,
    b'"',
    b",",
    b"\n",
    b"[",
    b"]",
    b"=",
    b".",
    b"\xff",
    b"\0",
    b"true",
    b":",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 8), st.sampled_from(SCRAPS)), min_size=1, max_size=4
)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "name", "model", "level"]), inner)
    ),
    max_leaves=5,
)
FLAGS = st.lists(
    st.sampled_from(
        [
            *(("timestamp_unit", unit) for unit in ("h", "min", "s", "ms", "us", "ns")),
            *(("date_order", order) for order in ("dmy", "mdy", "ymd")),
            *((column, number) for column in ("time_column", "price_column") for number in "123"),
            ("decimal", "comma"),
            ("timezone", "Europe/Berlin"),
            ("symbol", "A"),
            ("bar_stamp", "start"),
            *(
                ("columns", {role: 3})
                for role in ("bid", "size", "total_size", "side", "type", "millisecond", "none")
            ),
        ]
    ),
    max_size=2,
)
KEYS = """
    horizon steps seed time_unit data data.files market market.regimes market.regimes.1 market.prior
    market.generator market.regime_path market.custom market.volatility market.jump_size market.initial_price
    market.excitation_decay market.sample_interval market.regimes.2.level market.regimes.2.reversion
    impact impact.temporary objective.running_penalty objective.terminal_penalty objective.inventory
    objective.target objective.band objective.one_way objective.max_participation expected_volume order
    origins origins.horizon market.fit data.columns
    agents agents.1 agents.1.type agents.1.model agents.1.model.prior agents.1.params agents.1.latency
"""
BOOK_KEYS = """
    venue venue.kind venue.tick_size venue.lot venue.maker_fee venue.level_size impact.half_spread impact.fee
    market.initial_price market.volatility objective.inventory objective.band objective.max_participation
    agents.1.router agents.1.latency agents.1.params.lean agents.1.params.pull agents.2.params.forecast_scale
    agents.1.params.sensitivity market.direction_only impact.fee_bps venue.maker_fee_bps
    agents.1.params.widest_spread shared_market venue.queue venue.multiplier impact.transient
    impact.resilience objective.limit_price objective.max_position agents.1.feed_latency
"""
VWAP_KEYS = """
    volume_learning volume_learning.catch_up volume_learning.level volume_learning.weight
    volume_learning.usual_before expected_volume.1 expected_volume.2 objective.inventory objective.band
"""
INSTRUMENT_KEYS = """
    name files symbol timezone tick_size lot multiplier fee fee_bps maker_fee maker_fee_bps queue permanent
    transient resilience max_position longest_gap watch_only
"""
STORED = ROOT / "tests/stored/format-1-orders"


def mangled(content, edits):
    for place, length, scrap in edits:
        place %= len(content) + 1
        content = content[:place] + scrap + content[place + length :]
    return content


def read_or_refuse(read, content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input").write_bytes(content)
        try:
            read(Path(folder, "input"))
        except InputError as error:
            assert error.file
            assert error.cure


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
@given(st.sampled_from([FULL_MODEL, ROOT / "scenarios/book.toml", STORED / "order.toml"]), EDITS)
def test_a_mangled_scenario_is_read_or_refused(file, edits):
    read_or_refuse(load_scenario, mangled(file.read_bytes(), edits))


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 100)))
@given(EDITS)
def test_a_mangled_record_of_orders_is_replayed_or_refused(tmp_path, edits):
    shutil.copy(STORED / "live/replay.toml", tmp_path)
    shutil.copy(STORED / "live/ticks.csv", tmp_path)
    (tmp_path / "orders.csv").write_bytes(mangled((STORED / "live/orders.csv").read_bytes(), edits))
    for agent in simulator.run(tmp_path / "replay.toml", trace=False).agents.values():
        assert "orders.csv" in agent.failure.message if agent.failure else np.isfinite(agent.objective)


def assert_some_run_and_some_are_refused(keys, runs):
    """`runs` is given overrides with any value for one of the keys, and returns whether they were traded."""
    tried, ran, refused = [], [], []

    @settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
    @given(st.sampled_from(keys.split()), VALUES | st.floats(0, 1e6))
    def attempt(key, value):
        tried.append(key)
        try:
            if runs({"steps": 20, key: value}):
                ran.append(key)
        except InputError:
            refused.append(key)

    attempt()
    assert min(len(ran), len(refused)) > len(tried) / 20
    assert len(set(ran)) > len(set(tried)) / 5


def test_any_value_for_any_key_of_a_book_runs_or_is_refused():
    def runs(overrides):
        result = simulator.run("book", overrides=overrides, trace=False)
        assert all(not agent.failure and np.isfinite(agent.objective) for agent in result.agents.values())
        return True

    assert_some_run_and_some_are_refused(BOOK_KEYS, runs)


def test_any_value_for_any_key_of_a_further_instrument_runs_or_is_refused():
    data = read_ticks(led_days(1, 60))
    scenario = small_scenario(horizon=60.0, market={}, objective={}, venue={"kind": "book"})

    def runs(overrides):
        script = Script({0: [MarketOrder(200, instrument="B"), LimitOrder(-100, 40.0, instrument="B")]})
        (agent,) = simulator.run(
            scenario, data=data, agents=[script], overrides=overrides, trace=False
        ).agents.values()
        assert not agent.failure and np.isfinite(agent.objective)
        return True

    assert_some_run_and_some_are_refused(
        " ".join(f"instruments.B.{key}" for key in INSTRUMENT_KEYS.split()), runs
    )


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
@given(st.sampled_from([*FORMS.values(), *(text for text, *_ in EXPORTS.values())]), EDITS)
def test_a_mangled_table_of_orders_is_read_or_refused(text, edits):
    def read(file):
        for order in read_order_table(file, ReadOptions(timezone="UTC")).orders:
            numbers = (order.inventory, order.price, order.limit, order.filled, order.commission)
            assert np.isfinite([number or 0 for number in numbers]).all()
            if not order.problem:
                assert order.inventory and (order.end is None or order.start <= order.end)
                assert 0 <= (order.filled or 0) <= abs(order.inventory) * (1 + 1e-9)
                assert all(order.start <= fill.time <= order.end for fill in order.fills)

    read_or_refuse(read, mangled(f"{text}\n{text.splitlines()[1]}\n".encode(), edits))


def test_any_value_for_any_key_runs_or_is_refused():
    def runs(overrides):
        scenario = load_scenario(FULL_MODEL, overrides=overrides)
        if (
            max(scenario.steps, scenario.horizon) >= 1e3
            or most_jumps(scenario.market, scenario.horizon) >= 1e4
        ):
            return False
        agents = simulator.run(scenario, trace=False).agents.values()
        assert all(agent.failure or np.isfinite(agent.objective) for agent in agents)
        return not any(agent.failure for agent in agents)

    assert_some_run_and_some_are_refused(KEYS, runs)


def test_any_value_for_a_vwap_that_learns_runs_or_is_refused():
    learning = {"expected_volume": [300, 0, 500, 200], "volume_learning.level": 2, "objective.target": "vwap"}

    def runs(overrides):
        given = learning | {"agents": [{"type": "vwap"}, {"type": "latent-alpha"}]} | overrides
        agents = simulator.run(FULL_MODEL, overrides=given, trace=False).agents.values()
        assert all(agent.failure or np.isfinite(agent.objective) for agent in agents)
        return not any(agent.failure for agent in agents)

    assert_some_run_and_some_are_refused(VWAP_KEYS, runs)


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
@given(st.sampled_from(DATA), EDITS, FLAGS)
def test_mangled_data_is_read_or_refused(content, edits, flags):
    def read(file):
        assert survey(data := read_ticks(file, **dict(flags))).rows > 0
        assert data.to_frame()["price"].is_finite().all()

    read_or_refuse(read, mangled(content, edits))
