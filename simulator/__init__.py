"""What runs agents against a market, and reports on it."""

from typing import TYPE_CHECKING

from market.lazy import exports

if TYPE_CHECKING:
    from simulator.comparison.request import compare
    from simulator.comparison.results import Comparison, Sweep
    from simulator.errors import WorkerError
    from simulator.out_of_sample.request import backtest
    from simulator.out_of_sample.result import Backtest
    from simulator.planning.request import plan
    from simulator.planning.result import Plan
    from simulator.reports.saved import figures
    from simulator.results import RunResult
    from simulator.running import run, run_async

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
        "comparison.request": ["compare"],
        "comparison.results": ["Comparison", "Sweep"],
        "errors": ["WorkerError"],
        "out_of_sample.request": ["backtest"],
        "out_of_sample.result": ["Backtest"],
        "planning.request": ["plan"],
        "planning.result": ["Plan"],
        "reports.saved": ["figures"],
        "results": ["RunResult"],
        "running": ["run", "run_async"],
    },
)
