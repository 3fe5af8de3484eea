"""What a backtest returns."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
import polars as pl
from msgspec import Struct
from msgspec.structs import asdict, astuple

from market.calibration.estimates.impact import ImpactEstimate
from market.support.files.documents import FORMAT
from market.support.numerics.downsampling import Arrays
from simulator.engine.agent_result import AgentResult
from simulator.engine.regret import REPLAYED
from simulator.reports.saved import Result
from simulator.scenario.schema import Scenario
from simulator.statistics import PRINTED_STATISTICS, AgentStatistics, Estimate, agent_statistics, flat_row


class TradedDay(Struct, frozen=True, kw_only=True):
    day: int
    date: str | None
    first_price: float
    fitted_on: int | None  # how many days the model had seen
    held_out_gain: float | None
    agents: dict[str, AgentResult]
    warnings: dict[str, str]  # by kind


@dataclass(frozen=True, kw_only=True, repr=False)
class Backtest(Result):
    """What `backtest` returns: the statistics of agents that traded the same recorded days.

    Attributes:
        scenario: The scenario, with the model that traded the last day.
        source: The name of the data.
        days: The number of days that were traded.
        train_days: The number of days at the start that were not traded.
        seconds: The time that fitting and trading took, in seconds.
        baseline: The name of the agent that the others are measured against.
        agents: The `AgentStatistics` of each agent over the traded days, by name.
        held_out_gain: An `Estimate` of a traded day's log-likelihood, less that under a fit with one regime.
            It is None if nothing was fitted.
        impact: The estimates of impact from the training days, in the form and units of a `Calibration`. It
            is empty without such days. What was charged is the scenario's own impact.
        warnings: The warnings about the scenario, the data, the fits and the traded days.
    """

    scenario: Scenario = field(repr=False)
    source: str
    days: int
    train_days: int
    seconds: float
    baseline: str
    agents: dict[str, AgentStatistics]
    held_out_gain: Estimate | None
    impact: dict[str, ImpactEstimate]
    warnings: list[str]
    _days: list[TradedDay] = field(repr=False, compare=False)

    @property
    def subject(self) -> str | None:
        """The name of the agent that the verdict is about, or None if the baseline is the only agent.

        Leaving out the baseline, it is the first `latent-alpha` agent, or else the first agent.
        """
        return self.scenario.subject(self.baseline)

    @property
    def edge(self) -> bool:
        """Whether the subject never failed, and the 95% interval of its `excess_objective` is above zero."""
        found = self.agents[self.subject or self.baseline]
        return not found.within_noise and found.excess_objective.mean > 0 and not found.failed

    @property
    def finding(self) -> str:
        """The verdict in a sentence."""
        if self.subject is None:
            return "There is no evidence of an edge, as the baseline is the only agent."
        found, days = self.agents[self.subject], f"{self.days} day{'s' * (self.days > 1)}"
        if found.failed:
            return f"There is no evidence of an edge: {self.subject} failed on {found.failed} of {days}."
        excess = found.excess_objective
        change = f"{'gained' if excess.mean >= 0 else 'lost'} {Estimate(abs(excess.mean), excess.stderr)}"
        lead = f"{self.subject} {change} a day against {self.baseline} over {days}"
        if not self.edge:
            judgement = (
                "a real loss"
                if not found.within_noise
                else "within noise"
                if self.days > 1
                else "too few to judge"
            )
            return f"There is no evidence of an edge: {lead}, which is {judgement}."
        caveats = [] if self.scenario.impact.half_spread else [", before any spread"]
        caveats += [] if self.held_out_gain else [", provided that the model was not fitted on them"]
        return f"There is evidence of an edge: {lead}{''.join(caveats)}."

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select("agent", *(name for name in PRINTED_STATISTICS if "regret" not in name))

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        rows = [{"agent": name} | flat_row(found) for name, found in self.agents.items()]
        return (
            pl.DataFrame(rows).drop("regret", "regret_stderr").with_columns(pl.col(pl.Null).cast(pl.Float64))
        )

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, as in days.csv.

        `day` is counted from 1, and `fitted_on` is the number of days that its model was fitted to. The other
        columns are as in `AgentResult`, `Breakdown` and this class, but for one day.
        """
        return days_frame(self._days)

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        shown = (
            "source",
            "days",
            "train_days",
            "seconds",
            "finding",
            "edge",
            "subject",
            "baseline",
            "agents",
        )
        summary = {
            key: msgspec.to_builtins(getattr(self, key))
            for key in (*shown, "held_out_gain", "impact", "warnings")
        }
        return {"format": FORMAT, "kind": "backtest"} | summary

    def _charts(self) -> Arrays:
        days, order = self._days, self.scenario.objective.inventory
        return {"days": np.array([float(day.day) for day in days])} | {
            f"{name}/gain": np.array([day.agents[name].objective - order * day.first_price for day in days])
            for name in self.agents
        }


def days_frame(days: list[TradedDay]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "day": day.day,
            "date": day.date,
            "agent": name,
            "cash": agent.cash,
            "objective": agent.objective,
        }
        | {"inventory": agent.inventory, **asdict(agent.breakdown), "first_price": day.first_price}
        | {"fitted_on": day.fitted_on, "held_out_gain": day.held_out_gain, "failed": bool(agent.failure)}
        for day in days
        for name, agent in day.agents.items()
    )


def statistics_over_days(
    days: list[TradedDay], inventory: float, baseline: str
) -> dict[str, AgentStatistics]:
    def totals(name: str) -> tuple[Any, Any]:
        cash, objective = np.array([(day.agents[name].cash, day.agents[name].objective) for day in days]).T
        return cash, objective

    def worths(name: str) -> Any:
        ends = (day.agents[name] for day in days)
        return np.array(
            [end.objective + end.breakdown.running_penalty + end.breakdown.terminal_penalty for end in ends]
        )

    return {
        name: agent_statistics(
            *totals(name),
            totals(baseline),
            worths=(worths(name), worths(baseline)),
            order=inventory,
            arrival=np.array([day.first_price for day in days]),
            breakdown=np.mean([astuple(day.agents[name].breakdown) for day in days], axis=0),
            regret=REPLAYED,
            failed=sum(bool(day.agents[name].failure) for day in days),
        )
        for name in days[0].agents
    }
