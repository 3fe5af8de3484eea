"""Prints ticks a second for a plain-Python strategy. Arguments: mids.npy, idle|trading, ticks."""

import sys
import time

import hftbacktest as hft
import numpy as np


def feed(mids: np.ndarray) -> np.ndarray:
    # One feed event for each tick, the least that the peer could be given; the ask stays put.
    events = np.zeros(len(mids) + 1, hft.event_dtype)
    events["ev"] = hft.EXCH_EVENT | hft.LOCAL_EVENT | hft.DEPTH_EVENT | hft.BUY_EVENT
    events["ev"][0] = hft.EXCH_EVENT | hft.LOCAL_EVENT | hft.DEPTH_EVENT | hft.SELL_EVENT
    events["exch_ts"] = events["local_ts"] = 10**7 * np.arange(1, len(events) + 1)
    events["px"], events["qty"] = np.append(mids.max() + 0.01, mids - 0.01), 1e6
    return events


def backtest(events: np.ndarray) -> object:
    asset = hft.BacktestAsset().data([events]).linear_asset(1.0).constant_order_latency(0, 0)
    asset = asset.risk_adverse_queue_model().no_partial_fill_exchange().trading_value_fee_model(0, 0)
    return hft.HashMapMarketDepthBacktest([asset.tick_size(0.01).lot_size(1)])


def play(mids: np.ndarray, trading: bool) -> float:
    events = feed(mids)  # the peer borrows this memory, so it has to stay
    market, ticks = backtest(events), 0
    started = time.perf_counter()
    while market.wait_next_feed(False, 10**9) == 2:
        ticks += 1
        if trading:
            submit = market.submit_buy_order if ticks % 2 else market.submit_sell_order
            submit(0, ticks, 1000.0, 1.0, hft.GTC, hft.MARKET, False)
            if ticks % 100 == 0:
                market.clear_inactive_orders(0)
    rate = ticks / (time.perf_counter() - started)
    assert ticks >= len(mids) - 1
    assert (market.state_values(0).num_trades > 0.9 * ticks) == trading
    return rate


prices, trades = np.load(sys.argv[1])[: int(sys.argv[3])], sys.argv[2] == "trading"
play(prices[:1000], trades)  # compiles its wrappers
print(play(prices, trades))
