"""Draws paths of a custom model: switches and jumps at their exact times, by thinning."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from market.model.custom import Custom, Jumps, load_custom
from market.model.definition import MarketModel
from market.support.errors import InputError
from market.support.numerics.jit import Floats
from market.ticks.prices import Ticks, clock_time, price_ticks

_PROBES = np.linspace(0, 1, 9)
_HEADROOM = 1.5  # over the highest intensity at the probes
_MOST_JUMPS_A_STEP = 1e6
_CHUNK = 1024


def generate_custom(model: MarketModel, horizon: float, steps: int, seed: int, path: int) -> Iterator[Ticks]:
    rows = _rows(load_custom(model), horizon, steps, seed, path)
    while chunk := list(islice(rows, _CHUNK)):
        time, price, jumps, regime = np.array(chunk).T.copy()
        yield price_ticks(time, price, jumps.astype(np.int64), regime.astype(np.int64))


def _rows(
    custom: Custom, horizon: float, steps: int, seed: int, path: int
) -> Iterator[tuple[float, float, int, int]]:
    model = custom.model
    switching, jumping, noise = (np.random.default_rng([seed, path, stream]) for stream in range(3))
    regimes = _regimes(model, switching)
    regime, until = next(regimes)
    time, price, past, step = 0.0, float(model.initial_price or 0), Jumps(), 0
    while step <= steps:
        clock, mean, variance, jump = clock_time(step, steps, horizon), price, 0.0, 0
        while time < clock and not jump:
            end = min(clock, until)
            if model.jump_size:
                end, jump = _next_jump(custom, time, end, price, regime, past, jumping)
            if model.volatility and end > time:
                move, kept, added = (
                    float(part[0])
                    for part in custom.transition(time, end - time, mean, np.array([regime]), past)
                )
                mean, variance = mean + move, variance * kept**2 + added
            time, past = end, past.faded(math.exp(-model.excitation_decay * (end - time)))
            if time >= until:
                regime, until = next(regimes)
        price = mean + math.sqrt(variance) * noise.standard_normal() + jump * model.jump_size
        past, step = past.plus(jump > 0, jump < 0), step + (time >= clock)
        yield time, price, jump, regime


def _regimes(model: MarketModel, random: np.random.Generator) -> Iterator[tuple[int, float]]:
    """Each regime in turn, from 0, with the time at which it ends."""
    ends = [time for time, _ in model.regime_path[1:]]
    yield from zip((regime - 1 for _, regime in model.regime_path), [*ends, math.inf], strict=False)
    weights, until = np.array(model.prior), 0.0
    while True:
        regime = int(random.choice(len(weights), p=weights / weights.sum()))
        weights = np.array(model.generator[regime]).clip(0)
        until += random.exponential() / weights.sum() if weights.any() else math.inf
        yield regime, until


def _next_jump(
    custom: Custom,
    start: float,
    end: float,
    price: float,
    regime: int,
    past: Jumps,
    random: np.random.Generator,
) -> tuple[float, int]:
    """The time and sign of the first jump before `end`, or else `end` and 0."""

    def intensities(ahead: Floats) -> list[Floats]:
        faded = past.faded(np.exp(-custom.model.excitation_decay * ahead))
        return custom.intensities(start + ahead, price, np.full(len(ahead), regime), faded)

    bound, ahead = _HEADROOM * float(np.add(*intensities(_PROBES * (end - start))).max()), 0.0
    if bound * (end - start) > _MOST_JUMPS_A_STEP:
        problem = f"an intensity reached {bound / _HEADROOM:.3g} at time {start:g}"
        raise InputError(problem, "Keep jumps from multiplying without end.", place="market.custom")
    while bound and start + (ahead := ahead + random.exponential() / bound) < end:
        (up,), (down,) = intensities(np.array([ahead]))
        if up + down > bound:
            problem = f"an intensity changes too fast within the clock step at time {start:g}"
            raise InputError(problem, "Raise steps.", place="market.custom")
        if (mark := random.uniform(0, bound)) < up + down:
            return start + ahead, 1 if mark < up else -1
    return end, 0
