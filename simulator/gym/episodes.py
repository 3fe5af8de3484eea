"""Many episodes, stepped together by one kernel on the exchange's own formulas."""

import secrets
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from market.support.errors import LARGEST_RATE, InputError, check_count
from market.support.numerics.jit import Floats, Integers, direct, vector_kernel
from market.support.numerics.records import Table
from market.support.numerics.reference import by_reference
from market.ticks import value_at
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import mark, objective_of, settle_transient
from market.venue.rates import close_out, fill, next_fill
from market.venue.schedule import target_curve, volume_corners
from market.venue.state import Ledger, MarketState
from market.venue.terms import finite_penalty
from simulator.engine.regret import add_regret, note_excess_rate, policy_rate, why_no_optimum
from simulator.gym.episode_store import EpisodeData, EpisodeStore
from simulator.gym.scales import BEFORE_BELIEF, Scales, observe, observed_displacement, scales_of
from simulator.scenario.loading import ScenarioLike, load_scenario

_MOST_ENVIRONMENTS = 2**20
_REWARD, _OBJECTIVE, _REGRET, _OPTIMAL_ACTION = range(4)


class _Rules(NamedTuple):
    terms: ExchangeTerms
    market: MarketState
    target: Floats  # this and `volume` are as `value_at` takes them
    volume: Floats
    scales: Scales
    terminal_penalty: float
    reward_unit: float


class Episodes:
    def __init__(
        self,
        source: ScenarioLike,
        overrides: Mapping[str, Any] | None,
        count: int,
        *,
        belief: bool,
        scale_rewards: bool,
    ) -> None:
        check_count("num_envs", count, 1, _MOST_ENVIRONMENTS)
        scenario = load_scenario(source, overrides={**(overrides or {}), "agents": [{"type": "twap"}]})
        if scenario.data is not None:
            raise InputError("the environment generates its paths", "Remove the table.", place="data")
        if scenario.book:
            raise InputError(
                "the environment fills rates by formula", 'Set it to "rate".', place="venue.kind"
            )
        if scenario.multiplier != 1:
            raise InputError(
                "the environment's rewards are in units of price", "Remove it.", place="venue.multiplier"
            )
        price, objective = scenario.market.initial_price or 0.0, scenario.objective
        self.scales = scales_of(scenario.briefing(scenario.agents[0], price))
        self.beliefs = len(scenario.market.regimes) * belief
        self.size = (
            BEFORE_BELIEF
            + self.beliefs
            + len(scenario.market.signals or ())
            + bool(scenario.impact.transient)
        )
        self.finished = np.zeros(count, bool)
        self._store, self._has_regret = EpisodeStore(scenario, count), not why_no_optimum(scenario)
        self._scenario, self._next_path = scenario, scenario.path
        self._seed = scenario.seed if {"seed", "path"} & (overrides or {}).keys() else None
        self._seeds = np.zeros(count, np.int64)
        self._latest: tuple[Any, Floats] | None = None  # the observations and results of the last step
        reward_unit = self.scales.reward if scale_rewards else 1.0
        terms, market = scenario.exchange_terms(), MarketState.at()
        market.half_spread, target = (
            terms.half_spread,
            target_curve(scenario.resolved_objective, scenario.horizon),
        )
        volume = volume_corners(scenario.expected_volume or (0.0,), scenario.horizon, scenario.steps)
        curves = (target, np.transpose(volume).copy())
        self._rules = by_reference(
            _Rules(terms, market, *curves, self.scales, float(finite_penalty(objective)), reward_unit)
        )

        self._opening = np.zeros((), Ledger.dtype)
        self._opening["inventory"], self._opening["target"] = objective.inventory, target[1, 0]
        # Rewards are changes in this, so from 0 they add up to the whole objective.
        self._opening_objective = objective.inventory * price if scale_rewards else 0.0
        self._objectives = np.zeros(count)
        self._episodes, self._paths = Ledger.table(count), np.zeros(count, np.int64)
        self._rows = np.full(self._store.blocks, -1)
        self._step = direct(_step, *self._arguments(np.zeros(count)))

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        """Without any seed so far, one is drawn, unless a path of the scenario's own is asked for."""
        options = options or {}
        if seed is not None:
            self._seed, self._next_path = seed % 2**63, 0
        elif self._seed is None:
            self._seed = self._scenario.seed if "path" in options else secrets.randbits(63)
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
        if self._store.width > 1:  # a block's members can no longer keep time together
            rows = self._rows.repeat(self._store.width)[: len(chosen)]
            self._store, self._rows = EpisodeStore(self._scenario, len(chosen), vectorised=False), rows
            for index in np.flatnonzero(~chosen).tolist():
                self._store.load(index, int(self._seeds[index]), int(self._paths[index]))
        self._restart(chosen)
        observations, results = (array.copy() for array in self._latest)
        for index in np.flatnonzero(chosen).tolist():
            own, result = slice(index, index + 1), np.empty((4, 1))
            stored = EpisodeData._make(array[own] for array in self._store.stored)
            state = (self._rows[own], self._episodes[own], self._objectives[own], self.finished[own])
            self._step(self._rules, stored, *state, np.zeros(1), observations[own], result)
            results[:, own] = result
        return observations, self._info(observations, results)

    def step(self, actions: Any) -> tuple[Any, Floats, dict[str, Any]]:
        """An episode that has finished starts again, and its action is ignored."""
        actions = np.array(actions, np.float64).reshape(len(self.finished))
        if not np.abs(actions).max() * self.scales.rate <= LARGEST_RATE:
            raise ValueError(f"actions must be finite numbers, not {np.abs(actions).max()}")
        if self.finished.any():
            self._restart(self.finished)
        arguments = self._arguments(actions)
        self._step(*arguments)
        observations, results = arguments[-2:]
        return observations, results[_REWARD], self._info(observations, results)

    def _info(self, observations: Any, results: Floats) -> dict[str, Any]:
        self._latest = observations, results
        return {
            "objective": results[_OBJECTIVE],
            "optimal_action": results[_OPTIMAL_ACTION, :, None],
            "path": self._paths.copy(),
            "seed": self._seeds.copy(),
        } | ({"regret": results[_REGRET]} if self._has_regret else {})

    def _restart(self, chosen: Any) -> None:
        assert self._seed is not None
        width = self._store.width
        for block in np.flatnonzero(chosen[::width]).tolist():
            members = slice(block * width, (block + 1) * width)
            self._store.load(block, self._seed, self._next_path)
            self._episodes[members], self._rows[block], self._seeds[members] = self._opening, -1, self._seed
            self._objectives[members] = self._opening_objective
            self._paths[members] = self._next_path + np.arange(len(self._paths[members]))
            self._next_path += len(self._paths[members])

    def _arguments(self, actions: Floats) -> tuple[Any, ...]:
        results = (np.empty((len(actions), self.size), np.float32), np.empty((4, len(actions))))
        return (
            self._rules,
            self._store.stored,
            self._rows,
            self._episodes,
            self._objectives,
            self.finished,
            actions,
            *results,
        )


