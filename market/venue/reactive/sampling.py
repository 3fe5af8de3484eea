"""Plays a reactive book without the exchange, to measure it: left alone, or with one order."""

import math
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, formula, kernel
from market.venue.reactive.others import (
    MOST_QUEUES,
    PER_SECOND,
    Others,
    begin_step,
    change_or_retreat,
    choose_step,
    closing_moves,
    count_trade,
    first_side,
    improvement,
    open_book,
    queue_of,
    reconsider_step,
    take_due,
    take_from,
    takeable,
)
from market.venue.reactive.steps import side_step


class Grid(NamedTuple):
    """A market at evenly spaced times, in ticks and lots. The last two are totals since the first time."""

    bid: Floats
    ask: Floats
    bid_size: Floats
    ask_size: Floats
    volume: Floats
    flow: Floats


def sample_path(
    others: Others, seed: int, path: int, interval: float, count: int, purchases: Floats | None = None
) -> tuple[Grid, float]:
    """Return the book at `count` times `interval` seconds apart, and what the purchases cost in ticks.

    `purchases` are the lots that a market order buys just after each of the first times.
    """
    columns, purchases = np.empty((len(Grid._fields), count)), np.empty(0) if purchases is None else purchases
    paid = _sample(others, seed, path, round(interval * PER_SECOND), purchases, columns)
    return Grid(*columns), paid


@kernel
def _sample(others: Others, seed: int, path: int, interval: int, purchases: Floats, out: Floats) -> float:
    open_book(others, seed, path)
    bid, ask, paid = queue_of(others, 1), queue_of(others, -1), 0.0
    for k in range(out.shape[1]):
        while others.position.next_time <= k * interval:
            _step(others)
        out[0, k], out[1, k], out[2, k], out[3, k] = bid.price, -ask.price, bid.lots, ask.lots
        out[4, k], out[5, k] = others.position.volume, others.position.flow
        if k < len(purchases) and purchases[k]:
            paid += _buy(others, purchases[k])
            others.position.owed += purchases[k]
            reconsider_step(others)
    return paid


@formula
def _step(others: Others) -> None:
    """As the exchange plays one in a book where no agent's order rests."""
    begin_step(others)
    closing, first = closing_moves(others), first_side(others)
    for side in (first, -first):
        traded = side_step(others.steps, others.position.step, side).traded
        count_trade(others, side, traded)
        change_or_retreat(others, side, 0.0)
    for side in (first, -first):
        price, size = improvement(others, side, closing)
        if size:
            queue_of(others, side).price, queue_of(others, side).lots = price, size
    _buy(others, take_due(others))
    choose_step(others)


@formula
def _buy(others: Others, lots: float) -> float:
    """Returns what they cost in ticks, or NaN if the book cannot fill them."""
    side, left, paid = -1 if lots > 0 else 1, abs(lots), 0.0
    for _ in range(MOST_QUEUES):
        size = min(left, takeable(others, side))
        if not size:
            break
        paid, left = paid - size * queue_of(others, side).price, left - size
        count_trade(others, side, size)
        take_from(others, side, size)
    return math.nan if left else paid
