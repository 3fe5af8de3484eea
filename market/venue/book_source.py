"""Where a book's depth and trades come from. No other part of the venue or the engine reads them in place.

The matcher asks only for the book as it stands and for the next update, so a source need know no more.
A side is +1 for bids and −1 for asks.
"""

import math
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula
from market.support.numerics.records import Record, reader_of_floats
from market.support.numerics.reference import replace_fields
from market.ticks import book as columns
from market.ticks.book import ASK, BID, PER_LEVEL, BookTicks


class _Position(Record):
    row: int  # the one that is the book now
    trade: int  # the next one to meet


class BookSource(NamedTuple):
    """The rows of a recording, a feed or a generator, as `BookTicks` has them. A formula venue has none."""

    position: _Position
    levels: int = 0
    last_row: Integers = np.empty(0, np.int64)
    row_only: Floats = np.empty(0)
    rows: Floats = np.empty((0, 0))
    trades: Floats = np.empty((0, 0))
    quoted_mid: Floats = np.empty(0)


def empty_source() -> BookSource:
    return BookSource(_Position.at())


def rewind(source: BookSource) -> None:
    source.position.row = source.position.trade = 0


def load_rows(source: BookSource, chunk: BookTicks) -> None:
    if chunk.rows is not source.rows:  # parts of one chunk share their rows
        rewind(source)
    arrays = {name: getattr(chunk, name) for name in BookSource._fields[2:]}
    replace_fields(source, levels=(chunk.rows.shape[1] - BID) // PER_LEVEL, **arrays)


def deeper_levels(source: BookSource) -> tuple[float, ...]:
    """Return the levels behind the best, as `Tick.deeper` has them."""
    if source.levels < 2:
        return ()
    start = source.rows.strides[0] * source.position.row + 8 * (BID + PER_LEVEL)
    return reader_of_floats(PER_LEVEL * (source.levels - 1))(source.rows, start)


def quotes_at(source: BookSource, played: slice) -> Floats:
    """Return the best bid and ask at each of these ticks."""
    return source.rows[source.last_row[played], BID : ASK + 1 : ASK - BID]


@formula
def displayed_level(source: BookSource, side: int, level: int, updates_ago: int) -> tuple[float, float]:
    """Its price and size, now or before the last update."""
    row, column = source.position.row - updates_ago, (BID if side > 0 else ASK) + PER_LEVEL * level
    return source.rows[row, column], source.rows[row, column + 1]


@formula
def display_level(source: BookSource, side: int, price: float, size: float) -> None:
    """A reactive book writes its best quotes into the row of the tick that is being played."""
    column = BID if side > 0 else ASK
    source.rows[source.position.row, column], source.rows[source.position.row, column + 1] = price, size


@formula
def display_tick(source: BookSource, tick: int) -> None:
    source.position.row = tick


@formula
def describe_tick(source: BookSource, tick: int, mid: float, row_only: bool) -> None:
    source.quoted_mid[tick], source.row_only[tick] = mid, row_only


@formula
def last_update_time(source: BookSource) -> float:
    return float(source.rows[source.position.row, columns.ROW_TIME])


@formula
def next_update_time(source: BookSource, tick: int) -> float:
    """It is infinite once the book is as this tick shows it."""
    row = source.position.row
    return float(source.rows[row + 1, columns.ROW_TIME]) if row < source.last_row[tick] else math.inf


@formula
def brings_new_book(source: BookSource) -> bool:
    """Whether the next update shows new depth, and not trades alone."""
    return bool(source.rows[source.position.row + 1, columns.IS_NEW_BOOK])


@formula
def has_trade(source: BookSource) -> bool:
    """Whether the next update has a trade left. Its trades come before its depth."""
    return bool(source.position.trade < source.rows[source.position.row + 1, columns.TRADES_SO_FAR])


@formula
def take_trade(source: BookSource) -> tuple[int, float, float]:
    """The side that it hit, its price and its size."""
    trade = source.trades[source.position.trade]
    source.position.trade += 1
    return -1 if trade[columns.TRADE_SIGN] > 0 else 1, trade[columns.TRADE_PRICE], trade[columns.TRADE_SIZE]


@formula
def apply_update(source: BookSource) -> None:
    source.position.row += 1


@formula
def is_row_only(source: BookSource, tick: int) -> bool:
    """Whether only agents who want every row are shown this tick."""
    return bool(source.row_only[tick])


@formula
def shown_price(source: BookSource, tick: int, base_price: float) -> float:
    return float(source.quoted_mid[tick]) if len(source.quoted_mid) else base_price
