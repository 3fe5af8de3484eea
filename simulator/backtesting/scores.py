"""What each point of a search gained in each training window, so that a refit need not trade it again."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simulator.backtesting.tuning import Point
from simulator.running.windows import OrderWindow
from simulator.statistics import Estimate, estimate

Windows = list[OrderWindow]


class Gain(NamedTuple):
    amount: float
    failed: bool  # whether any agent did


class Scores:
    """The training windows, and the gains that are known in them."""

    def __init__(self) -> None:
        self.windows: Windows = []
        self._offered: set[OrderWindow] = set()
        self._gains = defaultdict[Point, dict[int, Gain]](dict)  # by the start of each window

    def move_to(self, training: Windows, usable: Callable[[Windows], Windows]) -> None:
        """Train on these windows from now on. `usable` is asked only about those that are new."""
        kept = [window for window in self.windows if window.day >= training[0].day] if training else []
        self.windows = kept + usable([window for window in training if window not in self._offered])
        self._offered = set(training)

    def missing(self, points: Sequence[Point]) -> dict[tuple[OrderWindow, ...], list[Point]]:
        """Return the windows that are still to be traded, with the points that lack just those."""
        groups = defaultdict[tuple[OrderWindow, ...], list[Point]](list)
        for point in dict.fromkeys(points):
            known = self._gains[point]
            if windows := tuple(window for window in self.windows if window.stretch.start not in known):
                groups[windows].append(point)
        return groups

    def record(self, point: Point, windows: Sequence[OrderWindow], gains: Sequence[Gain]) -> None:
        self._gains[point].update(zip((window.stretch.start for window in windows), gains, strict=True))

    def score(self, point: Point) -> float:
        """Return the mean gain. A point at which an agent fails loses to all others."""
        amounts, failed = zip(*self._gains_at(point), strict=True)
        return -math.inf if any(failed) else estimate(np.array(amounts)).mean

    def estimate(self, point: Point) -> Estimate:
        return mean_gain(self._gains_at(point), [window.day for window in self.windows])

    def _gains_at(self, point: Point) -> list[Gain]:
        known = self._gains[point]
        return [known[window.stretch.start] for window in self.windows]


def mean_gain(gains: Sequence[Gain], days: Sequence[int]) -> Estimate:
    return estimate(np.array([gain.amount for gain in gains]), np.array(days))
