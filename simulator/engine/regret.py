"""Scores any agent against the optimum: regret = a ∫ (ν − ν*)² dt, with ν* at the agent's own Q and Y."""

from typing import Any

import numpy as np

from agents.agent import Briefing
from agents.control.rate import starting_value
from market.support.numerics.jit import formula
from market.venue.schedule import target_corners
from market.venue.state import Ledger
from market.venue.terms import has_limits
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

# Reasons for giving no regret that other modules also give.
REPLAYED = "the market is replayed, not drawn from the model"
DELAYED = "its orders are delayed"
FAILED = "it failed"


def why_no_optimum(scenario: Scenario) -> str | None:
    """Why the closed form is not the optimum of this market, if it is not."""
    impact = scenario.impact
    reasons = {
        REPLAYED: scenario.data is not None,
        "orders are matched against a book": scenario.book,
        "the regimes are scripted, not drawn from the prior": scenario.market.regime_path,
        "the market is shared": scenario.shared_market and len(scenario.agents) > 1,
        "trades pay a spread or a fee": impact.half_spread or impact.fee or impact.fee_bps,
        "the filter sees only samples": scenario.market.sample_interval,
        "the target changes with the market's volume": scenario.target_learns,
        "the exchange's limits bind the agents": has_limits(scenario.objective),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def why_no_regret(setup: Setup, spec: AgentSpec) -> str | None:
    if reason := why_no_optimum(setup.scenario):
        return reason
    if setup.sees_regime(spec):
        return "it sees the true regime"
    return DELAYED if spec.round_trip else None


@formula
def policy_rate(ledger: Ledger, inventory_gain: float, displacement_gain: float, target_rate: float) -> float:
    rate: float = target_rate - inventory_gain * ledger.inventory - displacement_gain * ledger.displacement
    return rate


@formula
def note_excess_rate(ledger: Ledger, best_rate: float, trading: bool) -> None:
    """Keep ν − ν* for the interval that starts now. It is 0 once the exchange sets the rates."""
    ledger.excess_rate = ledger.rate - best_rate if trading else 0.0


@formula
def interval_regret(ledger: Ledger, temporary: float, span: float, gain_at_end: float) -> float:
    """An interval Δ adds (ν − ν*)² times a Δ (1 + Δ (K₁ + λK₂)), with the gains as at its end."""
    return temporary * span * (1 + span * gain_at_end) * (ledger.excess_rate * ledger.excess_rate)


@formula
def add_regret(ledger: Ledger, temporary: float, span: float, gain_at_end: float) -> None:
    ledger.regret += interval_regret(ledger, temporary, span, gain_at_end)


@formula
def value_gained(temporary: float, span: Any, before: Any, after: Any, has_target: bool) -> Any:
    """∫ h₁²/(4a) dt over an interval, from h₁/(2a) at its ends.

    A target makes h₁ large and steadily falling, so there it takes the trapezium rule.
    """
    first, last = before * before, after * after
    return temporary * span * (first + (last - first) * (0.5 if has_target else 0.0))


def opening_value(scenario: Scenario) -> float:
    """The part of the optimal value that is known at the start. A target q costs it φ ∫ q² dt."""
    briefing = optimum_briefing(scenario, scenario.market.initial_price or 0.0)
    times, shares = np.array(target_corners(briefing.objective, scenario.horizon)).T
    squares = (shares[:-1] ** 2 + shares[:-1] * shares[1:] + shares[1:] ** 2) / 3
    value = starting_value(briefing.model, briefing.impact, briefing.objective, briefing.horizon)
    return value - scenario.objective.running_penalty * float(np.diff(times) @ squares)


def optimum_briefing(scenario: Scenario, first_price: float) -> Briefing:
    return scenario.briefing(AgentSpec(type="latent-alpha", name="best"), first_price)
