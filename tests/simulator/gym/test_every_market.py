"""The environments on replays and books: they play what `run` plays, and see nothing of the future."""

import copy
import pickle
import re
import subprocess
import sys

import gymnasium
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import latentalpha
import latentalpha.gym
from latentalpha import InputError, PolicyAgent
from market.support.warnings import codes_of
from tests.generated_days import book_days
from tests.support import ROOT

STRETCH = {"data": "sample", "day": 3, "window": "10:00-10:02"}
SHORT = {"horizon": 120, "steps": 120, "objective.inventory": 3000}
COSTS = {"latency": "1.5s", "feed_latency": "5ms", "fee": "1bp", "maker_fee": -0.001}
BOOKS = {
    "an order": STRETCH | {"sell": 5000},
    "a purchase against vwap": STRETCH | {"buy": 5000, "benchmark": "vwap", "queue": "proportional"},
    "flat, with costs and limits": STRETCH | {"flat": True, "max_position": 900, "multiplier": 5} | COSTS,
    "a written scenario's replay": STRETCH | {"scenario": "book", "overrides": SHORT},
    "a generated book": {"scenario": "book", "overrides": SHORT, "seed": 3, "path": 2} | COSTS,
    "a reactive book": {"scenario": "reactive", "overrides": SHORT, "seed": 3, "path": 2},
    "a fitted reactive book": STRETCH | {"flat": True, "venue": "reactive", "seed": 1},
    "a shared book": {"scenario": "book", "overrides": SHORT | {"shared_market": True}, "seed": 0},
}
BY_FORMULA = {
    "an order by formula": STRETCH | {"sell": 5000, "venue": "rate"},
    "a future": {"overrides": {"steps": 100}, "multiplier": 50, "seed": 0},
    "jumps": {"scenario": "hawkes", "overrides": {"steps": 100}, "seed": 0},
}
DAYS = book_days(4, 900)
DRAWN = {"data": DAYS, "flat": True, "over": "5min", "actions": "quotes"}


def make(**options):
    return gymnasium.make("LatentAlpha-v0", **options)


def mixing(actions):
    """A policy that every entry of the observation moves, over the whole of the action space."""

    def policy(observation):
        weights = np.random.default_rng(0).normal(0, 3, (5, len(observation)))
        action = np.sin(weights @ observation + np.arange(5))
        return action if actions == "quotes" else 0.1 * action[:1] - 0.05 * observation[1]

    return policy


def play(env, policy, **start):
    observation, info = env.reset(**start)
    observations, total, finished = [observation], 0.0, False
    while not finished:
        observation, reward, finished, _, info = env.step(policy(observation))
        assert observation in env.observation_space
        observations.append(observation)
        total += reward
    assert total == pytest.approx(info["objective"], rel=1e-9, abs=1e-6)
    return np.array(observations), info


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


class Tape:
    """An observation function that keeps a state."""

    volume = 0.0

    def __call__(self, tick, account, belief):
        self.volume += sum(trade.size for trade in tick.trades) - tick.volume / 2
        return [
            tick.time_left / 100,
            account.inventory / 1000,
            self.volume / 1e4,
            belief[0],
            len(account.orders),
        ]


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


def test_a_policy_is_warned_of_on_its_training_days_alone():
    env = make(**DRAWN, days=["2024-03-05", 3])
    agent = pickle.loads(pickle.dumps(PolicyAgent(np.ones(5).__mul__, env=env)))
    agent._policy = mixing("quotes")
    options = {"flat": True, "over": "5min", "agents": [agent], "workers": 1}
    for data, train_days, warns in ((DAYS, 2, True), (DAYS, 3, False), (book_days(4, 900, seed=1), 2, False)):
        result = latentalpha.backtest(data=data, train_days=train_days, **options)
        assert ("trained on" in codes_of(result.warnings)) == warns
    assert "trained on" in codes_of(latentalpha.run(data=DAYS, day=2, flat=True, agents=[agent]).warnings)


