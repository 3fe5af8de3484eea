"""The trading days of recorded data. Each runs between two daily closures, and has the date that it ends on.

A day's times are counted in seconds from the midnight that starts its date, as the local clock reads them.
So 18:00 on the evening before is −21,600, and a day's times rise from its first session to its last.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.options import SECOND, Window
from market.data.times.zones import instant_of, local_time, seconds_of_day

_STEP, _HOUR, _DAY = 300, 3600, 86_400  # seconds; days are cut on a multiple of the step
_EPOCH, _SATURDAY = date(1970, 1, 1), 5
_SHORTEST_GAP, _SHORTEST_CLOSURE = 1800, 900  # on one date, and in common to most dates
_CLOSED_TO_OPEN = 4  # a time of day is closed if it is so on this many dates for each that it is open on
_AFTERNOON = 13 * _HOUR  # the earliest close of a day session that a night session follows
_BEFORE_A_NIGHT = 3 * _HOUR  # the shortest closure before a night session that ends by midnight
_THIN_TAIL = 0.02  # of the rows: so few after midnight do not give the day the later date
_LEAST_ROWS = 20
_LONGEST_WEEKEND = 7  # days, with any holidays


class Day(NamedTuple):
    """One trading day. With the defaults, it is a calendar date."""

    date: date
    first: int  # instants of its first and last rows
    last: int
    price_changes: int
    zone: str = "UTC"
    begins: int = 0  # its times lie in the 24 hours from this one
    night_ends: int = 0  # a time between the night session and the rest, if a weekend parts them
    days_closed: int = 0  # the length of that weekend

    def instant(self, time: int) -> int:
        """Return the instant of one of the day's times."""
        return instant_of(self.date - self.days_back(time), time, self.zone)

    def days_back(self, time: int) -> timedelta:
        """Return how far a weekend puts this time before the day's date."""
        return timedelta(self.days_closed if time < self.night_ends else 0)

    def time_of(self, instant: int) -> int:
        """Return the day's time at which the clock reads as it does at this instant."""
        return self._placed(seconds_of_day(instant, self.zone))

    def place(self, window: Window) -> Window:
        """Return the window in the day's times. It starts within the day, and may end after it."""
        start = self._placed(window.start)
        return Window(start, start + window.end - window.start)

    def _placed(self, clock: int) -> int:
        return self.begins + (clock - self.begins) % _DAY


