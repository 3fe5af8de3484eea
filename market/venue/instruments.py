"""Further instruments. Each has an exchange of its own, which shares the first one's list of events.

Every order is sent to the first exchange, and is passed on from there. Instruments count from 0, the first.
"""

import math

from market.book_ticks import ASK, ASK_SIZE, BID, BID_SIZE, ROW_TIME
from market.support.numerics.jit import Record, formula, routine
from market.support.numerics.reference import reference_at
from market.venue.book.levels import is_off_grid
from market.venue.book.matching import match_to_tick
from market.venue.book.resting import find_resting
from market.venue.ledger import worth
from market.venue.queue import enqueue, next_due
from market.venue.state import AMEND, CANCEL_ALL, FULL, UNNAMED, ExchangeState


@formula
def exchange_of(first: ExchangeState, number: int) -> ExchangeState:
    found: ExchangeState = reference_at(first.instruments[number].address, first)
    return found


@routine
def advance_others(first: ExchangeState, tick: int) -> bool:
    """Play their books up to the first's time. Returns False if it stopped for lack of room for events."""
    venue = first.venue
    venue.changed, until = abs(first.changed[tick]), venue.time + venue.same_time
    for number in range(1, len(first.instruments)):
        if first.instruments[number].next_event <= until and not _advance(first, number, until):
            return False
    if len(first.rows):
        _note_quote(first, first.instruments[0])
    elif not venue.changed:
        own, ticks = first.instruments[0], first.ticks
        own.time, own.price, own.bid_size, own.ask_size = (
            venue.time,
            venue.price,
            ticks.bid_size[tick],
            ticks.ask_size[tick],
        )
        own.bid, own.ask = venue.price - ticks.half_spread[tick], venue.price + ticks.half_spread[tick]
    return True


@formula
def _advance(first: ExchangeState, number: int, until: float) -> bool:
    book, entry = exchange_of(first, number), first.instruments[number]
    venue, has_room = book.venue, True
    venue.events = first.venue.events
    while has_room and venue.tick < len(book.ticks.time):
        entry.next_event = _next_event(book)
        if entry.next_event > until:
            break
        is_reached = book.ticks.time[venue.tick] <= until
        has_room = match_to_tick(book, venue.tick, math.inf if is_reached else until)
        venue.tick += has_room and is_reached
    first.venue.events = venue.events
    first.venue.orders_changed |= venue.orders_changed
    first.venue.advanced |= 1 << number
    entry.queued, venue.orders_changed = venue.queued, 0
    _note_quote(book, entry)
    return has_room


@formula
def _next_event(book: ExchangeState) -> float:
    """The time of its next tick, row, order or expiry."""
    venue = book.venue
    time: float = min(book.ticks.time[venue.tick], next_due(book), venue.next_expiry)
    return min(time, book.rows[venue.row + 1, ROW_TIME]) if venue.row < book.last_row[venue.tick] else time


@formula
def _note_quote(book: ExchangeState, entry: Record) -> None:
    row = book.rows[book.venue.row]
    entry.time, entry.price = row[ROW_TIME], book.venue.price
    entry.bid, entry.ask, entry.bid_size, entry.ask_size = row[BID], row[ASK], row[BID_SIZE], row[ASK_SIZE]


@routine
def pass_on(first: ExchangeState, sent: Record) -> bool:
    """Queue an order at the further instruments that it is for. Returns whether it is for those alone."""
    if sent.instrument == UNNAMED and sent.kind == CANCEL_ALL:
        for number in range(1, len(first.instruments)):
            _queue_at(first, number, sent)
        return False
    number = _holder(first, sent) if sent.instrument == UNNAMED and sent.kind >= AMEND else sent.instrument
    if number <= 0:
        return False
    if _queue_at(first, number, sent):
        return True
    sent.instrument = FULL
    return False


@routine
def stop_at_others(first: ExchangeState, sent: Record, stopped: bool) -> None:
    """`sent` is the signal. A stopped agent's resting orders are removed as soon as each book next moves."""
    sent.kind, sent.due = CANCEL_ALL, first.venue.time
    for number in range(1, len(first.instruments)):
        exchange_of(first, number).traders[sent.agent].stopped = stopped
        if stopped:
            _queue_at(first, number, sent)


@formula
def _queue_at(first: ExchangeState, number: int, sent: Record) -> bool:
    book, entry = exchange_of(first, number), first.instruments[number]
    venue = book.venue
    if venue.queued >= venue.capacity:
        return False
    book.queue[venue.queued] = sent
    book.queue[venue.queued].off_grid = is_off_grid(book, sent.price)
    venue.admitted = first.venue.admitted  # so that all are numbered in the order of sending
    enqueue(book, venue.queued)
    venue.tail, first.venue.admitted = venue.queued, venue.admitted
    entry.next_event, entry.queued = min(entry.next_event, sent.due), venue.queued
    return True


@formula
def _holder(first: ExchangeState, sent: Record) -> int:
    """The first instrument at which an order with this id rests or is on its way, or else 0."""
    for number in range(len(first.instruments)):
        book = exchange_of(first, number)
        if find_resting(book, sent.agent, sent.id) >= 0:
            return number
        for place in range(book.venue.queued):
            other = book.queue[place]
            if other.agent == sent.agent and other.id == sent.id and other.kind < AMEND:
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
        cash += book.venue.multiplier * book.ledgers[agent].cash
        value += book.venue.multiplier * worth(book.ledgers[agent], book.venue.price)
    return cash, value
