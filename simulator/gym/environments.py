"""Gymnasium's two interfaces over `Episodes`."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, Unpack

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from market.support.errors import InputError, check_count
from market.support.options import with_options
from simulator.gym.actions import ACTION_SIZES
from simulator.gym.episodes import Episodes
from simulator.gym.learner import Training
from simulator.gym.observations import belief_entries
from simulator.gym.options import EnvironmentOptions
from simulator.gym.rendering import StripChart
from simulator.gym.scales import LARGEST_OBSERVATION, largest_action
from simulator.gym.stepped import SteppedEpisodes
from simulator.gym.task import Task
from simulator.gym.vectorised import VectorisedEpisodes, can_be_vectorised
from simulator.scenario.loading import DEFAULT, ScenarioLike
from simulator.scenario.schema import Scenario

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 30}


def _spaces_of(episodes: Episodes) -> tuple[Box, Box]:
    """Return that of one learner's observations, and that of its actions."""
    task, choices = episodes.task, episodes.task.choices
    most = largest_action(task.briefing) if choices.actions == "rate" else 1.0
    actions = Box(-most, most, (ACTION_SIZES[choices.actions],))
    if callable(choices.observation):
        largest = float(np.finfo(np.float32).max)
        return Box(-largest, largest, (episodes.size,)), actions
    high = np.full(episodes.size, LARGEST_OBSERVATION, np.float32)
    low, shares = -high, [0, *belief_entries(choices, task.layout)]
    low[shares], high[shares] = 0, 1
    return Box(low, high), actions


class HasEpisodes:
    """What the environments share. A pickle holds only the arguments, as a trained model may carry one."""

    render_mode: str | None
    _playing = False

    def _open(
        self, scenario: ScenarioLike, options: Mapping[str, Any], count: int = 1, players: int | None = None
    ) -> tuple[Box, Box]:
        """Return the spaces of one learner."""
        if (mode := options["render_mode"]) not in (None, *METADATA["render_modes"]):
            raise InputError(f"cannot draw '{mode}'", 'Give "rgb_array" or None.', place="render_mode")
        self.render_mode, self._arguments = mode, (scenario, options, count, players)
        return _spaces_of(self._episodes)

    @cached_property
    def _episodes(self) -> Episodes:
        scenario, options, count, players = self._arguments
        task = Task(scenario, options, players)
        episodes = (VectorisedEpisodes if can_be_vectorised(task) else SteppedEpisodes)(task, count)
        episodes.chart = StripChart() if self.render_mode else None
        return episodes

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_episodes", "_playing")}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A stepper cannot be copied, so a copy that would have one needs a reset."""
        twin, is_plain = copy.copy(self), isinstance(self._episodes, VectorisedEpisodes)
        vars(twin).update(copy.deepcopy(vars(self) if is_plain else self.__getstate__(), memo))
        return twin

    @property
    def rate_scale(self) -> float:
        """The rate that an action of 1 stands for, in shares per time unit."""
        return self._episodes.rate_scale

    @property
    def scenario(self) -> Scenario:
        return self._episodes.task.scenario

    @property
    def training_terms(self) -> Training:
        return self._episodes.task.training


class LatentAlphaEnv(HasEpisodes, gymnasium.Env[Any, Any]):
    """One step is one decision."""

    metadata = METADATA

    @with_options
    def __init__(self, scenario: ScenarioLike = DEFAULT, **options: Unpack[EnvironmentOptions]) -> None:
        """docs/gymnasium.md describes the arguments."""
        self.observation_space, self.action_space = self._open(scenario, options)

    def render(self) -> Any:
        return self._episodes.chart.frame(0) if self._episodes.chart else None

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


class LatentAlphaVectorEnv(HasEpisodes, VectorEnv[Any, Any, Any]):
    """Each environment plays its own path, and starts the next on the step after it ends."""

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    @with_options
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = DEFAULT,
        *,
        max_episode_steps: int | None = None,
        **options: Unpack[EnvironmentOptions],
    ) -> None:
        """An episode is truncated after `max_episode_steps`. The rest is as for one environment."""
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps, 1, 2**62)
        self.single_observation_space, self.single_action_space = self._open(scenario, options, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.num_envs, self._all = num_envs, np.ones(num_envs, bool)
        self._most_steps, self._steps = max_episode_steps, np.zeros(num_envs, np.int64)

    def render(self) -> Any:
        chart = self._episodes.chart
        return tuple(map(chart.frame, range(self.num_envs))) if chart else None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observations, info = self._episodes.reset(seed, options)
        mask, self._playing = (options or {}).get("reset_mask"), True
        self._steps[slice(None) if mask is None else np.asarray(mask)] = 0
        return observations, self._masked(info, mask)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._playing:
            raise gymnasium.error.ResetNeeded("call reset to start the episodes")
        finished, truncated = self._episodes.finished, np.zeros(self.num_envs, bool)
        restarts = finished.copy() if self._most_steps else finished
        observations, rewards, info = self._episodes.step(actions)
        terminated = finished.copy()
        if self._most_steps:
            self._steps = np.where(restarts, 0, self._steps + 1)
            truncated = self._steps >= self._most_steps
            finished |= truncated
        return observations, rewards, terminated, truncated, self._masked(info)

    def _masked(self, info: dict[str, Any], chosen: Any = None) -> dict[str, Any]:
        """Gymnasium's way of saying which environments have each entry."""
        mask = self._all.copy() if chosen is None else np.array(chosen)
        return info | dict.fromkeys(["_" + key for key in info], mask)
