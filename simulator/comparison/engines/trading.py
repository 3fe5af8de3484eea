"""The compiled engine's trading stage. It keeps the order of events that engine/loop.py states."""

import math
from typing import NamedTuple

from agents.policy.single import PolicyOutput
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import (
    Floats,
    Integers,
    Record,
    Records,
    formula,
    kernel,
    record_type,
    routine,
)
from market.ticks import Ticks, value_at
from market.venue.exchange import advance
from simulator.comparison.engines.outcomes import SERIES, take_snapshot
from simulator.comparison.engines.strategies import KEEP_RATE, call_strategy
from simulator.engine.regret import regret_weight, starting_value, value_gained

AGENT_STATE = record_type(
    floats="latency gap",  # gap: ν − ν* since the last tick
    integers="policy regimes strategy next_order",  # strategy: the function's address, or 0
)
_FIRST_BELIEF = len(SERIES)


class EngineState(NamedTuple):
    venue: Records
    ledgers: Records
    opening: Records
    states: Records
    target: Floats  # as `value_at` takes it
    has_target: bool
    target_penalty: float
    best: int  # the policy that knows the optimum, or −1
    tolerance: float
    snapshot_times: Floats
    shown: Floats  # to a plain function: the belief, then the signals


@kernel
def trade_paths(
    engine: EngineState,
    ticks: Ticks,
    starts: Integers,
    outputs: PolicyOutput,
    orders: Floats,
    ledgers: Records,
    regret: Floats,
    snapshots: Floats,
    value: Floats,
) -> None:
    """Path p is rows starts[p] to starts[p + 1]. `outputs` is [policy, row], and `orders` [agent, row]."""
    for p in range(len(starts) - 1):
        engine.venue[0].time, engine.venue[0].price, engine.venue[0].volume = 0.0, ticks.price[starts[p]], 0.0
        for i in range(len(engine.states)):
            engine.ledgers[i] = engine.opening[i]
            engine.states[i].gap, engine.states[i].next_order = 0.0, starts[p]
        value[p] = _trade_path(
            engine, ticks, starts[p], starts[p + 1], outputs, orders, regret[p], snapshots[p]
        )
        for i in range(len(engine.states)):
            ledgers[p, i] = engine.ledgers[i]


@formula
def _trade_path(
    engine: EngineState,
    ticks: Ticks,
    start: int,
    stop: int,
    outputs: PolicyOutput,
    orders: Floats,
    regret: Floats,
    snapshots: Floats,
) -> float:
    venue, best, delayed = engine.venue[0], engine.best, orders.shape[1] > 0
    urgency, target = outputs.urgency, outputs.target_rate
    snapshot, value = 0, 0.0
    for row in range(start, stop):
        time, price = ticks.time[row], ticks.price[row]
        span, trading = time - venue.time, time < venue.closing_time
        if delayed:
            _take_orders(engine, ticks, row, orders)
        else:
            _advance(engine, engine.ledgers, time, price, ticks.volume[row])

        for i in range(len(engine.states)):
            state, ledger = engine.states[i], engine.ledgers[i]
            if not state.strategy:
                rate = target[state.policy, row] - urgency[state.policy, row] * ledger.inventory
            elif time < venue.horizon:
                rate = _ask_strategy(engine, state, ledger, ticks, row, outputs.belief[state.policy, row])
            else:
                rate = KEEP_RATE
            if state.latency:
                orders[i, row] = rate if trading else KEEP_RATE
            if abs(rate) <= LARGEST_RATE:
                if trading and not state.latency:
                    ledger.rate = rate
            elif rate != KEEP_RATE:
                regret[i] = math.nan
                return math.nan
            if best >= 0:
                regret[i] += regret_weight(venue.temporary, span, urgency[best, row]) * state.gap**2
                optimal = target[best, row] - urgency[best, row] * ledger.inventory
                state.gap = ledger.rate - optimal if trading else 0.0
        if best >= 0 and row > start:
            value += value_gained(
                venue.temporary, span, target[best, row - 1], target[best, row], engine.has_target
            )

        if snapshot < len(engine.snapshot_times) and time == engine.snapshot_times[snapshot]:
            _take_snapshots(engine, price, outputs.belief, row, snapshots, snapshot)
            snapshot += 1
    if best < 0:
        return 0.0
    inventory, price = engine.opening[0].inventory, ticks.price[start]
    return (
        value
        - engine.target_penalty
        + starting_value(
            venue.temporary, venue.permanent, inventory, price, urgency[best, start], target[best, start]
        )
    )


@formula
def _advance(engine: EngineState, ledgers: Records, time: float, price: float, volume: float) -> None:
    target = value_at(engine.target, time) if engine.has_target else 0.0
    advance(engine.venue, ledgers, time, price, 0.0, target, volume, 0.0)


@formula
def _ask_strategy(
    engine: EngineState, state: Record, ledger: Record, ticks: Ticks, row: int, belief: Floats
) -> float:
    for j in range(state.regimes):  # a copy, which the function may write on
        engine.shown[j] = belief[j]
    for k in range(ticks.signals.shape[1]):
        engine.shown[state.regimes + k] = ticks.signals[row, k]
    rate: float = call_strategy(
        state.strategy,
        ticks.time[row],
        ticks.price[row] + ledger.displacement,
        ledger.inventory,
        engine.shown.ctypes.data,
        state.regimes,
        ticks.signals.shape[1],
    )
    return rate


@routine
def _take_orders(engine: EngineState, ticks: Ticks, row: int, orders: Floats) -> None:
    """Fill up to the tick at `row`, with each order that is due taking effect at its own time."""
    venue, time, filled = engine.venue[0], ticks.time[row], False
    while True:
        # An agent's latency is fixed, so its orders fall due in the order of their ticks.
        first, due = -1, math.inf
        for i in range(len(engine.states)):
            state = engine.states[i]
            if (
                state.latency
                and state.next_order < row
                and ticks.time[state.next_order] + state.latency < due
            ):
                first, due = i, ticks.time[state.next_order] + state.latency
        if not filled and due >= time - engine.tolerance:
            _advance(engine, engine.ledgers, time, ticks.price[row], ticks.volume[row])
            filled = True
        if due > time + engine.tolerance:
            return
        rate = orders[first, engine.states[first].next_order]
        engine.states[first].next_order += 1
        if rate != KEEP_RATE and venue.time < venue.closing_time:
            if not filled:
                ledgers = engine.ledgers[:] if venue.shared else engine.ledgers[first : first + 1]
                _advance(engine, ledgers, due, venue.price, venue.volume)
            engine.ledgers[first].rate = rate


@formula
def _take_snapshots(
    engine: EngineState, price: float, beliefs: Floats, row: int, snapshots: Floats, snapshot: int
) -> None:
    for i in range(len(engine.states)):
        state, series = engine.states[i], snapshots[i, snapshot]
        take_snapshot(engine.ledgers[i], price, series)
        for j in range(state.regimes):
            series[_FIRST_BELIEF + j] = beliefs[state.policy, row, j]
