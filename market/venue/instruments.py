"""Further instruments. Each has an exchange of its own, which shares the first one's list of events.

Every order is sent to the first exchange, and is passed on from there. Instruments count from 0, the first.
"""

import math

from market.support.numerics.jit import formula, routine
from market.support.numerics.reference import reference_at
from market.venue.book.levels import is_off_grid, level_of
from market.venue.book.matching import match_to_tick
from market.venue.book.resting import find_resting
from market.venue.book_source import last_update_time, next_update_time
from market.venue.ledger import mark_to_market
from market.venue.order_kinds import CANCEL_ALL, NEW_ORDERS, UNNAMED
from market.venue.queue import enqueue, next_due
from market.venue.state import FULL, ExchangeState, Instrument, Sent


@formula
def exchange_of(first: ExchangeState, number: int) -> ExchangeState:
    found: ExchangeState = reference_at(first.instruments[number].address, first)
    return found


@routine
def advance_others(first: ExchangeState, tick: int) -> bool:
    """Play their books up to the first's time. Returns False if it stopped for lack of room for events."""
    market = first.market
    first.traffic.changed, until = abs(first.changed[tick]), market.time + first.terms.same_time
    for number in range(1, len(first.instruments)):
        if first.instruments[number].next_event <= until and not _advance(first, number, until):
            return False
    if first.source.levels:
        _note_quote(first, first.instruments[0])
    elif not first.traffic.changed:
        own, ticks = first.instruments[0], first.ticks
        own.time, own.price, own.bid_size, own.ask_size = (
            market.time,
            market.price,
            ticks.bid_size[tick],
            ticks.ask_size[tick],
        )
        own.bid, own.ask = market.price - ticks.half_spread[tick], market.price + ticks.half_spread[tick]
    return True


@formula
def _advance(first: ExchangeState, number: int, until: float) -> bool:
    book, entry = exchange_of(first, number), first.instruments[number]
    cursor, traffic, has_room = book.cursor, book.traffic, True
    traffic.events = first.traffic.events
    while has_room and cursor.tick < len(book.ticks.time):
        entry.next_event = _next_event(book)
        if entry.next_event > until:
            break
        is_reached = book.ticks.time[cursor.tick] <= until
        has_room = match_to_tick(book, cursor.tick, math.inf if is_reached else until)
        cursor.tick += has_room and is_reached
    first.traffic.events = traffic.events
    first.traffic.orders_changed |= traffic.orders_changed
    first.traffic.advanced |= 1 << number
    entry.queued, traffic.orders_changed = traffic.queued, False
    _note_quote(book, entry)
    return has_room


@formula
def _next_event(book: ExchangeState) -> float:
    """The time of its next tick, row, order or expiry."""
    tick, due = book.cursor.tick, min(next_due(book), book.matcher.next_expiry)
    return min(float(book.ticks.time[tick]), due, next_update_time(book.source, tick))


@formula
def _note_quote(book: ExchangeState, entry: Instrument) -> None:
    entry.time, entry.price = last_update_time(book.source), book.market.price
    entry.bid, entry.bid_size = level_of(book, 1, 0)
    entry.ask, entry.ask_size = level_of(book, -1, 0)


@routine
def pass_on(first: ExchangeState, sent: Sent) -> bool:
    """Queue an order at the further instruments that it is for. Returns whether it is for those alone."""
    if sent.instrument == UNNAMED and sent.kind == CANCEL_ALL:
        for number in range(1, len(first.instruments)):
            _queue_at(first, number, sent)
        return False
    number = (
        _holder(first, sent)
        if sent.instrument == UNNAMED and sent.kind not in NEW_ORDERS
        else sent.instrument
    )
    if number <= 0:
        return False
    if _queue_at(first, number, sent):
        return True
    sent.instrument = FULL
    return False


@routine
def stop_at_others(first: ExchangeState, sent: Sent, stopped: bool) -> None:
    """`sent` is the signal. A stopped agent's resting orders are removed as soon as each book next moves."""
    sent.kind, sent.due = CANCEL_ALL, first.market.time
    for number in range(1, len(first.instruments)):
        exchange_of(first, number).traders[sent.agent].stopped = stopped
        if stopped:
            _queue_at(first, number, sent)


@formula
def _queue_at(first: ExchangeState, number: int, sent: Sent) -> bool:
    book, entry = exchange_of(first, number), first.instruments[number]
    traffic = book.traffic
    if traffic.queued >= traffic.capacity:
        return False
    book.queue[traffic.queued] = sent
    book.queue[traffic.queued].off_grid = is_off_grid(book, sent.price)
    traffic.admitted = first.traffic.admitted  # so that all are numbered in the order of sending
    enqueue(book, traffic.queued)
    traffic.tail, first.traffic.admitted = traffic.queued, traffic.admitted
    entry.next_event, entry.queued = min(entry.next_event, sent.due), traffic.queued
    return True


@formula
def _holder(first: ExchangeState, sent: Sent) -> int:
    """The first instrument at which an order with this id rests or is on its way, or else 0."""
    for number in range(len(first.instruments)):
        book = exchange_of(first, number)
        if find_resting(book, sent.agent, sent.id) >= 0:
            return number
        for place in range(book.traffic.queued):
            other = book.queue[place]
            if other.agent == sent.agent and other.id == sent.id and other.kind in NEW_ORDERS:
                return number
    return 0


@formula
def is_any_queued(first: ExchangeState) -> bool:
    for number in range(1, len(first.instruments)):  # noqa: SIM110 - a kernel takes no generator
        if first.instruments[number].queued:
            return True
    return False


@formula
def totals_of_others(first: ExchangeState, agent: int) -> tuple[float, float]:
    """The agent's cash in all of them, and that with its positions at their mids, in currency."""
    cash = value = 0.0
    for number in range(1, len(first.instruments)):
        book = exchange_of(first, number)
        cash += book.terms.multiplier * book.ledgers[agent].cash
        value += book.terms.multiplier * mark_to_market(book.ledgers[agent], book.market.price)
    return cash, value
