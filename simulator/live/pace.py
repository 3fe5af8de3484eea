"""The paced clock: market time follows wall time, from one fixed origin, so it cannot drift."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from time import monotonic

from market.ticks.joint import Chunk
from market.venue.reactive.market import Span

_MOST_AT_ONCE = 64  # when the market is behind, answers still get in between
_SHORTEST_SPAN = 0.002  # wall seconds


class Pace:
    def __init__(self, units_a_second: float) -> None:
        self._rate, self._origin = units_a_second, monotonic()
        self.longest_lag = 0.0  # wall seconds by which a tick went out late

    def start(self) -> None:
        self._origin = monotonic()

    def now(self) -> float:
        return self.time_at(monotonic())

    def time_at(self, moment: float) -> float:
        """`moment` is by the monotonic clock, which all processes share."""
        return (moment - self._origin) * self._rate

    def seconds_until(self, time: float) -> float:
        return (time - self.now()) / self._rate

    def note_tick(self, time: float) -> None:
        self.longest_lag = max(self.longest_lag, -self.seconds_until(time))

    async def release(self, chunks: Iterable[Chunk | Span]) -> AsyncIterator[Chunk | Span]:
        """Each tick when its time comes. A reactive market, whose ticks are not known, follows the clock."""
        reached = 0.0
        for chunk in chunks:
            if isinstance(chunk, Span):
                paths = chunk.paths
                while reached < chunk.until:
                    await asyncio.sleep(max(self.seconds_until(reached) + _SHORTEST_SPAN, 0))
                    self.note_tick(reached)
                    reached = min(self.now(), chunk.until)
                    yield Span(reached, paths)
                    paths = range(0)
                continue
            start = 0
            while start < len(chunk.time):
                await asyncio.sleep(max(self.seconds_until(float(chunk.time[start])), 0))
                self.note_tick(float(chunk.time[start]))
                stop = min(
                    max(int(chunk.time.searchsorted(self.now(), "right")), start + 1), start + _MOST_AT_ONCE
                )
                yield chunk.part(start, stop)
                start = stop
