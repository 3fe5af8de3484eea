"""A compiled function's `tick`, `account`, `orders` and `fills`.

The first three are one address under three types, each with the attributes that a class would see. Whatever
is amiss here only raises, since the call is then made again in Python, which says what it was.
"""

import math
import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload, overload_attribute, overload_method

from agents.functions.instruments import as_tuple, name_of, number_of, pointer_type, unannotated
from market.support.errors import LARGEST_NUMBER, LARGEST_RATE
from market.support.numerics.jit import Floats, Integers, allocating, formula
from market.support.numerics.records import Record
from market.support.numerics.reference import by_reference, pointer_class, retype
from market.venue import state
from market.venue.book.levels import level_of
from market.venue.events import Fill, Quote
from market.venue.exchange import blank_state
from market.venue.instruments import exchange_of, totals_of_others
from market.venue.orders import LimitOrder, PendingOrder
from market.venue.queue import send
from market.venue.state import (
    CANCELLED,
    MADE,
    NO_ID,
    PENDING_KINDS,
    TICK_NUMBERS,
    UNNAMED,
    Event,
    ExchangeState,
    Resting,
    Sent,
)

_LimitOrder, _PendingOrder, _Fill, _Quote = map(as_tuple, (LimitOrder, PendingOrder, Fill, Quote))


class Call(Record):
    raised: bool  # this and the next two are of the last call
    tail: int  # the queue's end before it
    first_step: int
    steps: int  # the passes of all loops so far
    poll: int  # the address that lets Python see to signals
    until_check: int  # how many calls come before the next check
    in_python: bool  # whether Python makes every call


class Turn(NamedTuple):
    """All that one agent's function may read or change. The loop hands it over by reference."""

    exchange: ExchangeState
    agent: Integers  # its number, alone
    memory: Floats  # as for `FunctionAgent.remember_in`, as far as the function can change it
    backup: Floats  # of `memory`, from before the call
    belief: Floats
    numbers: Floats  # those among its `params`
    call: Call
    unchecked: Integers  # 1 for each branch that is to be checked when it is next reached


def new_turn(
    exchange: ExchangeState, agent: int, memory: Floats, belief: Floats, numbers: list[float], branches: int
) -> Turn:
    own, backup = np.array([agent], np.int64), np.zeros(len(memory))
    call, unchecked = Call.at(), np.ones(branches, np.int64)
    return by_reference(
        Turn(exchange, own, memory, backup, belief, np.array(numbers, np.float64), call, unchecked)
    )


TURN = numba.typeof(new_turn(blank_state(), 0, np.zeros(1), np.zeros(1), [], 1))
_TICK, _ACCOUNT, _ORDERS, _QUOTES, _POSITIONS = map(
    pointer_class, ("Tick", "Account", "Orders", "Quotes", "Positions")
)


def _attribute(kind: type, name: str, getter: Callable[[Any], Any]) -> None:
    """`getter` takes the `Turn`."""
    read = allocating(getter)
    overload_attribute(kind, name)(lambda pointer: lambda pointer: read(retype(pointer, TURN)))


def _named_attribute(kind: type, name: str, getter: Callable[[Any], Any]) -> None:
    """`getter` takes the pointer, whose type knows the instruments' names."""
    overload_attribute(kind, name)(lambda pointer: unannotated(getter))


def _by_name(owner: type, attribute: str, kind: type, entry: Callable[[Any, int], Any]) -> None:
    """Give `owner` a mapping from each instrument's name to its `entry`, which can only be looked up."""
    read = allocating(entry)

    def get(mapping: Any, name: str) -> Any:
        number = number_of(mapping, name)
        if number < 0:
            raise KeyError
        return read(retype(mapping, TURN), number)

    def view(pointer: Any) -> Any:
        mapping = pointer_type(kind.__name__, pointer.fields["names"])
        return lambda pointer: retype(pointer, mapping)

    overload_attribute(owner, attribute)(unannotated(view))
    overload(operator.getitem)(wraps(get)(lambda mapping, name: get if isinstance(mapping, kind) else None))


def _field(name: str, of_ledger: bool) -> Callable[[Any], Any]:
    if of_ledger:
        return lambda turn: turn.exchange.ledgers[turn.agent[0]][name]
    return lambda turn: turn.exchange.traders[turn.agent[0]][name]


