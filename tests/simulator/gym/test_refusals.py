"""What an environment cannot play, and a bad action or observation, get a clear error."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import latentalpha
import latentalpha.gym
from latentalpha import InputError, PolicyAgent
from tests.generated_days import book_days
from tests.simulator.gym.support import DRAWN, make, mixing, play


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
