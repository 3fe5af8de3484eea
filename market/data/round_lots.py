"""Quoted sizes that count round lots, while trades and orders count shares."""

import re

import numpy as np
import polars as pl

from market.data.options import ROUND_LOT
from market.data.rows.trades import REGULAR
from market.data.tick_data import TickData, trade_batches, values_at

_LEAST_TRADES = 10


def trades_show_lots(data: TickData) -> bool:
    """Whether trades come in hundreds and quotes do not, and most trades exceed both quotes but for that."""
    trades = next((batch for batch in trade_batches(data) if len(batch)), None)
    if trades is None or not {"bid_size", "ask_size"} <= data.columns:
        return False
    trades = trades.filter(pl.col("time") > data.calendar[0].first, kind=REGULAR).head(10_000)
    sizes, before = trades["size"].to_numpy(), trades["time"].to_numpy() - 1
    if len(sizes) < _LEAST_TRADES or np.mean(sizes % ROUND_LOT == 0) < 0.1:
        return False
    quoted = np.fmax(values_at(data, "bid_size", before), values_at(data, "ask_size", before))
    return bool(
        np.mean(quoted % ROUND_LOT == 0) < 0.1
        and np.mean(quoted % 1 == 0) > 0.9
        and np.mean(sizes > quoted) > 0.5
        and np.mean(sizes > ROUND_LOT * quoted) < 0.25
    )


def in_shares(rows: pl.DataFrame, lot: float) -> pl.DataFrame:
    quoted = [name for name in rows.columns if re.match("(bid|ask)_size", name)]
    return rows if lot == 1 else rows.with_columns(pl.col(quoted) * lot)
