"""The jump emission's M-step: Fisher scoring that also tries the kinks which θ has at the price grid."""

import math

from market.model.dynamics import MOST_JUMPS
from market.support.numerics.jit import Floats, formula, kernel, routine

LEAST_RATE = 1e-10
# Past ln 2 an interval, jumps both ways cancel so often that a busy regime looks like a calm one.
MOST_RATE = math.log(2)

_Regime = tuple[float, float, float]  # μ, κ, θ


@kernel
def improve_regimes(
    grid: Floats, counts: Floats, parameters: Floats, far_levels: Floats, upper: Floats, work: Floats
) -> None:
    """`counts` is [regime, price, outcome]."""
    for j in range(len(parameters)):
        now = (parameters[j, 0], parameters[j, 1], parameters[j, 2])
        best, log_likelihood = _scoring_step(grid, counts[j], now, True, upper, work)
        above = 0
        while above < len(grid) and grid[above] <= now[2]:
            above += 1
        for trial in range(3 + len(far_levels)):
            if trial < 3:
                regime, steps = (now[0], now[1], grid[min(max(above - trial, 0), len(grid) - 1)]), 1
            else:
                regime, steps = (now[0], 0.0, far_levels[trial - 3]), 5
            for _ in range(steps):
                regime, reached = _scoring_step(grid, counts[j], regime, False, upper, work)
            if reached > log_likelihood:
                best, log_likelihood = regime, reached
        parameters[j, 0], parameters[j, 1], parameters[j, 2] = best


@routine
def _scoring_step(
    grid: Floats, counts: Floats, start: _Regime, move_level: bool, upper: Floats, system: Floats
) -> tuple[_Regime, float]:
    """Take one scoring step, shortened until it gains."""
    log_likelihood = _log_likelihood(grid, counts, start, system, True)
    at_low, at_high = start[0] <= LEAST_RATE and system[0, 3] < 0, start[0] >= upper[0] and system[0, 3] > 0
    no_reversion = start[1] <= 0 and system[1, 3] < 0
    pinned = abs(start[2]) >= upper[2]
    _solve(system, (at_low or at_high, no_reversion, not move_level or start[1] <= 0 or pinned))
    steps = system[0, 3], system[1, 3], system[2, 3]
    for length in (1.0, 0.3, 0.03):
        rate = min(max(start[0] + length * steps[0], start[0] / 10, LEAST_RATE), upper[0])
        reversion = min(max(start[1] + length * steps[1], start[1] / 10 if steps[2] else 0.0), upper[1])
        # Intensities are linear in κ and κθ, so the step is a straight line in those.
        level = start[2] + (length * steps[2] * start[1] / reversion if steps[2] else 0.0)
        regime = (rate, reversion, min(max(level, -upper[2]), upper[2]))
        reached = _log_likelihood(grid, counts, regime, system, False)
        if reached >= log_likelihood:
            return regime, reached
    return start, log_likelihood


@routine
def _log_likelihood(
    grid: Floats, counts: Floats, regime: _Regime, system: Floats, with_slopes: bool
) -> float:
    """Return the expected log-likelihood. With slopes, `system` gets the Fisher information and the score."""
    rate, reversion, level = regime
    log_likelihood = 0.0
    for a in range(3):
        for b in range(4):
            system[a, b] = 0.0
    calm = -math.expm1(-rate)
    for g in range(len(grid)):
        gap = level - grid[g]
        distance, side = abs(gap), math.copysign(1.0, gap)
        pulled = -math.expm1(-min(rate + reversion * distance, MOST_JUMPS))
        toward, away = pulled * (1 - calm), calm * (1 - pulled)
        still = 1 - toward - away
        n_toward, n_still, n_away = (
            counts[g, 2 if side > 0 else 0],
            counts[g, 1],
            counts[g, 0 if side > 0 else 2],
        )
        log_likelihood += n_toward * math.log(toward) + n_still * math.log(still) + n_away * math.log(away)
        if not with_slopes:
            continue
        # Slopes of each chance: in μ, and in the pull κ|θ − F|.
        both, total = (1 - pulled) * (1 - calm), n_toward + n_still + n_away
        for chance, count, by_rate, by_pull in (
            (toward, n_toward, both - toward, both),
            (away, n_away, both - away, -away),
            (still, n_still, toward + away - 2 * both, away - both),
        ):
            slope = (by_rate, by_pull * distance, by_pull * reversion * side)
            weight, score = total / chance, count / chance
            for a in range(3):
                system[a, 3] += score * slope[a]
                for b in range(3):
                    system[a, b] += weight * slope[a] * slope[b]
    return log_likelihood


@formula
def _solve(system: Floats, held: tuple[bool, bool, bool]) -> None:
    """Gauss-Jordan in place, leaving the step in the last column. A held or flat direction does not move."""
    floors = (1e-12 * system[0, 0], 1e-12 * system[1, 1], 1e-12 * system[2, 2])
    for a in range(3):
        scale = 0.0 if held[a] or not system[a, a] > max(floors[a], 1e-200) else 1 / system[a, a]
        for b in range(4):
            system[a, b] *= scale
        for other in range(3):
            factor = system[other, a] if other != a else 0.0
            for b in range(4):
                system[other, b] -= factor * system[a, b]
