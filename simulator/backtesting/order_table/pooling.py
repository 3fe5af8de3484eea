"""The result of a table of orders, pooled in basis points with equal weights, and with dates as clusters."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from msgspec import Struct
from msgspec.structs import replace

from market.data.order_tables.orders import ListedOrder, OrderTable
from market.support.files.documents import convert
from market.support.formatting import counted, figure
from market.support.warnings import Warnings, coded
from market.venue.terms import BASIS_POINTS
from simulator.backtesting import savings
from simulator.backtesting.order_table.instruments import Instrument
from simulator.backtesting.outcomes import AgentRows, Outcomes, by_agent
from simulator.backtesting.savings import NO_REACTION, ORDER_COLUMNS, SavingBacktest, SavingGroup
from simulator.backtesting.walk_forward import review
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.running.windows import WorkedWindow
from simulator.scenario.schema import BacktestSpec, Scenario
from simulator.statistics import Estimate

_SHARES_OF_VOLUME = (0.01, 0.05, 0.15)
_FARTHEST = 0.2  # of the arrival price: an achieved price beyond this is in other units, or mistyped
_COSTS = {name: price.cost for name, price in BENCHMARKS.items()}
_COLUMNS = ("line", "symbol", "quantity", *ORDER_COLUMNS)  # of orders.csv
_LABELS = ("sample", "line", "symbol", "quantity", "day", "date", "window", "side", "first_price")
ACHIEVED = "(achieved)"
_OWN_IMPACT = (
    "The recording already holds each real order's own impact. Our agents trade on those prices and are "
    "charged their impact on top, which favours the achieved price. No fee is added to that price."
)


class SkippedOrder(Struct, frozen=True, kw_only=True):
    """A row of a table of orders that could not be worked.

    Attributes:
        line: Its line in the file, or its row in a frame, counted from 1.
        symbol: Its symbol, as the table has it.
        reason: Why not, in a sentence.
    """

    line: int
    symbol: str
    reason: str


@dataclass(frozen=True, kw_only=True, repr=False)
class OrderTableBacktest(SavingBacktest):
    """The `Backtest` that `backtest` returns for a table of `orders`.

    Each order has equal weight, and an agent's figures are over the orders that its data let it work.
    `scenario` is that of one order.

    Attributes:
        orders: The number of rows that were worked.
        saving_by: Lists of `SavingGroup`, under the keys "instrument", "size", "side" and "day".
        costs: For each agent, an `Estimate` of its cost in basis points against "arrival", "twap", "vwap"
            and "close", and of its "saving" against the baseline. If the table has achieved prices, they are
            the agent "(achieved)", and all these figures are over the orders that have one.
        achieved_orders: The number of those orders.
        skipped: A `SkippedOrder` for each row that could not be worked.
    """

    _JUDGED, _ESTIMATES = "saving_bps", ("saving", "saving_bps")
    _PRINTED = ("saving_bps", "saving_bps_stderr", "win_rate")

    saving_by: dict[str, list[SavingGroup]]
    costs: dict[str, dict[str, Estimate | None]]
    achieved_orders: int
    skipped: list[SkippedOrder]

    @property
    def notes(self) -> list[str]:
        """Sentences on what a replay cannot show."""
        return [_OWN_IMPACT, NO_REACTION] if self.achieved_orders else [NO_REACTION]

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each date and agent, with the means of its orders."""
        return self._frame.group_by("date", "agent").agg(pl.col("^.*_bps$").mean()).sort("date", "agent")

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return self._summary("order table", notes=self.notes)


class WorkedOrder(NamedTuple):
    listed: ListedOrder
    instrument: str
    window: WorkedWindow
    scenario: str  # as TOML, of an order on the same instrument and day


