"""What runs agents against a market, and reports on it."""

from typing import TYPE_CHECKING

from market.lazy import exports

if TYPE_CHECKING:
    from simulator.results import AgentResult, RunResult
    from simulator.running import run, run_async

__all__ = ["AgentResult", "RunResult", "run", "run_async"]

__getattr__ = exports(
    __name__,
    {
        "results": ["AgentResult", "RunResult"],
        "running": ["run", "run_async"],
    },
)