class Slots(NamedTuple):
    """The rows, summarised for each five minutes that have any."""

    first: NDArray[np.int64]  # instants
    last: NDArray[np.int64]
    rows: NDArray[np.int64]
    moves: NDArray[np.int64]  # of the price, at any of its rows
    first_moved: NDArray[np.bool_]

    @classmethod
    def of(cls, times: NDArray[np.int64], moved: NDArray[np.bool_]) -> "Slots":
        starts = _run_starts(times // (_STEP * SECOND))
        stops = np.append(starts[1:], len(times))
        moves = np.diff(np.flatnonzero(moved).searchsorted(np.append(0, stops)))
        return cls(times[starts], times[stops - 1], stops - starts, moves, moved[starts])

    @classmethod
    def joined(cls, parts: Sequence["Slots"]) -> "Slots":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def find_days(slots: Slots, zone: str) -> list[Day]:
    """Return the trading days. They are calendar dates if the market closes over midnight, or never."""
    start, end = _local_seconds(slots, zone)
    # One date, or a few rows, cannot tell a closure from a gap in the data.
    if start[0] // _DAY == start[-1] // _DAY or slots.rows.sum() < _LEAST_ROWS:
        return calendar_dates(slots, zone)
    closures = _closures(slots, start, end)
    daily = _daily_closure(closures)
    if daily is None:
        return calendar_dates(slots, zone)
    is_thin = slots.rows[start % _DAY < daily.start].sum() < _THIN_TAIL * slots.rows.sum()
    dates = _closures_passed(daily, start, end) - int(is_thin)
    begins = daily.start if is_thin else daily.start - _DAY
    days = []
    for day, (first, last) in zip(_days(slots, dates, zone), _runs(dates), strict=True):
        midnight = int(dates[first]) * _DAY
        # A day may open earlier or close later than most do.
        opening, close = int(start[first]) - midnight, int(end[last]) - midnight
        days.append(day._replace(begins=min(max(begins, _minute(close - _DAY) + 60), _minute(opening))))
    breaks = [closure for closure in closures if closure != daily]
    if not breaks or daily.start < _AFTERNOON:
        return days
    return _with_weekends_joined(days, _middle(max(breaks, key=_length)))


def calendar_dates(slots: Slots, zone: str) -> list[Day]:
    """Return days that are cut at midnight."""
    return _days(slots, _local_seconds(slots, zone)[0] // _DAY, zone)


def days_within(slots: Slots, whole: Sequence[Day]) -> list[Day]:
    """Return the days of a part of the data, which are those of the `whole`, cut to the part's rows."""
    numbers = np.searchsorted([day.first for day in whole], slots.first, "right") - 1
    return [_spanning(whole[numbers[first]], slots, first, last) for first, last in _runs(numbers)]


def date_and_time(days: Sequence[Day], instant: int) -> tuple[date, int]:
    """Return an instant as a day's time, and the date that it is counted from. It may lie past the data."""
    day = next((day for day in reversed(days) if day.first <= instant), days[0])
    time = day.time_of(instant)
    return local_time(instant, day.zone).date() - timedelta(time // _DAY), time


def day_holding(days: Sequence[Day], instant: int) -> int | None:
    """Return the number, from 1, of the day among whose times an instant is, if there is one."""
    today = local_time(instant, days[0].zone).date()
    for number, day in enumerate(days, 1):
        if abs((day.date - today).days) <= _LONGEST_WEEKEND + 1:
            time = day.time_of(instant)
            is_claimed = number < len(days) and days[number].first <= instant
            if day.date - day.days_back(time) + timedelta(time // _DAY) == today and not is_claimed:
                return number
    return None


def _local_seconds(slots: Slots, zone: str) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return what the local clock reads at each slot's first and last rows. It never goes back."""
    local = slots.first
    if zone != "UTC":
        times = pl.Series(local).cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
        local = times.dt.replace_time_zone(None).cast(pl.Int64).to_numpy()
    start, end = np.maximum.accumulate([local, local + (slots.last - slots.first)], axis=1) // SECOND
    return start, end


def _closures(slots: Slots, start: NDArray[np.int64], end: NDArray[np.int64]) -> list[Window]:
    """Return the times of day at which the market is usually closed."""
    gaps = (slots.first[1:] - slots.last[:-1]) // SECOND
    tenth = int(slots.rows.sum()) // 10
    usual = np.sort(gaps)[-1 - tenth] if tenth < len(gaps) else 0  # nine gaps in ten between rows are shorter
    # The state just before each step of each date. A gap of a day or more says nothing about the hours.
    steps = np.unique(start // _DAY)[:, None] * _DAY + np.arange(0, _DAY, _STEP)
    latest = start.searchsorted(steps) - 1
    gap = np.where(steps > end[latest], np.append(gaps, _DAY)[latest], 0)
    is_known = (latest >= 0) & (gap < _DAY)
    is_closed = is_known & (gap >= max(_SHORTEST_GAP, 2 * usual))
    # In UTC, a market's closure moves by an hour when its own clocks change.
    or_an_hour_later = is_known & (is_closed | np.roll(is_closed, -_HOUR // _STEP, axis=1))
    return _usually(is_closed, is_known) or _usually(or_an_hour_later, is_known)


def _usually(is_closed: NDArray[np.bool_], is_known: NDArray[np.bool_]) -> list[Window]:
    """Return each run of steps that is closed on most dates. One over midnight ends at 24:00 or later."""
    closed = is_closed.sum(axis=0) >= _CLOSED_TO_OPEN * (is_known & ~is_closed).sum(axis=0)
    shift = int(closed.argmin())  # an open step, so that no run is cut in two
    closed = np.roll(closed, -shift)
    runs = (Window((a + shift) * _STEP, (b + shift) * _STEP) for a, b in _runs(closed) if closed[a])
    return [run for run in runs if _length(run) >= _SHORTEST_CLOSURE and not closed.all()]


def _daily_closure(closures: Sequence[Window]) -> Window | None:
    """Return the closure that parts the days, or None if midnight does.

    It is the longest, except that one before a night session wins over a longer one after it.
    """
    if not closures:
        return None
    daily = max(closures, key=_length)
    shortest = _BEFORE_A_NIGHT if any(closure.end >= _DAY for closure in closures) else 0
    evenings = [c for c in closures if c.start >= _AFTERNOON and c.end < _DAY and _length(c) >= shortest]
    if evenings and _length(daily) < _DAY / 2:
        daily = max(evenings, key=_length)
    return daily if daily.end < _DAY else None


def _closures_passed(daily: Window, start: NDArray[np.int64], end: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the date of the next closure after each slot, in days from 1970.

    Each date is cut in the middle of the closure, or an hour away if only that time is in a gap.
    """
    dates = np.unique(start // _DAY)
    choices = (dates * _DAY + _middle(daily))[:, None] + [0, _HOUR, -_HOUR]
    after = start.searchsorted(choices)
    gaps = np.append(np.inf, np.append(start[1:] - end[:-1], np.inf))[after]
    cuts = choices[np.arange(len(dates)), (gaps >= _SHORTEST_GAP).argmax(axis=1)]
    passed: NDArray[np.int64] = start // _DAY + (start >= cuts[dates.searchsorted(start // _DAY)])
    return np.maximum.accumulate(passed)


def _with_weekends_joined(days: Sequence[Day], morning: int) -> list[Day]:
    """Join Friday's night session to Monday's day session. `morning` is a time of day between the two."""
    joined: list[Day] = []
    is_night_alone = False
    for day in days:
        night_ends = day.place(Window(morning, morning)).start
        closed = (day.date - joined[-1].date).days if is_night_alone else 0
        if 0 < closed <= _LONGEST_WEEKEND and day.time_of(day.first) >= night_ends:
            night = joined.pop()
            day = day._replace(
                first=night.first,
                price_changes=night.price_changes + day.price_changes,
                begins=min(night.begins, day.begins),
                night_ends=night_ends,
                days_closed=closed,
            )
        is_night_alone = day.time_of(day.last) < night_ends
        joined.append(day)
    if is_night_alone and day.date.weekday() == _SATURDAY:  # the data ends before that Monday
        joined[-1] = day._replace(date=day.date + timedelta(2), night_ends=night_ends, days_closed=2)
    return joined


def _days(slots: Slots, dates: NDArray[np.int64], zone: str) -> list[Day]:
    """`dates` are those of each slot's day, in days from 1970."""
    return [
        _spanning(Day(_EPOCH + timedelta(int(dates[first])), 0, 0, 0, zone), slots, first, last)
        for first, last in _runs(dates)
    ]


def _spanning(day: Day, slots: Slots, first: int, last: int) -> Day:
    """Return the day with the rows of these slots. The move to its first price is not one of its changes."""
    changes = int(slots.moves[first : last + 1].sum()) - int(slots.first_moved[first])
    return day._replace(first=int(slots.first[first]), last=int(slots.last[last]), price_changes=changes)


def _run_starts(values: NDArray[np.int64] | NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)


def _runs(values: NDArray[np.int64] | NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the first and last index of each run of equal values."""
    starts = _run_starts(values).tolist()
    return [(first, stop - 1) for first, stop in zip(starts, [*starts[1:], len(values)], strict=True)]


def _length(closure: Window) -> int:
    return closure.end - closure.start


def _middle(closure: Window) -> int:
    return (closure.start + closure.end) // (2 * _STEP) * _STEP


def _minute(seconds: int) -> int:
    return seconds // 60 * 60
