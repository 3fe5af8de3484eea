"""The hours in which a market is really open, found from how busy each minute of the day is."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from market.data.calendar import Day
from market.data.continuous import MINUTES_A_DAY, overlaps, trading_day
from market.data.options import SECOND, Window
from market.data.tick_data import Stretch, TickData

_MOST_DAYS = 40
_THIN = 0.1  # of a typical minute's rows
_QUIET = 0.25  # trading before the open is under this share of that after it
_FRINGE = 60  # the most minutes of it
_LEAST_TRADES = 1000  # to go by trades, which do not start before the open as quotes do
_LEAST_MISSED = 20  # rows that a pause must lack, so that it is not just a lull in sparse data
_PAUSE, _BREAK, _SESSION = 4, 10, 15  # the fewest minutes of each
_ROUND_THE_CLOCK = 17 * 3600 * SECOND  # longer than a stock's day with its extended hours


def trading_hours(data: TickData, days: Sequence[Day] | None = None) -> list[Window]:
    """Return the sessions of a usual day, in its own times, from the trading on the latest of `days`."""
    days = (data.calendar if days is None else days)[-_MOST_DAYS:]
    traded = [found.minutes for day in days if (found := trading_day(data, day)).continuous]
    if not traded:
        return [_recorded_hours(days[-1])]
    origin = min(day.begins for day in days) // 60
    rows, trades, present = np.zeros((3, 2 * MINUTES_A_DAY))
    for minutes in traded:
        rows[minutes.number - origin] += minutes.rows
        trades[minutes.number - origin] += minutes.trades
        present[minutes.number - origin] += 1
    counts = trades if trades.sum() >= _LEAST_TRADES else rows
    if origin < 0 and np.median([day.last - day.first for day in days]) > _ROUND_THE_CLOCK:
        counts = present  # a future's night is a part of its day, however quiet it is
    ordered = np.sort(counts)
    typical = ordered[ordered.cumsum().searchsorted(ordered.sum() / 2)]  # the minute of the median row
    busy = np.flatnonzero(counts >= _THIN * typical)
    spacing = float(np.median(np.diff(busy))) if len(busy) > 1 else 1.0  # above 1 for long bars
    sessions = _joined(
        [(minute, minute + 1) for minute in busy.tolist()], max(_PAUSE, 2 * spacing, _LEAST_MISSED / typical)
    )
    # An auction is a short session by itself. On one day alone, so is the time before a hole.
    shortest = _SESSION if len(traded) > 1 else _PAUSE
    long = [(start, end) for start, end in sessions if end - start >= shortest]
    main = _without_fringes(_joined(long or sessions, _BREAK), counts, typical / spacing)
    return [_as_window(origin + start, origin + end) for start, end in main]


def open_on(data: TickData, day: Day, hours: Sequence[Window]) -> list[Stretch]:
    """Return the day's continuous trading within these hours, which are in the day's own times."""
    sessions = [Stretch(*map(day.instant, session)) for session in hours]
    return overlaps(sessions, trading_day(data, day).continuous)


def untraded_hours(hours: Sequence[Window], traded: Sequence[Window]) -> str:
    """Name the end of each of the `hours` that comes after its `traded` windows, if it is over a minute."""
    rests = (
        Window(max((window.end for window in traded if start <= window.start < end), default=start), end)
        for start, end in hours
    )
    return ", ".join(str(rest) for rest in rests if rest.end - rest.start > 60)


def _as_window(start: int, end: int) -> Window:
    """The last row of a session falls on its closing minute, which is then not a part of it."""
    if end % 5 == 1 and end - start > _SESSION:
        end -= 1
    return Window(60 * start, 60 * end)


def _without_fringes(
    sessions: list[tuple[int, int]], counts: NDArray[np.float64], typical: float
) -> list[tuple[int, int]]:
    """Leave out the quiet trading before the open and after the close."""
    is_main = [
        end - start >= _FRINGE or counts[start:end].mean() > _QUIET * typical for start, end in sessions
    ]
    kept = np.flatnonzero(is_main)
    edges = np.array(sessions[kept[0] : kept[-1] + 1] if len(kept) else sessions)
    edges[0, 0] += _fringe(counts[slice(*edges[0])], typical)
    edges[-1, 1] -= _fringe(counts[slice(*edges[-1])][::-1], typical)
    return [(start, end) for start, end in edges.tolist()]


def _fringe(counts: NDArray[np.float64], typical: float) -> int:
    """Return how many quiet minutes come before the sharpest lasting rise in activity, if there is one."""
    rises = {
        minute: counts[minute] / max(counts[minute - 1], 1)
        for minute in range(1, min(_FRINGE, len(counts) // 2))
        if (before := counts[:minute].mean()) < 2 * _QUIET * typical
        and counts[minute : minute + 3].min() > max(before / _QUIET, _LEAST_MISSED)
    }
    return max(rises, key=rises.__getitem__, default=0)


def _recorded_hours(day: Day) -> Window:
    first, last = day.time_of(day.first) // 60, day.time_of(day.last) // 60
    return Window(60 * first, 60 * (last + 1))


def _joined(spans: list[tuple[int, int]], least_gap: float) -> list[tuple[int, int]]:
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] < least_gap:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined
