"""An outside feed as a market: its quotes are put on the clock, recorded, and given as ticks."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from functools import partial
from itertools import islice
from pathlib import Path
from time import monotonic, time

import polars as pl

from market.data.options import SECOND
from market.data.tick_data import Stretch
from market.model.definition import SECONDS, MarketModel
from market.replay.book import BookMerger
from market.replay.clock_merger import ClockMerger
from market.replay.trades import recorded_trades
from market.signals import per_second
from market.support.files.writing import append_whole
from market.support.formatting import counted, duration
from market.support.log import logger
from market.ticks.book import BookTicks
from market.ticks.prices import Ticks
from market.venue.events import DAY
from simulator.live.feed.intake import Intake
from simulator.live.feed.messages import MessageReader, Quote
from simulator.live.feed.opening import Opening
from simulator.live.feed.rows import FeedRows
from simulator.live.options import LONGEST_OUTAGE
from simulator.live.pace import Pace
from simulator.scenario.instruments import InstrumentSpec
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import MarketDetails

_LOOK_EVERY = 0.002  # seconds
_MOST_AT_ONCE = 1000
_PEEK_SECONDS, _MOST_PEEKED = 0.5, 200
_EARLIEST_DATE = 1e8  # in seconds since 1970; a smaller time counts from something else


class Feed:
    """With a `pace`, a quote's time is when it arrives. In lock-step it is the quote's own `time`.

    It is of the scenario's first instrument, unless it is given a `further` one.
    """

    def __init__(
        self,
        scenario: Scenario,
        intake: Intake,
        pace: Pace | None,
        timeout: float,
        further: InstrumentSpec | None = None,
    ) -> None:
        self._further, self.peers = further, list[Feed]()
        self.scenario, self._intake, self._pace, self._timeout = scenario, intake, pace, timeout
        self._unit = SECONDS[scenario.time_unit] * SECOND
        self._messages = MessageReader(needs_time=pace is None)
        self.counts, self.refused = self._messages.counts, self._messages.refused
        self._waiting: deque[tuple[float, Quote]] = deque()  # each with its time of arrival
        self._opening, self._latest, self._warnings = Quote(), 0, list[str]()
        self._opened_at = self._heard_at = self._longest_silence = 0.0  # in wall seconds
        self._priced_at = 0  # the time of the latest message that set the price
        self._quoted_at = 0  # the time of the latest message
        self._early = 0  # quotes that came before a paced clock started
        self.every_row = False  # whether any agent wants a tick for each quote
        self._trades: pl.DataFrame | None = None  # they are kept from when they are first asked for

    async def open(self) -> float:
        """Wait for the first whole quote, and return its price."""
        scenario = self.scenario
        needs_quotes = bool(scenario.book) or scenario.impact.half_spread == "quoted"
        opening = self._gathered = Opening(
            needs_quotes=not self._further.watch_only if self._further else needs_quotes
        )
        since, patience = monotonic(), self._timeout
        while not opening.is_whole:
            self._waiting.extendleft(reversed(opening.overdue_trades(self._timeout)))
            if self._read():
                self._opened_at, quote = self._waiting.popleft()
                opening.add(self._opened_at, quote)
            else:
                await asyncio.sleep(_LOOK_EVERY)
            if monotonic() - since > patience and not opening.is_whole:
                logger().info(
                    (f"{self._further.name}: " if self._further else "") + opening.progress(self._messages)
                )
                since, patience = monotonic(), 2 * patience
        return self._begin()

    @property
    def origin(self) -> float:
        """The feed's own time at which the run starts, in lock-step."""
        return self._opening.time or 0.0

    async def start_at(self, origin: float) -> float:
        """Take the quotes up to that time into the opening one, and return its price."""
        since = monotonic()
        while self._read() or monotonic() - since < self._timeout:
            if not self._waiting:
                await asyncio.sleep(_LOOK_EVERY)
                continue
            if (self._waiting[0][1].time or 0.0) > origin:
                break
            since, (arrival, quote) = monotonic(), self._waiting.popleft()
            if any(getattr(quote, side) for side in self.rows.sides):
                self._gathered.add(arrival, quote)
        self._gathered.quote.time = origin
        return self._begin()

    def _begin(self) -> float:
        first = self._opening = self._gathered.quote
        self._heard_at, scenario = self._opened_at, self.scenario
        name, further = self._further.name if self._further else None, scenario.instrument_names[1:]
        signals = [
            signal
            for signal in per_second(scenario.market.signals or (), SECONDS[scenario.time_unit])
            if name == (source if (source := signal.name.rpartition(".")[0]) in further else None)
        ]
        self.rows = FeedRows(first, signals, name)
        self._first = self.rows.take([0], [first])
        return float(self._first[0]["price"][0])

    async def peek(self) -> list[Quote]:
        """Return the opening quote, and those that follow it within a moment. They stay to be played."""
        deadline = monotonic() + _PEEK_SECONDS
        while len(self._waiting) < _MOST_PEEKED and monotonic() < deadline:
            if not self._take_arrivals():
                await asyncio.sleep(_LOOK_EVERY)
        return [self._opening, *(quote for _, quote in islice(self._waiting, _MOST_PEEKED))]

    def warnings(self) -> list[str]:
        found = [*self._warnings, *self._messages.warnings(), *self.rows.warnings()]
        scenario = self.scenario
        if (
            self._pace
            and (stale := -self._pace.time_at(self._opened_at) * self._unit / SECOND) > 1
            and self._early
        ):
            found.append(
                f"{counted(self._early, 'message')} came while the agents were starting, and were played "
                f"at time 0, so the first price is {duration(stale)} stale"
            )
        if self._longest_silence > self._timeout:
            found.append(
                f"the feed fell silent for {duration(self._longest_silence)}, while its last price held"
            )
        needs_trades = (
            self.rows.has_sizes if self._further else scenario.book or scenario.objective.max_participation
        )
        if needs_trades and not self.rows.has_trades:
            found.append(
                "the feed had no trades, so there was no volume, and resting orders cannot be judged"
            )
        return found

    def details(self) -> MarketDetails:
        """Time 0 is by the feed's own clock, or else the wall's. Ask again once a paced clock starts."""
        start = self._opening.time
        if start is None:
            start = time()
        elif self._pace:
            start -= self._pace.time_at(self._opened_at) * self._unit / SECOND
        trades = partial(recorded_trades, self._take_trades, 0, self._unit)
        return MarketDetails(start if start > _EARLIEST_DATE else None, start % DAY, trades)

    def _take_trades(self, stretch: Stretch) -> pl.DataFrame:
        """Return those after its start and up to its end, in the feed's time. No earlier one is kept."""
        kept = self._first[1] if self._trades is None else self._trades
        self._trades = kept.filter(pl.col("time") > stretch.start)
        return self._trades.filter(pl.col("time") <= stretch.end)

    async def ticks(self, record: Path) -> AsyncIterator[Ticks | BookTicks]:
        scenario, (rows, trades, lines) = self.scenario, self._first
        clock = (scenario.horizon, scenario.steps, scenario.time_unit)
        model, readers = (
            (MarketModel(), []) if self._further else (scenario.market, list(self.rows.readers.values()))
        )
        merger = ClockMerger(model, rows["price"][0], *clock, signals=readers, every_row=self.every_row)
        book = BookMerger(merger, rows.columns, zero_has_gone=False) if scenario.book else None
        append_whole(record, self.rows.header)
        while True:
            append_whole(record, lines)
            if self._trades is not None:
                self._trades = pl.concat([self._trades, trades])
            for ticks in book.push(rows, trades, 0) if book else merger.push(rows, 0):
                if self._pace:
                    self._pace.note_tick(float(ticks.time[0]))
                yield ticks
            if merger.finished:
                return
            rows, trades, lines = self.rows.take(*zip(*await self._next_quotes(merger), strict=True))

    def _read(self) -> bool:
        """Returns whether any quote is waiting. The rest stay on disk until these are played."""
        while not self._waiting and self._take_arrivals():
            pass
        return bool(self._waiting)

    def _take_arrivals(self) -> bool:
        arrivals = self._intake.read()
        self._waiting.extend((each.time, quote) for each in arrivals if (quote := self._messages.read(each)))
        return bool(arrivals)

    async def _next_quotes(self, merger: ClockMerger) -> list[tuple[int, Quote]]:
        """Each with its time. An empty quote holds the price, and so only moves the clock on."""
        since, due = monotonic(), list[tuple[int, Quote]]()
        while not due:
            await asyncio.sleep(0)
            while self._read() and len(due) < _MOST_AT_ONCE:
                since, (arrival, quote) = monotonic(), self._waiting.popleft()
                if (at := self._time_of(arrival, quote)) is not None:
                    if at > merger.length:
                        return due + self._end(merger.length, at)
                    self._latest = self._quoted_at = at
                    due.append((at, quote))
            if self._pace and not self._waiting:
                self._longest_silence = max(self._longest_silence, monotonic() - self._heard_at)
                if (
                    (now := round(self._pace.now() * self._unit)) >= merger.next_clock
                    or due
                    or self._holds_up_a_peer()
                ):
                    self._latest = min(max(now, self._latest + 1), merger.length)
                    return due + [(self._latest, Quote())] * (not due or due[-1][0] < self._latest)
            elif not due and monotonic() - since > (
                LONGEST_OUTAGE if self._messages.is_down else self._timeout
            ):
                self._warnings.append(
                    f"the feed fell silent after {self._latest / SECOND:g} s; its last price held to the end"
                )
                return [(merger.length, Quote())]
            if not due:
                await asyncio.sleep(_LOOK_EVERY)
        return due

    def _holds_up_a_peer(self) -> bool:
        return any(peer._quoted_at > self._latest or peer._read() for peer in self.peers)

    def _time_of(self, arrival: float, quote: Quote) -> int | None:
        """In nanoseconds from the opening, or None if refused. Two with one time go a nanosecond apart."""
        if self._pace:
            at = round(self._pace.time_at(arrival) * self._unit)
            self._early += at < 0
            self._heard_at = arrival
        elif (
            at := round(((quote.time or 0.0) - self.origin) * 1e6) * 1000
        ) < self._priced_at:  # a trade that is stamped a little ahead of the quotes costs none of them
            late = duration((self._priced_at - at) / SECOND)
            self._messages.refuse("out of order", f"its time is {late} before that of the last price")
            return None
        if not quote.tells(*(sides := self.rows.sides)):
            wanted = " or ".join(map(repr, sides))
            self._messages.refuse("malformed", f"it has no {wanted}, which the feed began with")
            return None
        if any(getattr(quote, side) for side in sides):
            self._priced_at = at
        return max(at, self._latest + 1)

    def _end(self, length: int, beyond: int) -> list[tuple[int, Quote]]:
        """The last row, if one is needed, when the next quote lies `beyond` the horizon."""
        if not self._pace and 2 * (length - self._latest) > length:
            self._warnings.append(
                f"after {duration(self._latest / SECOND)}, the feed's time jumped by "
                f"{duration((beyond - self._latest) / SECOND)}, past the horizon, so one price held for most "
                "of the run; check that the first quote is fresh, and that times are in seconds"
            )
        return [(length, Quote())] * (self._latest < length)
