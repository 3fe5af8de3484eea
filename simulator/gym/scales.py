"""What a policy sees and does, in units that are about 1 in size. They depend only on the briefing."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.agent import Briefing
from agents.control.rate import Control
from market.model.definition import MarketModel
from market.support.numerics.jit import formula
from market.venue.terms import Objective

BEFORE_BELIEF = 4
LARGEST_OBSERVATION = 100.0
_SHARE_OF_VOLUME = 0.01
_BURST = 4  # deviations of the net excitation


class Scales(NamedTuple):
    horizon: float
    first_price: float
    price: float
    net_excitation: float  # infinite, so that it reads 0, in a model without excitation
    inventory: float
    rate: float
    reward: float
    displacement: float  # 0 without transient impact
    lean: float = 0.0  # the strongest rate that the model asks for at no inventory; older pickles have none


def scales_of(briefing: Briefing) -> Scales:
    model, horizon, held = briefing.model, briefing.horizon, abs(briefing.objective.inventory)
    first = model.initial_price or 0.0
    control = Control(model, briefing.impact, without_target(briefing.objective), horizon)
    jump_rate = 2 * max(regime.jump_rate for regime in model.regimes)
    price = math.sqrt((model.volatility**2 + model.jump_size**2 * jump_rate) * horizon)
    price = (
        max(price, *(abs(regime.drift) * horizon / 2 for regime in model.regimes))
        or 10 * model.jump_size
        or 1.0
    )
    excited = model.excitation_decay and model.has_jumps
    net_excitation = max(math.sqrt(jump_rate / model.excitation_decay), 1.0) if excited else math.inf
    wish = _strongest_wish(control, model, price, net_excitation if excited else 0.0)
    inventory_gain = max(
        control.rate(0.0, first, 0.0, model.prior) - control.rate(0.0, first, 1.0, model.prior), 1 / horizon
    )
    inventory = max(held, wish / inventory_gain) or _usual_position(briefing)
    return Scales(
        float(horizon),
        first,
        price,
        net_excitation,
        inventory,
        2 * inventory_gain * inventory,
        price * inventory,
        (briefing.impact.transient or 0.0) * inventory,
        wish,
    )


def without_target(objective: Objective) -> Objective:
    """A target is no wish of the model's."""
    return replace(objective, target=None, band=None)


def _usual_position(briefing: Briefing) -> float:
    """For an agent that has no order, and whose model sees nothing to gain."""
    level_size = briefing.venue.level_size if briefing.venue else None
    by_volume = _SHARE_OF_VOLUME * sum(briefing.expected_volume or ())
    return briefing.objective.max_position or level_size or by_volume or 1.0


def _strongest_wish(control: Control, model: MarketModel, move: float, net_excitation: float) -> float:
    """Return the largest rate at no inventory: sure of a regime, with the price well away from its start."""
    first = model.initial_price or 0.0
    deviations = np.array([signal.deviation for signal in model.signals or ()])
    return max(
        abs(control.rate(0.0, first + side * move, 0.0, certain, net_excitation, None, signals))
        for side in (-1, 1)
        for signals in np.vstack([np.diag(deviations), 0 * deviations])
        for certain in np.eye(len(model.regimes))
    )


def largest_action(briefing: Briefing) -> float:
    """The rate's scale allows for jumps that come independently, and excitation brings them in bursts."""
    model, scales = briefing.model, scales_of(briefing)
    if scales.net_excitation == math.inf:
        return 1.0
    branching = max(r.self_excitation + r.cross_excitation for r in model.regimes) / model.excitation_decay
    burst = _BURST * scales.net_excitation / max(1 - branching, 0.01)
    control = Control(model, briefing.impact, without_target(briefing.objective), briefing.horizon)
    return float(max(round(_strongest_wish(control, model, scales.price, burst) / scales.rate), 1))


@formula
def observe(
    scales: Any, time: float, inventory: float, price: float, net_excitation: float, out: Any
) -> None:
    """Write the entries before the belief. `scales` has the fields of `Scales`."""
    out[0] = 1 - time / scales.horizon
    out[1] = min(max(inventory / scales.inventory, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)
    out[2] = min(max((price - scales.first_price) / scales.price, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)
    out[3] = min(max(net_excitation / scales.net_excitation, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)


@formula
def observed_displacement(scales: Any, displacement: float) -> float:
    """The last entry, which only a scenario with transient impact has."""
    return min(max(displacement / scales.displacement, -LARGEST_OBSERVATION), LARGEST_OBSERVATION)


def observed_signals(model: MarketModel, values: Any) -> Any:
    """The entries after the belief: each signal in its deviations."""
    deviations = np.array([signal.deviation for signal in model.signals or ()])
    return (values / deviations).clip(-LARGEST_OBSERVATION, LARGEST_OBSERVATION)
