"""A compiled function's `tick`, `account`, `orders` and `fills`.

The first three are one address under three types, each with the attributes that a class would see. Whatever
is amiss here only raises, since the call is then made again in Python, which says what it was.
"""

import math
from collections import namedtuple
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba.extending import overload_attribute, overload_method

from market.book_ticks import ASK, BID, PER_LEVEL
from market.support.errors import LARGEST_NUMBER, LARGEST_RATE
from market.support.numerics.jit import Floats, Integers, Record, allocating, formula
from market.support.numerics.reference import by_reference, pointer_class, retype
from market.venue import state
from market.venue.events import Fill
from market.venue.exchange import blank_state
from market.venue.orders import LimitOrder, PendingOrder
from market.venue.queue import send
from market.venue.state import CANCELLED, MADE, NO_ID, PENDING_KINDS, TICK_NUMBERS, ExchangeState

_LimitOrder: Any = cast(Any, namedtuple)("_LimitOrder", LimitOrder.__struct_fields__)
_PendingOrder: Any = cast(Any, namedtuple)("_PendingOrder", PendingOrder.__struct_fields__)
_Fill: Any = cast(Any, namedtuple)("_Fill", Fill.__struct_fields__)


class Turn(NamedTuple):
    """All that one agent's function may read or change. The loop hands it over by reference."""

    exchange: ExchangeState
    agent: Integers  # its number, alone
    memory: Floats  # as for `FunctionAgent.remember_in`
    backup: Floats  # of `memory`, from before the call
    belief: Floats
    numbers: Floats  # those among its `params`


def new_turn(
    exchange: ExchangeState, agent: int, memory: Floats, belief: Floats, numbers: list[float]
) -> Turn:
    own, backup = np.array([agent], np.int64), np.zeros(len(memory))
    return by_reference(Turn(exchange, own, memory, backup, belief, np.array(numbers, np.float64)))


TURN = numba.typeof(new_turn(blank_state(), 0, np.zeros(1), np.zeros(1), []))
TICK, ACCOUNT, ORDERS = (pointer_class(name)(name, {}) for name in ("Tick", "Account", "OrderSender"))


def _attribute(kind: Any, name: str, getter: Callable[[Any], Any]) -> None:
    read = allocating(getter)
    overload_attribute(type(kind), name)(lambda pointer: lambda pointer: read(retype(pointer, TURN)))


def _field(name: str, of_ledger: bool) -> Callable[[Any], Any]:
    if of_ledger:
        return lambda turn: turn.exchange.ledgers[turn.agent[0]][name]
    return lambda turn: turn.exchange.traders[turn.agent[0]][name]


def _cash(turn: Turn) -> Any:
    return turn.exchange.venue.multiplier * turn.exchange.ledgers[turn.agent[0]].cash


def _signals(turn: Turn) -> list[float]:
    return list(turn.exchange.ticks.signals[turn.exchange.venue.tick])


def _deeper(turn: Turn) -> list[float]:
    book = turn.exchange
    return [book.rows[book.venue.row, column] for column in range(BID + PER_LEVEL, book.rows.shape[1])]


@allocating
def _levels(turn: Turn, price: float, size: float, first: int) -> list[tuple[float, float]]:
    book, levels = turn.exchange, [(price, size) for _ in range(size != 0)]
    for column in range(first + PER_LEVEL, book.rows.shape[1], PER_LEVEL):
        if book.rows[book.venue.row, column + 1]:
            levels.append((book.rows[book.venue.row, column], book.rows[book.venue.row, column + 1]))
    return levels


def _bids(turn: Turn) -> Any:
    trader = turn.exchange.traders[turn.agent[0]]
    return _levels(turn, trader.bid, trader.bid_size, BID)


def _asks(turn: Turn) -> Any:
    trader = turn.exchange.traders[turn.agent[0]]
    return _levels(turn, trader.ask, trader.ask_size, ASK)


def _resting(turn: Turn) -> list[Any]:
    return [
        _LimitOrder(order.quantity, order.price, order.id, False, order.post_only != 0, _lifetime(order))
        for order in turn.exchange.resting[: turn.exchange.venue.resting]
        if order.agent == turn.agent[0]
    ]


