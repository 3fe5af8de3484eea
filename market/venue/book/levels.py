"""What the book displays, and how much of that has been taken. A side is +1 for bids and −1 for asks."""

import math

import numpy as np

from market.book_ticks import ASK, BID, PER_LEVEL
from market.support.numerics.jit import Floats, formula, routine
from market.venue.state import ExchangeState


@formula
def level_of(book: ExchangeState, side: int, level: int) -> tuple[float, float]:
    """Its price and displayed size."""
    row, column = np.uint64(book.venue.row), (BID if side > 0 else ASK) + PER_LEVEL * level
    return book.rows[row, np.uint64(column)], book.rows[row, np.uint64(column + 1)]


@formula
def displayed_at(book: ExchangeState, side: int, price: float) -> float:
    """0 within or before the displayed levels where none has this price, and infinite beyond them."""
    venue = book.venue
    for level in range(venue.levels):
        shown, size = level_of(book, side, level)
        if size > 0 and side * (price - shown) >= -venue.same_price:
            return size if side * (price - shown) <= venue.same_price else 0.0
    return math.inf


@formula
def _taken_by(book: ExchangeState, agent: int, side: int) -> int:
    """Its row of `book.taken`."""
    return (0 if book.venue.shared else 2 * agent) + (side < 0)


@formula
def _entry_for(entries: Floats, price: float, same_price: float) -> int:
    """The one with this price, or else the first free one."""
    entry = 0
    while entries[entry, 1] > 0 and abs(entries[entry, 0] - price) > same_price:
        entry += 1
    return entry


@formula
def available(book: ExchangeState, agent: int, side: int, level: int) -> float:
    entries, (price, size) = book.taken[_taken_by(book, agent, side)], level_of(book, side, level)
    left: float = size - entries[_entry_for(entries, price, book.venue.same_price), 1]
    return max(left, 0.0)


@formula
def note_taken(book: ExchangeState, agent: int, side: int, price: float, size: float) -> None:
    entries = book.taken[_taken_by(book, agent, side)]
    entry = _entry_for(entries, price, book.venue.same_price)
    entries[entry, 0] = price
    entries[entry, 1] += size
    book.venue.has_taken = 1


@routine
def refresh_taken(book: ExchangeState) -> None:
    """After a new book, what is taken falls to the displayed size, and to 0 where the price is gone."""
    book.venue.has_taken = 0
    for row in range(len(book.taken)):
        entries, side, entry, kept = book.taken[row], 1 - 2 * (row % 2), 0, 0
        while entries[entry, 1] > 0:
            price, size = entries[entry, 0], entries[entry, 1]
            shown, entries[entry, 1] = displayed_at(book, side, price), 0.0
            if 0 < shown < math.inf:
                entries[kept, 0], entries[kept, 1] = price, min(size, shown)
                book.venue.has_taken = 1
                kept += 1
            entry += 1


@formula
def whole_lots(size: float, lot: float) -> float:
    """Rounded down. With a lot of 0, any size is whole."""
    return size if not lot or size > 1e15 * lot else float(np.floor(size / lot + 1e-6)) * lot
