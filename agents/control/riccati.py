"""The Riccati equation of docs/model.md as a linear system, which matrix exponentials solve exactly.

The state x is Q, and with transient impact also y = Y/λ. As ∫νY dt = λy(T)²/2 + ∫λρy² dt, the problem is then
plain linear-quadratic, and x and its costate p follow a Hamiltonian system w′ = Hw in the time left τ. The
solutions that meet the terminal condition span a subspace. Its minors Ω follow a linear system too, and each
gain is a ratio of two of them, by Cramer's rule. So nothing is inverted, and α = ∞ is no special case.

A drift μ shifts that subspace by some w, and W = w ∧ Ω follows W′ = HW + μ e_p ∧ Ω. With one state, Ω is
(D, −D′) and W is D h₁.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from agents.control.time_scales import decay_rates, risk_urgency
from market.support.numerics.jit import Floats
from market.venue.terms import Impact, Objective


class Riccati(NamedTuple):
    """Time is in horizons. Ω and W are scaled by exp(−`growth`·τ), which keeps them finite."""

    growth: float
    minors: Floats  # Ω′ = minors·Ω
    terminal: Floats  # Ω at τ = 0
    gains: Floats  # from Ω to D, D K₁ and D K₂, in the scenario's units
    response: Floats  # W′ = response·W, with nothing to drive it
    by_drift: Floats  # from Ω to e_p ∧ Ω, by which a drift drives W
    by_target: Floats  # from Ω to e_Q ∧ Ω, by which the target's slope drives W
    rate: Floats  # from W to D times the rate at x = 0


def riccati(impact: Impact, objective: Objective, horizon: float, *, marginal: bool = False) -> Riccati:
    """With `marginal`, it gives the costate of Q in place of ν*, which is the sum of the costates."""
    transient, resilience = impact.transient or 0.0, (impact.resilience or 0.0) * horizon
    states, lift = 2 if transient else 1, transient * horizon / impact.temporary
    decay = np.diag([0.0, resilience][:states])
    running = np.diag([(risk_urgency(impact, objective) * horizon) ** 2, lift * resilience][:states])
    hamiltonian = np.block([[decay, -np.ones((states, states))], [-running, -decay]])

    wedges = _wedges(2 * states)
    x, p = wedges[:states], wedges[states:]
    ends = [-p[0], x[-1] - lift / 2 * p[-1]][:states]
    if not objective.must_end_flat:
        penalty = (objective.terminal_penalty - impact.permanent / 2) * horizon / impact.temporary
        ends[0] = (x[0] - penalty * p[0]) / max(abs(penalty), 1.0)
    control = p[0] if marginal else p.sum(axis=0)
    gains = [_product(*x), -_product(control, *x[1:]) / horizon]
    gains.append(-_product(x[0], control) / (horizon * transient) if transient else 0 * gains[0])

    growth, degrees = sum(decay_rates(impact, objective)) * horizon, _degrees(2 * states)
    flow = np.einsum("ij,iab,jcb->ac", hamiltonian, wedges, wedges) - growth * np.eye(len(degrees))
    own, above = degrees == states, degrees == states + 1
    return Riccati(
        growth=growth,
        minors=flow[own][:, own],
        terminal=_product(*ends)[own],
        gains=np.array(gains)[:, own],
        response=flow[above][:, above],
        by_drift=p[0][above][:, own],
        by_target=x[0][above][:, own],
        rate=_product(control, *x)[above],
    )


def _degrees(dimension: int) -> Floats:
    return np.array([subset.bit_count() for subset in range(2**dimension)], np.float64)


def _wedges(dimension: int) -> Floats:
    """Returns the matrix of eᵢ ∧ for each axis, on the exterior algebra, whose basis is the sets of axes."""
    wedges = np.zeros((dimension, 2**dimension, 2**dimension))
    for axis, subset in np.ndindex(dimension, 2**dimension):
        if not subset & (bit := 1 << axis):
            wedges[axis, subset | bit, subset] = (-1) ** (subset % bit).bit_count()
    return wedges


def _product(*wedges: Floats) -> Floats:
    """Returns the exterior product of the vectors that these matrices wedge with."""
    product: Floats = reduce(np.matmul, wedges)[:, 0]
    return product
