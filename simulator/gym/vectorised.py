"""Plain episodes on a generated formula venue, stepped together by one kernel on the exchange's own formulas.

This is a speed-up of `SteppedEpisodes`, and a test holds the two to the same results.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, direct, vector_kernel
from market.support.numerics.records import Table
from market.support.numerics.reference import by_reference
from market.ticks.prices import value_at
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import mark, objective_of, settle_transient, target_curve
from market.venue.rates import close_out, fill, next_fill
from market.venue.schedule import volume_corners
from market.venue.state import Ledger, MarketState
from simulator.engine.regret import add_regret, note_excess_rate, policy_rate
from simulator.gym.episode_store import EpisodeData, EpisodeStore
from simulator.gym.episodes import OBJECTIVE, OPTIMAL_ACTION, REGRET, REWARD, Episodes
from simulator.gym.scales import BEFORE_BELIEF, Scales, observe, observed_displacement, scales_of
from simulator.gym.task import Task


class _Rules(NamedTuple):
    terms: ExchangeTerms
    market: MarketState
    target: Floats  # this and `volume` are as `value_at` takes them
    volume: Floats
    scales: Scales
    reward_unit: float


def can_be_vectorised(task: Task) -> bool:
    scenario, choices = task.scenario, task.choices
    is_alone = len(scenario.agents) == 1 and not scenario.agents[0].round_trip
    is_by_formula = scenario.data is None and not scenario.book and scenario.multiplier == 1
    is_plain = choices.observation == "basic" and not choices.interval
    return is_alone and is_by_formula and is_plain and not scenario.target_learns


class VectorisedEpisodes(Episodes):
    def _prepare(self) -> None:
        scenario, count, market = self.task.scenario, len(self.finished), MarketState.at()
        scales, is_scaled = scales_of(self.task.briefing), self.task.scale_rewards
        # Rewards are changes in the objective, so from 0 they add up to all of it.
        self._opening_objective = scenario.objective.inventory * scales.first_price if is_scaled else 0.0
        self._store, terms = EpisodeStore(scenario, count), scenario.exchange_terms()
        self.width, market.half_spread = self._store.width, terms.half_spread
        target = target_curve(scenario.resolved_objective, scenario.horizon)
        volume = np.transpose(
            volume_corners(scenario.expected_volume or (0.0,), scenario.horizon, scenario.steps)
        )
        self._rules = by_reference(
            _Rules(terms, market, target, volume, scales, scales.reward if is_scaled else 1.0)
        )
        self._opening = np.zeros((), Ledger.dtype)
        self._opening["inventory"], self._opening["target"] = scenario.objective.inventory, target[1, 0]
        self._ledgers, self._objectives = Ledger.table(count), np.zeros(count)
        self._rows = np.full(self._store.blocks, -1)
        outputs = (np.empty((count, self.size), np.float32), np.empty((4, count)))
        self._step: Callable[..., None] = direct(
            _step, *self._arguments(slice(None)), np.zeros((count, 1)), *outputs
        )

    def _start(self, first: int, seed: int, path: int) -> None:
        block, members = first // self.width, slice(first, first + self.width)
        self._store.load(block, seed, path)
        self._ledgers[members], self._objectives[members] = self._opening, self._opening_objective
        self._rows[block] = -1

    def _advance(self, members: slice, actions: Floats, observations: Any, results: Floats) -> None:
        self._step(*self._arguments(members), actions, observations, results)

    def _separate(self, kept: Any) -> None:
        if self.width > 1:
            self._rows, self.width = self._rows.repeat(self.width)[: len(kept)], 1
            self._store = EpisodeStore(self.task.scenario, len(kept), vectorised=False)
            for index in np.flatnonzero(kept).tolist():
                self._store.load(index, int(self.seeds[index]), int(self.paths[index]))

    def _arguments(self, members: slice) -> Any:
        """Some of the episodes can be taken alone only where `width` is 1."""
        stored, state = self._store.stored, (self._rows, self._ledgers, self._objectives, self.finished)
        if members.stop is None:
            return self._rules, stored, *state
        stored = EpisodeData._make(array[members] for array in stored)
        return self._rules, stored, *(array[members] for array in state)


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
                episode.rate = actions[index, 0] * rules.scales.rate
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
            objective = objective_of(episode, price[member], terms.terminal_penalty if ends else 0.0)
            results[REWARD, index] = 0.0 if fresh else (objective - objectives[index]) / rules.reward_unit
            objectives[index], finished[index] = objectives[index] if fresh else objective, ends
            results[OBJECTIVE, index], results[REGRET, index] = objective, episode.regret
            results[OPTIMAL_ACTION, index] = best * per_action
            observation = observations[index]
            observe(rules.scales, now, held, price[member], net_excitation, observation)
            for j in range(first_signal - BEFORE_BELIEF):
                observation[BEFORE_BELIEF + j] = belief[j, member]
            if terms.transient:
                observation[-1] = observed_displacement(rules.scales, episode.displacement)
        for k in range(stored.signals.shape[2]):
            observations[block, first_signal + k] = stored.signals[block, row, k]
