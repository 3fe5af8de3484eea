"""A stretch of recorded quotes and trades as a book's rows, in whole ticks and lots."""

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.data.rows.trades import REGULAR
from market.data.tick_data import Stretch, TickData, first_rows, trades_within
from market.support.numerics.jit import Floats, Integers
from market.venue.reactive.fitted import BookRows
from market.venue.reactive.sampling import Grid

MICROSECONDS = SECOND // 1000  # in a second
MOST_READ = 3_000_000  # rows, so that memory stays bounded
_QUOTES = ("bid", "ask", "bid_size", "ask_size")


def recorded_rows(data: TickData, stretch: Stretch, tick_size: float, lot: float) -> BookRows | None:
    """Return one piece, with every regime at 0, or None if the stretch has no step.

    It ends early at `MOST_READ` rows. Where the quotes are locked or crossed, or a side is missing,
    the last sound ones hold.
    """
    frame = first_rows(data, MOST_READ, stretch)
    times = (frame["time"].to_numpy() - stretch.start + 999).clip(0) // 1000
    quotes = np.array([frame[name].to_numpy() for name in _QUOTES], np.float64)
    quotes[:2], quotes[2:] = np.rint(quotes[:2] / tick_size), quotes[2:] / lot
    is_sound = (quotes[0] < quotes[1]) & (quotes[2:] > 0).all(axis=0) & (np.abs(quotes) < 2**53).all(axis=0)
    if not is_sound.any():
        return None
    latest = np.maximum.accumulate(np.where(is_sound, np.arange(len(times)), -1))
    kept = np.flatnonzero((latest >= 0) & (np.diff(times, append=times[-1] + 1) > 0))
    times, quotes = times[kept], quotes[:, latest[kept]]
    quotes[2:] = np.maximum(np.rint(quotes[2:]), 1)

    trades = trades_within(data, Stretch(stretch.start, frame["time"][-1])).filter(pl.col("kind") == REGULAR)
    places = times.searchsorted((trades["time"].to_numpy() - stretch.start + 999) // 1000)
    prices, sizes, signs = (trades[name].to_numpy() for name in ("price", "size", "sign"))
    # A trade has no sign where the quotes were locked, and then takes it from the last sound ones.
    mids = (quotes[0] + quotes[1])[(places - 1).clip(0)] / 2
    signs = np.where(signs, signs, np.sign((prices / tick_size - mids).round(6)))
    volumes, insides = [], []
    for side, quote in ((1, quotes[0]), (-1, quotes[1])):
        hit = (signs == -side) & (places > 0) & (places < len(times)) & np.isfinite(prices * sizes)
        volume, inside = _traded(places[hit], side * prices[hit] / tick_size, sizes[hit] / lot, side * quote)
        volumes.append(volume)
        insides.append(inside)

    is_step = np.diff(quotes, prepend=np.nan).any(axis=0) | np.any(volumes, axis=0)
    if is_step.sum() < 2:
        return None
    times, (bid, ask, *rest) = (
        times[is_step],
        np.array([*quotes, *volumes, *insides])[:, is_step].astype(np.int64),
    )
    waits, moves = np.diff(times, prepend=times[0]), np.diff(bid, prepend=bid[0])
    return BookRows._make((waits, moves, ask - bid, *rest, np.zeros(len(times), np.int64)))


def _traded(rows: Integers, prices: Floats, lots: Floats, quotes: Floats) -> tuple[Floats, Floats]:
    """Return each row's volume in whole lots, and how many half ticks inside the quote before it that traded.

    Prices are multiplied by their side. No volume trades beyond where the quote went.
    """
    volume = np.bincount(rows, lots, len(quotes))
    inside = np.bincount(rows, lots * (prices - quotes[rows - 1]), len(quotes)) / np.where(volume, volume, 1)
    whole = np.diff(np.rint(volume.cumsum()), prepend=0)  # so that odd lots add up
    furthest = np.minimum(np.diff(quotes, prepend=quotes[0]), 0)
    return whole, np.where(whole, np.rint(2 * np.maximum(inside, furthest)), 0)


def grid_of(rows: BookRows) -> Grid:
    """Return a piece at its start, and at each whole second after it."""
    seconds = int(rows.wait.sum() // MICROSECONDS)
    shown = rows.wait.cumsum().searchsorted(np.arange(seconds + 1) * MICROSECONDS, "right") - 1
    bid, totals = (
        rows.bid_move.cumsum(),
        np.cumsum([rows.bought + rows.sold, rows.bought - rows.sold], axis=1),
    )
    columns = (bid, bid + rows.spread, rows.bid_size, rows.ask_size, *totals)
    return Grid._make(column[shown].astype(np.float64) for column in columns)