def pooled(
    table: OrderTable,
    instruments: Mapping[str, Instrument],
    worked: list[WorkedOrder],
    skipped: list[SkippedOrder],
    spec: BacktestSpec,
    seconds: float,
) -> OrderTableBacktest:
    """An instrument without trades or a book has fewer agents, so each agent has its own set of orders."""
    worked = sorted(worked, key=lambda order: (order.listed.start, order.listed.line))
    fullest = max(worked[::-1], key=lambda order: len(order.window.agents))
    scenario = convert(tomllib.loads(fullest.scenario), Scenario)
    baseline, dates = scenario.baseline(spec.baseline), sorted({str(order.window.date) for order in worked})
    windows, labels, skipped = [], list[dict[str, Any]](), list(skipped)
    for listed, instrument, window, _ in worked:
        if baseline in window.agents:
            windows.append(replace(window, day=dates.index(str(window.date)) + 1))
            labels.append({"line": listed.line, "symbol": instrument, "achieved": listed.price})
        else:
            reason = f"its data does not allow the baseline, {baseline}."
            skipped.append(SkippedOrder(line=listed.line, symbol=listed.symbol, reason=reason))
    outcomes, warnings = Outcomes(windows, baseline, labels), Warnings()
    if skipped:
        warnings["skipped"] = f"{counted(len(skipped), 'order')} of {len(table.orders):,} could not be worked"
    achieved = _achieved(outcomes.agents[baseline].frame, warnings)
    warnings.add(coded("table of orders", table.warnings))
    data = {label["symbol"]: instruments[label["symbol"]].data for label in labels}
    fields = review(outcomes, [f"line {label['line']}" for label in labels], list(data.values()), warnings)
    warnings.add(*(instruments[name].data.notes.warnings().prefixed(f"{name}: ") for name in instruments))
    frame = outcomes.frame.filter(pl.col("agent").is_in(scenario.names))
    frame = pl.concat([frame, achieved], how="diagonal_relaxed").sort("line", maintain_order=True)
    keys = _group_keys(outcomes.agents[baseline])
    return OrderTableBacktest(
        **fields,
        scenario=scenario,
        source=table.label,
        train_days=0,
        seconds=seconds,
        agents={name: savings.saving_statistics(outcomes.agents[name]) for name in scenario.names},
        warnings=warnings.logged(),
        orders=len(windows),
        saving_by={kind: savings.groups(frame, baseline, keys[kind]) for kind in keys},
        costs=_costs(frame.join(achieved, on="line", how="semi") if len(achieved) else frame),
        achieved_orders=len(achieved),
        skipped=sorted(skipped, key=lambda order: order.line),
        _frame=frame.select(_COLUMNS).drop("regime"),
    )


def _achieved(baseline: pl.DataFrame, warnings: Warnings) -> pl.DataFrame:
    """Return the achieved prices as the rows of one more agent, and warn of those that are left out."""
    rows = baseline.drop_nulls(["achieved", "shortfall_bps"])
    first, price = pl.col("first_price"), pl.col("achieved")
    is_far = (price - first).abs() > _FARTHEST * first.abs()
    if far := rows.filter(is_far).select(price, first, "line").rows():
        achieved, market, line = far[0]
        left_out = f"{counted(len(far), 'achieved price')} over {_FARTHEST:.0%} from the market's left out"
        example = f"{figure(achieved)} against {figure(market)} on line {line}"
        warnings["doubtful prices"] = f"{left_out}, such as {example}"
    cost = pl.when(side="sell").then(first - price).otherwise(price - first) * BASIS_POINTS / first.abs()
    saving = pl.col("shortfall_bps") - cost
    return rows.filter(~is_far).select(
        *_LABELS,
        pl.col(*_COSTS.values()) - saving,
        agent=pl.lit(ACHIEVED),
        average_price=price,
        saving_bps=saving,
        saving=saving * pl.col("arrival").abs() / BASIS_POINTS,
    )


def _costs(frame: pl.DataFrame) -> dict[str, dict[str, Estimate | None]]:
    def cost(rows: pl.DataFrame, column: str) -> Estimate | None:
        return AgentRows(rows.drop_nulls(column)).estimate(column) if rows[column].count() else None

    columns, agents = _COSTS | {"saving": "saving_bps"}, by_agent(frame)
    return {name: {key: cost(rows, columns[key]) for key in columns} for name, rows in agents.items()}


def _group_keys(baseline: AgentRows) -> dict[str, list[tuple[float, str]]]:
    """An order's size is its share of the market's volume in its time, or else its notional."""
    if (sizes := baseline["participation"]).min() > 0:
        edges, unit = list(_SHARES_OF_VOLUME), "{} of the volume"
        spelt = [f"{edge:.0%}" for edge in edges]
    else:
        sizes, unit = np.abs(baseline["quantity"] * baseline["arrival"]), "worth {}"
        edges = sorted({float(f"{edge:.2g}") for edge in np.quantile(sizes, [1 / 3, 2 / 3])})
        spelt = [f"{edge:,.10g}" for edge in edges]
    classes = [f"under {spelt[0]}", *map("{} to {}".format, spelt, spelt[1:]), f"{spelt[-1]} or more"]
    return {
        "instrument": [(0, symbol) for symbol in baseline.frame["symbol"]],
        "size": [(k, unit.format(classes[k])) for k in np.searchsorted(edges, sizes, "right").tolist()],
        "side": [(0, side) for side in baseline.frame["side"]],
        "day": [(0, date) for date in baseline.frame["date"]],
    }
