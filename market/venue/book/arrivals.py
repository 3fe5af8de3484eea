"""An order that reaches the book: its checks, what it takes at once, and what becomes of the rest."""

import math

from market.support.errors import LARGEST_NUMBER
from market.support.numerics.jit import formula, routine
from market.venue import order_kinds as kinds
from market.venue.book import reasons
from market.venue.book.accounting import hold_until, settle_match, spare_room, within_limit_price
from market.venue.book.levels import displayed_at, is_crossed, is_off_grid, level_of, whole_lots
from market.venue.book.reacting import others_at, show_orders, sweep
from market.venue.book.resting import (
    cancel,
    drop_done,
    fill_resting,
    find_resting,
    remove_all,
    resize,
    rest,
    side_of,
)
from market.venue.book.taken import available, note_taken
from market.venue.ledger import note_event
from market.venue.reactive.market import ReactiveMarket
from market.venue.state import CANCELLED, TOOK, ExchangeState, Sent

ACCEPTED = -1


@formula
def arrive(book: ExchangeState, sent: Sent, time: float) -> None:
    terms, agent = book.terms, sent.agent
    if sent.instrument == kinds.UNKNOWN or terms.watch_only:
        reason = reasons.WATCH_ONLY if terms.watch_only else reasons.NO_SUCH_INSTRUMENT
        expire_unarrived(book, sent, reason, time)
        return
    if sent.kind == kinds.CANCEL:
        index = find_resting(book, agent, sent.id)
        if index >= 0:
            cancel(book, book.resting[index], time)
        return
    if sent.kind == kinds.CANCEL_ALL:
        remove_all(book, agent, CANCELLED, time)
        return
    expiry, replaced = time + sent.expires_after, -1
    if sent.kind == kinds.AMEND:
        replaced = _amend(book, sent, time)
        if replaced < 0:
            return
        expiry = book.resting[replaced].expiry
    count_order(book, sent)
    side, size = 1 if sent.quantity > 0 else -1, abs(sent.quantity)
    whole = allowed = whole_lots(size, terms.lot)
    reason = refusal(book, sent, side, whole, replaced)
    if reason != ACCEPTED:
        _reject(book, sent, reason, sent.quantity, time)
        return
    if replaced >= 0:
        cancel(book, book.resting[replaced], time)
    if size - whole > terms.same_size:
        _reject(book, sent, reasons.UNDER_A_LOT, side * (size - whole), time)
    if terms.limited:
        hold_until(book, book.ledgers[agent], time)
        allowed = min(whole, whole_lots(max(spare_room(book, agent, side), 0.0), terms.lot))
        if allowed < whole:
            _reject(book, sent, reasons.PAST_A_LIMIT, side * (whole - allowed), time)
    limit = side * math.inf if sent.kind == kinds.MARKET else sent.price
    left = take(book, agent, sent.id, side, allowed, limit, terms.lot, time)
    if not left:
        return
    if terms.has_limit_price and _is_held_back(book, sent, side, limit):
        _reject(book, sent, reasons.PAST_A_LIMIT, side * left, time)
    elif _is_immediate(sent) or _would_cross(book.reactive, book, side, limit):
        has_market = level_of(book, -side, 0)[1] > 0 and not is_crossed(book)
        _reject(book, sent, reasons.NO_LIQUIDITY if has_market else reasons.NO_MARKET, side * left, time)
    elif book.totals[agent].resting >= reasons.MOST_RESTING:
        _reject(book, sent, reasons.TOO_MANY_RESTING, side * left, time)
    else:
        rest(book, sent, side * left, time, expiry, _queue_at(book.reactive, book, side, sent.price))


@formula
def _queue_at(reactive: ReactiveMarket | None, book: ExchangeState, side: int, price: float) -> float:
    """The shares there that are no agent's."""
    return displayed_at(book, side, price) if reactive is None else others_at(reactive, book, side, price)


