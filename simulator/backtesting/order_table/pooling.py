"""Pools orders of any size and price in basis points, each with equal weight, with dates as clusters."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from msgspec.structs import replace

from market.data.options import Window
from market.support.files.documents import convert
from market.support.formatting import counted, figure
from market.support.warnings import Warnings
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.order_table.instruments import Instrument
from simulator.backtesting.order_table.reading import ListedOrder, OrderTable
from simulator.backtesting.order_table.result import ACHIEVED, OrderTableBacktest, SkippedOrder
from simulator.backtesting.orders.savings import SavingGroup, Savings
from simulator.backtesting.totals import trading_totals
from simulator.backtesting.walk_forward import data_doubts, log_failures
from simulator.engine.agent_result import all_compiled
from simulator.running.windows import WorkedWindow
from simulator.scenario.schema import BacktestSpec, Scenario
from simulator.scenario.warnings import forced_warnings
from simulator.statistics import Estimate, estimate

_SHARES_OF_VOLUME = (0.01, 0.05, 0.15)
_FARTHEST = 0.2  # of the arrival price: an achieved price beyond this is in other units, or mistyped
_BENCHMARKS = {"arrival": "shortfall_bps", "twap": "twap_bps", "vwap": "vwap_bps"}


class WorkedOrder(NamedTuple):
    listed: ListedOrder
    instrument: str
    window: WorkedWindow
    scenario: str  # as TOML, of an order on the same instrument and day

    @property
    def agents(self) -> Mapping[str, Any]:
        return self.window.orders[0][1]


def pooled(
    table: OrderTable,
    instruments: Mapping[str, Instrument],
    worked: list[WorkedOrder],
    skipped: list[SkippedOrder],
    spec: BacktestSpec,
    seconds: float,
) -> OrderTableBacktest:
    worked = sorted(worked, key=lambda each: (each.listed.start, each.listed.line))
    dates = sorted({str(each.window.date) for each in worked})
    worked = [
        each._replace(window=replace(each.window, day=dates.index(str(each.window.date)) + 1))
        for each in worked
    ]
    scenario = convert(tomllib.loads(max(worked[::-1], key=lambda each: len(each.agents)).scenario), Scenario)
    baseline = scenario.baseline(spec.baseline)
    if lacking := [each for each in worked if baseline not in each.agents]:
        reason = f"its data does not allow the baseline, {baseline}."
        skipped = sorted(
            [
                *skipped,
                *(
                    SkippedOrder(line=each.listed.line, symbol=each.listed.symbol, reason=reason)
                    for each in lacking
                ),
            ],
            key=lambda each: each.line,
        )
        worked = [each for each in worked if baseline in each.agents]
    # An instrument without trades or a book has fewer agents, so each agent has its own set of orders.
    own = {name: [each for each in worked if name in each.agents] for name in scenario.names}
    savings = {
        name: Savings([_of_two(each.window, name, baseline) for each in orders], baseline, "saving_bps")
        for name, orders in own.items()
    }
    agents = {
        name: replace(
            savings[name].statistics(name), **trading_totals([each.agents[name] for each in orders])
        )
        for name, orders in own.items()
    }
    frame = pl.concat([_rows(own[name], name, savings[name]) for name in own], how="vertical_relaxed")
    achieved, doubtful = _achieved(worked, baseline)
    frame = pl.concat([frame, achieved], how="diagonal_relaxed").sort("line", maintain_order=True)
    warnings = Warnings(
        [f"{counted(len(skipped), 'order')} of {len(table.orders):,} could not be worked"] * bool(skipped),
        doubtful,
        table.warnings,
    )
    warnings.add_runs((f"line {each.listed.line}", each.window.warnings) for each in worked)
    warnings.add(forced_warnings({name: found.forced_share for name, found in agents.items()}))
    warnings.add(*([f"{name}: {text}" for text in each.data.warnings] for name, each in instruments.items()))
    log_failures([each.window for each in worked])
    return OrderTableBacktest(
        scenario=scenario,
        source=table.label,
        days=len({each.window.day for each in worked}),
        train_days=0,
        seconds=seconds,
        baseline=baseline,
        agents=agents,
        held_out_gain=None,
        impact={},
        warnings=warnings.logged(),
        orders=len(worked),
        saving_by=_groups(frame, worked, baseline),
        costs=_costs(frame, achieved),
        achieved_orders=len(achieved),
        skipped=skipped,
        _days=[],
        _compiled=tuple(
            (name, all_compiled(order.agents[name] for order in orders)) for name, orders in own.items()
        ),
        _doubts=data_doubts(
            [instruments[name].data for name in {each.instrument: 0 for each in worked}],
            [each.window for each in worked],
        ),
        _savings=savings,
        _frame=frame,
    )


def _of_two(window: WorkedWindow, *names: str) -> WorkedWindow:
    return replace(
        window, orders=[(order, {name: agents[name] for name in names}) for order, agents in window.orders]
    )


def _labels(each: WorkedOrder) -> dict[str, Any]:
    return {"line": each.listed.line, "symbol": each.instrument, "quantity": abs(each.listed.inventory)}


def _rows(orders: Sequence[WorkedOrder], name: str, savings: Savings) -> pl.DataFrame:
    costs = {
        key: pl.Series([getattr(each.agents[name], key) for each in orders], dtype=pl.Float64)
        for key in ("twap_bps", "vwap_bps")
    }
    return (
        pl.DataFrame(map(_labels, orders))
        .hstack(savings.frame.filter(agent=name).drop("regime"))
        .with_columns(**costs)
    )


def _achieved(worked: Sequence[WorkedOrder], baseline: str) -> tuple[pl.DataFrame, list[str]]:
    """Return the achieved prices as the rows of one more agent, and a warning about those left out."""
    rows, far = [], []
    for each in worked:
        price, first, rival = each.listed.price, each.window.first_price, each.agents[baseline]
        if price is None or rival.shortfall_bps is None:
            continue
        if abs(price - first) > _FARTHEST * abs(first):
            far.append(f"{figure(price)} against {figure(first)} on line {each.listed.line}")
            continue
        cost = BASIS_POINTS * np.sign(each.listed.inventory) * (first - price) / abs(first)
        saving = float(rival.shortfall_bps - cost)
        rows.append(
            _labels(each)
            | {
                "day": each.window.day,
                "date": each.window.date,
                "window": str(Window(*each.window.clock)),
                "side": each.listed.side,
            }
            | {"agent": ACHIEVED, "first_price": first, "average_price": price, "saving_bps": saving}
            | {"saving": saving * abs(each.window.multiplier * first) / BASIS_POINTS}
            | {
                key: None if (own := getattr(rival, key)) is None else own - saving
                for key in _BENCHMARKS.values()
            }
        )
    warning = (
        f"{counted(len(far), 'achieved price')} over {_FARTHEST:.0%} from the market's left out, such as "
    )
    return pl.DataFrame(rows, infer_schema_length=None), [warning + first for first in far[:1]]


def _estimate(rows: pl.DataFrame, column: str) -> Estimate | None:
    rows = rows.drop_nulls(column)
    return estimate(rows[column].to_numpy(), rows["day"].to_numpy()) if len(rows) else None


def _costs(frame: pl.DataFrame, achieved: pl.DataFrame) -> dict[str, dict[str, Estimate | None]]:
    """With achieved prices, all are measured on the orders that have one."""
    rows = frame.filter(pl.col("line").is_in(achieved["line"].implode())) if len(achieved) else frame
    columns = _BENCHMARKS | {"saving": "saving_bps"}
    return {
        str(name): {key: _estimate(own, column) for key, column in columns.items()}
        for (name,), own in rows.group_by("agent", maintain_order=True)
    }


def _groups(
    frame: pl.DataFrame, worked: Sequence[WorkedOrder], baseline: str
) -> dict[str, list[SavingGroup]]:
    keys: dict[str, Callable[[WorkedOrder], tuple[float, str]]] = {
        "instrument": lambda each: (0, each.instrument),
        "size": _size_classes(worked, baseline),
        "side": lambda each: (0, each.listed.side),
        "day": lambda each: (0, str(each.window.date)),
    }

    def group(label: str, lines: list[int]) -> SavingGroup:
        rows = frame.filter(pl.col("line").is_in(lines), pl.col("agent") != baseline)
        by_agent = rows.partition_by("agent", as_dict=True).items()
        saving, bps = (
            {str(name): found for (name,), own in by_agent if (found := _estimate(own, column))}
            for column in ("saving", "saving_bps")
        )
        return SavingGroup(label=label, orders=len(lines), saving=saving, saving_bps=bps)

    return {
        kind: [
            group(key[1], [each.listed.line for each in worked if of(each) == key])
            for key in sorted(set(map(of, worked)))
        ]
        for kind, of in keys.items()
    }


def _size_classes(worked: Sequence[WorkedOrder], baseline: str) -> Callable[[WorkedOrder], tuple[float, str]]:
    """Size is the share of the market's volume in the order's time, or else the order's worth."""
    size: Callable[[WorkedOrder], float]
    if all(each.agents[baseline].participation for each in worked):
        size, edges = lambda each: each.agents[baseline].participation, list(_SHARES_OF_VOLUME)
        spelt, unit = [f"{edge:.0%}" for edge in edges], "{} of the volume"
    else:
        size = lambda each: abs(each.listed.inventory * each.window.multiplier * each.window.first_price)  # noqa: E731
        edges = sorted(
            {float(f"{edge:.2g}") for edge in np.quantile(list(map(size, worked)), [1 / 3, 2 / 3])}
        )
        spelt, unit = [f"{edge:,.10g}" for edge in edges], "worth {}"
    labels = [f"under {spelt[0]}", *map("{} to {}".format, spelt, spelt[1:]), f"{spelt[-1]} or more"]
    return lambda each: (k := int(np.searchsorted(edges, size(each), "right")), unit.format(labels[k]))
