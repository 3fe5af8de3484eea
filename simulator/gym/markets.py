"""The markets that episodes are played on: generated paths, or stretches that are drawn from chosen days."""

import os
from collections.abc import Iterable, Sequence
from datetime import date
from numbers import Integral
from typing import Any, NamedTuple, cast

import numpy as np

from market.calibration.estimates.in_sample import provenance_of
from market.data.continuous import trading_days
from market.data.options import Window, parse_day
from market.data.sessions import trading_hours
from market.data.tick_data import Stretch, TickData, day_number
from market.model.provenance import Provenance
from market.support.errors import InputError, located
from market.support.formatting import duration
from market.support.warnings import Warnings
from simulator.engine.markets import Market, check_replayable, generated, read_data, replayed
from simulator.options import Day
from simulator.running.preparing import derive_order, measures_before, prepare, read_order_data
from simulator.running.request import Request
from simulator.running.windows import (
    USUAL_WINDOW,
    WHOLE_DAY,
    OrderWindow,
    history_before,
    open_window,
    tiling_for,
    windows_of,
    with_usual_volume,
)
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.setup import Setup, data_settings

_HISTORY_SHARE = 1 / 3  # of the data's first day, if episodes are drawn from it
_READERS: set[int] = set()  # this process, and any that it was forked from, if they have read data


class Source(NamedTuple):
    """A scenario, and what its episodes are drawn from. With no `windows`, it plays what `run` would."""

    setup: Setup
    data: TickData | None = None
    windows: Sequence[OrderWindow] = ()
    history: TickData | None = None  # of windows whose scenario was derived from it

    def draw(self, seed: int, path: int) -> int:
        """Return the number of a replay's window."""
        return int(np.random.default_rng([seed, path]).integers(len(self.windows))) if self.windows else 0

    def generated(self, seed: int, path: int) -> tuple[Setup, Market]:
        setup = self.setup if seed == self.setup.scenario.seed else self.setup.changed(seed=seed)
        market = generated(setup.scenario, path)
        return market.complete(setup), market

    def replayed(self, number: int) -> tuple[Setup, Market]:
        """Its ticks are a list, so that they can be played again."""
        assert self.data
        setup = self.setup
        if not self.windows:
            market = replayed(setup, self.data, _day_played(self.data, setup))
        elif not self.history:
            with located(setup.label):
                market = replayed(setup, self.data, self.windows[number].day)
        else:
            market = open_window(setup, self.data, self._with_volume(self.windows[number]), checked=False)
        assert isinstance(market.ticks, Iterable)
        return market.complete(setup), market._replace(ticks=list(market.ticks))

    def _with_volume(self, window: OrderWindow) -> OrderWindow:
        """An order expects the volume that this time of day had on earlier days."""
        if self.setup.scenario.is_flat or not self.setup.scenario.expected_volume:
            return window
        assert self.data
        return with_usual_volume(self.data, window)

    def training_data(self) -> tuple[Provenance, ...]:
        """Return each day that can be played, or the history that a generated market was fitted to."""
        scenario, data = self.setup.scenario, self.data
        if data is None:
            return (scenario.market.fit,) if scenario.market.fit else ()
        assert scenario.data
        days = {window.day for window in self.windows} or {_day_played(data, self.setup)}
        stretches = (
            Stretch(data.calendar[day - 1].first, data.calendar[day - 1].last) for day in sorted(days)
        )
        return tuple(provenance_of(data, [stretch], None, ()) for stretch in stretches)