@formula
def _would_cross(reactive: ReactiveMarket | None, book: ExchangeState, side: int, limit: float) -> bool:
    """Whether an order that has taken all that it may would cross a reactive book if it rested."""
    if reactive is None:
        return False
    return side * (limit - level_of(book, -side, 0)[0]) >= -book.terms.same_price


@routine
def _amend(book: ExchangeState, sent: Sent, time: float) -> int:
    """Shrink the order in its place, or make `sent` the order that is to replace it and return its index."""
    terms, index = book.terms, find_resting(book, sent.agent, sent.id)
    if sent.quantity == kinds.ABSENT:
        sent.quantity = book.resting[index].quantity if index >= 0 else 0.0
    if index < 0 or side_of(book.resting[index]) * sent.quantity < 0:
        _reject(book, sent, reasons.NOT_RESTING if index < 0 else reasons.OTHER_SIDE, sent.quantity, time)
        return -1
    order = book.resting[index]
    side, size = side_of(order), whole_lots(abs(sent.quantity), terms.lot)
    keeps_place = 0 < size <= abs(order.quantity) and abs(sent.price - order.price) <= terms.same_price
    if sent.quantity and not keeps_place:
        sent.kind, sent.post_only, sent.expires_after = kinds.LIMIT, order.post_only, order.expires_after
        return index
    if abs(sent.quantity) - size > terms.same_size:
        _reject(book, sent, reasons.UNDER_A_LOT, sent.quantity - side * size, time)
    if size:
        resize(book, order, side, size)
    else:
        cancel(book, order, time)
    return -1


@formula
def _is_immediate(sent: Sent) -> bool:
    return sent.kind == kinds.MARKET or bool(sent.immediate_or_cancel)


@routine
def _is_held_back(book: ExchangeState, sent: Sent, side: int, limit: float) -> bool:
    """Whether the limit price stopped an order that could take more, or would be passed where it rests."""
    terms = book.terms
    _, price, size = _first_available(book, sent.agent, side, 0, terms.lot)
    if size and not is_crossed(book) and side * (price - limit) <= terms.same_price:
        return True
    return bool(not _is_immediate(sent) and side * (limit - terms.limit_price) > terms.same_price)


@routine
def expire_unarrived(book: ExchangeState, sent: Sent, reason: int, time: float) -> None:
    if sent.kind in kinds.NEW_ORDERS:
        count_order(book, sent)
        _reject(book, sent, reason, sent.quantity, time)


@formula
def count_order(book: ExchangeState, sent: Sent) -> None:
    totals, size = book.totals[sent.agent], abs(sent.quantity)
    totals.sent += 1
    totals.ordered += size if size <= LARGEST_NUMBER else 0.0


@formula
def _reject(book: ExchangeState, sent: Sent, reason: int, quantity: float, time: float) -> None:
    note_event(book, reason, sent.agent, sent.id, time, quantity, sent.price, math.nan, math.nan)


@formula
def refusal(book: ExchangeState, sent: Sent, side: int, whole: float, replaced: int) -> int:
    """Why the whole order is refused, if it is. `replaced` is the index of the one that it amends, or −1."""
    is_finite = abs(sent.quantity) <= LARGEST_NUMBER and abs(sent.price) <= LARGEST_NUMBER
    if not is_finite or math.isnan(sent.expires_after):
        return reasons.NOT_FINITE
    if not whole:
        return reasons.UNDER_A_LOT
    if sent.kind != kinds.MARKET:
        if sent.price <= 0 < level_of(book, 1, 0)[0]:
            return reasons.NOT_POSITIVE
        if sent.off_grid and is_off_grid(book, sent.price):
            return reasons.OFF_THE_GRID
        if find_resting(book, sent.agent, sent.id) != replaced:
            return reasons.ID_IN_USE
        if sent.post_only and _would_trade(book, sent.agent, side, sent.price):
            return reasons.WOULD_TRADE
    return reasons.IN_A_GAP if book.market.in_gap else ACCEPTED


