"""What a policy sees and does, in units that are about 1 in size. They depend only on the briefing."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.agent import Briefing
from agents.control.rate import Control
from market.model.definition import MarketModel
from market.support.numerics.jit import formula

BEFORE_BELIEF = 4
LARGEST_OBSERVATION = 100.0


class Scales(NamedTuple):
    horizon: float
    first_price: float
    price: float
    net_excitation: float  # infinite, so that it reads 0, in a model without excitation
    inventory: float
    rate: float
    reward: float
    displacement: float  # 0 without transient impact


def scales_of(briefing: Briefing) -> Scales:
    model, horizon, held = briefing.model, briefing.horizon, abs(briefing.objective.inventory)
    untargeted = replace(briefing.objective, target=None, band=None)  # a target is no wish of the model's
    first, control = model.initial_price or 0.0, Control(model, briefing.impact, untargeted, horizon)
    jump_rate = 2 * max(regime.jump_rate for regime in model.regimes)
    price = math.sqrt((model.volatility**2 + model.jump_size**2 * jump_rate) * horizon)
    price = (
        max(price, *(abs(regime.drift) * horizon / 2 for regime in model.regimes))
        or 10 * model.jump_size
        or 1.0
    )
    excited = model.excitation_decay and model.has_jumps
    net_excitation = max(math.sqrt(jump_rate / model.excitation_decay), 1.0) if excited else math.inf
    # The strongest wish to trade at no inventory: sure of a regime, with the price well away from its start.
    deviations = np.array([signal.deviation for signal in model.signals or ()])
    wish = max(
        abs(
            control.rate(
                0.0, first + side * price, 0.0, certain, net_excitation if excited else 0.0, None, signals
            )
        )
        for side in (-1, 1)
        for signals in np.vstack([np.diag(deviations), 0 * deviations])
        for certain in np.eye(len(model.regimes))
    )
    inventory_gain = max(
        control.rate(0.0, first, 0.0, model.prior) - control.rate(0.0, first, 1.0, model.prior), 1 / horizon
    )
    inventory = max(held, wish / inventory_gain) or 1.0
    return Scales(
        float(horizon),
        first,
        price,
        net_excitation,
        inventory,
        2 * inventory_gain * inventory,
        price * inventory,
        (briefing.impact.transient or 0.0) * inventory,
    )


@formula
def observe(
    scales: Scales, time: float, inventory: float, price: float, net_excitation: float, out: Any
) -> None:
    """Write the entries before the belief."""
    out[0] = 1 - time / scales.horizon
    out[1] = min(max(inventory / scales.inventory, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)
    out[2] = min(max((price - scales.first_price) / scales.price, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)
    out[3] = min(max(net_excitation / scales.net_excitation, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)


@formula
def observed_displacement(scales: Scales, displacement: float) -> float:
    """The last entry, which only a scenario with transient impact has."""
    return min(max(displacement / scales.displacement, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)


def observed_signals(model: MarketModel, values: Any) -> Any:
    """The entries after the belief: each signal in its deviations."""
    deviations = np.array([signal.deviation for signal in model.signals or ()])
    return (values / deviations).clip(-LARGEST_OBSERVATION, LARGEST_OBSERVATION)
