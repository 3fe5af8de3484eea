"""h₁ under a custom model: by quadrature of the user's expected drift, or else by simulation.

Simulating at every tick would be slow, so it is done at the nodes of a lattice, as they are
needed, and interpolated. Every node uses the same random numbers, so the result is smooth and does
not depend on the order in which nodes are visited.
"""

import itertools
import math
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.linalg import expm

from agents.control.responses import Responses
from agents.control.time_scales import decay_rates
from market.model.custom import Jumps, load_custom
from market.model.definition import MarketModel
from market.support.numerics.jit import Floats
from market.venue.terms import Impact, Objective

_TIME_NODES = 48
_NODES_A_DEVIATION = 4
_STEPS_A_DECAY, _LEAST_STEPS, _MOST_STEPS = 4, 24, 2000
_FORGOTTEN = 16.0  # after this many decay times, no share bought now is still held
_MOST_NODES_KEPT = 200_000

# Gauss-Legendre on [0, 1], squared so that nodes crowd where fast terms have yet to fade.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_AHEAD, _AHEAD_WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _WEIGHTS * (_ROOTS + 1) / 2


class CustomSignal:
    def __init__(
        self, model: MarketModel, impact: Impact, objective: Objective, horizon: float, *, marginal: bool
    ) -> None:
        self._custom, self._model, self._horizon = load_custom(model), model, horizon
        self._still_held = Responses(impact, objective, horizon, marginal=marginal).still_held
        self._fast, slow = decay_rates(impact, objective)
        self._slow = slow if impact.transient and impact.resilience else self._fast
        self._regimes = np.arange(len(model.regimes))[:, None]
        self._nodes: dict[tuple[int, ...], Floats] = {}
        self._origin = np.array([model.initial_price or 0.0, *Jumps()])
        self._speed, self._spacing = self._survey()

    def by_regime(self, time: float, price: float, jumps: Jumps) -> Floats:
        """h₁, given each regime."""
        ahead, weights = self._quadrature(self._horizon - time)
        if self._custom.has_formula:
            return self._custom.expected_drift(time, price, self._regimes, jumps, ahead) @ weights
        return self._interpolated(self._horizon - time, price, jumps) * float(weights.sum())

    def errors(self, time: float, price: float, jumps: Jumps) -> Floats:
        """Of `by_regime`: the sampling error, joined with the gap to a finer simulation from this state."""
        if self._custom.has_formula:
            return np.zeros(len(self._regimes))
        left = self._horizon - time
        finer, sampling = self._simulate(left, price, jumps, fineness=2)
        gap = self._interpolated(left, price, jumps) - finer
        error: Floats = np.hypot(sampling, gap) * self._quadrature(left)[1].sum()
        return error

    def _quadrature(self, left: float) -> tuple[Floats, Floats]:
        reach = self._reach(left)
        return reach * _AHEAD, reach * _AHEAD_WEIGHTS * self._still_held(reach * _AHEAD, left)

    def _interpolated(self, left: float, price: float, jumps: Jumps) -> Floats:
        """The weighted mean of the drift to come, which is smoother than h₁ itself."""
        # Time nodes crowd toward the horizon, where it bends most; between them it is linear in time left.
        below = min(int(math.sqrt(left / self._horizon) * _TIME_NODES), _TIME_NODES - 1)
        share = (left / self._horizon * _TIME_NODES**2 - below**2) / (2 * below + 1)
        axes = [((below, 1 - share), (below + 1, share))]
        for position in ((np.array([price, *jumps]) - self._origin) / self._spacing).tolist():
            below = math.floor(position)
            axes.append(((below, below + 1 - position), (below + 1, position - below)))
        total = np.zeros(len(self._regimes))
        for corner in itertools.product(*([end for end in axis if end[1] > 0] for axis in axes)):
            node, weights = zip(*corner, strict=True)
            total += math.prod(weights) * self._node(node)
        return total

    def _reach(self, left: float) -> float:
        return min(left, _FORGOTTEN / self._slow) if self._slow else left

    def _total_drift(self, time: Any, price: Any, regime: Any, jumps: Jumps) -> tuple[Floats, Floats, Floats]:
        up, down = self._custom.intensities(time, price, regime, jumps)
        return self._custom.drift(time, price, regime, jumps) + self._model.jump_size * (up - down), up, down

    def _survey(self) -> tuple[float, Floats]:
        """The fastest rate of change, and the lattice's spacing, which is infinite along what is not read."""
        model, price = self._model, self._origin[0]
        times = np.linspace(0, self._horizon, 9)
        _, up, down = self._total_drift(times, price, self._regimes, Jumps())
        busy = float((up + down).max())
        noise = math.sqrt(model.volatility**2 + model.jump_size**2 * busy)
        nudge = noise * math.sqrt(self._horizon) or model.jump_size
        below, above = (
            self._total_drift(times, price + side * nudge, self._regimes, Jumps())[0] for side in (-1, 1)
        )
        reversion = float(np.abs(above - below).max()) / (2 * nudge)
        speed = max(reversion, model.excitation_decay, self._fast, -2 * min(map(min, model.generator)))

        def deviation(variance_rate: float, decay: float) -> float:
            return math.sqrt(variance_rate * self._horizon / max(decay * self._horizon, 1))

        counts, excitations = (max(deviation(busy / 2, decay), 2) for decay in (0.0, model.excitation_decay))
        spacing = {"price": max(deviation(noise**2, reversion) / _NODES_A_DEVIATION, model.jump_size)}
        spacing |= dict(zip(Jumps._fields, (counts, counts, excitations, excitations), strict=True))
        return speed, np.array(
            [step if name in self._custom.reads else math.inf for name, step in spacing.items()]
        )

    def _node(self, node: tuple[int, ...]) -> Floats:
        if node not in self._nodes:
            if len(self._nodes) >= _MOST_NODES_KEPT:
                self._nodes.clear()
            price, *jumps = self._origin + np.nan_to_num(self._spacing, posinf=0) * node[1:]
            self._nodes[node] = self._simulate(
                self._horizon * (node[0] / _TIME_NODES) ** 2, price, Jumps(*jumps)
            )[0]
        return self._nodes[node]

    def _simulate(self, left: float, first_price: float, past: Jumps, fineness: int = 1) -> Floats:
        """The weighted mean drift from each regime, and its standard error, by the midpoint rule."""
        model, random, reach = self._model, np.random.default_rng(0), self._reach(left)
        steps = fineness * min(
            max(math.ceil(_STEPS_A_DECAY * self._speed * reach), _LEAST_STEPS), _MOST_STEPS
        )
        span, shape = reach / steps, (len(self._regimes), self._custom.simulation_paths)
        thresholds = expm(np.array(model.generator) * span / 2).cumsum(axis=1).T[:-1]
        fade = math.exp(-model.excitation_decay * span / 2)

        def switched(regime: Any) -> Any:
            marks = random.random(shape[1])
            return sum((marks > row[regime] for row in thresholds), np.zeros(shape, int))

        price, regime, total = (
            np.full(shape, first_price),
            self._regimes + np.zeros(shape, int),
            np.zeros(shape),
        )
        shares = self._still_held((np.arange(steps) + 0.5) * span, left) if left else np.ones(1)
        for step, share in enumerate(shares / shares.sum()):
            time = self._horizon - left + step * span
            early, late = model.volatility * math.sqrt(span / 2) * random.standard_normal((2, shape[1]))
            drift, up, down = self._total_drift(time, price, regime, past)
            middle = past.faded(math.sqrt(fade)).plus(up * span / 2, down * span / 2).faded(math.sqrt(fade))
            regime = switched(regime)
            drift, up, down = self._total_drift(
                time + span / 2, price + drift * span / 2 + early, regime, middle
            )
            total += share * drift
            ups, downs = random.poisson([up * span, down * span]) if model.jump_size else (0.0, 0.0)
            price = price + drift * span + early + late + model.jump_size * (ups - downs - (up - down) * span)
            regime, past = switched(regime), past.faded(fade).plus(ups, downs).faded(fade)
        return np.array([total.mean(axis=1), total.std(axis=1, ddof=1) / math.sqrt(shape[1])])


_recent: list[tuple[tuple[Any, ...], CustomSignal]] = []


def custom_signal(
    model: MarketModel, impact: Impact, objective: Objective, horizon: float, *, marginal: bool = False
) -> CustomSignal:
    """Agents and paths with the same terms share one lattice."""
    plain = replace(model, regime_path=(), relative_levels=False)
    key = (plain, load_custom(model).identity, impact, objective, horizon, marginal)
    found = next((signal for known, signal in _recent if known == key), None) or CustomSignal(
        plain, impact, objective, horizon, marginal=marginal
    )
    _recent[:] = [(key, found), *(entry for entry in _recent[:8] if entry[1] is not found)]
    return found
