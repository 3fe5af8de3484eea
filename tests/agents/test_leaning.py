"""How far an order's learner strays from its schedule."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import latentalpha
from tests.generated_days import book_days
from tests.support import latentalpha_json

pytestmark = pytest.mark.usefixtures("shared_fits")

DAYS = book_days(12)


@cache
def study(urgency):
    terms = {"sell": 30_000, "over": "15min", "both_sides": True, "train_days": 2}
    return latentalpha.backtest(data=DAYS, **terms, sweep={"urgency": [urgency]}, workers=1).points[0]


def test_no_agent_rides_the_band():
    agents = study("medium").agents
    assert agents["latent-alpha"].saving.mean > 0
    assert max(abs(agent.mean_lead) for agent in agents.values()) < 0.05


def test_urgency_trades_saving_against_risk():
    low, medium, high = (study(urgency).agents["latent-alpha"] for urgency in ("low", "medium", "high"))
    assert low.saving_deviation > medium.saving_deviation > 1.3 * high.saving_deviation
    assert medium.saving.mean > high.saving.mean > 0


def test_one_deviation_of_the_forecast_asks_for_no_more_than_two_bands():
    scenario = latentalpha.plan(DAYS, sell=3000, over="1min", urgency="low").scenario
    (regime,), (signal,) = scenario.market.regimes, scenario.market.signals
    forecast = regime.signal_weights[0] * signal.deviation / signal.decay
    assert scenario.agents[0].params["sensitivity"] * forecast == pytest.approx(0.4 * 3000, rel=0.01)


def test_however_hard_it_leans_it_does_not_open_with_a_fifth_of_the_order():
    eager = {"agents.latent-alpha.params": {"sensitivity": 1e9}, "agents.latent-alpha.router": "immediate"}
    done = []
    for side in ("sell", "buy"):
        result = latentalpha.run(data=DAYS, **{side: 30_000}, overrides=eager)
        opening = result.trace.filter(pl.col("agent") == "latent-alpha", pl.col("time") <= 36)
        done.append(1 - opening["inventory"].abs().min() / 30_000)
    assert 0.1 <= max(done) <= 0.1 + 2 * 0.02 + 0.01  # 1/(γT), twice the schedule, and a few lots


def test_the_sensitivity_falls_with_the_risk_and_with_the_impact_that_decays():
    def sensitivity(**impact):
        overrides = {f"impact.{key}": value for key, value in impact.items()}
        plan = latentalpha.plan(DAYS, sell=30_000, over="15min", overrides=overrides)
        return plan.scenario.agents[0].params["sensitivity"]

    free = sensitivity(transient=1e-15, resilience=1.0)
    assert free == pytest.approx(4 * 30_000 / (0.01 * np.sqrt(0.1 * 900)), rel=0.35)
    assert sensitivity(transient=1e-6, resilience=1e-9) == free
    assert 1 / sensitivity(transient=1e-6, resilience=1.0) == pytest.approx(1 / free + 1e-6, rel=0.01)


ORDER = {"data": book_days(3), "sell": 3000, "over": "2min"}
CROSSING, RESTING = "agents.latent-alpha.params", "agents.latent-alpha-passive.params"


@pytest.mark.parametrize(("latency", "pull"), [("10ms", 1.0), ("4s", 0.25)])
def test_the_origins_give_the_params_in_force_and_those_repeat_the_run(latency, pull):
    result = latentalpha.run(**ORDER, latency=latency)
    crossing, resting = result.origins[CROSSING].value, result.origins[RESTING].value
    sensitivity = result.scenario.agents[0].params["sensitivity"]
    assert crossing == {"lean": 1, "pull": pull, "forecast_scale": 1, "sensitivity": sensitivity}
    assert resting == {"lean": 0, "pull": 0, "forecast_scale": 1}

    def cash(params):
        changes = {CROSSING: params, RESTING: resting}
        again = latentalpha.run(result.scenario, data=ORDER["data"], overrides=changes)
        return [agent.cash for agent in again.agents.values()]

    assert cash(crossing) == [agent.cash for agent in result.agents.values()]
    assert cash(crossing | {"pull": pull / 2}) != cash(crossing)


@pytest.mark.parametrize(
    ("overrides", "origin", "value"),
    [
        ({f"{CROSSING}.lean": 30}, "given", {"lean": 30, "pull": None, "forecast_scale": 1}),
        (
            {CROSSING: {"pull": 0.5, "forecast_scale": 2}},
            "given",
            {"lean": 1, "pull": 0.5, "forecast_scale": 2},
        ),
        ({"impact.temporary": 1e-4}, "assumed", {"lean": 1, "pull": None, "forecast_scale": 1}),
    ],
)
def test_params_that_are_not_derived_have_an_origin_too_which_is_saved(overrides, origin, value, tmp_path):
    ORDER["data"].write_csv(tmp_path / "quotes.csv")
    terms = {"sell": 3000, "over": "2min", "overrides": overrides}
    plan = latentalpha.plan(tmp_path / "quotes.csv", **terms, out=tmp_path / "order.toml")
    for origins in (plan.summary()["origins"], latentalpha_json("run", tmp_path / "order.toml")["origins"]):
        assert (origins[CROSSING]["origin"], origins[CROSSING]["value"]) == (origin, value)


def test_the_origins_follow_changes_to_a_saved_scenario():
    scenario = latentalpha.run(**ORDER).scenario
    changes = {"latency": "5s", f"{RESTING}.forecast_scale": 3}
    origins = latentalpha.run(scenario, data=ORDER["data"], overrides=changes).origins
    assert (origins[CROSSING].origin, origins[CROSSING].value["pull"]) == ("measured", 0.2)
    assert (origins[RESTING].origin, origins[RESTING].value["forecast_scale"]) == ("given", 3)


def test_a_backtest_gives_the_tuned_and_the_swept_params():
    tune, sweep = {f"{CROSSING}.lean": [5, 500]}, {f"{RESTING}.forecast_scale": [2, 7]}
    result = latentalpha.backtest(**ORDER, window="10:00-10:06", tune=tune, sweep=sweep, workers=1)
    for point, scale in zip(result.summary()["points"], (2, 7), strict=True):
        assert point["origins"][RESTING]["value"]["forecast_scale"] == scale
    for point in result.points:
        assert point.scenario.origins[CROSSING].value["lean"] == point.tuning[-1].settings[f"{CROSSING}.lean"]
