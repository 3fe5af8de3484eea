"""Whether two instruments' data can be put on one clock."""

import numpy as np

from market.data.continuous import trading_days
from market.data.options import SECOND
from market.data.sessions import trading_hours
from market.data.tick_data import TickData, first_rows
from market.support.errors import InputError
from market.support.formatting import counted, duration

_LEAST_SHIFT, _SAME_SHIFT = 25 * 60, 20 * 60  # seconds


def check_alignment(name: str, other: TickData, first: TickData) -> list[str]:
    """Refuse data that shares no time with the first instrument's, and return warnings about the rest."""
    if bool(other.timezone) != bool(first.timezone):
        dated, undated = (name, first.name) if other.timezone else (first.name, name)
        problem = f"{dated} has dates and {undated} has none, so they cannot be put on one clock"
        raise InputError(problem, "Write the times of both in the same way.", file=other.label)
    zones = (
        f"If a clock is in another zone, name it with --timezone or --set instruments.{name}.timezone=ZONE"
    )
    own, shared = trading_days(first), []
    for day in (first.calendar[number - 1] for number in own):
        if any(each.first <= day.last and day.first <= each.last for each in other.calendar):
            shared.append(day)
    if not shared:
        spans = f"{first.name} runs {_span(first)}, and {name} {_span(other)}"
        if not {day.date for day in first.calendar} & {day.date for day in other.calendar}:
            raise InputError(
                f"the days do not overlap: {spans}", "Give data of the same days.", file=other.label
            )
        raise InputError(
            f"the hours never overlap, as if the clocks were in different zones: {spans}",
            f"{zones}.",
            file=other.label,
        )
    warnings = []
    if missing := len(own) - len(shared):
        warnings.append(
            f"{name} has no data on {counted(missing, 'day')} of {first.name}'s, and is closed then"
        )
    if shift := _shift(other, first):
        way = f"{duration(abs(shift))} {'later' if shift > 0 else 'earlier'}"
        warnings.append(f"{name} opens and closes {way} than {first.name}. {zones}")
    return warnings


def time_resolution(data: TickData) -> float:
    """Return the step in seconds that the first rows' times lie on, or that a feed was polled at."""
    if len(gaps := np.diff(np.unique(first_rows(data, 10_000)["time"].to_numpy()))) < 10:
        return 0.0
    # Polling, even with jitter, puts a floor under the gaps. Events that come at random have none.
    least, short = np.quantile(gaps, [0.01, 0.05])
    return float(f"{max(np.gcd.reduce(gaps), short * (least > short / 2)) / SECOND:.2g}")


def _span(data: TickData) -> str:
    return (
        f"from {data.describe_time(data.calendar[0].first)} to {data.describe_time(data.calendar[-1].last)}"
    )


def _shift(other: TickData, first: TickData) -> float:
    """Return how much later its usual hours are, to the half hour, if both ends are as much later."""
    ours, theirs = (trading_hours(each) for each in (first, other))
    opens, closes = theirs[0].start - ours[0].start, theirs[-1].end - ours[-1].end
    is_shifted = abs(opens) >= _LEAST_SHIFT and abs(opens - closes) <= _SAME_SHIFT
    return 1800.0 * round(opens / 1800) if is_shifted and other.timezone == first.timezone else 0.0
