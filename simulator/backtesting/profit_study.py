"""The backtest of `--flat`. Each window starts and ends with no position."""

from collections.abc import Sequence
from typing import Any

from market.data.continuous import trading_day
from market.data.options import Window
from market.data.tick_data import day_name
from simulator.backtesting.derived_study import DerivedStudy
from simulator.backtesting.outcomes import Outcomes
from simulator.backtesting.profits import ProfitBacktest, profit_statistics
from simulator.running.windows import OrderWindow, WorkedWindow
from simulator.scenario.setup import Setup

_LONGEST = 86_340  # seconds: a window's two ends must be different clock times
_WEEKEND = {5, 6}


class ProfitStudy(DerivedStudy[ProfitBacktest]):
    steps_a_round, judged = 3, "profit"

    def _usual_hours(self) -> tuple[Window, ...]:
        """A window that touches an auction is left out, so there each session loses a minute at each end."""
        margin = 60 * any(trading_day(self.data, day).auctions for day in self._shared.trained)
        hours = super()._usual_hours()
        if len(self.days) == 1:  # hours are whole minutes, and a short recording may fill little of its last
            day = self.data.calendar[self.days[0] - 1]
            first, last = day.time_of(day.first), day.time_of(day.last)
            hours = tuple(Window(max(a, first), min(b, last + 1)) for a, b in hours)
        return tuple(Window(a + margin, b - margin) for a, b in hours if b - a > 2 * margin) or hours

    def _usual_length(self, hours: Sequence[Window]) -> float:
        """A window is a whole session, or a third of it if the first day is shared with the training."""
        lengths = [end - start for start, end in hours]
        session = min(length for length in lengths if 2 * length >= max(lengths))
        return float(min(session, _LONGEST) if self.spec.train_days else max(session // 3, 1))

    def usable(self, setup: Setup, windows: list[OrderWindow]) -> list[OrderWindow]:
        """A window with a data gap stays in, as a position has to be carried through it."""
        return [window for window in windows if self._shared.is_whole(window, self._length)]

    def baseline(self, setup: Setup) -> str:
        """Profit is measured against not trading."""
        return ""

    def warn(self, worked: list[WorkedWindow]) -> None:
        super().warn(worked)
        if short := sorted(set(self.days[self.spec.train_days :]) - {window.day for window in worked}):
            self.warnings["short days"] = (
                f"days left out because their data does not cover a window: {len(short):,}, from "
                f"{day_name(self.data, short[0])}; a shorter --over would trade them"
            )

    def result(self, outcomes: Outcomes, **fields: Any) -> ProfitBacktest:
        weekdays = {self.data.calendar[day - 1].date.weekday() for day in self.days if self.data.timezone}
        days_a_year, book, floors = 365 if weekdays >= _WEEKEND else 252, fields["scenario"].book, {}
        if book and book.queue != "last" and not self._swept:
            last, resting = self.last_in_queue(outcomes)
            floors = last.agents if resting else {}
        return ProfitBacktest(
            **fields,
            agents={
                name: profit_statistics(rows, floors.get(name), days_a_year)
                for name, rows in outcomes.agents.items()
            },
            windows=len(outcomes.windows),
            hours_a_day=len(outcomes.windows) * self._length / 3600 / fields["days"],
            days_a_year=days_a_year,
            settings=self._swept,
        )
