"""Orders on their way: the one outbox, the one allocator of ids, and each exchange's queue.

A rate is a kind of order. A queue is a binary heap.
"""

import math

from market.support.numerics.jit import formula, routine
from market.support.numerics.records import Table
from market.venue.order_kinds import ABSENT, NO_ID, UNNAMED
from market.venue.state import ExchangeState, GatewayState, Resting, Sent, Trader

DROPPED = -1e300  # in place of the time at which an order is due, until the queue is built again


@formula
def write_order(
    sent: Sent, time: float, agent: int, kind: int, quantity: float, price: float, order: int
) -> None:
    sent.time, sent.quantity, sent.price, sent.expires_after = time, quantity, price, ABSENT
    sent.immediate_or_cancel = sent.post_only = False
    sent.agent, sent.id, sent.kind, sent.instrument = agent, order, kind, UNNAMED


@routine
def send(gateway: GatewayState, agent: int, kind: int, quantity: float, price: float, order: int) -> None:
    """The caller makes sure that there is room."""
    write_order(gateway.outbox[gateway.traffic.sent], gateway.clock.time, agent, kind, quantity, price, order)
    gateway.traffic.sent += 1


@formula
def next_id(trader: Trader) -> int:
    """For an agent's function, and for its router until the agent has sent an order of its own."""
    trader.last_id += 1
    return trader.last_id


@formula
def give_id(book: ExchangeState, trader: Trader, sent: Sent) -> None:
    """A new order that has no id gets a negative one, as an agent is free to choose any positive one."""
    if sent.id == NO_ID:
        trader.unnamed += 1
        sent.id = -trader.unnamed
    if trader.has_own_orders if sent.routed else trader.has_routed_orders:
        changed = _renumber(book.resting, book.matcher.resting, sent, -trader.unnamed - 1)
        trader.unnamed += _renumber(book.queue, book.cursor.queued, sent, -trader.unnamed - 1) | changed
    trader.has_routed_orders |= sent.routed
    trader.has_own_orders |= not sent.routed


@routine
def _renumber(orders: Table[Resting] | Table[Sent], count: int, sent: Sent, new_id: int) -> bool:
    """Where an agent's order and its router's have one id, the router's changes. Returns whether one did."""
    changed = False
    for index in range(count):
        order = orders[index]
        if order.agent == sent.agent and order.id == sent.id and order.routed != sent.routed:
            order.id, sent.id = (order.id, new_id) if sent.routed else (new_id, sent.id)
            changed = True
    return changed


@formula
def next_due(exchange: ExchangeState) -> float:
    return exchange.queue[0].due if exchange.cursor.queued else math.inf


@formula
def enqueue(exchange: ExchangeState, sent: Sent) -> None:
    sent.number = exchange.gateway.traffic.admitted
    exchange.gateway.traffic.admitted += 1
    requeue(exchange, sent)


@formula
def requeue(exchange: ExchangeState, sent: Sent) -> None:
    """As `enqueue`, for an order that keeps its place in the order of sending."""
    queue, place = exchange.queue, exchange.cursor.queued
    exchange.gateway.traffic.on_the_way += 1
    exchange.cursor.queued += 1
    while place and _is_before(sent, queue[(place - 1) >> 1]):
        queue[place] = queue[(place - 1) >> 1]
        place = (place - 1) >> 1
    queue[place] = sent


@routine
def rebuild_queue(exchange: ExchangeState) -> None:
    """Build the heap again, after some orders' times have changed, without those that were dropped."""
    count, exchange.cursor.queued = exchange.cursor.queued, 0
    exchange.gateway.traffic.on_the_way -= count
    for place in range(count):
        exchange.queue[len(exchange.queue) - 1] = exchange.queue[place]
        if spare_entry(exchange).due != DROPPED:
            requeue(exchange, spare_entry(exchange))


@formula
def spare_entry(exchange: ExchangeState) -> Sent:
    return exchange.queue[len(exchange.queue) - 1]


@formula
def dequeue(exchange: ExchangeState) -> Sent:
    """Take out the first order, which holds until the queue next changes."""
    queue, place, child = exchange.queue, 0, 1
    last, spare = exchange.cursor.queued - 1, len(queue) - 1
    exchange.cursor.queued = last
    exchange.gateway.traffic.on_the_way -= 1
    if not last:
        return queue[0]
    queue[spare] = queue[0]
    while child < last:
        child += child + 1 < last and _is_before(queue[child + 1], queue[child])
        if _is_before(queue[last], queue[child]):
            break
        queue[place] = queue[child]
        place, child = child, 2 * child + 1
    queue[place] = queue[last]
    return queue[spare]


@formula
def _is_before(one: Sent, other: Sent) -> bool:
    """Orders go by when they are due, then by when they were sent, then in the scenario's order of agents."""
    if one.due != other.due:
        return bool(one.due < other.due)
    if one.time != other.time:
        return bool(one.time < other.time)
    return bool(one.agent < other.agent if one.agent != other.agent else one.number < other.number)