def test_a_policy_takes_its_terms_from_environments_in_other_processes():
    envs = gymnasium.make_vec("latentalpha.gym:LatentAlpha-v0", 2, "async", {"context": "spawn"}, **DRAWN)
    agent = PolicyAgent(mixing("quotes"), env=envs)
    envs.close()
    result = latentalpha.run(data=DAYS, day=2, flat=True, agents=[agent])
    assert "trained on" in codes_of(result.warnings) and result.agents["PolicyAgent"].book.rested


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_or_a_pickle_plays_the_same_after_a_reset(twin_of):
    env, policy = make(**DRAWN), mixing("quotes")
    expected = play(env, policy, seed=4)[0]
    env.reset()
    twin = twin_of(env)
    with pytest.raises(gymnasium.error.ResetNeeded):
        twin.step(np.zeros(5))
    assert np.array_equal(play(twin, policy, seed=4)[0], expected)


def test_a_policy_from_a_fitted_book_is_warned_of_on_the_days_of_the_fit():
    env = make(**BOOKS["a fitted reactive book"], actions="quotes")
    for day in (2, 3):
        result = latentalpha.run(
            **STRETCH | {"day": day}, flat=True, agents=[PolicyAgent(mixing("quotes"), env=env)]
        )
        assert ("trained on" in codes_of(result.warnings)) == (day == 2)


def test_with_its_environment_a_policy_gets_the_same_entries_from_another_model():
    env, shapes = make(scenario="transient", overrides={"steps": 20}), set()
    agent = PolicyAgent(lambda observation: shapes.add(observation.shape) or 0.0, env=env)
    assert (
        latentalpha.run("signal", overrides={"steps": 20}, agents=[agent]).agents["PolicyAgent"].failure
        is None
    )
    assert shapes == {env.observation_space.shape}


def test_a_policy_is_not_judged_without_a_signal_that_it_was_trained_on():
    data = DAYS.with_row_index("alpha")
    env = make(**DRAWN | {"data": data}, overrides={"data.signals": ["alpha"]})
    result = latentalpha.run(data=data, flat=True, agents={"a": PolicyAgent(mixing("quotes"), env=env)})
    assert "trained on the signal 'alpha'" in result.agents["a"].failure.message


def test_a_policy_may_repeat_its_environments_arguments_but_not_contradict_them():
    env = make(**DRAWN, decide_every=5)
    assert PolicyAgent(np.sin, env=env, actions="quotes")._choices.interval == 5
    for other in ({"observation": "basic"}, {"decide_every": 1}, {"belief": False}):
        with pytest.raises(InputError, match="differ"):
            PolicyAgent(np.sin, env=env, **other)


class Counter:
    calls = 0

    def __call__(self, tick, account):
        self.calls += 1
        return [self.calls]


def test_each_player_and_each_run_has_an_observation_object_of_its_own():
    env, seen = latentalpha.gym.parallel_env(overrides={"steps": 5}, observation=Counter()), []
    agents = {
        name: PolicyAgent(lambda observation: seen.append(observation[0]) or 0.0, env=env) for name in "ab"
    }
    for _ in range(2):
        latentalpha.run(overrides={"steps": 2}, agents=agents)
    assert seen == [1, 1, 2, 2] * 2
    assert [observation[0] for observation in env.reset()[0].values()] == [1, 1]


