"""Tabulates the functions of time left that the optimal rate needs.

The expected drift is c·expm(As)x for the state x of docs/model.md, so h₁ = x·G(τ)/D(τ)
with G′ = AᵀG + cD. Joined to D, and scaled by exp(−γτ) to stay finite, that is one linear system,
which matrix exponentials solve exactly at the nodes. Between nodes each column is a cubic.

The fast parts of the solution fade within a short τ, so cells double in width from one octave of τ
to the next.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from market.model.definition import MarketModel
from market.model.dynamics import Dynamics, dynamics_of
from market.model.forecast import drift_system
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Records, formula, record_type
from market.support.numerics.multiply_add import multiply_add
from market.venue.schedule import target_corners
from market.venue.terms import Impact, Objective, check_optimum_exists, risk_urgency

_TOLERANCE = 1e-9
_RESOLUTIONS = (64, 128, 256, 1024, 4096)  # cells in an octave, each a power of two
_BITS_OF_ONE = 1023 << 52
_CUBIC = record_type("c0 c1 c2 c3")
D, D_SLOPE, G = range(3)


class ControlTable(NamedTuple):
    cubics: Records  # [cell, column]; the columns are D, then D′, then G
    fraction_bits: int  # those of a double's 52 that are left after numbering an octave's cells
    scale: float  # octave k holds the τ with 2^k ≤ 1 + τ·scale < 2^(k+1)
    horizon: float
    centre: float  # prices are measured from here, so that large ones cancel no digits
    temporary: float
    gamma: float
    target: Floats  # rows of the corners' times, shares, slopes and reaches: see `_target_rows`


@lru_cache(maxsize=16)
def control_table(model: MarketModel, impact: Impact, objective: Objective, horizon: float) -> ControlTable:
    check_optimum_exists(impact, objective, horizon)
    dynamics = dynamics_of(model)
    system, readout = _linear_system(dynamics, impact, objective, horizon)
    fastest = np.abs(np.linalg.eigvals(system)).max()
    octaves = math.ceil(math.log2(2 + fastest)) + 1
    # A little room, so that τ = T falls inside the last cell.
    first_octave = (1 + 1e-9) / (2**octaves - 1)
    for cells in _RESOLUTIONS:
        matrices = np.array([system * first_octave, readout]).tobytes()
        cubics, error = _tabulated(matrices, octaves, cells, len(model.regimes))
        if error <= _TOLERANCE:
            scale = 1 / (first_octave * horizon)
            centre, temporary = dynamics.initial_price, float(impact.temporary)
            gamma, no_target = risk_urgency(impact, objective), np.empty((4, 0))
            table = ControlTable(
                cubics, 53 - cells.bit_length(), scale, float(horizon), centre, temporary, gamma, no_target
            )
            return table._replace(target=_target_rows(table, objective)) if objective.target else table
    cure = "Check the model's rates against the time unit, or shorten the horizon."
    raise InputError("the expected drift grows or turns too fast to tabulate", cure, place="market")


@formula
def locate(table: ControlTable, time: float) -> tuple[Records, float]:
    """The table's cell for this time, and how far through the cell it is."""
    # A double's bits are its octave, then the cell in that, and then the fraction of the cell.
    bits = np.float64(1 + (table.horizon - time) * table.scale).view(np.int64)
    within = bits & ((1 << table.fraction_bits) - 1)
    cell = table.cubics[np.uint64((bits - _BITS_OF_ONE) >> table.fraction_bits)]
    return cell, float(within * (1 / (1 << table.fraction_bits)))


@formula
def cubic(cell: Records, column: int, x: float) -> float:
    terms = cell[np.uint64(column)]
    return multiply_add(
        multiply_add(multiply_add(terms["c3"], x, terms["c2"]), x, terms["c1"]), x, terms["c0"]
    )


