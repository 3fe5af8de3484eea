"""What a backtest returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from msgspec import Struct
from msgspec.structs import asdict, astuple, replace

from market.calibration.estimates.impact import ImpactEstimate
from market.model.definition import SECONDS
from market.support.files.documents import summary_of
from market.support.formatting import counted
from market.support.numerics.downsampling import Arrays
from simulator.backtesting.fees import Breakeven, breakeven, charges_fees, charges_makers, no_fee_sentence
from simulator.backtesting.verdict import Gains, Results, Verdict, judge
from simulator.engine.agent_result import AgentResult
from simulator.engine.regret import REPLAYED
from simulator.reports.saved import Result
from simulator.running.windows import WorkedWindow, worth_of
from simulator.scenario.schema import Scenario
from simulator.statistics import (
    PRINTED_STATISTICS,
    AgentStatistics,
    Estimate,
    Outcomes,
    agent_statistics,
    agents_summary,
    risk_figures,
    rounding_of,
    statistics_frame,
)

_SOME_FILLS = 0.05  # of an agent's volume


class TradedDay(Struct, frozen=True, kw_only=True):
    day: int
    date: str | None
    first_price: float
    fitted_on: int | None  # how many days the model had seen
    held_out_gain: float | None
    agents: dict[str, AgentResult]
    warnings: dict[str, str]  # by kind

    @staticmethod
    def of(window: WorkedWindow, fitted_on: int | None, gain: float | None) -> "TradedDay":
        shared = {name: getattr(window, name) for name in ("day", "date", "first_price", "warnings")}
        return TradedDay(fitted_on=fitted_on, held_out_gain=gain, agents=window.orders[0][1], **shared)


class TunedFit(Struct, frozen=True, kw_only=True):
    """The settings that one fit chose on its training days, and how they did there and on the days after.

    Both results are the tuned agent's gain in one window, as the verdict measures it: its profit, its saving
    a share, or its objective less the baseline's.

    Attributes:
        settings: The chosen value of each tuned key.
        tried: The number of settings that were tried.
        train_days: The days of the data that they were tried on, counted from 1.
        test_days: The days that were then traded with the chosen ones.
        train: An `Estimate` of the gain in training. It is flattered by the choice.
        test: An `Estimate` of the gain on the test days, or None if all their windows had holes.
    """

    settings: dict[str, Any]
    tried: int
    train_days: list[int]
    test_days: list[int]
    train: Estimate
    test: Estimate | None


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
        tuning: A `TunedFit` for each fit, with `tune`.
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
    tuning: tuple[TunedFit, ...] = ()
    _days: list[TradedDay] = field(repr=False, compare=False)
    _compiled: tuple[tuple[str, bool | None], ...] = field(default=(), repr=False, compare=False)
    _doubts: tuple[str, ...] = field(default=(), repr=False, compare=False)  # each completes "…, as"
    _points: int = field(default=1, repr=False, compare=False)  # of the sweep that it is one of

    def __post_init__(self) -> None:
        for name, found in self.agents.items():
            if name == self.baseline:
                self.agents[name] = replace(found, edge=False, no_edge_because="baseline")
                continue
            because, fee = self._verdict(name).no_edge_because, self._breakeven(name)
            self.agents[name] = replace(
                found,
                edge=because is None,
                no_edge_because=because,
                breakeven_fee=fee.fee if fee else None,
                breakeven_fee_bps=fee.bps if fee else None,
            )

    def _gains(self, name: str) -> Gains:
        own, other = ([day.agents[each] for day in self._days] for each in (name, self.baseline))
        ours, theirs = (np.array([each.objective for each in side]) for side in (own, other))
        seconds = self.scenario.horizon * SECONDS[self.scenario.time_unit]
        price = self.scenario.multiplier * float(np.mean([day.first_price for day in self._days]))
        # The objective has its own charge for what is left, so a day need not trade it all.
        results, gains = Results(own, other, 0.0, price, seconds), ours - theirs
        return Gains(gains, np.arange(len(own)), rounding_of(theirs), float(gains.sum()), results)

    def _trials(self, name: str) -> int:
        """Return how many agents and points this one's result may have been picked from."""
        contenders = self.scenario.contenders(self.baseline)
        return self._points * (len(contenders) if name in contenders else 1)

    def _verdict(self, name: str) -> Verdict:
        return judge(self._gains(name), self._doubts, self._trials(name))

    def _breakeven(self, name: str) -> Breakeven | None:
        gains = self._gains(name)
        return breakeven(gains.total, gains.results) if gains.samples.mean() > gains.least else None

    def _rank(self, name: str) -> tuple[bool, bool, float]:
        found = self.agents[name]
        gain = (
            found.saving_bps
            or (found.profit_figures and found.profit_figures.daily)
            or found.excess_objective
        )
        return not found.failed, bool(found.edge), gain.mean

    @property
    def subject(self) -> str | None:
        """The name of the agent that the verdict is about, or None if the baseline is the only agent.

        It is the best of your own agents. Without any, it is the first `latent-alpha`, or else the first
        agent.
        """
        return max(self.scenario.contenders(self.baseline), key=self._rank, default=None)

    @property
    def edge(self) -> bool:
        """Whether the subject's gain can be expected again, by the rule in docs/backtesting.md."""
        return self.subject is not None and self._verdict(self.subject).no_edge_because is None

    @property
    def tuned(self) -> list[dict[str, Any]]:
        """The value that was chosen for each tuned key, at each fit. It is empty without `tune`."""
        return [fit.settings for fit in self.tuning]

    @property
    def finding(self) -> str:
        """The verdict in words: what the subject gained on these days, and whether to expect that again."""
        if self.subject is None:
            return "There is no evidence of an edge, as the baseline is the only agent."
        return f"There is {'no ' * (not self.edge)}evidence of an edge: {self._evidence()}"

    def _evidence(self) -> str:
        name = self.subject or self.baseline
        for each in filter(None, (name, self.baseline)):
            if failed := self.agents[each].failed:
                return f"{each} failed on {failed:,} of {self._sample()}."
        gains, trials, found = self._gains(name), self._trials(name), self.agents[name]
        if found.traded == 0 and not self.baseline:
            reason = max(found.rejected or {}, key=(found.rejected or {}).__getitem__, default=None)
            rejected = f" Its orders were rejected or expired, most often for the reason '{reason}'."
            return f"{self._gain_in_words(name)}." + rejected * bool(reason)
        sentences = [f"{self._gain_in_words(name)}.", self._verdict(name).sentence]
        sentences += [f"It is the best of {trials:,} that were tried, and the test allows for that."] * (
            trials > 1
        )
        if not charges_fees(self.scenario):
            sentences.append(
                no_fee_sentence(self._breakeven(name), gained=gains.samples.mean() > gains.least)
            )
        elif (found.passive_share or 0) > _SOME_FILLS and not charges_makers(self.scenario):
            sentences.append(
                f"Its passive fills, {found.passive_share:.0%} of its volume, paid no fee: give --maker-fee."
            )
        return " ".join(sentences)

    def _sample(self) -> str:
        return counted(self.days, "day")

    def _gain_in_words(self, name: str) -> str:
        excess = self.agents[name].excess_objective
        change = f"{'gained' if excess.mean >= 0 else 'lost'} {Estimate(abs(excess.mean), excess.stderr)}"
        caveats = [] if self.scenario.impact.half_spread else [", before any spread"]
        caveats += [] if self.held_out_gain else [", provided that the model was not fitted on them"]
        gain = f"{name} {change} a day against {self.baseline}. It is the mean of {self._sample()}"
        return gain + "".join(caveats) * self.edge

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select("agent", *(name for name in PRINTED_STATISTICS if "regret" not in name))

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        kinds = {"edge": pl.Boolean, "saving_deviation": pl.Float64, "mean_lead": pl.Float64}
        added = (
            pl.Series(key, [getattr(found, key) for found in self.agents.values()], kind)
            for key, kind in kinds.items()
        )
        return statistics_frame(self.agents, {}).drop("regret", "regret_stderr").with_columns(added)

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, as in days.csv.

        `day` is counted from 1, and `fitted_on` is the number of days that its model was fitted to. The other
        columns are as in `AgentResult`, `Breakdown` and this class, but for one day.
        """
        return days_frame(self._days)

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return summary_of(
            self,
            "backtest",
            "edge",
            "subject",
            "tuned",
            agents=agents_summary(self.agents, dict(self._compiled)),
        )

    def _files(self) -> dict[str, Any]:
        return {"days.csv": self.days_frame()}

    def _charts(self) -> Arrays:
        days, order = self._days, self.scenario.multiplier * self.scenario.objective.inventory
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
    days: list[TradedDay], scenario: Scenario, baseline: str
) -> dict[str, AgentStatistics]:
    inventory = scenario.objective.inventory

    def outcomes(name: str) -> Outcomes:
        ends = (day.agents[name] for day in days)
        return Outcomes(*np.array([(end.cash, end.objective, worth_of(end, 0.0)) for end in ends]).T)

    def statistics(name: str) -> AgentStatistics:
        own, other = outcomes(name), outcomes(baseline)
        found = agent_statistics(
            own,
            other,
            order=inventory,
            arrival=scenario.multiplier * np.array([day.first_price for day in days]),
            breakdown=np.mean([astuple(day.agents[name].breakdown) for day in days], axis=0),
            regret=REPLAYED,
            failed=sum(bool(day.agents[name].failure) for day in days),
        )
        if not inventory:
            return found
        leads = [day.agents[name].mean_lead for day in days]
        return replace(found, **risk_figures((own.worth - other.worth) / abs(inventory), leads))

    return {name: statistics(name) for name in days[0].agents}
