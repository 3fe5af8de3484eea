"""Lays a book over a generated path, from a random stream of its own. docs/book.md gives the method."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from market.model.definition import MarketModel
from market.support.numerics.jit import Floats, Integers, Record, Records, formula, kernel, record_type
from market.support.numerics.randomness import STREAM, exponential, seed_stream, uniform
from market.ticks.book import (
    ASK,
    ASK_SIZE,
    BID,
    BID_SIZE,
    IS_NEW_BOOK,
    PER_LEVEL,
    ROW_TIME,
    TRADES_SO_FAR,
    BookTicks,
)
from market.ticks.prices import Ticks
from market.venue.terms import Corners, Venue

LEVELS = 5
STEPS_A_LEVEL = 20  # without `expected_volume`, a level's size trades in this many clock steps
_STREAM = 16  # well clear of the path's own
_RENEWAL = 0.05  # the share of each level that is renewed in a clock step
_TRADES_A_LEVEL = 10
_TERMS = ("tick_size", "lot", "level_size", "width", "step", "seed", "path")
_STATE = record_type(
    floats="tick_size lot level_size width step time price expected volume flow turnover",
    integers="seed path started",
)


def with_defaults(venue: Venue, model: MarketModel, inventory: float) -> Venue:
    """The tick is a jump, or else a power of ten near two basis points of the price."""
    near = float(f"1e{round(math.log10(2e-4 * max(abs(model.initial_price or 1.0), 1e-15)))}")
    lot = venue.lot or 1.0
    level_size = venue.level_size or max(abs(inventory) / 20, 1000.0 if lot == 1 else 10 * lot)
    return replace(
        venue, tick_size=venue.tick_size or model.jump_size or near, lot=lot, level_size=level_size
    )


def with_book(
    chunks: Iterable[Ticks],
    venue: Venue,
    half_spread: float,
    volume: Corners,
    step: float,
    seed: int,
    path: int,
) -> Iterator[BookTicks]:
    """The chunks hold paths from `path` on. `volume` is what is expected, and `step` is the clock's."""
    assert venue.tick_size
    width = max(round(2 * half_spread / venue.tick_size), 1)
    state = np.zeros(1, _STATE)
    state[list(_TERMS)] = venue.tick_size, venue.lot, venue.level_size, width, step, seed, path
    stream, last = np.zeros(1, STREAM), np.zeros(BID + PER_LEVEL * LEVELS)
    for ticks in chunks:
        count, expected = len(ticks.time), np.interp(ticks.time, *np.transpose(volume))
        rows, trades, totals = np.empty((count + 1, len(last))), np.empty((count, 3)), np.empty((3, count))
        rows[0], rows[0, :BID] = last, 0.0
        _draw_book(state, stream, ticks.time, ticks.price, expected, rows, trades, totals)
        # From whole ticks, so that quotes which widen about one mid give the very same number.
        mids = np.rint((rows[:, BID] + rows[:, ASK]) / venue.tick_size) / (2 / venue.tick_size)
        # A jump that the quotes do not follow would tell where the hidden price lies between them.
        jumps = np.where(ticks.jumps * np.diff(mids) > 0, ticks.jumps, 0)
        ticks, last = (
            ticks._replace(jumps=jumps, volume=totals[0], flow=totals[1], turnover=totals[2]),
            rows[-1],
        )
        trades = trades[: int(last[TRADES_SO_FAR])]
        yield BookTicks(ticks, np.arange(1, len(rows)), np.zeros(count), rows, trades, mids[1:])


def generated_trades(chunk: Ticks | BookTicks, _after: float) -> tuple[Floats, Integers]:
    """The `TradeSource` of such a book, in which each tick has a row of its own."""
    assert isinstance(chunk, BookTicks)
    counts = chunk.rows[chunk.last_row[0] - 1 : chunk.last_row[-1] + 1, TRADES_SO_FAR].astype(np.int64)
    times = chunk.time.repeat(np.diff(counts))
    return np.column_stack([times, chunk.trades[counts[0] : counts[-1]]]), counts[1:] - counts[0]


@kernel
def _draw_book(
    states: Records,
    streams: Records,
    times: Floats,
    prices: Floats,
    expected: Floats,
    rows: Floats,
    trades: Floats,
    totals: Floats,
) -> None:
    """A row for each tick, after the first row, at most one trade for each, and the trades' three totals."""
    state, stream, count = states[0], streams[0], 0
    for k in range(len(times)):
        before, row, middle = rows[k], rows[k + 1], prices[k] / state.tick_size
        # Where the price lies just between two choices of quotes, they widen, to favour neither side.
        bid, ask = np.ceil(middle - state.width / 2 - 0.500001), np.floor(middle + state.width / 2 + 0.500001)
        sign, traded, state.started = 0, 0.0, times[k] > 0
        if state.started:
            # Whoever moves the price trades first, so resting orders fill when they are wrong.
            move = prices[k] - state.price
            sign = 1 if move > 0 or (not move and uniform(stream) < 0.5) else -1
            traded, price = (
                _trade_size(state, stream, expected[k] - state.expected),
                before[ASK if sign > 0 else BID],
            )
            trades[count, 0], trades[count, 1], trades[count, 2] = price, traded, sign
            count += traded > 0
            state.volume += traded
            state.flow += traded * sign
            state.turnover += traded * price
        else:
            seed_stream(stream, state.seed, state.path, _STREAM)
            state.path += 1
            state.volume = state.flow = state.turnover = 0.0
        row[ROW_TIME], row[TRADES_SO_FAR], row[IS_NEW_BOOK] = times[k], count, 1.0
        totals[0, k], totals[1, k], totals[2, k] = state.volume, state.flow, state.turnover
        renewed = -math.expm1(-_RENEWAL * (times[k] - state.time) / state.step)
        _draw_side(state, stream, before, row, 1, bid, traded * (sign < 0), renewed)
        _draw_side(state, stream, before, row, -1, ask, traded * (sign > 0), renewed)
        state.time, state.price, state.expected = times[k], prices[k], expected[k]


@formula
def _trade_size(state: Record, stream: Record, expected: float) -> float:
    """In whole lots, with this mean."""
    usual = max(state.level_size / _TRADES_A_LEVEL, state.lot, expected)
    size = usual * exponential(stream) if uniform(stream) * usual < expected else 0.0
    return _rounded(state, stream, size)


@formula
def _draw_side(
    state: Record,
    stream: Record,
    before: Floats,
    row: Floats,
    side: int,
    best: float,
    traded: float,
    renewed: float,
) -> None:
    """A price that was shown keeps its size, less what traded and with some renewed. A new one is drawn."""
    price_at, size_at = (BID, BID_SIZE) if side > 0 else (ASK, ASK_SIZE)
    shift = side * (np.rint(before[price_at] / state.tick_size) - best)
    for level in range(LEVELS):
        size, old = state.level_size * (0.5 + uniform(stream)), level + shift
        if state.started and 0 <= old < LEVELS:
            kept = max(before[size_at + PER_LEVEL * int(old)] - traded * (old == 0), 0.0)
            size = kept + renewed * (state.level_size * exponential(stream) - kept)
        # Dividing by the ticks in a unit gives the very number that a user writes, such as 50.01.
        row[price_at + PER_LEVEL * level] = (best - side * level) / (1 / state.tick_size)
        row[size_at + PER_LEVEL * level] = max(_rounded(state, stream, size), state.lot)


@formula
def _rounded(state: Record, stream: Record, size: float) -> float:
    """To whole lots, up or down at random, so that the mean is kept."""
    rounded: float = np.floor(size / state.lot + uniform(stream)) * state.lot
    return rounded
