"""An exchange's queue of orders on their way, which is a binary heap. A rate is a kind of order."""

import math

from market.support.numerics.jit import formula, routine
from market.venue.state import ExchangeState, Sent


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


@formula
def spare_entry(exchange: ExchangeState) -> Sent:
    return exchange.queue[len(exchange.queue) - 1]


@routine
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
