"""Agents' orders in a reactive book: they are shown, stand in its queues, and trade with its other traders.

A side is +1 for bids and −1 for asks. The others' prices and sizes are as `reactive/others.py` has them.
"""

import math

import numpy as np

from market.support.numerics.jit import formula, routine
from market.venue.book.accounting import settle_match
from market.venue.book.levels import shares_in
from market.venue.book.reasons import SELF_TRADE
from market.venue.book.resting import (
    advance_queue_position,
    drop_done,
    fill_resting,
    on_trade,
    remove,
    side_of,
)
from market.venue.book_source import display_level, displayed_level
from market.venue.order_kinds import NO_ID
from market.venue.reactive.market import ReactiveMarket, signal_trade
from market.venue.reactive.others import (
    MOST_QUEUES,
    begin_step,
    change_or_retreat,
    choose_step,
    closing_moves,
    count_trade,
    first_side,
    improvement,
    queue_of,
    take_due,
    take_from,
    takeable,
)
from market.venue.reactive.steps import side_step
from market.venue.state import TOOK, ExchangeState
from market.venue.trade_log import log_trade

OTHERS = -1  # in place of an agent's number


@formula
def _price_of(book: ExchangeState, side: int, ticks: float) -> float:
    """Dividing by the ticks in a unit gives the very number that a user writes, such as 50.01."""
    return side * ticks / (1 / book.terms.tick_size)


@formula
def _shares_in(market: ReactiveMarket, lots: float) -> float:
    return shares_in(lots, market.others.lot)


@formula
def others_at(market: ReactiveMarket, book: ExchangeState, side: int, price: float) -> float:
    """The others' shares at this price: 0 if it is better than their best, and infinite if it is worse."""
    queue = queue_of(market.others, side)
    better = side * price / book.terms.tick_size - queue.price
    return 0.0 if better > 0.5 else math.inf if better < -0.5 else queue.lots * market.others.lot


@formula
def show_orders(market: ReactiveMarket, book: ExchangeState, time: float) -> None:
    """Display the best quotes of the others and the agents together."""
    for side in (1, -1):
        queue = queue_of(market.others, side)
        queue.shown_price, queue.shown_lots, queue.agents = queue.price, queue.lots, 0.0
    if book.matcher.resting:
        _count_resting(market, book)
    for side in (1, -1):
        queue = queue_of(market.others, side)
        display_level(
            book.source, side, _price_of(book, side, queue.shown_price), _shares_in(market, queue.shown_lots)
        )
    if len(market.tape):
        _write_tape(market, book, time, math.nan, math.nan, math.nan)


@routine
def _count_resting(market: ReactiveMarket, book: ExchangeState) -> None:
    for index in range(book.matcher.resting):
        order = book.resting[index]
        queue = queue_of(market.others, side_of(order))
        price = np.rint(side_of(order) * order.price / book.terms.tick_size)
        if price > queue.shown_price:
            queue.shown_price, queue.shown_lots = price, 0.0
        if price == queue.shown_price:
            queue.shown_lots += abs(order.quantity) / market.others.lot
        if price >= queue.price:
            queue.agents += abs(order.quantity) / market.others.lot


@routine
def _write_tape(
    market: ReactiveMarket, book: ExchangeState, time: float, price: float, size: float, side: float
) -> None:
    """Quotes that have not changed since the row before get none of their own."""
    row, last = market.tape[market.place.taped], market.tape[max(market.place.taped - 1, 0)]
    row.time, row.price, row.shares, row.side = time, price, size, side
    row.bid, row.bid_size = displayed_level(book.source, 1, 0, 0)
    row.ask, row.ask_size = displayed_level(book.source, -1, 0, 0)
    is_same = (row.bid, row.ask, row.bid_size, row.ask_size) == (
        last.bid,
        last.ask,
        last.bid_size,
        last.ask_size,
    )
    market.place.taped += not (is_same and market.place.taped > 0 and math.isnan(size))


@formula
def _note_trade(
    market: ReactiveMarket, book: ExchangeState, side: int, price: float, size: float, time: float
) -> None:
    """`side` is the one that it hit."""
    count_trade(market.others, side, size / market.others.lot)
    market.footprint.all_traded += size / market.others.lot
    market.place.turnover += size * price
    log_trade(book.gateway.trades, time, price, size, -side)
    if len(market.signals):
        signal_trade(market, time, size, -side * size)
    if len(market.tape):
        _write_tape(market, book, time, price, size, float(-side))


