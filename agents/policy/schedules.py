"""Policies that hold no belief. Each gives its rate as `target_rate` − `inventory_gain`·Q."""

from typing import Any, NamedTuple

import numpy as np

from agents.agent import Briefing
from agents.control.rate import scales, schedule_rate
from agents.control.table import DRIFTLESS, ControlTable, control_table, locate
from agents.policy.single import PolicyOutput
from agents.policy.stepping import GAIN, TARGET_RATE, AtTick, Stepping, Turn, time_of
from market.support.errors import InputError
from market.support.numerics.jit import Floats, formula, kernel
from market.support.numerics.reference import by_reference
from market.ticks.prices import Ticks, segment_at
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

    def stepping(self, at: AtTick) -> Stepping:
        raise NotImplementedError


class DriftlessRate(Schedule):
    """The optimal rate for a price with no drift."""

    def __init__(self, impact: Impact, objective: Objective, horizon: float) -> None:
        self._table = by_reference(control_table(DRIFTLESS, impact, objective, horizon))
        self.heeds_displacement = bool(impact.transient)

    def follow(self, ticks: Ticks, out: PolicyOutput) -> None:
        _follow_table(self._table, by_reference(ticks), by_reference(out))

    def stepping(self, at: AtTick) -> Stepping:
        return Stepping(_step_table, at, self._table)


@formula
def _driftless_terms(table: ControlTable, time: float) -> tuple[float, float]:
    cell, x = locate(table, table.horizon - time)
    gain, per_signal = scales(table, cell, x)
    return gain, schedule_rate(table, cell, x, time, gain, per_signal)


@kernel
def _follow_table(table: ControlTable, ticks: Ticks, out: PolicyOutput) -> None:
    for row in range(len(ticks.time)):
        out.inventory_gain[row], out.target_rate[row] = _driftless_terms(table, ticks.time[row])


@kernel
def _step_table(turn: Turn) -> int:
    turn.at.out[GAIN], turn.at.out[TARGET_RATE] = _driftless_terms(turn.terms, time_of(turn))
    return 0


class TwapRate(Schedule):
    def __init__(self, horizon: float) -> None:
        self._horizon = horizon

    def __call__(self, time: Any, _volume: Any) -> tuple[Any, Any]:
        return even_gain(self._horizon - time), 0.0

    def stepping(self, at: AtTick) -> Stepping:
        return Stepping(_step_twap, at, float(self._horizon))


@formula
def even_gain(time_left: Any) -> Any:
    """The gain that spreads a position evenly over the time left. It is 0 at the horizon."""
    return (time_left != 0) / (time_left + (time_left == 0))


@kernel
def _step_twap(turn: Turn) -> int:
    turn.at.out[GAIN], turn.at.out[TARGET_RATE] = even_gain(turn.terms - time_of(turn)), 0.0
    return 0


class VwapRate(Schedule):
    """Spreads the position over the volume that is still expected."""

    def __init__(self, briefing: Briefing) -> None:
        times, to_come = np.transpose(
            vwap_corners(briefing.expected_volume, briefing.horizon, briefing.steps)
        )
        self._curve = np.array([times, to_come, np.append(-np.diff(to_come) / np.diff(times), 0.0)])

    def __call__(self, time: Any, _volume: Any) -> tuple[Any, Any]:
        return _vwap_gain(self._curve, self._curve[0].searchsorted(time, "right") - 1, time), 0.0

    def stepping(self, at: AtTick) -> Stepping:
        return Stepping(_step_vwap, at, self._curve)


@formula
def _vwap_gain(curve: Floats, corner: Any, time: Any) -> Any:
    """`curve` has the corners' times, the volume to come and its pace. `corner` is the last one by `time`."""
    to_come = curve[1, corner] - curve[2, corner] * (time - curve[0, corner])
    return curve[2, corner] / np.maximum(to_come, 1e-300)


@kernel
def _step_vwap(turn: Turn) -> int:
    curve, time = turn.terms, time_of(turn)
    corner = segment_at(curve[0], time) + (time >= curve[0, -1])
    turn.at.out[GAIN], turn.at.out[TARGET_RATE] = _vwap_gain(curve, corner, time), 0.0
    return 0


class _Participation(NamedTuple):
    share: float
    inventory: float
    horizon: float
    must_end_flat: bool
    least_lag: float  # a delayed rate that closed the gap any faster would overshoot


class PovRate(Schedule):
    """Makes up whatever it lacks of its share of the volume so far, smoothly, as haste costs impact."""

    def __init__(self, briefing: Briefing, share: float) -> None:
        objective, horizon = briefing.objective, float(briefing.horizon)
        least_lag = horizon / briefing.steps + 3 * briefing.round_trip
        self._terms = _Participation(
            float(share), float(objective.inventory), horizon, objective.must_end_flat, least_lag
        )

    def __call__(self, time: Any, volume: Any) -> tuple[Any, Any]:
        return _pov_terms(self._terms, time, volume)

    def stepping(self, at: AtTick) -> Stepping:
        return Stepping(_step_pov, at, self._terms)


@formula
def _pov_terms(terms: _Participation, time: Any, volume: Any) -> tuple[Any, Any]:
    horizon, left = terms.horizon, np.maximum(abs(terms.inventory) - terms.share * volume, 0.0)
    if terms.must_end_flat:  # or else all that thin volume left would go in the closing step
        late = np.maximum(horizon - time - terms.least_lag, 0.0) / horizon
        left = np.minimum(left, _LATE_PACE * abs(terms.inventory) * late)
    lag = np.maximum(np.minimum(_LAG * horizon, (horizon - time) / 4), terms.least_lag)
    return 1 / lag, np.sign(terms.inventory) * left / lag


@kernel
def _step_pov(turn: Turn) -> int:
    volume = turn.at.ticks.volume[turn.at.clock.tick]
    turn.at.out[GAIN], turn.at.out[TARGET_RATE] = _pov_terms(turn.terms, time_of(turn), volume)
    return 0


def check_share(share: object) -> None:
    if isinstance(share, bool) or not isinstance(share, int | float) or not 0 < share <= 1:
        cure = "Give a number above 0 and at most 1, such as 0.1 for a tenth."
        raise InputError(f"{share!r} is not a share of the market's volume", cure, place="params.share")
