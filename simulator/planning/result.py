"""What `plan` returns."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import polars as pl
from msgspec import Struct

from market.support.files.documents import summary_of
from market.support.formatting import duration, figure
from market.support.numerics.downsampling import Arrays
from simulator.reports.saved import Result
from simulator.running.reactive_figures import ReactiveFigures
from simulator.running.result import task_summary
from simulator.scenario.order import Origin, order_in_words
from simulator.scenario.schema import Scenario


class Span(Struct, frozen=True, kw_only=True):
    """One row of a plan's schedule. Quantities are positive for a purchase as well as for a sale.

    The closing auction is a last row whose `start` and `end` are both its time.

    Attributes:
        start: The local clock time at which the span starts, as "HH:MM:SS".
        end: The local clock time at which it ends.
        time: The end of the span, in seconds from the start of the order.
        shares: The shares to trade in the span.
        left: The shares still to trade at its end.
        participation: `shares` as a fraction of the volume expected in the span, or None if none is expected.
    """

    start: str
    end: str
    time: float
    shares: float
    left: float
    participation: float | None


class ExpectedCost(Struct, frozen=True, kw_only=True):
    """What an order should cost at one urgency, if the price has no direction.

    Costs are against the arrival price, in basis points of the order's worth at that price. They are positive
    for a loss, and leave out the penalties.

    Attributes:
        urgency: "low", "medium" or "high", or "given" for a running penalty that was set directly.
        expected_bps: The expected cost.
        low_bps: The lower end of the range that holds the cost nine times in ten. It starts from
            the lower of the estimates of impact.
        high_bps: The upper end of that range, which starts from the higher estimate.
        half_done: The local clock time by which half of the order is traded, as "HH:MM:SS", or None if it
            never is.
    """

    urgency: str
    expected_bps: float
    low_bps: float
    high_bps: float
    half_done: str | None


class DurationCost(Struct, frozen=True, kw_only=True):
    """What an order should cost if it takes a given time, at the plan's own urgency.

    The market keeps the volatility, spread and rate of volume that it has in the plan's own time. Costs are
    as in `ExpectedCost`.

    Attributes:
        seconds: The time taken.
        participation: The order as a fraction of the volume in that time, or None if none is expected.
        impact_bps: The part of the expected cost that is impact. The rest is spread and fees.
        expected_bps: The expected cost.
        low_bps: The lower end of the range that holds the cost nine times in ten.
        high_bps: The upper end of that range.
        almgren_bps: On a book, the impact by Almgren's formula, which is not charged. Otherwise None.
        walking_bps: On a book, the part of `impact_bps` that is paid beyond the best quote. Otherwise None.
    """

    seconds: float
    participation: float | None
    impact_bps: float
    expected_bps: float
    low_bps: float
    high_bps: float
    almgren_bps: float | None = None
    walking_bps: float | None = None


class DaysNeeded(Struct, frozen=True, kw_only=True):
    """How many trading days an order needs, if it keeps to a share of the volume.

    Attributes:
        days: The number of whole days. It is 1 for an order that fits in a day.
        participation: That share: `objective.max_participation`, or else 0.2.
        volume: The median volume of up to 40 earlier days, with their auctions.
    """

    days: int
    participation: float
    volume: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Result):
    """What `plan` returns: an order's schedule and expected cost before it is traded.

    Attributes:
        scenario: The order's scenario, in seconds. Pass it to `run` or `compare`.
        source: The name of the data.
        start_time: The local date and time at which the order starts, in ISO form. The date is 1970-01-01 for
            an order that comes after the data, because its day is not known.
        urgency: The urgency that `schedule` and `scenario` are for. It is "given" if the running penalty was
            set directly.
        participation: The order as a fraction of the volume that is expected in its time, or None if none is
            expected.
        schedule: A `Span` for each part of the order's time.
        urgencies: An `ExpectedCost` for each urgency.
        durations: A `DurationCost` for the order's own time, and for some shorter and longer ones.
        days_needed: The order's `DaysNeeded`, or None if no earlier day has volume.
        variance_ratio: The price's recent variance over its usual one, by which the ranges' variance is
            scaled. It is None if there is no earlier day to compare with, or the volatility was given.
        range_multiple: The standard deviations that the order's range allows each way, from the history's
            90th percentile. It is None if the history cannot give one, and the normal 1.645 stands in.
        warnings: The warnings about the data, the scenario and the schedule.
        reactive: The `ReactiveFigures` of the scenario's reactive book, or None if it has none.
    """

    scenario: Scenario = field(repr=False)
    source: str
    start_time: str
    urgency: str
    participation: float | None
    schedule: list[Span]
    urgencies: list[ExpectedCost]
    durations: tuple[DurationCost, ...] = ()  # older pickles have none
    days_needed: DaysNeeded | None = None
    variance_ratio: float | None = None
    range_multiple: float | None = None
    warnings: list[str]
    reactive: ReactiveFigures | None = None
    _inventories: Arrays = field(repr=False, compare=False)

    @property
    def origins(self) -> dict[str, Origin]:
        """The `Origin` of each scenario key that was derived for the order."""
        return self.scenario.origins or {}

    @property
    def finding(self) -> str:
        """The result in words."""
        cost = next(cost for cost in self.urgencies if cost.urgency == self.urgency)
        order = f"{order_in_words(self.scenario.objective.inventory)} over {duration(self.scenario.horizon)}"
        share = f", {figure(100 * self.participation)}% of the usual volume," if self.participation else ""
        finding = (
            f"To {order}{share} should cost {cost.expected_bps:z,.1f} bp against arrival. "
            f"Its 90% range is {cost.low_bps:z,.1f} to {cost.high_bps:z,.1f} bp."
        )
        if (needed := self.days_needed) and needed.days > 1:
            finding += (
                f" It is too large for one day: at {100 * needed.participation:g}% of a usual day's volume "
                f"of {figure(needed.volume)}, it needs {needed.days:,} days."
            )
        return finding

    def to_frame(self) -> pl.DataFrame:
        """Return the schedule as a polars frame, with a row for each `Span`."""
        return pl.DataFrame(
            msgspec.to_builtins(self.schedule), schema_overrides={"participation": pl.Float64}
        )

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return summary_of(self, "plan", "origins", **task_summary(self.scenario))

    def _charts(self) -> Arrays:
        return self._inventories
