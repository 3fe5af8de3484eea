"""Tabulates the functions of time left that the optimal rate needs.

The expected drift is c·expm(As)z for the state z of docs/model.md, so h₁ = z·G(τ)/D(τ), where G is linear in
the W of riccati.py for each entry of z. Joined to Ω, that is one linear system, which matrix exponentials
solve exactly at the nodes. Between nodes each column is a cubic.

The fast parts of the solution fade within a short τ, so cells double in width from one octave of τ
to the next.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.linalg import block_diag, expm

from agents.control.riccati import Riccati, riccati
from agents.control.time_scales import check_optimum_exists, decay_rates
from market.model.definition import MarketModel
from market.model.dynamics import dynamics_of
from market.model.forecast import drift_system
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Records, formula, record_type
from market.support.numerics.multiply_add import multiply_add
from market.venue.schedule import target_corners
from market.venue.terms import Impact, Objective

DRIFTLESS = MarketModel(initial_price=0.0)
_TOLERANCE = 1e-9
_RESOLUTIONS = (64, 128, 256, 1024, 4096)  # cells in an octave, each a power of two
_BITS_OF_ONE = 1023 << 52
_CUBIC = record_type("c0 c1 c2 c3")
# The columns: D; D times K₁, K₂ and the rate for a target's unit slope; then G. After G come two groups of
# `modes` columns: what each entry of W adds to D times the rate after a time τ, and e_p ∧ Ω.
D, INVENTORY, DISPLACEMENT, SLOPE, G = range(5)


class ControlTable(NamedTuple):
    cubics: Records  # [cell, column]
    fraction_bits: int  # those of a double's 52 that are left after numbering an octave's cells
    scale: float  # octave k holds the τ with 2^k ≤ 1 + τ·scale < 2^(k+1)
    horizon: float
    centre: float  # prices are measured from here, so that large ones cancel no digits
    temporary: float
    modes: int  # the length of W
    target: Floats  # rows of the corners' times, shares and slopes, then of W: see `_target_rows`


@lru_cache(maxsize=16)
def control_table(
    model: MarketModel, impact: Impact, objective: Objective, horizon: float, *, marginal: bool = False
) -> ControlTable:
    """`marginal` is as for `riccati`."""
    check_optimum_exists(impact, objective, horizon)
    dynamics = dynamics_of(model)
    # An order's windows share this much, although each has its own first price and prior.
    drift = np.vstack(drift_system(dynamics)).tobytes()
    terms = (replace(impact, half_spread=0.0, fee=0.0, fee_bps=None), objective, float(horizon), marginal)
    return _table_for(drift, len(model.regimes), *terms)._replace(centre=dynamics.initial_price)


@formula
def locate(table: ControlTable, time_left: float) -> tuple[Records, float]:
    """The table's cell for this time left, and how far through the cell it is."""
    # A double's bits are its octave, then the cell in that, and then the fraction of the cell.
    bits = np.float64(1 + time_left * table.scale).view(np.int64)
    within = bits & ((1 << table.fraction_bits) - 1)
    cell = table.cubics[(bits - _BITS_OF_ONE) >> table.fraction_bits]
    return cell, float(within * (1 / (1 << table.fraction_bits)))


@formula
def cubic(cell: Records, column: int, x: float) -> float:
    terms = cell[column]
    return multiply_add(
        multiply_add(multiply_add(terms["c3"], x, terms["c2"]), x, terms["c1"]), x, terms["c0"]
    )


@lru_cache(maxsize=48)  # a backtest plays both sides, with a learner for each signal that it leaves out
def _table_for(
    drift: bytes, regimes: int, impact: Impact, objective: Objective, horizon: float, marginal: bool
) -> ControlTable:
    numbers, equation = np.frombuffer(drift), riccati(impact, objective, horizon, marginal=marginal)
    rows = numbers.reshape(-1, math.isqrt(len(numbers))) * horizon
    system, start, readout = _linear_system(equation, rows[:-1], rows[-1])
    # The modes of W grow or fade at the two decay rates; with one state, W has only a constant one.
    fast = decay_rates(impact, objective)[0] * horizon if impact.transient else 0.0
    fastest = max(np.abs(np.linalg.eigvals(rows[:-1]) - equation.growth - fast).max(), 2 * equation.growth)
    octaves = math.ceil(math.log2(2 + fastest)) + 1
    # A little room, so that τ = T falls inside the last cell.
    first_octave = (1 + 1e-9) / (2**octaves - 1)
    for cells in _RESOLUTIONS:
        with np.errstate(all="ignore"):
            cubics, misses, sizes = _tabulate(system * first_octave, start, readout, octaves, cells)
            error = _relative_error(misses[: G + len(rows) - 1], sizes[: G + len(rows) - 1], regimes)
        if error <= _TOLERANCE:
            return ControlTable(
                cubics=np.ascontiguousarray(cubics).view(_CUBIC)[..., 0],
                fraction_bits=53 - cells.bit_length(),
                scale=1 / (first_octave * horizon),
                horizon=horizon,
                centre=0.0,
                temporary=float(impact.temporary),
                modes=len(equation.rate),
                target=_target_rows(equation, objective, horizon) if objective.target else np.empty((4, 0)),
            )
    cure = "Check the model's rates against the time unit, or shorten the horizon."
    raise InputError("the expected drift grows or turns too fast to tabulate", cure, place="market")


