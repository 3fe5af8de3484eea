"""The trades that the exchange makes for an agent: to keep the band, and to close at the horizon."""

import math

from market.support.numerics.jit import formula, out_of_line, routine
from market.venue.book.accounting import hold_until, settle_match, spare_room, within_limit_price
from market.venue.book.arrivals import take
from market.venue.book.levels import level_of, whole_lots
from market.venue.book.reasons import PAST_A_LIMIT
from market.venue.book.resting import remove_all
from market.venue.exchange_terms import ExchangeTerms
from market.venue.limits import hard_room, most_after_a_gap, open_position, room
from market.venue.order_kinds import KEEP_BAND, NO_ID
from market.venue.queue import enqueue, spare_entry, write_order
from market.venue.state import BEYOND_DEPTH, ExchangeState, Ledger

_take = out_of_line(take)


@formula
def _outside_band(terms: ExchangeTerms, ledger: Ledger) -> float:
    """The trade that would bring the position back to the band."""
    gap = ledger.inventory - ledger.target
    return math.copysign(abs(gap) - terms.band, -gap) if abs(gap) - terms.band > terms.same_size else 0.0


@routine
def send_band_order(book: ExchangeState, agent: int, span: float) -> None:
    """One at a time, with the agent's latency. `span` is the time since the band was last checked."""
    totals, latency = book.totals[agent], book.gateway.traders[agent].latency
    quantity = _outside_band(book.terms, book.ledgers[agent])
    if totals.forcing or not quantity:
        return
    most, sent = most_after_a_gap(book.terms, book.market, max(span, latency)), spare_entry(book)
    # With this as the time that it was sent, it comes after the agent's own orders of this tick.
    sent.due = book.market.time + latency
    write_order(sent, sent.due, agent, KEEP_BAND, max(min(quantity, most), -most), 0.0, NO_ID)
    enqueue(book, sent)
    totals.forcing = True


@routine
def keep_within_band(book: ExchangeState, agent: int, quantity: float, time: float) -> None:
    """The exchange's order arrives. It trades only what is still outside the band."""
    terms, ledger, side = book.terms, book.ledgers[agent], 1 if quantity > 0 else -1
    book.totals[agent].forcing = False
    hold_until(book, ledger, time)
    size = min(abs(quantity), side * _outside_band(terms, ledger))
    if size <= 0 or book.market.in_gap or time >= terms.horizon:
        return
    most = whole_lots(room(terms, book.market, ledger, side), terms.lot)
    size = min(math.ceil(size / terms.lot - 1e-6) * terms.lot, most)
    _take(book, agent, NO_ID, side, size, side * math.inf, terms.lot, time)
    if spare_room(book, agent, side) < -terms.same_size:
        remove_all(book, agent, PAST_A_LIMIT, time)


@routine
def close_position(book: ExchangeState, agent: int, time: float) -> None:
    """Against the book, odd lots too. What that cannot take pays the last level's price, and more.

    That is one spread, or one tick if it is wider, times √(1 + what is left / the usual size of a side).
    With no market the book takes nothing, and the worse of the two quotes stands for the last level.
    """
    terms, ledger = book.terms, book.ledgers[agent]
    side = -1 if ledger.inventory > 0 else 1
    size = min(abs(open_position(ledger)), hard_room(terms, book.market, ledger, side))
    spread = max(level_of(book, -1, 0)[0] - level_of(book, 1, 0)[0], terms.tick_size)
    left = _take(book, agent, NO_ID, side, size, side * math.inf, 0.0, time)
    if not left:
        return
    last = level_of(book, -side, 0)[0]
    for level in range(book.source.levels):
        price, shown = level_of(book, -side, level)
        last = price if shown > 0 else last
    last = side * max(side * last, side * level_of(book, side, 0)[0])
    usual = max(book.matcher.size_area / terms.horizon, terms.lot)
    price = last + side * spread * math.sqrt(1 + left / usual)
    price = max(price, terms.tick_size) if terms.reacts else price
    quantity = side * within_limit_price(book, agent, side, price, left, 0.0, time)
    if quantity:
        settle_match(book, BEYOND_DEPTH, agent, NO_ID, time, quantity, price, math.nan, quantity)
