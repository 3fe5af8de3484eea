"""A compiled function's `tick`, `account` and `fills`.

The first two are one address under two types, each with the attributes that a class would see.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload, overload_attribute, overload_method

from agents.functions.instruments import as_tuple, name_of, number_of, pointer_type, unannotated
from market.support.numerics.jit import Floats, Integers, allocating, formula
from market.support.numerics.records import Record
from market.support.numerics.reference import by_reference, pointer_class, retype
from market.venue.book.levels import level_of
from market.venue.events import DAY, Fill, Trade
from market.venue.gateway import blank_state
from market.venue.instruments import exchange_of, totals_of_others
from market.venue.order_kinds import ABSENT, BOOK_ORDERS, KIND_NAMES, NO_ID
from market.venue.orders import LimitOrder, PendingOrder
from market.venue.state import (
    BY_FORMULA,
    CANCELLED,
    MADE,
    TICK_NUMBERS,
    Event,
    ExchangeState,
    Instrument,
    Ledger,
    Resting,
    Sent,
    Trader,
)

_LimitOrder, _PendingOrder, _Fill, _Trade = map(as_tuple, (LimitOrder, PendingOrder, Fill, Trade))
_MOST_WRITES = 256


class Call(Record):
    raised: bool  # this and the next three are of the last call
    sent: int  # this and `last_id` are as they stood before it
    last_id: int
    first_step: int
    steps: int  # the passes of all loops so far
    poll: int  # the address that lets Python see to signals
    until_check: int  # how many calls come before the next check
    in_python: bool  # whether Python makes every call
    writes: int  # the rows of `written` in use; with more than it has, any cell may have changed


class Turn(NamedTuple):
    """All that one agent's function may read or change. The loop hands it over by reference."""

    exchange: ExchangeState
    agent: int
    memory: Floats  # the function's state, as far as it can change it
    backup: Floats  # of `memory`, from before the call
    written: Integers  # a row for each span of cells that the last call may have changed
    belief: Floats
    numbers: Floats  # those among its `params`
    signal_keys: Integers  # the hash of each signal's name
    call: Call
    unchecked: Integers  # 1 for each branch that is to be checked when it is next reached
    recorded: Floats = np.empty((0, 0))  # [loaded tick, name]


def new_turn(
    exchange: ExchangeState,
    agent: int,
    memory: Floats,
    belief: Floats,
    numbers: list[float],
    signals: list[str],
    branches: int,
) -> Turn:
    backup, call, unchecked = np.zeros(len(memory)), Call.at(), np.ones(branches, np.int64)
    written = np.zeros((_MOST_WRITES, 2), np.int64)
    keys = np.array([hash(name) for name in signals], np.int64)
    return by_reference(
        Turn(
            exchange,
            agent,
            memory,
            backup,
            written,
            belief,
            np.array(numbers, np.float64),
            keys,
            call,
            unchecked,
        )
    )


TURN = numba.typeof(new_turn(blank_state(), 0, np.zeros(1), np.zeros(1), [], [], 1))
_TICK, _ACCOUNT, _QUOTES, _POSITIONS = map(pointer_class, ("Tick", "Account", "Quotes", "Positions"))
# An instrument's quote is the address of its exchange.
_EXCHANGE, _QUOTE, _QUOTE_TYPE = TURN.fields["exchange"], pointer_class("Quote"), pointer_type("Quote", None)


def _attribute(kind: type, name: str, getter: Callable[[Any], Any], target: Any = TURN) -> None:
    """`getter` takes what the pointer leads to, whose type is `target`."""
    read = allocating(getter)
    overload_attribute(kind, name)(lambda pointer: lambda pointer: read(retype(pointer, target)))


def _named_attribute(kind: type, name: str, getter: Callable[[Any], Any]) -> None:
    """`getter` takes the pointer, whose type knows the instruments' names."""
    overload_attribute(kind, name)(lambda pointer: unannotated(getter))


def _by_name(owner: type, attribute: str, kind: type, entry: Callable[[Any, int], Any]) -> None:
    """Give `owner` a mapping from each instrument's name to the `entry` of its exchange and the agent."""
    read = allocating(entry)

    def get(mapping: Any, name: str) -> Any:
        number = number_of(mapping, name)
        if number < 0:
            raise KeyError
        turn = retype(mapping, TURN)
        return read(exchange_of(turn.exchange, number), turn.agent)

    def view(pointer: Any) -> Any:
        mapping = pointer_type(kind.__name__, pointer.fields["names"])
        return lambda pointer: retype(pointer, mapping)

    overload_attribute(owner, attribute)(unannotated(view))
    overload(operator.getitem)(wraps(get)(lambda mapping, name: get if isinstance(mapping, kind) else None))