def test_data_in_a_forked_process_is_refused_where_it_would_hang():
    script = """import gymnasium, latentalpha.gym
gymnasium.make_vec("LatentAlpha-v0", 1, "async", {"context": "fork"}, data="sample", flat=True)"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert done.returncode and '{"context": "spawn"}' in done.stderr


def test_days_may_be_numpys_and_a_short_recording_has_shorter_windows():
    for days in ([np.datetime64("2024-03-06")], np.array([3])):
        assert make(**DRAWN, days=days).reset()[1]["day"] == 3
    assert make(data=book_days(1, 600), flat=True).unwrapped.scenario.horizon <= 220
    with pytest.raises(InputError, match="when the environment is made"):
        make(**DRAWN).reset(options={"day": 2})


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


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"data": "sample", "sell": 5000, "over": "2min"},
        {"data": "sample", "flat": True, "over": "2min", "actions": "quotes", "render_mode": "rgb_array"},
        {"scenario": "book", "actions": "quotes", "observation": Tape()},
        {"scenario": "reactive", "actions": "quotes", "decide_every": "1s"},
    ],
)
def test_gymnasiums_own_check_passes(options):
    check_env(make(**options).unwrapped)


@pytest.mark.parametrize("options", [{"scenario": "reactive", "actions": "quotes"}, {}, DRAWN])
def test_pettingzoos_own_checks_pass(options):
    parallel_api_test(latentalpha.gym.parallel_env(players=3, **options), num_cycles=400)
    parallel_seed_test(lambda: latentalpha.gym.parallel_env(players=2, **options), num_cycles=50)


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


def test_a_vector_plays_the_episodes_of_a_single_environment_through_its_resets():
    envs, env, policy = gymnasium.make_vec("LatentAlpha-v0", 3, **DRAWN), make(**DRAWN), mixing("quotes")
    (observations, _), objectives = envs.reset(seed=7), {}
    while len(objectives) < 21:
        observations, _, finished, _, info = envs.step([policy(row) for row in observations])
        objectives |= dict(zip(info["path"][finished].tolist(), info["objective"][finished], strict=True))
    for path, objective in objectives.items():
        fresh = make(**DRAWN) if path > 17 else env
        assert play(fresh, policy, seed=7, options={"path": path})[1]["objective"] == objective


@pytest.mark.parametrize("market", [*BOOKS, "an order by formula", "a future"])
def test_an_episode_that_was_cut_short_leaves_nothing_behind(market):
    choices = {"actions": "quotes"} if market in BOOKS else {}
    env, policy = make(**BOOKS.get(market) or BY_FORMULA[market], **choices), mixing(choices.get("actions"))
    start = {"seed": 3, "options": {"path": 1}}
    expected, info = play(env, policy, **start)
    for steps in (0, 1, 40):
        env.reset()
        for _ in range(steps):
            env.step([0, 0, 1, 1, -1] if choices else [-1.0])
        again = play(env, policy, **start)
        assert np.array_equal(again[0], expected) and again[1]["objective"] == info["objective"]


@pytest.mark.parametrize("options", [{}, {"scenario": "hawkes"}, DRAWN])
def test_a_vector_truncates_at_max_episode_steps(options):
    envs = gymnasium.make_vec("LatentAlpha-v0", 40 if not options else 2, max_episode_steps=4, **options)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(envs.action_space.shape)) for _ in range(10)]
    assert [truncated.all() for *_, truncated, _ in steps] == [False, False, False, True, False] * 2
    assert not any(terminated.any() for _, _, terminated, _, _ in steps)
    assert (steps[4][0][:, 0] == 1).all() and steps[4][4]["path"].min() == envs.num_envs


def test_orders_that_are_long_on_their_way_find_room():
    market = {"scenario": "book", "latency": "500s", "seed": 0, "overrides": {"steps": 3000}}
    assert_plays_as_run(market, actions="quotes")


def test_the_picture_follows_the_episode():
    env = make(render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    for _ in range(50):
        env.step([-1.0])
    inventory = (env.render()[:100, :51] != 255).any(axis=2).argmax(axis=0)
    assert before.shape == (300, 480, 3) and (np.diff(inventory) >= 0).all() and inventory[-1] > 80


def test_the_optimal_action_on_hawkes_lies_in_the_action_space():
    envs, largest = gymnasium.make_vec("LatentAlpha-v0", 16, scenario="hawkes"), 0.0
    _, info = envs.reset(seed=0)
    for _ in range(4000):
        assert info["optimal_action"].astype(np.float32) in envs.action_space
        largest = max(largest, np.abs(info["optimal_action"]).max())
        info = envs.step(info["optimal_action"])[4]
    assert largest > 2 and make().action_space == gymnasium.spaces.Box(-1, 1, (1,))


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (np.zeros(4), r"shape \(4,\).*5 numbers"),
        (0.0, r"shape \(\)"),
        ([0, 0, np.nan, 0, 0], "finite"),
        ([0, 0, 0, np.inf, 0], "finite"),
        ((np.zeros(5), None), "not an array of numbers"),
    ],
)
def test_a_bad_action_is_refused_and_loses_nothing(action, words):
    env, policy = make(**DRAWN), mixing("quotes")
    expected = play(env, policy, seed=0)[0]
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=words):
        env.step(action)
    assert np.array_equal(env.step(policy(observation))[0], expected[1])
    agent = PolicyAgent(lambda observation: action, actions="quotes")
    assert "action" in latentalpha.run("book", agents=[agent]).agents["PolicyAgent"].failure.message


def test_a_vectors_actions_must_have_a_row_for_each():
    envs = gymnasium.make_vec("LatentAlpha-v0", 2, **DRAWN)
    envs.reset()
    with pytest.raises(InputError, match=r"Give the shape \(2, 5\)"):
        envs.step(np.zeros((5, 2)))
    with pytest.raises(InputError, match="action 1"):
        envs.step([[0] * 5, [np.nan] * 5])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"actions": "quotes"}, "needs a book"),
        ({"actions": "quote"}, "Did you mean 'quotes'"),
        ({"quote_size": 100}, "a rate has no quotes"),
        ({"days": [1]}, "a generated market has no days"),
        ({"out": "results"}, "saves no results"),
        ({"render_mode": "ansi"}, "cannot draw"),
        ({"agents": ["twap"]}, "cannot affect the learner"),
        (DRAWN | {"days": [9]}, "days"),
        (DRAWN | {"days": [2.5]}, "days"),
        (DRAWN | {"days": 3}, "lists no days"),
        (DRAWN | {"days": [2], "day": 2}, "only one"),
        (DRAWN | {"quote_size": 5}, "under a lot"),
        (DRAWN | {"day": 1}, "no history"),
        (DRAWN | {"over": "2h"}, "Shorten `over`"),
        (DRAWN | {"venue": "reactive", "days": [2, 3]}, "all the data before `day`"),
    ],
)
def test_what_cannot_be_played_is_refused_with_its_reason(options, words):
    with pytest.raises(InputError, match=words):
        make(**options)


@pytest.mark.parametrize(
    ("observe", "words"),
    [
        (lambda tick, account: [np.nan], "finite numbers"),
        (lambda tick, account: [1.0] * (1 + (tick.time > 0)), "as many every time"),
        (lambda tick, account: [1 / (tick.time == 0)], "division by zero"),
    ],
)
def test_a_fault_in_an_observation_function_is_raised(observe, words):
    with pytest.raises((InputError, ZeroDivisionError), match=words):
        play(make(observation=observe), lambda observation: 0.0)


def test_after_such_a_fault_a_reset_is_needed_and_is_enough():
    env = make(observation=lambda tick, account: [np.nan if account.inventory > 1e5 else 0.0], latency="1ms")
    env.reset(seed=0)
    with pytest.raises(InputError, match="finite numbers"):
        env.step([1.0])
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0.0])
    env.reset()
    assert not env.step([-1.0])[2]


def test_the_quoting_example_improves_its_policy_and_backtests_it_on_later_days():
    command = [sys.executable, ROOT / "examples/train_quotes.py", "--rounds", "2", "--window", "10:00-10:30"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    objectives = [float(text.replace(",", "")) for text in re.findall(r"unseen paths +(\S+)", done.stdout)]
    assert len(objectives) == 3 and objectives[-1] > objectives[0]
    assert "on the 3 later days" in done.stdout and "trained on" not in done.stderr
