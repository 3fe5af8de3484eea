"""The kernel that applies updates to a book's levels and orders, whichever vendor wrote them."""

from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula, kernel

DEPTH = 10
# Two actions set a level's size, the second also removing the levels that it crosses. The rest are orders'.
NOTHING, SET, SET_AND_UNCROSS, ADD, CANCEL, MODIFY, DELETE = range(7)
# What a row clears before its action: its side as far as its price, everything, or its publisher's orders.
KEEP, CLEAR_TO_PRICE, CLEAR_ALL, CLEAR_PUBLISHER = range(4)
_ROUNDING = 1e-9  # of a change in size: a level with no more than this left is empty


class Updates(NamedTuple):
    ends: Integers  # whether it is the last of an event, in the middle of which the book is not real
    action: Integers
    clears: Integers
    side: Integers  # 0 for a bid, 1 for an ask, −1 for neither
    price: Floats
    size: Floats
    order: Integers  # its row of the orders
    publisher: Integers
    is_trade: Integers


@kernel
def apply_updates(
    updates: Updates, levels: Floats, counts: Integers, orders: Floats, out: Floats, kept: Integers
) -> int:
    """Writes the book to `out` after each trade, and after the last row of each event that changed it."""
    written, changed, depth = 0, counts[0] + counts[1] > 0, len(out) // 4
    for row in range(len(updates.ends)):
        action, side, price, size = (
            updates.action[row],
            updates.side[row],
            updates.price[row],
            updates.size[row],
        )
        if updates.clears[row] != KEEP:
            _clear(levels, counts, orders, updates.clears[row], side, price, updates.publisher[row])
            changed = True
        is_valid = side >= 0 and abs(price) < np.inf and size >= 0
        if action == DELETE or (action == MODIFY and is_valid):
            changed |= _remove(levels, counts, orders[updates.order[row]]) < depth
        if is_valid and action != NOTHING and action != DELETE:
            is_level = action in (SET, SET_AND_UNCROSS)
            if action == SET_AND_UNCROSS and size > 0:
                _clear_to_price(levels, counts, 1 - side, price)
            if not is_level:
                order = orders[updates.order[row]]
                if action != CANCEL:
                    order[0], order[1], order[2], order[3] = side, price, size, updates.publisher[row]
                elif order[2] <= 0:  # an order that was never seen takes nothing from the others
                    size = 0.0
                elif order[1] == price:
                    order[2] -= size
            changed |= (
                _change(levels, counts, side, price, -size if action == CANCEL else size, is_level) < depth
            )
        is_last = updates.ends[row] > 0
        if updates.is_trade[row] or (changed and is_last):
            for side in range(2):
                for level in range(depth):
                    index, column = counts[side] - 1 - level, 4 * level + 2 * side
                    out[column, written] = (1 - 2 * side) * levels[side, 0, index] if index >= 0 else np.nan
                    out[column + 1, written] = levels[side, 1, index] if index >= 0 else 0.0
            kept[written], changed = row, changed and not is_last
            written += 1
    return written


@formula
def _clear(
    levels: Floats, counts: Integers, orders: Floats, extent: int, side: int, price: float, publisher: int
) -> None:
    if extent == CLEAR_ALL:
        counts[0] = counts[1] = 0
    elif extent == CLEAR_TO_PRICE and side >= 0:
        _clear_to_price(levels, counts, side, price)
    for index in range(len(orders)):
        order = orders[index]
        if extent == CLEAR_PUBLISHER:
            if order[3] == publisher:
                _remove(levels, counts, order)
        elif extent == CLEAR_ALL or (order[0] == side and _is_within(side, order[1], price)):
            order[2] = 0.0


@formula
def _clear_to_price(levels: Floats, counts: Integers, side: int, price: float) -> None:
    while counts[side] and _is_within(side, (1 - 2 * side) * levels[side, 0, counts[side] - 1], price):
        counts[side] -= 1


@formula
def _is_within(side: int, price: float, limit: float) -> bool:
    """Whether a price is the limit or a better one. Every price is, if there is no limit."""
    return not abs(limit) < np.inf or (1 - 2 * side) * (price - limit) >= 0


@formula
def _remove(levels: Floats, counts: Integers, order: Floats) -> int:
    """Take an order off the book, if it rests. Returns how many levels are better."""
    size, order[2] = order[2], 0.0
    return _change(levels, counts, int(order[0]), order[1], -size, False) if size > 0 else DEPTH


@formula
def _change(levels: Floats, counts: Integers, side: int, price: float, size: float, is_whole: bool) -> int:
    """Set a level's size, or add to it. Returns how many levels are better."""
    keys, sizes, count, key = levels[side, 0], levels[side, 1], counts[side], (1 - 2 * side) * price
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    found = low < count and keys[low] == key
    if found and not is_whole:
        size = sizes[low] + size if sizes[low] + size > _ROUNDING * abs(size) else 0.0
    if found and size > 0:
        sizes[low] = size
    elif found:
        for index in range(low, count - 1):
            keys[index], sizes[index] = keys[index + 1], sizes[index + 1]
        counts[side] -= 1
    elif size > 0:
        for index in range(count, low, -1):
            keys[index], sizes[index] = keys[index - 1], sizes[index - 1]
        keys[low], sizes[low] = key, size
        counts[side] += 1
    better: int = count - low - found
    return better
