"""What the backtests of an order and of `--flat` share: a scenario derived anew before each round."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

from market.data.alignment import time_resolution
from market.data.continuous import trading_days
from market.data.options import Window
from market.data.sessions import trading_hours, untraded_hours
from market.data.tick_data import TickData, rows_until
from market.support.errors import located
from market.support.files.checkpoints import Checkpoints
from market.support.formatting import duration
from simulator.backtesting.schedule import traded_windows, with_volumes
from simulator.backtesting.tuning import Search, Settings
from simulator.backtesting.walk_forward import Outcome, Round, Study
from simulator.engine.markets import check_replayable
from simulator.running.preparing import derive_order
from simulator.running.request import Request
from simulator.running.windows import OrderWindow, WorkedWindow, back_to_back, is_whole, windows_of
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.timing import timing_of
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings
from simulator.scenario.warnings import scenario_warnings

_USUAL_LENGTH = "the default: 10 min for an order, and otherwise the window or the session"


class Shared:
    """What the points of a sweep and the trials of a tuning have in common, so that it is found only once."""

    def __init__(
        self, data: TickData, spec: BacktestSpec, checkpoints: Callable[[Setup], Checkpoints]
    ) -> None:
        """`checkpoints` opens those of a fitted setup."""
        self.data, self.spec, self.checkpoints, self.days = data, spec, checkpoints, trading_days(data)
        self.finder = DirectionFinder(spec.regimes, spec.interval)
        self.trained = [data.calendar[day - 1] for day in self.days[: spec.train_days or 1]]
        self.hours = cache(partial(trading_hours, data, self.trained))
        self.traded = cache(partial(traded_windows, data, self.days, spec.train_days))
        self.is_whole = cache(partial(is_whole, data))
        self.history = lru_cache(1)(partial(rows_until, data))
        self.measures, self.with_volumes = lru_cache(4)(self._measures), lru_cache(4)(self._with_volumes)
        self.time_step = cache(partial(time_resolution, data))

    def _history_before(self, window: OrderWindow) -> TickData:
        day, start = window.day, window.stretch.start
        return self.history(start if day == self.days[0] else min(self.data.calendar[day - 2].last, start))

    def _measures(self, first: OrderWindow, length: float, over: float | None) -> Measures:
        timing = timing_of(first.day, str(first.clock), first.stretch.start, length, over, _USUAL_LENGTH)
        return Measures(self._history_before(first), timing, daily_fit=False)

    def _with_volumes(self, first: OrderWindow, windows: tuple[OrderWindow, ...]) -> list[OrderWindow]:
        return with_volumes(self._history_before(first), windows)


class DerivedStudy(Study[Outcome]):
    whole_days = False

    def __init__(
        self,
        request_at: Callable[[Settings], Request],
        swept: Settings,
        shared: Shared,
        search: Search | None,
    ) -> None:
        """`request_at` gives the request with some keys changed. `swept` are this point's values."""
        super().__init__(shared.data, shared.spec, shared.days, search)
        self._request_at, self._swept, self._shared, self._left_out = request_at, swept, shared, 0
        request = request_at(swept)
        self._hours = (Window.parse(request.window),) if request.window else self._usual_hours()
        self._length = request.terms.seconds or self._usual_length(self._hours)
        self.warnings.add(shared.data.warnings)

    def _usual_hours(self) -> tuple[Window, ...]:
        return tuple(self._shared.hours())

    def _usual_length(self, hours: Sequence[Window]) -> float:
        raise NotImplementedError

    def _usable(self, setup: Setup, first: OrderWindow, windows: list[OrderWindow]) -> list[OrderWindow]:
        """Return those of these windows to trade, after a fit to the data before `first`."""
        raise NotImplementedError

    def windows(self) -> list[OrderWindow]:
        return self._shared.traded(self._hours, self._length)

    def training(self, windows: list[OrderWindow]) -> list[OrderWindow]:
        first, days = windows[0], self.days[: self.days.index(windows[0].day) + 1]
        every = (each for day in days for each in windows_of(self.data, day, self._hours, self._length))
        earlier = [each for each in every if each.stretch.end <= first.stretch.start]
        assert self._search
        return self._usable(self.fit(windows, self._search.first), first, earlier)

    def fit(self, windows: list[OrderWindow], settings: Settings) -> Setup:
        request, shared = self._request_at(self._swept | settings), self._shared
        measures = shared.measures(windows[0], self._length, request.terms.seconds)
        keys = {"seed": request.seed, "backtest": self.spec} | data_settings(
            request.data, None, request.window
        )
        setup = derive_order(request, measures, keys, shared.finder)
        with located(setup.label):
            check_replayable(setup)
        self.checkpoints = shared.checkpoints(setup)
        return setup

    def round_of(self, setup: Setup, windows: list[OrderWindow]) -> Round:
        usable = self._usable(setup, windows[0], windows)
        self._left_out += len(windows) - len(usable)
        self.warnings.add(setup.warnings, scenario_warnings(setup.scenario))
        return Round(setup, usable)

    def warn(self, worked: list[WorkedWindow]) -> None:
        if self._left_out:
            self.warnings["windows left out"] = f"windows left out because of a data gap: {self._left_out:,}"
        if untraded := untraded_hours(self._hours, back_to_back(self._hours, self._length)):
            self.warnings["untraded hours"] = (
                f"no window of {duration(self._length)} fits in {untraded}, so that time is not traded; "
                "--over and --window choose other windows"
            )
        scenario = self.rounds[-1].setup.scenario
        step, latency = self._shared.time_step(), min(spec.round_trip for spec in scenario.agents)
        if scenario.book and step > max(latency, 1e-3):
            self.warnings["coarse times"] = (
                f"the data's times are {duration(step)} apart or more, so an order that is "
                f"{duration(latency)} late still meets the book that its agent saw, which flatters a signal; "
                f"--latency {step:g} is cautious"
            )
