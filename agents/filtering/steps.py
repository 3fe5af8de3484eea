"""The filter's state, and the compiled steps that update it with a tick."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.filtering.switching import IMPOSSIBLE, Workspace, normalise, switch, workspace
from market.model.definition import MarketModel
from market.model.dynamics import (
    Dynamics,
    Signals,
    apply_signals,
    chances,
    decayed_span,
    dynamics_of,
    expected_move,
    forget_transitions,
    intensities,
    prepare_transition,
)
from market.support.numerics.jit import Floats, Record, Records, formula, kernel, record_type, routine

_SAME_TIME = 1e-6  # of a sample interval

_MEMORY = record_type(floats="time price up down sampled_price", integers="samples")


class FilterState(NamedTuple):
    """Each stage of the filter takes first what calls for it. Where that is None, it is not even compiled."""

    model: Dynamics
    sample_interval: float | None  # None for the continuous filter
    jump_size: float | None
    generator: Floats | None  # None if time alone changes no belief
    learns: bool
    log_weight: Floats  # logarithms let a regime come back from any odds
    belief: Floats
    memory: Records
    work: Workspace
    signals: Floats | None  # their values at the tick that is being observed


def filter_state(model: MarketModel, *, learn: bool) -> FilterState:
    dynamics, count = dynamics_of(model), len(model.regimes)
    return FilterState(
        model=dynamics,
        sample_interval=float(model.sample_interval or 0.0) or None,
        jump_size=dynamics.jump_size or None,
        generator=dynamics.generator if dynamics.jump_size or dynamics.generator.any() else None,
        learns=bool(learn),
        log_weight=np.zeros(count),
        belief=np.zeros(count),
        memory=np.zeros(1, _MEMORY),
        work=workspace(count),
        signals=np.zeros(len(model.signals)) if model.signals else None,
    )


@kernel
def reset_filter(state: FilterState) -> None:
    model, last = state.model, state.memory[0]
    forget_transitions(model.regimes)
    last.time = last.up = last.down = 0.0
    last.price = last.sampled_price = model.initial_price
    last.samples = 0
    for j in range(len(model.prior)):
        state.belief[j] = model.prior[j]
        state.log_weight[j] = np.log(model.prior[j])


@kernel
def observe(state: FilterState, time: float, price: float, jumps: int) -> float:
    """Update `state.belief` with one tick, and return the imbalance E⁺ − E⁻."""
    last = state.memory[0]
    fade = _observe(state.sample_interval, state, time, price, jumps)
    last.time, last.price = time, price
    _hold_signals(state.model.signals, state, time == 0 or _is_continuous(state.sample_interval))
    imbalance: float = fade * (last.up - last.down)
    return imbalance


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
    model, last = state.model, state.memory[0]
    span, move = time - last.time, price - last.price
    if not model.volatility and jumps == 0:
        jumps = _sign(move)
    if state.learns and model.volatility and span > 0:
        for j in range(len(state.log_weight)):
            regime = model.regimes[j]
            prepare_transition(regime, span)
            state.log_weight[j] += log_density(regime, last.price, move - jumps * model.jump_size)
    if span > 0:
        _expect_jumps(state.jump_size, state, span)
        _switch(state.generator, state, span)
    _weigh_jumps(state.jump_size, state, jumps)
    normalise(state.log_weight, state.belief)
    return 1.0


@formula
def _expect_jumps(jump_size: float | None, state: FilterState, span: float) -> None:
    """Set each regime's hazard over an interval with no jump, and fade the excitation across it."""
    if jump_size is None:
        return
    model, last = state.model, state.memory[0]
    average = decayed_span(model.decay, span) / span
    for j in range(len(model.regimes)):
        up, down = intensities(model.regimes[j], last.price, last.up * average, last.down * average)
        state.work.hazard[j] = up + down if state.learns else 0.0
    _fade(last, model.decay, span)


@formula
def _switch(generator: Floats | None, state: FilterState, span: float) -> None:
    if generator is not None:
        switch(state.log_weight, generator, span, state.work)


@formula
def _weigh_jumps(jump_size: float | None, state: FilterState, jumps: int) -> None:
    if jump_size is None:
        return
    last = state.memory[0]
    for _ in range(abs(jumps)):
        if state.learns:
            for j in range(len(state.log_weight)):
                up, down = intensities(state.model.regimes[j], last.price, last.up, last.down)
                state.log_weight[j] += math.log(max(up if jumps > 0 else down, IMPOSSIBLE))
        _excite(last, jumps)


@routine
def _observe_samples(state: FilterState, interval: float, time: float, price: float) -> float:
    """Take every sample due by `time`."""
    model, last = state.model, state.memory[0]
    elapsed = time / interval
    for due in range(last.samples + 1, int(elapsed + _SAME_TIME) + 1):
        # A sample due between two ticks sees the earlier one's price.
        sample = price if elapsed - due < _SAME_TIME else last.price
        move = sample - last.sampled_price
        if state.learns:
            for j in range(len(state.log_weight)):
                state.log_weight[j] += _sample_log_likelihood(model, model.regimes[j], last, interval, move)
        _switch(state.generator, state, interval)
        normalise(state.log_weight, state.belief)
        if model.jump_size:
            _fade(last, model.decay, interval)
            _excite(last, round(move / model.jump_size) if model.volatility else _sign(move))
        last.sampled_price, last.samples = sample, due
        _sample_signals(model.signals, state, elapsed - due < _SAME_TIME)
    return math.exp(-model.decay * (time - last.samples * interval))


@formula
def _sample_log_likelihood(model: Dynamics, regime: Record, last: Record, span: float, move: float) -> float:
    """With u = 1 − exp(−hλ⁺) and v = 1 − exp(−hλ⁻), a rise has likelihood u(1 − v), a fall v(1 − u).

    With a diffusion the outcome is not seen, so each weighs the density of the move net of it.
    """
    price, size = last.sampled_price, model.jump_size
    up, down = intensities(regime, price, last.up, last.down) if size else (0.0, 0.0)
    fall, still, rise = chances(span * up, span * down)
    if not model.volatility:
        return math.log(max(rise if move > 0 else fall if move < 0 else still, IMPOSSIBLE))
    prepare_transition(regime, span)
    total = -math.inf
    for chance, jump in ((still, 0.0), (rise, size), (fall, -size)):
        if chance > 0:
            total = np.logaddexp(total, math.log(chance) + log_density(regime, price, move - jump))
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
def _fade(last: Record, decay: float, span: float) -> None:
    fade = math.exp(-decay * span) if decay else 0.0
    last.up *= fade
    last.down *= fade


@formula
def _excite(last: Record, jumps: int) -> None:
    last.up += jumps > 0
    last.down += jumps < 0
