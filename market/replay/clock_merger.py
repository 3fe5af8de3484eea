"""Merges recorded rows with the clock into ticks: the clock's, and one for each price change."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.data.rows.cleaning import SAME_PRICE
from market.data.signals.values import SignalReader
from market.model.definition import SECONDS, MarketModel, TimeUnit
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Integers, Record, formula, kernel, record_type
from market.support.numerics.reference import by_reference
from market.ticks.prices import CHUNK, UNKNOWN_REGIME, Ticks, clock_time, empty_columns, empty_ticks, jumps_in

_LONGEST = 2**62
_MERGE = record_type(
    floats="horizon unit_length price half_spread bid_size ask_size volume flow turnover",
    integers="length steps every_row "
    "origin row finishing "  # of the rows in hand: the time that is 0, and the next one to take
    "step done taken",  # the next clock step, the last instant that is over, and all rows so far
)


class _Rows(NamedTuple):
    """A column that the data lacks is empty."""

    time: Integers
    price: Floats
    bid: Floats
    ask: Floats
    bid_size: Floats
    ask_size: Floats
    size: Floats
    flow: Floats
    turnover: Floats


class Sources(NamedTuple):
    """Where each of some ticks came from."""

    instant: Integers  # in nanoseconds from time 0
    rows_taken: Integers  # how many rows have come by then
    row_only: Floats  # 1 if it is neither a clock time nor a price change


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
        self._model, self._steps, self._holes, self._signals = model, steps, holes, signals
        self.unit_length, self.length = SECONDS[unit] * SECOND, length_of(horizon, steps, unit)
        self._state = np.zeros(1, _MERGE)[0]
        terms = {"horizon": horizon, "unit_length": self.unit_length, "length": self.length, "steps": steps}
        for name, value in (terms | {"price": first_price, "every_row": every_row, "done": -1}).items():
            self._state[name] = value
        self._instant, self._time, self._price = 0, 0.0, first_price

    @property
    def finished(self) -> bool:
        return bool(self._state["step"] > self._steps)

    @property
    def next_clock(self) -> float:
        return int(self._state["step"]) * self.length / self._steps

    def push(self, rows: pl.DataFrame, origin: int) -> Iterator[Ticks]:
        """Each chunk comes with its `Sources` in `latest`."""
        known = {name: rows.get_column(name).to_numpy() for name in set(rows.columns) & set(_Rows._fields)}
        self._state["origin"], self._state["row"] = origin, 0
        return self._merged(known, int(known["time"][-1]) - origin if len(rows) else 0)

    def finish(self) -> Iterator[Ticks]:
        """The last price holds until the horizon."""
        self._state["row"], self._state["finishing"] = 0, 1
        return self._merged({"time": np.empty(0, np.int64)}, self.length)

    def _merged(self, known: dict[str, Any], until: int) -> Iterator[Ticks]:
        floats = (np.asarray(known.get(name, ()), np.float64) for name in _Rows._fields[1:])
        rows = by_reference(_Rows(known["time"], *floats))
        while not self.finished:
            clock_ticks = max(until * self._steps // self.length + 2 - int(self._state["step"]), 1)
            room = min(clock_ticks, CHUNK) + len(rows.time) - int(self._state["row"])
            ticks, (instant, rows_taken, row_only) = empty_ticks(room), empty_columns(3, room)
            sources = Sources(instant.view(np.int64), rows_taken.view(np.int64), row_only)
            if count := _merge(self._state, rows, ticks, sources):
                self.latest = Sources._make(column[:count] for column in sources)
                yield self._completed(ticks.part(0, count))
            if count < room:
                return

    def _completed(self, ticks: Ticks) -> Ticks:
        """Add the jumps, the holes and the signals."""
        instants = self.latest.instant
        if self._model.has_jumps:
            usual = self.latest.row_only == 0
            times, prices = (
                np.append(self._time, ticks.time[usual]),
                np.append(self._price, ticks.price[usual]),
            )
            ticks.jumps[usual] = count_jumps(self._model, np.diff(times), np.diff(prices))
            self._time, self._price = times[-1], prices[-1]
        if self._holes is not None and len(self._holes):
            begun = self._holes[:, 0].searchsorted(instants, "left")
            ended = self._holes[:, 1].searchsorted(np.append(self._instant, instants[:-1]), "right")
            ticks.in_hole[:], self._instant = begun > ended, instants[-1]
        if not self._signals:
            return ticks
        signals = [each.at(int(self._state["origin"]) + instants) for each in self._signals]
        ticks = ticks._replace(signals=np.column_stack(signals))
        if any(reader.is_column for reader in self._signals):
            return ticks._replace(given_signals=np.column_stack([reader.given for reader in self._signals]))
        return ticks


@kernel
def _merge(state: Record, rows: _Rows, ticks: Ticks, sources: Sources) -> int:
    """Write ticks until the rows, the clock or the room runs out. Returns how many."""
    count, per_step = 0, state.length / state.steps
    while count < len(ticks.time) and state.step <= state.steps:
        clock: Any = np.int64(np.rint(state.step * per_step)) if state.step < state.steps else state.length
        if state.row == len(rows.time) and not state.finishing:
            break
        instant, moved = min(_next_instant(state, rows), clock), False
        while _next_instant(state, rows) == instant:
            moved |= _take_row(state, rows, instant > 0)
        is_new, state.done = instant > state.done, instant
        if instant == clock or (is_new and (moved or state.every_row)):
            ticks.time[count] = (
                clock_time(state.step, state.steps, state.horizon)
                if instant == clock
                else instant / state.unit_length
            )
            ticks.price[count], ticks.half_spread[count] = state.price, state.half_spread
            ticks.bid_size[count], ticks.ask_size[count] = state.bid_size, state.ask_size
            ticks.volume[count], ticks.flow[count] = state.volume, state.flow
            ticks.turnover[count] = state.turnover
            ticks.jumps[count], ticks.regime[count], ticks.in_hole[count] = 0, UNKNOWN_REGIME, 0.0
            sources.instant[count], sources.rows_taken[count] = instant, state.taken
            sources.row_only[count] = instant != clock and not moved
            state.step += instant == clock
            count += 1
    return count


@formula
def _next_instant(state: Record, rows: _Rows) -> int:
    return max(int(rows.time[state.row] - state.origin), 0) if state.row < len(rows.time) else _LONGEST + 1


@formula
def _take_row(state: Record, rows: _Rows, has_begun: bool) -> bool:
    """Returns whether the price moved. Trades up to time 0 came before the run, and do not count."""
    row, price = state.row, rows.price[state.row]
    moved = bool(abs(price - state.price) > SAME_PRICE * abs(price))
    state.price = price if moved else state.price
    if len(rows.bid):
        spread = rows.ask[row] - rows.bid[row]
        state.half_spread = 0.0 if spread < 0 else spread / 2
    state.bid_size, state.ask_size = _cell(rows.bid_size, row), _cell(rows.ask_size, row)
    if has_begun:
        state.volume += _cell(rows.size, row)
        state.flow += _cell(rows.flow, row)
        state.turnover += _cell(rows.turnover, row)
    state.row += 1
    state.taken += 1
    return moved


@formula
def _cell(column: Floats, row: int) -> float:
    return float(column[row]) if len(column) and abs(column[row]) < math.inf else 0.0


def length_of(horizon: float, steps: int, unit: TimeUnit) -> int:
    """Returns the length of the horizon in nanoseconds."""
    length = round(horizon * SECONDS[unit] * SECOND)
    if not steps <= length <= _LONGEST:
        cure = "A replay needs steps of a nanosecond or more, and a horizon of under a century."
        raise InputError("is out of range for recorded data", cure, place="horizon")
    return length


def count_jumps(model: MarketModel, spans: Floats, moves: Floats) -> Integers:
    if not model.has_jumps:
        return np.zeros(len(moves), np.int64)
    return np.asarray(jumps_in(model.jump_size, model.volatility, spans, moves), np.int64)
