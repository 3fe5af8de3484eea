"""A compiled function's `tick`, `account` and `fills`.

The first two are one address under two types, each with the attributes that a class would see.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload, overload_attribute

from agents.functions.instruments import as_tuple, name_of, number_of, pointer_type, unannotated
from market.support.numerics.jit import Floats, Integers, allocating, formula
from market.support.numerics.records import Record
from market.support.numerics.reference import by_reference, pointer_class, retype
from market.venue.book.levels import level_of
from market.venue.events import Fill, Quote
from market.venue.exchange import blank_state
from market.venue.instruments import exchange_of, totals_of_others
from market.venue.order_kinds import ABSENT, BOOK_ORDERS, KIND_NAMES, NO_ID
from market.venue.orders import LimitOrder, PendingOrder
from market.venue.state import BY_FORMULA, CANCELLED, MADE, TICK_NUMBERS, Event, ExchangeState, Resting, Sent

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
_TICK, _ACCOUNT, _QUOTES, _POSITIONS = map(pointer_class, ("Tick", "Account", "Quotes", "Positions"))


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
            if queue[place].agent == turn.agent[0] and queue[place].kind in BOOK_ORDERS:
                at = len(places)
                places.append((number, place))
                while at > first and queue[places[at - 1][1]].number > queue[place].number:
                    places[at], at = places[at - 1], at - 1  # the heap is nearly in order
                places[at] = number, place
    return places


@allocating
def _as_pending(sent: Sent, name: Any) -> Any:
    order = 0 if sent.id == NO_ID else sent.id
    return _PendingOrder(KIND_NAMES[sent.kind], _or_zero(sent.quantity), _or_zero(sent.price), order, name)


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
    return event.time - event.since if event.kind == BY_FORMULA else 0.0


@formula
def _optional_id(event: Event) -> Any:
    return None if event.id == NO_ID else event.id


@formula
def _lifetime(order: Resting) -> Any:
    return order.expires_after if order.expires_after < ABSENT else None


@formula
def _or_zero(number: float) -> float:
    return 0.0 if number == ABSENT else number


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
