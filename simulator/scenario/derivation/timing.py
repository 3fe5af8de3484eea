"""When an order is worked: its day, its start and its length."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from market.data.auctions import JUST_AFTER, Timetable, auctions_of, timetable, trades_after_hours
from market.data.calendar import Day
from market.data.continuous import auctions_within, continuous_within, trading_day, trading_days
from market.data.holes import longest_usual_gap
from market.data.options import SECOND, Window
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData, day_name, day_number
from market.data.times.zones import instant_of, local_time, seconds_of_day
from market.replay.stretch import choose_stretch
from market.support.errors import InputError
from market.support.formatting import duration
from simulator.scenario.order import Origin
from simulator.scenario.quantities import ALL_DAY

_HOUR, _DAY = 3600.0, 86_400.0
_LEAST_STEPS = 100
_LAST_ROW = 60  # seconds: a session's last row may come this long before its end
_WHOLE = 0.95  # of a window: data that covers this much covers it


class Timing(NamedTuple):
    day: int | None  # of the data, from 1; None for an order that comes after all of it
    window: str | None
    start: int
    horizon: float  # in seconds
    steps: int
    origin: Origin  # of the horizon
    warnings: list[str]
    reaches_close: bool = False  # whether it runs until continuous trading ends for a closing auction

    @property
    def stretch(self) -> Stretch:
        return Stretch(self.start, self.start + round(self.horizon * SECOND))


def last_day_with(data: TickData, window: str | None) -> int:
    """Return the latest day that covers the window, or else the latest that covers a part of it."""
    hours, partial = Window.parse(window) if window else None, None
    for day in reversed(trading_days(data)):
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


def implied_window(
    hours: Sequence[Window], auctions: Timetable, window: str | None, over: float | None, *, to_close: bool
) -> Window | None:
    """Return that of `--over day`, or of an order against the close that was given none. Else return None."""
    start = hours[0].start if auctions.opens is None else auctions.opens
    end = hours[-1].end if auctions.closes is None else auctions.closes
    if over == ALL_DAY:
        if window:
            raise InputError("day and --window both say when to trade", "Give one of them.", place="--over")
        return Window(start, min(end, start + 86_399))
    if to_close and not window and auctions.ends is not None:
        return Window(max(start, auctions.ends - math.ceil(over or _HOUR)), end)
    return None


def timing_within(
    data: TickData,
    day: int | date | None,
    window: str | None,
    over: float | None,
    *,
    whole_session: bool = False,
    to_close: bool = False,
) -> Timing:
    """Return the timing of an order on one of the data's own days, within its continuous trading."""
    is_latest, day = day is None, last_day_with(data, window) if day is None else day_number(data, day)
    if over != ALL_DAY and not to_close:
        return _timing_on(data, day, window, over, whole_session=whole_session)
    if is_latest:
        closed = (n for n in range(day, 0, -1) if auctions_of(data, data.calendar[n - 1]).closing)
        whole = day if to_close else last_day_with(data, str(_whole_day(trading_hours(data))))
        day = max(next(closed, whole), 0 if to_close else whole)
    auctions = timetable(data, [data.calendar[day - 1]])
    if to_close and auctions.closes is None:
        raise no_closing_auction(f"{day_name(data, day)} has none", data.label)
    if implied := implied_window(_usual_hours(data, day)[0], auctions, window, over, to_close=to_close):
        timing = _timing_on(data, day, str(implied), None)
        warnings = timing.warnings if over in (None, ALL_DAY) else _cut_short(data, timing, over, "--over")
        return timing._replace(origin=_implied_origin(timing.horizon, over), warnings=warnings)
    return _timing_on(data, day, window, over)


def _whole_day(hours: Sequence[Window]) -> Window:
    return Window(hours[0].start, min(hours[-1].end, hours[0].start + 86_399))


def no_closing_auction(lack: str, file: str = "") -> InputError:
    cure = "Choose another benchmark, or data that has one; `inspect` says what it finds."
    return InputError(f"close needs a closing auction, and {lack}", cure, file=file, place="--benchmark")


def _implied_origin(horizon: float, over: float | None) -> Origin:
    if over is None:
        return Origin(value=horizon, origin="assumed", note="up to an hour before the close")
    note = "--over day: the day's continuous trading" if over == ALL_DAY else "--over, until the close"
    return Origin(value=horizon, origin="given", note=note)


