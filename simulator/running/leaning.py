"""Sets how far an order's learners lean on a book. docs/orders.md gives the reasoning."""

import math
from typing import Any

from msgspec.structs import replace

from market.calibration.estimates.scale import Scale
from market.support.formatting import figure
from simulator.running.findings import bets_on_direction
from simulator.scenario.order import Origin, Urgency
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

# The lead, as a share of the order, for an expected saving of one deviation of the price over the order.
_RISK_TOLERANCE = {"low": 12.0, "medium": 4.0, "high": 4 / 3}
_VARYING_SPREAD = 1.1  # ticks: with a mean spread below this, there is no narrower one to wait for
# The router lets the position stray, so the rate is the schedule. It crosses when that beats the mid.
_RESTING = {"lean": 0.0, "pull": 0.0, "forecast_scale": 0.5}


def with_leaning(setup: Setup, history: Scale, urgency: Urgency) -> Setup:
    """Give `params` to each learner that has none."""
    scenario = setup.scenario
    agents, origins = {spec.name: spec for spec in scenario.agents}, dict(scenario.origins or {})
    for spec in scenario.agents if scenario.book else ():
        is_plain = spec.type == "latent-alpha" and not spec.params
        if is_plain and (origin := _params(scenario, spec, history, urgency)):
            agents[spec.name], origins[f"agents.{spec.name}.params"] = (
                replace(spec, params=origin.value),
                origin,
            )
    return setup.changed(agents=tuple(agents.values()), origins=origins)


def _params(scenario: Scenario, learner: AgentSpec, history: Scale, urgency: Urgency) -> Origin | None:
    if learner.router == "passive":
        note = "it rests on the schedule, and crosses only for a forecast that is worth the cost"
        return Origin(value=dict(_RESTING), origin="assumed", note=note)
    assert scenario.book and scenario.book.tick_size
    spread_varies = 2 * history.half_spread > _VARYING_SPREAD * scenario.book.tick_size
    deviation, order = history.volatility * math.sqrt(scenario.horizon), abs(scenario.objective.inventory)
    if not deviation or not (spread_varies or bets_on_direction(learner.model or scenario.market)):
        return None
    params: dict[str, Any] = {"sensitivity": float(f"{_RISK_TOLERANCE[urgency] * order / deviation:.3g}")}
    share = params["sensitivity"] * scenario.book.tick_size / 10 / order
    note = (
        f"urgency {urgency}: a saving of a tenth of a tick is worth a lead of {figure(100 * share)}% of the "
        f"order, where the price's standard deviation over the order is {figure(deviation)}"
    )
    return Origin(value=params, origin="measured", note=note)
