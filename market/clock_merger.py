"""Merges recorded rows with the clock into ticks: the clock's, and one for each price change."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.options import SECOND
from market.data.rows.cleaning import price_moved
from market.data.signals.values import SignalReader
from market.model.definition import SECONDS, MarketModel, TimeUnit
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Integers
from market.ticks import CHUNK, UNKNOWN_REGIME, Ticks, price_ticks

_LONGEST = 2**62
_TOTALS = {"volume": "size", "flow": "flow", "turnover": "turnover"}  # a field of `Ticks`: its column
_SIZES = ("bid_size", "ask_size")
_Rows = dict[str, Any]  # `offset`, in nanoseconds from the start, and the fields of `Ticks` that rows have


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
        self.unit_length, self.length = SECONDS[unit] * SECOND, length_of(horizon, steps, unit)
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
    """Returns the values with 0 in place of any that is not finite."""
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, 0.0)


def length_of(horizon: float, steps: int, unit: TimeUnit) -> int:
    """Returns the length of the horizon in nanoseconds."""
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
