"""Sets how far an order's learners lean on a book. docs/orders.md gives the reasoning."""

import math
import operator
from typing import Any

from msgspec.structs import replace

from agents.leaning import USUAL_BAND
from market.calibration.estimates.scale import Scale
from market.model.definition import MarketModel
from market.support.errors import LARGEST_NUMBER
from market.support.formatting import figure
from simulator.running.findings import bets_on_direction
from simulator.scenario.learner_params import learners_by_key, params_in_force
from simulator.scenario.order import Origin
from simulator.scenario.quantities import Urgency
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

# The lead, as a share of the order, for an expected saving of one deviation of the price over the order.
_RISK_TOLERANCE = {"low": 12.0, "medium": 4.0, "high": 4 / 3}
_VARYING_SPREAD = 1.1  # ticks: with a mean spread below this, there is no narrower one to wait for
_RESTING = {"lean": 0.0, "pull": 0.0}  # the router lets the position stray, so the rate is the schedule


def with_leaning(setup: Setup, history: Scale | None, urgency: Urgency) -> Setup:
    """Note each learner's `params`, after deriving from any `history` those that are not given.

    The venue must be a book.
    """
    scenario = setup.scenario
    agents, origins = {spec.name: spec for spec in scenario.agents}, dict(scenario.origins or {})
    for key, spec in learners_by_key(scenario).items():
        if spec.params:
            origin = Origin(value=spec.params, origin="given", note="by a flag")
        elif history and (derived := _params(scenario, spec, history, urgency)):
            origin = derived
            # Arrears would be traded after the forecast that asked for them has come true.
            agents[spec.name] = replace(spec, params=origin.value, router=spec.router or "immediate")
        else:
            origin = Origin(value={}, origin="assumed", note="the defaults, which give the optimal rate")
        origins[key] = replace(origin, value=params_in_force(scenario, agents[spec.name]))
    return setup.changed(agents=tuple(agents.values()), origins=origins)


def _params(scenario: Scenario, learner: AgentSpec, history: Scale, urgency: Urgency) -> Origin | None:
    if learner.router in ("passive", "centred"):
        note = "it rests on the schedule, and crosses only for a forecast that is worth the cost"
        return Origin(value=dict(_RESTING), origin="assumed", note=note)
    assert scenario.book and scenario.book.tick_size
    spread_varies = 2 * history.half_spread > _VARYING_SPREAD * scenario.book.tick_size
    deviation, order = history.volatility * math.sqrt(scenario.horizon), abs(scenario.objective.inventory)
    model = learner.model or scenario.market
    if not deviation or not (spread_varies or bets_on_direction(model)):
        return None
    risk = deviation / (_RISK_TOLERANCE[urgency] * order)
    # A burst pays only for the impact that decays before the schedule catches up, from half a band behind.
    decayed = -math.expm1(-(scenario.impact.resilience or 0.0) * scenario.horizon * USUAL_BAND / 2)
    impact = (scenario.impact.transient or 0.0) * decayed
    # An order has only so many shares to move, so a stronger lean adds risk and no saving.
    saturated = _forecast_deviation(model) / (2 * USUAL_BAND * order)
    params: dict[str, Any] = {
        "sensitivity": float(f"{min(1 / max(risk + impact, saturated), LARGEST_NUMBER):.3g}")
    }
    share = params["sensitivity"] * scenario.book.tick_size / 10 / order
    note = (
        f"urgency {urgency}: a saving of a tenth of a tick is worth a lead of {figure(100 * share)}% of the "
        f"order, where the price's standard deviation over the order is {figure(deviation)}"
    )
    return Origin(value=params, origin="measured", note=note)


def _forecast_deviation(model: MarketModel) -> float:
    """Return the standard deviation of the whole move that fast signals forecast, in the strongest regime."""
    reaches = [0.0 if signal.slow else signal.deviation / signal.decay for signal in model.signals or ()]
    weights = (regime.signal_weights or () for regime in model.regimes)
    return max(math.hypot(*map(operator.mul, in_regime, reaches)) for in_regime in weights)