def _cut_short(
    data: TickData, timing: Timing, asked: float, what: str, source: str = "continuous trading"
) -> list[str]:
    if asked - timing.horizon <= max(0.01 * asked, 1):
        return []
    covered = f"{duration(timing.horizon)} of {what}, from {data.describe_time(timing.start)}"
    return [f"{source} covers only {covered}, so the order is worked in that time"]


def _timing_on(
    data: TickData, day: int, window: str | None, over: float | None, *, whole_session: bool = False
) -> Timing:
    today = data.calendar[day - 1]
    opening, closing, _ = auctions_of(data, today)
    available = choose_stretch(data, day, window)
    parts = continuous_within(data, available)
    if not parts and auctions_within(data, available):
        hours = ", ".join(map(str, trading_hours(data)))
        problem = f"{day_name(data, day)} has an auction and no continuous trading"
        if window:
            problem += f" in {window}"
        raise InputError(problem, f"Choose another --day, or a --window within {hours}.", file=data.label)
    usable = Stretch(parts[0].start, parts[-1].end) if parts else available
    if window and opening and usable.start < opening.edge < usable.end:
        usable = usable._replace(start=opening.edge)
    session = usable if window else _first_session(data, day, usable)
    # A replay starts at a row only if it is the day's first, and otherwise on a window's whole second.
    start = session.start if session.start == available.start else -(-session.start // SECOND) * SECOND
    if window:
        asked, what, note = _window_length(window, over), f"the window {window}", "the window"
        room = (available.end - start) / SECOND
        known = (min(data.known_until(available), usable.end) - start) / SECOND
        complete = room - known <= min(longest_usual_gap(data, [usable]), (1 - _WHOLE) * room)
        length = min(asked, room if complete else known)
    else:
        asked, note = (_DAY, "the day's session") if whole_session else (_HOUR, "up to an hour from the open")
        asked, what = over or asked, "--over"
        known = ((usable if over else session).end - start) / SECOND
        length = asked if asked - known <= 1 else known  # an hour of prices a second apart lasts 3,599 s
    wanted = start + round((asked if over or window else length) * SECOND)
    if window:
        wanted = min(wanted, available.end)
    elif whole_session and not over:
        wanted += _LAST_ROW * SECOND
    reaches_close = closing is not None and _reaches_close(data, today, start, length, wanted)
    if closing and reaches_close:
        length = (closing.edge // SECOND * SECOND - start) / SECOND
        asked -= max((available.end if window and not over else wanted) - closing.edge - 1, 0) / SECOND
    auctions = auctions_within(data, Stretch(start, start + round(length * SECOND)))
    if auctions and auctions[-1].end > start + length * SECOND:
        length = (auctions.pop().start - start) / SECOND - 1e-3
    given, replayed = bool(window), window
    if start > available.start or (not window and length < asked and session.end < available.end):
        clock, seconds = seconds_of_day(start, data.timezone or "UTC"), math.ceil(length)
        if closing and reaches_close and available.end >= closing.due:
            seconds = math.ceil((closing.due - start) / SECOND)
        replayed = str(Window(clock, clock + min(seconds, 86_399)))
    timing = timing_of(day, replayed, start, length, over, note, given=given, reaches_close=reaches_close)
    if given or over:
        is_cut = usable.start > available.start or usable.end < data.known_until(available) or reaches_close
        timing.warnings.extend(
            _cut_short(data, timing, asked, what, "continuous trading" if is_cut else "the data")
        )
    if whole_session and not (given or over):
        timing.warnings.extend(_untraded_sessions(data, day, timing))
    for auction in auctions[:1]:
        timing.warnings.append(
            f"the quotes are crossed for {duration((auction.end - auction.start) / SECOND)} from "
            f"{data.describe_time(auction.start)}, as in an auction, or a side is missing, so fills in that "
            "time cannot be trusted; choose a --window before or after it"
        )
    return timing


def _reaches_close(data: TickData, day: Day, start: int, length: float, wanted: int) -> bool:
    """Say whether the order ends with continuous trading. A later one may trade after hours."""
    closing = auctions_of(data, day).closing
    assert closing
    is_after_hours = wanted > closing.due + JUST_AFTER * SECOND and trades_after_hours(data, day)
    is_covered = length * SECOND >= _WHOLE * (closing.edge - start) > 0
    return is_covered and closing.edge - SECOND <= wanted and not is_after_hours


def timing_after(data: TickData, window: str | None, over: float | None, *, to_close: bool = False) -> Timing:
    """Time an order that is still to come: at the window's next start after the data, or the next open."""
    zone, last, auctions = data.timezone or "UTC", data.calendar[-1], timetable(data, data.calendar)
    if to_close and auctions.closes is None:
        raise no_closing_auction("the data has none", data.label)
    if implied := implied_window(trading_hours(data), auctions, window, over, to_close=to_close):
        timing = timing_after(data, str(implied), None)
        return timing._replace(origin=_implied_origin(timing.horizon, over))
    if window:
        clock, length, note = Window.parse(window).start, _window_length(window, over), "the window"
    else:
        usual = timing_within(data, None, None, over)
        clock, length, note = seconds_of_day(usual.start, zone), over or usual.horizon, usual.origin.note
    asked = last.place(Window.parse(window) if window else Window(clock, clock + math.ceil(length)))
    traded, replayed = auctions.continuous_part(asked), window or usual.window
    reaches_close = traded.end == auctions.ends and length >= traded.end - traded.start - 1
    if traded != asked or reaches_close:
        clock, length = traded.start % 86_400, min(length, auctions.seconds_in(traded))
        has_close = reaches_close and not window
        replayed = str(Window(traded.start, max(asked.end, auctions.closes or 0) if has_close else asked.end))
    starts = (
        instant_of(local_time(last.last, zone).date() + timedelta(days), clock, zone) for days in (0, 1, 2)
    )
    start = next(start for start in starts if start >= last.last)
    timing = timing_of(
        None, replayed, start, length, over, note, given=bool(window), reaches_close=reaches_close
    )
    timing.warnings.extend(_closed_market(data, clock, length))
    return timing


def breaks_within(hours: Sequence[Window], clock: float, length: float) -> list[tuple[float, float]]:
    """Return the breaks between sessions that lie inside an order, in seconds from its start at `clock`."""
    breaks = (((one.end - clock) % _DAY, other.start - one.end) for one, other in pairwise(hours))
    return [(start, start + seconds) for start, seconds in breaks if 0 < start < length - seconds]


def _closed_market(data: TickData, clock: float, length: float) -> list[str]:
    hours = trading_hours(data)
    overlaps = (
        min(end + shift, clock + length) - max(start + shift, clock)
        for start, end in hours
        for shift in (0, 86_400, 2 * 86_400)
    )
    planned = sum(end - start for start, end in breaks_within(hours, clock, length))
    closed = length - planned - sum(max(overlap, 0) for overlap in overlaps)
    if closed <= max((1 - _WHOLE) * length, 1):
        return []
    return [
        f"{duration(closed)} of the order's time lies outside the hours in which the data trades "
        f"({', '.join(map(str, hours))}), and the plan takes the market to be open then; "
        "choose a --window within those hours"
    ]


def _untraded_sessions(data: TickData, number: int, timing: Timing) -> list[str]:
    """Name the day's other sessions, when only its first is traded."""
    day, hours = data.calendar[number - 1], _usual_hours(data, number)[0]
    later = [
        str(usual) for usual in hours if any(a >= timing.stretch.end for a, _ in open_on(data, day, [usual]))
    ]
    if not later:
        return []
    names = ", ".join(later)
    return [f"only the day's first session is traded, and not {names}; --window chooses other hours"]


def _usual_hours(data: TickData, number: int) -> tuple[list[Window], int]:
    """Return the hours of the earlier days, or else of this one, and how many earlier days there are."""
    earlier = [day for day in data.calendar[: number - 1] if trading_day(data, day).continuous]
    return trading_hours(data, earlier or [data.calendar[number - 1]]), len(earlier)


def _first_session(data: TickData, number: int, usable: Stretch) -> Stretch:
    """One day alone cannot tell a break from a gap in the data."""
    hours, earlier = _usual_hours(data, number)
    sessions = open_on(data, data.calendar[number - 1], hours)
    if not sessions or (not earlier and sessions[-1].end - sessions[0].start < _HOUR * SECOND):
        return usable
    return Stretch(sessions[0].start, sessions[0 if earlier > 1 else -1].end)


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
    reaches_close: bool = False,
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
    return Timing(day, window, start, steps / per_second, steps, origin, [], reaches_close)
