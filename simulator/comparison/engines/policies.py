"""Agents that believe the same thing share one pass over the ticks."""

from typing import NamedTuple

from agents.baselines import DRIFTLESS, Pov, Vwap
from agents.control.rate import scales, schedule_rate
from agents.control.table import ControlTable, control_table, locate
from agents.policy.single import Knowledge, Policy, PolicyOutput
from market.model.definition import MarketModel
from market.support.numerics.jit import Floats, kernel
from market.ticks import Ticks
from market.venue.terms import Objective
from simulator.engine.regret import why_no_optimum
from simulator.scenario.schema import AgentSpec, Scenario

_KNOWLEDGE: dict[str, Knowledge] = {"no-learning": "prior", "oracle": "told"}


class PolicySpec(NamedTuple):
    model: MarketModel
    objective: Objective
    knowledge: Knowledge
    follower: str = ""  # the name of the agent, if it follows volume instead of a model

    @property
    def regimes(self) -> int:
        """How many it holds a belief about; a schedule holds none."""
        return 0 if self.model is DRIFTLESS else len(self.model.regimes)


class PolicySpecs(NamedTuple):
    distinct: list[PolicySpec]
    of_agent: list[int]
    best: int  # the one that knows the optimum, or −1 where there is none


def policies_of(scenario: Scenario) -> PolicySpecs:
    numbers: dict[PolicySpec, int] = {}

    def number(spec: AgentSpec) -> int:
        return numbers.setdefault(_policy_spec(scenario, spec), len(numbers))

    of_agent = [number(spec) for spec in scenario.agents]
    best = -1 if why_no_optimum(scenario) else number(AgentSpec(type="latent-alpha", name="best"))
    return PolicySpecs(list(numbers), of_agent, best)


class VolumePolicy:
    """As `Policy`, for `vwap` and `pov`."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        spec = scenario.agents[scenario.names.index(name)]
        agent = (Vwap if spec.type == "vwap" else Pov)(**spec.params)
        agent.on_start(scenario.briefing(spec, scenario.market.initial_price or 0.0))
        self._rate = agent._rate

    def follow(self, ticks: Ticks, out: PolicyOutput) -> None:
        rows = slice(len(ticks.time))
        out.urgency[rows], out.target_rate[rows] = self._rate(ticks.time, ticks.volume)


class SchedulePolicy:
    """As `Policy`, for an agent that expects no drift, and so needs no filter."""

    def __init__(self, scenario: Scenario, objective: Objective) -> None:
        self._table = control_table(DRIFTLESS, scenario.impact, objective, scenario.horizon)

    def follow(self, ticks: Ticks, out: PolicyOutput) -> None:
        _follow_schedule(self._table, ticks.time, out.urgency, out.target_rate)


@kernel
def _follow_schedule(table: ControlTable, times: Floats, urgency: Floats, target_rate: Floats) -> None:
    for row in range(len(times)):
        index, x = locate(table, times[row])
        urgency[row], per_signal = scales(table, table.cubics[index], x)
        target_rate[row] = schedule_rate(table, times[row], urgency[row], per_signal)


def make_policy(policy: PolicySpec, scenario: Scenario) -> Policy | SchedulePolicy | VolumePolicy:
    if policy.follower:
        return VolumePolicy(scenario, policy.follower)
    if not policy.regimes:
        return SchedulePolicy(scenario, policy.objective)
    return Policy(policy.model, scenario.impact, policy.objective, scenario.horizon, policy.knowledge)


def _policy_spec(scenario: Scenario, spec: AgentSpec) -> PolicySpec:
    if spec.type in ("vwap", "pov"):
        return PolicySpec(DRIFTLESS, Objective(), "prior", spec.name)
    if spec.type in ("almgren-chriss", "twap"):
        # TWAP is the optimum with no drift and no penalty but that on not ending flat.
        return PolicySpec(
            DRIFTLESS, Objective() if spec.type == "twap" else scenario.resolved_objective, "prior"
        )
    model = scenario.briefing(spec, scenario.market.initial_price or 0.0).model
    return PolicySpec(model, scenario.resolved_objective, _KNOWLEDGE.get(spec.type, "learnt"))