def _cash(turn: Turn) -> Any:
    own = turn.exchange.terms.multiplier * turn.exchange.ledgers[turn.agent[0]].cash
    return own + totals_of_others(turn.exchange, turn.agent[0])[0]


def _signals(turn: Turn) -> list[float]:
    return list(turn.exchange.ticks.signals[turn.exchange.cursor.tick])


def _deeper(turn: Turn) -> list[float]:
    book = turn.exchange
    return [
        number
        for level in range(1, book.source.levels)
        for number in level_of(book, 1, level) + level_of(book, -1, level)
    ]


@allocating
def _levels(book: ExchangeState, side: int, price: float, size: float) -> list[tuple[float, float]]:
    """Those that show anything, starting with this best one."""
    levels = [(price, size)] + [level_of(book, side, level) for level in range(1, book.source.levels)]
    return [level for level in levels if level[1]]


def _bids(turn: Turn) -> Any:
    trader = turn.exchange.traders[turn.agent[0]]
    return _levels(turn.exchange, 1, trader.bid, trader.bid_size)


def _asks(turn: Turn) -> Any:
    trader = turn.exchange.traders[turn.agent[0]]
    return _levels(turn.exchange, -1, trader.ask, trader.ask_size)


@formula
def _exchange(turn: Turn, number: int) -> ExchangeState:
    return exchange_of(turn.exchange, number) if number else turn.exchange


def _quote(turn: Turn, number: int) -> Any:
    own = turn.exchange.instruments[number]
    return _Quote(own.time, own.price, own.bid, own.ask, own.bid_size, own.ask_size)


def _resting(pointer: Any) -> list[Any]:
    turn = retype(pointer, TURN)
    return [
        _LimitOrder(
            own.quantity,
            own.price,
            own.id,
            False,
            own.post_only != 0,
            _lifetime(own),
            name_of(pointer, number),
        )
        for number in range(max(len(turn.exchange.instruments), 1))
        for own in _exchange(turn, number).resting[: _exchange(turn, number).matcher.resting]
        if own.agent == turn.agent[0]
    ]


def _pending(pointer: Any) -> list[Any]:
    turn = retype(pointer, TURN)
    return [
        _as_pending(_exchange(turn, number).queue[place], name_of(pointer, number))
        for number, place in _places_on_the_way(turn)
    ]


@allocating
def _places_on_the_way(turn: Turn) -> list[tuple[int, int]]:
    """Each instrument and place in its queue, by instrument and then in the order of sending."""
    places = [(0, 0) for _ in range(0)]
    for number in range(max(len(turn.exchange.instruments), 1)):
        queue, first = _exchange(turn, number).queue, len(places)
        for place in range(_exchange(turn, number).traffic.queued):
            if queue[place].agent == turn.agent[0] and queue[place].kind < len(PENDING_KINDS):
                at = len(places)
                places.append((number, place))
                while at > first and queue[places[at - 1][1]].number > queue[place].number:
                    places[at], at = places[at - 1], at - 1  # the heap is nearly in order
                places[at] = number, place
    return places


@allocating
def _as_pending(sent: Sent, name: Any) -> Any:
    order = 0 if sent.id == NO_ID else sent.id
    return _PendingOrder(PENDING_KINDS[sent.kind], sent.quantity, sent.price, order, name)


@allocating
def fills_of(pointer: Any) -> list[Any]:
    """Those since the function was last called, in the order of their times."""
    turn = retype(pointer, TURN)
    exchange, places = turn.exchange, [0 for _ in range(0)]
    for place in range(exchange.traders[turn.agent[0]].told, exchange.traffic.events):
        if exchange.events[place].agent == turn.agent[0] and exchange.events[place].kind < CANCELLED:
            at = len(places)
            places.append(place)
            while at and exchange.events[places[at - 1]].time > exchange.events[place].time:
                places[at], at = places[at - 1], at - 1  # each instrument's are in order already
            places[at] = place
    return [_as_fill(exchange.events[place], pointer) for place in places]


@allocating
def _as_fill(event: Event, pointer: Any) -> Any:
    name = name_of(pointer, event.instrument)
    return _Fill(
        event.time,
        _duration(event),
        event.quantity,
        event.paid,
        _optional_id(event),
        event.kind == MADE,
        name,
    )


