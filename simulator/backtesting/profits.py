"""What agents made in the backtest of `--flat`, and the results that say so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from msgspec.structs import replace

from market.support.formatting import counted, duration, measured
from market.support.numerics.downsampling import Arrays
from market.support.numerics.jit import Integers
from simulator import statistics
from simulator.backtesting.outcomes import AgentRows
from simulator.backtesting.result import Backtest, BacktestSweep, common_statistics
from simulator.backtesting.verdict import Gains, mean_price
from simulator.engine.agent_result import AgentResult, LegResult
from simulator.engine.profit import ProfitParts, profit_parts
from simulator.statistics import AgentStatistics, Estimate, LegStatistics, estimate, estimate_cells

_NO_REACTION = "A replayed market does not react beyond the impact charged, so a real profit may be smaller."
_ROUNDING = 1e-11  # of the turnover


def profit_statistics(rows: AgentRows, floor: AgentRows | None, days_a_year: int) -> AgentStatistics:
    """`floor` has the same windows under the queue rule "last"."""
    common, profit, days = common_statistics(rows), rows.estimate("profit"), len(np.unique(rows.days))
    a_day = len(rows) / days
    figures = statistics.ProfitStatistics(
        total=rows.total("profit"),
        daily=Estimate(a_day * profit.mean, profit.stderr and a_day * profit.stderr),
        interval=statistics.interval(rows["profit"], rows.days),
        sharpe=_sharpe(profit, days, days_a_year),
        drawdown=_drawdown(rows),
        parts=profit_parts(common.breakdown),
        largest_position=float(rows["largest_position"].max()),
        mean_position=float(rows["mean_position"].mean()),
        markouts=_markouts(rows.results, rows.days),
        floor=floor.estimate("profit") if floor else None,
        legs={instrument: _leg(rows, instrument) for instrument in rows.results[0].legs},
    )
    return replace(common, profit=profit, profit_figures=figures)


def _sharpe(profit: Estimate, days: int, days_a_year: int) -> Estimate | None:
    """Each day of the year is traded for the same hours as these. The error is Lo's (2002)."""
    if days < statistics.LEAST_DAYS or not profit.stderr:
        return None
    score, years = profit.mean / profit.stderr, days / days_a_year
    return Estimate(score / math.sqrt(years), math.sqrt((1 + score**2 / (2 * (days - 1))) / years))


def _drawdown(rows: AgentRows) -> float:
    """Return the largest fall of the running total, within a window or from a peak in an earlier one."""
    starts = rows["profit"].cumsum() - rows["profit"]
    earlier_peaks = np.maximum.accumulate(np.append(0.0, starts + rows["peak"]))[:-1]
    return float(np.maximum(rows["drawdown"], earlier_peaks - starts - rows["trough"]).max())


def _markouts(legs: Sequence[AgentResult | LegResult], days: Integers) -> dict[str, Estimate]:
    """Each is a mean over all shares. Its error is that of a ratio of the windows' sums."""
    by_window = [leg.book.markouts if leg.book else {} for leg in legs]
    traded, means = np.array([leg.traded or 0.0 for leg in legs]), {}
    for horizon in dict.fromkeys(horizon for markouts in by_window for horizon in markouts):
        gains = traded * [markouts.get(horizon, 0.0) for markouts in by_window]
        mean = float(gains.sum() / traded.sum())
        means[horizon] = Estimate(mean, estimate((gains - mean * traded) / traded.mean(), days).stderr)
    return means


