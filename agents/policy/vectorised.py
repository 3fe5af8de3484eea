"""A policy for many paths side by side, where they share a clock and have no jumps.

Every inner loop runs across paths and has no branch or library call, so it compiles to vector
instructions.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from agents.control.rate import coefficients, scales, schedule_rate
from agents.control.table import ControlTable, locate
from agents.filtering.steps import log_density
from agents.policy.single import Knowledge
from market.model.definition import MarketModel
from market.model.dynamics import Dynamics, dynamics_of, prepare_transition
from market.support.numerics.jit import Floats, Integers, formula, vector_kernel
from market.support.numerics.vector_exp import vector_exp

VECTOR_WIDTH = 32

_RAREST_SWITCH = 1e-100  # beside it, the least that `vector_exp` gives is still nothing


class VectorisedFilter(NamedTuple):
    """A belief is proportional to carried·exp(score); both are indexed [regime, path]."""

    model: Dynamics
    transition: Floats  # over one clock step; empty if regimes never switch
    learns: bool
    told: bool
    score: Floats
    carried: Floats
    belief: Floats
    scratch: Floats


def vectorised_filter(model: MarketModel, step: float, knowledge: Knowledge) -> VectorisedFilter | None:
    """None for a model that needs the general filter."""
    dynamics = dynamics_of(model)
    transition = expm(dynamics.generator * step) if dynamics.generator.any() else np.empty((0, 0))
    if (
        model.custom is not None
        or model.has_jumps
        or model.signals
        or model.sample_interval
        or (transition < _RAREST_SWITCH).any()
    ):
        return None
    score, carried, belief = np.zeros((3, len(model.regimes), VECTOR_WIDTH))
    learns = knowledge == "learnt" and model.volatility > 0
    return VectorisedFilter(
        dynamics, transition, learns, knowledge == "told", score, carried, belief, np.zeros(VECTOR_WIDTH)
    )


@vector_kernel
def follow_vectorised(
    state: VectorisedFilter,
    table: ControlTable,
    times: Floats,
    prices: Floats,
    regimes: Integers,
    snapshot_rows: Integers,
    inventory_gain: Floats,
    target_rate: Floats,
    beliefs: Floats,
) -> None:
    """`prices` and `target_rate` are [step, path], and `regimes` is [path, step]."""
    count, belief, snapshot, paths = len(state.belief), state.belief, 0, range(len(state.scratch))
    for step in range(len(times)):
        if state.told:
            for j in range(count):
                for p in paths:
                    belief[j, p] = regimes[p, step] == j
        elif step:
            _observe(state, times[step] - times[step - 1], prices[step - 1], prices[step])
        else:
            _start(state)

        cell, x = locate(table, table.horizon - times[step])
        inventory_gain[step], per_signal = scales(table, cell, x)
        price, target = prices[step], target_rate[step]
        on_schedule = schedule_rate(table, cell, x, times[step], inventory_gain[step], per_signal)
        for p in paths:
            target[p] = on_schedule
        for j in range(count):
            g0, g1 = coefficients(cell, x, j, count)
            weight = belief[j]
            for p in paths:
                target[p] += weight[p] * (g0 + (price[p] - table.centre) * g1) * per_signal

        if step == snapshot_rows[snapshot]:
            for j in range(count):
                for p in paths:
                    beliefs[snapshot, j, p] = belief[j, p]
            snapshot += 1


@formula
def _start(state: VectorisedFilter) -> None:
    paths = range(len(state.scratch))
    for j in range(len(state.belief)):
        prior = state.model.prior[j]
        state.model.regimes[j].span = 0.0
        for p in paths:
            state.score[j, p], state.carried[j, p], state.belief[j, p] = np.log(prior), 1.0, prior


@formula
def _observe(state: VectorisedFilter, span: float, before: Floats, after: Floats) -> None:
    count, top, paths = len(state.belief), state.scratch, range(len(state.scratch))
    for p in paths:
        top[p] = -math.inf
    for j in range(count):
        regime, score = state.model.regimes[j], state.score[j]
        if state.learns:
            prepare_transition(regime, span)
            for p in paths:
                score[p] += log_density(regime, before[p], after[p] - before[p])
        for p in paths:
            top[p] = score[p] if score[p] > top[p] else top[p]
    for j in range(count):
        score, carried, belief = state.score[j], state.carried[j], state.belief[j]
        for p in paths:
            score[p] -= top[p]
        for p in paths:
            belief[p] = carried[p] * vector_exp(score[p])
    normalise_columns(state.belief, state.scratch)

    for j in range(len(state.transition)):
        carried = state.carried[j]
        for p in paths:
            carried[p] = state.score[j, p] = 0.0
        for i in range(count):
            chance, belief = state.transition[i, j], state.belief[i]
            for p in paths:
                carried[p] += chance * belief[p]
    for j in range(len(state.transition)):
        for p in paths:
            state.belief[j, p] = state.carried[j, p]


@formula
def normalise_columns(beliefs: Floats, total: Floats) -> None:
    paths = range(len(total))
    for p in paths:
        total[p] = 0.0
    for j in range(len(beliefs)):
        for p in paths:
            total[p] += beliefs[j, p]
    for p in paths:
        total[p] = 1 / total[p]
    for j in range(len(beliefs)):
        for p in paths:
            beliefs[j, p] *= total[p]
