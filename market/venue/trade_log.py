"""The market's trades, kept until every agent that watches has been shown them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula
from market.support.numerics.records import Record
from market.support.numerics.reference import replace_fields
from market.ticks.book import BookTicks
from market.ticks.prices import Ticks
from market.venue.events import Trade

TRADE_FIELDS = len(Trade.__struct_fields__)
TRADE_BYTES = 8 * TRADE_FIELDS
TradeSource = Callable[[Ticks | BookTicks, float], tuple[Floats, Integers]]
"""Takes some ticks and the time of the one before. Gives their trades, and how many each tick has reached."""


class _Filled(Record):
    rows: int


class TradeLog(NamedTuple):
    """It has no room, and stays empty, unless an agent watches a market that has trades."""

    filled: _Filled
    rows: Floats = np.empty((0, TRADE_FIELDS))  # as the fields of a `Trade`
    ends: Integers = np.empty(0, np.int64)  # for each loaded tick, the rows up to it, if that is known ahead


def empty_log() -> TradeLog:
    return TradeLog(_Filled.at())


def renew_log(log: TradeLog, first_kept: int, room: int) -> bytearray:
    """Drop the trades before this one, and leave room for so many more. Returns the rows' memory."""
    kept = log.rows[first_kept : log.filled.rows]
    memory = bytearray(TRADE_BYTES * (len(kept) + room))
    rows = np.frombuffer(memory).reshape(-1, TRADE_FIELDS)
    rows[: len(kept)], log.filled.rows = kept, len(kept)
    replace_fields(log, rows=rows)
    return memory


def add_known_trades(log: TradeLog, trades: Floats, ends: Integers) -> None:
    """They are those of the ticks that were just loaded, and the log must have room."""
    first, log.filled.rows = log.filled.rows, log.filled.rows + len(trades)
    log.rows[first : log.filled.rows] = trades
    replace_fields(log, ends=first + ends)


@formula
def log_trade(log: TradeLog, time: float, price: float, size: float, side: int) -> None:
    """For a market that has no trades in advance."""
    if len(log.rows):
        row = log.rows[log.filled.rows]
        row[0], row[1], row[2], row[3] = time, price, size, side
        log.filled.rows += 1


@formula
def has_room_for_trades(log: TradeLog, coming: int) -> bool:
    return not len(log.rows) or log.filled.rows + coming <= len(log.rows)


@formula
def trades_until(log: TradeLog, tick: int) -> int:
    """How many of the log's rows have happened by the tick that is being played."""
    return int(log.ends[tick]) if len(log.ends) else log.filled.rows
