"""The filter's state, and the compiled steps that update it with a tick."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from agents.filtering.switching import Workspace, log_sum, switch, switch_by_matrix, workspace
from agents.filtering.weights import Weights, blank_weights, normalise, regime_count, weigh
from market.model.definition import MarketModel, filters_by_direction
from market.model.dynamics import (
    Dynamics,
    Signals,
    apply_signals,
    chances,
    dynamics_of,
    expected_move,
    fading,
    forget_transitions,
    intensities,
    prepare_transition,
    total_intensity,
)
from market.support.numerics.jit import Floats, Record, Records, formula, kernel, record_type, routine

SAME_SAMPLE = 1e-6  # of a sample interval

_RAREST_SWITCH = 1e-9  # in a sample interval; below it, `expm` gives too few of its digits

_CHANCES = record_type("up down fall still rise")  # those of the last sample, and its intensities
_MEMORY = record_type(floats="time price up down sampled_price", integers="samples")


class FilterState(NamedTuple):
    """Each stage of the filter takes first what calls for it. Where that is None, it is not even compiled."""

    model: Dynamics
    sample_interval: float | None  # None for the continuous filter
    volatility: float | None
    jump_size: float | None
    generator: Floats | None  # None if regimes never switch, or `transition` does it
    transition: Floats | None  # over a sample interval
    learns: bool
    direction_only: bool
    weights: Weights
    memory: Records
    chances: Records | None  # None for the continuous filter
    work: Workspace
    signals: Floats | None  # their values at the tick that is being observed


def filter_state(model: MarketModel, *, learn: bool) -> FilterState:
    dynamics, count = dynamics_of(model), len(model.regimes)
    generator, transition = dynamics.generator if dynamics.generator.any() else None, None
    if model.sample_interval:
        matrix = _exponential((dynamics.generator * model.sample_interval).tobytes(), count)
        generator, transition = (None, matrix.copy()) if matrix.min() > _RAREST_SWITCH else (generator, None)
    return FilterState(
        model=dynamics,
        sample_interval=float(model.sample_interval or 0.0) or None,
        volatility=dynamics.volatility or None,
        jump_size=dynamics.jump_size or None,
        generator=generator,
        transition=transition,
        learns=bool(learn),
        direction_only=filters_by_direction(model),
        weights=blank_weights(count),
        memory=np.zeros(1, _MEMORY),
        chances=np.full(count, np.nan, _CHANCES) if model.sample_interval else None,
        work=workspace(count),
        signals=np.zeros(len(model.signals)) if model.signals else None,
    )


@lru_cache(maxsize=16)
def _exponential(matrix: bytes, size: int) -> Floats:
    """Kept, since all the windows of a backtest share it."""
    return np.array(expm(np.frombuffer(matrix).reshape(size, size)), order="C")


@kernel
def reset_filter(state: FilterState) -> None:
    model, last = state.model, state.memory[0]
    forget_transitions(model.regimes)
    last.time = last.up = last.down = 0.0
    last.price = last.sampled_price = model.initial_price
    last.samples = 0
    for j in range(regime_count(state.weights)):
        state.weights.belief[j], state.weights.plain[j] = model.prior[j], model.prior[j] or 1.0
        state.weights.log_scale[j] = 0.0 if model.prior[j] else -math.inf


@kernel
def observe(state: FilterState, time: float, price: float, jumps: int) -> float:
    """Update the belief with one tick, and return the net excitation E⁺ − E⁻."""
    last = state.memory[0]
    fade = _observe(state.sample_interval, state, time, price, jumps)
    last.time, last.price = time, price
    _hold_signals(state.model.signals, state, time == 0 or _is_continuous(state.sample_interval))
    net_excitation: float = fade * (last.up - last.down)
    return net_excitation


@formula
def _is_continuous(interval: float | None) -> bool:
    return interval is None


@formula
def _hold_signals(signals: Signals | None, state: Any, from_now: bool) -> None:
    """Keep this tick's signals. With `from_now`, they are those that the next move is weighed by."""
    if signals is not None:
        for k in range(len(signals.last)):
            signals.last[k] = state.signals[k]
        if from_now:
            apply_signals(state.model, signals.weights, signals.last)


@formula
def _sample_signals(signals: Signals | None, state: Any, at_this_tick: bool) -> None:
    if signals is not None:
        apply_signals(state.model, signals.weights, state.signals if at_this_tick else signals.last)


@formula
def _observe(interval: float | None, state: FilterState, time: float, price: float, jumps: int) -> float:
    """Returns how far the excitation has faded since it was last brought up to date."""
    if interval is not None:
        return _observe_samples(state, interval, time, price)
    last = state.memory[0]
    span = time - last.time
    jumps = _weigh_move(state.volatility, state, span, price - last.price, jumps)
    if span > 0:
        _expect_jumps(state.jump_size, state.generator, state, span)
        _switch(state.generator, state, span)
    _weigh_jumps(state.jump_size, state, jumps)
    normalise(state.weights)
    return 1.0


