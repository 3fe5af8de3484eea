"""Our orders that rest in the book, and how recorded trades and books fill them."""

import math

from market.support.numerics.jit import formula, routine
from market.venue.book.accounting import settle_match, within_limit_price
from market.venue.book.levels import (
    deepest_level,
    displayed_at,
    is_crossed,
    level_of,
    whole_lots,
    without_rounding,
)
from market.venue.book.reasons import EXPIRED
from market.venue.book.taken import MOST_OUT_OF_VIEW, available, note_taken, refresh_out_of_view, taken_at
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import MOST_FILLS_APART, note_event
from market.venue.state import CANCELLED, MADE, ExchangeState, Resting, Sent


@formula
def side_of(order: Resting) -> int:
    """0 once it is done."""
    return 1 if order.quantity > 0 else -1 if order.quantity < 0 else 0


@formula
def _goes_before(terms: ExchangeTerms, side: int, price: float, other: Resting) -> bool:
    is_better = side * (price - other.price) > terms.same_price
    return side_of(other) < side or (side_of(other) == side and is_better)


@routine
def rest(book: ExchangeState, sent: Sent, quantity: float, time: float, expiry: float, queue: float) -> None:
    """Behind every order at its price or a better one, and behind the `queue` of the market's own there."""
    terms, matcher, side, place = book.terms, book.matcher, 1 if quantity > 0 else -1, book.matcher.resting
    while place and _goes_before(terms, side, sent.price, book.resting[place - 1]):
        book.resting[place] = book.resting[place - 1]
        place -= 1
    order = book.resting[place]
    order.agent, order.id, order.price, order.routed = sent.agent, sent.id, sent.price, sent.routed
    order.post_only, order.expires_after, order.since = sent.post_only, sent.expires_after, time
    order.quantity, order.displayed = 0.0, queue
    order.ahead, order.odd_lot = math.inf if terms.always_last else order.displayed, 0.0
    order.expiry = max(expiry, time) if expiry < terms.horizon else math.inf
    matcher.next_expiry = min(matcher.next_expiry, order.expiry)
    matcher.resting += 1
    book.totals[sent.agent].resting += 1
    book.totals[sent.agent].rested += 1
    resize(book, order, side, abs(quantity))


@routine
def resize(book: ExchangeState, order: Resting, side: int, size: float) -> None:
    """An order whose size becomes 0 keeps its place until `drop_done`."""
    totals = book.totals[order.agent]
    size = max(without_rounding(book.terms, size), 0.0)
    if side > 0:
        totals.resting_buys += size - order.quantity
    else:
        totals.resting_sells += size + order.quantity
    order.quantity = side * size
    totals.resting -= not size
    if not totals.resting:  # clears any rounding
        totals.resting_buys = totals.resting_sells = 0.0
    book.gateway.traffic.orders_changed = True


@routine
def fill_resting(book: ExchangeState, order: Resting, size: float, time: float, from_an_agent: bool) -> None:
    side = side_of(order)
    net = 0.0 if from_an_agent else side * size
    settle_match(book, MADE, order.agent, order.id, time, side * size, order.price, order.since, net)
    resize(book, order, side, abs(order.quantity) - size)


@routine
def remove(book: ExchangeState, order: Resting, kind: int, time: float) -> None:
    note_event(book, kind, order.agent, order.id, time, order.quantity, order.price, math.nan, order.since)
    resize(book, order, side_of(order), 0.0)


@routine
def cancel(book: ExchangeState, order: Resting, time: float) -> None:
    remove(book, order, CANCELLED, time)
    drop_done(book)


@routine
def remove_all(book: ExchangeState, agent: int, kind: int, time: float) -> None:
    for index in range(book.matcher.resting):
        if book.resting[index].agent == agent:
            remove(book, book.resting[index], kind, time)
    drop_done(book)


@routine
def expire_resting(book: ExchangeState, time: float) -> None:
    """Remove the orders whose expiry is the venue's next, if they still rest."""
    due, book.matcher.next_expiry = book.matcher.next_expiry, math.inf
    for index in range(book.matcher.resting):
        order = book.resting[index]
        if order.expiry <= due:
            remove(book, order, EXPIRED, time)
        else:
            book.matcher.next_expiry = min(book.matcher.next_expiry, order.expiry)
    drop_done(book)


@routine
def drop_done(book: ExchangeState) -> None:
    kept = 0
    for index in range(book.matcher.resting):
        if book.resting[index].quantity:
            if kept < index:
                book.resting[kept] = book.resting[index]
            kept += 1
    book.matcher.resting = kept


@routine
def find_resting(book: ExchangeState, agent: int, order: int) -> int:
    """Its index, or −1."""
    for index in range(book.matcher.resting):
        if book.resting[index].agent == agent and book.resting[index].id == order:
            return index
    return -1


