"""The hours in which a market is really open, found from how busy each minute of the day is."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from market.data.options import SECOND, Window
from market.data.tick_data import Day, Stretch, TickData
from market.data.times.zones import instant_of

_MINUTES, _MINUTE = 1440, 60 * SECOND
_MOST_DAYS = 40
_THIN = 0.1  # of a typical minute's rows
_LEAST_TRADES = 1000  # to go by trades, which do not start before the open as quotes do
_LEAST_MISSED = 20  # rows that a pause must lack, so that it is not just a lull in sparse data
_PAUSE, _BREAK, _SESSION = 4, 10, 15  # the fewest minutes of each


def trading_hours(data: TickData, days: Sequence[Day] | None = None) -> list[Window]:
    """The sessions of a usual day, judged by the latest of `days`. Thin quoting around them is left out."""
    days = (data.calendar if days is None else days)[-_MOST_DAYS:]
    rows, trades = sum((_counts(data, day) for day in days), np.zeros((2, _MINUTES)))
    counts = trades if trades.sum() >= _LEAST_TRADES else rows
    ordered = np.sort(counts)
    typical = ordered[ordered.cumsum().searchsorted(ordered.sum() / 2)]  # the minute of the median row
    busy = np.flatnonzero(counts >= _THIN * typical)
    spacing = float(np.median(np.diff(busy))) if len(busy) > 1 else 1.0  # above 1 for long bars
    sessions = _joined(
        [(minute, minute + 1) for minute in busy.tolist()], max(_PAUSE, 2 * spacing, _LEAST_MISSED / typical)
    )
    # An auction is a short session by itself. On one day alone, so is the time before a hole.
    shortest = _SESSION if len(days) > 1 else _PAUSE
    long = [(start, end) for start, end in sessions if end - start >= shortest]
    # The last row of a session falls on its closing minute.
    return [
        Window(60 * start, 60 * (end - (end % 5 == 1 and end - start > _SESSION)))
        for start, end in _joined(long or sessions, _BREAK)
    ]


def open_on(data: TickData, day: Day, hours: Sequence[Window]) -> list[Stretch]:
    """The parts of a day's data that lie within these hours."""
    parts = (
        Stretch(max(_at(data, day.date, start), day.first), min(_at(data, day.date, end), day.last))
        for start, end in hours
    )
    return [part for part in parts if part.end > part.start]


def _at(data: TickData, day: date, seconds: int) -> int:
    return instant_of(day, seconds, data.timezone or "UTC")


def _counts(data: TickData, day: Day) -> np.ndarray:
    """Of the rows, and of those with trades, in each minute."""
    midnight = _at(data, day.date, 43_200) - _MINUTES // 2 * _MINUTE  # by noon, as clocks change at night
    counts = np.zeros((2, _MINUTES))
    for rows in data.batches(Stretch(day.first, day.last)):
        minutes = ((rows["time"].to_numpy() - midnight) // _MINUTE).clip(0, _MINUTES - 1)
        counts[0] += np.bincount(minutes, minlength=_MINUTES)
        if "size" in rows.columns:
            counts[1] += np.bincount(minutes[rows["size"].to_numpy() > 0], minlength=_MINUTES)
    return counts


def _joined(spans: list[tuple[int, int]], least_gap: float) -> list[tuple[int, int]]:
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] < least_gap:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined
