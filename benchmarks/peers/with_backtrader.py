"""Prints ticks a second for a Python strategy. Arguments: mids.txt, idle|trading, ticks."""

import sys
import time
from pathlib import Path

import backtrader as bt

mids = [float(line) for line in Path(sys.argv[1]).read_text().split()[: int(sys.argv[3])]]
trading = sys.argv[2] == "trading"


class Feed(bt.feed.DataBase):
    row = 0

    def _load(self) -> bool:
        if self.row == len(mids):
            return False
        self.lines.datetime[0] = 738_000 + self.row / 86_400
        for line in (self.lines.open, self.lines.high, self.lines.low, self.lines.close):
            line[0] = mids[self.row]
        self.row += 1
        return True


class Restless(bt.Strategy):
    def start(self) -> None:
        self.started = time.perf_counter()  # after the data is loaded

    def next(self) -> None:
        if trading:
            (self.buy if len(self) % 2 else self.sell)(size=1)

    def stop(self) -> None:
        print(len(self) / (time.perf_counter() - self.started))


engine = bt.Cerebro(stdstats=False)
engine.adddata(Feed(timeframe=bt.TimeFrame.Seconds))
engine.addstrategy(Restless)
engine.run()
