"""Rebuilds the best levels of a book from changes to its levels (Tardis) or to its orders (Databento)."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.notes import Notes
from market.data.rows.trades import Columns, is_among, mapped
from market.support.numerics.jit import Floats, Integers, formula, kernel

DEPTH = 10
_NOTHING, _SET, _ADD, _CANCEL, _MODIFY, _CLEAR = range(6)
_ACTIONS = {"a": _ADD, "c": _CANCEL, "m": _MODIFY, "r": _CLEAR}
# Databento's flags: for a row of a snapshot, one that replaces its whole side, and the last of an event.
_SNAPSHOT, _TOP_OF_BOOK, _LAST = 32, 64, 128


class _Updates(NamedTuple):
    ends: Integers  # whether it is the last of an event, in the middle of which the book is not real
    action: Integers
    clears: Integers  # before the action: 1 for the row's own side, 2 for both
    side: Integers  # 0 for a bid, 1 for an ask, −1 for neither
    price: Floats
    size: Floats
    order: Integers  # its row of the orders
    is_trade: Integers


class BookBuilder:
    """Takes a file's updates in their own order, and gives the book after each event that changed it."""

    def __init__(self, depth: int, notes: Notes) -> None:
        self._depth, self._notes = depth, notes
        self._has_started = self._in_snapshot = self._flags_ends = False
        # [side, (key, size), level]. Keys rise, and are negated prices for asks, so the best level is last.
        self._levels, self._counts = np.empty((2, 2, 0)), np.zeros(2, np.int64)
        self._ids, self._orders = (
            np.empty(0, np.uint64),
            np.empty((0, 3)),
        )  # side, price and size, while they rest

    def from_levels(
        self, columns: Columns, side: pl.Series, snapshot: pl.Series, arrival: pl.Series
    ) -> Columns:
        """Each row gives a level's new size. A snapshot that follows updates starts the book again.

        The rows of one message share their time of `arrival`.
        """
        in_snapshot = is_among(snapshot, ("true", "1")).to_numpy()
        starts = in_snapshot & ~np.append(self._in_snapshot, in_snapshot[:-1])
        self._in_snapshot, none = in_snapshot[-1], np.zeros(len(starts), np.int64)
        self._check_start(bool(in_snapshot.any()), "a level is unknown until it first changes")
        ends = _last_of_each(arrival if arrival.n_unique() > 1 else columns["time"])
        return self._rebuilt(columns, ends, none + _SET, 2 * starts, side, none, none)[0]

    def from_orders(
        self, columns: Columns, side: pl.Series, action: pl.Series, ids: pl.Series, flags: pl.Series
    ) -> Columns:
        """A trade changes nothing itself, as a cancellation of what it filled follows it."""
        actions = mapped(action, lambda word: word.replace_strict(_ACTIONS, default=_NOTHING)).to_numpy()
        is_trade = is_among(action, ("t",)).to_numpy()
        bits = flags.cast(pl.Float64, strict=False).fill_nan(0).fill_null(0).cast(pl.Int64).to_numpy()
        replaces = (bits & _TOP_OF_BOOK > 0) & (actions == _ADD)
        self._check_start(
            actions[0] == _CLEAR or bits[0] & (_SNAPSHOT | _TOP_OF_BOOK) > 0,
            "the orders that already rested are missing",
        )
        self._flags_ends |= bool((bits & _LAST).any())
        ends = bits & _LAST > 0 if self._flags_ends else _last_of_each(columns["time"])
        every_id = pl.concat([pl.Series(self._ids), ids.cast(pl.UInt64, strict=False).fill_null(0)])
        rows = every_id.rank("dense").to_numpy().astype(np.int64) - 1
        orders, known = np.zeros((rows.max() + 1, 3)), np.zeros(rows.max() + 1, np.uint64)
        known[rows], orders[rows[: len(self._ids)]] = every_id.to_numpy(), self._orders
        self._orders, clears = orders, np.where(actions == _CLEAR, 2, replaces)
        book, kept = self._rebuilt(columns, ends, actions, clears, side, rows[len(self._ids) :], is_trade)
        resting = orders[:, 2] > 0
        self._ids, self._orders = known[resting], orders[resting]
        partial = pl.Series(~ends[kept])  # a trade in the middle of an event holds the quote before it
        return book | {
            **{name: book[name].set(partial, float("nan")) for name in ("bid", "ask")},
            "partial": partial.cast(pl.Float64),
            "size": columns["size"].gather(kept) * is_trade[kept],
            "sign": columns["sign"].gather(kept),
            "trade_price": columns["price"].gather(kept),
        }

    def _check_start(self, has_snapshot: bool, effect: str) -> None:
        if not (self._has_started or has_snapshot):
            self._notes.doubt(
                f"the updates start with no snapshot, so {effect}, and the best quotes can be wrong; "
                "give data that starts with a snapshot or before the open, or the vendor's own best quotes"
            )
        self._has_started = True

    def _rebuilt(
        self,
        columns: Columns,
        ends: NDArray[np.bool_],
        action: Integers,
        clears: Integers,
        side: pl.Series,
        order: Integers,
        is_trade: Integers,
    ) -> tuple[Columns, Integers]:
        sides = mapped(
            side, lambda word: word.replace_strict({"b": 0, "bid": 0, "a": 1, "ask": 1}, default=-1)
        )
        whole = (np.array(part, np.int64) for part in (columns["time"], ends, action, clears, sides))
        price, size = (
            np.array(columns[name].fill_null(float("nan")), np.float64) for name in ("price", "size")
        )
        time, last, action, clears, codes = whole
        updates = _Updates(
            last, action, clears, codes, price, size, np.array(order, np.int64), np.array(is_trade, np.int64)
        )
        levels = np.empty((2, 2, self._counts.max() + len(time)))
        levels[:, :, : self._counts.max()] = self._levels[:, :, : self._counts.max()]
        self._levels, out, kept = (
            levels,
            np.empty((self._depth * 4, len(time))),
            np.empty(len(time), np.int64),
        )
        count = _apply(updates, levels, self._counts, self._orders, out, kept)
        names = [
            part + f"_{level}" * (level > 1)
            for level in range(1, self._depth + 1)
            for part in ("bid", "bid_size", "ask", "ask_size")
        ]
        book = {name: pl.Series(row[:count].copy()) for name, row in zip(names, out, strict=True)}
        return {"time": pl.Series(time[kept[:count]])} | book, kept[:count]


