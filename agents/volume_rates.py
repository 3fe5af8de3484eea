"""The rates of the agents that follow volume, each as `target_rate` − `urgency`·Q, for one tick or many."""

from typing import Any

import numpy as np

from agents.agent import Briefing
from market.support.errors import InputError
from market.venue.schedule import vwap_corners

_LATE_PACE = 4.0  # times TWAP's rate
_LAG = 1 / 60  # of the horizon


class VwapRate:
    """Spreads the position over the volume that is still expected."""

    def __init__(self, briefing: Briefing) -> None:
        corners = vwap_corners(briefing.expected_volume, briefing.horizon, briefing.steps)
        self._times, self._to_come = np.transpose(corners)
        self._pace = np.append(-np.diff(self._to_come) / np.diff(self._times), 0.0)

    def __call__(self, time: Any, _volume: Any) -> tuple[Any, Any]:
        to_come = np.interp(time, self._times, self._to_come)
        pace = self._pace[self._times.searchsorted(time, "right") - 1]
        return pace / np.maximum(to_come, 1e-300), 0.0 * time


class PovRate:
    """Makes up whatever it lacks of its share of the volume so far, smoothly, as haste costs impact."""

    def __init__(self, briefing: Briefing, share: float) -> None:
        self._briefing, self._share = briefing, share
        # A delayed rate that closed the gap any faster would overshoot.
        self._least_lag = briefing.horizon / briefing.steps + 3 * briefing.latency

    def __call__(self, time: Any, volume: Any) -> tuple[Any, Any]:
        objective, horizon = self._briefing.objective, self._briefing.horizon
        left = np.maximum(abs(objective.inventory) - self._share * volume, 0.0)
        if objective.must_end_flat:  # or else all that thin volume left would go in the closing step
            late = np.maximum(horizon - time - self._least_lag, 0.0) / horizon
            left = np.minimum(left, _LATE_PACE * abs(objective.inventory) * late)
        lag = np.maximum(np.minimum(_LAG * horizon, (horizon - time) / 4), self._least_lag)
        return 1 / lag, np.sign(objective.inventory) * left / lag


def check_share(share: object) -> None:
    if isinstance(share, bool) or not isinstance(share, int | float) or not 0 < share <= 1:
        cure = "Give a number above 0 and at most 1, such as 0.1 for a tenth."
        raise InputError(f"{share!r} is not a share of the market's volume", cure, place="params.share")
