import copy
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simulator
from simulator.gym import PolicyAgent
from simulator.gym.stepped import SteppedEpisodes
from simulator.gym.vectorised import VectorisedEpisodes
from tests.support import FULL_MODEL, ROOT

QUICK = {"steps": 200}
SCENARIOS = pytest.mark.parametrize("scenario", ["liquidation", "hawkes", FULL_MODEL])


def episode(env, policy, **start):
    observation, info = env.reset(**start)
    rewards, observations, done = [], [observation], False
    while not done:
        observation, reward, done, _, info = env.step(policy(observation, info))
        rewards.append(reward)
        observations.append(observation)
    return np.array(rewards), np.array(observations), info


def optimal(_observation, info):
    return info["optimal_action"]


def lean(observation):
    return (
        -0.4 * observation[..., 1]
        + 0.1 * observation[..., 2]
        + 0.2 * observation[..., 3]
        + 0.1 * observation[..., -1]
    )


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize("belief", [True, False])
@pytest.mark.parametrize("scenario", ["liquidation", "paper-jump"])
def test_gymnasiums_own_check_passes(scenario, belief):
    env = gymnasium.make("LatentAlpha-v0", scenario=scenario, belief=belief)
    check_env(env.unwrapped)
    assert env.observation_space.shape == (6 if belief else 4,)


@SCENARIOS
def test_the_optimal_policy_scores_what_latent_alpha_scores(scenario):
    env = gymnasium.make("LatentAlpha-v0", scenario=scenario, overrides=QUICK)
    rewards, observations, info = episode(env, optimal, seed=4, options={"path": 2})
    result = simulator.run(scenario, overrides=QUICK, seed=4, path=2)
    assert len(observations) == result.ticks
    assert [rewards.sum(), info["objective"]] == pytest.approx(
        [result.agents["latent-alpha"].objective] * 2, rel=1e-10
    )
    assert info["regret"] == pytest.approx(0, abs=1e-12)
    assert 0.05 < np.abs(observations[:, 1:3]).max(axis=0).min() <= np.abs(observations).max() < 10


@SCENARIOS
def test_a_policy_scores_the_same_as_an_agent_and_has_the_same_regret(scenario):
    env = gymnasium.make("LatentAlpha-v0", scenario=scenario, overrides=QUICK)
    rewards, _, info = episode(env, lambda observation, _: [lean(observation)], seed=0)
    agent = simulator.run(scenario, overrides=QUICK, agents=[PolicyAgent(lean)]).agents["PolicyAgent"]
    assert (rewards.sum(), info["regret"]) == pytest.approx((agent.objective, agent.regret), rel=1e-6)
    assert agent.regret > 1


@pytest.mark.parametrize(
    "delay",
    [
        {"latency": "45s"},
        {"feed_latency": "45s"},
        {"agents.latent-alpha.latency": 45 / 3600},
        {"agents": [{"type": "twap", "latency": 45 / 3600}]},
    ],
)
def test_an_action_takes_effect_after_the_latency_as_in_run(delay):
    def objective(overrides):
        env = gymnasium.make("LatentAlpha-v0", overrides=QUICK | overrides)
        rewards, _, info = episode(env, lambda observation, _: [lean(observation)], seed=0)
        assert ("regret" in info) == (not overrides)
        return rewards.sum()

    result = simulator.run(overrides=QUICK | {"latency": "45s"}, agents=[PolicyAgent(lean)])
    assert objective(delay) == pytest.approx(result.agents["PolicyAgent"].objective, rel=1e-9)
    assert abs(objective(delay) - objective({})) > 10


@pytest.mark.parametrize("scenario", ["liquidation", "hawkes", "signal", "transient", FULL_MODEL])
def test_the_vectorised_episodes_are_those_of_the_stepper(scenario):
    task = gymnasium.make(
        "LatentAlpha-v0", scenario=scenario, overrides={"steps": 50}, scale_rewards=True
    ).unwrapped._episodes.task
    kinds = [kind(task, 3) for kind in (SteppedEpisodes, VectorisedEpisodes)]
    observations, _ = (episodes.reset(0, None)[0] for episodes in kinds)
    while min(kinds[0].paths) < 3:
        (observations, rewards, info), other = (episodes.step(lean(observations)) for episodes in kinds)
        assert observations == pytest.approx(other[0], rel=1e-6, abs=1e-9)
        assert rewards == pytest.approx(other[1], abs=1e-9)
        for key in other[2]:
            assert info[key] == pytest.approx(other[2][key], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("scenario", "count"), [("liquidation", 40), ("hawkes", 3)])
