"""The compiled engine's fast route, where agents neither meet, wait nor run into a limit.

Paths then advance side by side, so that the processor can work on several at once.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.control.table import control_table
from agents.policy.single import PolicyOutput, policy_for
from agents.policy.vectorised import VECTOR_WIDTH, follow_vectorised, vectorised_filter
from agents.policy.vectorised_jumps import follow_jumps, jump_filter
from market.model.generator import draw_paths, path_state
from market.support.numerics.jit import Floats, Integers, kernel
from market.ticks.prices import blank_ticks
from market.venue.ledger import target_curve
from market.venue.schedule import volume_corners
from market.venue.state import Ledger
from market.venue.terms import has_limits
from simulator.comparison.engines.compiled import CompiledEngine
from simulator.comparison.engines.outcomes import SERIES, Outcomes, blank_outcomes, play_again, snapshot_times
from simulator.comparison.engines.vectorised_trading import FIELDS, STRIDED_LEDGER, add_values, trade
from simulator.engine.policies import Policies
from simulator.engine.regret import opening_value
from simulator.engine.state import NO_POLICY
from simulator.scenario.schema import Scenario, most_jumps
from simulator.scenario.setup import Setup

_MOST_TICKS_HELD = 2**24
_TILE = 64  # rows that are laid side by side together, while they fit in the nearest cache


class _Clock(NamedTuple):
    """Indexed [tick, path], where a path that has ended repeats its last tick; or [tick], without jumps."""

    time: Floats
    schedule: Floats  # the target
    displacement_gain: Floats | None
    marks: Integers  # for each snapshot, in the order of the ticks: its tick, its path and its number


def can_be_vectorised(setup: Setup) -> bool:
    scenario, market = setup.scenario, setup.scenario.market
    if (
        scenario.book
        or scenario.shared_market
        or has_limits(scenario.objective)
        or (market.has_jumps and market.volatility)
        or market.signals
        or scenario.volume_learning
        or any(spec.round_trip or setup.strategy(spec) for spec in scenario.agents)
    ):
        return False
    policies, ticks = _policies_of(setup)[0], scenario.steps + most_jumps(market, scenario.horizon)
    fits = VECTOR_WIDTH * ticks * (len(policies.keys) + 4) <= _MOST_TICKS_HELD
    return fits and all(state for state, _ in _learners(scenario, policies).values())


def _policies_of(setup: Setup) -> tuple[Policies, list[int]]:
    """Also returns the number of each agent's policy."""
    scenario, price = setup.scenario, setup.scenario.market.initial_price or 0.0
    policies = Policies(scenario, price)
    keys = (setup.make(spec)._policy_key(scenario.briefing(spec, price)) for spec in scenario.agents)
    return policies, [policies.number(key) for key in keys]


def _learners(scenario: Scenario, policies: Policies) -> dict[int, Any]:
    """Returns the filter and the table of each policy that has a belief, by its number."""
    make, step = (
        jump_filter if scenario.market.has_jumps else vectorised_filter,
        scenario.horizon / scenario.steps,
    )
    return {
        number: (make(terms[0], step, terms[-1]), control_table(*terms[:-1]))
        for number, ((kind, *terms), _) in enumerate(policies.keys)
        if kind is policy_for
    }


