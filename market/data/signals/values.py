"""A signal's value at any instant, from nothing that came after that instant."""

import math
import re
from collections.abc import Iterable, Iterator
from copy import deepcopy
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData, latest_opening
from market.signals import BOOK_IMBALANCE, ORDER_FLOW, RETURN, Signal, kind_of_signal
from market.support.errors import InputError, check_choice
from market.support.numerics.jit import Floats, Integers, kernel
from market.ticks.order_flow import FLOW_SUMS, flow_after_trade
from market.venue.terms import BASIS_POINTS

_NEEDS = {
    BOOK_IMBALANCE: ({"bid_size", "ask_size"}, "the sizes of the best quotes"),
    ORDER_FLOW: ({"flow"}, "trades with sides, or with quotes to sign them by"),
}
_FAR = 10  # deviations
_NEVER = 2**63 - 1
_LONGEST_HOLD = 1e8  # seconds
_LONGEST_MOVE = 600.0  # seconds: a change of price over a longer gap is no recent move


class Steps(NamedTuple):
    """From each time on the signal has that value, which fades from `fades_from` on."""

    time: Integers
    value: Floats
    fades_from: Integers


class _Progress(NamedTuple):
    signal: Signal
    until: int  # the rows up to this instant have been read
    make: "DerivedSteps"
    standing: list[Steps]  # the last step, if there has been one


_LATEST: WeakKeyDictionary[TickData, dict[str, _Progress]] = WeakKeyDictionary()


