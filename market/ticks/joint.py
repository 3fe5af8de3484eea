"""Several instruments' ticks on one clock. The others' changes become ticks of the first instrument too."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula, kernel
from market.ticks.book import ROW_TIME, BookTicks
from market.ticks.prices import Ticks, empty_ticks

_MOST_AT_ONCE = 32_768  # ticks, which then stay in the processor's cache


class JointTicks(NamedTuple):
    first: Ticks | BookTicks
    # For each tick, 0 if it is the first instrument's own. Otherwise it is k if the price of the k-th other
    # one changed, and −k if only its row did.
    changed: Integers
    others: tuple[BookTicks, ...]  # each reaches at least as far as `first`

    @property
    def time(self) -> Floats:
        return self.first.time

    def part(self, start: int, stop: int) -> "JointTicks":
        return JointTicks(self.first.part(start, stop), self.changed[start:stop], self.others)


Chunk = Ticks | BookTicks | JointTicks


class Joiner:
    """Takes each instrument's chunks as they are wanted. At one time, instruments go in the order given."""

    def __init__(self, count: int, horizon: float) -> None:
        self._horizon = horizon
        self._chunks: list[Ticks | BookTicks] = [None] * count  # type: ignore[list-item]
        self._changes = [(np.empty(0), np.empty(0, np.int64))] * count  # times and codes, still to be given
        self._prices, self._until, self._played = [np.nan] * count, -1.0, 0
        self._last: Ticks | None = None  # the first instrument's last tick so far

    @property
    def finished(self) -> bool:
        return self._until >= self._horizon

    def wanted(self) -> list[int]:
        """Return the instruments whose chunk is used up."""
        return [k for k, chunk in enumerate(self._chunks) if chunk is None or chunk.time[-1] <= self._until]

    def add(self, number: int, chunk: Ticks | BookTicks) -> None:
        self._chunks[number] = chunk
        if not number:
            self._played = 0
            return
        assert isinstance(chunk, BookTicks)
        times, prices = chunk.time, chunk.ticks.price
        moved = np.diff(prices, prepend=self._prices[number]) != 0
        shown = (moved | (chunk.row_only != 0)) & (times > 0) & (times < self._horizon)
        self._changes[number] = times[shown], np.where(moved[shown], number, -number)
        self._prices[number] = prices[-1]

    def take(self) -> JointTicks | None:
        """Return the next ticks, if there are any, up to at most the time that all chunks reach."""
        share = _MOST_AT_ONCE // len(self._chunks)
        ends = [chunk.time[-1] for chunk in self._chunks] + [
            times[share] for times, _ in self._changes if len(times) > share
        ]
        self._until, whole = min(ends), self._chunks[0]
        start, self._played = self._played, int(whole.time.searchsorted(self._until, "right"))
        times, codes = [whole.time[start : self._played]], [np.zeros(self._played - start, np.int64)]
        for number, (own_times, own_codes) in enumerate(self._changes):
            count = own_times.searchsorted(self._until, "right")
            times.append(own_times[:count])
            codes.append(own_codes[:count])
            self._changes[number] = own_times[count:], own_codes[count:]
        order = (time := np.concatenate(times)).argsort(kind="stable")
        if not len(order):
            return None
        changed, others = np.concatenate(codes)[order], self._chunks[1:]
        first = self._inserted(whole, start, time[order], changed)
        return JointTicks(first, changed, tuple(each for each in others if isinstance(each, BookTicks)))

    def _inserted(
        self, whole: Ticks | BookTicks, start: int, time: Floats, changed: Integers
    ) -> Ticks | BookTicks:
        ticks = whole if isinstance(whole, Ticks) else whole.ticks
        joint = empty_ticks(len(time), ticks.signals.shape[1], ticks.given_signals.shape[1])
        latest = np.empty(len(time), np.int64)
        _repeat_ticks(ticks, self._last or ticks, joint, start, changed, latest)
        joint = joint._replace(time=time)
        self._last = joint.part(len(time) - 1, len(time))
        if isinstance(whole, Ticks):
            return joint
        last_row = np.empty(len(time), np.int64)
        _find_rows(whole.rows, whole.last_row, latest, changed, time, last_row)
        row_only = np.maximum(whole.row_only.take(latest, mode="clip"), changed != 0)
        return whole._replace(ticks=joint, last_row=last_row, row_only=row_only)


def joined(streams: Sequence[Iterable[Ticks | BookTicks]], horizon: float) -> Iterator[JointTicks]:
    """Each stream runs to the horizon, and only the first may lack a book."""
    joiner, sources = Joiner(len(streams), horizon), list(map(iter, streams))
    while not joiner.finished:
        for number in joiner.wanted():
            joiner.add(number, next(sources[number]))
        if ticks := joiner.take():
            yield ticks


@kernel
def _repeat_ticks(
    own: Ticks, before: Ticks, joint: Ticks, start: int, changed: Integers, latest: Integers
) -> None:
    """Another instrument's tick repeats the first's last one, and lies in a hole if its next one does.

    `before` has the tick before `own`. `latest` gets the index of each repeated tick, which is −1 for that.
    """
    index = start - 1
    for tick in range(len(changed)):
        is_own = not changed[tick]
        latest[tick] = index = index + is_own
        if index >= 0:
            _copy_market(own, index, joint, tick)
        else:
            _copy_market(before, 0, joint, tick)
        joint.jumps[tick] = own.jumps[index] if is_own else 0
        joint.in_hole[tick] = own.in_hole[min(index + (not is_own), len(own.time) - 1)]


@formula
def _copy_market(source: Ticks, index: int, target: Ticks, tick: int) -> None:
    target.price[tick], target.half_spread[tick] = source.price[index], source.half_spread[index]
    target.bid_size[tick], target.ask_size[tick] = source.bid_size[index], source.ask_size[index]
    target.volume[tick], target.flow[tick] = source.volume[index], source.flow[index]
    target.turnover[tick], target.regime[tick] = source.turnover[index], source.regime[index]
    for signal in range(source.signals.shape[1]):
        target.signals[tick, signal] = source.signals[index, signal]
    for signal in range(source.given_signals.shape[1]):
        target.given_signals[tick, signal] = source.given_signals[index, signal]


@kernel
def _find_rows(
    rows: Floats, last_row: Integers, latest: Integers, changed: Integers, time: Floats, found: Integers
) -> None:
    row = 0
    for tick in range(len(time)):
        row = max(row, last_row[latest[tick]]) if latest[tick] >= 0 else row
        most = last_row[min(latest[tick] + 1, len(last_row) - 1)] if changed[tick] else row
        while row < most and rows[row + 1, ROW_TIME] <= time[tick]:
            row += 1
        found[tick] = row
