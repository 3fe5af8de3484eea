"""PettingZoo's parallel interface: several learners in one shared market."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Unpack

import gymnasium
import numpy as np

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError('parallel_env needs the extra: pip install ".[gym]"') from error

from market.support.errors import InputError
from market.support.options import with_options
from simulator.gym.actions import checked_actions
from simulator.gym.environments import METADATA, HasEpisodes
from simulator.gym.options import EnvironmentOptions
from simulator.scenario.loading import DEFAULT, ScenarioLike

ByPlayer = dict[str, Any]


class LatentAlphaParallelEnv(HasEpisodes, ParallelEnv):  # type: ignore[misc]
    """All players decide at the same ticks, and their episodes end together."""

    metadata = METADATA | {"name": "LatentAlpha-v0", "is_parallelizable": True}

    def __init__(self, scenario: ScenarioLike, options: Mapping[str, Any], players: int) -> None:
        observations, actions = self._open(scenario, options, players=players)
        self.possible_agents, self.agents = list(self._episodes.task.names), list[str]()
        self.observation_spaces = {name: deepcopy(observations) for name in self.possible_agents}
        self.action_spaces = {name: deepcopy(actions) for name in self.possible_agents}

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByPlayer, ByPlayer]:
        observations, info = self._episodes.reset(seed, options)
        self.agents, self._playing = list(self.possible_agents), True
        return self._by_player(observations), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[ByPlayer, ByPlayer, ByPlayer, ByPlayer, ByPlayer]:
        if not (self.agents and self._playing):
            raise gymnasium.error.ResetNeeded("call reset to start an episode")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            cure = f"Give a dictionary with an action for each of {', '.join(self.agents)}."
            raise InputError("must be by player, with none missing", cure, place="actions")
        observations, rewards, info = self._episodes.step(
            [self._checked(name, actions[name]) for name in self.agents]
        )
        finished = self._episodes.finished.tolist()
        self.agents = [] if finished[0] else self.agents
        results = (observations, rewards.tolist(), finished, [False] * len(finished))
        observed, rewarded, terminated, truncated = map(self._by_player, results)
        return observed, rewarded, terminated, truncated, self._infos(info)

    def render(self) -> Any:
        """The players' charts stand side by side."""
        chart = self._episodes.chart
        return np.hstack([chart.frame(player) for player in range(self._episodes.players)]) if chart else None

    def _checked(self, name: str, action: Any) -> Any:
        try:
            return checked_actions(action, self._episodes.task.choices.actions, 1, self.rate_scale)[0]
        except InputError as error:
            error.place = f"the action of {name}"
            raise

    def _by_player(self, values: Any) -> ByPlayer:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, info: Mapping[str, Any]) -> ByPlayer:
        return self._by_player(dict(zip(info, row, strict=True)) for row in zip(*info.values(), strict=True))


@with_options
def parallel_env(
    scenario: ScenarioLike = DEFAULT, *, players: int = 2, **options: Unpack[EnvironmentOptions]
) -> LatentAlphaParallelEnv:
    """Make PettingZoo's parallel environment, in which several learners share one market.

    It needs the extra `gym`, and takes the arguments of `LatentAlpha-v0`, which docs/gymnasium.md describes.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, or a mapping of the same keys.
        players: The number of learners, who are called "player_0" and so on. Each has the whole of any order.

    Returns:
        A `pettingzoo.ParallelEnv`.

    Raises:
        InputError: The scenario, the data or an argument cannot be used.
    """
    return LatentAlphaParallelEnv(scenario, options, players)
