"""Rebuilds the best levels of a book from changes to its levels or to its orders."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from market.data.notes import Notes
from market.data.rows import events
from market.data.rows.book_updates import (
    ADD,
    CANCEL,
    CLEAR_ALL,
    CLEAR_PUBLISHER,
    CLEAR_TO_PRICE,
    DELETE,
    DEPTH,
    KEEP,
    MODIFY,
    NOTHING,
    SET,
    SET_AND_UNCROSS,
    Updates,
    apply_updates,
)
from market.data.rows.trades import Columns, is_among, mapped
from market.data.rows.venues import NIGHT
from market.support.numerics.jit import Floats, Integers

_ORDER_ACTIONS = {"a": ADD, "c": CANCEL, "m": MODIFY}
_EVENT_ACTIONS = {
    **dict.fromkeys((events.LEVEL, events.SNAPSHOT, events.BEST), SET_AND_UNCROSS),
    events.ADD_ORDER: ADD,
    events.CANCEL_ORDER: DELETE,
    events.MODIFY_ORDER: MODIFY,
}
# Databento's flags: for a row of a snapshot, one that replaces a best quote, and the last of an event.
_SNAPSHOT, _TOP_OF_BOOK, _LAST = 32, 64, 128
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # times a publisher's number, it keeps publishers' order ids apart


class BookBuilder:
    """Takes a file's updates in their own order, and gives the book after each event that changed it.

    The orders of several publishers are kept apart, and their levels are added up.
    """

    def __init__(self, notes: Notes, *, depth: bool) -> None:
        self._depth, self._notes = DEPTH if depth else 1, notes
        self._has_started = self._in_snapshot = self._flags_ends = False
        self._last_time = 0
        # [side, (key, size), level]. Keys rise, and are negated prices for asks, so the best level is last.
        self._levels, self._counts = np.empty((2, 2, 0)), np.zeros(2, np.int64)
        self._ids = np.empty(0, np.uint64)
        self._orders = np.empty((0, 4))  # side, price, size and publisher, while they rest

    def continue_from(self, earlier: "BookBuilder", start: int) -> None:
        """Take over the book of the file before, if it ended just before `start` or has no time."""
        if not earlier._last_time or 0 <= start - earlier._last_time < NIGHT:
            self._levels, self._counts = earlier._levels.copy(), earlier._counts.copy()
            self._ids, self._orders, self._has_started = earlier._ids, earlier._orders.copy(), True

    def from_levels(
        self, columns: Columns, side: pl.Series, snapshot: pl.Series, arrival: pl.Series
    ) -> Columns:
        """Tardis gives a level's new size. A snapshot that follows updates starts the book again.

        The rows of one message share their time of `arrival`.
        """
        in_snapshot = is_among(snapshot, ("true", "1")).to_numpy()
        starts = in_snapshot & ~np.append(self._in_snapshot, in_snapshot[:-1])
        self._in_snapshot = in_snapshot[-1]
        self._check_start(bool(in_snapshot.any()), "a level is unknown until it first changes")
        ends = _last_of_each(arrival if arrival.n_unique() > 1 else columns["time"])
        clears = np.where(starts, CLEAR_ALL, KEEP)
        return self._rebuilt(columns, _updates(columns, ends, SET, clears, _sides(side)))[0]

    def from_orders(
        self,
        columns: Columns,
        side: pl.Series,
        action: pl.Series,
        ids: pl.Series,
        flags: pl.Series,
        publisher: pl.Series | None = None,
    ) -> Columns:
        """Databento's. A trade changes nothing itself, as a cancellation of what it filled follows it."""
        actions = mapped(action, lambda word: word.replace_strict(_ORDER_ACTIONS, default=NOTHING)).to_numpy()
        is_clear, bits, sides = is_among(action, ("r",)).to_numpy(), _whole(flags), _sides(side)
        self._check_start(
            is_clear[0] or bits[0] & (_SNAPSHOT | _TOP_OF_BOOK) > 0,
            "the orders that already rested are missing",
        )
        self._flags_ends |= bool((bits & _LAST).any())
        ends = bits & _LAST > 0 if self._flags_ends else _last_of_each(columns["time"])
        keys = _order_ids(ids)
        if (is_top := (bits & _TOP_OF_BOOK > 0) & (actions == ADD)).any():
            # Such a feed has one order on each side, with no id, and withdraws it by giving no price.
            has_price = np.isfinite(columns["price"].to_numpy())
            actions = np.where(is_top, np.where(has_price, MODIFY, DELETE), actions)
            keys = np.where(is_top, ~sides.astype(np.uint64), keys)
        clears = np.where(is_clear, CLEAR_ALL if publisher is None else CLEAR_PUBLISHER, KEEP)
        updates = _updates(columns, ends, actions, clears, sides, is_among(action, ("t",)).to_numpy())
        if publisher is not None:
            updates = updates._replace(publisher=_whole(publisher))
            keys = keys + _SCATTER * updates.publisher.astype(np.uint64)
        return self._with_trades(columns, updates, keys)

    def from_events(self, columns: Columns, event: pl.Series, ids: pl.Series | None = None) -> Columns:
        """hftbacktest's. The levels of a snapshot that it saves have a time of 0, and give no row."""
        kinds, signs = events.kinds_of(event), events.signs_of(event)
        self._check_start(
            bool(np.isin(kinds, (events.CLEAR, events.SNAPSHOT, events.BEST)).any()),
            "a level is unknown until it first changes",
        )
        sides = np.select([signs == 1, signs == -1], [0, 1], -1)
        actions = np.select(
            [kinds == kind for kind in _EVENT_ACTIONS], list(_EVENT_ACTIONS.values()), NOTHING
        )
        clears = np.where(np.isin(kinds, (events.CLEAR, events.BEST)), CLEAR_TO_PRICE, KEEP)
        clears[(kinds == events.CLEAR) & (sides < 0)] = CLEAR_ALL
        is_timed = columns["time"].to_numpy() > 0
        ends = _last_of_each(columns["time"]) & is_timed
        updates = _updates(columns, ends, actions, clears, sides, kinds == events.TRADE)
        keys = np.zeros(len(kinds), np.uint64) if ids is None else _order_ids(ids)
        return self._with_trades(columns | {"sign": signs}, updates, keys)

    def _check_start(self, has_snapshot: bool, effect: str) -> None:
        if not (self._has_started or has_snapshot):
            self._notes.doubt(
                f"the updates start with no snapshot, so {effect}, and the best quotes can be wrong; "
                "give data that starts with a snapshot or before the open, or the vendor's own best quotes"
            )
        self._has_started = True

    def _with_trades(self, columns: Columns, updates: Updates, ids: NDArray[np.uint64]) -> Columns:
        """For updates that may act on the orders with these ids, and that have trades among them."""
        every_id = np.append(self._ids, ids)
        rows = pl.Series(every_id).rank("dense").to_numpy().astype(np.int64) - 1
        orders, known = np.zeros((rows.max() + 1, 4)), np.zeros(rows.max() + 1, np.uint64)
        known[rows], orders[rows[: len(self._ids)]] = every_id, self._orders
        self._orders = orders
        book, kept = self._rebuilt(columns, updates._replace(order=rows[len(self._ids) :]))
        resting = orders[:, 2] > 0
        self._ids, self._orders = known[resting], orders[resting]
        partial = pl.Series(
            updates.ends[kept] == 0
        )  # a trade in the middle of an event holds the quote before it
        return book | {
            **{name: book[name].set(partial, float("nan")) for name in ("bid", "ask")},
            "partial": partial.cast(pl.Float64),
            "size": columns["size"].gather(kept) * updates.is_trade[kept],
            "sign": columns["sign"].gather(kept),
            "trade_price": columns["price"].gather(kept),
        }

    def _rebuilt(self, columns: Columns, updates: Updates) -> tuple[Columns, Integers]:
        """The book's rows, and the update after which each stands."""
        length, self._last_time = len(updates.ends), columns["time"][-1]
        levels = np.empty((2, 2, self._counts.max() + length))
        levels[:, :, : self._counts.max()] = self._levels[:, :, : self._counts.max()]
        out, kept = np.empty((self._depth * 4, length)), np.empty(length, np.int64)
        count = apply_updates(updates, levels, self._counts, self._orders, out, kept)
        self._levels = levels[:, :, : self._counts.max()].copy()
        names = [
            part + (f"_{level}" if level > 1 else "")
            for level in range(1, self._depth + 1)
            for part in ("bid", "bid_size", "ask", "ask_size")
        ]
        book = {name: pl.Series(row[:count].copy()) for name, row in zip(names, out, strict=True)}
        return {"time": columns["time"].gather(kept[:count])} | book, kept[:count]


