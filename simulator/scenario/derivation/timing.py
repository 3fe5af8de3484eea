"""When an order is worked: its day, its start and its length."""

import math
from datetime import timedelta
from typing import NamedTuple

from market.data.holes import longest_usual_gap
from market.data.options import SECOND, Window
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData
from market.data.times.zones import instant_of, seconds_of_day
from market.replay import choose_stretch
from market.support.errors import InputError
from market.support.formatting import duration
from simulator.scenario.order import Origin

_HOUR = 3600.0
_LEAST_STEPS = 100


class Timing(NamedTuple):
    day: int | None  # of the data, from 1; None for an order that comes after all of it
    window: str | None
    start: int
    horizon: float  # in seconds
    steps: int
    origin: Origin  # of the horizon
    warnings: list[str]

    @property
    def stretch(self) -> Stretch:
        return Stretch(self.start, self.start + round(self.horizon * SECOND))


def last_day_with(data: TickData, window: str | None) -> int:
    """The latest day has the most history behind it."""
    for day in range(data.days, 0, -1):
        stretch = data.stretch(day, Window.parse(window) if window else None)
        if stretch and data.known_until(stretch) - stretch.start >= SECOND:
            return day
    if window:
        raise data.empty_window(data.days, window)
    cure = "An order is worked within a day, so give prices from within the day."
    raise InputError("no day lasts as long as a second", cure, file=data.label)


def timing_within(data: TickData, day: int | None, window: str | None, over: float | None) -> Timing:
    """For an order on one of the data's own days."""
    day = last_day_with(data, window) if day is None else day
    available = choose_stretch(data, day, window)
    if window is None and (session := _first_session(data, day)) != available:
        opening = seconds_of_day(session.start, data.timezone or "UTC")
        length = over or min(_HOUR, (session.end - session.start) / SECOND)
        if session.start > available.start or length < min(
            _HOUR, (available.end - available.start) / SECOND - 60
        ):
            inside = Window(opening, opening + min(math.ceil(length), 86_399))
            return _timing(day, str(inside), session.start, length, over, "up to an hour from the open")
    room, known = ((end - available.start) / SECOND for end in (available.end, data.known_until(available)))
    if window is None:
        length, note = (
            min(_HOUR, known),
            "the day's first hour" if known >= _HOUR else "all of the day's data",
        )
        if 0 < _HOUR - known <= 1:  # an hour of prices a second apart
            length = _HOUR
        return _timing(day, None, available.start, over or length, over, note)
    asked = _window_length(window, over)
    complete = room - known <= min(longest_usual_gap(data, [available]), 0.05 * room)
    length = min(over, room) if over else room if complete else known
    timing = _timing(day, window, available.start, length, over, "the window", given=True)
    if asked - length > max(0.01 * asked, 1):
        covered = f"{duration(length)} of the window {window}, from {data.describe_time(available.start)}"
        timing.warnings.append(f"the data covers only {covered}, so the order is worked in that time")
    return timing


def timing_after(data: TickData, window: str | None, over: float | None) -> Timing:
    """For an order that is still to come: at the window's next start after the data, or at the next open."""
    zone, last = data.timezone or "UTC", data.calendar[-1]
    if window:
        clock, length, note = Window.parse(window).start, _window_length(window, over), "the window"
    else:
        usual = timing_within(data, None, None, over)
        clock, length, note = seconds_of_day(usual.start, zone), usual.horizon, usual.origin.note
    starts = (instant_of(last.date + timedelta(days), clock, zone) for days in (0, 1, 2))
    start = next(start for start in starts if start >= last.last)
    return _timing(None, window or usual.window, start, length, over, note, given=bool(window))


def _first_session(data: TickData, number: int) -> Stretch:
    """By the hours of earlier days, if there are any. One day alone cannot tell a break from a hole."""
    day, earlier = data.calendar[number - 1], data.calendar[: number - 1]
    sessions = open_on(data, day, trading_hours(data, earlier or [day]))
    if not sessions or (not earlier and sessions[-1].end - sessions[0].start < _HOUR * SECOND):
        return Stretch(day.first, day.last)
    return Stretch(sessions[0].start, sessions[0 if len(earlier) > 1 else -1].end)


def _window_length(window: str, over: float | None) -> float:
    start, end = Window.parse(window)
    if over and over > end - start:
        problem = f"{duration(over)} is longer than the window {window}"
        raise InputError(problem, "Shorten it, or widen --window.", place="--over")
    return over or float(end - start)


def _timing(
    day: int | None,
    window: str | None,
    start: int,
    length: float,
    over: float | None,
    note: str,
    *,
    given: bool = False,
) -> Timing:
    """The clock ticks each second, or faster if that would make too few steps."""
    if length < 1:
        cure = "Choose another --day or --window."
        raise InputError(f"the data leaves {length:.3g} s to trade in, and an order needs a second", cure)
    per_second = next(count for count in (1, 10, 100) if length * count >= _LEAST_STEPS)
    steps = math.floor(length * per_second + 1e-6)
    origin = Origin(
        value=steps / per_second,
        origin="given" if over or given else "assumed",
        note="--over" if over else note,
    )
    return Timing(day, window, start, steps / per_second, steps, origin, [])
