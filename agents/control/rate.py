"""The optimal trading rate ν* = −D′(τ)/D(τ)·Q + h₁/(2a), read from a table built once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.control.custom_signal import custom_signal
from agents.control.table import D_SLOPE, ControlTable, D, G, control_table, cubic, locate
from market.model.custom import Jumps
from market.model.definition import MarketModel
from market.model.forecast import FIRST_SIGNAL
from market.signals import checked_signals
from market.support.numerics.jit import Floats, Records, direct, formula, kernel
from market.support.numerics.multiply_add import multiply_add
from market.support.numerics.reference import by_reference
from market.ticks import segment_at
from market.venue.terms import Impact, Objective

Belief = Sequence[float] | Floats


class Control:
    """Gives the optimal trading rate of Casgrain and Jaimungal, for any belief about the regime.

    All arguments must use the same time unit. The objective's limits are not applied to the rate.
    docs/model.md gives the formulas.

    Args:
        model: The `MarketModel` to believe.
        impact: The `Impact`. Its spread and fee do not affect the rate.
        objective: The `Objective`. A target of "vwap" must be given as corners, as a `Briefing` has it.
        horizon: The length of the run, in time units.

    Raises:
        InputError: These terms have no optimum, the model has no `initial_price`, or its expected drift
            changes too fast to tabulate.
    """

    def __init__(self, model: MarketModel, impact: Impact, objective: Objective, horizon: float) -> None:
        self._custom = None if model.custom is None else custom_signal(model, impact, objective, horizon)
        # Under a custom model the table gives the gain and the target's part, and `_custom` the rest.
        plain = MarketModel(initial_price=0.0, regimes=model.regimes) if self._custom else model
        self._table = by_reference(control_table(plain, impact, objective, horizon))
        self._arguments = (model, impact, objective, horizon)
        self._shape, self._horizon, self._signals = (len(model.regimes),), horizon, len(model.signals or ())
        self._advise = direct(advise, self._table, 0.0, 0.0, np.zeros(1), 0.0, self._checked(()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def rate(
        self,
        time: float,
        price: float,
        inventory: float,
        belief: Belief,
        imbalance: float = 0.0,
        jumps: Jumps | None = None,
        signals: Sequence[float] = (),
    ) -> float:
        """Compute the optimal trading rate ν*.

        Args:
            time: The time since the start, in time units, from 0 to the horizon.
            price: The base price, which is the mid without permanent impact.
            inventory: The position, in shares. It is negative when short.
            belief: The probability of each regime.
            imbalance: The `imbalance` of the `Filter`, in jumps. Only a built-in model with excitation uses
                it.
            jumps: The `jumps` of the `Filter`. Only a custom model uses them.
            signals: The tick's `signals`. If they are left out, they are taken to be 0.

        Returns:
            The rate in shares per time unit (positive buys). It is 0 at the horizon.

        Raises:
            ValueError: The time is outside the horizon, or the belief has the wrong length.
        """
        inventory_gain, target_rate = self._advice(time, price, belief, imbalance, jumps, signals)
        return target_rate - inventory_gain * inventory if time < self._horizon else 0.0

    def signal(
        self,
        time: float,
        price: float,
        belief: Belief,
        imbalance: float = 0.0,
        jumps: Jumps | None = None,
        signals: Sequence[float] = (),
    ) -> float:
        """Compute h₁, which sets the optimal rate at no inventory.

        It is the expected price move to come, weighted by how much of a share bought now would still be held.
        If the objective has a target, it includes the pull towards that target.

        Args:
            time: The time since the start, in time units, from 0 to the horizon.
            price: The base price, which is the mid without permanent impact.
            belief: The probability of each regime.
            imbalance: The `imbalance` of the `Filter`, in jumps. Only a built-in model with excitation uses
                it.
            jumps: The `jumps` of the `Filter`. Only a custom model uses them.
            signals: The tick's `signals`. If they are left out, they are taken to be 0.

        Returns:
            The value of h₁, in units of price.

        Raises:
            ValueError: The time is outside the horizon, or the belief has the wrong length.
        """
        return self._advice(time, price, belief, imbalance, jumps, signals)[1] * 2 * self._table.temporary

    def rate_error(self, time: float, price: float, belief: Belief, jumps: Jumps | None = None) -> float:
        """Estimate the standard error of `rate`.

        Args:
            time: The time since the start, in time units, from 0 to the horizon.
            price: The base price, which is the mid without permanent impact.
            belief: The probability of each regime.
            jumps: The `jumps` of the `Filter`. Only a custom model uses them.

        Returns:
            The error in shares per time unit. It is 0, unless a custom model's expected drift is simulated.
        """
        errors = self._custom.errors(time, price, jumps or Jumps()) if self._custom else np.zeros(self._shape)
        return float(np.dot(belief, errors)) / (2 * self._table.temporary)

    def _checked(self, signals: Sequence[float]) -> Floats | None:
        return np.array(checked_signals(signals, self._signals), np.float64) if self._signals else None

    def _advice(
        self,
        time: float,
        price: float,
        belief: Belief,
        imbalance: float,
        jumps: Jumps | None,
        signals: Sequence[float] = (),
    ) -> tuple[float, float]:
        weights = np.ascontiguousarray(belief, np.float64)
        # The kernel checks no bounds.
        if weights.shape != self._shape or not 0 <= time <= self._horizon:
            raise ValueError(
                f"need {self._shape[0]} probabilities and a time from 0 to {self._horizon}, "
                f"not {belief} at {time}"
            )
        advice = self._advise(self._table, time, price, weights, imbalance, self._checked(signals))
        if self._custom:
            signal = weights @ self._custom.by_regime(time, price, jumps or Jumps())
            return advice[0], advice[1] + float(signal) / (2 * self._table.temporary)
        return advice


@kernel
def advise(
    table: ControlTable,
    time: float,
    price: float,
    belief: Floats,
    net_excitation: float,
    signals: Floats | None,
) -> tuple[float, float]:
    return advice_for(table, time, price, belief, len(belief), net_excitation, signals)


@formula
def advice_for(
    table: ControlTable,
    time: float,
    price: float,
    belief: Floats,
    count: int,
    net_excitation: float,
    signals: Floats | None,
) -> tuple[float, float]:
    """The inventory gain D′/D, and the rate at no inventory h₁/(2a).

    h₁ is π · (g₀ + F g₁ + I g₂ + Σ X g₃), plus the target's part.
    """
    cell, x = locate(table, time)
    inventory_gain, per_signal = scales(table, cell, x)
    target_rate = schedule_rate(table, time, inventory_gain, per_signal)
    for j in range(count):
        g0, g1 = coefficients(cell, x, j, count)
        expected = multiply_add(price - table.centre, g1, g0)
        if net_excitation:
            expected += net_excitation * cubic(cell, G + 2 * count + j, x)
        target_rate += belief[j] * expected * per_signal
        if signals is not None:
            for k in range(len(signals)):
                g3 = cubic(cell, G + (FIRST_SIGNAL + k) * count + j, x)
                target_rate += belief[j] * signals[k] * g3 * per_signal
    return inventory_gain, target_rate


@formula
def schedule_rate(table: ControlTable, time: float, inventory_gain: float, per_signal: float) -> float:
    """The target's part of h₁/(2a), given what `scales` gives for this time."""
    if not table.target.shape[1] or not per_signal:
        return 0.0
    times, k = table.target[0], segment_at(table.target[0], time)
    share, slope, reach = table.target[1, k], table.target[2, k], table.target[3, k]
    ahead = reach * math.exp(-table.gamma * (times[k + 1] - time)) * 2 * table.temporary * per_signal
    rate: float = inventory_gain * (share + slope * (time - times[k])) + slope + ahead
    return rate


@formula
def scales(table: ControlTable, cell: Records, x: float) -> tuple[float, float]:
    """D′/D and 1/(2aD). Both are 0 at the horizon of an agent that must end flat."""
    d = cubic(cell, D, x)
    per_d = 1 / d if d > 0 else 0.0
    return cubic(cell, D_SLOPE, x) * per_d, per_d * (0.5 / table.temporary)


@formula
def coefficients(cell: Records, x: float, regime: int, count: int) -> tuple[float, float]:
    """One regime's D·g₀ and D·g₁, out of `count` regimes."""
    return cubic(cell, G + regime, x), cubic(cell, G + count + regime, x)
