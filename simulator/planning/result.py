"""What `plan` returns."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import polars as pl
from msgspec import Struct

from market.support.files.documents import FORMAT
from market.support.formatting import duration, figure
from market.support.numerics.downsampling import Arrays
from simulator.reports.saved import Result
from simulator.running.result import order_summary
from simulator.scenario.order import Origin, order_in_words
from simulator.scenario.schema import Scenario


class Span(Struct, frozen=True, kw_only=True):
    """A row of the schedule. `start` and `end` are clock times, and `time` is the end in seconds."""

    start: str
    end: str
    time: float
    shares: float
    left: float
    participation: float | None


class ExpectedCost(Struct, frozen=True, kw_only=True):
    """Cash cost against arrival in basis points. It lies from `low_bps` to `high_bps` nine times in ten."""

    urgency: str
    expected_bps: float
    low_bps: float
    high_bps: float
    half_done: str | None  # a clock time


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Result):
    """An order before it is traded. Pass its `scenario` to `run` or `compare`."""

    scenario: Scenario = field(repr=False)
    source: str
    start_time: str
    """The local date and time, in ISO form."""
    urgency: str
    """The one that `schedule` and `scenario` are for."""
    participation: float | None
    """The order as a share of the volume that is expected in its time."""
    schedule: list[Span]
    urgencies: list[ExpectedCost]
    warnings: list[str]
    _inventories: Arrays = field(repr=False, compare=False)

    @property
    def origins(self) -> dict[str, Origin]:
        """Each derived scenario key's `value`, its `origin` and a `note` on the method."""
        return self.scenario.origins or {}

    @property
    def finding(self) -> str:
        """The result in a sentence."""
        cost = next(cost for cost in self.urgencies if cost.urgency == self.urgency)
        order = f"{order_in_words(self.scenario.objective.inventory)} over {duration(self.scenario.horizon)}"
        share = f", {figure(100 * self.participation)}% of the usual volume," if self.participation else ""
        return (
            f"To {order}{share} should cost {cost.expected_bps:z,.1f} bp against arrival, and "
            f"from {cost.low_bps:z,.1f} to {cost.high_bps:z,.1f} bp nine times in ten."
        )

    def to_frame(self) -> pl.DataFrame:
        """The schedule, a row for each span of time."""
        return pl.DataFrame(
            msgspec.to_builtins(self.schedule), schema_overrides={"participation": pl.Float64}
        )

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        shown = (
            "source",
            "start_time",
            "finding",
            "urgency",
            "participation",
            "schedule",
            "urgencies",
            "origins",
            "warnings",
        )
        scenario = self.scenario
        task = {
            "time_unit": scenario.time_unit,
            "horizon": scenario.horizon,
            "order": order_summary(scenario),
        }
        return (
            {"format": FORMAT, "kind": "plan"}
            | task
            | {key: msgspec.to_builtins(getattr(self, key)) for key in shown}
        )

    def _charts(self) -> Arrays:
        return self._inventories