class VectorisedEngine:
    """Holds working memory, so each thread needs its own."""

    def __init__(self, setup: Setup, regimes: int) -> None:
        self._setup, self._regimes, scenario = setup, regimes, setup.scenario
        self._scenario, self._jumps = scenario, scenario.market.has_jumps
        self._policies, self._of_agent = _policies_of(setup)
        self._learners, self._terms = _learners(scenario, self._policies), scenario.exchange_terms()
        self._schedule = target_curve(scenario.resolved_objective, scenario.horizon)
        self._state = path_state(scenario.market, scenario.horizon, scenario.steps)
        self._ticks, self._starts = blank_ticks(0), np.zeros(VECTOR_WIDTH + 1, np.int64)
        self._snapshot_times = snapshot_times(scenario)
        self._opening_value = 0.0 if self._policies.best == NO_POLICY else opening_value(scenario)
        self._beliefs = [
            np.zeros((len(self._snapshot_times), self._policies.regimes(number), VECTOR_WIDTH))
            for number in range(len(self._policies.keys))
        ]
        self._ledgers = np.zeros((len(FIELDS), VECTOR_WIDTH))
        self._snapshots = np.zeros((VECTOR_WIDTH, len(self._snapshot_times), len(SERIES)))
        self._allocate(scenario.steps + 1)
        self._clock: _Clock | None = None

    def play(self, paths: range) -> Outcomes:
        """Where an agent's answer was faulty, the path's value is NaN."""
        outcomes = blank_outcomes(self._scenario, len(paths), self._regimes)
        for done in range(0, len(paths), VECTOR_WIDTH):
            clock, prices = self._draw(paths[done])
            self._follow(clock, prices)
            self._trade(clock, prices, *(column[done : done + VECTOR_WIDTH] for column in outcomes[:3]))
        return play_again(outcomes, paths, lambda again: self._general.play(again))

    @cached_property
    def _general(self) -> CompiledEngine:
        return CompiledEngine(self._setup, self._regimes)

    def _allocate(self, rows: int) -> None:
        shape, self._ticks = (len(self._beliefs), rows, VECTOR_WIDTH), blank_ticks(rows * VECTOR_WIDTH)
        self._columns, self._target = np.zeros((4, *shape[1:])), np.zeros(shape)
        self._inventory_gain = np.zeros(shape if self._jumps else shape[:2])

    def _draw(self, first: int) -> tuple[_Clock, Floats]:
        """A short last batch draws spare paths, so that every column holds a real one."""
        starts, room = self._starts, self._columns.shape[1]
        count = draw_paths(self._state, self._scenario.seed, first, self._ticks, starts)
        if count < VECTOR_WIDTH or (rows := int(np.diff(starts).max())) > room:
            self._allocate(room * 3 // 2 + 1)
            return self._draw(first)
        prices, times, schedule = self._columns[:3, :rows]
        _side_by_side(self._ticks.price, starts, prices)
        if self._jumps or not self._clock:
            _side_by_side(self._ticks.time, starts, times)
            if self._scenario.objective.target:
                schedule[:] = np.interp(times, *self._schedule)
            own = (times, schedule) if self._jumps else (times[:, 0].copy(), schedule[:, 0].copy())
            marks = np.full((VECTOR_WIDTH * len(self._snapshot_times) + 1, 3), -1)
            _find_marks(
                times, np.append(self._snapshot_times, np.inf), np.zeros(VECTOR_WIDTH, np.int64), marks
            )
            self._clock = _Clock(
                *own, self._policies.displacement_gains(own[0]) if self._terms.transient else None, marks
            )
            self._follow_schedules(self._clock.time)
        return self._clock, prices

    def _follow_schedules(self, times: Floats) -> None:
        scenario, rows, clock = self._scenario, len(times), self._ticks._replace(time=times.ravel())
        clock = clock.part(0, times.size)
        if scenario.expected_volume:
            volume = volume_corners(scenario.expected_volume, scenario.horizon, scenario.steps)
            clock.volume[:] = np.interp(clock.time, *np.transpose(volume))
        for number in set(range(len(self._policies.keys))) - set(self._learners):
            gain, target = self._inventory_gain[number, :rows].ravel(), self._target[number, :rows].ravel()
            out = PolicyOutput(gain, target[: times.size], gain[:0], np.empty((0, 0)))
            self._policies.running[number].follow(clock, out)
            if not self._jumps:
                self._target[number, :rows] = out.target_rate.copy()[:, None]

    def _follow(self, clock: _Clock, prices: Floats) -> None:
        for number, (state, table) in self._learners.items():
            out = (self._inventory_gain[number], self._target[number], self._beliefs[number])
            if self._jumps:
                regimes = self._columns[3, : len(prices)]
                if state.told:
                    _side_by_side(self._ticks.regime, self._starts, regimes)
                follow_jumps(state, table, clock.time, prices, regimes, clock.marks, *out)
            else:
                by_path, rows = self._ticks.regime.reshape(VECTOR_WIDTH, -1), clock.marks[:-1:VECTOR_WIDTH, 0]
                follow_vectorised(state, table, clock.time, prices, by_path, rows.copy(), *out)

    def _trade(self, clock: _Clock, prices: Floats, ledgers: Any, snapshots: Floats, values: Floats) -> None:
        objective, terms, best, used = (
            self._scenario.objective,
            self._terms,
            self._policies.best,
            len(ledgers),
        )
        strided, gain, target = (
            self._ledgers.reshape(-1).view(STRIDED_LEDGER),
            self._inventory_gain,
            self._target,
        )
        for agent, number in enumerate(self._of_agent):
            self._ledgers[:] = 0
            self._ledgers[FIELDS.index("inventory")] = objective.inventory
            self._ledgers[FIELDS.index("target")] = clock.schedule[0]
            self._ledgers[FIELDS.index("lowest_mid")] = prices[0]
            heeds = self._policies.running[number].heeds_displacement
            rates = (gain, clock.displacement_gain, target, number, heeds, best, self._scenario.steps)
            trade(terms, strided, clock.time, prices, clock.schedule, *rates, clock.marks, self._snapshots)
            ledgers[:, agent] = self._ledgers[:, :used].T.copy().view(Ledger.dtype)[:, 0]
            snapshots[:, agent, :, : len(SERIES)] = self._snapshots[:used]
            beliefs = self._beliefs[number][:, :, :used].transpose(2, 0, 1)
            snapshots[:, agent, :, len(SERIES) : len(SERIES) + beliefs.shape[2]] = beliefs
        if best != NO_POLICY:
            found = np.full(VECTOR_WIDTH, self._opening_value)
            add_values(found, terms.temporary, clock.time, target[best], bool(objective.target))
            values[:] = found[:used]
        values[np.isnan(ledgers["regret"]).any(axis=1)] = np.nan


@kernel
def _side_by_side(column: Any, starts: Integers, out: Floats) -> None:
    for first in range(0, len(out), _TILE):
        for p in range(out.shape[1]):
            start, last = starts[p], starts[p + 1] - 1
            for row in range(first, min(first + _TILE, len(out))):
                out[row, p] = column[min(start + row, last)]


@kernel
def _find_marks(times: Floats, snapshot_times: Floats, taken: Integers, marks: Integers) -> None:
    count = 0
    for row in range(len(times)):
        for p in range(times.shape[1]):
            if times[row, p] >= snapshot_times[taken[p]]:
                marks[count, 0], marks[count, 1], marks[count, 2] = row, p, taken[p]
                taken[p] += 1
                count += 1
