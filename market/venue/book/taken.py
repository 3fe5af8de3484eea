"""How much of the displayed size is taken: by our fills, and by recorded trades since the last book.

Each side keeps its prices in order, with the best last, so a new book changes only the end that is in view.
"""

from market.book_ticks import TRADE_PRICE, TRADE_SIGN, TRADE_SIZE
from market.support.numerics.jit import formula, routine
from market.venue.book.levels import deepest_level, displayed_at, level_of
from market.venue.state import ExchangeState

MEMORY_SECONDS = 60  # how long a price out of view keeps what was taken
MOST_OUT_OF_VIEW = 1000  # prices of a side; beyond that the worst is forgotten


@formula
def _list_of(book: ExchangeState, agent: int, side: int) -> int:
    """Its row of `book.taken`."""
    return (0 if book.venue.shared else 2 * agent) + (side < 0)


@formula
def _find(book: ExchangeState, row: int, side: int, price: float) -> tuple[int, bool]:
    """The first entry with this price or a better one, and whether it has this price."""
    place, same_price = book.taken_counts[row], book.venue.same_price
    while place and side * (book.taken[row, place - 1].price - price) >= -same_price:
        place -= 1
        if side * (book.taken[row, place].price - price) <= same_price:
            return place, True
    return place, False


@formula
def taken_at(book: ExchangeState, agent: int, side: int, price: float) -> float:
    row = _list_of(book, agent, side)
    place, found = _find(book, row, side, price)
    return book.taken[row, place].shares if found else 0.0


@formula
def available(book: ExchangeState, agent: int, side: int, level: int) -> float:
    price, size = level_of(book, side, level)
    left: float = size - taken_at(book, agent, side, price) - book.tape[int(side < 0), level]
    return max(left, 0.0)


@routine
def note_taken(book: ExchangeState, agent: int, side: int, price: float, size: float, time: float) -> None:
    row = _list_of(book, agent, side)
    entries, (place, found) = book.taken[row], _find(book, row, side, price)
    if found:
        size += entries[place].shares
    elif book.taken_counts[row] < len(entries):
        for index in range(book.taken_counts[row], place, -1):
            entries[index] = entries[index - 1]
        book.taken_counts[row] += 1
    elif place:
        place -= 1
        for index in range(place):
            entries[index] = entries[index + 1]
    entries[place].price, entries[place].shares, entries[place].time = price, size, time
    book.venue.has_taken = 1


@routine
def note_tape(book: ExchangeState, number: int) -> None:
    """A recorded trade that no new book follows has taken from the level that it hit."""
    venue, trade = book.venue, book.trades[number]
    side = -1 if trade[TRADE_SIGN] > 0 else 1
    for level in range(venue.levels):
        if abs(level_of(book, side, level)[0] - trade[TRADE_PRICE]) <= venue.same_price:
            book.tape[int(side < 0), level] += trade[TRADE_SIZE]
            venue.has_tape = 1


@routine
def clear_tape(book: ExchangeState) -> None:
    for level in range(book.venue.levels):
        book.tape[0, level] = book.tape[1, level] = 0.0
    book.venue.has_tape = 0


@formula
def refresh_taken(book: ExchangeState, time: float) -> None:
    """After a new book. A price out of view can wait to be forgotten until it is next looked at."""
    book.venue.has_taken = 0
    for row in range(len(book.taken)):
        if book.taken_counts[row]:
            side = 1 - 2 * (row % 2)
            deepest, _ = deepest_level(book, side, book.venue.row)
            first, _ = _find(book, row, side, deepest)
            _refresh_from(book, row, side, first, time)
            book.venue.has_taken = 1


@routine
def refresh_out_of_view(book: ExchangeState, agent: int, side: int, time: float) -> None:
    _refresh_from(book, _list_of(book, agent, side), side, 0, time)


@formula
def _refresh_from(book: ExchangeState, row: int, side: int, first: int, time: float) -> None:
    """What is taken falls to the displayed size, and is forgotten if it is old and was not in view before."""
    venue, entries, kept = book.venue, book.taken[row], first
    for index in range(first, book.taken_counts[row]):
        entry = entries[index]
        entry.shares = min(entry.shares, displayed_at(book, side, entry.price))
        if entry.shares > 0 and (
            time - entry.time <= venue.memory + venue.same_time
            or side * (entry.price - deepest_level(book, side, venue.row - 1)[0]) >= -venue.same_price
        ):
            if kept < index:
                entries[kept] = entry
            kept += 1
    book.taken_counts[row] = kept
