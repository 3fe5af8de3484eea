"""What a comparison and a sweep return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from msgspec.structs import replace

from market.model.meanings import regime_meanings
from market.support.files.documents import summary_of
from market.support.numerics.downsampling import Arrays
from market.support.numerics.jit import Floats
from market.support.warnings import Warnings
from simulator.comparison.charts import comparison_charts
from simulator.comparison.engines.outcomes import (
    ORDER_COUNTS,
    Chunk,
    PathFailure,
    series_names,
    snapshot_times,
)
from simulator.comparison.job import Job
from simulator.engine.costs import SAME_COST, cost_against
from simulator.engine.reactive import Played
from simulator.engine.regret import FAILED, why_no_optimum, why_no_regret
from simulator.reports.saved import Result, SweepResult
from simulator.running.reactive_figures import ReactiveFigures, footprint_warnings, reactive_figures
from simulator.running.result import task_summary
from simulator.scenario.schema import Scenario
from simulator.scenario.sweep import setting_cells, spell_settings
from simulator.scenario.warnings import forced_warnings, not_compiled_warning
from simulator.statistics import (
    PRINTED_STATISTICS,
    AgentStatistics,
    Estimate,
    Outcomes,
    agent_statistics,
    agents_summary,
    estimate,
    estimate_cells,
    rounding_of,
    statistics_frame,
    within_noise,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Result):
    """What `compare` returns: the statistics of agents that traded the same paths.

    Attributes:
        scenario: The scenario that was played, with every default filled in.
        settings: This point's scenario keys and their values in a sweep. It is empty otherwise.
        paths: The number of paths.
        seconds: The time that playing them took, in seconds.
        baseline: The name of the agent that the others are measured against.
        value: An `Estimate` of the best expected objective for an agent that sees only ticks, in currency, or
            None where it is not known.
        no_value_because: Why `value` is None, if it is.
        agents: The `AgentStatistics` of each agent, by name.
        engines: The engine that played each agent, "compiled" or "event", by the agent's name.
        failures: The first few failures of each agent. Each has the `agent`, the `path` (counted from 0), the
            `time` (in time units), a `message`, a `traceback` and the `command` that replays it.
        warnings: The warnings about the scenario and what the agents did.
        events: The number of steps that reactive books played, in all markets, or None on another venue.
        reactive: The `ReactiveFigures` of a reactive book, or None likewise.
    """

    scenario: Scenario = field(repr=False)
    settings: dict[str, Any]
    paths: int
    seconds: float
    baseline: str
    value: Estimate | None
    no_value_because: str | None
    agents: dict[str, AgentStatistics]
    engines: dict[str, str]
    failures: list[PathFailure]
    warnings: list[str]
    events: int | None = None
    reactive: ReactiveFigures | None = None
    _oracles: list[str] = field(repr=False)
    _kept: Chunk = field(repr=False, compare=False)

    @property
    def _is_about_cost(self) -> bool:
        """An order is judged by its cost in cash. Its objective also holds the penalty for risk."""
        return bool(self.scenario.order and self.agents[self.baseline].excess_cost_bps)

    @property
    def ranking(self) -> list[str]:
        """The names of all the agents, from the highest mean objective to the lowest."""
        return sorted(self.agents, key=lambda name: -self.agents[name].objective.mean)

    @property
    def finding(self) -> str:
        """The result in words. An oracle is a bound and cannot win, nor can an agent that failed."""
        finished = [name for name in self.ranking if not self.agents[name].failed]
        if not finished:
            return "Every agent failed on some path."
        best, *others = [name for name in finished if name not in self._oracles] or finished
        over = f"Over {self.paths:,} path{'s' * (self.paths > 1)}"
        if self.scenario.is_flat:
            return self._with_caveat(f"{over}, {self._best_profit(finished)}")
        subject = self.scenario.subject(self.baseline)
        if self._is_about_cost:
            contenders = [name for name in (subject, best, *others) if name and name in finished]
            finding = f"{over}, {self._cost(min(contenders, key=lambda name: name == self.baseline))}"
        elif not others:
            return f"{over}, {best} has a mean objective of {self.agents[best].objective}."
        else:
            rival = others[0] if best == self.baseline else best
            baseline = self.baseline if self.baseline in finished else others[0]
            role = ", the baseline," if baseline == self.baseline else ""
            finding = f"{over}, {self._lead(rival, baseline)}{role} in objective"
            if baseline not in (best, others[0]):
                finding += f". {self._lead(best, others[0])}, the next best"
        if (
            subject in self.scenario.own_names
            and subject in finished
            and (regret := self.agents[subject].regret)
        ):
            finding = f"{subject} has a regret of {regret} against the optimum. {finding}"
        return self._with_caveat(finding)

    def _with_caveat(self, finding: str) -> str:
        if self.scenario.market.fit or self.scenario.fitted_book:
            return (
                f"{finding}. The paths come from a fitted model, so only a backtest can say if this is real."
            )
        return f"{finding}."

    def _worth(self, name: str) -> Floats:
        return self._kept.worth[:, list(self.agents).index(name)]

    def _cost(self, name: str) -> str:
        cost, extra = self.agents[name].cost_bps, self.agents[name].excess_cost_bps
        assert cost and extra
        if name == self.baseline:
            return f"{name} cost {cost.spelt(2)} bp against arrival"
        words = f"{name} cost {cost_against(extra.mean, self.baseline, extra.stderr)}, the baseline"
        differs = max(abs(extra.mean), extra.stderr or 0) >= SAME_COST
        if differs and within_noise(self._worth(name), self._worth(self.baseline)):
            return f"{words}. That is within noise"
        return words

    def _best_profit(self, names: list[str]) -> str:
        name = max(names, key=lambda name: self._worth(name).mean())
        who, profits = f"{name}, the best of {len(names)}," if len(names) > 1 else name, self._worth(name)
        if not profits.any():
            return f"{who} made nothing"
        profit = estimate(profits)
        made = f"{'made' if profit.mean >= 0 else 'lost'} {Estimate(abs(profit.mean), profit.stderr)}"
        noise = ", which is within noise" if within_noise(profits, np.zeros_like(profits)) else ""
        return f"{who} {made} a path after all costs{noise}"

    def _lead(self, name: str, rival: str) -> str:
        own, other = (self._kept.objective[:, list(self.agents).index(each)] for each in (name, rival))
        lead = estimate(own - other)
        if np.abs(own - other).max() <= rounding_of(other):
            return f"{name} is level with {rival}"
        if within_noise(own, other):
            return f"{name} is within noise ({lead}) of {rival}"
        side = "ahead of" if lead.mean > 0 else "behind"
        return f"{name} is {Estimate(abs(lead.mean), lead.stderr)} {side} {rival}"

    def _printed_frame(self) -> pl.DataFrame:
        shown = PRINTED_STATISTICS
        if self.scenario.is_flat:
            shown = ("profit", "profit_stderr")
        elif self._is_about_cost:
            shown = ("^(excess_)?cost_bps(_stderr)?$", "completion", "win_rate")
        return self.to_frame().select(*self.settings, "agent", *shown)

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        frame, agents = statistics_frame(self.agents, setting_cells(self.settings)), self.agents.values()
        if self.scenario.is_flat:
            added = [estimate_cells(agent, ["profit"]) for agent in agents]
        elif self._is_about_cost:
            added = [estimate_cells(a, ["excess_cost_bps"]) | {"completion": a.completion} for a in agents]
        else:
            return frame
        return frame.hstack(pl.DataFrame(added).cast(pl.Float64))

    def paths_frame(self) -> pl.DataFrame:
        """Return a polars frame with the cash and objective of each path and agent, as in paths.csv."""
        count = len(self.agents)
        return pl.DataFrame(
            {
                "path": np.arange(self.paths).repeat(count),
                "agent": pl.Series(list(self.agents)).gather(
                    np.tile(np.arange(count, dtype=np.uint32), self.paths)
                ),
                "cash": self._kept.cash.ravel(),
                "objective": self._kept.objective.ravel(),
            }
        ).with_columns(pl.lit(value).alias(key) for key, value in setting_cells(self.settings).items())

    def over_time(self) -> pl.DataFrame:
        """Summarise the paths at up to 101 clock times, spread evenly over the horizon.

        Returns:
            A polars frame with a row for each `agent`, `time` (in time units) and `series`. The series are
            "base_price", "rate" (in shares per time unit), "inventory" (in shares), "value" (the cash plus
            the inventory at its mid) and any beliefs from "belief_1" on. `mean`, `min` and `max` are over all
            paths, and `q05`, `median` and `q95` are over the first 2,000 at most.
            The points of a sweep lack those three columns.
        """
        kept, times = self._kept, snapshot_times(self.scenario)
        series = series_names(kept)
        agent, time, name = (
            grid.ravel() for grid in np.meshgrid(list(self.agents), times, series, indexing="ij")
        )
        columns = {"mean": kept.total / self.paths, "min": kept.lowest, "max": kept.highest}
        if len(kept.sample):
            columns |= dict(
                zip(
                    ("q05", "median", "q95"), np.quantile(kept.sample, (0.05, 0.5, 0.95), axis=0), strict=True
                )
            )
        frame = pl.DataFrame(
            {"agent": agent, "time": time, "series": name}
            | {key: data.ravel() for key, data in columns.items()}
        )
        return frame.filter(pl.col("mean").is_not_nan())

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        agents = agents_summary(
            self.agents, {name: used == "compiled" for name, used in self.engines.items()}
        )
        unit, meanings = self.scenario.time_unit, regime_meanings(self.scenario.market)
        summary = summary_of(self, "compare", time_unit=unit, agents=agents, regime_meanings=meanings)
        summary["regimes"] = len(self.scenario.market.regimes)
        has_task = self.reactive or self.scenario.is_flat or self.scenario.order
        return summary | (task_summary(self.scenario) if has_task else {})

    def _charts(self) -> Arrays:
        return comparison_charts(self.scenario, self._kept, self.baseline)

    def _files(self) -> dict[str, Any]:
        return {"paths.csv": self.paths_frame()}


@dataclass(frozen=True, repr=False)
class Sweep(SweepResult):
    """What `compare` returns for a sweep: a comparison at each point of a grid.

    Every point plays the same path numbers.

    Attributes:
        points: A `Comparison` for each point, whose `settings` say which it is. The last key varies fastest.
    """

    points: list[Comparison]

    @property
    def finding(self) -> str:
        """The result in a sentence: whose lead over the baseline the swept keys move most."""
        first = self.points[0]
        names = [name for name in first.agents if all(name in point.agents for point in self.points)]
        rivals = [name for name in names if name != first.baseline and not first.scenario.is_flat]
        is_cost = all(point._is_about_cost for point in self.points)
        measure = "cost_bps" if is_cost else "profit" if first.scenario.is_flat else "objective"

        def figure_of(agent: AgentStatistics) -> Estimate:
            figure: Estimate = getattr(agent, f"excess_{measure}" if rivals else measure)
            return Estimate(-figure.mean, figure.stderr) if rivals and is_cost else figure

        def extremes(name: str) -> list[tuple[Estimate, Comparison]]:
            figures = [(figure_of(point.agents[name]), point) for point in self.points]
            figures.sort(key=lambda pair: pair[0].mean)
            return [figures[0], figures[-1]]

        if not names:
            return f"No agent takes part at all {len(self.points)} points."
        name = max(rivals or names, key=lambda name: extremes(name)[1][0].mean - extremes(name)[0][0].mean)
        low, high = (
            f"{f'{figure.spelt(2)} bp' if is_cost else figure} (at {spell_settings(point.settings)})"
            for figure, point in extremes(name)
        )
        if rivals:
            what = (
                f"saving against {first.baseline}" if is_cost else f"lead over {first.baseline} in objective"
            )
        else:
            what = "cost" if is_cost else measure
        return f"Across {len(self.points)} points, {name}'s {what} runs from {low} to {high}."

    def _printed_frame(self) -> pl.DataFrame:
        frame = pl.concat((point._printed_frame() for point in self.points), how="diagonal_relaxed")
        if "objective" not in frame.columns:
            return frame
        return frame.select(*self.points[0].settings, "agent", *PRINTED_STATISTICS[2:6])

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each point and agent, and a column for each swept key."""
        return pl.concat((point.to_frame() for point in self.points), how="diagonal_relaxed")

    def paths_frame(self) -> pl.DataFrame:
        """Return the `paths_frame` of every point as one polars frame, with a column for each swept key."""
        return pl.concat((point.paths_frame() for point in self.points), how="vertical_relaxed")

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints. An infinite setting is the text "inf"."""
        return self._summary("sweep", paths=self.points[0].paths)

    def _files(self) -> dict[str, Any]:
        return {"paths.csv": self.paths_frame(), "sweep.csv": self.to_frame()}


def comparison_of(
    job: Job, kept: Chunk, baseline: str, settings: dict[str, Any], seconds: float, warnings: Warnings
) -> Comparison:
    """`warnings` gains those that the statistics give."""
    scenario = job.setup.scenario
    outcomes = list(map(Outcomes, kept.cash.T, kept.objective.T, kept.worth.T))
    agents = {
        spec.name: agent_statistics(
            outcomes[i],
            outcomes[scenario.names.index(baseline)],
            order=scenario.objective.inventory,
            arrival=scenario.multiplier * (scenario.market.initial_price or 0.0),
            breakdown=kept.breakdown[i] / job.paths,
            regret=why_no_regret(job.setup, spec) or (FAILED if kept.failed[i] else kept.regret[:, i]),
            failed=int(kept.failed[i]),
        )
        for i, spec in enumerate(scenario.agents)
    }
    for name, (_, _, forced, traded, *_) in zip(scenario.names, kept.book_counts.tolist(), strict=True):
        agents[name] = replace(agents[name], forced_share=forced / traded if traded else None)
    if scenario.order and (order := scenario.objective.inventory):
        left = kept.total[:, -1, series_names(kept).index("inventory")] / job.paths
        for name, shares in zip(scenario.names, left.tolist(), strict=True):
            agents[name] = replace(agents[name], completion=1 - shares / order)
    if scenario.is_flat:
        agents = {
            name: replace(agents[name], profit=estimate(worth))
            for name, worth in zip(scenario.names, kept.worth.T, strict=True)
        }
    warnings.add(forced_warnings({name: found.forced_share for name, found in agents.items()}))
    differences = {name: text for name, text in zip(scenario.names, kept.differences, strict=False) if text}
    warnings.add(
        {f"not compiled: {name}": not_compiled_warning(name, text) for name, text in differences.items()}
    )
    played = dict(
        zip(scenario.names, map(Played._make, kept.book_counts[:, ORDER_COUNTS:].tolist()), strict=True)
    )
    markets = list(played.values())[: None if scenario.has_separate_markets else 1]
    reactive, reason = reactive_figures(scenario, played), why_no_optimum(scenario)
    warnings.add(footprint_warnings(scenario, reactive))
    return Comparison(
        scenario=scenario,
        settings=settings,
        paths=job.paths,
        seconds=seconds,
        baseline=baseline,
        value=None if reason else estimate(kept.value),
        no_value_because=reason,
        agents=agents,
        engines={
            name: "compiled"
            if fast and not (name in differences or (differences and scenario.shared_market))
            else "event"
            for name, fast in zip(scenario.names, job.compiled, strict=True)
        },
        failures=kept.failures,
        warnings=warnings.texts,
        events=int(sum(market.steps for market in markets)) if reactive else None,
        reactive=reactive,
        _oracles=[spec.name for spec in scenario.agents if job.setup.sees_regime(spec)],
        _kept=kept,
    )
