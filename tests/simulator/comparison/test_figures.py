"""Monte Carlo against independent figures, and the identities that tie its numbers together."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import simulator
from tests.support import FULL_MODEL, Listener, assert_mean_is, small_scenario

DRAWN = {"market.regime_path": []}


def assert_reproduces(ours, our_error, theirs, their_error, *, grid=0.01):
    """Within three joint standard errors, and the share that the other figure's time grid allows."""
    assert abs(ours - theirs) <= 3 * math.hypot(our_error, their_error) + grid * abs(theirs)


def share_error(share, paths):
    return math.sqrt(share * (1 - share) / paths)


def at(result, series, time):
    return result.over_time().filter(agent="latent-alpha", series=series, time=time).row(0, named=True)


def objectives(result, name):
    return result.paths_frame().filter(agent=name)["objective"].to_numpy()


def test_the_papers_diffusion_with_a_fixed_level():
    result = simulator.compare("paper-ou", paths=20_000)
    learner, belief = result.agents["latent-alpha"], at(result, "belief_2", 1.0)
    assert_reproduces(learner.win_rate, share_error(0.784, 20_000), 0.784, 0.003)
    assert_reproduces(learner.excess_cash.mean, learner.excess_cash.stderr, 19.9, 0.2)
    assert belief["mean"] == pytest.approx(0.966, abs=0.004)
    assert belief["median"] == pytest.approx(0.9997, abs=0.0002)
    assert (result.value, learner.regret) == (None, None)
    assert "scripted" in learner.no_regret_because


def test_the_papers_diffusion_with_a_drawn_level():
    result = simulator.compare("paper-ou", paths=20_000, overrides=DRAWN)
    regret = result.agents["almgren-chriss"].regret
    assert_reproduces(regret.mean, regret.stderr, 5.89, 0.02)
    assert_reproduces(result.value.mean, result.value.stderr, -1586.0, 0.05, grid=0.01 * 5.89 / 1586)


def test_the_papers_jumps_with_a_scripted_level():
    result = simulator.compare("paper-jump", paths=4000)
    learner = result.agents["latent-alpha"]
    assert_reproduces(learner.win_rate, share_error(0.9935, 4000), 0.9935, 0.001, grid=0)
    assert_reproduces(learner.cash.mean, learner.cash.stderr, 170.4, 0.8)
    assert at(result, "inventory", 0.45)["mean"] == pytest.approx(-1130, rel=0.03)


def test_the_papers_jumps_with_drawn_levels():
    value = simulator.compare("paper-jump", paths=4000, overrides=DRAWN).value
    assert_reproduces(value.mean, value.stderr, 96.8, 0.5)


def test_the_full_model():
    result = simulator.compare(FULL_MODEL, paths=6000)
    regret = result.agents["almgren-chriss"].regret
    assert_reproduces(result.value.mean, result.value.stderr, 9976.8, 0.4, grid=0)
    assert_reproduces(regret.mean, regret.stderr, 60.1, 0.4, grid=0)


def idle(time, price, inventory, belief):
    return 0.0


@pytest.mark.parametrize(
    ("scenario", "changes", "paths"),
    [
        (FULL_MODEL, {"steps": 600}, 10_000),
        ("liquidation", {"steps": 600}, 10_000),
        (FULL_MODEL, {"steps": 600, "objective.target": [[0, 1], [0.25, 0.4], [0.9, 0.2]]}, 10_000),
        ("liquidation", {"steps": 600, "objective.target": "twap"}, 10_000),
    ],
    ids=["finite terminal penalty", "must end flat", "a target with corners", "the target twap"],
)
def test_regret_is_the_paired_shortfall_from_the_optimum(scenario, changes, paths):
    agents = [{"type": "latent-alpha"}, {"type": "twap"}]
    result = simulator.compare(scenario, paths=paths, agents=[idle], overrides=changes | {"agents": agents})
    best = objectives(result, "latent-alpha")
    for column, name in enumerate(["twap", "idle"], 1):
        assert_mean_is(best - objectives(result, name) - result._kept.regret[:, column], 0)
        assert result.agents[name].regret.mean > 20 * result.agents[name].regret.stderr
    assert_mean_is(best - result._kept.value, 0)


@pytest.mark.parametrize("scenario", ["liquidation", "hawkes"])
def test_knowing_more_is_worth_more(scenario):
    agents = simulator.compare(scenario, paths=1000, baseline="latent-alpha").agents
    assert agents["oracle"].excess_interval[0] > 0 > agents["no-learning"].excess_interval[1]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"impact.fee": 0.01}, "fee"),
        ({"shared_market": True}, "shared"),
        ({"market.sample_interval": 1}, "samples"),
        ({"agents.twap.latency": 0.1}, "delayed"),
    ],
)
def test_where_regret_does_not_apply_it_says_why(changes, reason):
    twap = simulator.compare(small_scenario(), paths=2, agents=["twap", "oracle"], overrides=changes).agents[
        "twap"
    ]
    assert twap.regret is None
    assert reason in twap.no_regret_because


def test_the_statistics_are_those_of_the_paths():
    result = simulator.compare(small_scenario(), paths=200, agents=[Listener(-3), "twap"], workers=1)
    mine, theirs, found = (
        objectives(result, "Listener"),
        objectives(result, "twap"),
        result.agents["Listener"],
    )
    assert (found.objective.mean, found.objective.stderr) == pytest.approx((mine.mean(), stats.sem(mine)))
    assert found.excess_interval == pytest.approx(tuple(stats.ttest_rel(mine, theirs).confidence_interval()))
    assert found.win_rate == (mine > theirs).mean()
    assert found.quantiles["0.5"] == np.median(mine)
    assert found.expected_shortfall == pytest.approx(np.sort(mine)[:10].mean())
    assert found.cost_bps.mean == pytest.approx(10_000 - mine.mean())
    parts = found.breakdown
    assert parts.price_moves - parts.temporary_impact - parts.permanent_impact == pytest.approx(
        mine.mean() - 10_000
    )


def test_a_difference_that_is_only_rounding_is_within_noise():
    result = simulator.compare(
        small_scenario(),
        paths=500,
        agents=["twap", "almgren-chriss"],
        overrides={"objective.running_penalty": 1e-16},
    )
    assert result.agents["twap"].within_noise
    assert "is level with" in result.finding


def test_a_sweep_over_a_belief_leaves_the_market_fixed_and_prices_the_error():
    sweep = {"agents.latent-alpha.model.volatility": [0.05, 0.15, 0.6], "impact.permanent": [0, 3e-7]}
    table = simulator.compare(paths=100, overrides={"steps": 300}, sweep=sweep).to_frame()
    assert len(table) == 3 * 2 * 5
    table = table.filter(pl.col("impact.permanent") == 0)
    assert table.filter(agent="twap")["objective"].n_unique() == 1
    too_sure, right, too_unsure = table.filter(agent="latent-alpha")["regret"]
    assert min(too_sure, too_unsure) > 100 > right == 0
