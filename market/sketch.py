"""A series of any length as a few thousand points that keep its extremes."""

import numpy as np

from market.jit import Floats, kernel

_POINTS = 160_000  # over all series, which keeps a page small
_MOST_BUCKETS = 2000

Arrays = dict[str, Floats]


class Sketch:
    """For each bucket of time and each series: when it was lowest and highest, and those values."""

    def __init__(self, names: list[str], horizon: float) -> None:
        buckets = min(_POINTS // (2 * len(names)), _MOST_BUCKETS)
        self._names, self._width = names, horizon / buckets
        self._extremes = np.full(
            (buckets + 1, len(names), 2, 2), np.nan
        )  # the horizon has a bucket of its own

    def add(self, times: Floats, values: Floats) -> None:
        """`values` is [series, time]; NaN is no value."""
        _widen(self._extremes, self._width, np.array(times, float), values)

    def arrays(self) -> Arrays:
        """Each series that had values, as rows of times and values."""
        found = {}
        for index, name in enumerate(self._names):
            points = self._extremes[:, index].reshape(-1, 2)
            if len(points := points[~np.isnan(points[:, 0])]):
                found[name] = np.unique(points, axis=0).T
        return found


@kernel
def _widen(extremes: Floats, width: float, times: Floats, values: Floats) -> None:
    for series in range(len(values)):
        for row in range(len(times)):
            value = values[series, row]
            if value == value:
                bucket = extremes[min(int(times[row] / width + 1e-9), len(extremes) - 1), series]
                if not value >= bucket[0, 1]:
                    bucket[0, 0], bucket[0, 1] = times[row], value
                if not value <= bucket[1, 1]:
                    bucket[1, 0], bucket[1, 1] = times[row], value
