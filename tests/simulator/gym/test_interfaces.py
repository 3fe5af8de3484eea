"""The environments keep to Gymnasium's and PettingZoo's interfaces, alone, in vectors and as copies."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import latentalpha
import latentalpha.gym
from tests.simulator.gym.support import (
    BOOKS,
    BY_FORMULA,
    DRAWN,
    Tape,
    make,
    mixing,
    play,
)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_or_a_pickle_plays_the_same_after_a_reset(twin_of):
    env, policy = make(**DRAWN), mixing("quotes")
    expected = play(env, policy, seed=4)[0]
    env.reset()
    twin = twin_of(env)
    with pytest.raises(gymnasium.error.ResetNeeded):
        twin.step(np.zeros(5))
    assert np.array_equal(play(twin, policy, seed=4)[0], expected)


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
