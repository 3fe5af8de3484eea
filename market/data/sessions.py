"""The hours in which a market is really open, found from how busy each minute of the day is."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from market.data.continuous import MINUTES_A_DAY, overlaps, trading_day
from market.data.options import Window
from market.data.tick_data import Day, Stretch, TickData
from market.data.times.zones import instant_of, seconds_of_day

_MOST_DAYS = 40
_THIN = 0.1  # of a typical minute's rows
_QUIET = 0.25  # trading before the open is under this share of that after it
_FRINGE = 60  # the most minutes of it
_LEAST_TRADES = 1000  # to go by trades, which do not start before the open as quotes do
_LEAST_MISSED = 20  # rows that a pause must lack, so that it is not just a lull in sparse data
_PAUSE, _BREAK, _SESSION = 4, 10, 15  # the fewest minutes of each


def trading_hours(data: TickData, days: Sequence[Day] | None = None) -> list[Window]:
    """Return the sessions of a usual day, judged by the continuous trading on the latest of `days`."""
    days = (data.calendar if days is None else days)[-_MOST_DAYS:]
    traded = [found.minutes for day in days if (found := trading_day(data, day)).continuous]
    if not traded:
        return [_recorded_hours(data, days[-1])]
    rows, trades = np.zeros((2, MINUTES_A_DAY))
    for minutes in traded:
        rows[minutes.number] += minutes.rows
        trades[minutes.number] += minutes.trades
    counts = trades if trades.sum() >= _LEAST_TRADES else rows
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
    # The last row of a session falls on its closing minute.
    return [
        Window(60 * start, 60 * (end - (end % 5 == 1 and end - start > _SESSION)))
        for start, end in _without_fringes(_joined(long or sessions, _BREAK), counts, typical / spacing)
    ]


def open_on(data: TickData, day: Day, hours: Sequence[Window]) -> list[Stretch]:
    """Return the day's continuous trading within these hours."""
    zone = data.timezone or "UTC"
    sessions = [Stretch(*(instant_of(day.date, edge, zone) for edge in session)) for session in hours]
    return overlaps(sessions, trading_day(data, day).continuous)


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


def _recorded_hours(data: TickData, day: Day) -> Window:
    first, last = (seconds_of_day(edge, data.timezone or "UTC") // 60 for edge in (day.first, day.last))
    return Window(60 * first, 60 * (last + 1))


def _joined(spans: list[tuple[int, int]], least_gap: float) -> list[tuple[int, int]]:
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] < least_gap:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined
