"""Transient impact as the engines charge it, and regret under it."""

import math
import tomllib

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple

import latentalpha
import simulator.gym  # noqa: F401 - registers the environment
from market import LimitOrder, MarketOrder
from tests.books import Script, book_data, on_book, quote, trade
from tests.support import REFERENCE, Listener, assert_mean_is, small_scenario

IMPACT = {"temporary": 0.01, "permanent": 0.001, "transient": 0.02, "resilience": 0.5}
STILL = {"initial_price": 100.0}


def summed_finely(rates, resilience, slices=20_000):
    """The mean of Y in each second, and Y at its end, from the sum of every slice's decayed impact."""
    times, lifts = (np.arange(len(rates) * slices) + 0.5) / slices, 0.02 * np.repeat(rates, slices) / slices
    grown = lifts * np.exp(resilience * times)
    means = ((grown.cumsum() - grown / 2) * np.exp(-resilience * times)).reshape(-1, slices).mean(axis=1)
    return means, grown.cumsum()[slices - 1 :: slices] * np.exp(-resilience * np.arange(1, len(rates) + 1))


@pytest.mark.parametrize("resilience", [0, 1e-9, 0.019, 0.021, 3])
def test_rates_pay_the_mean_displacement_and_what_is_left_is_valued_without_it(resilience):
    rates = np.array([-30.0, 10, 0, 0, -5, -5, 40, 0, -20, -20])
    agent = Script(enumerate(rates.tolist()))
    scenario = small_scenario(market=STILL, impact=IMPACT | {"resilience": resilience})
    result = latentalpha.run(scenario, agents={"own": agent}, overrides={"objective.terminal_penalty": 0.1})
    (means, ends), own, held = summed_finely(rates, resilience), result.agents["own"], 100 + rates.sum()
    assert own.breakdown.transient_impact == pytest.approx(rates @ means, rel=1e-7)
    assert [account.displacement for account in agent.accounts[1:]] == pytest.approx(ends, rel=1e-7)
    assert [tick.price for tick in agent.ticks[1:]] == pytest.approx(100 + 0.001 * rates.cumsum() + ends)
    assert own.cash == pytest.approx(-sum(fill.quantity * fill.price for fill in agent.fills), rel=1e-12)
    assert own.objective == pytest.approx(own.cash + held * (100 + 0.001 * rates.sum() - 0.1 * held))
    moves, *costs = astuple(own.breakdown)
    assert own.objective - 100 * 100 == pytest.approx(moves - sum(costs), abs=1e-9)


def test_in_a_shared_market_the_displacement_is_everyones():
    agents = {"seller": Listener(-8.0), "buyer": Listener(3.0)}
    scenario = small_scenario(
        market=STILL, impact=IMPACT, shared_market=True, objective={"terminal_penalty": 1}
    )
    result, (means, ends) = latentalpha.run(scenario, agents=agents), summed_finely([-5.0] * 10, 0.5)
    for name, agent in agents.items():
        assert agent.final.displacement == pytest.approx(ends[-1])
        assert result.agents[name].breakdown.transient_impact == pytest.approx(agent.rate * means.sum())


@pytest.mark.parametrize("shared", [False, True])
def test_on_a_book_every_fill_pays_the_displacement_and_half_its_own_lift(shared):
    book = ({99: 500}, {101: 500})
    data = book_data(quote(0, *book), trade(4, "buy", 10, 100), quote(4, *book), quote(10, *book))
    agents = {
        "own": Script({1: [MarketOrder(-100), LimitOrder(-10, 100)]}),
        "other": Script({6: MarketOrder(-50)}),
    }
    overrides = {"impact.transient": 0.02, "impact.resilience": 0.5, "shared_market": shared}
    result = on_book(data, agents, overrides)
    before_resting = -2 * math.exp(-1.5)
    before_other = shared * (before_resting - 0.2) * math.exp(-1)
    assert [fill.price for fill in agents["own"].fills] == pytest.approx([99 - 1, 100 + before_resting - 0.1])
    assert [fill.price for fill in agents["other"].fills] == pytest.approx([99 + before_other - 0.5])
    assert result.agents["own"].breakdown.transient_impact == pytest.approx(100 - 10 * (before_resting - 0.1))
    assert result.fills["price"].to_list() == [99, 100, 99]


