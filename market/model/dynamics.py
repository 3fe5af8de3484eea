"""The model laid out for kernels, and the formulas that the generator and the filter share."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import astuple

from market.model.definition import MarketModel, Regime
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Record, Records, formula, record_type

# The fields after the regime's own remember its last Gaussian transition.
_REGIME = record_type(
    " ".join(Regime.__struct_fields__) + " span reach variance deviation precision log_deviation"
)

# Clock steps differ in their last digits; within this they share one transition.
_SAME_SPAN = 1e-9
MOST_JUMPS = 30.0  # expected in a sample interval; more would round a chance to 0
_LEAST_VARIANCE = 1e-200  # keeps the log density of any move finite


class Dynamics(NamedTuple):
    regimes: Records
    generator: Floats
    prior: Floats
    initial_price: float
    volatility: float
    jump_size: float  # 0 if the model has no jumps
    decay: float  # 0 if the model has no excitation


def dynamics_of(model: MarketModel) -> Dynamics:
    """A fresh layout. Kernels write to it, so each user needs its own."""
    if model.initial_price is None:
        cure = "Set it, or call model.starting_at(price)."
        raise InputError("the model has no first price", cure, place="initial_price")
    regimes = model.starting_at(model.initial_price).regimes
    generator = np.array(model.generator)
    generator -= np.diag(generator.sum(axis=1))
    excited = model.has_jumps and any(r.self_excitation or r.cross_excitation for r in regimes)
    return Dynamics(
        regimes=np.array([(*astuple(regime), 0, 0, 0, 0, 0, 0) for regime in regimes], _REGIME),
        generator=generator,
        prior=np.array(model.prior) / sum(model.prior),
        initial_price=float(model.initial_price),
        volatility=float(model.volatility),
        jump_size=float(model.jump_size) if model.has_jumps else 0.0,
        decay=float(model.excitation_decay) if excited else 0.0,
    )


@formula
def intensities(regime: Record, price: float, up: float, down: float) -> tuple[float, float]:
    """λ± = μ ± s/2 + κ max(±(θ − F), 0) + η E± + ξ E∓, with `up` and `down` for E⁺ and E⁻."""
    pull = regime.jump_reversion * (regime.level - price)
    own, cross = regime.self_excitation, regime.cross_excitation
    return (
        regime.jump_rate + regime.jump_skew / 2 + max(pull, 0.0) + own * up + cross * down,
        regime.jump_rate - regime.jump_skew / 2 + max(-pull, 0.0) + own * down + cross * up,
    )


@formula
def chances(up: Any, down: Any) -> tuple[Any, Any, Any]:
    """Of a fall, no change and a rise, when `up` and `down` jumps are expected in the interval."""
    u, v = -np.expm1(-np.minimum(up, MOST_JUMPS)), -np.expm1(-np.minimum(down, MOST_JUMPS))
    return v * (1 - u), (1 - u) * (1 - v) + u * v, u * (1 - v)


@formula
def decayed_span(rate: float, span: float) -> float:
    """∫₀^Δ exp(−rate·s) ds."""
    return -math.expm1(-rate * span) / rate if abs(rate * span) > 0 else span


@formula
def prepare_transition(regime: Record, volatility: float, span: float) -> None:
    """Set the regime's exact Gaussian transition over `span` > 0.

    The move has mean (d + k(θ − F))·reach, with reach = (1 − exp(−kΔ))/k, and variance
    σ²(1 − exp(−2kΔ))/(2k).
    """
    if abs(span - regime.span) > _SAME_SPAN * span:
        regime.span = span
        regime.reach = decayed_span(regime.reversion, span)
        variance = volatility**2 * regime.reach * (1 - regime.reversion * regime.reach / 2)
        regime.variance = max(variance, _LEAST_VARIANCE)
        regime.deviation = math.sqrt(regime.variance)
        regime.precision = 1 / regime.variance
        regime.log_deviation = math.log(regime.deviation)


@formula
def expected_move(regime: Record, price: float) -> float:
    """The mean of the prepared transition."""
    move: float = (regime.drift + regime.reversion * (regime.level - price)) * regime.reach
    return move


@formula
def forget_transitions(regimes: Records) -> None:
    """Called at the start of a path, so that no digit of it depends on the path before."""
    for j in range(len(regimes)):
        regimes[j].span = 0.0
