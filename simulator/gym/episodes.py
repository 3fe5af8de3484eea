"""Many episodes at once: their scenario, their seeds and paths, and what a step gives."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.support.errors import LARGEST_RATE, InputError, check_count
from market.support.numerics.jit import Floats
from market.support.warnings import Warnings
from simulator.engine.regret import why_no_optimum
from simulator.gym.scales import BEFORE_BELIEF, scales_of
from simulator.scenario.loading import ScenarioLike
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import set_up
from simulator.scenario.unused import unused_keys

_MOST_ENVIRONMENTS = 2**20
REWARD, OBJECTIVE, REGRET, OPTIMAL_ACTION = range(4)  # the rows of a step's results


def learners_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None) -> Scenario:
    """Return the scenario with one agent, which stands for the learner and has the slowest agent's delays."""
    try:
        setup = set_up(source, (), overrides, None, {})
    except InputError:  # its own agents take no part, so a fault in them is none here
        setup = set_up(source, (), {**(overrides or {}), "agents": [{"type": "twap"}]}, None, {})
    scenario, warnings = setup.scenario, Warnings(setup.warnings)
    if scenario.data is not None:
        raise InputError("the environment generates its paths", "Remove the table.", place="data")
    if scenario.book:
        raise InputError("the environment fills rates by formula", 'Set it to "rate".', place="venue.kind")
    if scenario.multiplier != 1:
        raise InputError(
            "the environment's rewards are in units of price", "Remove it.", place="venue.multiplier"
        )
    Warnings(unused_keys(scenario, overrides or {})).logged()
    slowest = max(scenario.agents, key=lambda spec: spec.round_trip)
    if any(spec.round_trip != slowest.round_trip for spec in scenario.agents):
        warnings["latencies differ"] = (
            f"the scenario's agents differ in latency, and the learner has that of '{slowest.name}'; "
            "the override `latency` sets another"
        )
    warnings.logged()
    learner = AgentSpec(
        type="twap", name="learner", latency=slowest.latency, feed_latency=slowest.feed_latency
    )
    return replace(scenario, agents=(learner,))


class Episodes(ABC):
    """A subclass plays them. `width` neighbouring episodes start and end together."""

    width = 1

    def __init__(
        self, scenario: Scenario, count: int, *, seeded: bool, belief: bool, scale_rewards: bool
    ) -> None:
        """With `seeded`, the scenario's seed serves until a reset gives another."""
        check_count("num_envs", count, 1, _MOST_ENVIRONMENTS)
        self.scenario, price = scenario, scenario.market.initial_price or 0.0
        self.scales = scales_of(scenario.briefing(scenario.agents[0], price))
        self.beliefs = len(scenario.market.regimes) * belief
        self.size = (
            BEFORE_BELIEF
            + self.beliefs
            + len(scenario.market.signals or ())
            + bool(scenario.impact.transient)
        )
        self.finished = np.zeros(count, bool)
        self._has_regret = not (why_no_optimum(scenario) or scenario.agents[0].round_trip)
        self._seed, self._next_path = scenario.seed if seeded else None, scenario.path
        self.seeds, self.paths = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._latest: tuple[Any, Floats] | None = None  # the observations and results of the last step
        self.reward_unit = self.scales.reward if scale_rewards else 1.0
        # Rewards are changes in the objective, so from 0 they add up to all of it.
        self.opening_objective = scenario.objective.inventory * price if scale_rewards else 0.0
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _start(self, first: int, seed: int, path: int) -> None:
        """Give `width` episodes, from this one on, the paths from `path` on."""

    @abstractmethod
    def _advance(self, members: slice, actions: Floats, observations: Any, results: Floats) -> None:
        """Take these episodes to their next tick, or to their first if they have just started."""

    def _separate(self, kept: Any) -> None:  # noqa: B027 - episodes that have a width of 1 need nothing
        """Make `width` 1, without disturbing the episodes that are kept."""

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        """Without any seed so far, one is drawn, unless a path of the scenario's own is asked for."""
        options = options or {}
        if seed is not None:
            self._seed, self._next_path = seed % 2**63, 0
        elif self._seed is None:
            self._seed = self.scenario.seed if "path" in options else secrets.randbits(63)
        self._next_path = int(options.get("path", self._next_path))
        check_count("path", self._next_path, 0, 2**62)
        chosen = np.asarray(options.get("reset_mask", np.ones(len(self.finished), bool)))
        if chosen.dtype != bool or chosen.shape != self.finished.shape or not chosen.any():
            raise ValueError(
                f"reset_mask must be {len(self.finished)} booleans, not all False; it is {chosen}"
            )
        if chosen.all():
            self.finished[:] = True
            return self.step(np.zeros(len(chosen)))[::2]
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
            self._advance(member, np.zeros(1), observations[member], result)
            results[:, member] = result
        return observations, self._info(observations, results)

    def step(self, actions: Any) -> tuple[Any, Floats, dict[str, Any]]:
        """An episode that has finished starts again, and its action is ignored."""
        actions = np.array(actions, np.float64).reshape(len(self.finished))
        if not np.abs(actions).max() * self.scales.rate <= LARGEST_RATE:
            raise ValueError(f"actions must be finite numbers, not {np.abs(actions).max()}")
        if self.finished.any():
            self._restart(self.finished)
        observations, results = np.empty((len(actions), self.size), np.float32), np.empty((4, len(actions)))
        self._advance(slice(None), actions, observations, results)
        return observations, results[REWARD], self._info(observations, results)

    def _info(self, observations: Any, results: Floats) -> dict[str, Any]:
        self._latest = observations, results
        return {
            "objective": results[OBJECTIVE],
            "optimal_action": results[OPTIMAL_ACTION, :, None],
            "path": self.paths.copy(),
            "seed": self.seeds.copy(),
        } | ({"regret": results[REGRET]} if self._has_regret else {})

    def _restart(self, chosen: Any) -> None:
        assert self._seed is not None
        for first in (self.width * np.flatnonzero(chosen[:: self.width])).tolist():
            members = slice(first, first + self.width)
            self._start(first, self._seed, self._next_path)
            self.seeds[members], count = self._seed, len(self.paths[members])
            self.paths[members] = self._next_path + np.arange(count)
            self._next_path += count
