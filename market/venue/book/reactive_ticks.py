"""Plays a reactive book up to its next tick, whose time depends on what the agents do until then.

As in a replay, the ticks are the clock's and one for each step that changes the mid.
"""

import math

from market.support.numerics.jit import formula, out_of_line, routine
from market.ticks.prices import clock_time, jumps_in
from market.venue.book.matching import match_to_tick, next_order
from market.venue.book.reacting import play_step, show_orders
from market.venue.book.stops import trigger_stops
from market.venue.book_source import describe_tick, display_tick
from market.venue.ledger import has_room_for_events, target_at
from market.venue.queue import next_due
from market.venue.reactive.market import (
    NO_TICK,
    ReactiveMarket,
    clock_instant,
    has_ended,
    next_instant,
    write_signals,
)
from market.venue.reactive.others import hidden_regime, queue_of, reconsider_step
from market.venue.state import ExchangeState

_show_orders = out_of_line(show_orders)


@formula
def match_reactive(market: ReactiveMarket, book: ExchangeState, tick: int) -> bool:
    """Write the tick, and play up to it. The next call goes on from where this one stopped.

    Returns False if it had to stop: for lack of room for events, or at the end of its span, or at a pause.
    """
    place = market.place
    if not place.is_written and not _find_tick(market, book, tick):
        return False
    place.is_written, events = True, book.gateway.traffic.events
    if not match_to_tick(book, tick, math.inf):
        return False
    if book.gateway.traffic.events > events:  # the exchange has kept a band, or closed
        _after_order(market, book, book.market.time)
        _write_trading(market, book, tick)
        describe_tick(book.source, tick, _mid(market, book), book.source.row_only[tick] != 0)
    place.is_written = False
    place.clock_step += place.moved_at == NO_TICK
    place.moved_at = NO_TICK
    return True


@formula
def _find_tick(market: ReactiveMarket, book: ExchangeState, tick: int) -> bool:
    terms, place, matcher, position = book.terms, market.place, book.matcher, market.others.position
    if has_ended(market):
        place.is_waiting = True
        return False
    display_tick(book.source, tick)
    show_orders(market, book, place.time)
    matcher.next_time = clock_time(place.clock_step, market.timing.steps, terms.horizon)
    matcher.next_target, clock = target_at(book, matcher.next_time), clock_instant(market)
    while has_room_for_events(book):
        (instant, time), due = next_instant(market, terms.horizon), min(next_due(book), matcher.next_expiry)
        if time > min(place.until, place.pause):
            place.is_waiting = time > place.until
            return False
        if due <= time + terms.same_time:
            place.time = min(max(due, place.time), time)
            _play_order(market, book, place.time)
        elif position.next_time == instant:
            place.time = time
            play_step(market, book, time)
            if matcher.has_stops:
                trigger_stops(book, time)
            if instant < clock and (place.every_row or _mid(market, book) != book.market.price):
                place.moved_at = instant
        else:
            place.time = time
            _write_tick(market, book, tick, instant, time)
            return True
    return False


@routine
def _play_order(market: ReactiveMarket, book: ExchangeState, time: float) -> None:
    next_order(book, time)
    _after_order(market, book, time)


@routine
def _after_order(market: ReactiveMarket, book: ExchangeState, time: float) -> None:
    _show_orders(market, book, time)
    reconsider_step(market.others)
    if book.matcher.has_stops:
        trigger_stops(book, time)


@formula
def _mid(market: ReactiveMarket, book: ExchangeState) -> float:
    """From whole ticks, so that quotes which widen about one mid give the very same number."""
    bid, ask = queue_of(market.others, 1), queue_of(market.others, -1)
    return (bid.shown_price - ask.shown_price) / (2 / book.terms.tick_size)


@formula
def _write_tick(market: ReactiveMarket, book: ExchangeState, tick: int, instant: int, time: float) -> None:
    ticks, others, footprint, mid = book.ticks, market.others, market.footprint, _mid(market, book)
    is_clocks, move = market.place.moved_at == NO_TICK, mid - book.market.price if time else 0.0
    ticks.time[tick], ticks.price[tick], ticks.regime[tick] = time, mid, hidden_regime(others, instant)
    ticks.half_spread[tick] = (
        -(queue_of(others, 1).shown_price + queue_of(others, -1).shown_price) * book.terms.tick_size / 2
    )
    span = time - book.matcher.common_time
    ticks.jumps[tick] = jumps_in(market.jump_size, market.volatility, span, move) if market.jump_size else 0.0
    describe_tick(book.source, tick, mid, not (is_clocks or move))
    _write_trading(market, book, tick)
    if is_clocks:
        for side in (1, -1):
            queue = queue_of(others, side)
            footprint.shown += queue.shown_lots - (queue.lots if queue.price == queue.shown_price else 0.0)
            footprint.all_shown += queue.shown_lots


@formula
def _write_trading(market: ReactiveMarket, book: ExchangeState, tick: int) -> None:
    ticks, others, lot = book.ticks, market.others, market.others.lot
    ticks.volume[tick], ticks.flow[tick] = others.position.volume * lot, others.position.flow * lot
    ticks.turnover[tick] = market.place.turnover
    ticks.bid_size[tick], ticks.ask_size[tick] = (
        queue_of(others, 1).shown_lots * lot,
        queue_of(others, -1).shown_lots * lot,
    )
    write_signals(market, ticks, tick)
