"""Prints ticks a second for a Python strategy. Arguments: mids.npy, idle|trading, ticks."""

import sys
import time

import numpy as np
from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.config import LoggingConfig, RiskEngineConfig
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.data import QuoteTick
from nautilus_trader.model.enums import AccountType, OmsType, OrderSide
from nautilus_trader.model.objects import Money, Price, Quantity
from nautilus_trader.test_kit.providers import TestInstrumentProvider
from nautilus_trader.trading.strategy import Strategy

mids, trading = np.load(sys.argv[1])[: int(sys.argv[3])], sys.argv[2] == "trading"
stock = TestInstrumentProvider.equity()


class Restless(Strategy):
    ticks = 0

    def on_start(self) -> None:
        self.subscribe_quote_ticks(stock.id)

    def on_quote_tick(self, tick: QuoteTick) -> None:
        self.ticks += 1
        if trading:
            side = OrderSide.BUY if self.ticks % 2 else OrderSide.SELL
            self.submit_order(self.order_factory.market(stock.id, side, Quantity.from_int(1)))


config = BacktestEngineConfig(
    logging=LoggingConfig(bypass_logging=True), risk_engine=RiskEngineConfig(bypass=True), run_analysis=False
)
engine, strategy, size = BacktestEngine(config), Restless(), Quantity.from_int(10**6)
engine.add_venue(stock.id.venue, OmsType.NETTING, AccountType.MARGIN, [Money(10**9, USD)], USD)
engine.add_instrument(stock)
engine.add_data(
    [
        QuoteTick(stock.id, Price(mid - 0.01, 2), Price(mid + 0.01, 2), size, size, 10**7 * k, 10**7 * k)
        for k, mid in enumerate(mids, 1)
    ]
)
engine.add_strategy(strategy)
started = time.perf_counter()
engine.run()
elapsed = time.perf_counter() - started
assert strategy.ticks == len(mids)
assert engine.cache.orders_closed_count() == trading * len(mids)
print(len(mids) / elapsed)
