"""Policies that hold no belief. Each gives its rate as `target_rate` − `inventory_gain`·Q."""

from typing import Any

import numpy as np

from agents.agent import Briefing
from agents.control.rate import scales, schedule_rate
from agents.control.table import DRIFTLESS, ControlTable, control_table, locate
from agents.policy.single import PolicyOutput
from market.support.errors import InputError
from market.support.numerics.jit import Floats, kernel
from market.support.numerics.reference import by_reference
from market.ticks.prices import Ticks
from market.venue.schedule import vwap_corners
from market.venue.terms import Impact, Objective

_LATE_PACE = 4.0  # times TWAP's rate
_LAG = 1 / 60  # of the horizon


class Schedule:
    """Calling one with a time and the market's volume so far, or arrays of them, gives the two terms."""

    belief: Floats = np.empty(0)
    heeds_displacement = False  # whether its rate also has the optimum's −K₂Y

    def __call__(self, time: Any, volume: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    def follow(self, ticks: Ticks, out: PolicyOutput) -> None:
        out.inventory_gain[:], out.target_rate[:] = self(ticks.time, ticks.volume)


class DriftlessRate(Schedule):
    """The optimal rate for a price with no drift."""

    def __init__(self, impact: Impact, objective: Objective, horizon: float) -> None:
        self._table = by_reference(control_table(DRIFTLESS, impact, objective, horizon))
        self.heeds_displacement = bool(impact.transient)

    def follow(self, ticks: Ticks, out: PolicyOutput) -> None:
        _follow_table(self._table, by_reference(ticks), by_reference(out))


@kernel
def _follow_table(table: ControlTable, ticks: Ticks, out: PolicyOutput) -> None:
    for row in range(len(ticks.time)):
        cell, x = locate(table, table.horizon - ticks.time[row])
        out.inventory_gain[row], per_signal = scales(table, cell, x)
        out.target_rate[row] = schedule_rate(
            table, cell, x, ticks.time[row], out.inventory_gain[row], per_signal
        )


class TwapRate(Schedule):
    def __init__(self, horizon: float) -> None:
        self._horizon = horizon

    def __call__(self, time: Any, _volume: Any) -> tuple[Any, Any]:
        return even_gain(self._horizon - time), 0.0


def even_gain(time_left: Any) -> Any:
    """The gain that spreads a position evenly over the time left. It is 0 at the horizon."""
    return (time_left != 0) / (time_left + (time_left == 0))


class VwapRate(Schedule):
    """Spreads the position over the volume that is still expected."""

    def __init__(self, briefing: Briefing) -> None:
        corners = vwap_corners(briefing.expected_volume, briefing.horizon, briefing.steps)
        self._times, self._to_come = np.transpose(corners)
        self._pace = np.append(-np.diff(self._to_come) / np.diff(self._times), 0.0)

    def __call__(self, time: Any, _volume: Any) -> tuple[Any, Any]:
        to_come = np.interp(time, self._times, self._to_come)
        pace = self._pace[self._times.searchsorted(time, "right") - 1]
        return pace / np.maximum(to_come, 1e-300), 0.0


class PovRate(Schedule):
    """Makes up whatever it lacks of its share of the volume so far, smoothly, as haste costs impact."""

    def __init__(self, briefing: Briefing, share: float) -> None:
        self._briefing, self._share = briefing, share
        # A delayed rate that closed the gap any faster would overshoot.
        self._least_lag = briefing.horizon / briefing.steps + 3 * briefing.round_trip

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
