"""The compiled engine's fast route, for markets without jumps.

There every path ticks at the same times, so paths can advance side by side and the processor can
work on several at once. The formulas are the shared ones; only the order of the loops differs.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from agents.control.table import control_table
from agents.policy.vectorised import VECTOR_WIDTH, VectorisedFilter, follow_vectorised, vectorised_filter
from market.model.generator import draw_paths, path_state
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import Floats, Integers, Records, array_kernel, direct, formula
from market.ticks import blank_ticks
from market.venue.exchange import LEDGER, close_out, fill, mark
from market.venue.terms import has_limits
from simulator.comparison.engines.outcomes import (
    SERIES,
    Outcomes,
    blank_outcomes,
    snapshot_steps,
    take_snapshot,
)
from simulator.comparison.engines.policies import policies_of
from simulator.engine.regret import regret_weight, starting_value, target_penalty, value_gained
from simulator.scenario.setup import Setup

_MOST_TICKS_HELD = 2**24
_FIELDS = (*(LEDGER.names or ()), "gap", "regret")
# A ledger whose fields lie a row of paths apart. Stepping it by one number moves to the next
# path, so the exchange's own formulas run on neighbouring memory.
_STRIDED_LEDGER = np.dtype(
    {
        "names": list(_FIELDS),
        "formats": ["f8"] * len(_FIELDS),
        "offsets": [8 * VECTOR_WIDTH * row for row in range(len(_FIELDS))],
        "itemsize": 8 * VECTOR_WIDTH * len(_FIELDS),
    },
    align=True,
)


class _Terms(NamedTuple):
    """The venue's terms by value, which the compiler knows no ledger can overwrite."""

    temporary: float
    permanent: float
    half_spread: float
    fee: float
    running_penalty: float
    horizon: float
    closing_time: float


def vectorised_filters(setup: Setup) -> list[VectorisedFilter] | None:
    """The filters' states, or None if the setup needs the general route."""
    scenario, policies = setup.scenario, policies_of(setup.scenario).distinct
    special = any(spec.latency or setup.strategy(spec) for spec in scenario.agents)
    special = special or any(policy.follower for policy in policies)
    too_long = VECTOR_WIDTH * scenario.steps * (len(policies) + 4) > _MOST_TICKS_HELD
    if (
        special
        or too_long
        or has_limits(scenario.objective)
        or scenario.shared_market
        or scenario.market.has_jumps
        or scenario.market.signals
    ):
        return None
    found = [
        vectorised_filter(policy.model, scenario.horizon / scenario.steps, policy.knowledge)
        for policy in policies
    ]
    usable = [filters for filters in found if filters is not None]
    return usable if len(usable) == len(found) else None


