"""Turns what a learner sees into its observation. docs/gymnasium.md lists the entries."""

import math
from typing import Any

from market.support.numerics.jit import Floats, formula
from market.support.numerics.records import Table
from simulator.gym.learner import ABSENT_SIGNAL, Choices, Layout, Learner, Side, Signals, View
from simulator.gym.scales import BEFORE_BELIEF, LARGEST_OBSERVATION, observe, observed_displacement

_BEFORE_BELIEF_ON_A_BOOK = 17


def belief_entries(choices: Choices, layout: Layout) -> range:
    first = _BEFORE_BELIEF_ON_A_BOOK if choices.observation == "book" else BEFORE_BELIEF
    return range(first, first + layout.beliefs)


def observation_size(choices: Choices, layout: Layout) -> int:
    return belief_entries(choices, layout).stop + len(layout.signals) + layout.has_displacement


@formula
def write_observation(
    learner: Learner,
    view: View,
    sides: Table[Side],
    belief: Floats,
    values: Floats,
    signals: Signals,
    out: Any,
) -> None:
    """`values` are the tick's signals. Regimes and signals that this model lacks read 0."""
    if learner.sees_book:
        _observe_book(learner, view, sides, out)
    else:
        observe(learner, view.time, view.inventory, view.price, view.net_excitation, out)
    first = _BEFORE_BELIEF_ON_A_BOOK if learner.sees_book else BEFORE_BELIEF
    for regime in range(learner.beliefs):
        out[first + regime] = belief[regime] if regime < len(belief) else 0.0
    for number in range(len(signals.places)):
        value = 0.0 if signals.places[number] == ABSENT_SIGNAL else values[signals.places[number]]
        out[first + learner.beliefs + number] = _bounded(value / signals.deviations[number])
    if learner.has_displacement:
        out[-1] = observed_displacement(learner, view.displacement) if learner.displacement else 0.0
    view.earlier_price, view.earlier_volume, view.earlier_flow = view.price, view.volume, view.flow


@formula
def _observe_book(learner: Learner, view: View, sides: Table[Side], out: Any) -> None:
    spread, both_sizes = spread_of(learner, view), view.bid_size + view.ask_size
    out[0] = 1 - view.time / learner.horizon
    out[1] = _bounded(view.inventory / learner.position)
    out[2] = _bounded((view.price - learner.first_price) / learner.price)
    out[3] = _bounded((view.inventory - view.target) / learner.position)
    out[4] = math.log(max(round(spread / learner.tick_size, 6), 1.0))
    out[5] = (view.bid_size - view.ask_size) / both_sizes if both_sizes else 0.0
    out[6], out[7] = _in_levels(learner, view.bid_size), _in_levels(learner, view.ask_size)
    out[8] = _in_levels(learner, view.volume - view.earlier_volume)
    out[9] = _in_levels(learner, view.flow - view.earlier_flow)
    out[10] = _bounded((view.price - view.earlier_price) / spread) if view.time else 0.0
    out[11] = _bounded(sides[0].resting / learner.quote_size)
    out[12] = _bounded((view.bid - sides[0].best) / spread) if sides[0].resting else 0.0
    out[13] = _bounded(sides[1].resting / learner.quote_size)
    out[14] = _bounded((sides[1].best - view.ask) / spread) if sides[1].resting else 0.0
    out[15] = view.is_waiting
    out[16] = _bounded(view.lean / learner.lean) if learner.beliefs and learner.lean else 0.0


@formula
def spread_of(learner: Learner, view: View) -> float:
    return max(view.ask - view.bid, learner.tick_size)


@formula
def _in_levels(learner: Learner, shares: float) -> float:
    """A logarithm, since sizes have long tails."""
    return math.copysign(math.log1p(abs(shares) / learner.level_size), shares)


@formula
def _bounded(value: float) -> float:
    return min(max(value, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)
