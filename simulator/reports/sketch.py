"""A series of any length as a few thousand points that keep its extremes."""

import numpy as np

from market.jit import Floats, kernel
from simulator.loop import Recorded

MOST_AGENTS_DRAWN, MOST_REGIMES_DRAWN = 24, 8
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


class RunSketch:
    """Records a run for its report."""

    def __init__(self, agents: list[str], horizon: float) -> None:
        self._agents = len(agents := agents[:MOST_AGENTS_DRAWN])
        own = ["rate", "inventory", *(f"belief_{j + 1}" for j in range(MOST_REGIMES_DRAWN))]
        self._names = ["price", "regime", *(f"{agent}/{series}" for agent in agents for series in own)]
        self._sketch = Sketch(self._names, horizon)

    def __call__(self, recorded: Recorded) -> None:
        ticks = recorded.ticks
        values = np.full((len(self._names), len(ticks.time)), np.nan)
        values[0], values[1] = ticks.price, np.where(ticks.regime < 0, np.nan, ticks.regime + 1)
        for agent, rows in enumerate(np.split(values[2:], self._agents)):
            rows[0], rows[1] = recorded.ledgers["rate"][:, agent], recorded.ledgers["inventory"][:, agent]
            belief = recorded.beliefs[agent].T[:MOST_REGIMES_DRAWN]
            rows[2 : 2 + len(belief)] = belief
        self._sketch.add(ticks.time, values)

    def arrays(self) -> Arrays:
        return self._sketch.arrays()