@routine
def on_trade(book: ExchangeState, side: int, price: float, traded: float, lot: float, time: float) -> None:
    """A recorded trade meets the orders on the side that it hit, by price and then time."""
    terms = book.terms
    for index in range(book.matcher.resting):
        book.totals[0 if terms.shared else book.resting[index].agent].trade_left = traded
    for index in range(book.matcher.resting):
        order = book.resting[index]
        better = side * (order.price - price)
        if side_of(order) != side or better < -terms.same_price:
            continue
        owner = book.totals[0 if terms.shared else order.agent]
        ahead = 0.0 if better > terms.same_price else order.ahead
        if not terms.always_last:
            order.ahead = max(ahead - traded, 0.0)
            order.displayed -= traded
        share = max(min(owner.trade_left - ahead, abs(order.quantity) - order.odd_lot), 0.0)
        size = whole_lots(order.odd_lot + share, lot)
        owner.trade_left, order.odd_lot = owner.trade_left - share, max(order.odd_lot + share - size, 0.0)
        size = within_limit_price(book, order.agent, side, order.price, size, lot, time)
        if size > 0:
            fill_resting(book, order, size, time, False)
    drop_done(book)


@formula
def advance_queue_position(terms: ExchangeTerms, order: Resting, displayed: float) -> None:
    """Shorten the queue ahead of an order, now that a new book displays this much at its price."""
    if displayed < math.inf and not terms.always_last:
        if terms.proportional and displayed < order.displayed < math.inf:
            order.ahead *= displayed / order.displayed
        order.ahead, order.displayed = min(order.ahead, displayed), displayed


@routine
def on_book_update(book: ExchangeState, time: float) -> None:
    """A new book shortens the queues, and fills the orders that its other side has reached."""
    book.matcher.first_event, is_open = book.gateway.traffic.events, not is_crossed(book)
    lowest, highest = _prices_in_play(book)
    for index in range(book.matcher.resting):
        order = book.resting[index]
        if order.price < lowest if order.quantity > 0 else order.price > highest:
            continue
        side = side_of(order)
        advance_queue_position(book.terms, order, displayed_at(book, side, order.price))
        price, displayed = level_of(book, -side, 0)
        if is_open and (not displayed or side * (price - order.price) <= book.terms.same_price):
            _fill_reached(book, order, time)
    if book.gateway.traffic.events > book.matcher.first_event:
        drop_done(book)


@formula
def _prices_in_play(book: ExchangeState) -> tuple[float, float]:
    """A buy below the first, or a sell above the second, is neither in view nor reached by the other side."""
    lowest, highest = math.inf, -math.inf
    for level in range(book.source.levels):
        for price, size in (level_of(book, 1, level), level_of(book, -1, level)):
            if size > 0:
                lowest, highest = min(lowest, price), max(highest, price)
    return lowest - 2 * book.terms.same_price, highest + 2 * book.terms.same_price


@routine
def _fill_reached(book: ExchangeState, order: Resting, time: float) -> None:
    """From the other side's levels, and then from each price beyond the deepest, which shows as much."""
    terms, side, unsettled = book.terms, side_of(order), 0.0
    for level in range(book.source.levels):
        price, displayed = level_of(book, -side, level)
        if displayed > 0 and side * (price - order.price) > terms.same_price:
            break
        size = available(book, order.agent, -side, level)
        unsettled = _take_for(book, order, price, size, unsettled, time)
    deepest, displayed = deepest_level(book, -side, 0)
    gap = side * (order.price - deepest) - terms.same_price
    if displayed and gap > 0:
        refresh_out_of_view(book, order.agent, -side, time)
        prices = math.ceil(min(gap / terms.tick_size, 1e15))
        for ticks_left in range(prices - 1, max(prices - MOST_OUT_OF_VIEW, 0) - 1, -1):
            if abs(order.quantity) - unsettled <= terms.same_size:
                break
            price = order.price - side * ticks_left * terms.tick_size
            size = displayed - taken_at(book, order.agent, -side, price)
            unsettled = _take_for(book, order, price, size, unsettled, time)
    if unsettled:
        fill_resting(book, order, unsettled, time, False)


@routine
def _take_for(
    book: ExchangeState, order: Resting, price: float, size: float, unsettled: float, time: float
) -> float:
    """Each price gives a fill of its own, up to a limit. Returns what is taken and not yet a fill."""
    lot, side = book.terms.lot, side_of(order)
    most = within_limit_price(book, order.agent, side, order.price, abs(order.quantity), lot, time)
    size = whole_lots(min(size, most - unsettled), lot)
    if size <= 0:
        return unsettled
    note_taken(book, order.agent, -side, price, size, time)
    if book.gateway.traffic.events >= book.matcher.first_event + MOST_FILLS_APART:
        return unsettled + size
    fill_resting(book, order, size, time, False)
    return 0.0