def source_for(request: Request, days: Iterable[Day] | None) -> Source:
    if days is not None and request.day is not None:
        raise InputError("`day` already says which day to play", "Give only one of them.", place="days")
    if request.terms.is_to_close:
        cure = "Choose another benchmark, or write an agent that sends a CloseOrder, and backtest it."
        raise InputError("an environment's actions cannot reach the closing auction", cure, place="benchmark")
    if request.data is not None:
        _check_not_forked()
    if request.terms.are_derived and request.day is None and request.venue != "reactive":
        return _derived_once(request, days)
    setup, data, _ = prepare(request, "run")
    scenario = setup.scenario
    if request.terms.are_derived and not measures_before(request, data).history:
        raise _no_history(data)
    if scenario.data is None:
        if days is not None:
            cure = (
                "A reactive book is fitted to all the data before `day`, so give the last training day there."
            )
            raise InputError(
                "a generated market has no days", cure if scenario.reacts else "Give `data`.", place="days"
            )
        return Source(setup)
    if not isinstance(data, TickData) or not request.terms.are_derived:
        data = read_data(setup, data, depth=bool(scenario.book))
    if scenario.data.day is not None and days is None:
        return Source(setup, data)
    hours = Window.parse(scenario.data.window) if scenario.data.window else None
    numbers = range(1, data.days + 1) if days is None else _day_numbers(data, days)
    stretches = ((day, data.stretch(day, hours)) for day in numbers)
    windows = [OrderWindow(day, hours or WHOLE_DAY, stretch) for day, stretch in stretches if stretch]
    if not windows:
        raise data.empty_window(numbers[0], str(scenario.data.window))
    return Source(setup, data, windows)


def _derived_once(request: Request, days: Iterable[Day] | None) -> Source:
    """As in a backtest, one scenario is derived from the history before the first window."""
    data, over = read_order_data(request), request.terms.seconds
    every = trading_days(data)
    chosen = (every[1:] or every) if days is None else _day_numbers(data, days)
    earlier = [data.calendar[day - 1] for day in every if day < chosen[0]] or [data.calendar[chosen[0] - 1]]

    def usual_length(hours: Sequence[Window]) -> float:
        longest = float(max(end - start for start, end in hours))
        return (
            longest
            if request.window
            else min(USUAL_WINDOW, longest if len(every) > 1 else longest // 3 or 1.0)
        )

    hours, length, *_ = tiling = tiling_for(
        request, data, earlier, trading_hours(data, earlier), usual_length
    )
    windows = [
        window
        for day in chosen
        for window in windows_of(data, day, tiling)
        if data.stretch(day, window.clock)
    ]
    if chosen[0] <= every[0]:
        first_day = data.calendar[every[0] - 1]
        start = first_day.first + _HISTORY_SHARE * (first_day.last - first_day.first) * (not request.window)
        windows = [window for window in windows if window.stretch.start > start]
    if not windows:
        times = ", ".join(map(str, hours))
        problem = (
            f"has no window of {duration(length)} within {times} on the chosen days, with history before it"
        )
        raise InputError(problem, "Shorten `over`, or change `window` or `days`.", file=data.label)
    first = windows[0]
    history = history_before(data, first, [day for day in every if day < first.day])
    measures = Measures(history, tiling.timing(first, over, "the window, or 10 min"), daily_fit=False)
    keys: dict[str, Any] = {"seed": request.seed}
    setup = derive_order(request, measures, keys | data_settings(request.data, None, None), DirectionFinder())
    with located(setup.label):
        check_replayable(setup)
    setup = setup.changed(path=request.path) if request.path else setup  # it chooses the first window
    return Source(setup.warned(Warnings(data.warnings)), data, windows, history)


def _check_not_forked() -> None:
    """The threads of polars do not survive a fork, so once it has been used there, it would wait for ever."""
    _READERS.add(os.getpid())
    if len(_READERS) > 1:
        cure = 'Start the processes afresh, as make_vec does with vector_kwargs={"context": "spawn"}.'
        raise InputError(
            "cannot be read in a process that was forked from one that has read data", cure, place="data"
        )


def _day_numbers(data: TickData, days: Iterable[Day]) -> list[int]:
    if isinstance(days, str) or not isinstance(days, Iterable) or not (listed := list(days)):
        cure = 'Give some numbers or dates, such as range(3, 11) or ["2025-10-15"].'
        raise InputError(f"{days!r} lists no days", cure, place="days")
    try:
        given = (day if isinstance(day, Integral | date) else str(day) for day in listed)
        return sorted({day_number(data, parse_day(cast(Day, day))) for day in given})
    except InputError as error:
        error.place, error.cure = "days", error.cure.replace("--day", "days")
        raise


def _day_played(data: TickData, setup: Setup) -> int:
    assert setup.scenario.data and setup.scenario.data.day is not None
    return day_number(data, setup.scenario.data.day)


def _no_history(data: TickData) -> InputError:
    problem = "has no history before this episode, so its scales would come from the prices that it trades"
    return InputError(problem, "Choose a later `day` or `window`.", file=data.label)
