"""Plays the book from one tick to the next: rows and arriving orders, in the order of their times."""

import math
from collections.abc import Iterator

from market.book_ticks import ASK, ASK_SIZE, BID, BID_SIZE, ROW_TIME, TRADES_SO_FAR
from market.support.numerics.jit import Floats, formula, kernel, routine
from market.venue.book.accounting import hold_until, room
from market.venue.book.arrivals import arrive, expire_unarrived
from market.venue.book.forced import close_position, keep_within_band
from market.venue.book.levels import level_of, refresh_taken
from market.venue.book.reasons import HORIZON, STOPPED
from market.venue.book.resting import meet_book, meet_trade, remove_all
from market.venue.book.state import Book
from market.venue.exchange import COLUMNS, FLOW, IN_HOLE, JUMPS, PRICE, TARGET, TIME, VOLUME, mark

LAST_ROW, ROW_ONLY, NEXT_TARGET = range(COLUMNS, COLUMNS + 3)  # a book's further columns of a tick
ORDERS_CHANGED, FOR_FEW, EVENTS_FULL = 1, 2, 4  # FOR_FEW: only agents who want every row see the tick


@formula
def most_events(resting: int, levels: int) -> int:
    """That one trade, row or order can cause."""
    return 4 * resting + levels + 8


@kernel
def play_ticks(book: Book, ticks: Floats) -> Iterator[int]:
    """Each step plays the next tick, and gives whichever of `ORDERS_CHANGED` and `FOR_FEW` hold.

    A step that gives `EVENTS_FULL` has not finished its tick, and the next goes on once they are emptied.
    This is a generator because resuming one costs far less than handing the arrays over again.
    """
    while True:
        yield _play_tick(book, ticks[book.venues[0].tick])


@formula
def _play_tick(book: Book, tick: Floats) -> int:
    venue, queue, rows = book.venues[0], book.queue, book.rows
    time, last = tick[TIME], int(tick[LAST_ROW])
    venue.next_time, venue.next_target, venue.in_hole = time, tick[TARGET], tick[IN_HOLE]
    _sort_queue(book)
    while True:
        if venue.events + most_events(venue.resting, venue.levels) > len(book.events):
            return EVENTS_FULL
        due = queue[venue.head].due if venue.head < venue.tail else math.inf
        coming = rows[venue.row + 1, ROW_TIME] if venue.row < last else time
        early, at_tick = due < coming - venue.same_time, venue.row == last and venue.time == time
        if early or (
            at_tick and (due <= time + venue.same_time or (due < math.inf and time >= venue.horizon))
        ):
            _next_order(book, due if early else time)
        elif venue.row < last:
            _next_trade_or_book(book, min(coming, time))
        elif venue.time < time:
            _move_to(book, tick)
        elif venue.finished < len(book.ledgers) and not tick[ROW_ONLY]:
            if venue.band < math.inf or time >= venue.horizon:
                _enforce(book, venue.finished, time)
            venue.finished += 1
        else:
            _show(book, tick)
            venue.tick += 1
            changed, venue.orders_changed = venue.orders_changed, 0
            return (ORDERS_CHANGED if changed else 0) + (FOR_FEW if tick[ROW_ONLY] else 0)


@formula
def _sort_queue(book: Book) -> None:
    """By when each order is due, and then by when it was sent."""
    venue, queue = book.venues[0], book.queue
    if venue.head and 2 * venue.head >= venue.tail:
        for index in range(venue.head, venue.tail):
            queue[index - venue.head] = queue[index]
        venue.head, venue.sorted, venue.tail = 0, venue.sorted - venue.head, venue.tail - venue.head
    for new in range(max(venue.sorted, venue.head + 1), venue.tail):
        if queue[new - 1].due > queue[new].due:
            place, spare = new, len(queue) - 1
            queue[spare] = queue[new]
            while place > venue.head and queue[place - 1].due > queue[spare].due:
                queue[place] = queue[place - 1]
                place -= 1
            queue[place] = queue[spare]
    venue.sorted = venue.tail


@formula
def _next_order(book: Book, time: float) -> None:
    venue = book.venues[0]
    sent = book.queue[venue.head]
    venue.head += 1
    stopped = book.traders[sent.agent].stopped
    if stopped or sent.due > time + venue.same_time:
        expire_unarrived(book, sent, STOPPED if stopped else HORIZON, time)
    else:
        arrive(book, sent, time)


@formula
def _next_trade_or_book(book: Book, time: float) -> None:
    venue = book.venues[0]
    if venue.trade < book.rows[venue.row + 1, TRADES_SO_FAR]:
        if venue.resting:
            meet_trade(book, venue.trade, time)
        venue.trade += 1
        return
    venue.row += 1
    if venue.has_taken:
        refresh_taken(book)
    if venue.resting:
        meet_book(book, time)


@formula
def _move_to(book: Book, tick: Floats) -> None:
    """The base price moves only now, so a fill in a tick's own row is marked at the price before it."""
    venue, time = book.venues[0], tick[TIME]
    for agent in range(len(book.ledgers)):
        hold_until(venue, book.ledgers[agent], time)
        mark(book.ledgers[agent], venue.price, tick[PRICE])
    if venue.in_hole:
        venue.after_hole = 1
    else:
        venue.open_time += time - venue.time
        venue.price_area += (time - venue.time) * venue.price
    venue.time, venue.price, venue.volume = time, tick[PRICE], tick[VOLUME]
    for level in range(0 if tick[ROW_ONLY] else venue.levels):
        both_sides = level_of(book, 1, level)[1] + level_of(book, -1, level)[1]
        venue.size_area += (time - venue.common_time) * both_sides / 2


@routine
def _enforce(book: Book, agent: int, time: float) -> None:
    venue = book.venues[0]
    if time >= venue.horizon:
        for each in range(len(book.ledgers)):  # so that no agent's close meets another's order
            remove_all(book, each, HORIZON, time)
        if venue.must_end_flat and not venue.in_hole:
            close_position(book, agent, time)
    elif not venue.in_hole:
        keep_within_band(book, agent, time, time - venue.common_time)


@kernel
def stop_trader(book: Book, agent: int) -> None:
    """Its orders expire, both those that rest and those on their way. The events must be empty."""
    book.traders[agent].stopped = 1
    remove_all(book, agent, STOPPED, book.venues[0].time)


@formula
def _show(book: Book, tick: Floats) -> None:
    venue, time = book.venues[0], tick[TIME]
    row, venue.finished = book.rows[venue.row], 0
    venue.common_time = venue.common_time if tick[ROW_ONLY] else time
    for agent in range(len(book.ledgers)):
        view, ledger = book.traders[agent], book.ledgers[agent]
        if tick[ROW_ONLY] and not view.every_row:
            continue
        view.time, view.time_left = time, venue.horizon - time
        view.price, view.base_price = venue.price + ledger.displacement, venue.price
        view.bid, view.bid_size, view.ask, view.ask_size = row[BID], row[BID_SIZE], row[ASK], row[ASK_SIZE]
        view.ups, view.downs = max(tick[JUMPS], 0.0), max(-tick[JUMPS], 0.0)
        view.volume, view.flow = tick[VOLUME] - view.shown_volume, tick[FLOW] - view.shown_flow
        view.shown_volume, view.shown_flow = tick[VOLUME], tick[FLOW]
        least, most = -room(venue, ledger, -1), room(venue, ledger, 1)
        gap = tick[NEXT_TARGET] - ledger.inventory
        view.least = min(max(least, gap - venue.band), most)
        view.most = max(min(most, gap + venue.band), least)
