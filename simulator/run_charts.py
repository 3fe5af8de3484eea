"""A run as the small arrays that its figures need."""

import numpy as np

from market.sketch import Arrays, Sketch
from simulator.loop import Recorded
from simulator.reports import MOST_AGENTS_DRAWN, MOST_REGIMES_DRAWN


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
