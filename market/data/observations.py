"""A user's own signals: the values of a column, each with the time from which it was known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from market.data.notes import Notes
from market.support.errors import LARGEST_NUMBER, InputError
from market.support.numerics.jit import Floats, Integers


class Observations(NamedTuple):
    time: Integers  # rising
    value: Floats

    def until(self, instant: int) -> "Observations":
        count = self.time.searchsorted(instant, "right")
        return Observations(self.time[:count], self.value[:count])

    def since(self, instant: int) -> "Observations":
        """With the last one before it, which may still hold."""
        first = max(self.time.searchsorted(instant) - 1, 0)
        return Observations(self.time[first:], self.value[first:])


def observations_of(parts: Sequence[pl.DataFrame], notes: Notes) -> Observations:
    """From frames of `time` and `value`. Rows with no value are counted, and left out."""
    rows = pl.concat(parts).sort("time", maintain_order=True)
    times, values = rows["time"].to_numpy(), rows["value"].to_numpy()
    known = np.abs(values) <= LARGEST_NUMBER
    notes.count("missing_signals", np.count_nonzero(~known))
    return Observations(times[known], values[known])


def together(name: str, one: Observations, other: Observations) -> Observations:
    """Files of one signal for different times make one series."""
    if not len(one.time) or all(map(np.array_equal, one, other)):
        return other
    first, second = sorted((one, other), key=lambda part: part.time[0])
    if first.time[-1] >= second.time[0]:
        problem = f"another signal is also called '{name}', and covers the same time"
        raise InputError(problem, "Give one of the two columns another title.")
    return Observations._make(map(np.append, first, second))
