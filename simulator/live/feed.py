"""An outside feed: quotes that someone else publishes, as ticks, and as a file that replays them."""

import asyncio
import math
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl
from msgspec import Meta, Struct

from market.data.notes import Notes
from market.data.options import SECOND
from market.data.rows.cleaning import Cleaner
from market.data.signals.values import SignalReader, observed_steps
from market.model.definition import SECONDS, signal_names
from market.replay import ClockMerger
from market.signals import per_second
from market.support.errors import LARGEST_NUMBER
from market.support.files.writing import append_whole
from market.ticks import Ticks
from simulator.live.pace import Pace
from simulator.live.wire import protocol
from simulator.live.wire.protocol import RefusedError
from simulator.scenario.schema import Scenario

_LARGEST_QUOTE = 4096
_MOST_WAITING = 200_000

_Price = Annotated[float, Meta(ge=0, le=LARGEST_NUMBER)]


class Quote(Struct):
    """A side that is missing or 0 keeps its previous value. `signals` are by name."""

    price: _Price | None = None
    bid: _Price | None = None
    ask: _Price | None = None
    time: Annotated[float, Meta(ge=0, le=9e9)] | None = None
    signals: dict[str, Annotated[float, Meta(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)] | None] | None = None


class Feed:
    """With a `pace`, a quote's time is when it arrives. In lock-step it is the quote's own `time`."""

    def __init__(self, scenario: Scenario, pace: Pace | None, timeout: float) -> None:
        self._scenario, self._pace, self._timeout = scenario, pace, timeout
        self._unit = SECONDS[scenario.time_unit] * SECOND
        self._waiting: deque[tuple[int, Quote]] = deque()
        self._arrived = asyncio.Event()
        self._opening = self._previous = Quote()
        self._sides: tuple[str, ...] = ()  # fixed by the first whole quote
        self._started, self._latest = False, 0
        self._cleaner = Cleaner(Notes(), signed=False)
        self._signals = per_second(scenario.market.signals or (), SECONDS[scenario.time_unit])
        self._readers = [SignalReader(signal) for signal in self._signals]
        self.warnings: list[str] = []

    @property
    def has_quotes(self) -> bool:
        return "bid" in self._sides

    def receive(self, payload: bytes) -> None:
        if len(payload) > _LARGEST_QUOTE:
            raise RefusedError("oversized")
        quote = protocol.parse(
            payload if payload.lstrip().startswith(b"{") else b'{"price":%s}' % payload, Quote
        )
        if (
            not any(getattr(quote, side) for side in self._sides or ("price", "bid", "ask"))
            and not quote.signals
        ):
            raise RefusedError("malformed")
        if quote.time is None and not self._pace:
            raise RefusedError("without the time that lock-step needs")
        if self._sides:
            self._queue(quote)
        else:
            first = self._opening
            first.price, first.bid, first.ask, first.time = (
                quote.price,
                quote.bid or first.bid,
                quote.ask or first.ask,
                quote.time,
            )
            first.signals = (first.signals or {}) | (quote.signals or {})
            self._sides = ("bid", "ask") if first.bid and first.ask else ("price",) if first.price else ()
        self._arrived.set()

    async def first_price(self) -> float:
        while not self._sides:
            self._arrived.clear()
            await self._arrived.wait()
        return float(self._cleaned([(0, self._opening)])["price"][0])

    async def ticks(self, record: Path) -> AsyncIterator[Ticks]:
        scenario, self._started = self._scenario, True
        clock, names = (scenario.horizon, scenario.steps, scenario.time_unit), signal_names(scenario.market)
        merger = ClockMerger(scenario.market, await self.first_price(), *clock, signals=self._readers)
        append_whole(record, ",".join(("time", *self._sides, *names)).encode() + b"\n")
        quotes = [(0, self._opening)]
        while True:
            due = [(at, quote) for at, quote in quotes if at <= merger.length] or [(merger.length, Quote())]
            rows = self._cleaned(due)
            lines = rows.select(
                pl.col("time").map_elements(lambda at: f"{at // SECOND}.{at % SECOND:09}", pl.String),
                *self._sides,
                *self._take_signals(due),
            )
            append_whole(record, lines.write_csv(include_header=False).encode())
            for ticks in merger.push(rows, origin=0):
                if self._pace:
                    self._pace.note_tick(float(ticks.time[0]))
                yield ticks
            if merger.finished:
                self.warnings += [text for each in self._readers for text in each.warnings("ticks").values()]
                return
            quotes = [] if quotes[-1][0] > merger.length else await self._next_quotes(merger)

    async def _next_quotes(self, merger: ClockMerger) -> list[tuple[int, Quote]]:
        """An empty quote holds the price, and so only moves the clock on."""
        self._arrived.clear()
        if not self._waiting:
            with suppress(TimeoutError):
                patience = (
                    self._pace.seconds_until(merger.next_clock / self._unit) if self._pace else self._timeout
                )
                await asyncio.wait_for(self._arrived.wait(), max(patience, 0.001))
        if self._pace:
            self._queue(Quote())
        elif not self._waiting:
            self.warnings.append(
                f"the feed fell silent after {self._latest / SECOND:g} s; its last price held to the end"
            )
            return [(merger.length + 1, Quote())]
        return [self._waiting.popleft() for _ in range(min(len(self._waiting), 1000))]

    def _queue(self, quote: Quote) -> None:
        if self._pace:
            at = max(round(self._pace.now() * self._unit) if self._started else 0, self._latest + 1)
        else:
            at = round(((quote.time or 0.0) - (self._opening.time or 0.0)) * 1e6) * 1000
            if quote == self._previous:
                raise RefusedError("duplicate")
            if at < self._latest // 1000 * 1000:
                raise RefusedError("out of order")
            # Two quotes with one time, such as a bid and then an ask, go a nanosecond apart.
            at, self._previous = max(at, self._latest + 1), quote
        if len(self._waiting) >= _MOST_WAITING and quote != Quote():
            raise RefusedError("too frequent")
        self._latest = at
        self._waiting.append((at, quote))

    def _take_signals(self, quotes: list[tuple[int, Quote]]) -> Iterator[pl.Series]:
        """Hands each signal's new values to its reader, and gives them as a column to record."""
        times = np.array([at for at, _ in quotes])
        for number, (signal, reader) in enumerate(zip(self._signals, self._readers, strict=True)):
            values = np.array([(quote.signals or {}).get(signal.name) for _, quote in quotes], np.float64)
            reader.add(observed_steps(signal, times[~np.isnan(values)], values[~np.isnan(values)]))
            yield pl.Series(str(number), values, nan_to_null=True)

    def _cleaned(self, quotes: list[tuple[int, Quote]]) -> pl.DataFrame:
        columns = {
            side: [float(getattr(quote, side) or math.nan) for _, quote in quotes] for side in self._sides
        }
        return self._cleaner.clean(pl.DataFrame({"time": [at for at, _ in quotes], **columns}))
