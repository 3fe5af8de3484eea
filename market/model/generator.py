"""Draws paths of the model: switches and jumps at their exact times, the diffusion exactly."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from market.model.definition import MarketModel
from market.model.dynamics import (
    Dynamics,
    Signals,
    apply_signals,
    dynamics_of,
    expected_move,
    fading,
    forget_transitions,
    intensities,
    prepare_transition,
)
from market.support.numerics.jit import Floats, Integers, Record, Records, formula, kernel, record_type
from market.support.numerics.randomness import STREAM, exponential, normal, seed_stream, uniform
from market.support.numerics.reference import by_reference
from market.ticks.prices import CHUNK, Ticks, blank_ticks, clock_time
from market.ticks.regimes import enter_regime, script_of
from market.venue.terms import Corners

# Separate streams keep a path's regimes the same when its noise or its clock changes.
_SWITCHES, _JUMPS, _NOISE, _SIGNALS = range(4)

_POSITION = record_type(
    floats="time price up down next_switch hazard",  # hazard: integrated intensity left until a jump is due
    integers="step regime script_line net_jumps",
)


class PathState(NamedTuple):
    model: Dynamics
    jump_size: float | None  # with None, jumps are not even compiled
    script: Floats  # rows of (time, regime from 0); empty when regimes are drawn
    horizon: float
    steps: int
    streams: Records
    position: Records


def path_state(model: MarketModel, horizon: float, steps: int) -> PathState:
    script = script_of(model.regime_path)
    streams = np.zeros(_SIGNALS + bool(model.signals), STREAM)
    dynamics = dynamics_of(model)
    position = np.zeros(1, _POSITION)
    return by_reference(
        PathState(dynamics, dynamics.jump_size or None, script, float(horizon), steps, streams, position)
    )


def generate(model: MarketModel, horizon: float, steps: int, seed: int, path: int) -> Iterator[Ticks]:
    """The ticks of one path, in chunks."""
    if model.custom is not None:
        from market.model.custom_generator import generate_custom

        yield from generate_custom(model, horizon, steps, seed, path)
        return
    state = path_state(model, horizon, steps)
    while state.position["step"][0] <= steps:
        ticks = blank_ticks(
            min(CHUNK, 2 * steps + 1024 if model.has_jumps else steps + 1), len(model.signals or ())
        )
        yield ticks.part(0, _draw_on(state, seed, path, by_reference(ticks)))


def with_volume(chunks: Iterator[Ticks], volume: Corners) -> Iterator[Ticks]:
    """The market trades exactly this volume, at the base price."""
    so_far = turnover = price = 0.0
    for ticks in chunks:
        volumes = np.interp(ticks.time, *np.transpose(volume))
        worth = np.diff(volumes, prepend=so_far) * np.append(price, ticks.price[:-1])
        turnovers = np.append(turnover, worth).cumsum()[1:]
        so_far, turnover, price = volumes[-1], turnovers[-1], ticks.price[-1]
        yield ticks._replace(volume=volumes, turnover=turnovers)


@kernel
def draw_paths(state: PathState, seed: int, first: int, ticks: Ticks, starts: Integers) -> int:
    """Draw whole paths from `first` on, while they fit. Returns how many; path p begins at starts[p]."""
    starts[0] = 0
    for p in range(len(starts) - 1):
        if p and len(ticks.time) - starts[p] < starts[p] // p:  # it would most likely be drawn in vain
            return p
        start_path(state, seed, first + p)
        starts[p + 1] = continue_path(state, ticks, starts[p])
        if state.position[0].step <= state.steps:
            return p
    return len(starts) - 1


@kernel
def _draw_on(state: PathState, seed: int, path: int, ticks: Ticks) -> int:
    if not state.position[0].step:
        start_path(state, seed, path)
    return continue_path(state, ticks, 0)


@formula
def start_path(state: PathState, seed: int, path: int) -> None:
    model, at = state.model, state.position[0]
    for number in range(len(state.streams)):
        seed_stream(state.streams[number], seed, path, number)
    forget_transitions(model.regimes)
    at.time = at.up = at.down = 0.0
    at.step = at.script_line = at.net_jumps = 0
    at.price = model.initial_price
    at.hazard = exponential(state.streams[_JUMPS])
    _enter_regime(state, model.prior, 1.0)


@formula
def continue_path(state: PathState, ticks: Ticks, row: int) -> int:
    """Write ticks from `row` until the path ends or `ticks` is full. Returns the next free row."""
    model, at = state.model, state.position[0]
    while True:
        if model.volatility and not model.jump_size and at.step and len(state.streams) == _SIGNALS:
            row = _diffuse(state, ticks, row)
        if row == len(ticks.time) or at.step > state.steps:
            return row
        clock = clock_time(at.step, state.steps, state.horizon)
        mean, variance, jump, since = at.price, 0.0, 0, at.time
        # A switch is no tick, or it would give the regime away: the diffusion is composed across it.
        while at.time < clock and jump == 0:
            start, end = at.time, min(clock, at.next_switch)
            regime = model.regimes[at.regime]
            jump = _run_to_jump(state.jump_size, at, regime, model.decay, state.streams[_JUMPS], end)
            if model.volatility and at.time > start:
                prepare_transition(regime, at.time - start)
                mean += expected_move(regime, mean)
                kept = 1 - regime.reversion * regime.reach
                variance = variance * (kept * kept) + regime.variance
            if at.time >= at.next_switch:
                rates = model.generator[at.regime]
                _enter_regime(state, rates, -rates[at.regime])
        if model.volatility:
            at.price = mean + (math.sqrt(variance) * normal(state.streams[_NOISE]) + jump * model.jump_size)
        else:
            at.net_jumps += jump  # counting keeps prices on their grid
            at.price = model.initial_price + at.net_jumps * model.jump_size
        if at.time >= clock:
            at.step += 1
        ticks.time[row], ticks.price[row] = at.time, at.price
        ticks.jumps[row], ticks.regime[row] = jump, at.regime
        _move_signals(model.signals, state, at.time - since, ticks.signals, row)
        row += 1


@formula
def _move_signals(signals: Signals | None, state: PathState, span: float, out: Floats, row: int) -> None:
    """Each takes its exact Ornstein-Uhlenbeck step, from 0 at time 0, and then holds until the next tick."""
    if signals is None:
        return
    for k in range(len(signals.last)):
        kept = math.exp(-signals.decay[k] * span)
        shock = signals.deviation[k] * math.sqrt(1 - kept * kept) * normal(state.streams[_SIGNALS])
        out[row, k] = signals.last[k] = signals.last[k] * kept + shock if state.position[0].time else 0.0
    apply_signals(state.model, signals.weights, signals.last)


@formula
def _diffuse(state: PathState, ticks: Ticks, row: int) -> int:
    """The loop above for whole clock steps in one regime, with nothing left in it to decide."""
    at, stream = state.position[0], state.streams[_NOISE]
    regime, step, price, time, number = state.model.regimes[at.regime], at.step, at.price, at.time, at.regime
    prepare_transition(regime, state.horizon / state.steps)
    kept, shift, deviation = 1 - regime.reversion * regime.reach, expected_move(regime, 0.0), regime.deviation
    end = min(len(ticks.time), row + state.steps + 1 - step)
    while row < end:
        clock = clock_time(step, state.steps, state.horizon)
        if clock >= at.next_switch:
            break
        price = price * kept + (shift + deviation * normal(stream))
        time = clock
        ticks.time[row], ticks.price[row], ticks.jumps[row], ticks.regime[row] = time, price, 0, number
        step += 1
        row += 1
    at.step, at.price, at.time = step, price, time
    return row


@formula
def _run_to_jump(
    size: float | None, at: Record, regime: Record, decay: float, stream: Record, end: float
) -> int:
    """Move to the next jump, or to `end` if that is sooner. Returns +1, −1 or 0.

    Intensities can only decay until then, so their present sum is a bound to thin against.
    """
    if size is None:
        at.time = end
        return 0
    while True:
        up, down = intensities(regime, at.price, at.up, at.down)
        bound, start = up + down, at.time
        due = at.hazard < bound * (end - start)
        at.time = min(start + at.hazard / bound, end) if due else end
        if decay:
            fade = fading(decay * (at.time - start))[0]
            at.up *= fade
            at.down *= fade
            up, down = intensities(regime, at.price, at.up, at.down)
        if not due:
            at.hazard -= bound * (end - start)
            return 0
        at.hazard = exponential(stream)
        mark = uniform(stream) * bound
        if mark < up:
            at.up += 1.0
            return 1
        if mark < up + down:
            at.down += 1.0
            return -1


@formula
def _enter_regime(state: PathState, weights: Floats, total: float) -> None:
    enter_regime(
        state.position[0], state.script, state.model.generator, state.streams[_SWITCHES], weights, total
    )
