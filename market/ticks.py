"""Ticks in bulk, as every source hands them over."""

from typing import NamedTuple

import numpy as np

from market.jit import Floats, Integers, formula

CHUNK = 8192
UNKNOWN_REGIME = -1
SAME_TIME = 1e-13  # of the horizon: an order due this near a tick arrives with it


class Ticks(NamedTuple):
    """Consecutive ticks, a column to a field."""

    time: Floats
    price: Floats
    half_spread: Floats  # of the recorded quotes; 0 where there are none
    jumps: Integers  # positive for up jumps, negative for down jumps
    regime: Integers  # counted from 0

    def part(self, start: int, stop: int) -> "Ticks":
        return Ticks._make(column[start:stop] for column in self)


def blank_ticks(count: int) -> Ticks:
    return Ticks(
        np.empty(count),
        np.empty(count),
        np.zeros(count),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )


@formula
def clock_time(step: int, steps: int, horizon: float) -> float:
    """k·T/steps, and exactly T at the end."""
    return step * horizon / steps if step < steps else horizon
