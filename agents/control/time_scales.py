"""How fast the optimum moves under given terms, and whether there is one. It needs no kernel."""

import math

from msgspec.structs import replace

from market.support.errors import InputError
from market.venue.terms import Impact, Objective


def risk_urgency(impact: Impact, objective: Objective) -> float:
    """γ = √(φ/a): the rate at which the running penalty alone would shrink a position."""
    return math.sqrt(objective.running_penalty / impact.temporary)


def decay_rates(impact: Impact, objective: Objective) -> tuple[float, float]:
    """The fast and the slow rate at which the optimum forgets its state, far from the horizon.

    They solve s⁴ − (γ² + ρ² + λρ/a) s² + γ²ρ² = 0. Without transient impact they are γ and 0.
    """
    gamma = risk_urgency(impact, objective)
    if not impact.transient or not (rho := impact.resilience):
        return gamma, 0.0
    coupling = impact.transient * rho / impact.temporary
    fast = (math.sqrt((gamma + rho) ** 2 + coupling) + math.sqrt((gamma - rho) ** 2 + coupling)) / 2
    return fast, gamma * rho / fast


def without_transient(impact: Impact) -> Impact:
    return replace(impact, transient=None, resilience=None)


def check_optimum_exists(impact: Impact, objective: Objective, horizon: float) -> None:
    """Refuse terms under which pushing the price and holding on gains without limit."""
    # D(s)/cosh(γs) is monotone and starts positive, so its sign at the horizon settles it.
    gamma = risk_urgency(impact, objective)
    reach = math.tanh(gamma * horizon) / gamma if gamma else horizon
    least = impact.permanent / 2 - impact.temporary / reach
    if objective.terminal_penalty <= least:
        raise InputError(
            "there is no optimum: an agent would gain without limit by pushing the price up and holding on",
            f"Raise it above {least:.6g}, or lower impact.permanent.",
            place="objective.terminal_penalty",
        )
