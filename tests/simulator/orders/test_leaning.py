"""How far an order's learner strays from its schedule."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import latentalpha
from tests.generated_days import book_days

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