def _slope_system(equation: Riccati) -> tuple[Floats, Floats]:
    """Returns the system and the start of (U, Ω), where U is the W of a target whose slope is always 1."""
    system, modes = block_diag(equation.response, equation.minors), len(equation.rate)
    system[:modes, modes:] = equation.by_target
    return system, np.append(equation.by_drift @ equation.terminal, equation.terminal)


def _target_rows(equation: Riccati, objective: Objective, horizon: float) -> Floats:
    """Measured from a target q, the position is driven only by q′, which is constant between corners.

    So W is q′U, plus a part that nothing drives, which jumps at each corner so that W does not. The rows hold
    that part at the end of each segment.
    """
    times, shares = np.array(target_corners(objective, horizon)).T
    slopes, modes = np.append(np.diff(shares) / np.diff(times), 0.0), len(equation.rate)
    (system, state), undriven = _slope_system(equation), np.zeros((modes, len(times)))
    carried = -shares[-1] / horizon * equation.by_target @ equation.terminal
    for k in reversed(range(len(times) - 1)):
        undriven[:, k] = carried + (slopes[k + 1] - slopes[k]) * state[:modes]
        step = expm(system * (times[k + 1] - times[k]) / horizon)
        carried, state = step[:modes, :modes] @ undriven[:, k], step @ state
    return np.vstack([times, shares, slopes, undriven])


def _linear_system(equation: Riccati, matrix: Floats, drift: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the system, its start, and the map from it to the columns.

    Its state is the W of each entry of z, then U and Ω, and then the map from W to the rate, carried back.
    """
    size, modes, drift_size = len(drift), len(equation.rate), np.abs(drift).max() or 1.0
    slope_system, slope_start = _slope_system(equation)
    by_entry = np.kron(np.eye(size), equation.response) + np.kron(matrix.T, np.eye(modes))
    system = block_diag(by_entry, slope_system, equation.response.T)
    start = np.concatenate([np.zeros(size * modes), slope_start, equation.rate])
    ends = np.cumsum([size * modes, modes, len(equation.terminal)])
    system[: ends[0], ends[1] : ends[2]] = np.kron(drift[:, None] / drift_size, equation.by_drift)
    of_drift, of_slope, minors, carried_back = np.split(np.eye(len(system)), ends)
    readout = (
        equation.gains @ minors,
        equation.rate @ of_slope,
        drift_size * np.kron(np.eye(size), equation.rate) @ of_drift,
        carried_back,
        equation.by_drift @ minors,
    )
    return system, start, np.vstack(readout)


def _tabulate(
    system: Floats, state: Floats, readout: Floats, octaves: int, cells: int
) -> tuple[Floats, Floats, Floats]:
    """Returns Hermite cubics through exact nodes, and each column's worst miss and size at the middles."""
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
    return table, np.abs(table @ 0.5 ** np.arange(4) - exact).max(axis=0), np.abs(exact).max(axis=0)


def _relative_error(misses: Floats, sizes: Floats, regimes: int) -> float:
    """Of D, D K₁ and G. The other columns change no faster than D, and some may be nothing but rounding.

    Each g has one scale across the regimes, and one that cancels to nothing takes the others'.
    """
    of_drift = np.repeat(sizes[G:].reshape(-1, regimes).max(axis=1), regimes).clip(1e-4 * sizes[G:].max())
    errors = misses / np.append(sizes[:G], of_drift).clip(1e-300)
    return float(np.delete(errors, [DISPLACEMENT, SLOPE]).max())