def _target_rows(table: ControlTable, objective: Objective) -> Floats:
    """As D″ = γ²D, the target's part of h₁/(2a) integrates by parts to q D′/D + q′ + C/D.

    C is constant between corners: −D′(0) q(T), plus D at each later corner times its change of slope. A
    segment's reach is its C, scaled like the table's D at the segment's end.
    """
    times, shares = np.array(target_corners(objective, table.horizon)).T
    slopes, reaches = np.append(np.diff(shares) / np.diff(times), 0.0), np.zeros(len(times))
    carried = -table.cubics[0, D_SLOPE]["c0"] * shares[-1]
    for k in reversed(range(len(times) - 1)):
        cell, x = locate(table, times[k + 1])
        reaches[k] = carried + (slopes[k + 1] - slopes[k]) * cubic(cell, D, x)
        carried = reaches[k] * math.exp(-table.gamma * (times[k + 1] - times[k]))
    return np.array([times, shares, slopes, reaches])


def _linear_system(
    model: Dynamics, impact: Impact, objective: Objective, horizon: float
) -> tuple[Floats, Floats]:
    """The system for exp(−γτ)·(G, sinh(γτ)/γ, cosh(γτ)) with τ in horizons, and its map to (G, D, D′)."""
    matrix, drift = drift_system(model)
    size, gamma = len(drift), risk_urgency(impact, objective) * horizon
    # Only ratios to D matter, so its two weights are scaled to suit the arithmetic.
    d = np.array([1.0, 0.0])
    if not objective.must_end_flat:
        d = np.array([(objective.terminal_penalty - impact.permanent / 2) * horizon, impact.temporary])
        d /= np.abs(d).max()
    hyperbolic = np.array([[0.0, 1.0], [gamma**2, 0.0]])
    drift_size = np.abs(drift).max() or 1.0

    system = np.zeros((size + 2, size + 2))
    system[:size, :size] = matrix.T * horizon
    system[:size, size:] = np.outer(drift / drift_size, d)
    system[size:, size:] = hyperbolic
    readout = np.eye(size + 2) * drift_size * horizon
    readout[size:, size:] = d, d @ hyperbolic / horizon
    return system - gamma * np.eye(size + 2), readout


@lru_cache(maxsize=16)
def _tabulated(matrices: bytes, octaves: int, cells: int, regimes: int) -> tuple[Records, float]:
    """Kept by the system itself, which an order's windows share although each has its own first price."""
    numbers = np.frombuffer(matrices)
    system, readout = numbers.reshape(2, math.isqrt(len(numbers) // 2), -1)
    with np.errstate(all="ignore"):
        cubics, error = _tabulate(system, readout, octaves, cells, regimes)
    return np.ascontiguousarray(np.roll(cubics, G, axis=1)).view(_CUBIC)[..., 0], error


def _tabulate(
    system: Floats, readout: Floats, octaves: int, cells: int, regimes: int
) -> tuple[Floats, float]:
    """Hermite cubics through exact nodes, and their worst error at the middles, relative to scale."""
    state = np.eye(len(system))[-1]
    cubics, middles = [], []
    for octave in range(octaves):
        per_cell = system * 2**octave / cells
        half_step = expm(per_cell / 2)
        states = [state]
        for _ in range(2 * cells):
            states.append(state := half_step @ state)
        value = np.array(states) @ readout.T
        slope = np.array(states[::2]) @ (readout @ per_cell).T
        start, rise, out, into = value[:-1:2], np.diff(value[::2], axis=0), slope[:-1], slope[1:]
        cubics.append(np.stack([start, out, 3 * rise - 2 * out - into, out + into - 2 * rise], axis=-1))
        middles.append(value[1::2])
    table, exact = np.concatenate(cubics), np.concatenate(middles)
    miss, size = np.abs(table @ 0.5 ** np.arange(4) - exact).max(axis=0), np.abs(exact).max(axis=0)
    # Each g has one scale across the regimes; one that cancels to nothing takes the others'.
    size[:-2] = np.repeat(size[:-2].reshape(-1, regimes).max(axis=1), regimes).clip(1e-4 * size[:-2].max())
    return table, float(np.max(miss / size.clip(1e-300)))
