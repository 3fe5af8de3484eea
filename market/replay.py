"""Replays recorded prices as ticks: the clock's, and one for each price change."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from market.data.cleaning import price_moved
from market.data.options import SECOND, Window
from market.data.tick_data import Stretch, TickData
from market.errors import InputError
from market.jit import Floats, Integers
from market.model import SECONDS, MarketModel, TimeUnit
from market.ticks import CHUNK, UNKNOWN_REGIME, Ticks, price_ticks

_Rows = tuple[Integers, Floats, Floats]  # nanoseconds from the start, price, half spread
_LONGEST = 2**62


class Replay:
    """One horizon of recorded data, from the start of a day or of its window."""

    def __init__(
        self, data: TickData, day: int | None, window: str | None, horizon: float, steps: int, unit: TimeUnit
    ) -> None:
        self._data, self._clock = data, (horizon, steps, unit)
        self._unit_length = SECONDS[unit] * SECOND
        length = _length(*self._clock)
        available = _choose(data, day, window)
        self._stretch = Stretch(available.start, min(available.end, available.start + length))
        self._length = length
        self.first_price = float(next(data.batches(self._stretch))["price"][0])
        self.description = f"{data.label}, from {data.describe_time(available.start)}"
        self.warnings = self._coverage(available, day, window)

    def ticks(self, model: MarketModel) -> Iterator[Ticks]:
        """`model` decides which moves count as jumps."""
        merger = ClockMerger(model, self.first_price, *self._clock)
        for batch in self._data.batches(self._stretch):
            for rows in batch.iter_slices(CHUNK):
                yield from merger.push(rows, self._stretch.start)
        yield from merger.finish()

    def _coverage(self, available: Stretch, day: int | None, window: str | None) -> dict[str, str]:
        """Says so, by kind, when the data and the horizon do not end together."""
        start, end = self._stretch
        covered = self._data.known_until(self._stretch) - start
        warnings = {}
        if covered < self._length:
            missing = (self._length - covered) / SECOND
            warnings["short data"] = (
                f"the data ends {missing:,.6g} s ({missing * SECOND / self._length:.2%}) before the horizon; "
                "its last price holds until then"
            )
        if day and not window and available.end - end > self._length / 2:
            first = self._data.describe_time(start)
            warnings["long day"] = (
                f"only one horizon of the day is traded, from {first}; --window chooses which"
            )
        if window and available.end > end:
            hint = (available.end - start) / self._unit_length
            warnings["long window"] = (
                f"the horizon ends before the window does; --set horizon={hint:g} trades all of it"
            )
        return warnings


class ClockMerger:
    """Takes clean rows as they come, and gives the ticks up to the last of them.

    Times are matched as whole nanoseconds, so a change on a clock time is one tick with it.
    """

    def __init__(
        self, model: MarketModel, first_price: float, horizon: float, steps: int, unit: TimeUnit
    ) -> None:
        self._model, self._horizon, self._steps = model, horizon, steps
        self._unit_length, self.length = SECONDS[unit] * SECOND, _length(horizon, steps, unit)
        self._held: _Rows = (np.array([-1]), np.array([first_price]), np.zeros(1))
        self._step, self._time, self._price = 0, 0.0, first_price

    @property
    def finished(self) -> bool:
        return self._step > self._steps

    @property
    def next_clock(self) -> float:
        return self._step * self.length / self._steps

    def push(self, rows: pl.DataFrame, origin: int) -> Iterator[Ticks]:
        spread = (rows["ask"] - rows["bid"]).to_numpy() if "bid" in rows.columns else np.zeros(len(rows))
        return self._merge(
            ((rows["time"].to_numpy() - origin).clip(0), rows["price"].to_numpy(), spread.clip(0) / 2)
        )

    def finish(self) -> Iterator[Ticks]:
        """The last price holds until the horizon."""
        return self._merge((np.array([self.length + 1]), *self._held[1:]))

    def _merge(self, arriving: _Rows) -> Iterator[Ticks]:
        offset, price, half_spread = (
            np.append(old, new) for old, new in zip(self._held, arriving, strict=True)
        )
        moved = np.append(True, price_moved(price))
        price, changes, done = price[moved][moved.cumsum() - 1], offset[moved], offset[0]
        self._held = (offset[-1:], price[-1:], half_spread[-1:])
        while done < offset[-1]:
            steps = np.arange(self._step, min(self._step + CHUNK, self._steps + 1))
            clock = np.rint(steps * (self.length / self._steps)).astype(np.int64)
            clock[steps == self._steps] = self.length
            until = min(offset[-1], clock[-1]) if len(clock) else offset[-1]
            steps, clock = steps[clock <= until], clock[clock <= until]
            instants = np.sort(
                np.append(clock, changes[(changes > done) & (changes <= until)]), kind="stable"
            )
            instants = instants[np.diff(instants, prepend=-1) > 0]  # np.unique would hash, which is slower
            self._step, done = self._step + len(steps), until
            if len(instants):
                time, source = instants / self._unit_length, offset.searchsorted(instants, "right") - 1
                on_clock = np.where(steps < self._steps, steps * self._horizon / self._steps, self._horizon)
                time[instants.searchsorted(clock)] = on_clock
                yield self._ticks(time, price[source], half_spread[source])

    def _ticks(self, time: Floats, price: Floats, half_spread: Floats) -> Ticks:
        jumps = count_jumps(
            self._model, np.diff(time, prepend=self._time), np.diff(price, prepend=self._price)
        )
        self._time, self._price = time[-1], price[-1]
        regime = np.full(len(time), UNKNOWN_REGIME, np.int64)
        return price_ticks(time, price, jumps, regime)._replace(half_spread=half_spread)


def _length(horizon: float, steps: int, unit: TimeUnit) -> int:
    """Of the horizon, in nanoseconds."""
    length = round(horizon * SECONDS[unit] * SECOND)
    if not steps <= length <= _LONGEST:
        cure = "A replay needs steps of a nanosecond or more, and a horizon of under a century."
        raise InputError("is out of range for recorded data", cure, place="horizon")
    return length


def count_jumps(model: MarketModel, spans: Floats, moves: Floats) -> Integers:
    """Under a pure-jump model any rise is one up jump, and any fall one down jump.

    With a diffusion too, a move beyond three of its deviations is the nearest whole number of jumps.
    """
    if not model.has_jumps:
        return np.zeros(len(moves), np.int64)
    if not model.volatility:
        return np.sign(moves).astype(np.int64)
    stands_out = np.abs(moves) > 3 * model.volatility * np.sqrt(spans)
    return np.where(stands_out, np.rint(moves / model.jump_size).clip(-1000, 1000), 0).astype(np.int64)


def _choose(data: TickData, day: int | None, window: str | None) -> Stretch:
    if day is None and window is None:
        return Stretch(data.calendar[0].first, data.calendar[-1].last)
    hours = Window.parse(window) if window else None
    for number in range(1, data.days + 1) if day is None else [day]:
        if stretch := data.stretch(number, hours):
            return stretch
    raise data.empty_window(day or 1, str(window))
