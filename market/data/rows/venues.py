"""Merges the quotes of several venues into the best bid and offer among their latest."""

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.support.numerics.jit import Floats, Integers, kernel

NIGHT = 4 * 3600 * SECOND  # no quote outlives a silence as long as this


class BestQuotes:
    """It takes rows in time order, a batch at a time."""

    def __init__(self) -> None:
        self._last_time = 0
        self._places: dict[float, int] = {}
        self._latest = np.empty((2, 0, 2))  # [side, venue, (key, size)]

    def merge(self, times: Integers, columns: dict[str, Floats]) -> None:
        """A price of NaN leaves a venue's quote as it is, and an infinite one withdraws it.

        Venues at the best price add their sizes. Where none has a quote, the price is NaN and the size 0.
        """
        venues = pl.Series(columns.pop("venue")).fill_nan(0)
        for code in venues.unique():
            self._places.setdefault(code, len(self._places))
        places = venues.replace_strict(self._places).to_numpy(writable=True)
        unseen = np.full((2, len(self._places) - self._latest.shape[1], 2), -np.inf)
        self._latest = np.concatenate([self._latest, unseen], axis=1)
        gaps, self._last_time = np.diff(times, prepend=self._last_time), int(times[-1])
        for side, sign, latest in zip(("bid", "ask"), (1, -1), self._latest, strict=True):
            keys = np.where(np.isinf(columns[side]), -np.inf, sign * columns[side])
            sizes = columns.get(f"{side}_size", keys).copy()
            _merge(gaps, places, latest, keys, sizes)
            columns[side] = sign * keys
            if f"{side}_size" in columns:
                columns[f"{side}_size"] = sizes


@kernel
def _merge(gaps: Integers, places: Integers, latest: Floats, keys: Floats, sizes: Floats) -> None:
    """In place. The highest key is the best."""
    for row in range(len(keys)):
        if gaps[row] >= NIGHT:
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
        keys[row], sizes[row] = (best, size) if best > -np.inf else (np.nan, 0.0)
