"""Plays the book from one tick to the next: rows and arriving orders, in the order of their times."""

import math

from market.book_ticks import ASK, ASK_SIZE, BID, BID_SIZE, IS_NEW_BOOK, ROW_TIME, TRADES_SO_FAR
from market.support.numerics.jit import formula, routine
from market.venue.book.accounting import hold_until
from market.venue.book.arrivals import arrive, expire_unarrived
from market.venue.book.forced import close_position, keep_within_band, send_band_order
from market.venue.book.levels import is_crossed, level_of
from market.venue.book.reasons import HORIZON, STOPPED
from market.venue.book.resting import expire_resting, on_book_update, on_trade, remove_all
from market.venue.book.taken import clear_depletion, record_trade_depletion, refresh_taken
from market.venue.ledger import has_room_for_events, mark, remove_own_markup
from market.venue.limits import room
from market.venue.market_state import move_market, target_at
from market.venue.queue import dequeue, next_due
from market.venue.state import CANCEL_ALL, KEEP_BAND, ExchangeState


@formula
def match_to_tick(book: ExchangeState, tick: int, until: float) -> bool:
    """Play up to the tick, or only up to `until`. The next call goes on from there.

    Returns False if it had to stop for lack of room for events.
    """
    terms, market, matcher, cursor = book.terms, book.market, book.matcher, book.cursor
    time, last = book.ticks.time[tick], book.last_row[tick]
    matcher.next_time, matcher.next_target, market.in_gap = (
        time,
        target_at(book, time),
        book.ticks.in_hole[tick],
    )
    while has_room_for_events(book):
        due = min(next_due(book), matcher.next_expiry)
        coming = book.rows[cursor.row + 1, ROW_TIME] if cursor.row < last else time
        if min(due, coming) > until:
            return True
        early, at_tick = due < coming - terms.same_time, cursor.row == last and market.time == time
        is_due = due <= time + terms.same_time or (due < math.inf and time >= terms.horizon)
        if early or (at_tick and is_due):
            _next_order(book, due if early else time)
            continue
        if cursor.row < last:
            _next_trade_or_book(book, min(coming, time))
            continue
        if market.time < time:
            _move_to(book, tick)
            if is_due:
                continue
        if book.row_only[tick]:
            return True
        if matcher.finished == len(book.ledgers) or not (terms.band < math.inf or time >= terms.horizon):
            matcher.finished, matcher.common_time = 0, time
            return True
        _enforce(book, matcher.finished, time)
        matcher.finished += 1
    return False


@formula
def _next_order(book: ExchangeState, time: float) -> None:
    if book.matcher.next_expiry <= next_due(book):
        expire_resting(book, time)
        return
    sent = dequeue(book)
    stopped = book.traders[sent.agent].stopped
    if sent.kind == KEEP_BAND:
        keep_within_band(book, sent.agent, sent.quantity, time)
    elif stopped and sent.kind == CANCEL_ALL:
        remove_all(book, sent.agent, STOPPED, time)
    elif stopped or sent.due > time + book.terms.same_time:
        expire_unarrived(book, sent, STOPPED if stopped else HORIZON, time)
    else:
        arrive(book, sent, time)


@formula
def _next_trade_or_book(book: ExchangeState, time: float) -> None:
    matcher, cursor = book.matcher, book.cursor
    is_new_book = book.rows[cursor.row + 1, IS_NEW_BOOK]
    if cursor.trade < book.rows[cursor.row + 1, TRADES_SO_FAR]:
        if matcher.resting and not is_crossed(book):
            on_trade(book, cursor.trade, time)
        if not is_new_book:
            record_trade_depletion(book, cursor.trade)
        cursor.trade += 1
        return
    cursor.row += 1
    if not is_new_book:
        return
    if matcher.has_depletion:
        clear_depletion(book)
    if matcher.has_taken:
        refresh_taken(book, time)
    if matcher.resting:
        on_book_update(book, time)


@formula
def _move_to(book: ExchangeState, tick: int) -> None:
    """The base price moves only now, so a fill in a tick's own row is marked at the price before it."""
    market, time, price = book.market, book.ticks.time[tick], book.ticks.price[tick]
    for agent in range(len(book.ledgers)):
        hold_until(book, book.ledgers[agent], time)
        mark(book.ledgers[agent], market.price, price)
    move_market(market, time, price)
    market.volume = book.ticks.volume[tick]
    for level in range(0 if book.row_only[tick] else book.cursor.levels):
        both_sides = level_of(book, 1, level)[1] + level_of(book, -1, level)[1]
        book.matcher.size_area += (time - book.matcher.common_time) * both_sides / 2


@routine
def _enforce(book: ExchangeState, agent: int, time: float) -> None:
    terms = book.terms
    if time >= terms.horizon:
        for each in range(len(book.ledgers)):  # so that no agent's close meets another's order
            remove_all(book, each, HORIZON, time)
        if terms.must_end_flat and not book.market.in_gap:
            close_position(book, agent, time)
        if terms.must_end_flat and agent == len(book.ledgers) - 1:  # a shared mid moves until the last close
            for number in range(len(book.ledgers)):
                remove_own_markup(terms, book.ledgers[number])
    elif not book.market.in_gap:
        send_band_order(book, agent, time - book.matcher.common_time)


@formula
def show_book(book: ExchangeState, agent: int, tick: int) -> None:
    """Impact is charged on top of a book's prices, so none of them holds any."""
    trader, row = book.traders[agent], book.rows[book.cursor.row]
    trader.price = trader.base_price = book.quoted_mid[tick] if len(book.quoted_mid) else book.market.price
    trader.bid, trader.bid_size, trader.ask, trader.ask_size = (
        row[BID],
        row[BID_SIZE],
        row[ASK],
        row[ASK_SIZE],
    )


@formula
def tradable_range(book: ExchangeState, agent: int) -> tuple[float, float]:
    """The lowest and the highest net trade that the limits allow by the next clock time."""
    terms, market, ledger = book.terms, book.market, book.ledgers[agent]
    least, most = -room(terms, market, ledger, -1), room(terms, market, ledger, 1)
    gap = target_at(book, market.time + terms.step) - ledger.inventory
    return min(max(least, gap - terms.band), most), max(min(most, gap + terms.band), least)
