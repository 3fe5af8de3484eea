"""The compiled engine's trading stage. It keeps the order of events that engine/loop.py states."""

import math
from typing import NamedTuple

from agents.policy.single import Guidance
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
from simulator.comparison.engines.outcomes import SERIES, photograph
from simulator.comparison.engines.strategies import KEEP_RATE, call_strategy
from simulator.engine.regret import regret_weight, starting_value, value_gained

POLICY = record_type(
    floats="latency gap",  # gap: ν − ν* since the last tick
    integers="mind regimes strategy next_order",  # strategy: the function's address, or 0
)
_FIRST_BELIEF = len(SERIES)


class Desk(NamedTuple):
    venue: Records
    ledgers: Records
    opening: Records
    policies: Records
    target: Floats  # as `value_at` takes it
    has_target: bool
    target_penalty: float
    best: int  # the mind that knows the optimum, or −1
    tolerance: float
    snapshot_times: Floats
    shown_belief: Floats


@kernel
def trade_paths(
    desk: Desk,
    ticks: Ticks,
    starts: Integers,
    guidance: Guidance,
    orders: Floats,
    ledgers: Records,
    regret: Floats,
    snapshots: Floats,
    value: Floats,
) -> None:
    """Path p is rows starts[p] to starts[p + 1]. `guidance` is indexed [mind, row], `orders` [agent, row]."""
    for p in range(len(starts) - 1):
        desk.venue[0].time, desk.venue[0].price, desk.venue[0].volume = 0.0, ticks.price[starts[p]], 0.0
        for i in range(len(desk.policies)):
            desk.ledgers[i] = desk.opening[i]
            desk.policies[i].gap, desk.policies[i].next_order = 0.0, starts[p]
        value[p] = _trade_path(
            desk, ticks, starts[p], starts[p + 1], guidance, orders, regret[p], snapshots[p]
        )
        for i in range(len(desk.policies)):
            ledgers[p, i] = desk.ledgers[i]


@formula
def _trade_path(
    desk: Desk,
    ticks: Ticks,
    start: int,
    stop: int,
    guidance: Guidance,
    orders: Floats,
    regret: Floats,
    snapshots: Floats,
) -> float:
    venue, best, delayed = desk.venue[0], desk.best, orders.shape[1] > 0
    urgency, target = guidance.urgency, guidance.target_rate
    shot, value = 0, 0.0
    for row in range(start, stop):
        time, price = ticks.time[row], ticks.price[row]
        span, trading = time - venue.time, time < venue.closing_time
        if delayed:
            _take_orders(desk, ticks, row, orders)
        else:
            _advance(desk, desk.ledgers, time, price, ticks.volume[row])

        for i in range(len(desk.policies)):
            policy, ledger = desk.policies[i], desk.ledgers[i]
            if not policy.strategy:
                rate = target[policy.mind, row] - urgency[policy.mind, row] * ledger.inventory
            elif time < venue.horizon:
                rate = _ask_strategy(desk, policy, ledger, time, price, guidance.belief[policy.mind, row])
            else:
                rate = KEEP_RATE
            if policy.latency:
                orders[i, row] = rate if trading else KEEP_RATE
            if abs(rate) <= LARGEST_RATE:
                if trading and not policy.latency:
                    ledger.rate = rate
            elif rate != KEEP_RATE:
                regret[i] = math.nan
                return math.nan
            if best >= 0:
                regret[i] += regret_weight(venue.temporary, span, urgency[best, row]) * policy.gap**2
                optimal = target[best, row] - urgency[best, row] * ledger.inventory
                policy.gap = ledger.rate - optimal if trading else 0.0
        if best >= 0 and row > start:
            value += value_gained(
                venue.temporary, span, target[best, row - 1], target[best, row], desk.has_target
            )

        if shot < len(desk.snapshot_times) and time == desk.snapshot_times[shot]:
            _photograph(desk, price, guidance.belief, row, snapshots, shot)
            shot += 1
    if best < 0:
        return 0.0
    inventory, price = desk.opening[0].inventory, ticks.price[start]
    return (
        value
        - desk.target_penalty
        + starting_value(
            venue.temporary, venue.permanent, inventory, price, urgency[best, start], target[best, start]
        )
    )


@formula
def _advance(desk: Desk, ledgers: Records, time: float, price: float, volume: float) -> None:
    target = value_at(desk.target, time) if desk.has_target else 0.0
    advance(desk.venue, ledgers, time, price, 0.0, target, volume, 0.0)


@formula
def _ask_strategy(
    desk: Desk, policy: Record, ledger: Record, time: float, price: float, belief: Floats
) -> float:
    for j in range(policy.regimes):  # a copy, which the function may write on
        desk.shown_belief[j] = belief[j]
    rate: float = call_strategy(
        policy.strategy,
        time,
        price + ledger.displacement,
        ledger.inventory,
        desk.shown_belief.ctypes.data,
        policy.regimes,
    )
    return rate


@routine
def _take_orders(desk: Desk, ticks: Ticks, row: int, orders: Floats) -> None:
    """Fill up to the tick at `row`, with each order that is due taking effect at its own time."""
    venue, time, filled = desk.venue[0], ticks.time[row], False
    while True:
        # An agent's latency is fixed, so its orders fall due in the order of their ticks.
        first, due = -1, math.inf
        for i in range(len(desk.policies)):
            policy = desk.policies[i]
            if (
                policy.latency
                and policy.next_order < row
                and ticks.time[policy.next_order] + policy.latency < due
            ):
                first, due = i, ticks.time[policy.next_order] + policy.latency
        if not filled and due >= time - desk.tolerance:
            _advance(desk, desk.ledgers, time, ticks.price[row], ticks.volume[row])
            filled = True
        if due > time + desk.tolerance:
            return
        rate = orders[first, desk.policies[first].next_order]
        desk.policies[first].next_order += 1
        if rate != KEEP_RATE and venue.time < venue.closing_time:
            if not filled:
                ledgers = desk.ledgers[:] if venue.shared else desk.ledgers[first : first + 1]
                _advance(desk, ledgers, due, venue.price, venue.volume)
            desk.ledgers[first].rate = rate


@formula
def _photograph(desk: Desk, price: float, beliefs: Floats, row: int, snapshots: Floats, shot: int) -> None:
    for i in range(len(desk.policies)):
        policy, series = desk.policies[i], snapshots[i, shot]
        photograph(desk.ledgers[i], price, series)
        for j in range(policy.regimes):
            series[_FIRST_BELIEF + j] = beliefs[policy.mind, row, j]
