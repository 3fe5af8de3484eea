"""Quoted sizes that count round lots, while trades and orders count shares."""

import numpy as np

from market.data.options import ROUND_LOT
from market.data.rows.lots import CHANGE_TO_SHARES, Lots
from market.data.rows.trades import REGULAR
from market.data.tick_data import Stretch, TickData, spaced_trades, values_at

_LEAST_TRADES = 10


def lots_shown_by_trades(data: TickData) -> Lots:
    """The times before and after the change to shares are judged apart."""
    if not {"bid_size", "ask_size"} <= data.columns:
        return Lots()
    before = _lot(data, data.calendar[0].first, CHANGE_TO_SHARES)
    after = _lot(data, max(data.calendar[0].first, CHANGE_TO_SHARES), data.calendar[-1].last)
    return Lots(before or after or 1, after or before or 1)


def _lot(data: TickData, start: int, end: int) -> int | None:
    """A round lot if only trades come in hundreds, and most of them exceed both quotes but for it.

    None if too few trades lie between these instants.
    """
    trades = spaced_trades(data, Stretch(start, end)).filter(kind=REGULAR)
    sizes, before = trades["size"].to_numpy(), trades["time"].to_numpy() - 1
    if len(sizes) < _LEAST_TRADES:
        return None
    if np.mean(sizes % ROUND_LOT == 0) < 0.1:
        return 1
    quoted = np.fmax(values_at(data, "bid_size", before), values_at(data, "ask_size", before))
    counts_lots = (
        np.mean(quoted % ROUND_LOT == 0) < 0.1
        and np.mean(quoted % 1 == 0) > 0.9
        and np.mean(sizes > quoted) > 0.5
        and np.mean(sizes > ROUND_LOT * quoted) < 0.25
    )
    return ROUND_LOT if counts_lots else 1