@formula
def _would_trade(book: ExchangeState, agent: int, side: int, limit: float) -> bool:
    (price, size), rival = level_of(book, -side, 0), _best_rival(book, agent, side)
    reach = side * limit + book.terms.same_price
    return (size > 0 and side * price <= reach) or (rival >= 0 and side * book.resting[rival].price <= reach)


@formula
def _best_rival(book: ExchangeState, agent: int, side: int) -> int:
    """The index of the first order of another agent that this one could trade with, or −1."""
    if book.terms.shared:
        for index in range(book.matcher.resting):
            if side_of(book.resting[index]) == -side and book.resting[index].agent != agent:
                return index
    return -1


@formula
def take(
    book: ExchangeState, agent: int, order: int, side: int, left: float, limit: float, lot: float, time: float
) -> float:
    """Trade at once with what the other side has up to `limit`. Returns the size left."""
    return _take(book.reactive, book, agent, order, side, left, limit, lot, time)


@formula
def _take(
    reactive: ReactiveMarket | None,
    book: ExchangeState,
    agent: int,
    order: int,
    side: int,
    left: float,
    limit: float,
    lot: float,
    time: float,
) -> float:
    if reactive is None:
        return _take_displayed(book, agent, order, side, left, limit, lot, time)
    if book.terms.has_limit_price:
        limit = side * min(side * limit, side * book.terms.limit_price)
    left = sweep(reactive, book, agent, order, side, left, limit, time)
    show_orders(reactive, book, time)
    return left


@formula
def _take_displayed(
    book: ExchangeState, agent: int, order: int, side: int, left: float, limit: float, lot: float, time: float
) -> float:
    """Walk the available levels and other agents' orders, by price and time."""
    terms, level = book.terms, 0
    best, displayed = level_of(book, -side, 0)
    if is_crossed(book) or (displayed and side * (best - limit) > terms.same_price and not terms.shared):
        return left
    while left > terms.same_size:
        level, price, size = _first_available(book, agent, side, level, lot)
        index, from_rival = _best_rival(book, agent, side), False
        if index >= 0:
            rival = book.resting[index]
            if abs(rival.price - price) <= terms.same_price:
                size = min(size, whole_lots(rival.ahead, lot))
            if size <= terms.same_size or side * (price - rival.price) > terms.same_price:
                price, from_rival = rival.price, True
                size = within_limit_price(book, rival.agent, -side, price, abs(rival.quantity), lot, time)
        size = within_limit_price(book, agent, side, price, min(size, left), lot, time)
        if size <= terms.same_size or side * (price - limit) > terms.same_price:
            break
        net = 0.0 if from_rival else side * size
        settle_match(book, TOOK, agent, order, time, side * size, price, math.nan, net)
        if from_rival:
            fill_resting(book, book.resting[index], size, time, True)
        else:
            note_taken(book, agent, -side, price, size, time)
            if terms.shared:
                _shorten_queues(book, agent, -side, price, size)
        left -= size
    if terms.shared:
        drop_done(book)
    return left if left > terms.same_size else 0.0


@formula
def _first_available(
    book: ExchangeState, agent: int, side: int, first: int, lot: float
) -> tuple[int, float, float]:
    """The best level from `first` on with a lot to take, its price, and that size, which is 0 if none."""
    for level in range(first, book.source.levels):
        size = whole_lots(available(book, agent, -side, level), lot)
        if size > book.terms.same_size:
            return level, level_of(book, -side, level)[0], size
    return book.source.levels, side * math.inf, 0.0


@formula
def _shorten_queues(book: ExchangeState, taker: int, side: int, price: float, size: float) -> None:
    """What one agent takes is no longer ahead of the others' orders."""
    for index in range(book.matcher.resting):
        order = book.resting[index]
        is_at_price = side_of(order) == side and abs(order.price - price) <= book.terms.same_price
        if is_at_price and order.agent != taker:
            order.ahead = max(order.ahead - size, 0.0)
