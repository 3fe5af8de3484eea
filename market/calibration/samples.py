"""Prices at a fixed interval, day by day."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market.data.options import SECOND, Window
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData, first_rows, values_at
from market.signals import Signal
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Integers

MOST_INTERVALS = 50_000_000


class SampledDay(NamedTuple):
    number: int  # the day of the data, from 1
    stretch: Stretch
    prices: Floats
    signals: Floats | None = None  # [sample, signal]
    ordinal: int = 0  # of the trading day's date, if the data has dates


class Samples:
    """Intervals of all days in a row. Day d holds intervals starts[d] to starts[d + 1]."""

    signals: Sequence[Signal] = ()  # older pickles have none

    def __init__(self, days: Sequence[SampledDay], interval: float, signals: Sequence[Signal] = ()) -> None:
        self.days, self.interval, self.signals = days, interval, signals
        # Rounding makes equal offsets equal, whatever the day's first price.
        decimals = 11 - int(np.ceil(np.log10(max(np.abs(day.prices).max() for day in days) or 1)))
        offsets = [(day.prices - day.prices[0]).round(decimals) for day in days]
        self.offset: Floats = np.concatenate([offset[:-1] for offset in offsets])
        self.move: Floats = np.concatenate([np.diff(offset) for offset in offsets]).round(decimals)
        self.starts: Integers = np.cumsum([0, *(len(offset) - 1 for offset in offsets)])

    @cached_property
    def scores(self) -> Floats:
        """[interval, signal]: each signal at the start of the interval, in its deviations."""
        values = [day.signals[:-1] for day in self.days if day.signals is not None]
        if not self.signals:
            return np.empty((len(self.move), 0))
        scores: Floats = np.concatenate(values) / [signal.deviation for signal in self.signals]
        return scores

    def without(self, name: str) -> "Samples":
        """Return the same samples with one signal fewer."""
        kept = [k for k, signal in enumerate(self.signals) if signal.name != name]
        days = [day._replace(signals=day.signals[:, kept]) for day in self.days if day.signals is not None]
        return Samples(days, self.interval, [self.signals[k] for k in kept])

    @cached_property
    def digest(self) -> str:
        found = hashlib.sha256()
        for series in (self.offset, self.move, self.starts, *self.scores.T.copy()):
            found.update(series.data)
        return found.hexdigest()

    @property
    def typical_move(self) -> float:
        sizes = np.abs(self.move[self.move != 0])
        return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0


def natural_interval(data: TickData) -> float:
    """Return a second, unless the data is coarser and evenly spaced, is bars, or has rows minutes apart."""
    gaps = np.diff(first_rows(data, 10_000)["time"].to_numpy())
    usual = np.median(gaps) if len(gaps) else 0
    if usual > SECOND and np.mean(gaps % usual == 0) > 0.9:
        return float(usual / SECOND)
    is_coarse = data.readings[0].bars or usual > 60 * SECOND
    return float(max(round(usual / SECOND), 1)) if is_coarse else 1.0


def sample_days(data: TickData, window: str | None, interval: float) -> list[SampledDay]:
    """Days with no whole interval in the window are left out."""
    hours, step = Window.parse(window) if window else None, max(round(interval * SECOND), 1)
    stretches = {
        number: found for number in range(1, data.days + 1) if (found := data.stretch(number, hours))
    }
    if not stretches:
        raise data.empty_window(1, str(window))
    counts = {
        number: (data.known_until(stretch) - stretch.start) // step for number, stretch in stretches.items()
    }
    if (total := sum(counts.values())) > MOST_INTERVALS:
        problem = f"{total:,} intervals are more than the limit of {MOST_INTERVALS:,}"
        raise InputError(problem, "Give a longer --interval, a --window or fewer days.", file=data.label)
    if not total:
        problem = f"no day lasts one interval of {interval:g} s"
        raise InputError(
            problem, "Give prices from within the day, or a shorter --interval.", file=data.label
        )
    return [
        SampledDay(
            number,
            stretch,
            values_at(data, "price", stretch.start + step * np.arange(counts[number] + 1)),
            ordinal=data.calendar[number - 1].date.toordinal() if data.timezone else 0,
        )
        for number, stretch in stretches.items()
        if counts[number]
    ]


def sample_stretches(
    data: TickData, stretches: Sequence[Stretch], interval: float, least_intervals: int
) -> list[SampledDay]:
    """Shorter stretches are left out."""
    step = round(interval * SECOND)
    return [
        SampledDay(number, part, values_at(data, "price", np.arange(part.start, part.end + 1, step)))
        for number, part in enumerate(stretches, 1)
        if part.end - part.start >= least_intervals * step
    ]


def halves(days: Sequence[SampledDay], interval: float) -> tuple[list[SampledDay], list[SampledDay]]:
    """Whole stretches where there are several, and otherwise the two parts of the one."""
    if len(days) == 1:
        number, (start, end), prices, *_ = days[0]
        middle = len(prices) // 2
        cut = start + middle * round(interval * SECOND)
        earlier = SampledDay(number, Stretch(start, cut), prices[: middle + 1])
        return [earlier], [SampledDay(number, Stretch(cut, end), prices[middle:])]
    so_far = np.cumsum([0, *(len(day.prices) for day in days)])
    cut = min(max(int(np.abs(so_far - so_far[-1] / 2).argmin()), 1), len(days) - 1)
    return list(days[:cut]), list(days[cut:])


def left_out_warnings(data: TickData, used: int) -> dict[str, str]:
    if used >= data.days:
        return {}
    return {"days left out": f"days with no interval in the window left out: {data.days - used:,}"}


def closed_market_warnings(data: TickData, days: Sequence[SampledDay]) -> dict[str, str]:
    """A fit spends a regime on the time in which the market is closed."""
    hours, whole, inside = trading_hours(data), 0, 0
    for day in days:
        start, end = day.stretch.start, data.known_until(day.stretch)
        sessions = (
            part for later in data.calendar[day.number - 1 :][:2] for part in open_on(data, later, hours)
        )
        whole += end - start
        inside += sum(max(min(end, part.end) - max(start, part.start), 0) for part in sessions)
    if inside >= 0.9 * whole:
        return {}
    longest = max(hours, key=lambda session: session.end - session.start)
    return {
        "closed market": f"{1 - inside / whole:.0%} of the fitted time is outside the trading hours, "
        f"{', '.join(map(str, hours))}, so a regime may only mean that the market is closed; "
        f"give --window {longest}"
    }