def _leg(rows: AgentRows, instrument: str) -> LegStatistics:
    legs = [result.legs[instrument] for result in rows.results]
    return LegStatistics(
        gain=rows.estimate(f"profit_{instrument}"),
        traded=sum(leg.traded for leg in legs),
        turnover=sum(leg.turnover for leg in legs),
        largest_position=max(leg.largest_position for leg in legs),
        markouts=_markouts(legs, rows.days),
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class ProfitBacktest(Backtest):
    """The `Backtest` that `backtest` returns with `flat`. Its agents' statistics include their profits.

    Its `baseline` is "", as profit is measured against not trading.

    Attributes:
        windows: The number of windows that each agent traded. Each starts and ends with no position.
        hours_a_day: The hours that were traded on an average day.
        days_a_year: The days in a year, for the Sharpe ratio: 365 if the data trades at weekends, or else
            252.
        settings: The values of the swept keys at this point, or an empty dictionary.
    """

    _PRINTED = ("^profit(_stderr)?$", "traded", "edge")

    windows: int
    hours_a_day: float
    days_a_year: int
    settings: dict[str, Any]

    def _gains(self, name: str) -> Gains:
        """The order is as large as the agent's own trading."""
        rows = self._outcomes.agents[name]
        order = float(rows["traded"].mean())
        least = _ROUNDING * order * mean_price(rows)
        return Gains(rows, "profit", least, rows.total("profit"), order, rows["seconds"].mean())

    def _sample(self) -> str:
        days = counted(self.days, "day")
        return days if self.windows == self.days else f"{counted(self.windows, 'window')} on {days}"

    def _gain_in_words(self, name: str) -> str:
        figures = self.agents[name].profit_figures
        assert figures
        if not self.agents[name].traded:
            return f"{name} traded nothing over {self._sample()}."
        verb = "made" if figures.total >= 0 else "lost"
        size = measured(abs(figures.daily.mean), figures.daily.stderr)
        return f"{name} {verb} {size} a day after costs. It is the mean over {self._sample()}."

    @property
    def notes(self) -> list[str]:
        """Sentences on how the Sharpe ratio is annualised, and on what a replay cannot show."""
        hours = duration(3600 * self.hours_a_day)
        year = f"The Sharpe ratio is for a year of {self.days_a_year} days, each traded for {hours}."
        has_ratio = any(getattr(agent.profit_figures, "sharpe", None) for agent in self.agents.values())
        return [year, _NO_REACTION] if has_ratio else [_NO_REACTION]

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        totals = ("total", "drawdown", "largest_position", "mean_position")
        trading = ("traded", "participation", "fill_rate", "breakeven_fee_bps", "win_rate", "edge", "failed")
        rows = [
            {"agent": name, **estimate_cells(agent, ["profit"])}
            | estimate_cells(agent.profit_figures, ["sharpe", "floor"])
            | {key: getattr(agent.profit_figures, key) for key in totals}
            | {key: getattr(agent, key) for key in trading}
            for name, agent in self.agents.items()
        ]
        return pl.DataFrame(rows).with_columns(pl.col(pl.Null).cast(pl.Float64))

    def windows_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each window and agent, as in windows.csv.

        Its columns are as in `AgentResult`, `ProfitFigures` and `ProfitParts`.
        """
        spread, impact, fees = ((0.0 - pl.col(cost)).alias(cost) for cost in ("spread", "impact", "fees"))
        parts = (spread, pl.col("price_moves").alias("adverse_selection"), impact, fees)
        labels = ("day", "date", "window", "agent")
        trading = ("traded", "drawdown", "largest_position", "mean_position", "turnover", "participation")
        ends = ("inventory", "fill_rate", "failed", "^profit_.*$")
        return self._outcomes.frame.select(*labels, "profit", *parts, *trading, *ends)

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, as in days.csv.

        It has the sums over that day's windows, and `cumulative`, the profit up to the end of that day.
        """
        sums = pl.col("profit", *ProfitParts.__struct_fields__, "traded", "turnover").sum()
        days = self.windows_frame().group_by("day", "date", "agent", maintain_order=True).agg(sums)
        return days.with_columns(cumulative=pl.col("profit").cum_sum().over("agent"))

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        scenario = self.scenario
        task = {"horizon": scenario.horizon, "venue": scenario.book, "origins": scenario.origins}
        by_day = self.days_frame().select("day", "date", "agent", "profit", "cumulative").to_dicts()
        return self._summary("profit backtest", notes=self.notes, **task, baseline=None, profit_by_day=by_day)

    def _files(self) -> dict[str, Any]:
        return {"windows.csv": self.windows_frame(), "days.csv": self.days_frame()}

    def _charts(self) -> Arrays:
        agents = self._outcomes.agents
        profits = {f"{name}/profit": rows["profit"] for name, rows in agents.items()}
        return {"days": next(iter(agents.values()))["day"]} | profits


@dataclass(frozen=True, repr=False)
class ProfitSweep(BacktestSweep):
    """What `backtest` returns for a sweep with `flat`: a backtest at each point of a grid.

    Attributes:
        points: A `ProfitBacktest` for each point, whose `settings` say which it is.
    """

    points: list[ProfitBacktest]

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return self._summary("profit sweep", notes=[_NO_REACTION])
