"""The expected drift as a linear system in the state x = (p, f, i, x₁…x_m) of docs/model.md."""

import numpy as np
from scipy.linalg import expm

from market.model.dynamics import Dynamics
from market.support.numerics.jit import Floats

FIRST_SIGNAL = 3  # of the state's blocks, each of which has an entry for every regime


def drift_system(model: Dynamics) -> tuple[Floats, Floats]:
    """A and c: x′ = Ax, and the expected drift is c·x."""
    regime, count = model.regimes, len(model.regimes)
    weights, decays = (
        (model.signals.weights.T, model.signals.decay) if model.signals else (np.empty((0, count)), ())
    )
    level, pull = regime["level"] - model.initial_price, regime["jump_reversion"]
    net_excitation = regime["self_excitation"] - regime["cross_excitation"]
    as_jumps = weights / model.jump_size if model.jump_size and not model.volatility else 0 * weights
    jumps = (regime["jump_skew"] + pull * level, -pull, net_excitation, *as_jumps)
    diffusion = (regime["drift"] + regime["reversion"] * level, -regime["reversion"], np.zeros(count))
    flow = np.hstack([np.diag(part) for part in jumps])
    drift = model.jump_size * flow
    drift += np.hstack([np.diag(part) for part in (*diffusion, *weights * bool(model.volatility))])
    matrix = np.kron(np.eye(len(jumps)), model.generator.T).astype(np.float64)
    matrix[count : 2 * count] += drift
    if model.decay:
        matrix[2 * count : 3 * count] += flow - model.decay * np.eye(count, len(matrix), 2 * count)
    matrix -= np.diag(np.repeat([0.0] * FIRST_SIGNAL + list(decays), count))
    return matrix, drift.sum(axis=0)


def signal_response(model: Dynamics, span: float) -> Floats:
    """[regime, signal]: the move over `span` that one unit of each signal forecasts, from each regime."""
    matrix, drift = drift_system(model)
    with_integral = np.zeros((len(drift) + 1,) * 2)
    with_integral[:-1, :-1], with_integral[-1, :-1] = matrix, drift
    moves: Floats = expm(with_integral * span)[-1, :-1].reshape(-1, len(model.regimes))
    return moves[FIRST_SIGNAL:].T
