"""A policy for many pure-jump paths side by side, each at its own times.

The loops across paths have no branch, so they take only the usual route through the filter's formulas. A path
that would leave it gets a belief of NaN, and has to be played again by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.control.rate import advice_for
from agents.control.table import ControlTable
from agents.filtering.steps import SAME_SAMPLE, filter_state
from agents.filtering.switching import LARGEST_SQUARE, pair_terms, switch_pair_briefly
from agents.policy.single import Knowledge
from agents.policy.vectorised import VECTOR_WIDTH, normalise_columns
from market.model.definition import MarketModel
from market.model.dynamics import (
    LONGEST_SERIES,
    Dynamics,
    chances,
    intensities,
    short_fading,
    total_intensity,
)
from market.support.numerics.jit import Floats, Integers, Record, formula, vector_kernel

_LEAST_BELIEF = 1e-200


class JumpFilter(NamedTuple):
    """The last four arrays have a column for each path."""

    model: Dynamics
    interval: float | None  # between samples
    transition: Floats
    learns: bool
    told: bool
    belief: Floats
    weighed: Floats
    chances: Floats  # of a fall, no change and a rise in the next sample, for each regime
    memory: Floats  # the excitations; or, with samples, their number and the last one's price


class _Rates(NamedTuple):
    """A regime's terms by value, which the compiler knows no belief can overwrite."""

    level: float
    jump_rate: float
    jump_skew: float
    jump_reversion: float
    self_excitation: float
    cross_excitation: float
    signal_rate: float


def jump_filter(model: MarketModel, step: float, knowledge: Knowledge) -> JumpFilter | None:
    """Returns None for a model that needs the general filter."""
    if model.custom is not None or model.volatility or model.signals or not model.has_jumps:
        return None
    state, count = filter_state(model, learn=knowledge == "learnt"), len(model.regimes)
    if state.sample_interval and (state.transition is None or state.model.decay or state.direction_only):
        return None
    if not state.sample_interval and (count != 2 or state.model.decay * step > LONGEST_SERIES):
        return None
    transition = np.empty((0, 0)) if state.transition is None else state.transition
    belief, weighed, memory = (np.zeros((rows, VECTOR_WIDTH)) for rows in (count, count + 1, 2))
    terms = (state.model, state.sample_interval, transition, state.learns, knowledge == "told")
    return JumpFilter(*terms, belief, weighed, np.zeros((3, count, VECTOR_WIDTH)), memory)


@vector_kernel
def follow_jumps(
    state: JumpFilter,
    table: ControlTable,
    times: Floats,
    prices: Floats,
    regimes: Floats,
    marks: Integers,
    inventory_gain: Floats,
    target_rate: Floats,
    beliefs: Floats,
) -> None:
    """The arrays are [tick, path]. Each mark is a tick, a path and a snapshot, in order of the tick."""
    belief, memory, count, mark = state.belief, state.memory, len(state.belief), 0
    for p in range(belief.shape[1]):
        for j in range(count):
            belief[j, p] = state.model.prior[j]
        memory[0, p] = memory[1, p] = 0.0
        _start_samples(state.interval, state, p, prices[0, p])
    for row in range(len(times)):
        if row:
            _observe(state.interval, state, times[row - 1], times[row], prices[row - 1], prices[row])
        for j in range(count if state.told else 0):
            for p in range(belief.shape[1]):
                belief[j, p] = regimes[row, p] == j
        for p in range(belief.shape[1]):
            excitation = memory[0, p] - memory[1, p] if state.model.decay else 0.0
            inventory_gain[row, p], target_rate[row, p] = advice_for(
                table,
                times[row, p],
                prices[row, p],
                belief[:, p],
                _count(state.interval, count),
                excitation,
                None,
            )
        while marks[mark, 0] == row:
            for j in range(count):
                beliefs[marks[mark, 2], j, marks[mark, 1]] = belief[j, marks[mark, 1]]
            mark += 1


@formula
def _start_samples(interval: float | None, state: JumpFilter, path: int, price: float) -> None:
    if interval is not None:
        _move_sample(state, interval, path, price)


