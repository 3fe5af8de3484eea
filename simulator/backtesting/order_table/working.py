"""Works and plans one instrument's orders of one day, as `run` and `plan` would, with one fit for all."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from market.data.auctions import auctions_of, timetable, trades_after_hours
from market.data.options import SECOND, Window
from market.data.order_tables.orders import ListedOrder
from market.data.tick_data import TickData, scenario_day
from market.support.errors import InputError, located
from market.support.files.documents import to_toml
from market.support.formatting import duration
from simulator.backtesting.order_table.placing import LATE_REPORT, has_length
from simulator.engine.markets import check_replayable
from simulator.errors import WorkerError
from simulator.running.expected_cost import CostBasis, expected_cost, with_share_at_close
from simulator.running.preparing import derive_order
from simulator.running.request import Request
from simulator.running.windows import OrderWindow, WorkedWindow, is_whole, work_window
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.timing import Timing, timing_within
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings
from simulator.scenario.warnings import scenario_warnings

_LEAST_COVERED = 0.95  # of an order's time
_LAST_SECONDS = 60  # of continuous trading, from which an order that came later still is planned


class DayOfOrders(NamedTuple):
    data: TickData  # history up to the orders' day, and the next day if an order runs into it
    day: int
    overrides: dict[str, object]  # for this instrument
    orders: list[ListedOrder]


class PlannedCost(Struct, frozen=True):
    """What `plan` expects of an order, before fees."""

    expected_bps: float
    low_bps: float
    high_bps: float


class WorkedDay(Struct, frozen=True):
    outcomes: list[WorkedWindow | str]  # for each order; text says why it could not be worked
    scenario: str  # as TOML, of the last order that was worked
    plans: list[PlannedCost | None] | None = None  # the checkpoints of earlier releases have none


class Derived(NamedTuple):
    """All that an order's scenario is derived from."""

    request: Request
    measures: Measures
    finder: DirectionFinder


class TableJob(NamedTuple):
    setups: tuple[Setup, ...]  # only the request's outline, which names its plug-ins
    request: Request
    spec: BacktestSpec

    def with_setups(self, setups: tuple[Setup, ...]) -> "TableJob":
        """A worker may keep the plug-ins' files elsewhere."""
        agents = self.request.agents
        pairs = zip(self.setups[0].scenario.agents, setups[0].scenario.agents, strict=True)
        if any(old.type != new.type for old, new in pairs):
            added = setups[0].scenario.agents[-len(agents) :] if agents else ()
            agents = {spec.name: setups[0].objects.get(spec.name, spec.type) for spec in added}
        return self._replace(setups=setups, request=self.request._replace(agents=agents))

    def warm_up(self) -> None:
        """What an order needs is known only from its data."""

    def play(self, task: DayOfOrders) -> WorkedDay:
        finder = DirectionFinder(self.spec.regimes, self.spec.interval)
        outcomes, plans, last = list[WorkedWindow | str](), list[PlannedCost | None](), None
        for order in task.orders:
            derived = self._derive(task, order, finder)
            plans.append(_planned(task, order, derived))
            if _is_after_trading(task, order):
                outcomes.append("it came after continuous trading had ended, and could only go to the close.")
            elif isinstance(derived, str):
                outcomes.append(derived)
            else:
                try:
                    last, worked = _worked(task, derived)
                except InputError as error:
                    outcomes.append(f"{error.problem}.")
                else:
                    outcomes.append(worked)
        return WorkedDay(outcomes, to_toml(last.scenario) if last else "", plans)

    def plans(self, task: DayOfOrders) -> list[PlannedCost | None]:
        finder = DirectionFinder(self.spec.regimes, self.spec.interval)
        return [_planned(task, order, self._derive(task, order, finder)) for order in task.orders]

    def _derive(self, task: DayOfOrders, order: ListedOrder, finder: DirectionFinder) -> Derived | str:
        """Return the reason instead, if it can have no scenario."""
        if not has_length(order) and not _is_after_trading(task, order):
            return "it lasted under a second, which leaves no time to work it in. Give --over."
        data, side = task.data, {"sell": None, "buy": None} | {order.side: abs(order.inventory)}
        overrides = task.overrides | ({"objective.limit_price": order.limit} if order.limit else {})
        terms = replace(self.request.terms, over=None, **side)
        request = self.request._replace(terms=terms, overrides=overrides, data=data)
        try:
            timing = _timing(task, order, to_close=terms.is_to_close)
            if not (measures := Measures(data, timing)).history:
                raise InputError("there is no history before it to measure the market by")
        except InputError as error:
            return f"{error.problem}."
        return Derived(request, measures, finder)

    def find_crashing_task(
        self, task: DayOfOrders, survives: Callable[[DayOfOrders], bool] | None
    ) -> WorkerError:
        fatal = (o for o in task.orders if survives and not survives(task._replace(orders=[o])))
        return WorkerError(f"workers keep dying on the order on line {next(fatal, task.orders[0]).line}")


