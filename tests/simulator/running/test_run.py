"""Whole runs against the reference, and the symmetries that any right run has."""

import json
import pickle
import tomllib

import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace

import simulator
from market.support.files.documents import to_document
from simulator.scenario.loading import built_in_scenarios
from tests.support import FULL_MODEL, REFERENCE, full_model

ALL_AGENTS = ["twap", "no-learning", "oracle"]


@pytest.mark.parametrize(
    "case",
    [
        "replay-jump",
        "replay-diffusion",
        "replay-sampled",
        "target",
        "signals-diffusion",
        "signals-sampled",
        "transient-diffusion",
        "transient-sampled",
    ],
)
def test_the_reference_replays(case):
    folder = REFERENCE / case
    result = simulator.run(folder / "scenario.toml", data=folder / "ticks.csv")
    for column in pl.read_csv(folder / "expected.csv", infer_schema_length=None):
        expected = column.to_numpy()
        assert result.trace[column.name].to_numpy() == pytest.approx(
            expected, abs=1e-6 * np.abs(expected).max()
        )
    for key, expected in json.loads((folder / "expected.json").read_text()).items():
        assert getattr(result.agents["latent-alpha"], key) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_every_built_in_scenario_runs_and_ends_flat(name):
    result = simulator.run(name)
    assert {(agent.failure, agent.inventory) for agent in result.agents.values()} == {(None, 0)}
    assert result.to_frame()["agent"].to_list() == result.scenario.names


def test_seconds_and_hours_give_the_same_result():
    hours = simulator.run(FULL_MODEL, agents=ALL_AGENTS)
    changes = {
        "time_unit": "second",
        "horizon": 3600,
        "market": full_model().converted("hour", "second"),
        "impact.temporary": 1e-5 * 3600,
        "objective.running_penalty": 2e-5 / 3600,
    }
    seconds = simulator.run(FULL_MODEL, agents=ALL_AGENTS, overrides=changes)
    assert seconds.ticks == hours.ticks
    for name, agent in hours.agents.items():
        assert seconds.agents[name].objective == pytest.approx(agent.objective, rel=1e-9)


def test_short_positions_mirror_long_ones():
    prices = simulator.run(FULL_MODEL).trace.filter(agent="latent-alpha")
    data = prices.select(time=pl.col("time") * 3600, price="base_price")
    model = full_model()
    mirrored = [replace(r, level=10 - r.level, drift=-r.drift, jump_skew=-r.jump_skew) for r in model.regimes]
    costs = {"impact.half_spread": 0.001, "impact.fee": 0.002}
    long = simulator.run(FULL_MODEL, data=data, overrides=costs)
    changes = costs | {"market": replace(model, regimes=mirrored), "objective.inventory": -2000}
    short = simulator.run(FULL_MODEL, data=data.with_columns(price=10 - pl.col("price")), overrides=changes)
    assert short.trace["rate"].to_numpy() == pytest.approx(-long.trace["rate"].to_numpy(), abs=1e-6)
    for name, agent in long.agents.items():
        assert short.agents[name].objective + 10_000 == pytest.approx(agent.objective - 10_000, abs=1e-6)


@pytest.mark.parametrize("case", ["replay-jump", "replay-diffusion", "replay-sampled"])
def test_changing_future_ticks_changes_no_earlier_decision(case):
    data = pl.read_csv(REFERENCE / case / "ticks.csv")
    altered = data.with_columns(price=pl.col("price") + 0.07 * (pl.col("time") > 60))
    before, after = (simulator.run(REFERENCE / case / "scenario.toml", data=d).trace for d in (data, altered))
    assert before.filter(pl.col("time") <= 60).equals(after.filter(pl.col("time") <= 60))
    assert not before["rate"].equals(after["rate"])


def test_a_result_does_not_depend_on_who_else_takes_part():
    alone = simulator.run(FULL_MODEL, overrides={"agents": [{"type": "latent-alpha"}]})
    assert alone.agents["latent-alpha"] == simulator.run(FULL_MODEL, agents=ALL_AGENTS).agents["latent-alpha"]


def test_seed_zero_is_a_seed():
    scenario = tomllib.loads(FULL_MODEL.read_text()) | {"seed": 7}
    assert simulator.run(scenario, seed=0).trace.equals(simulator.run(FULL_MODEL).trace)
    assert not simulator.run(scenario).trace.equals(simulator.run(FULL_MODEL).trace)


def test_an_agent_with_a_wrong_model_has_regret():
    agents = [
        {"type": "latent-alpha"},
        {"type": "latent-alpha", "name": "wrong", "model": {"volatility": 0.02}},
    ]
    result = simulator.run(overrides={"agents": agents})
    assert result.agents["latent-alpha"].regret == 0
    assert result.agents["wrong"].regret > 100


def test_the_oracle_believes_the_true_regime():
    trace = simulator.run("paper-jump", agents=["oracle"]).trace.filter(agent="oracle")
    assert trace["belief_2"].to_list() == (trace["time"] < 0.5).cast(float).to_list()


def test_a_price_driven_below_zero_is_flagged():
    assert "below zero" in simulator.run("paper-ou").warnings[0]
    assert simulator.run().warnings == []


def test_a_result_can_be_pickled_and_its_scenario_run_again():
    result = simulator.run("hawkes", path=4)
    assert pickle.loads(pickle.dumps(result)).trace.equals(result.trace)
    assert simulator.run(to_document(result.scenario)).agents == result.agents


@pytest.mark.parametrize(
    ("file", "choice"),
    [
        ("intc/Example_Data.mat", {"day": 37}),
        ("lobster/LOBSTER_SampleFile_AMZN_2012-06-21_1.zip", {"window": "10:00-11:00"}),
    ],
)
def test_on_real_data_it_learns_trades_and_ends_flat(real_data, file, choice):
    trace = simulator.run("intc", data=real_data / file, **choice).trace.filter(agent="latent-alpha")
    assert trace.select(pl.max_horizontal("^belief_.*$").max()).item() > 0.95
    assert trace["inventory"].abs().max() > 10
    assert trace[-1, "inventory"] == 0
