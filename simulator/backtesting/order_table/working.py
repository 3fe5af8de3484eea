"""Works one instrument's orders of one day, as `run` works each, with one fit for them all."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from market.data.auctions import timetable
from market.data.options import SECOND, Window
from market.data.order_tables.orders import ListedOrder
from market.data.tick_data import TickData, scenario_day
from market.support.errors import InputError, located
from market.support.files.documents import to_toml
from market.support.formatting import duration
from simulator.engine.markets import check_replayable
from simulator.errors import WorkerError
from simulator.running.preparing import derive_order
from simulator.running.request import Request
from simulator.running.windows import OrderWindow, WorkedWindow, is_whole, work_window
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.timing import timing_within
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings
from simulator.scenario.warnings import scenario_warnings

_LEAST_COVERED = 0.95  # of an order's time


class DayOfOrders(NamedTuple):
    data: TickData  # history up to the orders' day, and the next day if an order runs into it
    day: int
    overrides: dict[str, object]  # for this instrument
    orders: list[ListedOrder]


class WorkedDay(Struct, frozen=True):
    outcomes: list[WorkedWindow | str]  # for each order; text says why it could not be worked
    scenario: str  # as TOML, of the last order that was worked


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
        outcomes: list[WorkedWindow | str] = []
        last = None
        for order in task.orders:
            try:
                last, worked = self._work(task, order, finder)
            except InputError as error:
                outcomes.append(f"{error.problem}.")
            else:
                outcomes.append(worked)
        return WorkedDay(outcomes, to_toml(last.scenario) if last else "")

    def _work(
        self, task: DayOfOrders, order: ListedOrder, finder: DirectionFinder
    ) -> tuple[Setup, WorkedWindow]:
        data, day = task.data, task.data.calendar[task.day - 1]
        first_second = -(-order.start // SECOND)  # rounded up
        opening = day.time_of(first_second * SECOND)
        seconds = max(order.end // SECOND - first_second, 1)
        window = Window(opening, opening + seconds)
        if data.stretch(task.day, window) is None:
            first, last = (data.describe_time(at) for at in (day.first, day.last))
            problem = f"the data has no rows in {window}: it runs from {first} to {last}"
            raise InputError(f"{problem}, and --timezone sets the table's zone too")
        timing = timing_within(data, task.day, str(window), None, to_close=self.request.terms.is_to_close)
        if timing.start < order.start:
            raise InputError("it starts in the hour that is repeated when the clocks go back")
        opens = timetable(data, data.calendar[: task.day]).opens
        if opens is not None and window.start < opens < window.end:  # it is worked from the open
            seconds, first_second = window.end - opens, first_second + opens - window.start
        if timing.reaches_close:  # the wait for the auction is no part of its continuous trading
            seconds = timing.stretch.end // SECOND - first_second
        if timing.horizon < _LEAST_COVERED * seconds - 1:
            covered = f"{duration(timing.horizon)} of its {duration(seconds)}"
            raise InputError(f"continuous trading covers only {covered}")
        if not (measures := Measures(data, timing)).history:
            raise InputError("there is no history before it to measure the market by")
        side = {"sell": None, "buy": None} | {order.side: abs(order.inventory)}
        overrides = task.overrides | ({"objective.limit_price": order.limit} if order.limit else {})
        terms = replace(self.request.terms, over=None, **side)
        request = self.request._replace(terms=terms, overrides=overrides, data=data)
        keys = {"seed": request.seed} | data_settings(data, scenario_day(data, task.day), timing.window)
        setup = derive_order(request, measures, keys, finder)
        with located(setup.label):
            check_replayable(setup)
        assert setup.scenario.order
        cut = OrderWindow(task.day, day.place(Window.parse(timing.window or str(window))), timing.stretch)
        if not is_whole(data, cut, setup.scenario.order.longest_gap):
            raise InputError("there is a data gap in its time")
        (worked,) = work_window([setup], data, cut, (1,), checked=True)
        warnings = {**setup.warnings, **scenario_warnings(setup.scenario), **worked.warnings}
        return setup, replace(worked, warnings=warnings)

    def find_crashing_task(
        self, task: DayOfOrders, survives: Callable[[DayOfOrders], bool] | None
    ) -> WorkerError:
        fatal = (o for o in task.orders if survives and not survives(task._replace(orders=[o])))
        return WorkerError(f"workers keep dying on the order on line {next(fatal, task.orders[0]).line}")
