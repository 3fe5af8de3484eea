"""The parts of the optimal rate that no model affects, for many times at once."""

import numpy as np

from agents.control.table import DISPLACEMENT, DRIFTLESS, ControlTable, D, control_table, cubic, locate
from market.support.numerics.jit import Floats, formula, kernel
from market.support.numerics.reference import by_reference
from market.venue.terms import Impact, Objective


class Responses:
    """`marginal` is as for `riccati`."""

    def __init__(
        self, impact: Impact, objective: Objective, horizon: float, *, marginal: bool = False
    ) -> None:
        self.table = by_reference(control_table(DRIFTLESS, impact, objective, horizon, marginal=marginal))
        self._is_displaced = bool(impact.transient)

    def displacement_gains(self, times: Floats) -> Floats:
        """Returns K₂ at each time. It is 0 at the horizon of an agent that must end flat."""
        gains = np.zeros(times.shape)
        if self._is_displaced:
            _displacement_gains(self.table, times.ravel(), gains.ravel())
        return gains

    def to_displacement(self, time: float, displacement: float) -> float:
        """Returns −K₂Y, which is what a displacement adds to the rate."""
        return (
            -displacement * float(self.displacement_gains(np.array([time], float))[0])
            if displacement
            else 0.0
        )

    def still_held(self, ahead: Floats, time_left: float) -> Floats:
        """Returns how much of a share bought now the optimum still holds after each time `ahead`.

        That is the weight of the drift then in h₁. Without transient impact it is D(τ − s)/D(τ).
        """
        _still_held(self.table, ahead, float(time_left), held := np.empty(len(ahead)))
        return held


@formula
def displacement_gain(table: ControlTable, time: float) -> float:
    cell, x = locate(table, table.horizon - time)
    d = cubic(cell, D, x)
    return cubic(cell, DISPLACEMENT, x) / d if d > 0 else 0.0


@kernel
def _displacement_gains(table: ControlTable, times: Floats, gains: Floats) -> None:
    for row in range(len(times)):
        gains[row] = displacement_gain(table, times[row])


@kernel
def _still_held(table: ControlTable, ahead: Floats, time_left: float, held: Floats) -> None:
    now, x = locate(table, time_left)
    d, last = cubic(now, D, x), len(now) - table.modes
    for row in range(len(ahead)):
        (carried, y), (then, z) = locate(table, ahead[row]), locate(table, max(time_left - ahead[row], 0.0))
        total = 0.0
        for mode in range(table.modes):
            total += cubic(carried, last - table.modes + mode, y) * cubic(then, last + mode, z)
        held[row] = total / d if d > 0 else 0.0
