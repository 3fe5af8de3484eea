"""The result of a table of orders. Agents' savings are pooled with equal weights, and dates as clusters."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl
from msgspec import Struct
from msgspec.structs import replace

from market.data.alignment import time_resolution
from market.data.order_tables.orders import OrderTable
from market.support.files.documents import convert
from market.support.formatting import counted
from market.support.numerics.downsampling import Arrays
from market.support.warnings import Warnings
from market.venue.terms import BASIS_POINTS
from simulator.backtesting import savings
from simulator.backtesting.order_table.groups import group_keys, own_keys, own_title
from simulator.backtesting.order_table.instruments import Instrument
from simulator.backtesting.order_table.placing import PlacedOrder
from simulator.backtesting.order_table.review import Review
from simulator.backtesting.order_table.reviewing import Reviewed
from simulator.backtesting.outcomes import AgentRows, Outcomes, by_agent
from simulator.backtesting.savings import NO_REACTION, ORDER_COLUMNS, SavingBacktest, SavingGroup
from simulator.backtesting.walk_forward import review
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.running.windows import WorkedWindow
from simulator.scenario.schema import BacktestSpec, Scenario
from simulator.scenario.warnings import coarse_time_warnings
from simulator.statistics import Estimate

_COSTS = {name: price.cost for name, price in BENCHMARKS.items()}
_COLUMNS = ("line", "symbol", "quantity", *ORDER_COLUMNS)  # of orders.csv
_LABELS = ("sample", "line", "symbol", "quantity", "day", "date", "window", "side", "first_price")
ACHIEVED = "(achieved)"
_OWN_IMPACT = (
    "The recording already holds each real order's own impact. Our agents trade on those prices and are "
    "charged their impact on top, which favours the achieved price. No fee is added to that price, and "
    "what you left unfilled counts at the last mid, against every benchmark."
)


class SkippedOrder(Struct, frozen=True, kw_only=True):
    """A row of a table of orders that could not be worked.

    Attributes:
        line: Its line in the file, or its row in a frame, counted from 1.
        symbol: Its symbol, as the table has it.
        reason: Why not, in a sentence.
        id: Its id in the table, or None.
        notional: Its notional, or None if no price is known for it.
    """

    line: int
    symbol: str
    reason: str
    id: str | None = None
    notional: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class OrderTableBacktest(SavingBacktest):
    """The `Backtest` that `backtest` returns for a table of `orders`.

    `review` is about your own trading, and the rest about what our agents would have paid. For those, each
    order has equal weight, and an agent's figures are over the orders that its data let it work. `scenario`
    is that of one order. If none could be worked, there are no `agents`.

    Attributes:
        orders: The number of orders that were worked.
        saving_by: Lists of `SavingGroup`, under the keys "instrument", "size", "side" and "day", and
            under the titles that `by` gives.
        costs: For each agent, an `Estimate` of its cost in basis points against "arrival", "twap", "vwap"
            and "close", and of its "saving" against the baseline. If the table has achieved prices, they are
            the agent "(achieved)", and all these figures are over the orders that have one.
        achieved_orders: The number of those orders.
        skipped: A `SkippedOrder` for each row that could not be worked.
        skipped_share: Their fraction of the table's notional, or None if none of that is known.
        review: The `Review` of what the orders cost you, or None if the table has no achieved price.
        columns: The title of the column that was used for each role.
    """

    _JUDGED, _ESTIMATES = "saving_bps", ("saving", "saving_bps")
    _PRINTED = ("saving_bps", "saving_bps_stderr", "win_rate")

    saving_by: dict[str, list[SavingGroup]]
    costs: dict[str, dict[str, Estimate | None]]
    achieved_orders: int
    skipped: list[SkippedOrder]
    # The results of earlier releases lack these.
    skipped_share: float | None = None
    review: Review | None = None
    columns: dict[str, str] | None = None
    _review_frame: pl.DataFrame | None = field(default=None, repr=False, compare=False)
    _review_charts: Arrays | None = field(default=None, repr=False, compare=False)

    @property
    def subject(self) -> str | None:
        """The name of the agent that the verdict is about, or None if there is none."""
        return super().subject if self.agents else None

    @property
    def finding(self) -> str:
        """What your own orders cost, and then the verdict on our agent, in words."""
        verdict = super().finding if self.agents else "Our agents could work none of the orders."
        return f"{self.review.finding} {verdict}" if self.review else verdict

    @property
    def notes(self) -> list[str]:
        """Sentences on what a replay cannot show."""
        return [_OWN_IMPACT, NO_REACTION] if self.achieved_orders else [NO_REACTION]

    def review_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each of the table's orders, as in review.csv.

        docs/reviewing.md describes its columns. It is empty for the result of an earlier release.
        """
        return pl.DataFrame() if self._review_frame is None else self._review_frame

    def _printed_frame(self) -> pl.DataFrame:
        return super()._printed_frame() if self.agents else pl.DataFrame()

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each of our agents, as for the backtest of an order."""
        return super().to_frame() if self.agents else pl.DataFrame(schema={"agent": pl.String})

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each date and agent, with the means of its orders."""
        return self._frame.group_by("date", "agent").agg(pl.col("^.*_bps$").mean()).sort("date", "agent")

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        summary = self._summary("order table", notes=self.notes)
        if self.review:
            summary["review"]["finding"] = self.review.finding
        return summary

    def _files(self) -> dict[str, Any]:
        return super()._files() | {"review.csv": self.review_frame()}

    def _charts(self) -> Arrays:
        return super()._charts() | (self._review_charts or {})


