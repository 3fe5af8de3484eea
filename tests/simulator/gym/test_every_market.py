"""The environments on replays and books: they play what `run` plays, and see nothing of the future."""

import numpy as np
import polars as pl
import pytest

import latentalpha
import latentalpha.gym
from latentalpha import PolicyAgent
from tests.simulator.gym.support import BOOKS, BY_FORMULA, DAYS, SHORT, Tape, make, mixing, play


def assert_plays_as_run(market, **choices):
    policy, seen = mixing(choices.get("actions")), []
    observations, info = play(make(**market, **choices), policy)
    agent = PolicyAgent(lambda observation: seen.append(observation) or policy(observation), **choices)
    result = latentalpha.run(**market, agents=[agent]).agents["PolicyAgent"]
    assert result.failure is None and result.traded > 0
    assert np.array(seen) == pytest.approx(observations[:-1], rel=1e-6, abs=1e-9)
    assert info["objective"] == pytest.approx(result.objective, rel=1e-9)
    return observations, result


@pytest.mark.parametrize("market", [*BOOKS, *BY_FORMULA])
def test_an_episode_of_rates_is_what_run_plays(market):
    assert_plays_as_run((BOOKS | BY_FORMULA)[market])


@pytest.mark.parametrize("decide_every", [None, "2.5s"])
@pytest.mark.parametrize("market", BOOKS)
def test_an_episode_of_quotes_is_what_run_plays(market, decide_every):
    observations, result = assert_plays_as_run(BOOKS[market], actions="quotes", decide_every=decide_every)
    assert result.book.rested and observations[:, [11, 13]].any()
    assert len(observations) == 49 if decide_every else len(observations) > 120


def test_rates_can_observe_the_book_and_what_their_router_rests():
    market = BOOKS["an order"] | {"overrides": {"agents.PolicyAgent.router": "passive"}}
    observations, _ = assert_plays_as_run(market, observation="book", decide_every=1)
    assert observations[:, 13].any() and observations[:, 16].any()


def test_deciding_less_often_keeps_the_regret_of_run():
    options, choices = BY_FORMULA["jumps"], {"decide_every": "45s"}
    _, result = assert_plays_as_run(options, **choices)
    assert play(make(**options, **choices), mixing("rate"))[1]["regret"] == pytest.approx(result.regret)


@pytest.mark.parametrize("market", ["an order", "a reactive book"])
def test_a_function_of_the_users_own_observes_all_since_its_last_decision(market):
    choices = {"actions": "quotes", "decide_every": "10s"}
    env, policy = make(**BOOKS[market], **choices, observation=Tape()), mixing("quotes")
    observations, info = play(env, policy, seed=3, options={"path": 2})
    assert np.array_equal(observations, play(env, policy, seed=3, options={"path": 2})[0])
    result = latentalpha.run(**BOOKS[market], agents={"a": PolicyAgent(policy, env=env)})
    assert info["objective"] == pytest.approx(result.agents["a"].objective, rel=1e-9)
    assert observations.shape == (13, 5) and observations[-1, 2] > 0
    if market == "an order":
        assert observations[-1, 2] == pytest.approx(result.market.volume / 2e4)


@pytest.mark.parametrize("task", [{"flat": True}, {"sell": 3000, "benchmark": "vwap"}])
def test_drawn_episodes_are_the_windows_of_a_backtest_of_those_days(task):
    options, policy = {"data": DAYS, "over": "5min"} | task, mixing("quotes")
    env = make(**options, days=range(3, 5), actions="quotes", decide_every=5)
    infos = [play(env, policy, seed=0, options={"path": path})[1] for path in range(30)]
    by_window = {(info["day"], info["window"]): info["objective"] for info in infos}
    assert len(by_window) == 6 and {day for day, _ in by_window} == {3, 4}
    result = latentalpha.backtest(**options, train_days=2, agents=[PolicyAgent(policy, env=env)], workers=1)
    assert np.mean(list(by_window.values())) == pytest.approx(result.agents["PolicyAgent"].objective.mean)


@pytest.mark.parametrize("choices", [{}, {"actions": "quotes"}, {"actions": "quotes", "observation": Tape()}])
@pytest.mark.parametrize(
    "episodes", [{"day": 3, "window": "10:05-10:10"}, {"days": [3], "window": "10:05-10:10"}]
)
def test_no_observation_changes_when_a_later_row_does(episodes, choices):
    moment = DAYS["time"][0] + 2 * 86_400 + 400
    later = pl.col("time") > moment
    changed = DAYS.with_columns(
        *(pl.when(later).then(pl.col(name) + 0.37).otherwise(name).alias(name) for name in ("bid", "ask")),
        *(pl.when(later).then(pl.col(name) * 7).otherwise(name).alias(name) for name in ("bid_size", "size")),
    )
    policy = mixing(choices.get("actions"))
    first, second = (
        play(make(data=rows, sell=9000, **episodes, **choices), policy)[0] for rows in (DAYS, changed)
    )
    assert np.array_equal(first[:101], second[:101]) and not np.array_equal(first[101], second[101])


@pytest.mark.parametrize(
    ("market", "actions"), [("a reactive book", "quotes"), ("an order", "quotes"), ("jumps", "rate")]
)
def test_players_share_one_market_as_agents_do_in_run(market, actions):
    options, mix = (BOOKS | BY_FORMULA)[market] | {"latency": "10ms"}, mixing(actions)
    policies = {"player_0": mix, "player_1": lambda observation: mix(observation[::-1])}
    env = latentalpha.gym.parallel_env(**options, actions=actions)
    observations, _ = env.reset()
    while env.agents:
        observations, _, _, _, infos = env.step(
            {name: policies[name](observations[name]) for name in policies}
        )
    agents = {name: PolicyAgent(policy, env=env) for name, policy in policies.items()}
    for is_shared in (True, False):
        overrides = options.get("overrides", {}) | {"agents": [], "shared_market": is_shared}
        result = latentalpha.run(**options | {"overrides": overrides}, agents=agents)
        objectives = [agent.objective for agent in result.agents.values()]
        assert (
            [info["objective"] for info in infos.values()] == pytest.approx(objectives, rel=1e-9)
        ) == is_shared


def test_added_agents_trade_in_a_shared_market():
    class Buyer:
        def on_tick(self, tick, account):
            return 20.0

    market = BOOKS["a reactive book"] | {"overrides": SHORT | {"shared_market": True, "agents": []}}
    policy, rivals = mixing("quotes"), {"buyer": Buyer, "even": "twap"}
    info = play(make(**market, agents=rivals, actions="quotes"), policy)[1]
    result = latentalpha.run(**market, agents=rivals | {"a": PolicyAgent(policy, actions="quotes")})
    assert info["objective"] == pytest.approx(result.agents["a"].objective, rel=1e-9)
    assert info["objective"] != play(make(**market, actions="quotes"), policy)[1]["objective"]


def test_orders_that_are_long_on_their_way_find_room():
    market = {"scenario": "book", "latency": "500s", "seed": 0, "overrides": {"steps": 3000}}
    assert_plays_as_run(market, actions="quotes")
