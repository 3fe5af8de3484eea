"""Replays recorded prices as ticks: the clock's, and one for each price change."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.holes import find_holes, longest_usual_gap
from market.data.options import SECOND, Window
from market.data.rows.cleaning import price_moved
from market.data.signals.values import ORDER_FLOW, SignalReader, signal_reader
from market.data.tick_data import Stretch, TickData
from market.model.definition import SECONDS, MarketModel, TimeUnit
from market.signals import per_second
from market.support.errors import InputError
from market.support.formatting import duration
from market.support.numerics.jit import Floats, Integers
from market.ticks import CHUNK, UNKNOWN_REGIME, Ticks, price_ticks

_LONGEST = 2**62
_MOST_CHECKS = 100_000  # of a signal, for its warnings
_TOTALS = {"volume": "size", "flow": "flow", "turnover": "turnover"}  # a field of `Ticks`: its column
_SIZES = ("bid_size", "ask_size")
_Rows = dict[str, Any]  # `offset`, in nanoseconds from the start, and the fields of `Ticks` that rows have


class Replay:
    """One horizon of recorded data, from the start of a day or of its window.

    With a `longest_gap`, in seconds, nothing fills in a longer one.
    """

    def __init__(
        self,
        data: TickData,
        day: int | None,
        window: str | None,
        horizon: float,
        steps: int,
        unit: TimeUnit,
        longest_gap: float | None = None,
    ) -> None:
        self._data, self._clock = data, (horizon, steps, unit)
        self._unit_length, self._length = SECONDS[unit] * SECOND, _length(*self._clock)
        self.available = choose_stretch(data, day, window)
        start = self.available.start
        self.stretch = Stretch(start, min(self.available.end, start + self._length))
        self.first_price = float(next(data.batches(self.stretch))["price"][0])
        self.description = f"{data.label}, from {data.describe_time(start)}"
        known = Stretch(start, data.known_until(self.stretch))
        self._stops_in_holes = longest_gap is not None
        if longest_gap is None:
            self.holes = find_holes(data, known, longest_usual_gap(data, [known]))
        else:
            self.holes = find_holes(data, self.stretch, longest_gap)
        self.warnings = self._hole_warnings(longest_gap)
        if longest_gap is None:
            self.warnings |= self._coverage(day, window)
        elif (missing := (start + self._length - self.stretch.end) / SECOND) > longest_gap:
            self.holes.append(Stretch(self.stretch.end, start + self._length))
            self.warnings["short data"] = (
                f"the {'window' if window else 'data'} ends {duration(missing)} before the order does, and "
                "nothing fills after it; state the order again with --sell or --buy, to fit the time"
            )

    def ticks(self, model: MarketModel) -> Iterator[Ticks]:
        """`model` decides which moves count as jumps."""
        merger = self.merger(model)
        for batch in self._data.batches(self.stretch):
            for rows in batch.iter_slices(CHUNK):
                yield from merger.push(rows, self.stretch.start)
        yield from merger.finish()

    def merger(self, model: MarketModel, *, every_row: bool = False) -> "ClockMerger":
        holes = np.array(self.holes, np.int64).reshape(-1, 2) - self.stretch.start
        stops, signals = holes if self._stops_in_holes else None, self._signal_readers(model)
        return ClockMerger(model, self.first_price, *self._clock, stops, signals, every_row=every_row)

    def signal_warnings(self, model: MarketModel) -> dict[str, str]:
        """Also refuses a signal that the data lacks, before anything is played."""
        warnings: dict[str, str] = {}
        count = min(self._clock[1], _MOST_CHECKS)
        instants = self.stretch.start + np.arange(count) * (self._length // count)
        for signal, reader in zip(model.signals or (), self._signal_readers(model), strict=True):
            if signal.name == ORDER_FLOW and signal.name not in self._data.observations:
                continue  # it fades between trades by design
            values = reader.at(instants)
            warnings |= reader.warnings(f"of {count:,} clock times")
            if count > 1 and not np.ptp(values):
                warnings[f"constant {signal.name}"] = f"the signal '{signal.name}' never changes"
        return warnings

    def _signal_readers(self, model: MarketModel) -> list[SignalReader]:
        signals = per_second(model.signals or (), SECONDS[self._clock[2]])
        return [signal_reader(self._data, signal, self.stretch) for signal in signals]

    def _coverage(self, day: int | None, window: str | None) -> dict[str, str]:
        """Says so, by kind, when the data and the horizon do not end together."""
        (start, end), available = self.stretch, self.available
        covered = self._data.known_until(self.stretch) - start
        whole_window = f"--set horizon={(available.end - start) / self._unit_length:.10g}"
        warnings = {}
        if covered < self._length:
            missing = (self._length - covered) / SECOND
            short = f"ends {missing:,.6g} s ({missing * SECOND / self._length:.2%}) before the horizon"
            warnings["short data"] = f"the data {short}; its last price holds until then"
            if window and start + covered == available.end:
                warnings["short data"] = (
                    f"the window {short}, so the rest is traded at a frozen price; {whole_window} fits "
                    "the horizon to the window, as --sell and --buy do"
                )
        if day and not window and available.end - end > self._length / 2:
            first = self._data.describe_time(start)
            warnings["long day"] = (
                f"only one horizon of the day is traded, from {first}; --window chooses which"
            )
        if window and available.end > end:
            warnings["long window"] = (
                f"the horizon ends before the window does; {whole_window} trades all of it"
            )
        return warnings

    def _hole_warnings(self, longest_gap: float | None) -> dict[str, str]:
        if not self.holes:
            return {}
        start, end = max(self.holes, key=lambda hole: hole.end - hole.start)
        where = f"of {duration((end - start) / SECOND)} from {self._data.describe_time(start)}"
        found = (
            f"a hole {where}" if len(self.holes) == 1 else f"{len(self.holes):,} holes, the longest {where}"
        )
        if longest_gap is not None:
            stale = ", and the order starts in one, so its arrival price is stale"
            found += stale * (self.holes[0].start == self.stretch.start)
            cure = f"if gaps of over {longest_gap:,g} s are usual, raise that with --set order.longest_gap=…"
            return {"hole": f"the data has {found}; nothing fills in a hole; {cure}"}
        cure = "choose another --window, or state an order with --sell or --buy, which waits there"
        return {"hole": f"the data has {found}, where trades fill at a stale price; {cure}"}


class ClockMerger:
    """Takes clean rows as they come, and gives the ticks up to the last of them.

    Times are matched as whole nanoseconds, so a change on a clock time is one tick with it. `holes`
    are rows of a start and an end, in nanoseconds from time 0. With `every_row`, each row is a tick.
    """

    def __init__(
        self,
        model: MarketModel,
        first_price: float,
        horizon: float,
        steps: int,
        unit: TimeUnit,
        holes: Integers | None = None,
        signals: Sequence[SignalReader] = (),
        *,
        every_row: bool = False,
    ) -> None:
        self._signals, self._origin, self._every_row = signals, 0, every_row
        # Of the ticks last given: their instants, and which are neither a clock time nor a price change.
        self.latest: tuple[Integers, NDArray[np.bool_]] = (np.empty(0, np.int64), np.empty(0, bool))
        self._model, self._horizon, self._steps, self._holes = model, horizon, steps, holes
        self.unit_length, self.length = SECONDS[unit] * SECOND, _length(horizon, steps, unit)
        self._held: _Rows = {"offset": np.array([-1]), "price": np.array([first_price])}
        self._step, self._instant, self._time, self._price = 0, 0, 0.0, first_price

    @property
    def finished(self) -> bool:
        return self._step > self._steps

    @property
    def next_clock(self) -> float:
        return self._step * self.length / self._steps

    def push(self, rows: pl.DataFrame, origin: int) -> Iterator[Ticks]:
        self._origin = origin
        offset = (rows["time"].to_numpy() - origin).clip(0)
        arriving = {"offset": offset, "price": rows["price"].to_numpy()}
        if "bid" in rows.columns:
            arriving["half_spread"] = (rows["ask"] - rows["bid"]).to_numpy().clip(0) / 2
        arriving |= {name: finite(rows[name].to_numpy()) for name in _SIZES if name in rows.columns}
        for name, column in _TOTALS.items():
            if column in rows.columns:  # trades up to time 0 came before the run
                added = finite(rows[column].to_numpy()) * (offset > 0)
                arriving[name] = np.append(self._held.get(name, 0.0), added).cumsum()[1:]
        return self._merge(arriving)

    def finish(self) -> Iterator[Ticks]:
        """The last price holds until the horizon."""
        return self._merge({"offset": np.array([self.length + 1])})

    def _merge(self, arriving: _Rows) -> Iterator[Ticks]:
        """A field that does not arrive keeps its value."""
        rows, count = {}, len(arriving["offset"])
        for name in self._held | arriving:
            held = self._held.get(name, np.zeros(1))
            rows[name] = np.append(held, arriving[name] if name in arriving else held.repeat(count))
        moved = np.append(True, price_moved(rows["price"]))
        rows["price"] = rows["price"][moved][moved.cumsum() - 1]
        self._held = {name: values[-1:] for name, values in rows.items()}
        offset = rows.pop("offset")
        changes, done = offset if self._every_row else offset[moved], offset[0]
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
                time, source = instants / self.unit_length, offset.searchsorted(instants, "right") - 1
                on_clock = np.where(steps < self._steps, steps * self._horizon / self._steps, self._horizon)
                row_only = ~moved[source] | (offset[source] != instants)
                time[instants.searchsorted(clock)], row_only[instants.searchsorted(clock)] = on_clock, False
                self.latest = (instants, row_only)
                yield self._ticks(instants, time, {name: values[source] for name, values in rows.items()})

    def _ticks(self, instants: Integers, time: Floats, fields: _Rows) -> Ticks:
        price, usual = fields["price"], ~self.latest[1] if self._every_row else slice(None)
        jumps, times = np.zeros(len(time), np.int64), np.append(self._time, time[usual])
        jumps[usual] = count_jumps(self._model, np.diff(times), np.diff(price[usual], prepend=self._price))
        if self._holes is not None:
            begun = self._holes[:, 0].searchsorted(instants, "left")
            ended = self._holes[:, 1].searchsorted(np.append(self._instant, instants[:-1]), "right")
            fields["in_hole"] = (begun > ended) * 1.0
        if self._signals:
            fields["signals"] = np.column_stack([each.at(self._origin + instants) for each in self._signals])
        self._instant, self._time, self._price = instants[-1], times[-1], price[-1]
        return price_ticks(time, price, jumps, np.full(len(time), UNKNOWN_REGIME, np.int64))._replace(
            **fields
        )


def finite(values: Floats) -> Floats:
    """With 0 for all else."""
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, 0.0)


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


def choose_stretch(data: TickData, day: int | None, window: str | None) -> Stretch:
    if day is None and window is None:
        return Stretch(data.calendar[0].first, data.calendar[-1].last)
    hours = Window.parse(window) if window else None
    for number in range(1, data.days + 1) if day is None else [day]:
        if stretch := data.stretch(number, hours):
            return stretch
    raise data.empty_window(day or 1, str(window))
