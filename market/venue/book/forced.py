"""The trades that the exchange makes for an agent: to keep the band, and to close at the horizon."""

import math

from market.support.numerics.jit import Record, formula, routine
from market.venue.book.accounting import hold_until, settle_match, spare_room, within_limit_price
from market.venue.book.arrivals import take
from market.venue.book.levels import level_of, whole_lots
from market.venue.book.reasons import PAST_A_LIMIT
from market.venue.book.resting import remove_all
from market.venue.limits import hard_room, most_after_a_hole, room
from market.venue.queue import enqueue, send
from market.venue.state import BEYOND_DEPTH, KEEP_BAND, NO_ID, ExchangeState


@formula
def _outside_band(venue: Record, ledger: Record) -> float:
    """The trade that would bring the position back to the band."""
    gap = ledger.inventory - ledger.target
    return math.copysign(abs(gap) - venue.band, -gap) if abs(gap) - venue.band > venue.same_size else 0.0


@routine
def send_band_order(book: ExchangeState, agent: int, span: float) -> None:
    """One at a time, with the agent's latency. `span` is the time since the band was last checked."""
    venue, trader = book.venue, book.traders[agent]
    quantity = _outside_band(venue, book.ledgers[agent])
    if trader.forcing or not quantity:
        return
    most, index = most_after_a_hole(venue, max(span, trader.latency)), venue.tail
    send(book, agent, KEEP_BAND, max(min(quantity, most), -most), 0.0, NO_ID)
    # With this as the time that it was sent, it comes after the agent's own orders of this tick.
    book.queue[index].time = book.queue[index].due = venue.time + trader.latency
    enqueue(book, index)
    trader.forcing = 1


@routine
def keep_within_band(book: ExchangeState, agent: int, quantity: float, time: float) -> None:
    """The exchange's order arrives. It trades only what is still outside the band."""
    venue, ledger, side = book.venue, book.ledgers[agent], 1 if quantity > 0 else -1
    book.traders[agent].forcing = 0
    hold_until(venue, ledger, time)
    size = min(abs(quantity), side * _outside_band(venue, ledger))
    if size <= 0 or venue.in_hole or time >= venue.horizon:
        return
    size = min(
        math.ceil(size / venue.lot - 1e-6) * venue.lot, whole_lots(room(venue, ledger, side), venue.lot)
    )
    take(book, agent, NO_ID, side, size, side * math.inf, venue.lot, time)
    if spare_room(book, agent, side) < -venue.same_size:
        remove_all(book, agent, PAST_A_LIMIT, time)


@routine
def close_position(book: ExchangeState, agent: int, time: float) -> None:
    """Against the book, odd lots too. What that cannot take pays the last level's price, and more.

    That is one spread, or one tick if it is wider, times √(1 + what is left / the usual size of a side).
    With no market the book takes nothing, and the worse of the two quotes stands for the last level.
    """
    venue, ledger = book.venue, book.ledgers[agent]
    side = -1 if ledger.inventory > 0 else 1
    size = min(abs(ledger.inventory), hard_room(venue, ledger, side))
    left = take(book, agent, NO_ID, side, size, side * math.inf, 0.0, time)
    if not left:
        return
    last = level_of(book, -side, 0)[0]
    for level in range(venue.levels):
        price, shown = level_of(book, -side, level)
        last = price if shown > 0 else last
    last = side * max(side * last, side * level_of(book, side, 0)[0])
    spread = max(level_of(book, -1, 0)[0] - level_of(book, 1, 0)[0], venue.tick_size)
    usual = max(venue.size_area / venue.horizon, venue.lot)
    price = last + side * spread * math.sqrt(1 + left / usual)
    quantity = side * within_limit_price(book, agent, side, price, left, 0.0, time)
    if quantity:
        settle_match(book, BEYOND_DEPTH, agent, NO_ID, time, quantity, price, math.nan, quantity)