class WorkedOrder(NamedTuple):
    placed: PlacedOrder
    window: WorkedWindow
    scenario: str  # as TOML, of an order on the same instrument and day


class TableOutcome(NamedTuple):
    """What became of a table's orders."""

    table: OrderTable
    instruments: Mapping[str, Instrument]  # by name
    reviewed: Reviewed
    worked: list[WorkedOrder]
    reasons: dict[int, str]  # why each of the others was not worked, by line
    seconds: float


def pooled(
    outcome: TableOutcome, outline: Scenario, spec: BacktestSpec, by_labels: bool, warnings: Warnings
) -> OrderTableBacktest:
    """An instrument without trades or a book has fewer agents, so each agent has its own set of orders.

    `outline` is the scenario if no order was worked. `by_labels` asks for savings by the user's columns.
    """
    table, instruments, reviewed, worked, reasons, _ = outcome
    worked = sorted(worked, key=lambda order: (order.placed.listed.start, order.placed.listed.line))
    fullest = max(worked[::-1], key=lambda order: len(order.window.agents), default=None)
    scenario = convert(tomllib.loads(fullest.scenario), Scenario) if fullest else outline
    baseline = scenario.baseline(spec.baseline)
    lacking = [order.placed.listed.line for order in worked if baseline not in order.window.agents]
    reasons = reasons | dict.fromkeys(lacking, f"its data does not allow the baseline, {baseline}.")
    worked = [order for order in worked if baseline in order.window.agents]
    if reasons:
        warnings["skipped"] = f"{counted(len(reasons), 'order')} of {len(table.orders):,} could not be worked"
    dates = {date: day for day, date in enumerate(sorted({str(order.window.date) for order in worked}), 1)}
    windows = [replace(order.window, day=dates[str(order.window.date)]) for order in worked]
    labels = [{"line": order.placed.listed.line, "symbol": order.placed.instrument} for order in worked]
    outcomes, traded = Outcomes(windows, baseline, labels), dict.fromkeys(o.placed.instrument for o in worked)
    data = [instruments[name].data for name in traded]
    fields = review(outcomes, [f"line {label['line']}" for label in labels], data, warnings)
    warnings.add(coarse_time_warnings(scenario, max(map(time_resolution, data), default=0.0)))
    warnings.add(*(instruments[name].data.notes.warnings().prefixed(f"{name}: ") for name in instruments))
    skipped = _skipped(table, reviewed.frame, reasons)
    notional = reviewed.frame["notional"].sum()
    return OrderTableBacktest(
        **fields,
        **_savings(outcomes, scenario, reviewed.frame, worked if by_labels else []),
        scenario=scenario,
        source=table.label,
        train_days=0,
        seconds=outcome.seconds,
        warnings=warnings.logged(),
        orders=len(windows),
        skipped=skipped,
        skipped_share=sum(order.notional or 0.0 for order in skipped) / float(notional) if notional else None,
        review=reviewed.review,
        columns=table.columns,
        _review_frame=reviewed.frame,
        _review_charts=reviewed.charts,
    )


