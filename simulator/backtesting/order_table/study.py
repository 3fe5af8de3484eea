"""Reviews a table's orders, and shares them out by instrument and day for our agents to work.

Each day is saved, so that a killed backtest goes on.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from market.data.holes import SHORTEST_HOLE
from market.data.options import DAY, SECOND, ReadOptions
from market.data.order_tables.orders import ListedOrder, OrderTable
from market.data.order_tables.reading import read_order_table
from market.data.tick_data import scenario_day, whole_days
from market.support.errors import InputError
from market.support.files.checkpoints import Checkpoints
from market.support.files.output import OutputFolder
from market.support.numerics.stopwatch import stopwatch
from market.support.warnings import Warnings, coded
from simulator.backtesting.checkpoints import data_digest
from simulator.backtesting.order_table.instruments import Instrument, instruments_of, multiplier_in
from simulator.backtesting.order_table.placing import PlacedOrder, placed_orders, takes_over
from simulator.backtesting.order_table.pooling import OrderTableBacktest, TableOutcome, WorkedOrder, pooled
from simulator.backtesting.order_table.reviewing import review_orders
from simulator.backtesting.order_table.working import DayOfOrders, PlannedCost, TableJob, WorkedDay
from simulator.reports.saved import save_result
from simulator.running.preparing import outline
from simulator.running.request import Request
from simulator.scenario.fingerprint import identity
from simulator.scenario.loading import model_tables
from simulator.scenario.order import OrderSpec
from simulator.scenario.quantities import ALL_DAY
from simulator.scenario.schema import BacktestSpec, Scenario
from simulator.scenario.unused import unused
from simulator.workers.pools import open_workers

_DAYS_SENT = 60  # before an order's own; nothing is measured on more than 40
_FIRST_FIELDS = 8  # of a `ListedOrder`, which released checkpoints hold a digest of

Days = dict[tuple[str, int], list[PlacedOrder]]  # by the instrument's name and its day


class TableSource(NamedTuple):
    source: Any  # a file or a frame
    columns: Mapping[str, str | int] | None
    by: Sequence[str]


def backtest_table(
    request: Request,
    source: TableSource,
    spec: BacktestSpec,
    workers: tuple[int | None, str | None],
    folder: OutputFolder | None,
    progress: Callable[[float], None],
) -> OrderTableBacktest:
    """`workers` are their number and the scheduler. The request's terms have a stand-in for the size."""

    @cache
    def table_in(zone: str | None) -> OrderTable:
        keys = {key: request.overrides.get(f"data.{key}") for key in ("date_order", "decimal")}
        return read_order_table(source.source, ReadOptions(timezone=zone, **keys), source.columns, source.by)

    table, over = table_in(request.overrides.get("data.timezone")), request.terms.seconds
    warnings = Warnings(coded("table of orders", table.warnings), _check_ends(table, over))
    instruments = instruments_of(request, (order.symbol for order in table.orders if not order.problem))
    used = {known.name: known for known in instruments.values() if isinstance(known, Instrument)}
    placed = list(placed_orders(table, table_in, instruments, over, warnings))
    days, reasons = _by_day(placed)
    job = TableJob((outline(request),), request._replace(data=None, out=None), spec)
    checkpoints = Checkpoints(folder, _identity(job, table, used) if folder else None, "days of orders")
    worked, plans = list[WorkedOrder](), dict[int, PlannedCost]()
    with stopwatch() as elapsed:
        for done, (orders, day) in enumerate(_worked_days(job, days, used, checkpoints, workers), 1):
            for order, outcome, plan in zip(orders, day.outcomes, day.plans or (), strict=True):
                if plan:
                    plans[order.listed.line] = plan
                if isinstance(outcome, str):
                    reasons[order.listed.line] = outcome
                else:
                    worked.append(WorkedOrder(order, outcome, day.scenario))
            progress(done / len(days))
        reviewed = review_orders(table, placed, used, plans, multiplier_in(request.overrides), warnings)
        if not worked and not reviewed.review:
            cure = f"On line {min(reasons)}, {reasons[min(reasons)]}" if reasons else "Write one in each row."
            raise InputError("has no order that can be worked", cure, file=table.label)
        of_table = TableOutcome(table, used, reviewed, worked, reasons, elapsed())
    result = pooled(of_table, _outline(job), spec, bool(source.by), warnings)
    if folder:
        checkpoints.begin()
        save_result(result, folder)
        folder.drop_checkpoints()
    return result