def test_the_vector_environment_plays_the_same_paths_and_starts_them_again(scenario, count):
    envs = gymnasium.make_vec("LatentAlpha-v0", count, scenario=scenario, overrides=QUICK)
    observations, info = envs.reset(seed=0)
    totals, returns = np.zeros(count), {}
    while len(returns) < 2 * count:
        observations, rewards, finished, _, info = envs.step(info["optimal_action"])
        assert observations in envs.observation_space
        totals += rewards
        returns |= dict(zip(info["path"][finished], totals[finished], strict=True))
        totals[finished] = 0
    expected = simulator.compare(scenario, overrides=QUICK, paths=int(max(returns)) + 1).paths_frame()
    assert list(returns.values()) == pytest.approx(
        expected.filter(agent="latent-alpha")["objective"].to_numpy()[list(returns)], rel=1e-9
    )


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_unseeded_environments_play_paths_of_their_own_that_can_be_repeated(mode):
    def moves(envs, **start):
        info = envs.reset(**start)[1]
        return info, envs.step(np.zeros((envs.num_envs, 1)))[0][:, 2]

    first, second = (gymnasium.make_vec("LatentAlpha-v0", 3, mode, render_mode=None) for _ in range(2))
    (info, some), (_, others) = moves(first), moves(second)
    assert len({*some, *others}) == 6
    again = moves(second, seed=int(info["seed"][0]))[1]
    assert again[0] == some[0]


@pytest.mark.parametrize(
    ("scenario", "count", "delay"), [("liquidation", 40, 0), ("hawkes", 3, 0), ("liquidation", 3, "45s")]
)
def test_a_reset_mask_restarts_only_the_chosen_environments(scenario, count, delay):
    masked, left = (
        gymnasium.make_vec("LatentAlpha-v0", count, scenario=scenario, overrides=QUICK | {"latency": delay})
        for _ in range(2)
    )
    mask, actions = np.arange(count) % 3 == 1, np.full((count, 1), -0.1)
    for envs in (masked, left):
        opening = envs.reset(seed=0)[0]
        before = [envs.step(actions)[0] for _ in range(5)][-1]
    observations, info = masked.reset(options={"reset_mask": mask})
    assert (observations[mask] == opening[mask]).all() and (observations[~mask] == before[~mask]).all()
    assert (info["path"][mask] >= count).all() and (info["_path"] == mask).all()
    for _ in range(20):
        assert masked.step(actions)[1][~mask] == pytest.approx(left.step(actions)[1][~mask], rel=1e-9)


def test_a_copy_goes_on_by_itself():
    env = gymnasium.make("LatentAlpha-v0", overrides=QUICK)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    assert [twin.step([-0.2])[1] for _ in range(5)] == [env.step([-0.2])[1] for _ in range(5)]


def test_scaled_rewards_leave_out_the_starting_position():
    env = gymnasium.make("LatentAlpha-v0", overrides=QUICK, scale_rewards=True)
    rewards, _, info = episode(env, optimal, seed=0)
    assert rewards.sum() * 0.6 * 100_000 == pytest.approx(info["objective"] - 5e6)


def test_an_action_that_is_no_number_is_refused():
    env = gymnasium.make("LatentAlpha-v0", overrides=QUICK).unwrapped
    env.reset()
    with pytest.raises(ValueError, match="finite"):
        env.step([np.nan])


def test_the_training_example_brings_regret_down():
    done = subprocess.run(
        [sys.executable, ROOT / "examples/train_policy.py"], capture_output=True, text=True, check=True
    )
    regrets = [
        float(line.split()[1].replace(",", ""))
        for line in done.stdout.splitlines()
        if line.startswith("regret")
    ]
    assert regrets[-1] < regrets[0] / 20


def test_a_setting_that_can_have_no_effect_is_warned_of(capsys):
    gymnasium.make("LatentAlpha-v0", overrides=QUICK | {"venue.maker_fee": 1})
    assert "maker" in capsys.readouterr().err
