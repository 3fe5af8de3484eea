"""The trades that the exchange makes for an agent: to keep the band, and to close at the horizon."""

import math

from market.support.numerics.jit import routine
from market.venue.book.accounting import settle_match, spare_room
from market.venue.book.arrivals import take
from market.venue.book.levels import level_of, whole_lots
from market.venue.book.reasons import PAST_A_LIMIT
from market.venue.book.resting import remove_all
from market.venue.limits import hard_room, most_after_a_hole, room
from market.venue.state import BEYOND_DEPTH, NO_ID, ExchangeState


@routine
def keep_within_band(book: ExchangeState, agent: int, time: float, span: float) -> None:
    """`span` is the time since this was last done."""
    venue, ledger = book.venue, book.ledgers[agent]
    gap = ledger.inventory - ledger.target
    if abs(gap) - venue.band <= venue.same_size:
        return
    side, size = -1 if gap > 0 else 1, min(abs(gap) - venue.band, most_after_a_hole(venue, span))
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
    spread = max(level_of(book, -1, 0)[0] - level_of(book, 1, 0)[0], venue.tick_size)
    usual = max(venue.size_area / venue.horizon, venue.lot)
    price = last + side * spread * math.sqrt(1 + left / usual)
    settle_match(book, BEYOND_DEPTH, agent, NO_ID, time, side * left, price, math.nan, side * left)
