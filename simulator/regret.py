"""Scores any agent against the optimum: regret = a ∫ (ν − ν*)² dt, with ν* at the agent's own inventory."""

import numpy as np

from agents.guidance import Guidance, Guide
from market.jit import Floats, formula, kernel
from simulator.lineup import Lineup
from simulator.loop import Recorded
from simulator.scenario.schema import AgentSpec, Scenario


def why_no_optimum(scenario: Scenario) -> str | None:
    """Why the closed form is not the optimum of this market, if it is not."""
    reasons = {
        "the market is replayed, not drawn from the model": scenario.data is not None,
        "the regimes are scripted, not drawn from the prior": scenario.market.regime_path,
        "the market is shared": scenario.shared_market and len(scenario.agents) > 1,
        "trades pay a spread or a fee": scenario.impact.half_spread or scenario.impact.fee,
        "the filter sees only samples": scenario.market.sample_interval,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def why_no_regret(lineup: Lineup, spec: AgentSpec) -> str | None:
    if reason := why_no_optimum(lineup.scenario):
        return reason
    if lineup.sees_regime(spec):
        return "it sees the true regime"
    return "its orders are delayed" if spec.latency else None


class RegretRecorder:
    """Adds up every agent's regret on one path."""

    def __init__(self, scenario: Scenario) -> None:
        self._guide = Guide(scenario.market, scenario.impact, scenario.objective, scenario.horizon)
        self._closing_time, self._temporary = scenario.exchange().closing_time, scenario.impact.temporary
        self._time, self._gaps = 0.0, np.zeros(len(scenario.agents))
        self.regret = np.zeros(len(scenario.agents))

    def __call__(self, recorded: Recorded) -> None:
        ticks, ledgers = recorded.ticks, recorded.ledgers
        guidance = self._guide.follow(ticks)
        _score(
            ticks.time,
            guidance,
            ledgers["rate"],
            ledgers["inventory"],
            self._time,
            self._closing_time,
            self._temporary,
            self._gaps,
            self.regret,
        )
        self._time = float(ticks.time[-1])


@formula
def regret_weight(temporary: float, span: float, urgency_at_end: float) -> float:
    """An interval Δ adds (ν − ν*)² times a Δ (1 + Δ D′(τ − Δ)/D(τ − Δ))."""
    return temporary * span * (1 + span * urgency_at_end)


@kernel
def _score(
    times: Floats,
    best: Guidance,
    rates: Floats,
    inventories: Floats,
    previous: float,
    closing_time: float,
    temporary: float,
    gaps: Floats,
    regret: Floats,
) -> None:
    for row in range(len(times)):
        weight = regret_weight(temporary, times[row] - previous, best.urgency[row])
        previous = times[row]
        for i in range(len(regret)):
            regret[i] += weight * gaps[i] ** 2
            optimal = best.target_rate[row] - best.urgency[row] * inventories[row, i]
            gaps[i] = rates[row, i] - optimal if previous < closing_time else 0.0
