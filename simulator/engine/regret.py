"""Scores any agent against the optimum: regret = a ∫ (ν − ν*)² dt, with ν* at the agent's own inventory."""

from typing import Any

import numpy as np

from agents.policy.single import policy_for
from market.support.numerics.jit import formula
from market.venue.schedule import target_corners
from market.venue.terms import has_limits
from simulator.engine.loop import Recorded
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

# Reasons for giving no regret that other modules also give.
REPLAYED = "the market is replayed, not drawn from the model"
DELAYED = "its orders are delayed"
FAILED = "it failed"


def why_no_optimum(scenario: Scenario) -> str | None:
    """Why the closed form is not the optimum of this market, if it is not."""
    reasons = {
        REPLAYED: scenario.data is not None,
        "orders are matched against a book": scenario.book,
        "the regimes are scripted, not drawn from the prior": scenario.market.regime_path,
        "the market is shared": scenario.shared_market and len(scenario.agents) > 1,
        "trades pay a spread or a fee": scenario.impact.half_spread or scenario.impact.fee,
        "the filter sees only samples": scenario.market.sample_interval,
        "the exchange's limits bind the agents": has_limits(scenario.objective),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def why_no_regret(setup: Setup, spec: AgentSpec) -> str | None:
    if reason := why_no_optimum(setup.scenario):
        return reason
    if setup.sees_regime(spec):
        return "it sees the true regime"
    return DELAYED if spec.latency else None


class RegretRecorder:
    """Adds up every agent's regret on one path, and that path's estimate of the optimal value."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._closing_time = scenario, scenario.exchange().closing_time
        self._policy = policy_for(
            scenario.market, scenario.impact, scenario.resolved_objective, scenario.horizon
        )
        # As of the last tick: its time, the optimal rate at no inventory, and each agent's ν − ν*.
        self._time, self._target, self._gaps = 0.0, 0.0, np.zeros(len(scenario.agents))
        self.regret, self.value = np.zeros(len(scenario.agents)), 0.0

    def __call__(self, recorded: Recorded) -> None:
        ticks, ledgers, impact = recorded.ticks, recorded.ledgers, self._scenario.impact
        urgency, target, *_ = self._policy.follow(ticks)
        if ticks.time[0] == 0:
            start = (self._scenario.objective.inventory, ticks.price[0], urgency[0], target[0])
            self.value = starting_value(impact.temporary, impact.permanent, *start)
            self.value -= target_penalty(self._scenario)
        gaps = ledgers["rate"] - (target[:, None] - urgency[:, None] * ledgers["inventory"])
        gaps[ticks.time >= self._closing_time] = 0
        spans = np.diff(ticks.time, prepend=self._time)
        held = np.vstack([self._gaps, gaps[:-1]])
        # Sums in tick order, so that no digit depends on how the ticks were cut up.
        added = regret_weight(impact.temporary, spans, urgency)[:, None] * held**2
        self.regret = np.vstack([self.regret, added]).cumsum(axis=0)[-1]
        earlier, has_target = np.append(self._target, target[:-1]), bool(self._scenario.objective.target)
        gains = value_gained(impact.temporary, spans, earlier, target, has_target)
        self.value = float(np.append(self.value, gains).cumsum()[-1])
        self._time, self._target, self._gaps = ticks.time[-1], target[-1], gaps[-1]


@formula
def regret_weight(temporary: float, span: Any, urgency_at_end: Any) -> Any:
    """An interval Δ adds (ν − ν*)² times a Δ (1 + Δ D′(τ − Δ)/D(τ − Δ))."""
    return temporary * span * (1 + span * urgency_at_end)


@formula
def value_gained(temporary: float, span: Any, before: Any, after: Any, has_target: bool) -> Any:
    """∫ h₁²/(4a) dt over an interval, from h₁/(2a) at its ends.

    A target makes h₁ large and steadily falling, so there it takes the trapezium rule.
    """
    return temporary * span * (before**2 + (after**2 - before**2) * (0.5 if has_target else 0.0))


def target_penalty(scenario: Scenario) -> float:
    """φ ∫ q² dt, which the optimal value loses to a target q."""
    times, shares = np.array(target_corners(scenario.resolved_objective, scenario.horizon)).T
    squares = (shares[:-1] ** 2 + shares[:-1] * shares[1:] + shares[1:] ** 2) / 3
    return scenario.objective.running_penalty * float(np.diff(times) @ squares)


@formula
def starting_value(
    a: float, beta: float, inventory: float, price: float, urgency: float, target_rate: float
) -> float:
    """N F₀ + N h₁ + N² h₂, with h₂ = −a D′/D − β/2. The optimal value adds E∫ h₁²/(4a) dt."""
    return inventory * (price + 2 * a * target_rate - inventory * (a * urgency + beta / 2))