@vector_kernel
def _step(
    rules: _Rules,
    stored: EpisodeData,
    rows: Integers,
    episodes: Table[Ledger],
    objectives: Floats,
    finished: Any,
    actions: Floats,
    observations: Any,
    results: Floats,
) -> None:
    """A block at row −1 only looks at its first tick."""
    terms, market = rules.terms, rules.market
    width, per_action = stored.price.shape[2], 1 / rules.scales.rate
    first_signal = observations.shape[1] - stored.signals.shape[2] - (terms.transient > 0)
    for block in range(len(rows)):
        fresh, last, row = rows[block] < 0, max(rows[block], 0), rows[block] + 1
        rows[block] = row
        then, now = stored.time[block, last], stored.time[block, row]
        before, price, belief = stored.price[block, last], stored.price[block, row], stored.belief[block, row]
        was_target, target = stored.target_rate[block, last], stored.target_rate[block, row]
        was_gain, inventory_gain, net_excitation = (
            stored.inventory_gain[block, last],
            stored.inventory_gain[block, row],
            stored.net_excitation[block, row],
        )
        was_displacement_gain = displacement_gain = 0.0
        if terms.transient:  # each array that is read costs a cache miss for every block
            was_displacement_gain = stored.displacement_gain[block, last]
            displacement_gain = stored.displacement_gain[block, row]
        acts, ends = not fresh and then < terms.closing_time, now >= terms.horizon
        scheduled, market.volume = value_at(rules.target, now), value_at(rules.volume, now)
        for member in range(min(width, len(episodes) - block * width)):
            index = block * width + member
            episode = episodes[index]
            if acts:
                episode.rate = actions[index] * rules.scales.rate
            note_excess_rate(
                episode, policy_rate(episode, was_gain, was_displacement_gain, was_target[member]), acts
            )
            add_regret(
                episode, terms.temporary, now - then, inventory_gain + terms.transient * displacement_gain
            )
            quantity, rate = next_fill(terms, market, episode, now, before[member], scheduled)
            fill(terms, episode, now, before[member], terms.half_spread, scheduled, quantity, rate)
            if terms.transient:
                settle_transient(terms, episode, now - then, quantity, quantity)
            mark(episode, before[member], price[member])
            if now >= terms.closing_time:
                close_out(terms, episode, terms.horizon - now)

            held, best = (
                episode.inventory,
                policy_rate(episode, inventory_gain, displacement_gain, target[member]),
            )
            objective = objective_of(episode, price[member], rules.terminal_penalty if ends else 0.0)
            results[_REWARD, index] = 0.0 if fresh else (objective - objectives[index]) / rules.reward_unit
            objectives[index], finished[index] = objectives[index] if fresh else objective, ends
            results[_OBJECTIVE, index], results[_REGRET, index] = objective, episode.regret
            results[_OPTIMAL_ACTION, index] = best * per_action
            observation = observations[index]
            observe(rules.scales, now, held, price[member], net_excitation, observation)
            for j in range(first_signal - BEFORE_BELIEF):
                observation[BEFORE_BELIEF + j] = belief[j, member]
            if terms.transient:
                observation[-1] = observed_displacement(rules.scales, episode.displacement)
        for k in range(stored.signals.shape[2]):
            observations[block, first_signal + k] = stored.signals[block, row, k]
