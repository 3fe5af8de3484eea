"""A `PolicyAgent` takes its terms from its environment, and knows the days that it was trained on."""

import pickle
import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import latentalpha
import latentalpha.gym
from latentalpha import InputError, PolicyAgent
from market.support.warnings import codes_of
from tests.generated_days import book_days
from tests.simulator.gym.support import BOOKS, DAYS, DRAWN, STRETCH, make, mixing
from tests.support import ROOT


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


def test_the_quoting_example_improves_its_policy_and_backtests_it_on_later_days():
    command = [sys.executable, ROOT / "examples/train_quotes.py", "--rounds", "2", "--window", "10:00-10:30"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    objectives = [float(text.replace(",", "")) for text in re.findall(r"unseen paths +(\S+)", done.stdout)]
    assert len(objectives) == 3 and objectives[-1] > objectives[0]
    assert "on the 3 later days" in done.stdout and "trained on" not in done.stderr
