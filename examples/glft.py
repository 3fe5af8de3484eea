"""The market maker of Guéant, Lehalle and Fernandez-Tapia (2013), calibrated as it trades. It is compiled.

    latentalpha run --data sample --flat --agent examples/glft.py:glft --out results/glft

In their model, the mid has the volatility sigma, and a quote that is d away from it is filled at the rate
A exp(-k d). Here prices are in ticks, and a position is counted in quotes.
"""

import math
from collections.abc import Callable

import numpy as np

from latentalpha import Account, OrderSender, Tick

WINDOW, FEWEST_TRADES = 600, 10  # the samples that it calibrates on, and the trades that they must hold
LAST_MID, SAMPLE_MID, SAMPLE_TIME, SAMPLES, HEAD = range(5)  # the state's first cells; the window follows
DURATION, SQUARED_MOVE, TRADES, DEPTH, COLUMNS = range(5)  # what a sample holds


def glft(
    tick: Tick,
    account: Account,
    orders: OrderSender,
    state: np.ndarray,
    record: Callable[[str, float], None],
    size: float = 100.0,  # of each quote, in shares
    risk_aversion: float = 0.05,  # gamma, for a gain of one tick on one quote
    max_position: float = 1000.0,  # in shares
    interval: float = 1.0,  # between samples, in time units
) -> None:
    """Rests a bid and an ask at the model's distances from the mid, but never inside the spread."""
    assert tick.tick_size, "it needs a book"
    window = state[HEAD:].reshape(WINDOW, COLUMNS)
    observe(tick, state, window, interval)
    if window[:, TRADES].sum() < FEWEST_TRADES or not state[SAMPLES]:
        if account.orders:
            orders.cancel_all()
        return

    sigma, a, k = calibrate(window)
    record("volatility", sigma)
    record("A", a)
    record("k", k)
    if account.pending or tick.bid >= tick.ask:
        return

    size = tick.lot * max(round(size / tick.lot), 1)
    below, above = distances(account.inventory / size, risk_aversion, sigma, a, k)
    mid = tick.price / tick.tick_size
    bid = min(round(mid - below) * tick.tick_size, tick.bid)
    ask = max(round(mid + above) * tick.tick_size, tick.ask)
    quote(tick, account, orders, size, bid, max_position)
    quote(tick, account, orders, -size, ask, max_position)


glft.state_size = HEAD + WINDOW * COLUMNS


def distances(position: float, gamma: float, sigma: float, a: float, k: float) -> tuple[float, float]:
    """The paper's closed-form approximation of how far from the mid the bid and the ask should be."""
    edge = math.log1p(gamma / k) / gamma
    skew = sigma * math.sqrt(gamma / (2 * k * a) * (1 + gamma / k) ** (1 + k / gamma))
    return edge + (0.5 + position) * skew, edge + (0.5 - position) * skew


def calibrate(window: np.ndarray) -> tuple[float, float, float]:
    """Returns sigma, A and k, by maximum likelihood.

    A trade would have filled any quote that was nearer to the mid. So A is the rate of trades on one side,
    and their depths are exponential with the mean 1 / k.
    """
    duration, trades = window[:, DURATION].sum(), window[:, TRADES].sum()
    sigma = math.sqrt(window[:, SQUARED_MOVE].sum() / duration)
    return sigma, trades / (2 * duration), trades / window[:, DEPTH].sum()


def observe(tick: Tick, state: np.ndarray, window: np.ndarray, interval: float) -> None:
    """Adds the tick to the open sample. After `interval`, the next one takes the place of the oldest."""
    mid, sample = tick.price / tick.tick_size, window[int(state[SAMPLES]) % WINDOW]
    if not state[LAST_MID]:
        state[LAST_MID] = state[SAMPLE_MID] = mid
    for trade in tick.trades:
        depth = round(trade.side * (trade.price / tick.tick_size - state[LAST_MID]), 6)
        if depth > 0:  # which leaves out trades at the mid, and those of unknown side
            sample[TRADES] += 1
            sample[DEPTH] += depth
    state[LAST_MID] = mid

    sample[DURATION] = tick.time - state[SAMPLE_TIME]
    sample[SQUARED_MOVE] = (mid - state[SAMPLE_MID]) ** 2
    if sample[DURATION] >= interval:
        state[SAMPLE_MID], state[SAMPLE_TIME] = mid, tick.time
        state[SAMPLES] += 1
        window[int(state[SAMPLES]) % WINDOW] = 0.0


def quote(
    tick: Tick, account: Account, orders: OrderSender, quantity: float, price: float, max_position: float
) -> None:
    """Keeps one order of this side at `price`, unless its fill would pass the limit."""
    resting = [order for order in account.orders if order.quantity * quantity > 0]
    if not resting:
        if abs(account.inventory + quantity) <= max_position:
            orders.limit(quantity, price, post_only=True)
    elif abs(resting[0].price - price) > tick.tick_size / 2:
        orders.amend(resting[0].id, None, price)
