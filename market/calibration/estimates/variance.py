"""How far the price may move against an order, from past returns. docs/planning.md states the method."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from market.calibration.samples import natural_interval
from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData, values_at
from market.data.times.zones import seconds_of_day
from market.support.numerics.jit import Floats, Integers

COVERAGE = 0.9
HALF_LIFE = 3 * 3600.0  # seconds of trading
LEAST_ORDERS = 20  # of an order's length, for a history to have a percentile of its own
_SPAN, _PERIOD, _DAY = 60.0, 900, 86_400  # seconds: of a return, and of a part of the day
_PRIOR_RETURNS = 5  # of the mean variance, which steady a part of the day that has few


class Variance(NamedTuple):
    """The history's returns in a row, with the closures between them left out."""

    span: float  # of a return, in seconds
    returns: Floats
    usual: Floats  # each return's variance at its time of day, on the other days
    ratios: Floats  # of realised to usual variance, as known before each return and after the last
    by_period: Floats  # the usual variance in each part of the day

    def profile(self, clock: Floats) -> Floats:
        """Return the usual variance at these seconds from midnight, over its mean at them."""
        usual = self.by_period[_period(clock)]
        profile: Floats = usual / usual.mean()
        return profile

    def multiple(self, times: Floats, inventory: Floats) -> float | None:
        """Return the deviations that held this schedule's cost nine times in ten, or None if it is unknown.

        The schedule is started at each return of the history, with the deviation that was forecast then.
        """
        count = round(times[-1] / self.span)
        if not count or len(self.returns) < LEAST_ORDERS * count:
            return None
        held = np.interp((np.arange(count) + 0.5) * times[-1] / count, times, inventory)
        costs = np.correlate(self.returns, held)
        variances = self.ratios[: len(costs)] * np.correlate(self.usual, held**2)
        if not variances.all():
            return None
        return float(np.quantile(np.abs(costs) / np.sqrt(variances), COVERAGE)) or None


def measure_variance(data: TickData, stretches: Sequence[Stretch]) -> Variance | None:
    """Return None if the price never moves in the stretches, which hold no data gaps."""
    span = max(_SPAN, natural_interval(data))
    grids = [np.arange(start, end + 1, round(span * SECOND)) for start, end in stretches]
    returns = np.concatenate([[], *(np.diff(values_at(data, "price", grid)) for grid in grids)])
    if not returns.any():
        return None
    zone = data.timezone or "UTC"
    clocks = [seconds_of_day(int(grid[0]), zone) + span * (np.arange(len(grid) - 1) + 0.5) for grid in grids]
    starts = np.concatenate([grid[:-1] for grid in grids])
    days = np.searchsorted([day.first for day in data.calendar], starts, "right")
    cells = days - days[0], _period(np.concatenate(clocks))
    squares, counts = np.zeros((2, days[-1] - days[0] + 1, _DAY // _PERIOD))
    np.add.at(squares, cells, returns**2)
    np.add.at(counts, cells, 1)
    all_squares = squares.sum(axis=0) + _PRIOR_RETURNS * np.mean(returns**2)
    all_counts = counts.sum(axis=0) + _PRIOR_RETURNS
    # A day that counted towards its own usual variance would look less extreme than a new one will.
    usual = ((all_squares - squares) / (all_counts - counts))[cells]
    is_comparable = (counts.sum(axis=0) > counts)[cells]  # some other day traded at that time
    realised = np.where(is_comparable, returns**2 / usual, 1.0)
    kept = math.pow(0.5, span / HALF_LIFE)
    ratios = accumulate(realised, lambda old, new: kept * old + (1 - kept) * new, initial=1.0)
    return Variance(span, returns, usual, np.fromiter(ratios, float), all_squares / all_counts)


def _period(clock: Floats) -> Integers:
    return (clock % _DAY // _PERIOD).astype(np.int64)