def _is_after_trading(task: DayOfOrders, order: ListedOrder) -> bool:
    """Say whether it is an order at the close that left no continuous trading to work it in."""
    closing = auctions_of(task.data, day := task.data.calendar[task.day - 1]).closing
    if not closing or (has_length(order) and trades_after_hours(task.data, day)):
        return False
    is_late = closing.edge - SECOND < order.start <= closing.due + LATE_REPORT
    return is_late and (order.end or 0) >= closing.due


def _timing(task: DayOfOrders, order: ListedOrder, *, to_close: bool) -> Timing:
    """An order that could only go to the close still has a plan, from just before that."""
    assert order.end is not None
    data, day, start = task.data, task.data.calendar[task.day - 1], order.start
    if (closing := auctions_of(data, day).closing) and _is_after_trading(task, order):
        start = closing.edge - _LAST_SECONDS * SECOND
    first_second = -(-start // SECOND)  # rounded up
    opening, seconds = day.time_of(first_second * SECOND), max(order.end // SECOND - first_second, 1)
    window = Window(opening, opening + seconds)
    if data.stretch(task.day, window) is None:
        first, last = (data.describe_time(at) for at in (day.first, day.last))
        problem = f"the data has no rows in {window}: it runs from {first} to {last}"
        raise InputError(f"{problem}, and --timezone sets the table's zone too")
    timing = timing_within(data, task.day, str(window), None, to_close=to_close)
    if timing.start < start:
        raise InputError("it starts in the hour that is repeated when the clocks go back")
    opens = timetable(data, data.calendar[: task.day]).opens
    if opens is not None and window.start < opens < window.end:  # it is worked from the open
        seconds, first_second = window.end - opens, first_second + opens - window.start
    runs_into_next_day = any(later.first < order.end for later in data.calendar[task.day :])
    if timing.reaches_close and not runs_into_next_day:  # the wait for the auction is no part of its trading
        seconds = timing.stretch.end // SECOND - first_second
    if timing.horizon < _LEAST_COVERED * seconds - 1:
        covered = f"{duration(timing.horizon)} of its {duration(seconds)}"
        raise InputError(f"continuous trading covers only {covered}")
    return timing


def _worked(task: DayOfOrders, derived: Derived) -> tuple[Setup, WorkedWindow]:
    (request, measures, finder), data = derived, task.data
    timing, day = measures.timing, data.calendar[task.day - 1]
    keys = {"seed": request.seed} | data_settings(data, scenario_day(data, task.day), timing.window)
    setup = derive_order(request, measures, keys, finder)
    with located(setup.label):
        check_replayable(setup)
    assert setup.scenario.order and timing.window
    window = OrderWindow(task.day, day.place(Window.parse(timing.window)), timing.stretch)
    if not is_whole(data, window, setup.scenario.order.longest_gap):
        raise InputError("there is a data gap in its time")
    (worked,) = work_window([setup], data, window, (1,), checked=True)
    warnings = {**setup.warnings, **scenario_warnings(setup.scenario), **worked.warnings}
    # Each order's timing is worded apart, and one key lets the backtest count them in one warning.
    merged = {"timing" if text in timing.warnings else key: text for key, text in warnings.items()}
    return setup, replace(worked, warnings=merged)


def _planned(task: DayOfOrders, order: ListedOrder, derived: Derived | str) -> PlannedCost | None:
    """Only an order with a price is set against a plan."""
    if isinstance(derived, str) or order.price is None or not derived.measures.price:
        return None
    try:
        scenario = derive_order(
            derived.request._replace(agents=()), derived.measures, {}, derived.finder
        ).scenario
    except InputError:
        return None
    if derived.measures.timing.reaches_close and (order.at_close or _is_after_trading(task, order)):
        scenario = with_share_at_close(scenario, 1.0)
    cost = expected_cost(scenario, CostBasis.of(derived.measures))
    return PlannedCost(*(bps - cost.fees_bps for bps in (cost.expected_bps, cost.low_bps, cost.high_bps)))
