"""The optimal trading rate ν* = −K₁Q − K₂Y + h₁/(2a), read from a table built once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.control.custom_signal import custom_signal
from agents.control.responses import Responses
from agents.control.table import INVENTORY, SLOPE, ControlTable, D, G, control_table, cubic, locate
from market.model.custom import Jumps
from market.model.definition import MarketModel
from market.model.forecast import FIRST_SIGNAL
from market.signals import checked_signals
from market.support.numerics.jit import Floats, Records, direct, formula, kernel
from market.support.numerics.multiply_add import multiply_add
from market.support.numerics.reference import by_reference
from market.ticks.prices import segment_at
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
        self._table = by_reference(control_table(_tabulated_part(model), impact, objective, horizon))
        self._responses = Responses(impact, objective, horizon)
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
        displacement: float = 0.0,
    ) -> float:
        """Compute the optimal trading rate ν*.

        Args:
            time: The time since the start, in time units, from 0 to the horizon.
            price: The base price, which is the mid without impact.
            inventory: The position, in shares. It is negative when short.
            belief: The probability of each regime.
            imbalance: The `imbalance` of the `Filter`, in jumps. Only a built-in model with excitation uses
                it.
            jumps: The `jumps` of the `Filter`. Only a custom model uses them.
            signals: The tick's `signals`. If they are left out, they are taken to be 0.
            displacement: The account's `displacement` (Y), in price. Only transient impact gives one.

        Returns:
            The rate in shares per time unit (positive buys). It is 0 at the horizon.

        Raises:
            ValueError: The time is outside the horizon, or the belief has the wrong length.
        """
        inventory_gain, target_rate = self._advice(time, price, belief, imbalance, jumps, signals)
        target_rate += self._responses.to_displacement(time, displacement)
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
            price: The base price, which is the mid without impact.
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
            price: The base price, which is the mid without impact.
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


def _tabulated_part(model: MarketModel) -> MarketModel:
    """Under a custom model the table gives the gains and the target's part, and `custom_signal` the rest."""
    return model if model.custom is None else MarketModel(initial_price=0.0, regimes=model.regimes)


def starting_value(model: MarketModel, impact: Impact, objective: Objective, horizon: float) -> float:
    """N F₀ + N (gz)₁ − N² (P₁₁ + β/2). The optimal value adds E∫ h₁²/(4a) dt, less φ∫ q² dt for a target."""
    price, prior, inventory = model.initial_price or 0.0, np.array(model.prior), objective.inventory
    terms, marginal = (
        (impact, objective, horizon),
        bool(impact.transient),
    )  # with one state, ν* is the costate
    table = control_table(_tabulated_part(model), *terms, marginal=marginal)
    gain, costate = advice_for(table, 0.0, price, prior, len(prior), 0.0, None)
    per_share = price + impact.temporary * (2 * costate - inventory * gain) - inventory * impact.permanent / 2
    if model.custom is not None:
        per_share += prior @ custom_signal(model, *terms, marginal=marginal).by_regime(0.0, price, Jumps())
    return float(inventory * per_share)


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
    """The inventory gain K₁, and the rate at no inventory h₁/(2a).

    h₁ is π · (g₀ + F g₁ + I g₂ + Σ X g₃), plus the target's part.
    """
    cell, x = locate(table, table.horizon - time)
    inventory_gain, per_signal = scales(table, cell, x)
    target_rate = schedule_rate(table, cell, x, time, inventory_gain, per_signal)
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
def schedule_rate(
    table: ControlTable, cell: Records, x: float, time: float, inventory_gain: float, per_signal: float
) -> float:
    """The target's part of h₁/(2a), given what `scales` gives for this time."""
    if not table.target.shape[1] or not per_signal:
        return 0.0
    times, k = table.target[0], segment_at(table.target[0], time)
    share, slope = table.target[1, k], table.target[2, k]
    driven, (to_corner, y) = slope * cubic(cell, SLOPE, x), locate(table, times[k + 1] - time)
    for mode in range(table.modes):
        driven += table.target[3 + mode, k] * cubic(to_corner, len(cell) - 2 * table.modes + mode, y)
    following = inventory_gain * (share + slope * (time - times[k]))
    rate: float = following + driven * 2 * table.temporary * per_signal
    return rate


@formula
def scales(table: ControlTable, cell: Records, x: float) -> tuple[float, float]:
    """K₁ and 1/(2aD). Both are 0 at the horizon of an agent that must end flat."""
    d = cubic(cell, D, x)
    per_d = 1 / d if d > 0 else 0.0
    return cubic(cell, INVENTORY, x) * per_d, per_d * (0.5 / table.temporary)


@formula
def coefficients(cell: Records, x: float, regime: int, count: int) -> tuple[float, float]:
    """One regime's D·g₀ and D·g₁, out of `count` regimes."""
    return cubic(cell, G + regime, x), cubic(cell, G + count + regime, x)
