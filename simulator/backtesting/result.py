"""What every backtest returns. Its tables and its verdict are views of the frame of outcomes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import polars as pl
from msgspec import Struct
from msgspec.structs import replace

from market.calibration.estimates.impact import ImpactEstimate
from market.model.definition import SECONDS
from market.support.files.documents import summary_of
from market.support.formatting import counted, figure
from market.support.numerics.downsampling import Arrays
from market.venue.exchange import Breakdown
from simulator import statistics
from simulator.backtesting.older_results import TradedDay as TradedDay  # where older pickles look for it
from simulator.backtesting.older_results import take_outcomes
from simulator.backtesting.outcomes import AgentRows, Outcomes
from simulator.backtesting.verdict import Gains, Verdict, breakeven, judge
from simulator.engine.agent_result import all_compiled, legs_of
from simulator.engine.regret import REPLAYED
from simulator.reports.saved import Result, SweepResult
from simulator.reports.tables.glossary import reason_in_words
from simulator.scenario.schema import Scenario
from simulator.scenario.sweep import setting_cells, spell_settings, stored_settings
from simulator.statistics import PRINTED_STATISTICS, AgentStatistics, Estimate

BREAKDOWN = Breakdown.__struct_fields__
_SOME_FILLS = 0.05  # of an agent's volume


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
        test: An `Estimate` of the gain on the test days, or None if all their windows had data gaps.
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

    _PRINTED: ClassVar[tuple[str, ...]] = tuple(name for name in PRINTED_STATISTICS if "regret" not in name)

    scenario: Scenario = field(repr=False)
    source: str
    days: int
    train_days: int
    seconds: float
    baseline: str
    agents: dict[str, AgentStatistics]
    held_out_gain: Estimate | None = None
    impact: dict[str, ImpactEstimate] = field(default_factory=dict)
    warnings: list[str]
    tuning: tuple[TunedFit, ...] = ()
    _outcomes: Outcomes = field(repr=False, compare=False)
    _doubts: tuple[str, ...] = field(default=(), repr=False, compare=False)  # each completes "…, as"
    _points: int = field(default=1, repr=False, compare=False)  # of the sweep that it is one of

    def __post_init__(self) -> None:
        for name, agent in self.agents.items():
            because = "baseline" if name == self.baseline else self._verdict(name).no_edge_because
            agent = replace(agent, edge=because is None, no_edge_because=because)
            if fee := breakeven(self._gains(name)):
                agent = replace(agent, breakeven_fee=fee.fee, breakeven_fee_bps=fee.bps)
            self.agents[name] = agent

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_outcomes" not in state:
            state["_outcomes"] = take_outcomes(state)
        vars(self).update(state)

    def _gains(self, name: str) -> Gains:
        """The objective has its own charge for what is left, so a day need not trade it all."""
        rows, seconds = self._outcomes.agents[name], self.scenario.horizon * SECONDS[self.scenario.time_unit]
        least = statistics.rounding_of(rows["baseline_objective"])
        return Gains(rows, "excess_objective", least, rows.total("excess_objective"), 0.0, seconds)

    def _trials(self, name: str) -> int:
        """Return how many agents and points this one's result may have been picked from."""
        contenders = self.scenario.contenders(self.baseline)
        return self._points * (len(contenders) if name in contenders else 1)

    def _verdict(self, name: str) -> Verdict:
        return judge(self._gains(name), self._doubts, self._trials(name))

    def _rank(self, name: str) -> tuple[bool, bool, float]:
        agent = self.agents[name]
        gain = agent.profit_figures.daily if agent.profit_figures else agent.saving_bps
        return not agent.failed, bool(agent.edge), (gain or agent.excess_objective).mean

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
        if (name := self.subject) is None:
            return False
        edge = self.agents[name].edge  # the results of earlier releases lack it
        return self._verdict(name).no_edge_because is None if edge is None else edge

    @property
    def tuned(self) -> list[dict[str, Any]]:
        """The value that was chosen for each tuned key, at each fit. It is empty without `tune`."""
        return [fit.settings for fit in self.tuning]

    @property
    def finding(self) -> str:
        """The verdict in words: what the subject gained on these days, and whether to expect that again."""
        if self.subject is None:
            return "There is no evidence of an edge, as the baseline is the only agent."
        if self.edge:
            return f"There is evidence of an edge: {self._evidence(self.subject)}"
        if self._gains(self.subject).is_positive:
            return f"There is no evidence of an edge: {self._evidence(self.subject)}"
        return f"{self._evidence(self.subject)} There is no evidence of an edge."

    def _evidence(self, name: str) -> str:
        for agent in filter(None, (name, self.baseline)):
            if failed := self.agents[agent].failed:
                return f"{agent} failed on {failed:,} of {self._sample()}."
        return " ".join([self._gain_in_words(name), *self._qualifications(name)])

    def _sample(self) -> str:
        return counted(self.days, "day")

    def _gain_in_words(self, name: str) -> str:
        excess = self.agents[name].excess_objective
        change = f"{'gained' if excess.mean >= 0 else 'lost'} {Estimate(abs(excess.mean), excess.stderr)}"
        sample = f"It is the mean of {self._sample()}"
        if self.edge and not self.scenario.impact.half_spread:
            sample += ", before any spread"
        if self.edge and not self.held_out_gain:
            sample += ", provided that the model was not fitted on them"
        return f"{name} {change} a day against {self.baseline}. {sample}."

    def _qualifications(self, name: str) -> Iterator[str]:
        """Yield sentences on whether to expect the gain again, and on the fees that were not charged."""
        agent, impact, book = self.agents[name], self.scenario.impact, self.scenario.book
        if agent.traded == 0 and not self.baseline:
            for reason, _ in Counter(agent.rejected).most_common(1):
                words = reason_in_words(reason)
                yield f"Its orders were rejected or expired, most often for the reason '{words}'."
            return
        yield self._verdict(name).sentence
        if (trials := self._trials(name)) > 1:
            yield f"It is the best of {trials:,} that were tried, and the test allows for that."
        if book and (book.maker_fee or book.maker_fee_bps):
            return
        if impact.fee or impact.fee_bps:
            if (share := agent.passive_share or 0) > _SOME_FILLS:
                yield f"Its passive fills, {share:.0%} of its volume, paid no fee: give --maker-fee."
        elif not (gains := self._gains(name)).is_positive:
            yield "No fee was charged, and there is no gain even so."
        elif fee := breakeven(gains):
            size = f"{figure(fee.fee)} per share ({figure(fee.bps)} bp){fee.fills}"
            yield f"No fee was charged, and the gain is gone at a fee of {size}."
        else:
            yield "No fee was charged, but the baseline would pay any fee too."

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select("agent", *self._PRINTED)

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        kinds = {"edge": pl.Boolean, "saving_deviation": pl.Float64, "mean_lead": pl.Float64}
        added = [pl.Series(key, [getattr(a, key) for a in self.agents.values()], kinds[key]) for key in kinds]
        frame = statistics.statistics_frame(self.agents, {})
        return frame.drop("regret", "regret_stderr").with_columns(added)

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, as in days.csv.

        `day` is counted from 1, and `fitted_on` is the number of days that its model was fitted to. The other
        columns are as in `AgentResult`, `Breakdown` and this class, but for one day.
        """
        return days_frame(self._outcomes)

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return self._summary("backtest")

    def _summary(self, kind: str, **others: Any) -> dict[str, Any]:
        compiled = {name: all_compiled(rows.results) for name, rows in self._outcomes.agents.items()}
        agents = statistics.agents_summary(self.agents, compiled)
        return summary_of(self, kind, "edge", "subject", "tuned", **others, agents=agents)

    def _files(self) -> dict[str, Any]:
        return {"days.csv": self.days_frame()}

    def _charts(self) -> Arrays:
        agents, order = self._outcomes.agents, self.scenario.objective.inventory
        gains = {f"{name}/gain": rows["objective"] - order * rows["arrival"] for name, rows in agents.items()}
        return {"days": agents[self.baseline]["day"]} | gains


class BacktestSweep(SweepResult):
    """What the sweeps of backtests have in common."""

    @property
    def best(self) -> Any:
        """The point at which the subject gained most, among those with an edge if there are any."""
        return max(self.points, key=lambda point: (point.edge, point._rank(point.subject or point.baseline)))

    @property
    def edge(self) -> bool:
        """Whether any point has an edge, by a test that allows for the number of points."""
        return bool(self.best.edge)

    @property
    def finding(self) -> str:
        """The verdict in words: at how many points there is an edge, and what the best of them gave."""
        best, passed, count = self.best, sum(point.edge for point in self.points), len(self.points)
        if best.subject is None:
            return str(best.finding)
        where = "all" if passed == count else f"{passed:,} of the"
        verdict = f"evidence of an edge at {where}" if passed else "no evidence of an edge at any of the"
        at_best = f"At the best, {spell_settings(best.settings)}, {best._evidence(best.subject)}"
        return f"There is {verdict} {counted(count, 'point')}. {at_best}"

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each point and agent, and a column for each swept key."""
        return self._joined([point.to_frame() for point in self.points])

    def _printed_frame(self) -> pl.DataFrame:
        return self._joined([point._printed_frame() for point in self.points])

    def _joined(self, frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
        keyed = []
        for point, frame in zip(self.points, frames, strict=True):
            keys = (pl.lit(cell).alias(key) for key, cell in setting_cells(point.settings).items())
            keyed.append(frame.select(*keys, pl.all()))
        return pl.concat(keyed, how="diagonal_relaxed")

    def _summary(self, kind: str, **others: Any) -> dict[str, Any]:
        best, source = stored_settings(self.best.settings), self.points[0].source
        return super()._summary(kind, source=source, edge=self.edge, best=best, **others)

    def _files(self) -> dict[str, Any]:
        files = [point._files() for point in self.points]
        return {name: self._joined([frames[name] for frames in files]) for name in files[0]}


def days_frame(outcomes: Outcomes) -> pl.DataFrame:
    ends = ("cash", "objective", "inventory", *BREAKDOWN, "first_price")
    return outcomes.frame.select("day", "date", "agent", *ends, "fitted_on", "held_out_gain", "failed")


def common_statistics(rows: AgentRows) -> AgentStatistics:
    """Return what every kind of backtest measures."""
    quantity, arrival = rows.by_window("quantity"), rows.by_window("arrival")

    def ends(prefix: str) -> statistics.Outcomes:
        """Each final value is that of a sale, so that the two sides' costs add up."""
        cash, objective, cost = (rows.by_window(prefix + key) for key in ("cash", "objective", "cost"))
        return statistics.Outcomes(cash, objective, quantity * arrival - cost)

    paired = statistics.agent_statistics(
        ends(""),
        ends("baseline_"),
        order=quantity,
        arrival=arrival,
        breakdown=np.array([rows[part].mean() for part in BREAKDOWN]),
        regret=REPLAYED,
        failed=int(rows.total("failed")),
        days=rows.days,
    )
    in_volume = rows["participation"] > 0
    shares, participation = rows["primary_traded"][in_volume], rows["participation"][in_volume]
    books = [leg.book for result in rows.results for leg in legs_of(result) if leg.book]
    # The checkpoints of earlier releases lack turnovers and leads.
    return replace(
        paired,
        saving_deviation=float(rows["saving"].std(ddof=1)) if quantity.all() and len(rows) > 1 else None,
        mean_lead=float(np.nanmean(rows["mean_lead"])) if rows.frame["mean_lead"].count() else None,
        traded=rows.total("traded"),
        turnover=None if rows.frame["turnover"].has_nulls() else rows.total("turnover"),
        participation=float(shares.sum() / (shares / participation).sum()) if shares.any() else None,
        fill_rate=rows.share("filled", "ordered"),
        passive_share=rows.share("rested", "traded"),
        forced_share=rows.share("forced", "traded"),
        rejected=dict(sum((Counter(book.rejected) for book in books), Counter[str]())),
    )