@formula
def _duration(event: Event) -> Any:
    return event.time - event.since if event.kind == state.BY_FORMULA else 0.0


@formula
def _optional_id(event: Event) -> Any:
    return None if event.id == NO_ID else event.id


@formula
def _lifetime(order: Resting) -> Any:
    return order.lifetime if order.lifetime < math.inf else None


@formula
def _whole(id: float) -> int:
    if not abs(id) <= LARGEST_NUMBER or id != int(id):
        raise ValueError
    return int(id)


@formula
def _send(orders: Any, kind: int, quantity: float, price: float, order: int, instrument: int) -> int:
    turn, largest = retype(orders, TURN), LARGEST_RATE if kind == state.RATE else LARGEST_NUMBER
    traffic = turn.exchange.traffic
    can_be_sent = (kind == state.RATE or turn.exchange.source.levels) and traffic.tail < traffic.capacity
    if not (can_be_sent and abs(quantity) <= largest and abs(price) <= largest):
        raise ValueError
    if kind < state.AMEND:
        turn.memory[0] += 1
        order = int(turn.memory[0])
    send(turn.exchange, turn.agent[0], kind, quantity, price, order)
    turn.exchange.queue[traffic.tail - 1].instrument = instrument
    return order


def _market(orders: Any, quantity: float, instrument: Any = None) -> int:
    return int(_send(orders, state.MARKET, float(quantity), 0.0, NO_ID, number_of(orders, instrument)))


def _limit(
    orders: Any,
    quantity: float,
    price: float,
    immediate_or_cancel: bool = False,
    post_only: bool = False,
    expires_after: float = math.inf,
    instrument: Any = None,
) -> int:
    kind = state.IMMEDIATE * bool(immediate_or_cancel) + state.POST_ONLY * bool(post_only)
    if not (abs(expires_after) <= LARGEST_NUMBER or expires_after == math.inf):
        raise ValueError
    order = _send(orders, kind, float(quantity), float(price), NO_ID, number_of(orders, instrument))
    exchange = retype(orders, TURN).exchange
    exchange.queue[exchange.traffic.tail - 1].lifetime = expires_after
    return int(order)


def _amend(orders: Any, id: float, quantity: float | None, price: float) -> None:
    if quantity is None:
        _send(orders, state.REPRICE, 0.0, float(price), _whole(id), UNNAMED)
    else:
        _send(orders, state.AMEND, quantity + 0.0, float(price), _whole(id), UNNAMED)


def _cancel(orders: Any, id: float) -> None:
    _send(orders, state.CANCEL, 0.0, 0.0, _whole(id), UNNAMED)


def _cancel_all(orders: Any, instrument: Any = None) -> None:
    _send(orders, state.CANCEL_ALL, 0.0, 0.0, NO_ID, number_of(orders, instrument))


def _rate(orders: Any, rate: float) -> None:
    _send(orders, state.RATE, float(rate), 0.0, NO_ID, UNNAMED)


def _method(body: Callable[..., Any]) -> None:
    overload_method(_ORDERS, body.__name__[1:])(wraps(body)(lambda *_, **__: body))


for _name in TICK_NUMBERS:
    _attribute(_TICK, _name, _field(_name, of_ledger=False))
for _name in ("inventory", "rate", "displacement"):
    _attribute(_ACCOUNT, _name, _field(_name, of_ledger=True))
for _getter in (_signals, _deeper, _bids, _asks):
    _attribute(_TICK, _getter.__name__[1:], _getter)
_attribute(_ACCOUNT, "cash", _cash)
_named_attribute(_ACCOUNT, "orders", _resting)
_named_attribute(_ACCOUNT, "pending", _pending)
_named_attribute(
    _TICK, "instrument", lambda pointer: name_of(pointer, retype(pointer, TURN).exchange.traffic.changed)
)
_by_name(_TICK, "instruments", _QUOTES, _quote)
_by_name(
    _ACCOUNT,
    "positions",
    _POSITIONS,
    lambda turn, number: _exchange(turn, number).ledgers[turn.agent[0]].inventory,
)
for _body in (_market, _limit, _amend, _cancel, _cancel_all, _rate):
    _method(_body)
