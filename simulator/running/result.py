"""What a run returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec

from market.model.definition import signal_names
from market.model.meanings import regime_meanings
from market.support.files.documents import summary_of
from market.support.numerics.downsampling import Arrays
from simulator.engine.agent_result import AgentResult
from simulator.engine.costs import Benchmarks
from simulator.engine.fills import FillKeeper
from simulator.engine.tape import TapeKeeper
from simulator.engine.trace import TraceKeeper
from simulator.reports.saved import Result
from simulator.running.charts import ChartRecorder, MarketCharts
from simulator.running.findings import run_finding
from simulator.running.reactive_figures import ReactiveFigures
from simulator.scenario.order import Origin
from simulator.scenario.schema import Scenario

if TYPE_CHECKING:
    import polars as pl

_TRADING = ("average_price", "shortfall_bps", "vwap_bps", "twap_bps", "traded", "participation")
_AT_CLOSE = ("close_bps", "at_close")


@dataclass(frozen=True, kw_only=True, repr=False)
class RunResult(Result):
    """What `run` returns: the outcome of one path.

    Attributes:
        scenario: The scenario that was played, with every default filled in.
        source: The path or the data that was played, in words.
        first_price: The base price at time 0.
        ticks: The number of ticks that were played.
        seconds: The time that playing them took, in seconds.
        agents: An `AgentResult` for each agent, by name.
        warnings: The warnings about the scenario, the data and what the agents did.
        interrupted: Whether the run was stopped early. `run` then saves what it has to `out`, and raises the
            interruption again.
        live: The statistics of a live run's connections, or None for any other run.
        market: The market's `Benchmarks`: its arrival price, TWAP, VWAP, volume and close.
        start_time: The local date and time at which a replay starts, in ISO form. It is None for a generated
            market.
        reactive: The `ReactiveFigures` of a reactive book, or None on any other venue. Where each agent has
            such a market to itself, `ticks` and `market` are of the first agent's.
    """

    scenario: Scenario = field(repr=False)
    source: str
    first_price: float
    ticks: int
    seconds: float
    agents: dict[str, AgentResult]
    warnings: list[str]
    interrupted: bool = False
    live: dict[str, Any] | None = None
    market: Benchmarks | None = None
    start_time: str | None = None
    reactive: ReactiveFigures | None = None
    _trace: TraceKeeper | None = field(default=None, repr=False, compare=False)
    _fills: FillKeeper | None = field(default=None, repr=False, compare=False)
    _tape: TapeKeeper | None = field(default=None, repr=False, compare=False)
    # The name of this field is in pickles.
    _sketch: ChartRecorder | MarketCharts | None = field(default=None, repr=False, compare=False)

    def _charts(self) -> Arrays:
        if self._sketch is None:
            raise ValueError("this run kept nothing to draw; run it with trace=True")
        return self._sketch.arrays()

    @cached_property
    def trace(self) -> "pl.DataFrame":
        """A polars frame with a row for each tick and agent, just after the agent acted, as in trace.csv.

        The columns are `agent`, `time` (in time units), `base_price`, `price`, `rate` (in shares per time
        unit), `inventory` (in shares), `cash`, any beliefs from `belief_1` on, and `recorded_NAME` for each
        value that an agent recorded.

        Raises:
            ValueError: The run was made with `trace=False`.
        """
        if self._trace is None:
            raise ValueError("this run kept no trace; run it with trace=True")
        return self._trace.to_frame()

    @cached_property
    def fills(self) -> "pl.DataFrame":
        """A polars frame with a row for each fill on a book, as in fills.csv.

        The columns are `agent`, `time` (in time units), `order` (null for a trade that the exchange made),
        `quantity` (positive buys), `price` (as matched, without impact or fees) and `maker`.

        Raises:
            ValueError: The run was not on a book, or was made with `trace=False`.
        """
        if self._fills is None:
            raise ValueError("this run kept no fills; run it on a book, with trace=True")
        return self._fills.to_frame()

    @cached_property
    def tape(self) -> "pl.DataFrame":
        """A polars frame of the first agent's reactive market, as in market.parquet. `data` takes it back.

        It has a row for each trade and each change of the best quotes. The columns are `time` (in seconds),
        `bid`, `ask`, `bid_size`, `ask_size`, and a trade's `price`, `size` and `side`.

        Raises:
            ValueError: The run was not on a reactive book, or was made with `trace=False` and no `out`.
        """
        if self._tape is None:
            raise ValueError("this run kept no tape; run it on a reactive book, with trace=True")
        return self._tape.to_frame()

    @property
    def baseline(self) -> str:
        """The name of the agent that the others are measured against."""
        return self.scenario.baseline()

    @property
    def origins(self) -> dict[str, Origin]:
        """The `Origin` of each scenario key that was derived for an order. It is empty without an order."""
        return self.scenario.origins or {}

    @property
    def finding(self) -> str:
        """The result in a sentence or two."""
        return run_finding(self.scenario, self.agents)

    def _printed_frame(self) -> "pl.DataFrame":
        shown: tuple[str, ...] = (
            _TRADING if self.scenario.order else ("cash", "objective", "regret", "shortfall_bps")
        )
        shown += _AT_CLOSE if self.market and self.market.close is not None else ()
        shown = ("profit", "traded", "participation") if self.scenario.is_flat else shown
        return self.to_frame().select("agent", *shown, "inventory", "failure")

    def to_frame(self) -> "pl.DataFrame":
        """Return a polars frame with a row for each agent, from its `AgentResult` and `Breakdown`."""
        import polars as pl

        return pl.DataFrame(
            [
                {
                    "agent": name,
                    "cash": agent.cash,
                    "inventory": agent.inventory,
                    "objective": agent.objective,
                }
                | {"regret": agent.regret, **msgspec.structs.asdict(agent.breakdown)}
                | {"failure": agent.failure and agent.failure.message}
                | {key: getattr(agent, key) for key in (*_TRADING, "profit", *_AT_CLOSE)}
                for name, agent in self.agents.items()
            ],
            schema_overrides=dict.fromkeys(("regret", "profit", *_TRADING, *_AT_CLOSE), pl.Float64)
            | {"failure": pl.String},
        )

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        signals, venue = signal_names(self.scenario.market), self.scenario.book
        task = task_summary(self.scenario)
        summary = summary_of(self, "run", "baseline", "origins", **task, signals=signals, venue=venue)
        summary["regime_meanings"] = regime_meanings(self.scenario.market)
        return {
            key: value
            for key, value in summary.items()
            if value or key not in ("live", "origins", "reactive")
        }


def task_summary(scenario: Scenario) -> dict[str, Any]:
    task = {"time_unit": scenario.time_unit, "horizon": scenario.horizon, "order": None}
    if scenario.order and not scenario.is_flat:
        return task | {
            "order": {"shares": scenario.objective.inventory, "benchmark": scenario.order.benchmark}
        }
    return task | ({"flat": True} if scenario.is_flat else {})
