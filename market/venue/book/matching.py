"""Plays the book from one tick to the next: rows and arriving orders, in the order of their times."""

import math

from market.support.numerics.jit import formula, routine
from market.venue.book.accounting import hold_until
from market.venue.book.arrivals import arrive, expire_unarrived
from market.venue.book.auction import (
    hold_auction,
    hold_for_close,
    is_auction_due,
    is_withdrawal,
    withdraw_from_close,
)
from market.venue.book.forced import close_position, keep_within_band, send_band_order
from market.venue.book.levels import is_crossed, level_of
from market.venue.book.reasons import HORIZON, STOPPED
from market.venue.book.resting import expire_resting, on_book_update, on_trade, remove_all
from market.venue.book.stops import hold_stop, remove_stops, trigger_stops
from market.venue.book.taken import clear_depletion, record_trade_depletion, refresh_taken
from market.venue.book_source import (
    apply_update,
    brings_new_book,
    has_trade,
    is_row_only,
    next_update_time,
    shown_price,
    take_trade,
)
from market.venue.ledger import has_room_for_events, mark, move_market, remove_own_markup, target_at
from market.venue.limits import agents_target, room
from market.venue.order_kinds import AT_CLOSE, CANCEL, CANCEL_ALL, KEEP_BAND, STOP, SUSPEND, UNKNOWN
from market.venue.queue import dequeue, next_due
from market.venue.state import CANCELLED, ExchangeState, Trader


@formula
def match_to_tick(book: ExchangeState, tick: int, until: float) -> bool:
    """Play up to the tick, or only up to `until`. The next call goes on from there.

    Returns False if it had to stop for lack of room for events.
    """
    terms, market, matcher, time = book.terms, book.market, book.matcher, book.ticks.time[tick]
    matcher.next_time, matcher.next_target = time, target_at(book, time)
    market.in_gap = book.ticks.in_hole[tick] != 0
    while has_room_for_events(book):
        due, update = min(next_due(book), matcher.next_expiry), next_update_time(book.source, tick)
        coming = update if update < math.inf else time
        if min(due, coming) > until:
            return True
        early, at_tick = due < coming - terms.same_time, update == math.inf and market.time == time
        is_due = due <= time + terms.same_time or (due < math.inf and time >= terms.horizon)
        if early or (at_tick and is_due):
            next_order(book, due if early else time)
            continue
        if update < math.inf:
            _next_trade_or_book(book, min(update, time))
            continue
        if market.time < time:
            _move_to(book, tick)
            if is_due:
                continue
        if is_row_only(book.source, tick):
            return True
        if matcher.finished == len(book.ledgers) or not (terms.band < math.inf or time >= terms.horizon):
            matcher.finished, matcher.common_time = 0, time
            if is_auction_due(book):
                hold_auction(book)
            return True
        _enforce(book, matcher.finished, time)
        matcher.finished += 1
    return False


@formula
def next_order(book: ExchangeState, time: float) -> None:
    if book.matcher.next_expiry <= next_due(book):
        expire_resting(book, time)
        return
    sent = dequeue(book)
    agent, kind, order = sent.agent, sent.kind, sent.id
    stopped, withdraws, removes_stops = book.gateway.traders[agent].stopped, False, False
    if kind in (CANCEL, CANCEL_ALL, SUSPEND) and (book.matcher.has_stops or book.totals[agent].at_close):
        withdraws, removes_stops = is_withdrawal(book, sent), sent.instrument != UNKNOWN
    if kind == AT_CLOSE:
        hold_for_close(book, sent, time)
    elif kind == KEEP_BAND:
        keep_within_band(book, agent, sent.quantity, time)
    elif kind == SUSPEND:
        remove_all(book, agent, STOPPED, time)
    elif stopped or sent.due > time + book.terms.same_time:
        expire_unarrived(book, sent, STOPPED if stopped else HORIZON, time)
        removes_stops = False
    elif kind != STOP or not hold_stop(book, sent, time):
        arrive(book, sent, time)
    if withdraws:
        withdraw_from_close(book, agent, order, kind, time)
    if book.matcher.has_stops and removes_stops:
        remove_stops(book, agent, order, STOPPED if kind == SUSPEND else CANCELLED, time)


@formula
def _next_trade_or_book(book: ExchangeState, time: float) -> None:
    matcher, is_new_book = book.matcher, brings_new_book(book.source)
    if has_trade(book.source):
        side, price, size = take_trade(book.source)
        if matcher.resting and not is_crossed(book):
            on_trade(book, side, price, size, book.terms.lot, time)
        if not is_new_book:
            record_trade_depletion(book, side, price, size)
        return
    apply_update(book.source)
    if not is_new_book:
        return
    if matcher.has_depletion:
        clear_depletion(book)
    if matcher.has_taken:
        refresh_taken(book, time)
    if matcher.resting:
        on_book_update(book, time)
    if matcher.has_stops:
        trigger_stops(book, time)


@formula
def _move_to(book: ExchangeState, tick: int) -> None:
    """The base price moves only now, so a fill in a tick's own row is marked at the price before it."""
    market, time, price = book.market, book.ticks.time[tick], book.ticks.price[tick]
    for agent in range(len(book.ledgers)):
        hold_until(book, book.ledgers[agent], time)
        mark(book.ledgers[agent], market.price, price)
    move_market(market, time, price)
    market.volume = book.ticks.volume[tick]
    if is_row_only(book.source, tick):
        return
    for level in range(book.source.levels):
        both_sides = level_of(book, 1, level)[1] + level_of(book, -1, level)[1]
        book.matcher.size_area += (time - book.matcher.common_time) * both_sides / 2


@routine
def _enforce(book: ExchangeState, agent: int, time: float) -> None:
    terms = book.terms
    if time >= terms.horizon:
        for other in range(len(book.ledgers)):  # so that no agent's close meets another's order
            remove_all(book, other, HORIZON, time)
        if terms.must_end_flat and not book.market.in_gap:
            close_position(book, agent, time)
        if terms.must_end_flat and agent == len(book.ledgers) - 1:  # a shared mid moves until the last close
            for number in range(len(book.ledgers)):
                if not book.ledgers[number].at_close:
                    remove_own_markup(terms, book.ledgers[number])
    elif not book.market.in_gap:
        send_band_order(book, agent, time - book.matcher.common_time)


@formula
def show_book(book: ExchangeState, trader: Trader, tick: int) -> None:
    """Impact is charged on top of a book's prices, so none of them holds any."""
    trader.price = trader.base_price = shown_price(book.source, tick, book.market.price)
    trader.bid, trader.bid_size = level_of(book, 1, 0)
    trader.ask, trader.ask_size = level_of(book, -1, 0)


@formula
def tradable_range(book: ExchangeState, agent: int) -> tuple[float, float]:
    """The lowest and the highest net trade that the limits allow by the next clock time."""
    terms, market, ledger = book.terms, book.market, book.ledgers[agent]
    least, most = -room(terms, market, ledger, -1), room(terms, market, ledger, 1)
    gap = agents_target(terms, ledger, target_at(book, market.time + terms.step)) - ledger.inventory
    return min(max(least, gap - terms.band), most), max(min(most, gap + terms.band), least)