@formula
def play_step(market: ReactiveMarket, book: ExchangeState, time: float) -> None:
    """Its trades come first, then what leaves the book, and then what comes into it."""
    others = market.others
    begin_step(others)
    closing, first = closing_moves(others), first_side(others)
    for side in (first, -first):
        step, queue = side_step(others.steps, others.position.step, side), queue_of(others, side)
        before, absorbed = queue.price, 0.0
        if step.traded:
            ticks = min(queue.price + step.inside, -queue_of(others, -side).shown_price)
            price, size = _price_of(book, side, ticks), _shares_in(market, step.traded)
            absorbed = _trade(market, book, side, price, size, time)
        change_or_retreat(others, side, absorbed)
        # A trade often shows before the quote that it took from, and must not shorten a queue twice.
        if book.matcher.resting and (step.change or queue.price != before):
            _follow_queue(market, book, side)
    for side in (first, -first):
        ticks, lots = improvement(others, side, closing)
        if lots and book.matcher.resting:  # a quote that reaches a resting order trades with it
            price, size = _price_of(book, side, ticks), _shares_in(market, lots)
            lots = np.rint(sweep(market, book, OTHERS, NO_ID, side, size, price, time) / others.lot)
        if lots:
            queue_of(others, side).price, queue_of(others, side).lots = ticks, lots
            if book.matcher.resting:
                _follow_queue(market, book, side)
    lots = take_due(others)
    if lots:
        side = 1 if lots > 0 else -1
        sweep(market, book, OTHERS, NO_ID, side, _shares_in(market, abs(lots)), side * math.inf, time)
    show_orders(market, book, time)
    choose_step(others)


@routine
def _trade(
    market: ReactiveMarket, book: ExchangeState, side: int, price: float, size: float, time: float
) -> float:
    """A step's trade hits this side, and takes from the front. Returns the lots that agents' orders took."""
    first, absorbed = book.gateway.traffic.events, 0.0
    if book.matcher.resting:
        on_trade(book, side, price, size, market.others.lot, time)
    for index in range(first, book.gateway.traffic.events):
        fill = book.gateway.events[index]
        absorbed += abs(fill.quantity)
        _note_agents_trade(market, book, side, fill.price, abs(fill.quantity), fill.quantity, time)
    if size - absorbed > book.terms.same_size:
        _note_trade(market, book, side, price, size - absorbed, time)
    return absorbed / market.others.lot


@routine
def _note_agents_trade(
    market: ReactiveMarket, book: ExchangeState, side: int, price: float, size: float, net: float, time: float
) -> None:
    """`net` is what agents bought from the others, who will trade it back."""
    _note_trade(market, book, side, price, size, time)
    market.footprint.traded += size / market.others.lot
    market.others.position.owed += net / market.others.lot


@routine
def _follow_queue(market: ReactiveMarket, book: ExchangeState, side: int) -> None:
    """The others' quote has changed. They join behind, and cancel from ahead and behind in proportion."""
    for index in range(book.matcher.resting):
        order = book.resting[index]
        if side_of(order) == side:
            advance_queue_position(book.terms, order, others_at(market, book, side, order.price))


@routine
def sweep(
    market: ReactiveMarket,
    book: ExchangeState,
    taker: int,
    order: int,
    side: int,
    left: float,
    limit: float,
    time: float,
) -> float:
    """An order takes from the other side, by price and then time. Returns the size left.

    An agent's own resting order that it comes to is cancelled, since no price may pass it.
    """
    terms, others, queue = book.terms, market.others, queue_of(market.others, -side)
    index = queues = 0
    while left > terms.same_size and queues < MOST_QUEUES:
        while index < book.matcher.resting and side_of(book.resting[index]) != -side:
            index += 1
        price, lots = _price_of(book, -side, queue.price), takeable(others, -side)
        is_agents = False
        if (
            index < book.matcher.resting
            and others_at(market, book, -side, book.resting[index].price) < math.inf
        ):
            ahead = np.rint(min(book.resting[index].ahead / others.lot, lots))
            is_agents, lots = not ahead, ahead
        price = book.resting[index].price if is_agents else price
        if side * (price - limit) > terms.same_price or not (is_agents or lots):
            break
        if is_agents and book.resting[index].agent == taker:
            remove(book, book.resting[index], SELF_TRADE, time)
            continue
        size = min(left, abs(book.resting[index].quantity) if is_agents else _shares_in(market, lots))
        net = side * size * ((taker != OTHERS) - is_agents)
        if taker != OTHERS:
            settle_match(book, TOOK, taker, order, time, side * size, price, math.nan, net)
        if is_agents:
            fill_resting(book, book.resting[index], size, time, taker != OTHERS)
        else:
            _take_from_others(market, book, -side, price, size)
            queues += 1
        if is_agents or taker != OTHERS:
            _note_agents_trade(market, book, -side, price, size, net, time)
        else:
            _note_trade(market, book, -side, price, size, time)
        left -= size
    drop_done(book)
    return left if left > terms.same_size else 0.0


@formula
def _take_from_others(
    market: ReactiveMarket, book: ExchangeState, side: int, price: float, size: float
) -> None:
    take_from(market.others, side, size / market.others.lot)
    for index in range(book.matcher.resting):
        order = book.resting[index]
        if side_of(order) == side and abs(order.price - price) <= book.terms.same_price:
            order.ahead, order.displayed = max(order.ahead - size, 0.0), order.displayed - size
    if book.matcher.resting and _price_of(book, side, queue_of(market.others, side).price) != price:
        _follow_queue(market, book, side)
