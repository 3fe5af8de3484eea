"""A grid market maker on a real day, against hftbacktest, from data in memory to the result."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from agents import OrderSender
from benchmarks.harness import Row, medians, real_data, seconds
from benchmarks.same_book import Trading, amazon_day
from market import Account, Tick

LEVELS = 10  # orders of one share on each side
SPACING = 5  # cents between them
MAX_POSITION = 20  # from which it stops quoting the side that would add to its position


def grid(tick: Tick, account: Account, orders: OrderSender, state: np.ndarray) -> None:
    """Once a second, cancels the orders that have left a grid around the mid, and fills its gaps."""
    if tick.time % 1:
        return
    position, is_resting = account.inventory, state
    mid = (round(100 * tick.bid) + round(100 * tick.ask)) / 2
    top_bid, top_ask = (math.floor(mid / SPACING) - 1) * SPACING, (math.ceil(mid / SPACING) + 1) * SPACING
    bids, asks = LEVELS if position < MAX_POSITION else 0, LEVELS if position > -MAX_POSITION else 0
    is_resting[: 2 * LEVELS] = 0.0
    for order in account.orders:
        buys, cents = order.quantity > 0, round(100 * order.price)
        level = (top_bid - cents if buys else cents - top_ask) // SPACING
        if 0 <= level < (bids if buys else asks):
            is_resting[level if buys else LEVELS + level] = 1.0
        else:
            orders.cancel(order.id)
    for level in range(bids):
        if not is_resting[level]:
            orders.limit(1.0, (top_bid - level * SPACING) / 100, post_only=True)
    for level in range(asks):
        if not is_resting[LEVELS + level]:
            orders.limit(-1.0, (top_ask + level * SPACING) / 100, post_only=True)


def measure() -> Iterator[Row]:
    if not (samples := real_data()):
        return
    with tempfile.TemporaryDirectory() as folder:
        book = amazon_day(samples, Path(folder))
        book.check_quotes(each_second=True)
        trading = Trading.of(book.run(grid))

        def peer_seconds() -> float:
            elapsed, done = book.run_peer("grid", "numba")
            # Below the best quote neither side knows the queue, and they assume differently.
            assert np.allclose(trading[:2], done[:2], rtol=0.1), (trading, done)
            return elapsed

        ours, theirs = medians(lambda: seconds(lambda: book.run(grid)), peer_seconds)
    title = (
        "A function's grid on a day of AMZN, against hftbacktest under numba "
        f"({trading.orders:,} orders, {trading.shares:,.0f} fills)"
    )
    yield Row(title, 1 / ours, 1 / theirs, "days/s", at_least=1, aim=2)
