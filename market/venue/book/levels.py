"""What the book displays. A side is +1 for bids and −1 for asks."""

import math

import numpy as np

from market.support.numerics.jit import formula
from market.venue.book_source import displayed_level
from market.venue.exchange_terms import ExchangeTerms
from market.venue.state import ExchangeState

_ON_THE_GRID = 1e-4  # of a tick


@formula
def level_of(book: ExchangeState, side: int, level: int) -> tuple[float, float]:
    """Its price and displayed size."""
    return displayed_level(book.source, side, level, 0)


@formula
def displayed_at(book: ExchangeState, side: int, price: float) -> float:
    """0 within or before the displayed levels where none has this price, and infinite beyond them."""
    for level in range(book.source.levels):
        shown, size = level_of(book, side, level)
        if size > 0 and side * (price - shown) >= -book.terms.same_price:
            return size if side * (price - shown) <= book.terms.same_price else 0.0
    return math.inf


@formula
def is_off_grid(book: ExchangeState, price: float) -> bool:
    """A price that the book displays is on the grid, whatever the tick size is taken to be."""
    if not price:  # as for most orders, which then cost no division
        return False
    ticks = price / book.terms.tick_size
    if not (abs(ticks) < 1e11 and abs(ticks - math.floor(ticks + 0.5)) > _ON_THE_GRID):
        return False
    for level in range(book.source.levels):
        bid, ask = level_of(book, 1, level)[0], level_of(book, -1, level)[0]
        if min(abs(bid - price), abs(ask - price)) <= _ON_THE_GRID * book.terms.tick_size:
            return False
    return True


@formula
def deepest_level(book: ExchangeState, side: int, updates_ago: int) -> tuple[float, float]:
    """Its price and size. A price is in view if it is no worse, so none is if nothing shows."""
    for level in range(book.source.levels - 1, -1, -1):
        price, size = displayed_level(book.source, side, level, updates_ago)
        if size > 0:
            return price, size
    return side * math.inf, 0.0


@formula
def is_crossed(book: ExchangeState) -> bool:
    """Whether the bid is above the ask. Nothing matches then."""
    (bid, bid_size), (ask, ask_size) = level_of(book, 1, 0), level_of(book, -1, 0)
    return bool(bid > ask + book.terms.same_price and bid_size > 0 and ask_size > 0)


@formula
def whole_lots(size: float, lot: float) -> float:
    """Rounded down. With a lot of 0, any size is whole."""
    if lot == 1:  # as for most instruments, which then cost no division
        return float(np.floor(size + 1e-6)) if size <= 1e15 else size
    return size if not lot or size > 1e15 * lot else shares_in(float(np.floor(size / lot + 1e-6)), lot)


@formula
def without_rounding(terms: ExchangeTerms, size: float) -> float:
    """A sum of fractional lots as it would be typed, so that an agent finds 0.1 + 0.2 equal to 0.3."""
    exact = shares_in(float(np.rint(size / terms.lot)), terms.lot) if terms.lot < 1 else 0.0
    return exact + 0.0 if abs(size - exact) <= terms.same_size else size


@formula
def shares_in(lots: float, lot: float) -> float:
    """Three times 0.1 is not 0.3, but three over ten is."""
    if lot >= 1:
        return lots * lot
    per_share = float(np.rint(1 / lot))
    return lots / per_share if abs(per_share * lot - 1) < 1e-14 else lots * lot
