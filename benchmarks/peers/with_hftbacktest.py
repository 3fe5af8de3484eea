"""Drives hftbacktest. Arguments: a file of events, the work, and its own arguments.

An event is a row of a time in nanoseconds, a kind (0 for a level, 1 for a trade), a sign, a price and a size.
`idle`, `market` and `limit` print the seconds that all the events took, from plain Python or, given `numba`,
from a compiled loop. `resting` takes a file of orders, and one to write their fills to. With two files,
joined by a comma, `market` and `limit` act on each of two assets in turn, whose events must alternate.
"""

import sys
import time

import hftbacktest as hft
import numba
import numpy as np

DAY = 86_400 * 10**9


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
    ticks, first, last = 0, market.depth(0), market.depth(assets - 1)
    while market.wait_next_feed(False, DAY) == 2:
        asset = ticks % assets
        ticks += 1
        if takes and ticks // assets % 2:
            market.submit_buy_order(asset, ticks, 1000.0, 1.0, hft.GTC, hft.MARKET, False)
        elif takes:
            market.submit_sell_order(asset, ticks, 1000.0, 1.0, hft.GTC, hft.MARKET, False)
        elif quotes:
            market.cancel(asset, ticks - assets, False)
            bid = last.best_bid if asset else first.best_bid
            market.submit_buy_order(asset, ticks, bid - 0.05, 1.0, hft.GTC, hft.LIMIT, False)
        if (takes or quotes) and ticks % 100 < assets:
            market.clear_inactive_orders(asset)
    return ticks


def play(events: list[np.ndarray], work: str) -> float:
    market = backtest(*events)  # it borrows the events' memory, so they have to stay
    started = time.perf_counter()
    ticks = driver(market, work == "market", work == "limit", len(events))
    elapsed = time.perf_counter() - started
    assert ticks >= 0.99 * len(np.unique(np.concatenate(events)["local_ts"]))
    assert (market.state_values(0).num_trades > 0.9 * ticks / len(events)) == (work == "market")
    assert len(market.orders(0)) < 200
    return elapsed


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
driver = numba.njit(trade) if sys.argv[-1] == "numba" else trade
if task == "resting":
    np.save(sys.argv[4], filled := fill_times(all_events[0], np.load(sys.argv[3])))
    print(len(filled))
else:
    play([events[:1000].copy() for events in all_events], task)  # compiles its wrappers
    print(play(all_events, task))
