"""Ticks together with every row of the book that led up to them."""

from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers
from market.ticks.prices import Ticks

# The columns of a row: its time, how many trades it and the rows before it have, whether it is a new book or
# only holds the last one, and then for each level the bid, its size, the ask and its size. A level that shows
# nothing has a size of 0, and so has every level of a side that has gone.
ROW_TIME, TRADES_SO_FAR, IS_NEW_BOOK, BID, BID_SIZE, ASK, ASK_SIZE = range(7)
PER_LEVEL = 4
TRADE_PRICE, TRADE_SIZE, TRADE_SIGN = range(3)


class BookTicks(NamedTuple):
    ticks: Ticks
    last_row: Integers  # for each tick, the row that it shows
    row_only: Floats  # 1 for a tick that only agents who want every row are shown
    rows: Floats  # the first is the book as it stood before these ticks
    trades: Floats  # only those that can meet a resting order
    # For each tick, where the ticks' own price is hidden behind the quotes. In a recording it is their mid.
    quoted_mid: Floats = np.empty(0)

    @property
    def time(self) -> Floats:
        return self.ticks.time

    @property
    def shown(self) -> Ticks:
        """The ticks as agents see them."""
        return self.ticks._replace(price=self.quoted_mid) if len(self.quoted_mid) else self.ticks

    def part(self, start: int, stop: int) -> "BookTicks":
        """All parts share the rows and trades, and so must be played in order."""
        cut = slice(start, stop)
        return self._replace(
            ticks=self.ticks.part(start, stop),
            last_row=self.last_row[cut],
            row_only=self.row_only[cut],
            quoted_mid=self.quoted_mid[cut],
        )