def _last_of_each(times: pl.Series) -> NDArray[np.bool_]:
    return times.ne_missing(times.shift(-1)).to_numpy()


@kernel
def _apply(
    updates: _Updates, levels: Floats, counts: Integers, orders: Floats, out: Floats, kept: Integers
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
        if updates.clears[row] == 2:
            counts[0] = counts[1] = 0
            for index in range(len(orders)):
                orders[index, 2] = 0.0
        elif updates.clears[row] and side >= 0:
            counts[side] = 0
        changed |= updates.clears[row] > 0
        if side >= 0 and abs(price) < np.inf and size >= 0 and action != _NOTHING and action != _CLEAR:
            if action != _SET:
                order = orders[updates.order[row]]
                if action == _MODIFY and order[2] > 0:
                    changed |= _change(levels, counts, int(order[0]), order[1], -order[2], False) < depth
                if action != _CANCEL:
                    order[0], order[1], order[2] = side, price, size
                elif order[2] <= 0:  # an order that was never seen takes nothing from the others
                    size = 0.0
                elif order[1] == price:
                    order[2] -= size
            changed |= (
                _change(levels, counts, side, price, -size if action == _CANCEL else size, action == _SET)
                < depth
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
def _change(levels: Floats, counts: Integers, side: int, price: float, size: float, is_whole: bool) -> int:
    """Set a level's size, or add to it. Returns how many levels are better."""
    keys, sizes, count, key = levels[side, 0], levels[side, 1], counts[side], (1 - 2 * side) * price
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    found = low < count and keys[low] == key
    size += sizes[low] if found and not is_whole else 0.0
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
