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
_WHOLE = 0.95  # of a window: data that covers this much covers it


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
    """The latest day has the most history behind it. One that covers the window comes before one in part."""
    hours, partial = Window.parse(window) if window else None, None
    for day in range(data.days, 0, -1):
        stretch = data.stretch(day, hours)
        if stretch and (covered := (data.known_until(stretch) - stretch.start) / SECOND) >= 1:
            if hours is None or covered >= _WHOLE * (hours.end - hours.start):
                return day
            partial = partial or day
    if partial:
        return partial
    if window:
        raise data.empty_window(data.days, window)
    cure = "An order is worked within a day, so give prices from within the day."
    raise InputError("no day lasts as long as a second", cure, file=data.label)


def timing_within(data: TickData, day: int | None, window: str | None, over: float | None) -> Timing:
    """For an order on one of the data's own days."""
    day = last_day_with(data, window) if day is None else day
    available = choose_stretch(data, day, window)
    if window is None:
        timing, asked, what = _from_the_open(data, day, available, over), over or 0.0, "--over"
    else:
        asked, what = _window_length(window, over), f"the window {window}"
        room = (available.end - available.start) / SECOND
        known = (data.known_until(available) - available.start) / SECOND
        complete = room - known <= min(longest_usual_gap(data, [available]), (1 - _WHOLE) * room)
        length = min(asked, room if complete else known)
        timing = timing_of(day, window, available.start, length, over, "the window", given=True)
    if asked - timing.horizon > max(0.01 * asked, 1):
        covered = f"{duration(timing.horizon)} of {what}, from {data.describe_time(timing.start)}"
        timing.warnings.append(f"the data covers only {covered}, so the order is worked in that time")
    return timing


def _from_the_open(data: TickData, day: int, available: Stretch, over: float | None) -> Timing:
    session, asked = _first_session(data, day), over or _HOUR
    known = ((available if over else session).end - session.start) / SECOND
    length = asked if asked - known <= 1 else known  # an hour of prices a second apart lasts 3,599 s
    window = None
    if session.start > available.start or (not over and session.end < available.end and length < asked):
        opening = seconds_of_day(session.start, data.timezone or "UTC")
        window = str(Window(opening, opening + min(math.ceil(length), 86_399)))
    return timing_of(day, window, session.start, length, over, "up to an hour from the open")


def timing_after(data: TickData, window: str | None, over: float | None) -> Timing:
    """For an order that is still to come: at the window's next start after the data, or at the next open."""
    zone, last = data.timezone or "UTC", data.calendar[-1]
    if window:
        clock, length, note = Window.parse(window).start, _window_length(window, over), "the window"
    else:
        usual = timing_within(data, None, None, over)
        clock, length, note = seconds_of_day(usual.start, zone), over or usual.horizon, usual.origin.note
    starts = (instant_of(last.date + timedelta(days), clock, zone) for days in (0, 1, 2))
    start = next(start for start in starts if start >= last.last)
    timing = timing_of(None, window or usual.window, start, length, over, note, given=bool(window))
    timing.warnings.extend(_closed_market(data, clock, length))
    return timing


def _closed_market(data: TickData, clock: float, length: float) -> list[str]:
    hours = trading_hours(data)
    overlaps = (
        min(end + shift, clock + length) - max(start + shift, clock)
        for start, end in hours
        for shift in (0, 86_400)
    )
    closed = length - sum(max(overlap, 0) for overlap in overlaps)
    if closed <= max((1 - _WHOLE) * length, 1):
        return []
    return [
        f"{duration(closed)} of the order's time lies outside the hours in which the data trades "
        f"({', '.join(map(str, hours))}), and the plan takes the market to be open then; "
        "choose a --window within those hours"
    ]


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


def timing_of(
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
