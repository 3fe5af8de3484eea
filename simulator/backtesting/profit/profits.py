"""What each agent made in a backtest's windows. A window is one sample, and days are clusters."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from msgspec.structs import asdict, astuple, replace

from market.data.options import Window
from market.support.numerics.jit import Floats
from simulator.backtesting.totals import traded_shares
from simulator.backtesting.verdict import Results
from simulator.engine.agent_result import AgentResult
from simulator.engine.profit import ProfitFigures, profit_parts
from simulator.engine.regret import REPLAYED
from simulator.running.windows import WorkedWindow
from simulator.statistics import (
    LEAST_DAYS,
    AgentStatistics,
    Estimate,
    LegStatistics,
    Outcomes,
    ProfitStatistics,
    agent_statistics,
    estimate,
    interval,
)


class Profits:
    def __init__(self, windows: Sequence[WorkedWindow], days_a_year: int) -> None:
        self._windows, self.days_a_year, self.names = windows, days_a_year, list(windows[0].orders[0][1])
        self.days = np.array([window.day for window in windows])

    def of(self, name: str) -> Floats:
        return np.array([each.profit for each in self._results(name)])

    def results(self, name: str) -> Results:
        """The baseline does not trade, and the order is as large as the agent's own trading."""
        own, first = self._results(name), self._windows[0]
        price = first.multiplier * float(np.mean([abs(each.first_price) for each in self._windows]))
        traded = traded_shares(own) / len(own)
        return Results(own, [], traded, price, first.clock[1] - first.clock[0])

    def statistics(self, name: str, floors: Sequence[WorkedWindow]) -> AgentStatistics:
        """`floors` are the same windows under the queue rule "last", or nothing."""
        own, profits, figures = self._results(name), self.of(name), self._figures(name)
        cash, objective = (np.array([getattr(each, key) for each in own]) for key in ("cash", "objective"))
        found = agent_statistics(
            Outcomes(cash, objective, profits),
            Outcomes(*np.zeros((3, len(own)))),
            order=0.0,
            arrival=0.0,
            breakdown=np.mean([astuple(each.breakdown) for each in own], axis=0),
            regret=REPLAYED,
            failed=sum(bool(each.failure) for each in own),
            days=self.days,
        )
        profit, a_day = estimate(profits, self.days), len(own) / len(set(self.days.tolist()))
        floor = np.array([window.orders[0][1][name].profit for window in floors])
        totals = ProfitStatistics(
            total=float(profits.sum()),
            daily=Estimate(a_day * profit.mean, profit.stderr and a_day * profit.stderr),
            interval=interval(profits, self.days),
            sharpe=self._sharpe(profit),
            drawdown=_drawdown(profits, figures),
            parts=profit_parts(found.breakdown),
            largest_position=max(each.largest_position for each in figures),
            mean_position=float(np.mean([each.mean_position for each in figures])),
            markouts=self._markouts(own),
            floor=estimate(floor, self.days) if floors else None,
            legs={name: self._leg(own, name) for name in own[0].legs},
        )
        return replace(found, profit=profit, profit_figures=totals)

    def frame(self) -> pl.DataFrame:
        rows = [
            {"day": window.day, "date": window.date, "window": str(Window(*window.clock)), "agent": name}
            | {
                "profit": agent.profit,
                **asdict(profit_parts(agent.breakdown)),
                "traded": traded_shares([agent]),
            }
            | {
                key: getattr(agent.profit_figures, key)
                for key in ("drawdown", "largest_position", "mean_position")
            }
            | {key: getattr(agent, key) for key in ("turnover", "participation", "inventory")}
            | {"fill_rate": agent.book and agent.book.fill_rate, "failed": bool(agent.failure)}
            | {f"profit_{instrument}": leg.gain for instrument, leg in agent.legs.items()}
            for window in self._windows
            for name, agent in window.orders[0][1].items()
        ]
        kinds = {"date": pl.String, "participation": pl.Float64, "fill_rate": pl.Float64}
        return pl.DataFrame(rows, schema_overrides=kinds)

    def _results(self, name: str) -> list[AgentResult]:
        return [window.orders[0][1][name] for window in self._windows]

    def _figures(self, name: str) -> list[ProfitFigures]:
        return [each.profit_figures for each in self._results(name) if each.profit_figures]

    def _leg(self, results: list[AgentResult], name: str) -> LegStatistics:
        legs = [each.legs[name] for each in results]
        return LegStatistics(
            gain=estimate(np.array([leg.gain for leg in legs]), self.days),
            traded=sum(leg.traded for leg in legs),
            turnover=sum(leg.turnover for leg in legs),
            largest_position=max(leg.largest_position for leg in legs),
        )

    def _sharpe(self, profit: Estimate) -> Estimate | None:
        """A year has this many days, each traded for the same hours as these. The error is Lo's (2002)."""
        if (days := len(set(self.days.tolist()))) < LEAST_DAYS or not profit.stderr:
            return None
        score, years = profit.mean / profit.stderr, days / self.days_a_year
        return Estimate(score / math.sqrt(years), math.sqrt((1 + score**2 / (2 * (days - 1))) / years))

    def _markouts(self, results: list[AgentResult]) -> dict[str, Estimate]:
        """Each is a mean over all shares. Its error is that of a ratio of the windows' sums."""
        traded = np.array([each.traded or 0.0 for each in results])
        known = [each.book.markouts if each.book else {} for each in results]
        found = {}
        for label in dict.fromkeys(label for own in known for label in own):
            gains = traded * [own.get(label, 0.0) for own in known]
            mean = float(gains.sum() / traded.sum())
            found[label] = Estimate(mean, estimate((gains - mean * traded) / traded.mean(), self.days).stderr)
        return found


def _drawdown(profits: Floats, figures: Sequence[ProfitFigures]) -> float:
    """Return the largest fall of the running total, within a window or from a peak in an earlier one."""
    worst = peak = 0.0
    for start, own in zip(profits.cumsum() - profits, figures, strict=True):
        worst, peak = max(worst, own.drawdown, peak - start - own.trough), max(peak, start + own.peak)
    return float(worst)