@formula
def _count(interval: float | None, regimes: int) -> int:
    return 2 if interval is None else regimes


@formula
def _observe(
    interval: float | None, state: JumpFilter, then: Floats, now: Floats, before: Floats, after: Floats
) -> None:
    if interval is None:
        _observe_pair(state, then, now, before, after)
    else:
        _observe_samples(state, interval, now, after)


@formula
def _observe_pair(state: JumpFilter, then: Floats, now: Floats, before: Floats, after: Floats) -> None:
    model, learns = state.model, state.learns
    one, other = _rates_of(model.regimes[0]), _rates_of(model.regimes[1])
    leaving, returning, decay = model.generator[0, 1], model.generator[1, 0], model.decay
    firsts, seconds, ups, downs = state.belief[0], state.belief[1], state.memory[0], state.memory[1]
    for p in range(len(now)):
        span, price, rose, fell = now[p] - then[p], before[p], after[p] > before[p], after[p] < before[p]
        fade, average = short_fading(decay * span)
        excited, up, down = (ups[p] + downs[p]) * average, ups[p] * fade, downs[p] * fade
        gap = total_intensity(other, price, excited) - total_intensity(one, price, excited)
        leaves, returns = leaving * span, returning * span
        tilt, z = pair_terms(leaves, returns, gap * span * learns)
        first, second = switch_pair_briefly(firsts[p], seconds[p], leaves, returns, tilt, z)
        first *= _of_move(intensities(one, price, up, down), rose & learns, fell & learns)
        second *= _of_move(intensities(other, price, up, down), rose & learns, fell & learns)
        is_usual = (z < LARGEST_SQUARE) & (first > _LEAST_BELIEF) & (second > _LEAST_BELIEF)
        scale = 1 / (first + second) if is_usual else math.nan
        firsts[p], seconds[p], ups[p], downs[p] = first * scale, second * scale, up + rose, down + fell


@formula
def _observe_samples(state: JumpFilter, interval: float, now: Floats, after: Floats) -> None:
    belief, weighed, count, paths = state.belief, state.weighed, len(state.belief), range(len(now))
    samples, sampled, is_due = state.memory[0], state.memory[1], weighed[count]
    for j in range(count):
        own, prior, still = weighed[j], belief[j], state.chances[1, j]
        for p in paths:
            own[p] = prior[p] * still[p]
    for p in paths:
        if after[p] != sampled[p] and np.floor(now[p] / interval + SAME_SAMPLE) > samples[p]:
            for j in range(count):
                weight = belief[j, p] * state.chances[2 if after[p] > sampled[p] else 0, j, p]
                weighed[j, p] = weight if weight > _LEAST_BELIEF else math.nan
            _move_sample(state, interval, p, after[p])
    normalise_columns(weighed[:count], is_due)
    for p in paths:
        due = np.floor(now[p] / interval + SAME_SAMPLE)
        is_due[p], samples[p] = due - samples[p], due
    for j in range(count):
        own = belief[j]
        for i in range(count):
            chance, source, kept = state.transition[i, j], weighed[i], 1.0 if i else 0.0
            for p in paths:
                own[p] = own[p] * kept + chance * source[p] if is_due[p] else own[p]


@formula
def _move_sample(state: JumpFilter, interval: float, path: int, price: float) -> None:
    state.memory[1, path] = price
    for j in range(len(state.belief)):
        up, down = intensities(state.model.regimes[j], price, 0.0, 0.0)
        for outcome, chance in enumerate(chances(interval * up, interval * down)):
            state.chances[outcome, j, path] = chance if state.learns else 1.0


@formula
def _of_move(of_jumps: tuple[float, float], rose: bool, fell: bool) -> float:
    return of_jumps[0] if rose else of_jumps[1] if fell else 1.0


@formula
def _rates_of(regime: Record) -> _Rates:
    excitations = (regime.self_excitation, regime.cross_excitation, 0.0)
    return _Rates(regime.level, regime.jump_rate, regime.jump_skew, regime.jump_reversion, *excitations)
