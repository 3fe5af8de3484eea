"""Gymnasium's two interfaces over `Episodes`."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from market.support.errors import InputError
from simulator.gym.episodes import Episodes, learners_scenario
from simulator.gym.scales import BEFORE_BELIEF, LARGEST_OBSERVATION
from simulator.gym.stepped import SteppedEpisodes
from simulator.gym.vectorised import VectorisedEpisodes
from simulator.scenario.loading import DEFAULT, ScenarioLike


def _episodes(
    source: ScenarioLike, overrides: Mapping[str, Any] | None, count: int, **options: bool
) -> Episodes:
    scenario = learners_scenario(source, overrides)
    kind = SteppedEpisodes if scenario.agents[0].round_trip else VectorisedEpisodes
    return kind(scenario, count, seeded=bool({"seed", "path"} & (overrides or {}).keys()), **options)


def _spaces(episodes: Episodes) -> tuple[Box, Box]:
    high = np.full(episodes.size, LARGEST_OBSERVATION, np.float32)
    low, shares = -high, [0, *range(BEFORE_BELIEF, BEFORE_BELIEF + episodes.beliefs)]
    low[shares], high[shares] = 0, 1
    return Box(low, high), Box(-1, 1, (1,))


def _check_render_mode(mode: object) -> None:
    if mode is not None:
        raise InputError("the environment draws nothing", "Give None.", place="render_mode")


class LatentAlphaEnv(gymnasium.Env[Any, Any]):
    """One step is one tick."""

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT,
        overrides: Mapping[str, Any] | None = None,
        belief: bool = True,
        scale_rewards: bool = False,
        render_mode: None = None,
    ) -> None:
        _check_render_mode(render_mode)
        self._episodes = _episodes(scenario, overrides, 1, belief=belief, scale_rewards=scale_rewards)
        self._playing = False
        self.observation_space, self.action_space = _spaces(self._episodes)
        self.rate_scale = self._episodes.scales.rate

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._playing = True
        observations, info = self._episodes.reset(seed, options)
        return observations[0], {key: values[0] for key, values in info.items()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._playing:
            raise gymnasium.error.ResetNeeded("call reset to start an episode")
        observations, rewards, info = self._episodes.step(action)
        self._playing = not self._episodes.finished[0]
        return (
            observations[0],
            float(rewards[0]),
            not self._playing,
            False,
            {key: values[0] for key, values in info.items()},
        )


class LatentAlphaVectorEnv(VectorEnv[Any, Any, Any]):
    """Each environment plays its own path, and starts the next on the step after it ends."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = DEFAULT,
        overrides: Mapping[str, Any] | None = None,
        belief: bool = True,
        scale_rewards: bool = False,
        render_mode: None = None,
    ) -> None:
        _check_render_mode(render_mode)
        self._episodes = _episodes(scenario, overrides, num_envs, belief=belief, scale_rewards=scale_rewards)
        self._playing = False
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = _spaces(self._episodes)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.rate_scale = self._episodes.scales.rate

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observations, info = self._episodes.reset(seed, options)
        self._playing = True
        return observations, self._masked(info, (options or {}).get("reset_mask"))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._playing:
            raise gymnasium.error.ResetNeeded("call reset to start the episodes")
        observations, rewards, info = self._episodes.step(actions)
        return (
            observations,
            rewards,
            self._episodes.finished.copy(),
            np.zeros(self.num_envs, bool),
            self._masked(info),
        )

    def _masked(self, info: dict[str, Any], chosen: Any = None) -> dict[str, Any]:
        """Gymnasium's way of saying which environments have each entry."""
        mask = np.ones(self.num_envs, bool) if chosen is None else np.array(chosen)
        return info | dict.fromkeys((f"_{key}" for key in info), mask)
