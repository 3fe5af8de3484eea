"""The instruments' exchanges together: which of them an order goes to, and the order in which they play.

Instruments count from 0. That one is the primary instrument, which an order means if it names none.
"""

import math

from market.support.numerics.jit import formula, routine
from market.support.numerics.reference import reference_at
from market.venue.book.levels import is_off_grid, level_of
from market.venue.book.matching import match_to_tick
from market.venue.book.resting import find_resting
from market.venue.book_source import last_update_time, next_update_time
from market.venue.ledger import mark_to_market
from market.venue.order_kinds import CANCEL_ALL, NEW_ORDERS, SUSPEND, UNNAMED
from market.venue.queue import enqueue, next_due
from market.venue.state import ExchangeState, Instrument, Sent


@formula
def exchange_of(any_exchange: ExchangeState, number: int) -> ExchangeState:
    exchange: ExchangeState = reference_at(any_exchange.gateway.instruments[number].address, any_exchange)
    return exchange


@formula
def dispatch(primary: ExchangeState, sent: Sent) -> bool:
    """Queue an order at each book that it is for. Returns whether the primary one is among them."""
    first = last = max(sent.instrument, 0)
    if sent.instrument == UNNAMED and len(primary.gateway.instruments) > 1:
        if sent.kind in (CANCEL_ALL, SUSPEND):
            last = len(primary.gateway.instruments) - 1
        elif sent.kind not in NEW_ORDERS:
            first = last = _holder(primary, sent)
    for number in range(first, last + 1):
        book, entry = exchange_of(primary, number), primary.gateway.instruments[number]
        sent.off_grid, entry.next_event = is_off_grid(book, sent.price), min(entry.next_event, sent.due)
        enqueue(book, sent)
    return not first


@routine
def _holder(primary: ExchangeState, sent: Sent) -> int:
    """The first instrument at which an order with this id rests or is on its way, or else 0."""
    for number in range(len(primary.gateway.instruments)):
        book = exchange_of(primary, number)
        if find_resting(book, sent.agent, sent.id) >= 0:
            return number
        for place in range(book.cursor.queued):
            other = book.queue[place]
            if other.agent == sent.agent and other.id == sent.id and other.kind in NEW_ORDERS:
                return number
    return 0


@routine
def play_books(primary: ExchangeState) -> bool:
    """Play every book up to the clock. Returns False if it had to stop for lack of room for events.

    The book whose next event comes first plays until another's is due, so that all events are in time order.
    """
    instruments, clock = primary.gateway.instruments, primary.gateway.clock
    until = clock.time + primary.terms.same_time
    while True:
        earliest, time, next_time = 0, math.inf, math.inf
        for number in range(len(instruments)):
            due = instruments[number].next_event
            if due < time:
                earliest, time, next_time = number, due, time
            else:
                next_time = min(next_time, due)
        if time > until:
            return True
        clock.moved |= 1 << earliest
        if not _play_book(exchange_of(primary, earliest), instruments[earliest], min(next_time, until)):
            return False
        if next_time > until:
            return True


@formula
def _play_book(book: ExchangeState, entry: Instrument, until: float) -> bool:
    cursor, has_room, entry.next_event = book.cursor, True, next_event(book)
    while has_room and entry.next_event <= until:
        is_reached = book.ticks.time[cursor.tick] <= until
        has_room = match_to_tick(book, cursor.tick, math.inf if is_reached else until)
        cursor.tick += has_room and is_reached
        entry.next_event = next_event(book)
    entry.time, entry.price = last_update_time(book.source), book.market.price
    entry.bid, entry.bid_size = level_of(book, 1, 0)
    entry.ask, entry.ask_size = level_of(book, -1, 0)
    return has_room


@formula
def next_event(book: ExchangeState) -> float:
    """The time of its next tick, update, order or expiry. It is infinite if it has no tick left to play."""
    if book.cursor.tick >= book.cursor.stop:
        return math.inf
    tick, due = book.cursor.tick, min(next_due(book), book.matcher.next_expiry)
    return min(float(book.ticks.time[tick]), due, next_update_time(book.source, tick))


@formula
def show_formula_quote(exchange: ExchangeState, tick: int) -> None:
    """The formula venue has no book to take its instrument's quote from."""
    entry, ticks = exchange.gateway.instruments[exchange.cursor.instrument], exchange.ticks
    entry.time, entry.price = exchange.market.time, exchange.market.price
    entry.bid, entry.ask = entry.price - ticks.half_spread[tick], entry.price + ticks.half_spread[tick]
    entry.bid_size, entry.ask_size = ticks.bid_size[tick], ticks.ask_size[tick]
    exchange.gateway.clock.moved |= 1 << exchange.cursor.instrument


@formula
def totals_of_others(primary: ExchangeState, agent: int) -> tuple[float, float]:
    """The agent's cash in the further instruments, and that with its positions at their mids, in currency."""
    cash = value = 0.0
    for number in range(1, len(primary.gateway.instruments)):
        book = exchange_of(primary, number)
        cash += book.terms.multiplier * book.ledgers[agent].cash
        value += book.terms.multiplier * mark_to_market(book.ledgers[agent], book.market.price)
    return cash, value
