"""Drives hftbacktest. Arguments: a file of events, the work, and its own arguments.

An event is a row of a time in nanoseconds, a kind (0 for a level, 1 for a trade), a sign, a price and a size.
The last one marks the horizon. With two files, joined by a comma, the two assets' events must alternate.

- `idle`, `market`, `limit` and `grid` take `Python` or `numba` as the driver. They print the seconds taken,
  the orders sent, the shares traded, the turnover and the cash.
- `quotes` takes `tick` or `second`, and a file to write the best quotes at each of those to.
- `resting` takes a file of orders, and one to write their fills to.
"""

import math
import sys
import time

import hftbacktest as hft
import numba
import numpy as np

SECOND = 10**9
DAY = 86_400 * SECOND
NEW_FEED = 2  # what `wait_next_feed` returns before the data ends
LEVELS, SPACING, MAX_POSITION = 10, 5, 20  # as in benchmarks/grid.py


def feed(rows: np.ndarray) -> np.ndarray:
    events = np.zeros(len(rows), hft.event_dtype)
    kinds = np.where(rows[:, 1], hft.TRADE_EVENT, hft.DEPTH_EVENT)
    sides = np.where(rows[:, 2] > 0, hft.BUY_EVENT, hft.SELL_EVENT)
    events["ev"] = hft.EXCH_EVENT | hft.LOCAL_EVENT | (kinds | sides).astype(np.uint64)
    events["exch_ts"] = events["local_ts"] = rows[:, 0]
    events["px"], events["qty"] = rows[:, 3], rows[:, 4]
    return events


def backtest(*events: np.ndarray) -> object:
    return hft.HashMapMarketDepthBacktest(list(map(asset_of, events)))


def asset_of(events: np.ndarray) -> object:
    asset = hft.BacktestAsset().data([events]).linear_asset(1.0).constant_order_latency(0, 0)
    asset = asset.risk_adverse_queue_model().no_partial_fill_exchange().trading_value_fee_model(0, 0)
    return asset.tick_size(0.01).lot_size(1)


def trade(market: object, takes: bool, quotes: bool, assets: int) -> int:
    """Acts on every tick, and returns the number of orders sent."""
    ticks, first, last = 0, market.depth(0), market.depth(assets - 1)
    while market.wait_next_feed(False, DAY) == NEW_FEED:
        asset, sells = ticks % assets, ticks // assets % 2
        ticks += 1
        if takes and sells:
            market.submit_sell_order(asset, ticks, 1000.0, 1.0, hft.GTC, hft.MARKET, False)
        elif takes:
            market.submit_buy_order(asset, ticks, 1000.0, 1.0, hft.GTC, hft.MARKET, False)
        elif quotes:
            market.cancel(asset, ticks - assets, False)
            bid = last.best_bid if asset else first.best_bid
            market.submit_buy_order(asset, ticks, bid - 0.05, 1.0, hft.GTC, hft.LIMIT, False)
        if (takes or quotes) and ticks % 100 < assets:
            market.clear_inactive_orders(asset)
    return ticks if takes or quotes else 0


def grid(market: object, seconds: int) -> int:
    """The strategy of benchmarks/grid.py. Returns the number of orders sent."""
    sent, depth, is_resting = 0, market.depth(0), np.zeros(2 * LEVELS)
    for second in range(seconds):
        market.elapse(SECOND if second else 0)
        market.clear_inactive_orders(0)
        position = market.position(0)
        mid = (depth.best_bid_tick + depth.best_ask_tick) / 2
        top_bid, top_ask = (math.floor(mid / SPACING) - 1) * SPACING, (math.ceil(mid / SPACING) + 1) * SPACING
        bids, asks = LEVELS if position < MAX_POSITION else 0, LEVELS if position > -MAX_POSITION else 0
        is_resting[:] = 0.0
        orders = market.orders(0).values()
        while orders.has_next():
            order = orders.get()
            buys, cents = order.side == hft.BUY, order.price_tick
            level = (top_bid - cents if buys else cents - top_ask) // SPACING
            if 0 <= level < (bids if buys else asks):
                is_resting[level if buys else LEVELS + level] = 1.0
            else:
                market.cancel(0, order.order_id, False)
        for level in range(bids):
            if not is_resting[level]:
                sent += 1
                market.submit_buy_order(
                    0, sent, (top_bid - level * SPACING) / 100, 1.0, hft.GTX, hft.LIMIT, False
                )
        for level in range(asks):
            if not is_resting[LEVELS + level]:
                sent += 1
                market.submit_sell_order(
                    0, sent, (top_ask + level * SPACING) / 100, 1.0, hft.GTX, hft.LIMIT, False
                )
    market.elapse(SECOND)
    return sent


def play(events: list[np.ndarray], work: str) -> list[float]:
    """The grid is timed from the events to the result, and the others from the first tick to the last."""
    started = time.perf_counter()
    market = backtest(*events)  # it borrows the events' memory, so they have to stay
    if work == "grid":
        sent = grid(market, events[0]["local_ts"][-1] // SECOND)
    else:
        started = time.perf_counter()
        sent = trade(market, work == "market", work == "limit", len(events))
    states = [market.state_values(asset) for asset in range(len(events))]
    totals = np.sum([(state.trading_volume, state.trading_value, state.balance) for state in states], axis=0)
    elapsed = time.perf_counter() - started
    assert len(market.orders(0)) < 200
    return [elapsed, sent, *totals.tolist()]


def best_quotes(events: list[np.ndarray], each_second: bool) -> list[tuple[float, float]]:
    """The quotes that `grid` decides on, or else those that `trade` does."""
    market, quotes = backtest(*events), []

    def record() -> None:
        depth = market.depth(len(quotes) % len(events))
        quotes.append((depth.best_bid, depth.best_ask))

    if each_second:
        for second in range(events[0]["local_ts"][-1] // SECOND):
            market.elapse(SECOND if second else 0)
            record()
    else:
        while market.wait_next_feed(False, DAY) == NEW_FEED:
            record()
    return quotes


def fill_times(events: np.ndarray, orders: np.ndarray) -> list[int]:
    """For orders of a time, a side, a price and a time to cancel: when each filled, or −1."""
    market, times = backtest(events), []
    market.elapse(0)
    for number, (sent, side, price, cancelled) in enumerate(orders, 1):
        market.elapse(int(sent) - market.current_timestamp)
        submit = market.submit_buy_order if side > 0 else market.submit_sell_order
        submit(0, number, price, 1.0, hft.GTC, hft.LIMIT, True)
        market.elapse(int(cancelled) - market.current_timestamp)
        order = market.orders(0).get(number)
        times.append(order.exch_timestamp if order.status == hft.FILLED else -1)
        if order.cancellable:
            market.cancel(0, number, True)
        market.clear_inactive_orders(0)
    return times


all_events, task = [feed(np.load(file)) for file in sys.argv[1].split(",")], sys.argv[2]
if sys.argv[3] == "numba":
    trade, grid = numba.njit(trade), numba.njit(grid)
if task == "resting":
    np.save(sys.argv[4], filled := fill_times(all_events[0], np.load(sys.argv[3])))
    print(len(filled))
elif task == "quotes":
    np.save(sys.argv[4], seen := best_quotes(all_events, sys.argv[3] == "second"))
    print(len(seen))
else:
    play([events[:1000].copy() for events in all_events], task)  # compiles its wrappers
    print(play(all_events, task))