def _field(name: str, record_of: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda holder: record_of(holder)[name]


@formula
def _ledger(turn: Turn) -> Ledger:
    return turn.exchange.ledgers[turn.agent]


@formula
def _trader(turn: Turn) -> Trader:
    return turn.exchange.gateway.traders[turn.agent]


@formula
def _quote(book: ExchangeState) -> Instrument:
    return book.gateway.instruments[book.cursor.instrument]


def _cash(turn: Turn) -> Any:
    cash = turn.exchange.terms.multiplier * _ledger(turn).cash
    return cash + totals_of_others(turn.exchange, turn.agent)[0]


def _signals(turn: Turn) -> list[float]:
    return list(turn.exchange.ticks.signals[turn.exchange.gateway.clock.tick])


def _signal(pointer: Any, name: str) -> Any:
    turn, key = retype(pointer, TURN), hash(name)
    ticks = turn.exchange.ticks
    values = ticks.given_signals if ticks.given_signals.shape[1] else ticks.signals
    for place in range(len(turn.signal_keys)):
        if turn.signal_keys[place] == key:
            return values[turn.exchange.gateway.clock.tick, place]
    raise LookupError


def _trades(turn: Turn) -> list[Any]:
    rows, trader = turn.exchange.gateway.trades.rows, _trader(turn)
    return [
        _Trade(rows[row, 0], rows[row, 1], rows[row, 2], int(rows[row, 3]))
        for row in range(trader.first_trade, trader.end_trade)
    ]


@formula
def _seconds_from(start: float, turn: Turn) -> float:
    return start + _trader(turn).time * turn.exchange.gateway.clock.unit_seconds


@formula
def _step(book: ExchangeState, step: float) -> float:
    return 0.0 if book.terms.watch_only else step


@allocating
def _deeper(book: ExchangeState) -> list[float]:
    levels = range(1, book.source.levels)
    return [number for level in levels for number in level_of(book, 1, level) + level_of(book, -1, level)]


@allocating
def _levels(book: ExchangeState, side: int, best: Any) -> list[tuple[float, float]]:
    """Those that show anything. `best` has the fields of the best ones."""
    levels = [(best.bid, best.bid_size) if side > 0 else (best.ask, best.ask_size)]
    levels += [level_of(book, side, level) for level in range(1, book.source.levels)]
    return [level for level in levels if level[1]]


def _resting(pointer: Any) -> list[Any]:
    turn = retype(pointer, TURN)
    return [
        _as_limit_order(exchange_of(turn.exchange, number).resting[index], name_of(pointer, number))
        for number in range(len(turn.exchange.gateway.instruments))
        for index in range(exchange_of(turn.exchange, number).matcher.resting)
        if exchange_of(turn.exchange, number).resting[index].agent == turn.agent
    ]


@allocating
def _as_limit_order(order: Resting, name: Any) -> Any:
    return _LimitOrder(
        order.quantity, order.price, order.id, False, order.post_only != 0, _lifetime(order), name
    )


def _pending(pointer: Any) -> list[Any]:
    turn = retype(pointer, TURN)
    return [
        _as_pending(exchange_of(turn.exchange, number).queue[place], name_of(pointer, number))
        for number, place in _places_on_the_way(turn)
    ]


@allocating
def _places_on_the_way(turn: Turn) -> list[tuple[int, int]]:
    """Each instrument and place in its queue, by instrument and then in the order of sending."""
    places = [(0, 0) for _ in range(0)]
    for number in range(len(turn.exchange.gateway.instruments)):
        queue, first = exchange_of(turn.exchange, number).queue, len(places)
        for place in range(exchange_of(turn.exchange, number).cursor.queued):
            if queue[place].agent == turn.agent and queue[place].kind in BOOK_ORDERS:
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
    gateway = turn.exchange.gateway
    return [
        _as_fill(gateway.events[place], pointer)
        for place in range(_trader(turn).told, gateway.traffic.events)
        if gateway.events[place].agent == turn.agent and gateway.events[place].kind < CANCELLED
    ]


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
    _attribute(_TICK, _name, _field(_name, _trader))
for _name in ("inventory", "rate", "displacement"):
    _attribute(_ACCOUNT, _name, _field(_name, _ledger))
for _name in ("time", "price", "bid", "ask", "bid_size", "ask_size"):
    _attribute(_QUOTE, _name, _field(_name, _quote), _EXCHANGE)
_attribute(_TICK, "signals", _signals)
_attribute(_TICK, "trades", _trades)
overload_method(_TICK, "signal")(lambda pointer, name: unannotated(_signal))
_attribute(_TICK, "timestamp", lambda turn: _seconds_from(turn.exchange.gateway.clock.start_timestamp, turn))
_attribute(
    _TICK,
    "time_of_day",
    lambda turn: _seconds_from(turn.exchange.gateway.clock.start_time_of_day, turn) % DAY,
)
_attribute(_TICK, "tick_size", lambda turn: turn.exchange.terms.tick_size)
_attribute(_TICK, "lot", lambda turn: turn.exchange.terms.lot)
_attribute(_QUOTE, "tick_size", lambda book: _step(book, book.terms.tick_size), _EXCHANGE)
_attribute(_QUOTE, "lot", lambda book: _step(book, book.terms.lot), _EXCHANGE)
_attribute(_TICK, "deeper", lambda turn: _deeper(turn.exchange))
_attribute(_TICK, "bids", lambda turn: _levels(turn.exchange, 1, _trader(turn)))
_attribute(_TICK, "asks", lambda turn: _levels(turn.exchange, -1, _trader(turn)))
_attribute(_QUOTE, "deeper", lambda book: _deeper(book), _EXCHANGE)
_attribute(_QUOTE, "bids", lambda book: _levels(book, 1, _quote(book)), _EXCHANGE)
_attribute(_QUOTE, "asks", lambda book: _levels(book, -1, _quote(book)), _EXCHANGE)
_attribute(_ACCOUNT, "cash", _cash)
_named_attribute(_ACCOUNT, "orders", _resting)
_named_attribute(_ACCOUNT, "pending", _pending)
_named_attribute(
    _TICK,
    "instrument",
    lambda pointer: name_of(pointer, retype(pointer, TURN).exchange.gateway.clock.instrument),
)
_by_name(_TICK, "instruments", _QUOTES, lambda book, _agent: retype(book, _QUOTE_TYPE))
_by_name(_ACCOUNT, "positions", _POSITIONS, lambda book, agent: book.ledgers[agent].inventory)
