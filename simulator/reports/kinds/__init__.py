"""The one list of the kinds of report. Each has a module, which says what it is about and how it is shown."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from market.calibration.figures import calibration_panels
from market.support.plotting import Arrays, Panel, Summary
from simulator.reports.kinds import calibration, comparison, days, order, order_table, plan, profit, run
from simulator.reports.kinds.run_figures import run_panels
from simulator.reports.kinds.sweep_figures import comparison_sweep, order_sweep, profit_sweep
from simulator.reports.tables.blocks import Blocks


class Module(Protocol):
    def subject(self, label: str, result: Any, /) -> Blocks:
        """Yield a line on what was done, and any details for the terminal. `label` names the scenario."""

    def blocks(self, summary: Summary, /) -> Blocks: ...


class Kind(NamedTuple):
    heading: str  # of the page, with keys of the summary, or `common`, in braces
    module: Module
    panels: Callable[[Summary, Arrays], list[Panel]]


KINDS = {  # by the `kind` of a summary
    "run": Kind("Run: {source}, {ticks:,} ticks", run, run_panels),
    "plan": Kind("Plan: {source}", plan, plan.panels),
    "compare": Kind("Comparison over {paths:,} {common}paths", comparison, comparison.panels),
    "sweep": Kind("Sweep, with {paths:,} {common}paths at each point", comparison, comparison_sweep),
    "calibrate": Kind("Calibration: {source}", calibration, calibration_panels),
    "backtest": Kind("Backtest: {source}", days, days.panels),
    "order backtest": Kind("Backtest of {orders:,} orders: {source}", order, order.panels),
    "order sweep": Kind("Backtests of an order: {source}", order, order_sweep),
    "order table": Kind("Review of orders: {source}", order_table, order_table.panels),
    "profit backtest": Kind("Backtest for profit: {source}", profit, profit.panels),
    "profit sweep": Kind("Backtests for profit: {source}", profit, profit_sweep),
}
