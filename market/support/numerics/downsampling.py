"""A series of any length as a few thousand points that keep its extremes."""

import numpy as np

from market.support.numerics.jit import Floats, kernel

_POINTS = 160_000  # over all series, which keeps a page small
_MOST_BUCKETS = 2000
_MEAN_BUCKETS = 120

Arrays = dict[str, Floats]


class Downsampler:
    """For each bucket of time and each series: when it was lowest and highest, and those values."""

    def __init__(self, names: list[str], horizon: float, parts: int = 1) -> None:
        """It keeps one of so many `parts` of the points that a page has room for."""
        buckets = min(_POINTS // (2 * len(names) * parts), _MOST_BUCKETS)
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


class Buckets:
    """What each of some series gains in equal spans of time, given its running total at some times."""

    def __init__(self, series: int, horizon: float, count: int) -> None:
        self._edges = np.linspace(0, horizon, count + 1)
        self._totals = np.full((series, count + 1), np.nan)
        self._last = (np.zeros(1), np.zeros((series, 1)))

    def add(self, times: Floats, totals: Floats) -> None:
        """`totals` is [series, time], and is taken to be linear between the times."""
        times, totals = np.append(self._last[0], times), np.hstack([self._last[1], totals])
        self._last = (times[-1:], totals[:, -1:])
        due = (times[0] <= self._edges) & (self._edges <= times[-1])
        for series, total in enumerate(totals if due.any() else ()):
            self._totals[series, due] = np.interp(self._edges[due], times, total)

    def gains(self, series: int) -> Floats:
        """A row of the spans' middles over a row of the gains."""
        found = np.array([(self._edges[:-1] + self._edges[1:]) / 2, np.diff(self._totals[series])])
        return found[:, ~np.isnan(found[1])]


class Means(Buckets):
    """The same for values that hold until the next time, and their mean in each span."""

    def __init__(self, series: int, horizon: float) -> None:
        super().__init__(series, horizon, _MEAN_BUCKETS)
        self._values = np.zeros((series, 1))

    def add(self, times: Floats, values: Floats) -> None:
        held = np.nan_to_num(np.hstack([self._values, values]))
        spans = np.diff(times, prepend=self._last[0]) / self._edges[1]
        super().add(times, self._last[1] + (held[:, :-1] * spans).cumsum(axis=1))
        self._values = held[:, -1:]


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
