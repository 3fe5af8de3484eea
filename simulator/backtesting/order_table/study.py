"""Shares a table's orders out by instrument and day, and saves each day so that a killed backtest goes on."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import msgspec

from market.data.calendar import date_and_time, day_holding
from market.data.options import ReadOptions
from market.data.order_tables.orders import ListedOrder, OrderTable
from market.data.order_tables.reading import read_order_table
from market.data.tick_data import scenario_day, whole_days
from market.support.errors import InputError
from market.support.files.checkpoints import Checkpoints
from market.support.files.output import OutputFolder
from market.support.numerics.stopwatch import stopwatch
from simulator.backtesting.checkpoints import data_digest
from simulator.backtesting.order_table.instruments import Instrument, instruments_of
from simulator.backtesting.order_table.pooling import OrderTableBacktest, SkippedOrder, WorkedOrder, pooled
from simulator.backtesting.order_table.working import DayOfOrders, TableJob, WorkedDay
from simulator.reports.saved import save_result
from simulator.running.preparing import outline
from simulator.running.request import Request
from simulator.scenario.fingerprint import identity
from simulator.scenario.loading import model_tables
from simulator.scenario.quantities import ALL_DAY
from simulator.scenario.schema import BacktestSpec
from simulator.workers.pools import open_workers

_DAYS_SENT = 60  # before an order's own; nothing is measured on more than 40


def backtest_table(
    request: Request,
    source: Any,
    spec: BacktestSpec,
    workers: tuple[int | None, str | None],
    folder: OutputFolder | None,
    progress: Callable[[float], None],
) -> OrderTableBacktest:
    """`workers` are their number and the scheduler. The request's terms have a stand-in for the size."""
    if request.terms.seconds == ALL_DAY:
        cure = "Give a length, or give those orders an end at or after the close."
        raise InputError(
            "day cannot apply to a table, whose orders have their own starts", cure, place="--over"
        )

    @cache
    def table_in(zone: str | None) -> OrderTable:
        keys = {key: request.overrides.get(f"data.{key}") for key in ("date_order", "decimal")}
        return read_order_table(source, ReadOptions(timezone=zone, **keys), request.terms.seconds)

    table = table_in(request.overrides.get("data.timezone"))
    instruments = instruments_of(request, (order.symbol for order in table.orders if not order.problem))
    days, skipped = _by_day(table, table_in, instruments)
    job, keys = TableJob((outline(request),), request._replace(data=None, out=None), spec), list(days)
    used = {known.name: known for known in instruments.values() if isinstance(known, Instrument)}
    checkpoints = Checkpoints(folder, _identity(job, table, used) if folder else None, "days of orders")

    def task(number: int) -> DayOfOrders:
        name, day = keys[number]
        data, orders = used[name].data, days[name, day]
        first = max(day - 1 - _DAYS_SENT, 0)
        end = max(data.calendar[day - 1].last + 1, *(order.end for order in orders))
        return DayOfOrders(whole_days(data, first + 1, end), day - first, used[name].overrides, orders)

    def play(missing: list[int]) -> Iterator[tuple[int, WorkedDay]]:
        with open_workers(*workers, len(missing), compiled=False) as pool:
            pool.prepare(job)
            yield from pool.play(job, missing, task)

    named = ((name, scenario_day(used[name].data, day)) for name, day in keys)
    names = [f"windows-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.json" for key in named]
    worked = []
    with stopwatch() as elapsed:
        outcomes = checkpoints.load_or_compute(names, play, msgspec.json.Decoder(WorkedDay).decode)
        for done, (number, day) in enumerate(outcomes, 1):
            for order, outcome in zip(days[keys[number]], day.outcomes, strict=True):
                if isinstance(outcome, str):
                    skipped.append(SkippedOrder(line=order.line, symbol=order.symbol, reason=outcome))
                else:
                    worked.append(WorkedOrder(order, keys[number][0], outcome, day.scenario))
            progress(done / len(keys))
        skipped.sort(key=lambda order: order.line)
        if not worked:
            cure = f"On line {skipped[0].line}, {skipped[0].reason}" if skipped else "Write one in each row."
            raise InputError("has no order that can be worked", cure, file=table.label)
        result = pooled(table, used, worked, skipped, spec, elapsed())
    if folder:
        save_result(result, folder)
        folder.drop_checkpoints()
    return result


def _by_day(
    table: OrderTable, table_in: Callable[[str | None], OrderTable], instruments: dict[str, Instrument | str]
) -> tuple[dict[tuple[str, int], list[ListedOrder]], list[SkippedOrder]]:
    """Return the orders of each instrument's name and day, and those that have no such day."""
    days, skipped = defaultdict[tuple[str, int], list[ListedOrder]](list), []
    for number, order in enumerate(table.orders):
        instrument = reason = order.problem or instruments[order.symbol]
        if isinstance(instrument, Instrument):
            name, data, calendar = instrument.name, instrument.data, instrument.data.calendar
            if not data.timezone:
                cure = "Give data with dates."
                raise InputError("has no dates to find an order's day by", cure, file=data.label)
            order = table_in(data.timezone).orders[number]
            if day := day_holding(calendar, order.start):
                days[name, day].append(order)
                continue
            span = f"it runs from {calendar[0].date} to {calendar[-1].date}"
            reason = f"{name} has no data on {date_and_time(calendar, order.start)[0]}: {span}."
        skipped.append(SkippedOrder(line=order.line, symbol=order.symbol, reason=str(reason)))
    return dict(days), skipped


def _identity(job: TableJob, table: OrderTable, instruments: dict[str, Instrument]) -> dict[str, Any]:
    def digest(value: object) -> str:
        """Released checkpoints know a spec without a rolling window, which a table never has."""
        return hashlib.sha256(repr(value).replace(" rolling_days=None,", "").encode()).hexdigest()

    request, overrides = job.request, [instrument.overrides for instrument in instruments.values()]
    data = [data_digest(ticks, sorted(ticks.columns)) for _, ticks, _ in instruments.values()]
    return identity(job.setups) | {
        "table of orders": digest(table.orders),
        "setting": digest([request.terms, request.seed, job.spec, model_tables(request.model), overrides]),
        "set of data": digest(data),
    }
