"""The one queue of orders on their way to the exchange. A rate is a kind of order.

Whoever sends an order writes it behind the queue, and the loop then admits it. The queue is a binary heap.
"""

import math

from market.support.numerics.jit import formula, routine
from market.venue.order_kinds import ABSENT, UNNAMED
from market.venue.state import ExchangeState, Sent

MOST_ON_THE_WAY = 2**18  # on a book; the formula venue's queue grows instead


@formula
def draft(exchange: ExchangeState, agent: int, kind: int, quantity: float, price: float, order: int) -> Sent:
    """Write an order behind the queue, without sending it yet. The caller makes sure that there is room."""
    sent = exchange.queue[exchange.traffic.tail]
    sent.time, sent.quantity, sent.price, sent.expires_after = exchange.market.time, quantity, price, ABSENT
    sent.immediate_or_cancel = sent.post_only = False
    sent.agent, sent.id, sent.kind, sent.instrument = agent, order, kind, UNNAMED
    return sent


@routine
def send(exchange: ExchangeState, agent: int, kind: int, quantity: float, price: float, order: int) -> None:
    draft(exchange, agent, kind, quantity, price, order)
    exchange.traffic.tail += 1


@formula
def next_due(exchange: ExchangeState) -> float:
    return exchange.queue[0].due if exchange.traffic.queued else math.inf


@formula
def enqueue(exchange: ExchangeState, index: int) -> None:
    """Move the order at this index, which is behind the queue, to its place in it."""
    traffic, queue = exchange.traffic, exchange.queue
    place, spare = traffic.queued, len(queue) - 1
    queue[index].number = traffic.admitted
    traffic.queued += 1
    traffic.admitted += 1
    if index == place and not (place and _is_before(queue[index], queue[(place - 1) >> 1])):
        return
    queue[spare] = queue[index]
    while place and _is_before(queue[spare], queue[(place - 1) >> 1]):
        queue[place] = queue[(place - 1) >> 1]
        place = (place - 1) >> 1
    queue[place] = queue[spare]


@routine
def dequeue(exchange: ExchangeState) -> Sent:
    """Take out the first order, which holds until the queue next changes. All sent must be admitted."""
    traffic, queue = exchange.traffic, exchange.queue
    place, child, last, spare = 0, 1, traffic.queued - 1, len(queue) - 1
    traffic.queued = traffic.tail = last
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
