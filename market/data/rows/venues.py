"""Merges the quotes of several venues into the best bid and offer among their latest."""

import numpy as np

from market.data.options import SECOND
from market.support.numerics.jit import Floats, Integers, kernel

_NIGHT = 4 * 3600 * SECOND  # no quote outlives a silence as long as this


class BestQuotes:
    """One side of the market. It takes rows in time order, a batch at a time."""

    def __init__(self, side: str) -> None:
        self._sign, self._last_time = 1.0 if side == "bid" else -1.0, 0
        self._places: dict[float, int] = {}
        self._latest = np.empty((0, 2))  # each venue's price and size

    def merged(self, times: Integers, venues: Floats, prices: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """A price of NaN leaves a venue's quote as it is, and an infinite one withdraws it.

        Venues at the best price add their sizes. Where none has a quote, the price is NaN.
        """
        codes = np.nan_to_num(venues)
        distinct = np.unique(codes)
        places = np.array([self._places.setdefault(code, len(self._places)) for code in distinct.tolist()])
        self._latest = np.vstack([self._latest, np.full((len(self._places) - len(self._latest), 2), -np.inf)])
        gaps, self._last_time = np.diff(times, prepend=self._last_time), int(times[-1])
        keys, sizes = np.where(np.isinf(prices), -np.inf, self._sign * prices), sizes.copy()
        _merge(gaps, places[distinct.searchsorted(codes)], self._latest, keys, sizes)
        return self._sign * keys, sizes


@kernel
def _merge(gaps: Integers, places: Integers, latest: Floats, keys: Floats, sizes: Floats) -> None:
    """In place. The highest key is the best."""
    for row in range(len(keys)):
        if gaps[row] >= _NIGHT:
            for place in range(len(latest)):
                latest[place, 0] = -np.inf
        if keys[row] == keys[row]:
            latest[places[row], 0], latest[places[row], 1] = keys[row], sizes[row]
        best, size = -np.inf, 0.0
        for place in range(len(latest)):
            if latest[place, 0] > best:
                best, size = latest[place, 0], latest[place, 1]
            elif latest[place, 0] == best:
                size += latest[place, 1]
        keys[row], sizes[row] = best if best > -np.inf else np.nan, size