def _skipped(table: OrderTable, reviewed: pl.DataFrame, reasons: Mapping[int, str]) -> list[SkippedOrder]:
    notionals = dict(reviewed.select("line", "notional").rows())
    return [
        SkippedOrder(
            line=order.line,
            symbol=order.symbol,
            reason=reasons[order.line],
            id=order.id,
            notional=notionals[order.line],
        )
        for order in table.orders
        if order.line in reasons
    ]


def _savings(
    outcomes: Outcomes, scenario: Scenario, reviewed: pl.DataFrame, labelled: Sequence[WorkedOrder]
) -> dict[str, Any]:
    """Return the fields about our agents. `labelled` are the orders, to group by their labels, or none."""
    if not outcomes.windows:
        empty = pl.DataFrame(schema={"line": pl.Int64, "date": pl.String, "agent": pl.String})
        return {"agents": {}, "saving_by": {}, "costs": {}, "achieved_orders": 0, "_frame": empty}
    rows = outcomes.agents[outcomes.baseline].frame
    achieved = _achieved(rows, reviewed)
    frame = outcomes.frame.filter(pl.col("agent").is_in(scenario.names))
    frame = pl.concat([frame, achieved], how="diagonal_relaxed").sort("line", maintain_order=True)
    notionals = rows["quantity"] * rows["arrival"]
    keys = group_keys(rows["symbol"], rows["participation"], notionals, rows["side"], rows["date"])
    labels = [order.placed.listed.labels for order in labelled]
    for title in labels[0] if labels else ():
        keys[own_title(title, keys)] = own_keys(cells[title] for cells in labels)
    with_ids = frame.join(reviewed.select("line", "id"), on="line", how="left", maintain_order="left")
    return {
        "agents": {name: savings.saving_statistics(outcomes.agents[name]) for name in scenario.names},
        "saving_by": {kind: savings.groups(frame, outcomes.baseline, keys[kind]) for kind in keys},
        "costs": _costs(frame.join(achieved, on="line", how="semi") if len(achieved) else frame),
        "achieved_orders": len(achieved),
        "_frame": with_ids.select(*_COLUMNS, "id").drop("regime"),
    }


def _achieved(baseline: pl.DataFrame, reviewed: pl.DataFrame) -> pl.DataFrame:
    """Return the achieved prices as the rows of one more agent. What is unfilled counts at the last mid."""
    rest = (1 - pl.col("filled") / pl.col("quantity")).clip(0)
    marked = pl.col("price") + rest * (pl.col("last_price") - pl.col("price")).fill_null(0)
    prices = reviewed.filter(pl.col("left_out").is_null()).select("line", "price", marked=marked)
    rows = baseline.drop_nulls("shortfall_bps").join(prices, on="line", maintain_order="left")
    first, price = pl.col("first_price"), pl.col("marked")
    cost = pl.when(side="sell").then(first - price).otherwise(price - first) * BASIS_POINTS / first.abs()
    saving = pl.col("shortfall_bps") - cost
    return rows.select(
        *_LABELS,
        pl.col(*_COSTS.values()) - saving,
        agent=pl.lit(ACHIEVED),
        average_price="price",
        saving_bps=saving,
        saving=saving * pl.col("arrival").abs() / BASIS_POINTS,
    )


def _costs(frame: pl.DataFrame) -> dict[str, dict[str, Estimate | None]]:
    def cost(rows: pl.DataFrame, column: str) -> Estimate | None:
        return AgentRows(rows.drop_nulls(column)).estimate(column) if rows[column].count() else None

    columns, agents = _COSTS | {"saving": "saving_bps"}, by_agent(frame)
    return {name: {key: cost(rows, columns[key]) for key in columns} for name, rows in agents.items()}