def _updates(
    columns: Columns,
    ends: ArrayLike,
    action: ArrayLike,
    clears: ArrayLike,
    side: ArrayLike,
    is_trade: ArrayLike = 0,
) -> Updates:
    """In the types that the kernel is compiled for, with no orders or publishers yet."""

    def for_each_row(values: ArrayLike) -> Integers:
        return np.full(len(columns["time"]), values, np.int64)

    def numbers(name: str) -> Floats:
        return np.array(columns[name].fill_null(float("nan")), np.float64)

    return Updates(
        ends=for_each_row(ends),
        action=for_each_row(action),
        clears=for_each_row(clears),
        side=for_each_row(side),
        price=numbers("price"),
        size=numbers("size"),
        order=for_each_row(0),
        publisher=for_each_row(0),
        is_trade=for_each_row(is_trade),
    )


def _sides(words: pl.Series) -> Integers:
    codes = {"b": 0, "bid": 0, "a": 1, "ask": 1}
    return mapped(words, lambda word: word.replace_strict(codes, default=-1)).to_numpy()


def _whole(cells: pl.Series) -> Integers:
    return (
        cells.cast(pl.Float64, strict=False).fill_nan(0).fill_null(0).cast(pl.Int64).to_numpy(writable=True)
    )


def _order_ids(cells: pl.Series) -> NDArray[np.uint64]:
    return cells.cast(pl.UInt64, strict=False).fill_null(0).to_numpy()


def _last_of_each(times: pl.Series) -> NDArray[np.bool_]:
    return times.ne_missing(times.shift(-1)).to_numpy()