def _check_ends(table: OrderTable, over: float | None) -> dict[str, str]:
    """Refuse a table that gives nothing to review or to work, and warn of an `--over` that has no use."""
    usable = [order for order in table.orders if not order.problem]
    if over and not any(map(takes_over, usable)):
        return unused({"--over": over}, ".*", "every order has its own end")
    is_bare = [takes_over(o) and o.end is None and o.price is None and not o.good_for_day for o in usable]
    if usable and not over and all(is_bare):
        cure = "Add a column titled end, or give --over 10min or --over day."
        raise InputError("has no end times", cure, file=table.label, place="line 1")
    return {}


def _by_day(placed: Sequence[PlacedOrder]) -> tuple[Days, dict[int, str]]:
    """Return the orders to work or to plan, and by line, why each of the others has no such day."""
    days, reasons = defaultdict[tuple[str, int], list[PlacedOrder]](list), {}
    for order in placed:
        if order.reason:
            reasons[order.listed.line] = order.reason
        elif order.listed.end is None:
            reasons[order.listed.line] = "it has no end. Fill that cell in, or give --over."
        elif order.listed.end - order.listed.start >= DAY:
            reasons[order.listed.line] = "it lasts over a day, and an agent works an order within one."
        else:
            days[order.instrument, order.day].append(order)
    return dict(days), reasons


def _worked_days(
    job: TableJob,
    days: Days,
    instruments: Mapping[str, Instrument],
    checkpoints: Checkpoints,
    workers: tuple[int | None, str | None],
) -> Iterator[tuple[list[PlacedOrder], WorkedDay]]:
    keys = list(days)

    def task(number: int) -> DayOfOrders:
        name, day = keys[number]
        (_, data, overrides), first = instruments[name], max(day - 1 - _DAYS_SENT, 0)
        orders = [order.listed._replace(fills=(), labels={}) for order in days[name, day]]
        end = max(data.calendar[day - 1].last + 1, *(order.end or 0 for order in orders))
        return DayOfOrders(whole_days(data, first + 1, end), day - first, overrides, orders)

    def play(missing: list[int]) -> Iterator[tuple[int, WorkedDay]]:
        with open_workers(*workers, len(missing), compiled=False) as pool:
            pool.prepare(job)
            yield from pool.play(job, missing, task)

    named = ((name, scenario_day(instruments[name].data, day)) for name, day in keys)
    names = [f"windows-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.json" for key in named]
    for number, day in checkpoints.load_or_compute(names, play, msgspec.json.Decoder(WorkedDay).decode):
        yield days[keys[number]], day if day.plans else replace(day, plans=job.plans(task(number)))


def _outline(job: TableJob) -> Scenario:
    order = OrderSpec(benchmark=job.request.terms.benchmark or "twap", longest_gap=SHORTEST_HOLE)
    return replace(job.setups[0].scenario, order=order)


def _identity(job: TableJob, table: OrderTable, instruments: dict[str, Instrument]) -> dict[str, Any]:
    def digest(value: object) -> str:
        """Released checkpoints know a spec without a rolling window, which a table never has."""
        text = value if isinstance(value, str) else repr(value)
        return hashlib.sha256(text.replace(" rolling_days=None,", "").encode()).hexdigest()

    request, overrides = job.request, [instrument.overrides for instrument in instruments.values()]
    data = [data_digest(ticks, sorted(ticks.columns)) for _, ticks, _ in instruments.values()]
    orders = ", ".join(_as_worked(order, request.terms.seconds) for order in table.orders)
    return identity(job.setups) | {
        "table of orders": digest(f"[{orders}]"),
        "setting": digest([request.terms, request.seed, job.spec, model_tables(request.model), overrides]),
        "set of data": digest(data),
    }


def _as_worked(order: ListedOrder, over: float | None) -> str:
    """Return all that its working depends on. An order that earlier releases knew is spelt as they did."""
    if order.problem:
        order = ListedOrder(order.line, order.symbol, end=0, problem=order.problem)
    elif order.end is None and over and over != ALL_DAY:
        order = order._replace(end=order.start + round(over * SECOND))
    fields = [f"{name}={value!r}" for name, value in zip(order._fields[:_FIRST_FIELDS], order, strict=False)]
    kinds = [kind for kind in ("at_close", "is_untimed") if getattr(order, kind)]
    if order.good_for_day and order.end is None:
        kinds.append("good_for_day")
    return f"ListedOrder({', '.join(fields + kinds)})"