class VectorisedEngine:
    """Holds working memory, so each thread needs its own."""

    def __init__(self, setup: Setup, regimes: int, filters: list[VectorisedFilter]) -> None:
        scenario = self._scenario = setup.scenario
        self._regimes, self._filters, self._policies = regimes, filters, policies_of(scenario)
        self._tables = [
            control_table(m.model, scenario.impact, m.objective, scenario.horizon)
            for m in self._policies.distinct
        ]
        self._state = path_state(scenario.market, scenario.horizon, scenario.steps)
        self._exchange, self._target_penalty = scenario.exchange(), target_penalty(scenario)
        venue = self._exchange.venue[0]
        self._terms = _Terms._make(float(venue[name]) for name in _Terms._fields)

        rows, self._snapshot_rows = scenario.steps + 1, snapshot_steps(scenario)
        self._ticks, self._starts = blank_ticks(VECTOR_WIDTH * rows), np.zeros(VECTOR_WIDTH + 1, np.int64)
        self._times, self._prices = self._ticks.time[:rows], np.zeros((rows, VECTOR_WIDTH))
        self._schedule = self._exchange.target_at(np.linspace(0, scenario.horizon, rows))
        self._urgency, self._target = (
            np.zeros((len(filters), rows)),
            np.zeros((len(filters), rows, VECTOR_WIDTH)),
        )
        self._beliefs = [
            np.zeros((len(self._snapshot_rows), len(state.belief), VECTOR_WIDTH)) for state in filters
        ]
        self._ledgers = np.zeros((len(_FIELDS), VECTOR_WIDTH))
        self._snapshots = np.zeros((VECTOR_WIDTH, len(self._snapshot_rows), len(SERIES)))
        self._draw = direct(draw_paths, self._state, 0, 0, self._ticks, self._starts)
        self._follow = direct(follow_vectorised, *self._following(0))
        self._trade = direct(_trade, *self._trading(0))

    def play(self, paths: range) -> Outcomes:
        scenario, policies = self._scenario, self._policies
        outcomes = blank_outcomes(scenario, len(paths), self._regimes)
        for done in range(0, len(paths), VECTOR_WIDTH):
            # A short last batch draws spare paths, so that every column holds a real one.
            self._draw(self._state, scenario.seed, paths[done], self._ticks, self._starts)
            self._prices[:] = self._ticks.price.reshape(VECTOR_WIDTH, -1).T
            for index, policy in enumerate(policies.distinct):
                if policy.regimes or not done:  # a schedule is the same in every batch
                    self._follow(*self._following(index))
            ledgers, regret, snapshots, value = (
                column[done : done + VECTOR_WIDTH] for column in outcomes[:4]
            )
            used = len(ledgers)
            for agent, index in enumerate(policies.of_agent):
                self._ledgers[:] = 0
                self._ledgers[_FIELDS.index("inventory")] = scenario.objective.inventory
                self._ledgers[_FIELDS.index("target")] = self._schedule[0]
                self._ledgers[_FIELDS.index("lowest_mid")] = self._prices[0]
                self._trade(*self._trading(index))
                ledgers[:, agent] = self._ledgers[:-2, :used].T.copy().view(LEDGER)[:, 0]
                regret[:, agent] = self._ledgers[-1, :used]
                snapshots[:, agent, :, : len(SERIES)] = self._snapshots[:used]
                beliefs = self._beliefs[index][:, : policies.distinct[index].regimes, :used].transpose(
                    2, 0, 1
                )
                snapshots[:, agent, :, len(SERIES) : len(SERIES) + beliefs.shape[2]] = beliefs
            if policies.best >= 0:
                value[:] = self._values()[:used]
        return outcomes

    def _following(self, policy: int) -> tuple[Any, ...]:
        market = (
            self._times,
            self._prices,
            self._ticks.regime.reshape(VECTOR_WIDTH, -1),
            self._snapshot_rows,
        )
        return (
            self._filters[policy],
            self._tables[policy],
            *market,
            self._urgency[policy],
            self._target[policy],
            self._beliefs[policy],
        )

    def _trading(self, policy: int) -> tuple[Any, ...]:
        outputs = (self._urgency, self._target, policy, self._policies.best)
        ledgers = self._ledgers.reshape(-1).view(_STRIDED_LEDGER)
        market = (self._times, self._prices, self._schedule)
        return self._terms, ledgers, *market, *outputs, self._snapshot_rows, self._snapshots

    def _values(self) -> Floats:
        terms, urgency, target = (
            self._terms,
            self._urgency[self._policies.best],
            self._target[self._policies.best],
        )
        start = (self._scenario.objective.inventory, self._prices[0, 0], urgency[0], target[0, 0])
        # The gain is linear in the squares, so each step's weight is found once for all paths.
        spans, has_target = np.diff(self._times), bool(self._scenario.objective.target)
        weights = np.append(value_gained(terms.temporary, spans, 1.0, 0.0, has_target), 0.0)
        weights[1:] += value_gained(terms.temporary, spans, 0.0, 1.0, has_target)
        gains: Floats = np.einsum("t,tp,tp->p", weights, target, target)
        return starting_value(terms.temporary, terms.permanent, *start) - self._target_penalty + gains


@array_kernel
def _trade(
    terms: _Terms,
    block: Records,
    times: Floats,
    prices: Floats,
    schedule: Floats,
    urgency: Floats,
    target_rate: Floats,
    policy: int,
    best: int,
    snapshot_rows: Integers,
    snapshots: Floats,
) -> None:
    """One agent on every path. Its regret is NaN where a rate passed the limit."""
    ledgers: Records = as_strided(block, (VECTOR_WIDTH,), (8,))
    snapshot = 0
    for step in range(len(times)):
        time, price, before = times[step], prices[step], prices[max(step - 1, 0)]
        span, trading = time - times[max(step - 1, 0)], time < terms.closing_time
        target = schedule[step]
        for p in range(VECTOR_WIDTH):
            ledger = ledgers[p]
            fill(terms, ledger, span, before[p], target, ledger.rate * span, ledger.rate)
            mark(ledger, before[p], price[p])
        if trading:
            _decide(ledgers, urgency[policy, step], target_rate[policy, step])
        else:
            for p in range(VECTOR_WIDTH):
                close_out(terms, ledgers[p], terms.horizon - time)
        if best >= 0:
            weight = regret_weight(terms.temporary, span, urgency[best, step])
            _score(ledgers, weight, urgency[best, step], target_rate[best, step], trading)
        if step == snapshot_rows[snapshot]:
            for p in range(VECTOR_WIDTH):
                take_snapshot(ledgers[p], price[p], snapshots[p, snapshot])
            snapshot += 1


@formula
def _decide(ledgers: Records, urgency: float, target_rate: Floats) -> None:
    for p in range(VECTOR_WIDTH):
        ledger = ledgers[p]
        ledger.rate = target_rate[p] - urgency * ledger.inventory
        ledger.regret = ledger.regret if abs(ledger.rate) <= LARGEST_RATE else math.nan


@formula
def _score(ledgers: Records, weight: float, urgency: float, target_rate: Floats, trading: bool) -> None:
    for p in range(VECTOR_WIDTH):
        ledger = ledgers[p]
        ledger.regret += weight * ledger.gap**2
        ledger.gap = ledger.rate - (target_rate[p] - urgency * ledger.inventory) if trading else 0.0
