"""Many episodes at once: their seeds and paths, their resets, and what a step gives."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from market.support.errors import InputError, check_count
from market.support.numerics.jit import Floats
from simulator.gym.actions import ACTION_SIZES, checked_actions
from simulator.gym.observations import observation_size
from simulator.gym.rendering import StripChart
from simulator.gym.task import Task

_MOST_ENVIRONMENTS = 2**20
REWARD, OBJECTIVE, REGRET, OPTIMAL_ACTION = range(4)  # the rows of a step's results


class Episodes(ABC):
    """A subclass plays them. Each player of each has a row, and `width` rows start and end together."""

    width = 1

    def __init__(self, task: Task, count: int) -> None:
        check_count("num_envs", count, 1, _MOST_ENVIRONMENTS)
        self.task, self.players, rows = task, len(task.names), count * len(task.names)
        self.size = observation_size(task.choices, task.layout)
        self.rate_scale = float(task.first.learners["rate"][0])
        self.finished = np.zeros(rows, bool)
        self._no_actions = np.zeros((rows, ACTION_SIZES[task.choices.actions]))
        # The scenario's seed serves until a reset gives another, if the user chose it.
        self._seed, self._next_path = task.scenario.seed if task.is_seeded else None, task.scenario.path
        self.seeds, self.paths = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
        self.labels = {
            name: np.zeros(rows, object if isinstance(value, str) else np.int64)
            for name, value in task.first.labels.items()
        }
        self._latest: tuple[Any, Floats] | None = None  # the observations and results of the last step
        self.chart: StripChart | None = None
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _start(self, first: int, seed: int, path: int) -> None:
        """Give the episodes of `width` rows, from this one on, the paths from `path` on."""

    @abstractmethod
    def _advance(self, members: slice, actions: Floats, observations: Any, results: Floats) -> None:
        """Take these episodes to their next tick, or to their first if they have just started."""

    def _separate(self, kept: Any) -> None:  # noqa: B027 - episodes that have a width of 1 need nothing
        """Make `width` 1, without disturbing the episodes that are kept."""

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        """Without any seed so far, one is drawn, unless a path of the scenario's own is asked for."""
        options = options or {}
        for name in {"day", "days", "window"} & options.keys():
            raise InputError(
                "is not an option of a reset", "Give it when the environment is made.", place=name
            )
        if seed is not None:
            self._seed, self._next_path = seed % 2**63, 0
        elif self._seed is None:
            self._seed = self.task.scenario.seed if "path" in options else secrets.randbits(63)
        self._next_path = int(options.get("path", self._next_path))
        check_count("path", self._next_path, 0, 2**62)
        chosen = np.asarray(options.get("reset_mask", np.ones(len(self.finished), bool)))
        if chosen.dtype != bool or chosen.shape != self.finished.shape or not chosen.any():
            raise ValueError(
                f"reset_mask must be {len(self.finished)} booleans, not all False; it is {chosen}"
            )
        if chosen.all():
            self.finished[:] = True
            return self.step(self._no_actions)[::2]
        return self._reset_some(chosen)

    def _reset_some(self, chosen: Any) -> tuple[Any, dict[str, Any]]:
        """The others stay as they are."""
        if self._latest is None:
            raise ValueError("reset every environment once before giving a reset_mask")
        self._separate(~chosen)
        self._restart(chosen)
        observations, results = (array.copy() for array in self._latest)
        for index in np.flatnonzero(chosen).tolist():
            member, result = slice(index, index + 1), np.empty((4, 1))
            self._advance(member, self._no_actions[member], observations[member], result)
            results[:, member] = result
        return observations, self._info(observations, results)

    def step(self, actions: Any) -> tuple[Any, Floats, dict[str, Any]]:
        """An episode that has finished starts again, and its action is ignored."""
        actions = checked_actions(actions, self.task.choices.actions, len(self.finished), self.rate_scale)
        if self.finished.any():
            self._restart(self.finished)
        observations, results = np.empty((len(actions), self.size), np.float32), np.empty((4, len(actions)))
        self._advance(slice(None), actions, observations, results)
        return observations, results[REWARD], self._info(observations, results)

    def _info(self, observations: Any, results: Floats) -> dict[str, Any]:
        self._latest = observations, results
        info = {"objective": results[OBJECTIVE], "path": self.paths.copy(), "seed": self.seeds.copy()}
        if self.task.has_optimal_action:
            info["optimal_action"] = results[OPTIMAL_ACTION, :, None]
        if self.task.has_regret:
            info["regret"] = results[REGRET]
        for name, values in self.labels.items():
            info[name] = values.copy()
        if self.chart:
            self.chart.add(observations, results[OBJECTIVE])
        return info

    def _restart(self, chosen: Any) -> None:
        assert self._seed is not None
        for first in (self.width * np.flatnonzero(chosen[:: self.width])).tolist():
            members = slice(first, first + self.width)
            self._start(first, self._seed, self._next_path)
            self.seeds[members], count = self._seed, len(self.paths[members])
            self.paths[members] = self._next_path + np.arange(count) // self.players
            self._next_path += count // self.players
