"""How much of the displayed size is taken: by our fills, and by recorded trades since the last book.

Each side keeps its prices in order, with the best last, so a new book changes only the end that is in view.
"""

from market.support.numerics.jit import formula, routine
from market.venue.book.levels import deepest_level, displayed_at, level_of
from market.venue.state import ExchangeState

MOST_OUT_OF_VIEW = 1000  # prices of a side; beyond that the worst is forgotten


@formula
def _list_of(book: ExchangeState, agent: int, side: int) -> int:
    """Its row of `book.taken`."""
    return (0 if book.terms.shared else 2 * agent) + (side < 0)


@formula
def _find(book: ExchangeState, row: int, side: int, price: float) -> tuple[int, bool]:
    """The first entry with this price or a better one, and whether it has this price."""
    place, same_price = book.taken_counts[row], book.terms.same_price
    while place and side * (book.taken[row, place - 1].price - price) >= -same_price:
        place -= 1
        if side * (book.taken[row, place].price - price) <= same_price:
            return place, True
    return place, False


@formula
def taken_at(book: ExchangeState, agent: int, side: int, price: float) -> float:
    row = _list_of(book, agent, side)
    place, is_listed = _find(book, row, side, price)
    return book.taken[row, place].shares if is_listed else 0.0


@formula
def available(book: ExchangeState, agent: int, side: int, level: int) -> float:
    price, size = level_of(book, side, level)
    left: float = size - taken_at(book, agent, side, price) - book.depletion[int(side < 0), level]
    return max(left, 0.0)


@formula
def note_taken(book: ExchangeState, agent: int, side: int, price: float, size: float, time: float) -> None:
    row = _list_of(book, agent, side)
    entries, (place, is_listed) = book.taken, _find(book, row, side, price)
    if is_listed:
        size += entries[row, place].shares
    elif book.taken_counts[row] < entries.shape[1]:
        for index in range(book.taken_counts[row], place, -1):
            entries[row, index] = entries[row, index - 1]
        book.taken_counts[row] += 1
    elif place:
        place -= 1
        for index in range(place):
            entries[row, index] = entries[row, index + 1]
    entry = entries[row, place]
    entry.price, entry.shares, entry.time = price, size, time
    book.matcher.has_taken = True


@routine
def record_trade_depletion(book: ExchangeState, side: int, price: float, size: float) -> None:
    """A recorded trade that no new book follows has taken from the level that it hit."""
    for level in range(book.source.levels):
        if abs(level_of(book, side, level)[0] - price) <= book.terms.same_price:
            book.depletion[int(side < 0), level] += size
            book.matcher.has_depletion = True


@routine
def clear_depletion(book: ExchangeState) -> None:
    for level in range(book.source.levels):
        book.depletion[0, level] = book.depletion[1, level] = 0.0
    book.matcher.has_depletion = False


@formula
def refresh_taken(book: ExchangeState, time: float) -> None:
    """After a new book. A price out of view can wait to be forgotten until it is next looked at."""
    book.matcher.has_taken = False
    for row in range(len(book.taken)):
        if book.taken_counts[row]:
            side = 1 - 2 * (row % 2)
            deepest, _ = deepest_level(book, side, 0)
            first, _ = _find(book, row, side, deepest)
            _refresh_from(book, row, side, first, time)
            book.matcher.has_taken = True


@routine
def refresh_out_of_view(book: ExchangeState, agent: int, side: int, time: float) -> None:
    _refresh_from(book, _list_of(book, agent, side), side, 0, time)


@formula
def _refresh_from(book: ExchangeState, row: int, side: int, first: int, time: float) -> None:
    """What is taken falls to the displayed size, and is forgotten if it is old and was not in view before."""
    terms, entries, kept = book.terms, book.taken, first
    for index in range(first, book.taken_counts[row]):
        entry = entries[row, index]
        entry.shares = min(entry.shares, displayed_at(book, side, entry.price))
        if entry.shares > 0 and (
            time - entry.time <= terms.memory + terms.same_time
            or side * (entry.price - deepest_level(book, side, 1)[0]) >= -terms.same_price
        ):
            if kept < index:
                entries[row, kept] = entry
            kept += 1
    book.taken_counts[row] = kept