@settings(max_examples=20)
@given(
    st.lists(st.integers(-50, 50), min_size=9, max_size=9).filter(any),
    st.sampled_from([0, 0.01, 0.5, 40]),
    st.booleans(),
    st.booleans(),
)
def test_no_round_trip_gains_from_its_own_impact(trades, resilience, uses_book, closes):
    """One that does not close has only its own position to mark up."""
    trades = [float(size) for size in (*trades, -sum(trades) * closes)]
    impact = {"temporary": 1e-12, "transient": 0.02, "resilience": resilience}
    overrides = {"impact": impact, "objective.terminal_penalty": 0.0}
    if uses_book:
        data = book_data(*(quote(time, {100: 10_000}, {101: 10_000}) for time in range(11)))
        orders = {time: MarketOrder(size) for time, size in enumerate(trades) if size}
        own = on_book(data, {"own": Script(orders)}, overrides).agents["own"]
    else:
        scenario = small_scenario(market=STILL, objective={})
        own = latentalpha.run(
            scenario, agents={"own": Script(enumerate(trades))}, overrides=overrides
        ).agents["own"]
    assert own.traded == pytest.approx(np.abs(trades).sum())
    assert own.objective + own.breakdown.spread <= 1e-8
    assert own.breakdown.transient_impact > 0 or (closes and not resilience)


def test_without_drift_regret_is_the_shortfall_up_to_the_clock_step():
    document = tomllib.loads((REFERENCE / "transient-diffusion/scenario.toml").read_text())
    document |= {"market": {"initial_price": 20.0}, "agents": [{"type": "almgren-chriss"}, {"type": "twap"}]}
    gaps = []
    for steps in (120, 1200):
        result = latentalpha.compare(document, paths=2, workers=1, overrides={"steps": steps})
        shortfalls = [result.value.mean - agent.objective.mean for agent in result.agents.values()]
        gaps.append(np.array([agent.regret.mean for agent in result.agents.values()]) / shortfalls - 1)
    assert np.abs(gaps[1]).max() < 0.01
    assert gaps[1] == pytest.approx(gaps[0] / 10, rel=0.2)


@pytest.mark.parametrize("target", [None, "twap"])
def test_with_hidden_regimes_regret_is_the_shortfall_by_monte_carlo(target):
    overrides = {"objective.target": target} if target else {}
    result = latentalpha.compare("transient", paths=2000, workers=1, overrides=overrides)
    paths = result.paths_frame().pivot("agent", index="path", values="objective")
    best = result.agents["latent-alpha"]
    assert best.regret.mean == pytest.approx(0, abs=1e-9)
    assert_mean_is(paths["latent-alpha"], result.value.mean)
    for name in ("obizhaeva-wang", "almgren-chriss", "twap"):
        shortfalls = paths["latent-alpha"] - paths[name]
        assert_mean_is(shortfalls, result.agents[name].regret.mean)
        assert shortfalls.mean() > 8 * shortfalls.std() / math.sqrt(len(paths))
    assert result.agents["obizhaeva-wang"].regret.mean < result.agents["almgren-chriss"].regret.mean


def test_almgren_chriss_trades_as_it_does_without_transient_impact():
    agents, overrides = [{"type": "almgren-chriss"}, {"type": "obizhaeva-wang"}], {"steps": 200}
    rates = [
        latentalpha.run("transient", overrides=overrides | {"agents": agents, "impact.transient": transient})
        .trace.pivot("agent", index="time", values="rate")
        .drop("time")
        .to_numpy()
        for transient in (2e-6, 0.0)
    ]
    assert rates[0][:, 0].tolist() == rates[1][:, 0].tolist() == rates[1][:, 1].tolist()
    ignoring, heeding = -rates[0].T  # the optimum sells a block at each end, and less between
    assert (heeding[[0, 10, 198]] > ignoring[[0, 10, 198]]).tolist() == [True, False, True]


@pytest.mark.parametrize("count", [1, 32])
def test_the_environment_charges_it_shows_it_and_knows_the_optimum(count):
    overrides = {"steps": 200}
    env = gymnasium.make_vec("LatentAlpha-v0", count, scenario="transient", overrides=overrides)
    seen, info = env.reset(seed=0)
    observations = [seen[0]]
    for _ in range(200):
        seen, *_, info = env.step(info["optimal_action"])
        observations.append(seen[0])
    recorded = []
    policy = latentalpha.PolicyAgent(lambda observation: recorded.append(observation) or 0.0)
    best = latentalpha.run("transient", overrides=overrides, agents=[policy]).agents["latent-alpha"]
    assert info["objective"][0] == pytest.approx(best.objective, rel=1e-9)
    assert info["regret"] == pytest.approx(0, abs=1e-6)
    assert recorded[0] == pytest.approx(observations[0])
    assert -1 < observations[5][-1] < 0 == observations[0][-1]