def _pending(turn: Turn) -> list[Any]:
    queue, places = turn.exchange.queue, [0 for _ in range(0)]
    for place in range(turn.exchange.venue.queued):
        if queue[place].agent == turn.agent[0] and queue[place].kind < len(PENDING_KINDS):
            places.append(place)
            at = len(places) - 1
            while at and queue[places[at - 1]].number > queue[place].number:  # the heap is nearly in order
                places[at], at = places[at - 1], at - 1
            places[at] = place
    return [_as_pending(queue[place]) for place in places]


@allocating
def _as_pending(sent: Record) -> Any:
    return _PendingOrder(
        PENDING_KINDS[sent.kind], sent.quantity, sent.price, 0 if sent.id == NO_ID else sent.id
    )


@allocating
def fills_of(turn: Turn) -> list[Any]:
    """Those since the function was last called."""
    exchange = turn.exchange
    return [
        _Fill(e.time, _duration(e), e.quantity, e.paid, _optional_id(e), e.kind == MADE)
        for e in exchange.events[exchange.traders[turn.agent[0]].told : exchange.venue.events]
        if e.agent == turn.agent[0] and e.kind < CANCELLED
    ]


@formula
def _duration(event: Record) -> Any:
    return event.time - event.since if event.kind == state.BY_FORMULA else 0.0


@formula
def _optional_id(event: Record) -> Any:
    return None if event.id == NO_ID else event.id


@formula
def _lifetime(order: Record) -> Any:
    return order.lifetime if order.lifetime < math.inf else None


@formula
def _whole(id: float) -> int:
    if not abs(id) <= LARGEST_NUMBER or id != int(id):
        raise ValueError
    return int(id)


@formula
def _send(orders: Any, kind: int, quantity: float, price: float, order: int) -> int:
    turn, largest = retype(orders, TURN), LARGEST_RATE if kind == state.RATE else LARGEST_NUMBER
    venue = turn.exchange.venue
    can_be_sent = (kind == state.RATE or venue.levels) and venue.tail < venue.capacity
    if not (can_be_sent and abs(quantity) <= largest and abs(price) <= largest):
        raise ValueError
    if kind < state.AMEND:
        turn.memory[0] += 1
        order = int(turn.memory[0])
    send(turn.exchange, turn.agent[0], kind, quantity, price, order)
    return order


def _market(orders: Any, quantity: float) -> int:
    return int(_send(orders, state.MARKET, float(quantity), 0.0, NO_ID))


def _limit(
    orders: Any,
    quantity: float,
    price: float,
    immediate_or_cancel: bool = False,
    post_only: bool = False,
    expires_after: float = math.inf,
) -> int:
    kind = state.IMMEDIATE * bool(immediate_or_cancel) + state.POST_ONLY * bool(post_only)
    if not (abs(expires_after) <= LARGEST_NUMBER or expires_after == math.inf):
        raise ValueError
    order, exchange = _send(orders, kind, float(quantity), float(price), NO_ID), retype(orders, TURN).exchange
    exchange.queue[exchange.venue.tail - 1].lifetime = expires_after
    return int(order)


def _amend(orders: Any, id: float, quantity: float, price: float) -> None:
    _send(orders, state.AMEND, float(quantity), float(price), _whole(id))


def _cancel(orders: Any, id: float) -> None:
    _send(orders, state.CANCEL, 0.0, 0.0, _whole(id))


def _cancel_all(orders: Any) -> None:
    _send(orders, state.CANCEL_ALL, 0.0, 0.0, NO_ID)


def _rate(orders: Any, rate: float) -> None:
    _send(orders, state.RATE, float(rate), 0.0, NO_ID)


def _method(body: Callable[..., Any]) -> None:
    overload_method(type(ORDERS), body.__name__[1:])(wraps(body)(lambda *_, **__: body))


for _name in TICK_NUMBERS:
    _attribute(TICK, _name, _field(_name, of_ledger=False))
for _name in ("inventory", "rate", "displacement"):
    _attribute(ACCOUNT, _name, _field(_name, of_ledger=True))
for _getter in (_signals, _deeper, _bids, _asks):
    _attribute(TICK, _getter.__name__[1:], _getter)
_attribute(ACCOUNT, "cash", _cash)
_attribute(ACCOUNT, "orders", _resting)
_attribute(ACCOUNT, "pending", _pending)
for _body in (_market, _limit, _amend, _cancel, _cancel_all, _rate):
    _method(_body)
