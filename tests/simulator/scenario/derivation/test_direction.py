"""Direction must earn its place."""

import numpy as np
import polars as pl
import pytest

import simulator
from market import MarketModel, Regime
from tests.generated_days import JUMPY, generated_days

TRENDING = MarketModel(
    initial_price=50.0,
    volatility=0.0025,
    generator=[[-0.002, 0.002], [0.002, -0.002]],
    regimes=[Regime(drift=-0.0003), Regime(drift=0.0003)],
)


def furthest_from_schedule(result):
    held = result.trace.filter(agent="latent-alpha").select("time", "inventory").to_numpy().T
    return np.abs(held[1] / held[1, 0] - (1 - held[0] / result.scenario.horizon)).max()


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_on_random_walks_with_a_chance_trend_the_learner_keeps_to_its_schedule(on_a_grid):
    random, strayed = np.random.default_rng(0), []
    while len(strayed) < 20:
        moves = (
            random.choice([-1, 0, 1], 4200, p=[0.1, 0.8, 0.1]) if on_a_grid else random.standard_normal(4200)
        )
        if abs(moves[:3600].sum()) > np.linalg.norm(moves[:3600]):  # a history that seems to trend
            data = pl.DataFrame({"time": np.arange(4200), "price": 50 + 0.01 * moves.cumsum()})
            strayed.append(
                furthest_from_schedule(simulator.run(data=data, sell=1000, window="01:00-01:10")) > 0.03
            )
    assert np.mean(strayed) <= 0.1


def test_a_price_that_only_bounces_earns_no_direction():
    random = np.random.default_rng(0)
    mids = 50 + 0.001 * random.standard_normal(20_000).cumsum()
    trades = pl.DataFrame(
        {"time": 3 * np.arange(20_000), "price": mids + random.choice([-0.02, 0.02], 20_000)}
    )
    assert furthest_from_schedule(simulator.run(data=trades, sell=1000, window="15:00-16:00")) < 1e-6


@pytest.mark.parametrize("model", [TRENDING, JUMPY], ids=["trends", "levels"])
def test_on_days_with_real_alpha_the_learner_leans_and_gains_on_later_days(model):
    days = generated_days(model, 50)
    plan = simulator.plan(days.filter(pl.col("time") < 10 * 86_400), sell=10_000)
    assert "of the fitted direction is kept" in plan.origins["market.regimes"].note
    later = simulator.backtest(
        plan.scenario, data=days.filter(pl.col("time") >= 10 * 86_400), overrides={"backtest": {}}
    )
    saving = later.agents["latent-alpha"].excess_cash
    assert saving.mean > 3 * saving.stderr
    assert furthest_from_schedule(simulator.run(data=days, day=11, sell=10_000)) > 0.05
