"""The model laid out for kernels, and the formulas that the generator and the filter share."""

import math
from typing import Any, NamedTuple

import numpy as np

from market.model.definition import RATES, MarketModel
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Record, Records, formula, record_type

_OWN = ("level", *RATES)
_REGIME = record_type(
    " ".join(_OWN) + " volatility "
    "base_drift signal_rate "  # `apply_signals` adds to the one to make `drift`, or else sets the other
    "span reach variance deviation precision log_deviation"  # its last Gaussian transition
)

# Clock steps differ in their last digits; within this they share one transition.
_SAME_SPAN = 1e-9
MOST_JUMPS = 30.0  # expected in a sample interval; more would round a chance to 0
LONGEST_SERIES = 0.125  # for which the ten terms of `fading` give every digit
_LEAST_VARIANCE = 1e-200  # keeps the log density of any move finite


class Signals(NamedTuple):
    weights: Floats  # [regime, signal]
    decay: Floats
    deviation: Floats
    last: Floats  # their values at the last tick


class Dynamics(NamedTuple):
    regimes: Records
    generator: Floats
    prior: Floats
    initial_price: float
    volatility: float
    jump_size: float  # 0 if the model has no jumps
    decay: float  # 0 if the model has no excitation
    signals: Signals | None


def dynamics_of(model: MarketModel) -> Dynamics:
    """A fresh layout. Kernels write to it, so each user needs its own."""
    if model.initial_price is None:
        cure = "Set it, or call model.starting_at(price)."
        raise InputError("the model has no first price", cure, place="initial_price")
    regimes = model.starting_at(model.initial_price).regimes
    generator = np.array(model.generator)
    generator -= np.diag(generator.sum(axis=1))
    excited = model.has_jumps and any(r.self_excitation or r.cross_excitation for r in regimes)
    records = np.zeros(len(regimes), _REGIME)
    for key in _OWN:
        records[key] = [getattr(regime, key) for regime in regimes]
    records["volatility"] = [regime.volatility or model.volatility for regime in regimes]
    records["base_drift"] = records["drift"]
    return Dynamics(
        regimes=records,
        generator=generator,
        prior=np.array(model.prior) / sum(model.prior),
        initial_price=float(model.initial_price),
        volatility=float(model.volatility),
        jump_size=float(model.jump_size) if model.has_jumps else 0.0,
        decay=float(model.excitation_decay) if excited else 0.0,
        signals=_signals_of(model),
    )


def _signals_of(model: MarketModel) -> Signals | None:
    if not model.signals:
        return None
    nothing = np.zeros(len(model.signals))
    return Signals(
        np.array([regime.signal_weights or nothing for regime in model.regimes], np.float64),
        np.array([signal.decay for signal in model.signals], np.float64),
        np.array([signal.deviation for signal in model.signals], np.float64),
        nothing,
    )


@formula
def apply_signals(model: Dynamics, weights: Floats, values: Floats) -> None:
    """From now on w·X adds to each regime's drift. With no diffusion it adds jumps instead, as w·X/b."""
    for j in range(len(model.regimes)):
        regime, push = model.regimes[j], 0.0
        for k in range(len(values)):
            push += weights[j, k] * values[k]
        if model.volatility:
            regime.drift = regime.base_drift + push
        elif model.jump_size:
            regime.signal_rate = push / model.jump_size


@formula
def intensities(regime: Record, price: float, up: float, down: float) -> tuple[float, float]:
    """λ± = μ ± s/2 + κ max(±(θ − F), 0) + η E± + ξ E∓ + max(±w·X, 0)/b; `up` and `down` are E⁺ and E⁻."""
    pull = regime.jump_reversion * (regime.level - price)
    own, cross, told = regime.self_excitation, regime.cross_excitation, regime.signal_rate
    return (
        regime.jump_rate + regime.jump_skew / 2 + max(pull, 0.0) + own * up + cross * down + max(told, 0.0),
        regime.jump_rate - regime.jump_skew / 2 + max(-pull, 0.0) + own * down + cross * up + max(-told, 0.0),
    )


@formula
def total_intensity(regime: Record, price: float, excitation: float) -> float:
    """λ⁺ + λ⁻, where `excitation` is E⁺ + E⁻."""
    pull, excited = (
        regime.jump_reversion * (regime.level - price),
        regime.self_excitation + regime.cross_excitation,
    )
    total: float = 2 * regime.jump_rate + abs(regime.signal_rate) + abs(pull) + excited * excitation
    return total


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
def fading(x: float) -> tuple[float, float]:
    """exp(−x), and the mean of exp(−s) for s from 0 to x. Most ticks are short enough for the series."""
    return (math.exp(-x), -math.expm1(-x) / x) if x > LONGEST_SERIES else short_fading(x)


@formula
def short_fading(x: float) -> tuple[float, float]:
    y = x * x
    even = 1 + y * (1 / 6 + y * (1 / 120 + y * (1 / 5040 + y * (1 / 362880))))
    mean = even - x * (1 / 2 + y * (1 / 24 + y * (1 / 720 + y * (1 / 40320 + y * (1 / 3628800)))))
    return 1 - x * mean, mean


@formula
def prepare_transition(regime: Record, span: float) -> None:
    """Set the regime's exact Gaussian transition over `span` > 0.

    The move has mean (d + k(θ − F))·reach, with reach = (1 − exp(−kΔ))/k, and variance
    σ²(1 − exp(−2kΔ))/(2k).
    """
    if abs(span - regime.span) > _SAME_SPAN * span:
        regime.span = span
        regime.reach = decayed_span(regime.reversion, span)
        variance = (
            regime.volatility * regime.volatility * regime.reach * (1 - regime.reversion * regime.reach / 2)
        )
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
