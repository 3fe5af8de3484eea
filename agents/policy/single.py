"""The filter and the control joined: from ticks to the optimal rate, one tick or many at a time."""

from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from agents.control.rate import Control, advice_for, advise
from agents.control.table import ControlTable, control_table
from agents.filtering.filter import Filter
from agents.filtering.steps import FilterState, filter_state, observe, reset_filter
from agents.filtering.weights import regime_count
from agents.policy.stepping import FIRST_BELIEF, GAIN, NET_EXCITATION, TARGET_RATE, AtTick, Stepping, Turn
from market.model.definition import MarketModel
from market.support.numerics.jit import Floats, direct, formula, kernel
from market.support.numerics.reference import by_reference
from market.ticks.prices import Ticks
from market.venue.terms import Impact, Objective

Knowledge: TypeAlias = Literal["learnt", "prior", "told"]
"""Where the belief comes from: prices, the prior carried forward, or the true regime."""

PolicyKey: TypeAlias = tuple[Any, ...]
"""What makes a policy, and then its arguments. Agents with equal keys can share one pass over the ticks."""

UNTOLD = -1


class PolicyOutput(NamedTuple):
    """A row for each tick. The optimal rate is `target_rate` − `inventory_gain`·Q − K₂Y."""

    inventory_gain: Floats
    target_rate: Floats
    net_excitation: Floats
    belief: Floats


def blank_output(rows: int, regimes: int) -> PolicyOutput:
    return PolicyOutput(np.empty(rows), np.empty(rows), np.empty(rows), np.empty((rows, regimes)))


class Policy:
    """A tick at time 0 starts a new path. Each tick overwrites `belief`, and `step` reads `signals`."""

    heeds_displacement = True

    def __init__(
        self,
        model: MarketModel,
        impact: Impact,
        objective: Objective,
        horizon: float,
        knowledge: Knowledge = "learnt",
        forecasting: MarketModel | None = None,
    ) -> None:
        """With `forecasting`, the rate is for that model's drift, under the belief that `model` gives."""
        self._state = by_reference(filter_state(model, learn=knowledge == "learnt"))
        self._table, self._told = (
            by_reference(control_table(forecasting or model, impact, objective, horizon)),
            knowledge == "told",
        )
        self.belief, self.signals = self._state.weights.belief, self._state.signals
        self.belief[:] = self._state.model.prior

    def step(self, time: float, price: float, jumps: int, regime: int) -> tuple[float, float, float]:
        """Returns the gain, the target rate and the net excitation. `regime` is from 0, or `UNTOLD`."""
        (observe, advise), state = self._for_one_tick, self._state
        if not time:
            reset_filter(state)
        excitation = observe(state, time, price, jumps)
        if regime != UNTOLD:
            self.belief[:], self.belief[regime] = 0.0, 1.0
        return *advise(self._table, time, price, self.belief, excitation, self.signals), excitation

    @cached_property
    def _for_one_tick(self) -> tuple[Any, Any]:
        advice = (self._table, 0.0, 0.0, self.belief, 0.0, self.signals)
        return direct(observe, self._state, 0.0, 0.0, 0), direct(advise, *advice)

    def follow(self, ticks: Ticks, out: PolicyOutput | None = None) -> PolicyOutput:
        out = out or blank_output(len(ticks.time), len(self.belief))
        _follow(self._state, self._table, self._told, by_reference(ticks), by_reference(out))
        return out

    def stepping(self, at: AtTick) -> Stepping:
        return Stepping(_step, at, _Parts(self._state, self._table, self._told))


class _Parts(NamedTuple):
    state: FilterState
    table: ControlTable
    told: bool


class CustomPolicy:
    """As `Policy`, under a custom model, which only the interpreter can run."""

    heeds_displacement = True

    def __init__(
        self,
        model: MarketModel,
        impact: Impact,
        objective: Objective,
        horizon: float,
        knowledge: Knowledge = "learnt",
    ) -> None:
        self._model, self._learns = model, knowledge == "learnt"
        self._filter, self._control = Filter(model), Control(model, impact, objective, horizon)
        self.belief, self.signals = self._filter.belief, None

    def step(self, time: float, price: float, jumps: int, regime: int) -> tuple[float, float, float]:
        if not time:
            self._filter = Filter(self._model, learn=self._learns)
        belief = self._filter.update(time, price, max(jumps, 0), max(-jumps, 0))
        self.belief = belief if regime == UNTOLD else np.eye(len(belief))[regime]
        return *self._control._advice(
            time, price, self.belief, 0.0, self._filter.jumps
        ), self._filter.imbalance

    def follow(self, ticks: Ticks, out: PolicyOutput | None = None) -> PolicyOutput:
        out = out or blank_output(len(ticks.time), len(self.belief))
        for row, (time, price, jumps) in enumerate(
            zip(ticks.time.tolist(), ticks.price.tolist(), ticks.jumps.tolist(), strict=True)
        ):
            out.inventory_gain[row], out.target_rate[row], out.net_excitation[row] = self.step(
                time, price, jumps, UNTOLD
            )
            out.belief[row, : len(self.belief)] = self.belief
        return out


def policy_for(
    model: MarketModel, impact: Impact, objective: Objective, horizon: float, knowledge: Knowledge = "learnt"
) -> Policy | CustomPolicy:
    return (Policy if model.custom is None else CustomPolicy)(model, impact, objective, horizon, knowledge)


@kernel
def _follow(state: FilterState, table: ControlTable, told: bool, ticks: Ticks, out: PolicyOutput) -> None:
    """As `step` for each tick, in two short loops, which the processor overlaps better than one long one."""
    count, times, prices, signals = regime_count(state.weights), ticks.time, ticks.price, ticks.signals
    for row in range(len(times)):
        _show_signals(state.signals, signals, row)
        regime = ticks.regime[row] if told else UNTOLD
        out.net_excitation[row] = _believe(state, times[row], prices[row], ticks.jumps[row], regime)
        for j in range(count):
            out.belief[row, j] = state.weights.belief[j]
    for row in range(len(times)):
        _show_signals(state.signals, signals, row)
        out.inventory_gain[row], out.target_rate[row] = advice_for(
            table, times[row], prices[row], out.belief[row], count, out.net_excitation[row], state.signals
        )


@kernel
def _step(turn: Turn) -> int:
    state, ticks, row, out = turn.terms.state, turn.at.ticks, turn.at.clock.tick, turn.at.out
    time, price, count, belief = (
        ticks.time[row],
        ticks.price[row],
        regime_count(state.weights),
        state.weights.belief,
    )
    _show_signals(state.signals, ticks.signals, row)
    excitation = _believe(
        state, time, price, ticks.jumps[row], ticks.regime[row] if turn.terms.told else UNTOLD
    )
    out[GAIN], out[TARGET_RATE] = advice_for(
        turn.terms.table, time, price, belief, count, excitation, state.signals
    )
    out[NET_EXCITATION] = excitation
    for j in range(count):
        out[FIRST_BELIEF + j] = belief[j]
    return 0


@formula
def _believe(state: FilterState, time: float, price: float, jumps: int, regime: int) -> float:
    if time == 0:
        reset_filter(state)
    net_excitation = observe(state, time, price, jumps)
    if regime != UNTOLD:
        for j in range(regime_count(state.weights)):
            state.weights.belief[j] = j == regime
    return net_excitation


@formula
def _show_signals(shown: Floats | None, signals: Floats, row: int) -> None:
    if shown is not None:
        for k in range(len(shown)):
            shown[k] = signals[row, k]
