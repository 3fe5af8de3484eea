"""The volume that a market usually trades at each time of day, and how today's has compared with it."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from msgspec.structs import replace
from scipy.ndimage import gaussian_filter1d

from market.calibration.estimates.history import MOST_STRETCHES
from market.data.calendar import Day, date_and_time
from market.data.continuous import MINUTES_A_DAY
from market.data.options import SECOND
from market.data.sessions import trading_hours
from market.data.tick_data import Stretch, TickData, totals_at, whole_of
from market.support.numerics.jit import Floats
from market.venue.schedule import BIN, VolumeLearning, tells_the_level

_MINUTES_A_BIN = BIN // 60
_SMOOTHING = 7.5  # minutes: the standard deviation of the kernel
_WHOLE_DAY = 0.8  # of the median day's length; a shorter day's shares would not be comparable
_MINUTE_VOLUMES: WeakKeyDictionary[TickData, dict[Day, Floats]] = WeakKeyDictionary()
_USUAL_DAYS: WeakKeyDictionary[TickData, dict[tuple[Day, ...], "_UsualDay"]] = WeakKeyDictionary()


class UsualVolume(NamedTuple):
    parts: tuple[float, ...]  # in equal parts of the order's time
    before: tuple[float, ...]  # in each five minutes from the open up to its start
    days: int  # that it was measured on


class _UsualDay(NamedTuple):
    begins: int  # this and `opens` are in the day's own times
    opens: int
    so_far: Floats  # the volume up to each minute from `begins`

    def between(self, times: Floats) -> tuple[float, ...]:
        """Return the volume between each time and the next. Times past the day's end are the next day's."""
        days, minutes = np.divmod((times - self.begins) / 60, MINUTES_A_DAY)
        totals = days * self.so_far[-1] + np.interp(minutes, np.arange(MINUTES_A_DAY + 1), self.so_far)
        return tuple(np.diff(totals).clip(0).tolist())


def usual_volume(data: TickData, order: Stretch, most_days: int | None = None) -> UsualVolume | None:
    """Measure it on the latest days before the order's own. It is None if they had no trades then."""
    clock, seconds = date_and_time(data.calendar, order.start)[1], (order.end - order.start) / SECOND
    days = _comparable_days(data, order, min(most_days or MOST_STRETCHES, MOST_STRETCHES))
    if not days:
        return None
    known = _USUAL_DAYS.setdefault(whole_of(data), {})
    if days not in known:
        known[days] = _usual_day(data, days)
    usual, count = known[days], int(max(min(seconds // 60, 12), seconds // BIN, 1))
    parts = usual.between(clock + np.linspace(0, seconds, count + 1))
    before = usual.between(clock + BIN * np.arange(-max((clock - usual.opens) // BIN, 0), 1.0))
    return UsualVolume(parts, before, len(days)) if any(parts) else None


def with_todays_level(learning: VolumeLearning, data: TickData, start: int) -> VolumeLearning:
    """Measure the level from the bins before `start`. It is unchanged if the data holds none of them."""
    days, usual = [day for day in data.calendar if day.first < start], np.array(learning.usual_before)
    if not days or not len(usual):
        return learning
    edges = start + BIN * SECOND * np.arange(-len(usual), 1)
    # Rows seldom fall on the edge of a bin, so one counts if the data reaches a minute into both its ends.
    is_recorded = (edges[:-1] >= days[-1].first - 60 * SECOND) & (edges[1:] <= days[-1].last + 60 * SECOND)
    if not (counted := is_recorded & tells_the_level(usual)).any():
        return learning
    ratios = np.diff(totals_at(data, "size", edges))[counted] / usual[counted]
    prior = VolumeLearning()
    weight = prior.weight + len(ratios)
    return replace(learning, level=float(prior.level * prior.weight + ratios.sum()) / weight, weight=weight)


def _comparable_days(data: TickData, order: Stretch, most: int) -> tuple[Day, ...]:
    """Return the latest earlier days that have trades, cover half of the order's hours, and are not short."""
    (today, clock), length = date_and_time(data.calendar, order.start), order.end - order.start
    days: list[Day] = []
    for day in reversed(data.calendar):
        if day.date < today and len(days) < most:
            start = day.instant(clock)
            covered = min(start + length, day.last) - max(start, day.first)
            if 2 * covered >= length and _minute_volumes(data, day).any():
                days.append(day)
    shortest = _WHOLE_DAY * np.median([day.last - day.first for day in days] or [0])
    return tuple(day for day in reversed(days) if day.last - day.first >= shortest)


def _usual_day(data: TickData, days: Sequence[Day]) -> _UsualDay:
    """Smooth each minute's mean share of the day within its session, and scale to the median day."""
    begins, hours = days[-1].begins, trading_hours(data, days)
    volumes = np.array([np.roll(_minute_volumes(data, day), (day.begins - begins) // 60) for day in days])
    sessions = [slice(*(max(time - begins, 0) // 60 for time in session)) for session in hours]
    # An auction's size varies far more than the day's, so it would only add noise to every share.
    totals = sum(volumes[:, session].sum(axis=1) for session in sessions)
    totals = np.where(totals > 0, totals, volumes.sum(axis=1))
    shares = (volumes / totals[:, None]).mean(axis=0)
    for session in sessions:
        # The bursts at the open and the close are real, so the first and last bins are left as they are.
        if len(inner := shares[session][_MINUTES_A_BIN:-_MINUTES_A_BIN]):
            inner[:] = gaussian_filter1d(inner, _SMOOTHING)
    return _UsualDay(begins, hours[0].start, np.append(0.0, shares.cumsum()) * np.median(totals))


def _minute_volumes(data: TickData, day: Day) -> Floats:
    """Return the volume in each of the day's minutes, from the time at which the day `begins`."""
    known = _MINUTE_VOLUMES.setdefault(whole_of(data), {})
    if day not in known:
        bins = [day.instant(day.begins + 60 * minute) for minute in range(0, MINUTES_A_DAY, _MINUTES_A_BIN)]
        edges = np.add.outer(bins, 60 * SECOND * np.arange(1, _MINUTES_A_BIN + 1)).ravel()
        edges = np.maximum.accumulate(np.append(bins[0], edges))  # clocks that go forward skip some times
        known[day] = np.diff(totals_at(data, "size", edges.clip(day.first - 1, day.last)))
    return known[day]
