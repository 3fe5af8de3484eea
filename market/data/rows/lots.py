"""Quoted sizes that count round lots, as US consolidated quotes did until they changed to shares."""

import re
from datetime import date
from typing import NamedTuple

import polars as pl

from market.data.options import ROUND_LOT
from market.data.times.zones import instant_of

_CHANGE_DAY = date(2025, 11, 3)
CHANGE_TO_SHARES = instant_of(_CHANGE_DAY, 0, "America/New_York")
QUOTED_SIZE = re.compile("(bid|ask)_size")

_SINGLE_SHARES = 10_000  # the price above which a round lot is one share
_LEAST_LOT = 10  # below that price, every lot is a multiple of this


class Lots(NamedTuple):
    """What quoted sizes are multiplied by, before the change to shares and from then on."""

    before: float = 1
    after: float = 1

    def in_shares(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self == Lots():
            return rows
        lot = pl.when(pl.col("time") < CHANGE_TO_SHARES).then(self.before).otherwise(self.after)
        return rows.with_columns(pl.col(filter(QUOTED_SIZE.match, rows.columns)) * lot)

    @property
    def period(self) -> str:
        """When sizes count lots, as words to add to a sentence. It is empty if they always do."""
        if self.before == self.after:
            return ""
        return f" before {_CHANGE_DAY}" if self.after == 1 else f" from {_CHANGE_DAY}"

    def describe(self, column: str) -> str:
        lot = self.after if self.before == 1 else self.before
        return column if lot == 1 else f"{column} times {lot:g}{self.period}"


def consolidated_lots(quotes: pl.DataFrame) -> Lots:
    """From a sample's `time`, `price` and `size`. The date decides, unless the sizes contradict it."""
    quotes = quotes.filter(pl.col("size") > 0, pl.col("size").is_finite())
    is_after = (pl.col("time") >= CHANGE_TO_SHARES).fill_null(False)
    is_uneven = pl.col("size") % _LEAST_LOT != 0
    before = _lot(quotes.filter(~is_after, pl.col("time").is_not_null()), is_uneven.any())
    after = _lot(quotes.filter(is_after), (is_uneven & (pl.col("size") < ROUND_LOT)).mean() > 0.5)
    return Lots(before or after or ROUND_LOT, after or before or ROUND_LOT)


def _lot(quotes: pl.DataFrame, counts_lots: pl.Expr) -> int | None:
    """None if there are no quotes to judge by."""
    if not len(quotes):
        return None
    is_dear = (quotes["price"] > _SINGLE_SHARES).sum() > len(quotes) / 2
    return ROUND_LOT if quotes.select(counts_lots).item() and not is_dear else 1
