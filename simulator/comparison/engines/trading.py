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
from market.support.numerics.local_array import local_record
from market.ticks import Ticks, value_at
from market.venue.exchange import advance
from simulator.comparison.engines.outcomes import SERIES, take_snapshot
from simulator.comparison.engines.strategies import KEEP_RATE, call_strategy
from simulator.engine.regret import regret_weight, starting_value, value_gained

AGENT_STATE = record_type(
    floats="latency gap regret",  # gap: ν − ν* since the last tick
    integers="policy regimes strategy next_order",  # strategy: the function's address, or 0
)
_FIRST_BELIEF = len(SERIES)
_Path = tuple[Ticks, int, int, PolicyOutput]  # with its first row and the row after its last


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
    orders: Floats | None,
    ledgers: Records,
    regret: Floats,
    snapshots: Floats,
    value: Floats,
) -> None:
    """Path p is rows starts[p] to starts[p + 1]. `outputs` is [policy, row].

    `orders` is [agent, row], or None if no agent is delayed and the market is not shared.
    """
    for p in range(len(starts) - 1):
        engine.venue[0].time, engine.venue[0].price, engine.venue[0].volume = 0.0, ticks.price[starts[p]], 0.0
        for i in range(len(engine.states)):
            engine.ledgers[i] = engine.opening[i]
            engine.states[i].gap, engine.states[i].regret, engine.states[i].next_order = 0.0, 0.0, starts[p]
        path = (ticks, starts[p], starts[p + 1], outputs)
        value[p] = _trade_apart(orders, engine, path, snapshots[p])
        for i in range(len(engine.states)):
            ledgers[p, i], regret[p, i] = engine.ledgers[i], engine.states[i].regret


@formula
def _trade_apart(orders: Floats | None, engine: EngineState, path: _Path, snapshots: Floats) -> float:
    """Agents that neither meet nor wait take turns, since one ledger fits in the processor's registers."""
    if orders is not None:
        return _trade_path(orders, engine, engine.venue, engine.ledgers, engine.states, path, snapshots)
    venue, ledger, state = (
        local_record(engine.venue),
        local_record(engine.ledgers),
        local_record(engine.states),
    )
    value = 0.0
    for i in range(len(engine.states)):
        venue[0], ledger[0], state[0] = engine.venue[0], engine.ledgers[i], engine.states[i]
        venue[0].shared = state[0].latency = 0
        value = _trade_path(orders, engine, venue, ledger, state, path, snapshots[i : i + 1])
        engine.ledgers[i], engine.states[i] = ledger[0], state[0]
    return value


@formula
def _trade_path(
    orders: Floats | None,
    engine: EngineState,
    venues: Records,
    ledgers: Records,
    states: Records,
    path: _Path,
    snapshots: Floats,
) -> float:
    ticks, start, stop, outputs = path
    venue, best = venues[0], engine.best
    urgency, target = outputs.urgency, outputs.target_rate
    snapshot, value = 0, 0.0
    for row in range(start, stop):
        time, price = ticks.time[row], ticks.price[row]
        span, trading = time - venue.time, time < venue.closing_time
        if orders is not None:
            _take_orders(engine, ticks, row, orders)
        else:
            _advance(engine, venues, ledgers, time, price, ticks.volume[row])

        for i in range(len(states)):
            state, ledger = states[i], ledgers[i]
            if not state.strategy:
                rate = target[state.policy, row] - urgency[state.policy, row] * ledger.inventory
            elif time < venue.horizon:
                rate = _ask_strategy(engine, state, ledger, ticks, row, outputs.belief[state.policy, row])
            else:
                rate = KEEP_RATE
            if orders is not None and state.latency:
                orders[i, row] = rate if trading else KEEP_RATE
            if abs(rate) <= LARGEST_RATE:
                if trading and not state.latency:
                    ledger.rate = rate
            elif rate != KEEP_RATE:
                state.regret = math.nan
                return math.nan
            if best >= 0:
                state.regret += regret_weight(venue.temporary, span, urgency[best, row]) * state.gap**2
                optimal = target[best, row] - urgency[best, row] * ledger.inventory
                state.gap = ledger.rate - optimal if trading else 0.0
        if best >= 0 and row > start:
            value += value_gained(
                venue.temporary, span, target[best, row - 1], target[best, row], engine.has_target
            )

        if snapshot < len(engine.snapshot_times) and time == engine.snapshot_times[snapshot]:
            _take_snapshots(ledgers, states, price, outputs.belief, row, snapshots, snapshot)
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
def _advance(
    engine: EngineState, venues: Records, ledgers: Records, time: float, price: float, volume: float
) -> None:
    target = value_at(engine.target, time) if engine.has_target else 0.0
    advance(venues, ledgers, time, price, 0.0, target, volume, 0.0)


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
            _advance(engine, engine.venue, engine.ledgers, time, ticks.price[row], ticks.volume[row])
            filled = True
        if due > time + engine.tolerance:
            return
        rate = orders[first, engine.states[first].next_order]
        engine.states[first].next_order += 1
        if rate != KEEP_RATE and venue.time < venue.closing_time:
            if not filled:
                ledgers = engine.ledgers[:] if venue.shared else engine.ledgers[first : first + 1]
                _advance(engine, engine.venue, ledgers, due, venue.price, venue.volume)
            engine.ledgers[first].rate = rate


@formula
def _take_snapshots(
    ledgers: Records,
    states: Records,
    price: float,
    beliefs: Floats,
    row: int,
    snapshots: Floats,
    snapshot: int,
) -> None:
    for i in range(len(states)):
        state, series = states[i], snapshots[i, snapshot]
        take_snapshot(ledgers[i], price, series)
        for j in range(state.regimes):
            series[_FIRST_BELIEF + j] = beliefs[state.policy, row, j]
