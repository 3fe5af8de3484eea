"""What the backtest of `--flat` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from market.support.files.documents import summary_of
from market.support.formatting import counted, duration, measured
from market.support.numerics.downsampling import Arrays
from simulator.backtesting.profit.profits import Profits
from simulator.backtesting.result import Backtest
from simulator.backtesting.sweep import BacktestSweep
from simulator.backtesting.verdict import Gains
from simulator.engine.profit import ProfitParts
from simulator.statistics import agents_summary, estimate_cells

NO_BASELINE = ""  # profit is measured against not trading
_NO_REACTION = "A replayed market does not react beyond the impact charged, so a real profit may be smaller."
_PRINTED = ("^profit(_stderr)?$", "traded", "edge")
_ROUNDING = 1e-11  # of the turnover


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

    windows: int
    hours_a_day: float
    days_a_year: int
    settings: dict[str, Any]
    _profits: Profits = field(repr=False, compare=False)

    def _gains(self, name: str) -> Gains:
        profits, results = self._profits.of(name), self._profits.results(name)
        least = _ROUNDING * results.order * results.price
        return Gains(profits, self._profits.days, least, float(profits.sum()), results)

    def _sample(self) -> str:
        days = counted(self.days, "day")
        return days if self.windows == self.days else f"{counted(self.windows, 'window')} on {days}"

    def _gain_in_words(self, name: str) -> str:
        found = self.agents[name].profit_figures
        assert found
        if not self._profits.results(name).order:
            return f"{name} traded nothing over {self._sample()}"
        verb = "made" if found.total >= 0 else "lost"
        size = measured(abs(found.daily.mean), found.daily.stderr)
        return f"{name} {verb} {size} a day after all costs, over {self._sample()}"

    @property
    def notes(self) -> list[str]:
        """Sentences on how the Sharpe ratio is annualised, and on what a replay cannot show."""
        hours = duration(3600 * self.hours_a_day)
        year = f"The Sharpe ratio is for a year of {self.days_a_year} days, each traded for {hours}."
        has_ratio = any(each.profit_figures and each.profit_figures.sharpe for each in self.agents.values())
        return [*[year] * has_ratio, _NO_REACTION]

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select("agent", *_PRINTED)

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        totals = ("total", "drawdown", "largest_position", "mean_position")
        trading = ("traded", "participation", "fill_rate", "breakeven_fee_bps", "win_rate", "edge", "failed")
        rows = [
            {"agent": name, **estimate_cells(found, ["profit"])}
            | estimate_cells(found.profit_figures, ["sharpe", "floor"])
            | {key: getattr(found.profit_figures, key) for key in totals}
            | {key: getattr(found, key) for key in trading}
            for name, found in self.agents.items()
        ]
        return pl.DataFrame(rows).with_columns(pl.col(pl.Null).cast(pl.Float64))

    def windows_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each window and agent, as in windows.csv.

        Its columns are as in `AgentResult`, `ProfitFigures` and `ProfitParts`.
        """
        return self._profits.frame()

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, as in days.csv.

        It has the sums over that day's windows, and `cumulative`, the profit up to the end of that day.
        """
        sums = pl.col("profit", *ProfitParts.__struct_fields__, "traded", "turnover").sum()
        days = self.windows_frame().group_by("day", "date", "agent", maintain_order=True).agg(sums)
        return days.with_columns(cumulative=pl.col("profit").cum_sum().over("agent"))

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        scenario, agents = self.scenario, agents_summary(self.agents, dict(self._compiled))
        task = {
            "horizon": scenario.horizon,
            "venue": scenario.book,
            "origins": scenario.origins,
            "baseline": None,
        }
        by_day = self.days_frame().select("day", "date", "agent", "profit", "cumulative").to_dicts()
        properties = ("edge", "subject", "notes", "tuned")
        return summary_of(self, "profit backtest", *properties, **task, agents=agents, profit_by_day=by_day)

    def _files(self) -> dict[str, Any]:
        return {"windows.csv": self.windows_frame(), "days.csv": self.days_frame()}

    def _charts(self) -> Arrays:
        profits = {f"{name}/profit": self._profits.of(name) for name in self.agents}
        return {"days": self._profits.days.astype(np.float64)} | profits


@dataclass(frozen=True, repr=False)
class ProfitSweep(BacktestSweep):
    """What `backtest` returns for a sweep with `flat`: a backtest at each point of a grid.

    Attributes:
        points: A `ProfitBacktest` for each point, whose `settings` say which it is.
    """

    points: list[ProfitBacktest]

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select(*self.points[0].settings, "agent", *_PRINTED)

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return self._summary("profit sweep", notes=[_NO_REACTION])
