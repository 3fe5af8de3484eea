"""What runs agents against a market, and reports on it."""

from typing import TYPE_CHECKING

from _latentalpha_imports import check_not_shadowed

check_not_shadowed("market", "agents")

from market.support.lazy import exports

if TYPE_CHECKING:
    from simulator.backtesting.backtest import backtest
    from simulator.backtesting.result import Backtest
    from simulator.comparison.compare import compare
    from simulator.comparison.results import Comparison, Sweep
    from simulator.errors import WorkerError
    from simulator.planning.plan import plan
    from simulator.planning.result import Plan
    from simulator.reports.saved import figures
    from simulator.running.result import RunResult
    from simulator.running.run import run, run_async

__all__ = [
    "Backtest",
    "Comparison",
    "Plan",
    "RunResult",
    "Sweep",
    "WorkerError",
    "backtest",
    "compare",
    "figures",
    "plan",
    "run",
    "run_async",
]

__getattr__ = exports(
    __name__,
    {
        "comparison.compare": ["compare"],
        "comparison.results": ["Comparison", "Sweep"],
        "errors": ["WorkerError"],
        "backtesting.backtest": ["backtest"],
        "backtesting.result": ["Backtest"],
        "planning.plan": ["plan"],
        "planning.result": ["Plan"],
        "reports.saved": ["figures"],
        "running.result": ["RunResult"],
        "running.run": ["run", "run_async"],
    },
)
