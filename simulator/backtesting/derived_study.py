"""What the backtests of an order and of `--flat` share: a scenario derived anew before each round."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

from market.data.alignment import time_resolution
from market.data.auctions import usual_volumes
from market.data.continuous import trading_days
from market.data.options import Window
from market.data.sessions import trading_hours, untraded_hours
from market.data.tick_data import Stretch, TickData, day_name
from market.support.errors import InputError, located
from market.support.files.checkpoints import Checkpoints
from market.support.formatting import duration
from simulator.backtesting.tuning import Search, Settings
from simulator.backtesting.walk_forward import Outcome, Round, Study
from simulator.engine.markets import check_replayable
from simulator.running.preparing import derive_order
from simulator.running.request import Request
from simulator.running.windows import (
    OrderWindow,
    Tiling,
    WorkedWindow,
    back_to_back,
    history_before,
    is_whole,
    tiling_for,
    windows_of,
    with_usual_volume,
)
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings
from simulator.scenario.warnings import coarse_time_warnings, scenario_warnings

_USUAL_LENGTH = "the default: 10 min for an order, and otherwise the window or the session"
_TRAINING_SHARE = 1 / 3


def train_days_among(days: int, given: int | None) -> int:
    """Return 0 if the first part of the first day is to be trained on."""
    if days == 1 and (given or 0) <= 1:
        return 0
    return max(round(_TRAINING_SHARE * days), 1) if given is None else given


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
        self.windows_of, self.traded = cache(self._windows_of), cache(self._traded)
        self.is_whole = cache(self._is_whole)
        self._history_before = lru_cache(1)(self._history)
        self.measures = lru_cache(4)(self._measures)
        self.with_volume = cache(partial(with_usual_volume, data, most_days=spec.rolling_days))
        self.time_step = cache(partial(time_resolution, data))

    def _windows_of(self, day: int, tiling: Tiling) -> list[OrderWindow]:
        return list(windows_of(self.data, day, tiling))

    def _is_whole(self, window: OrderWindow, longest_gap: float) -> bool:
        """The usual break between two sessions is no data gap, so each of them is judged alone."""
        day, (first, last) = self.data.calendar[window.day - 1], window.clock
        sessions = [Window(max(a, first), min(b, last)) for a, b in self.hours() if a < last and first < b]
        parts = [OrderWindow(window.day, clock, Stretch(*map(day.instant, clock))) for clock in sessions]
        return all(is_whole(self.data, part, longest_gap) for part in (parts if len(parts) > 1 else [window]))

    def _traded(self, tiling: Tiling) -> list[OrderWindow]:
        """With no training days, the first third of the first day's windows is trained on."""
        data, days, train_days = self.data, self.days, self.spec.train_days
        windows = [window for day in days[train_days:] for window in self.windows_of(day, tiling)]
        if not train_days:
            del windows[: max(round(_TRAINING_SHARE * sum(w.day == days[0] for w in windows)), 1)]
        if not windows:
            times = ", ".join(map(str, tiling.hours))
            problem = f"after the training, no day has {duration(tiling.length)} of data within {times}"
            cure = "Shorten --over, change --window, or give more data."
            raise InputError(problem, cure, file=data.label)
        return windows

    def _history(self, window: OrderWindow) -> TickData:
        """Return the rows that are fitted to, for a round that starts with this window."""
        return history_before(self.data, window, self.spec.days_before(self.days, window.day))

    def _measures(self, first: OrderWindow, tiling: Tiling, over: float | None) -> Measures:
        measures = Measures(
            self._history_before(first), tiling.timing(first, over, _USUAL_LENGTH), daily_fit=False
        )
        # A size that is a share of the usual day is fixed before the first order, so that all are alike.
        measures.usual_day = usual_volumes(self.data, self.traded(tiling)[0].stretch.start)
        return measures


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
        self._tiling = tiling_for(
            request_at(swept), shared.data, shared.trained, self._usual_hours(), self._usual_length
        )
        self._hours, self._length = self._tiling.hours, self._tiling.length
        self.warnings.add(shared.data.warnings)

    def _usual_hours(self) -> tuple[Window, ...]:
        return tuple(self._shared.hours())

    def _usual_length(self, hours: Sequence[Window]) -> float:
        raise NotImplementedError

    def windows(self) -> list[OrderWindow]:
        return self._shared.traded(self._tiling)

    def training(self, windows: list[OrderWindow]) -> list[OrderWindow]:
        first = windows[0]
        days = [*self.spec.days_before(self.days, first.day), first.day]
        every = (w for day in days for w in self._shared.windows_of(day, self._tiling))
        return [window for window in every if window.stretch.end <= first.stretch.start]

    def fit(self, windows: list[OrderWindow], settings: Settings) -> Setup:
        request, shared = self._request_at(self._swept | settings), self._shared
        measures = shared.measures(windows[0], self._tiling, request.terms.seconds)
        keys = {"seed": request.seed, "backtest": self.spec}
        keys |= data_settings(request.data, None, request.window)
        setup = derive_order(request, measures, keys, shared.finder)
        with located(setup.label):
            check_replayable(setup)
        self.checkpoints = shared.checkpoints(setup)
        return setup

    def round_of(self, setup: Setup, windows: list[OrderWindow]) -> Round:
        usable = self.usable(setup, windows)
        self._left_out += len(windows) - len(usable)
        self.warnings.add(setup.warnings, scenario_warnings(setup.scenario))
        return Round(setup, usable)

    def warn(self, worked: list[WorkedWindow]) -> None:
        if self._left_out:
            self.warnings["windows left out"] = f"windows left out because of a data gap: {self._left_out:,}"
        traded = {window.day for window in self.windows()}
        if idle := [
            day_name(self.data, day) for day in self.days[self.spec.train_days or 1 :] if day not in traded
        ]:
            needed = "a closing auction at the usual time" if self._tiling.to_close else "room for a window"
            self.warnings["untraded days"] = (
                f"days left out for lack of {needed}: {len(idle):,}, the first being {idle[0]}; "
                "`run --day` trades a short day"
            )
        if untraded := untraded_hours(self._hours, back_to_back(self._hours, self._length)):
            self.warnings["untraded hours"] = (
                f"no window of {duration(self._length)} fits in {untraded}, so that time is not traded; "
                "--over and --window choose other windows"
            )
        self.warnings.add(coarse_time_warnings(self.rounds[-1].setup.scenario, self._shared.time_step()))