@formula
def _weigh_move(volatility: float | None, state: FilterState, span: float, move: float, jumps: int) -> int:
    """Returns the jumps, which without a diffusion the move itself can tell."""
    if volatility is None:
        return jumps or _sign(move)
    model, price = state.model, state.memory[0].price
    if state.learns and span > 0:
        for j in range(regime_count(state.weights)):
            prepare_transition(model.regimes[j], span)
            state.weights.log_scale[j] += log_density(model.regimes[j], price, move - jumps * model.jump_size)
    return jumps


@formula
def _expect_jumps(jump_size: float | None, generator: Floats | None, state: FilterState, span: float) -> None:
    """Set each regime's hazard over an interval with no jump, and fade the excitation across it."""
    if jump_size is None:
        return
    model, last = state.model, state.memory[0]
    fade, average = fading(model.decay * span) if model.decay else (0.0, 1.0)
    if state.learns:
        for j in range(regime_count(state.weights)):
            hazard = total_intensity(model.regimes[j], last.price, (last.up + last.down) * average)
            state.work.hazard[j] = hazard
            if generator is None:
                state.weights.log_scale[j] -= (hazard - state.work.hazard[0]) * span
    last.up *= fade
    last.down *= fade


@formula
def _switch(generator: Floats | None, state: FilterState, span: float) -> None:
    if generator is not None:
        switch(state.weights, generator, span, state.work.hazard, state.work.scratch)


@formula
def _weigh_jumps(jump_size: float | None, state: FilterState, jumps: int) -> None:
    if jump_size is None:
        return
    last = state.memory[0]
    for number in range(abs(jumps)):
        if number:
            normalise(state.weights)
        if state.learns:
            for j in range(regime_count(state.weights)):
                up, down = intensities(state.model.regimes[j], last.price, last.up, last.down)
                weigh(state.weights, j, up if jumps > 0 else down)
        _excite(last, jumps)


@formula
def _observe_samples(state: FilterState, interval: float, time: float, price: float) -> float:
    """Take every sample due by `time`."""
    model, last = state.model, state.memory[0]
    elapsed = time / interval
    for due in range(last.samples + 1, int(elapsed + SAME_SAMPLE) + 1):
        # A sample due between two ticks sees the earlier one's price.
        sample = price if elapsed - due < SAME_SAMPLE else last.price
        move = sample - last.sampled_price
        if state.learns:
            for j in range(regime_count(state.weights)):
                _weigh_sample(state.volatility, state, j, interval, move)
        _switch(state.generator, state, interval)
        normalise(state.weights)
        _switch_by_matrix(state.transition, state.weights)
        if model.jump_size:
            fade = fading(model.decay * interval)[0] if model.decay else 0.0
            last.up, last.down = last.up * fade, last.down * fade
            _excite(last, round(move / model.jump_size) if model.volatility else _sign(move))
        last.sampled_price, last.samples = sample, due
        _sample_signals(model.signals, state, elapsed - due < SAME_SAMPLE)
    return math.exp(-model.decay * (time - last.samples * interval)) if model.decay else 1.0


@formula
def _switch_by_matrix(transition: Floats | None, weights: Weights) -> None:
    if transition is not None:
        switch_by_matrix(weights, transition)


@formula
def _weigh_sample(volatility: float | None, state: Any, j: int, span: float, move: float) -> None:
    """With u = 1 − exp(−hλ⁺) and v = 1 − exp(−hλ⁻), a rise has likelihood u(1 − v), a fall v(1 − u).

    With a diffusion the outcome is not seen, so each weighs the density of the move net of it. By direction
    only, a rise has likelihood λ⁺/(λ⁺ + λ⁻), a fall the rest, and no change says nothing.
    """
    model, regime, last, known = state.model, state.model.regimes[j], state.memory[0], state.chances[j]
    price, size = last.sampled_price, model.jump_size
    up, down = intensities(regime, price, last.up, last.down) if size else (0.0, 0.0)
    if state.direction_only:
        if move:
            weigh(state.weights, j, (up if move > 0 else down) / (up + down) if up + down else 0.5)
        return
    if up != known.up or down != known.down:
        known.up, known.down = up, down
        known.fall, known.still, known.rise = chances(span * up, span * down)
    if volatility is not None:
        state.weights.log_scale[j] += _log_density_of_sample(regime, known, span, price, move, size)
    else:
        weigh(state.weights, j, known.rise if move > 0 else known.fall if move < 0 else known.still)


@routine
def _log_density_of_sample(
    regime: Record, known: Record, span: float, price: float, move: float, size: float
) -> float:
    prepare_transition(regime, span)
    total = -math.inf
    for chance, jump in ((known.still, 0.0), (known.rise, size), (known.fall, -size)):
        if chance > 0:
            total = log_sum(total, math.log(chance) + log_density(regime, price, move - jump))
    return total


@formula
def log_density(regime: Record, price: float, move: float) -> float:
    surprise = move - expected_move(regime, price)
    density: float = -0.5 * surprise * surprise * regime.precision - regime.log_deviation
    return density


@formula
def _sign(move: float) -> int:
    return int(move > 0) - int(move < 0)


@formula
def _excite(last: Record, jumps: int) -> None:
    last.up += jumps > 0
    last.down += jumps < 0