class SignalReader:
    """Gives one signal at instants that never go back. Its decay is per second.

    The steps of a user's column hold its values as given, and those of a built-in signal have the mean off.
    """

    def __init__(self, signal: Signal, steps: Iterable[Steps] = (), *, is_column: bool = False) -> None:
        self._signal, self._coming, self.is_column = signal, iter(steps), is_column
        self._steps = Steps(np.array([-_NEVER]), np.zeros(1), np.array([-_NEVER // 2]))
        self.given = np.empty(0)  # at the last instants, with a column neither centred, cut nor faded
        self.stale = 0  # how many of the instants had no fresh value
        self.extreme = 0  # how many had one beyond its limit, or with no limit far beyond its deviation

    def warnings(self, times: str) -> dict[str, str]:
        """By kind. `times` says what the instants were, such as "of 600 clock times"."""
        name, warnings = self._signal.name, {}
        if self.stale:
            warnings[f"stale signal: {name}"] = (
                f"the signal '{name}' is missing or stale at {self.stale:,} {times}, and fades to 0 there"
            )
        if self.extreme:
            limit = self._signal.limit
            what = f"is cut to its limit of {limit:.3g}" if limit else f"is over {_FAR} deviations from 0"
            warnings[f"extreme signal: {name}"] = (
                f"the signal '{name}' {what} at {self.extreme:,} {times}; check for bad values, and that its "
                "units and its mean are the model's"
            )
        return warnings

    def add(self, steps: Steps) -> None:
        self._steps = Steps._make(map(np.append, self._steps, steps))

    def at(self, instants: Integers) -> Floats:
        values, done = np.empty(len(instants)), 0
        self.given = np.empty(len(instants)) if self.is_column else values
        while done < len(instants):
            more = next(self._coming, None) if self._steps.time[-1] <= instants[-1] else None
            # A later batch may still hold a step at this one's last time.
            stop = (
                len(instants) if more is None else max(int(instants.searchsorted(self._steps.time[-1])), done)
            )
            rows = self._steps.time.searchsorted(instants[done:stop], "right") - 1
            age = (
                instants[done:stop] - np.minimum(self._steps.fades_from[rows], instants[done:stop])
            ) / SECOND
            limit, held = self._signal.limit or math.inf, self._steps.value[rows]
            if self.is_column:
                self.given[done:stop] = held
                held = np.where(self._steps.time[rows] > -_NEVER, held - (self._signal.mean or 0.0), 0.0)
            self.extreme += int(
                np.count_nonzero(np.abs(held) > (self._signal.limit or _FAR * self._signal.deviation))
            )
            values[done:stop] = held.clip(-limit, limit) * np.exp(-self._signal.decay * age)
            self.stale += int(np.count_nonzero(age))
            first = len(self._steps.time) - 1 if more else rows[-1]
            self._steps, done = Steps._make(column[first:] for column in self._steps), stop
            if more:
                self.add(more)
        return values


def offered_signals(data: TickData) -> list[str]:
    """Those that can be worked out from this data."""
    return [name for name, (columns, _) in _NEEDS.items() if columns <= data.columns]


def returns_of_others(data: TickData) -> list[str]:
    return [f"{name}.{RETURN}" for name in data.others]


def fades_by_design(data: TickData, name: str) -> bool:
    return kind_of_signal(name) in (ORDER_FLOW, RETURN) and name not in data.observations


def check_available(data: TickData, name: str) -> None:
    if name in data.observations or name in offered_signals(data):
        return
    instrument, _, kind = name.rpartition(".")
    if instrument in data.others:
        check_choice("--signal", kind, (RETURN, *_NEEDS))
        if kind != RETURN and (other := data.others[instrument]):
            check_available(other, kind)
        return
    if instrument and kind in (RETURN, *_NEEDS):
        cure = f"Give its data too, with --data {instrument}=FILE after the first instrument's."
        raise InputError(f"the signal '{name}' is of no further instrument", cure, file=data.label)
    if name in _NEEDS:
        cure = "Give such data, or leave that signal out."
        raise InputError(f"the signal '{name}' needs {_NEEDS[name][1]}", cure, file=data.label)
    if re.search(r"[/\\]|\.(csv|parquet|txt|tsv|jsonl?|feather|gz|zip)(:|$)", name):
        raise InputError("there is no such file", "Check its path.", file=name, place="--signal")
    cure = (
        f"Give the title of a column, a file to join with --signal FILE, {' or '.join(_NEEDS)}. "
        "In Python, name it in the `signals` of read_ticks."
    )
    raise InputError(f"has no signal '{name}'", cure, file=data.label)


def signal_reader(data: TickData, signal: Signal, stretch: Stretch) -> SignalReader:
    """For instants within the stretch. A column takes the place of a built-in signal of the same name."""
    check_available(data, signal.name)
    if signal.name in data.observations:
        return SignalReader(signal, [observed_steps(signal, *data.observations[signal.name])], is_column=True)
    source = data.others.get(signal.name.rpartition(".")[0], data)
    return SignalReader(signal, _derived_steps(source, signal, stretch) if source else ())


def _derived_steps(data: TickData, signal: Signal, stretch: Stretch) -> Iterator[Steps]:
    """A signal depends on its day so far. Windows come in order, so each resumes from the one before."""

    def rows_after(start: int, end: int) -> Iterator[pl.DataFrame]:
        for rows in data.batches(Stretch(start, end)):
            yield from filter(len, [rows[int(rows["time"].to_numpy().searchsorted(start, "right")) :]])

    opening = latest_opening(data, stretch.start)
    afresh = _Progress(signal, opening - 1, DerivedSteps(signal, opening), [])
    saved = _LATEST.setdefault(data, {}).get(signal.name, afresh)
    is_earlier_today = saved.signal == signal and opening <= saved.until <= stretch.start
    _, until, make, standing = deepcopy(saved) if is_earlier_today else afresh
    for steps in map(make.of, rows_after(until, stretch.start)):
        standing = [Steps._make(column[-1:].copy() for column in steps)] if len(steps.time) else standing
    _LATEST[data][signal.name] = _Progress(signal, stretch.start, deepcopy(make), standing)
    yield from standing
    yield from map(make.of, rows_after(*stretch))


def observed_steps(signal: Signal, times: Integers, values: Floats) -> Steps:
    """A value holds for the signal's own lifetime, 1/decay, and is stale after that."""
    hold = round(min(1 / signal.decay, _LONGEST_HOLD) * SECOND)
    return Steps(times, values, times + hold)


class DerivedSteps:
    """Works out a built-in signal from clean rows, a batch at a time, from `start` on."""

    def __init__(self, signal: Signal, start: int) -> None:
        self._signal, self._mean = signal, signal.mean or 0.0
        self._value, self._was_known = 0.0, False
        self._sums, self._last_trade = np.zeros(FLOW_SUMS), start
        self._price, self._last_row = 0.0, start

    def of(self, rows: pl.DataFrame) -> Steps:
        kinds = {BOOK_IMBALANCE: self._imbalance, ORDER_FLOW: self._flow, RETURN: self._return}
        return kinds[kind_of_signal(self._signal.name)](rows)

    def _return(self, rows: pl.DataFrame) -> Steps:
        """The sum of the price's moves in basis points, each faded by its age."""
        times, prices = rows["time"].to_numpy(), rows["price"].to_numpy()
        earlier = np.append(self._price or prices[0], prices[:-1])
        is_recent = np.diff(times, prepend=self._last_row) <= _LONGEST_MOVE * SECOND
        moved = np.flatnonzero((prices != earlier) & (earlier != 0) & is_recent)
        self._price, self._last_row, times = prices[-1], times[-1], times[moved]
        values = BASIS_POINTS * (prices[moved] - earlier[moved]) / np.abs(earlier[moved])
        spans = np.diff(times, prepend=self._last_trade) / SECOND
        _fade_moves(spans, float(self._signal.decay), self._sums, values)
        self._last_trade = times[-1] if len(times) else self._last_trade
        return Steps(times, values - self._mean, times)

    def _imbalance(self, rows: pl.DataFrame) -> Steps:
        """A quote holds until the next. Where that has no sizes, the last imbalance fades."""
        bid, ask = (rows[name].to_numpy() for name in ("bid_size", "ask_size"))
        with np.errstate(all="ignore"):
            imbalance = (bid - ask) / (bid + ask)
        known = np.append(self._was_known, np.abs(imbalance) <= 1)
        values = np.append(self._value, imbalance - self._mean)
        values = values[np.maximum.accumulate(np.arange(len(known)) * known)]
        self._value, self._was_known, changes = values[-1], known[-1], known[1:] | known[:-1]
        times = rows["time"].to_numpy()[changes]
        return Steps(times, values[1:][changes], np.where(known[1:][changes], _NEVER, times))

    def _flow(self, rows: pl.DataFrame) -> Steps:
        traded = rows["size"].to_numpy() > 0
        times, sizes, flows = (rows[name].to_numpy()[traded] for name in ("time", "size", "flow"))
        spans, values = np.diff(times, prepend=self._last_trade) / SECOND, np.empty(len(times))
        sizes, flows = np.nan_to_num([sizes, flows])
        _fade_flow(spans, sizes, flows, float(self._signal.decay), self._sums, values)
        self._last_trade = times[-1] if len(times) else self._last_trade
        return Steps(times, values - self._mean, times)


@kernel
def _fade_moves(spans: Floats, decay: float, sums: Floats, moves: Floats) -> None:
    for row in range(len(spans)):
        sums[0] = moves[row] = sums[0] * math.exp(-decay * spans[row]) + moves[row]


@kernel
def _fade_flow(spans: Floats, sizes: Floats, flows: Floats, decay: float, sums: Floats, out: Floats) -> None:
    for row in range(len(spans)):
        out[row] = flow_after_trade(sums, decay, spans[row], sizes[row], flows[row])
