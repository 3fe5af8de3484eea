"""Chooses the stretch of recorded data that a run replays, and warns of what it lacks."""

import math
from collections.abc import Iterator

import numpy as np

from market.data.holes import find_holes, longest_usual_gap
from market.data.options import SECOND, Window
from market.data.signals.values import SignalReader, fades_by_design, signal_reader
from market.data.tick_data import Stretch, TickData
from market.data.times.zones import seconds_of_day
from market.model.definition import SECONDS, MarketModel, TimeUnit
from market.replay.clock_merger import ClockMerger, length_of
from market.signals import per_second
from market.support.formatting import duration
from market.ticks.prices import CHUNK, Ticks

_MOST_CHECKS = 100_000  # of a signal, for its warnings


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
        self._unit_length, self._length = SECONDS[unit] * SECOND, length_of(*self._clock)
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

    def merger(self, model: MarketModel, *, every_row: bool = False) -> ClockMerger:
        holes = np.array(self.holes, np.int64).reshape(-1, 2) - self.stretch.start
        stops, signals = holes if self._stops_in_holes else None, self._signal_readers(model)
        return ClockMerger(model, self.first_price, *self._clock, stops, signals, every_row=every_row)

    def signal_warnings(self, model: MarketModel) -> dict[str, str]:
        """Also refuses a signal that the data lacks, before anything is played."""
        warnings: dict[str, str] = {}
        count = min(self._clock[1], _MOST_CHECKS)
        instants = self.stretch.start + np.arange(count) * (self._length // count)
        for signal, reader in zip(model.signals or (), self._signal_readers(model), strict=True):
            life = SECONDS[self._clock[2]] / signal.decay
            if not math.isclose(self._data.signal_lives.get(signal.name, life), life):
                warnings[f"unused setting: life of {signal.name}"] = (
                    f"--signal-life has no effect, as the model gives '{signal.name}' a life of "
                    f"{duration(life)}"
                )
            if fades_by_design(self._data, signal.name):
                continue
            values = reader.at(instants)
            warnings |= reader.warnings(f"of {count:,} clock times")
            if count > 1 and not np.ptp(values):
                warnings[f"constant signal: {signal.name}"] = f"the signal '{signal.name}' never changes"
        return warnings

    def _signal_readers(self, model: MarketModel) -> list[SignalReader]:
        signals = per_second(model.signals or (), SECONDS[self._clock[2]])
        return [signal_reader(self._data, signal, self.stretch) for signal in signals]

    def _coverage(self, day: int | None, window: str | None) -> dict[str, str]:
        """Says so, by kind, when the data and the horizon do not end together."""
        (start, end), available = self.stretch, self.available
        covered = self._data.known_until(self.stretch) - start
        whole_window = f"--set horizon={(available.end - start) / self._unit_length:.10g}"
        rest = Window(*(seconds_of_day(at, self._data.timezone or "UTC") for at in (end, available.end)))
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
                f"{rest} is left out, as only one horizon of the day is traded, from {first}; "
                "--window chooses which"
            )
        if window and available.end > end:
            warnings["long window"] = (
                f"{rest} is left out, as the horizon ends before the window does; "
                f"{whole_window} trades all of it"
            )
        return warnings

    def _hole_warnings(self, longest_gap: float | None) -> dict[str, str]:
        if not self.holes:
            return {}
        start, end = max(self.holes, key=lambda hole: hole.end - hole.start)
        where = f"of {duration((end - start) / SECOND)} from {self._data.describe_time(start)}"
        gaps = f"a gap {where}" if len(self.holes) == 1 else f"{len(self.holes):,} gaps, the longest {where}"
        if longest_gap is not None:
            if self.holes[0].start == self.stretch.start:
                gaps += ", and the order starts in one, so its arrival price is stale"
            cure = f"if gaps of over {longest_gap:,g} s are usual, raise that with --set order.longest_gap=…"
            return {"data gap": f"the data has {gaps}; nothing fills in a data gap; {cure}"}
        cure = "choose another --window, or state an order with --sell or --buy, which waits there"
        return {"data gap": f"the data has {gaps}, where trades fill at a stale price; {cure}"}


def choose_stretch(data: TickData, day: int | None, window: str | None) -> Stretch:
    if day is None and window is None:
        return Stretch(data.calendar[0].first, data.calendar[-1].last)
    hours = Window.parse(window) if window else None
    for number in range(1, data.days + 1) if day is None else [day]:
        if stretch := data.stretch(number, hours):
            return stretch
    raise data.empty_window(day or 1, str(window))
