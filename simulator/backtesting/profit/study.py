"""The backtest of `--flat`. Each window starts and ends with no position."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.data.continuous import trading_day
from market.data.options import Window
from market.data.times.zones import seconds_of_day
from market.support.numerics.jit import Floats
from simulator.backtesting.derived_study import DerivedStudy
from simulator.backtesting.profit.profits import Profits
from simulator.backtesting.profit.result import NO_BASELINE, ProfitBacktest
from simulator.engine.agent_result import legs_of
from simulator.running.windows import OrderWindow, WorkedWindow
from simulator.scenario.setup import Setup

_LONGEST = 86_340  # seconds: a window's two ends must be different clock times
_WEEKEND = {5, 6}


class ProfitStudy(DerivedStudy[ProfitBacktest]):
    steps_a_round = 3

    def _usual_hours(self) -> tuple[Window, ...]:
        """A window that touches an auction is left out, so there each session loses a minute at each end."""
        margin = 60 * any(trading_day(self.data, day).auctions for day in self._shared.trained)
        hours = super()._usual_hours()
        if len(self.days) == 1:  # hours are whole minutes, and a short recording may fill little of its last
            day, zone = self.data.calendar[self.days[0] - 1], self.data.timezone or "UTC"
            first, last = (seconds_of_day(edge, zone) for edge in (day.first, day.last))
            hours = tuple(Window(max(a, first), min(b, last + 1)) for a, b in hours)
        return tuple(Window(a + margin, b - margin) for a, b in hours if b - a > 2 * margin) or hours

    def _usual_length(self, hours: Sequence[Window]) -> float:
        """A window is a whole session, or a third of it if the first day is shared with the training."""
        lengths = [end - start for start, end in hours]
        session = min(length for length in lengths if 2 * length >= max(lengths))
        return float(min(session, _LONGEST) if self.spec.train_days else max(session // 3, 1))

    def _usable(self, setup: Setup, first: OrderWindow, windows: list[OrderWindow]) -> list[OrderWindow]:
        """A window with a hole stays in, as a position has to be carried through it."""
        return [each for each in windows if self._shared.is_whole(each, self._length)]

    def baseline(self, setup: Setup) -> str:
        return NO_BASELINE

    def gains(self, setup: Setup, worked: list[WorkedWindow], name: str) -> Floats:
        return np.array([window.orders[0][1][name].profit for window in worked])

    def result(self, worked: list[WorkedWindow], **fields: Any) -> ProfitBacktest:
        self._add_data_warnings()
        if short := sorted(set(self.days[self.spec.train_days :]) - {each.day for each in worked}):
            self.warnings["short days"] = (
                f"days left out because their data does not cover a window: {len(short):,}, from day "
                f"{short[0]}; a shorter --over would trade them"
            )
        weekdays = {self.data.calendar[day - 1].date.weekday() for day in self.days if self.data.timezone}
        profits = Profits(worked, 365 if weekdays >= _WEEKEND else 252)
        floors = self._floors(worked)
        return ProfitBacktest(
            **fields,
            agents={name: profits.statistics(name, floors) for name in profits.names},
            held_out_gain=None,
            impact={},
            windows=len(worked),
            hours_a_day=len(worked) * self._length / 3600 / fields["days"],
            days_a_year=profits.days_a_year,
            settings=self._swept,
            _days=[],
            _profits=profits,
        )

    def _floors(self, worked: list[WorkedWindow]) -> list[WorkedWindow]:
        """Return the same windows with every resting order last in its queue, if that could matter."""
        book = self.rounds[-1].setup.scenario.book
        legs = (leg for window in worked for each in window.orders[0][1].values() for leg in legs_of(each))
        rested = any(leg.book and leg.book.rested for leg in legs)
        if self._swept or not book or book.queue == "last" or not rested:
            return []
        return [
            window
            for setup, windows in self.rounds
            for window in self.work(
                setup.changed(venue=replace(setup.scenario.book or book, queue="last")), windows
            )
        ]
