"""A grid of resting orders that leans on the book's imbalance. It is compiled.

    latentalpha run --data sample --flat --agent examples/grid.py:grid --out results/grid

The grid's lines are fixed prices, so most orders keep their places in the queue when the market moves.
"""

import math
from collections.abc import Callable

import numpy as np

from latentalpha import Account, OrderSender, Tick

WINDOW, FEWEST_SAMPLES = 600, 30  # the samples behind the z-score, and how many it waits for
SPACING, NEXT_TIME, SAMPLES, HEAD = range(4)  # the state's first cells; the window follows


def grid(
    tick: Tick,
    account: Account,
    orders: OrderSender,
    state: np.ndarray,
    record: Callable[[str, float], None],
    size: float = 100.0,  # of each order, in shares
    levels: int = 5,  # the orders on each side
    spacing_bps: float = 2.0,  # between lines; it is rounded to whole ticks at the first price
    lean: float = 1.0,  # the lines that it steps back for one standard deviation of imbalance
    skew: float = 0.25,  # and for each order's worth of position
    max_position: float = 1000.0,  # in shares
    interval: float = 1.0,  # between samples, in time units
) -> None:
    """Bids on the lines below the market and offers on those above, and steps back on the riskier side."""
    assert tick.tick_size, "it needs a book"
    if tick.time < state[NEXT_TIME] or not (tick.bid < tick.ask and tick.bid_size and tick.ask_size):
        return
    state[NEXT_TIME] = (tick.time // interval + 1) * interval
    if not state[SPACING]:
        state[SPACING] = tick.tick_size * max(round(1e-4 * spacing_bps * tick.price / tick.tick_size), 1)

    z = z_score(state, (tick.bid_size - tick.ask_size) / (tick.bid_size + tick.ask_size))
    size, spacing = tick.lot * max(round(size / tick.lot), 1), state[SPACING]
    shift = round(lean * z - skew * account.inventory / size)  # positive if it would rather buy
    record("z", z)
    record("shift", shift)
    if account.pending:  # or else it would send the same orders again
        return

    # Line n is the price n * spacing. The rounding keeps a quote that is on a line from missing it.
    bid = math.floor(round(tick.bid / spacing, 6)) + min(shift, 0)
    ask = math.ceil(round(tick.ask / spacing, 6)) + max(shift, 0)
    bids = min(levels, int((max_position - account.inventory) / size))
    asks = min(levels, int((max_position + account.inventory) / size))
    rest_on(range(bid, bid - bids, -1), spacing, size, account, orders)
    rest_on(range(ask, ask + asks), spacing, -size, account, orders)


grid.state_size = HEAD + WINDOW


def z_score(state: np.ndarray, value: float) -> float:
    """Puts `value` in the place of the window's oldest, and returns how unusual it is there."""
    samples = int(state[SAMPLES])
    state[HEAD + samples % WINDOW], state[SAMPLES] = value, samples + 1
    window = state[HEAD : HEAD + min(samples + 1, WINDOW)]
    deviation = window.std()
    return (value - window.mean()) / deviation if len(window) >= FEWEST_SAMPLES and deviation > 1e-9 else 0.0


def rest_on(lines: range, spacing: float, quantity: float, account: Account, orders: OrderSender) -> None:
    """Leaves this side with one order on each of the lines, and none elsewhere."""
    missing = list(lines)
    for order in account.orders:
        if order.quantity * quantity > 0:
            line = round(order.price / spacing)
            if line in missing:
                missing.remove(line)
            else:
                orders.cancel(order.id)
    for line in missing:
        orders.limit(quantity, line * spacing, post_only=True)
