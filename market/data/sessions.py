"""The hours of a day in which the market is really open."""

import numpy as np

from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData

_BIN = 300 * SECOND
_THIN = 0.05  # of the rows that a typical five minutes have
_SHORTEST = 3600 * SECOND


def trading_hours(data: TickData, day: int) -> Stretch:
    """A day (from 1) without the thin quoting before its open and after its close."""
    _, first, last, _ = data.calendar[day - 1]
    counts = np.zeros(last // _BIN - first // _BIN + 1)
    for rows in data.batches(Stretch(first, last)):
        counts += np.bincount(rows["time"].to_numpy() // _BIN - first // _BIN, minlength=len(counts))
    ordered = np.sort(counts)
    typical = ordered[ordered.cumsum().searchsorted(ordered.sum() / 2)]  # the bin of the median row
    busy = np.flatnonzero(counts >= _THIN * typical) + first // _BIN
    hours = Stretch(max(int(busy[0]) * _BIN, first), min((int(busy[-1]) + 1) * _BIN, last))
    return hours if hours.end - hours.start >= _SHORTEST else Stretch(first, last)
