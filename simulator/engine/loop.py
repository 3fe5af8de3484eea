"""What the event loops of both venues share: starting and stopping agents, taking turns, and recording."""

import asyncio
import struct
from abc import ABC, abstractmethod
from collections.abc import AsyncIterable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from agents.agent import Briefing
from market.book_ticks import BookTicks
from market.support.numerics.jit import Floats, Records
from market.ticks import Ticks
from market.venue.events import Account
from market.venue.exchange import LEDGER, Exchange
from simulator.engine.book_figures import BookFigures
from simulator.engine.slot import AGENT_FAULTS, AgentSlot, Failure
from simulator.scenario.setup import Setup

RATE = list(LEDGER.names or ()).index("rate")
# The exchange's kernel writes each agent's view and ledger into numpy records, and every tick must turn
# them into a `Tick` and an `Account`. Indexing a record makes a numpy scalar of each field. Unpacking its
# bytes through a memoryview gives plain floats in one call, at a fifth of the cost. So the formats here
# must match the numbers of `Tick`, and the first three of `LEDGER`.
read_tick_numbers, read_account = struct.Struct("6d2q4d").unpack_from, struct.Struct("3d").unpack_from
_PAUSE_EVERY = 0.02  # seconds between turns for other tasks, and for Ctrl-C
_RECORD_EVERY = 0.5  # seconds, so that slow agents show progress, and a kill takes little with it
_LONGEST_BATCH = 1024
_RECORDED_BYTES = 2**22

# A slot, what to call, and the slot's view and ledger. Only a plain tuple unpacks fast enough.
_Turn = tuple[AgentSlot, Callable[..., Any], memoryview, "memoryview[float]"]


class Recorded(NamedTuple):
    """What happened at consecutive ticks, as of just after the agents acted."""

    ticks: Ticks
    ledgers: Records  # [tick, agent]
    beliefs: list[Floats]  # for each agent, [tick, regime]; no columns if it has no belief
    quotes: Floats | None = None  # of a book: [tick, (bid, ask)]
    events: Records | None = None  # of a book: its fills, cancellations and rejections


Recorder = Callable[[Recorded], None]
Chunks = Iterable[Ticks | BookTicks] | AsyncIterable[Ticks | BookTicks]


class Session(ABC):
    """One path, played by one setup."""

    def __init__(
        self, setup: Setup, exchange: Exchange, recorders: Sequence[Recorder], *, record_beliefs: bool
    ) -> None:
        self._setup, self._recorders, self._record_beliefs = setup, recorders, record_beliefs
        self.exchange, specs = exchange, setup.scenario.agents
        self.slots = [AgentSlot(spec.name, index, spec.latency) for index, spec in enumerate(specs)]
        self.ticks = 0
        self.latest: Ticks | None = None  # ends with the last tick that was played
        self.on_failure: Callable[[str, Failure], None] = lambda name, failure: None
        self._cells = [row.data for row in exchange.ledgers[:, None].view(np.float64)]
        self._turns: list[_Turn] = []
        self._fill_listeners: list[AgentSlot] = []
        self._regime_listeners: list[AgentSlot] = []
        self._regime = -1
        self._batch = 1  # ticks to play before other tasks get a turn

    @property
    def time(self) -> float:
        return float(self.exchange.venue["time"][0])

    def account(self, slot: AgentSlot) -> Account:
        return Account(*read_account(self._cells[slot.index]))

    def book_figures(self, slot: AgentSlot) -> BookFigures | None:
        return None

    async def play(self, chunks: Chunks) -> None:
        if isinstance(chunks, AsyncIterable):
            async for chunk in chunks:
                await self._play_chunk(chunk)
        else:
            for chunk in chunks:
                await self._play_chunk(chunk)
        for slot in self._playing:
            with self._guarding(slot):
                await slot.call("on_end", self.account(slot))

    async def play_from(self, price: float, chunks: Chunks) -> None:
        await self.start(price)
        await self.play(chunks)

    async def start(self, price: float) -> None:
        """Make and brief the agents, before `play`."""
        scenario = self._setup.scenario
        self.exchange.open(price)
        self.first_price = price
        for slot, spec in zip(self.slots, scenario.agents, strict=True):
            with self._guarding(slot):
                slot.take(self._setup.make(spec))
                await self._brief(slot, scenario.briefing(spec, price))
        playing, views = self._playing, self.exchange.views[:, None].view(np.uint8)
        self._fill_listeners = [slot for slot in playing if slot.listens("on_fill")]
        self._regime_listeners = [slot for slot in playing if getattr(slot.agent, "wants_regime", False)]
        # Remote agents are all sent the tick first, so that they think at the same time.
        remote = [slot for slot in playing if hasattr(type(slot.agent), "_announce_remotely")]
        calls = [(slot, slot.agent._announce_remotely) for slot in remote]
        calls += [(slot, slot.on_tick) for slot in playing]
        self._turns = [(slot, call, views[slot.index].data, self._cells[slot.index]) for slot, call in calls]

    async def _brief(self, slot: AgentSlot, briefing: Briefing) -> None:
        await slot.call("on_start", briefing)

    @property
    def _playing(self) -> list[AgentSlot]:
        return [slot for slot in self.slots if not slot.failure]

    async def _play_chunk(self, chunk: Ticks | BookTicks) -> None:
        most, start = max(16, _RECORDED_BYTES // self.exchange.ledgers.nbytes), 0
        while start < len(chunk.time):
            start += await self._play_and_record(chunk.part(start, start + most))

    async def _play_and_record(self, chunk: Ticks | BookTicks) -> int:
        """Returns how many of the ticks were played before it was time to record."""
        ticks, table = self._load(chunk)
        for slot in self.slots:
            slot.beliefs = np.full((len(ticks.time), slot.beliefs.shape[1]), np.nan)
        ledgers, played, due = bytearray(), 0, perf_counter() + _RECORD_EVERY
        try:
            while played < len(table) and (started := perf_counter()) < due:
                rows = range(len(table))[played : played + self._batch]
                played = await self._play_ticks(table, ticks, rows, ledgers, due)
                slow = perf_counter() - started > _PAUSE_EVERY
                self._batch = (
                    max(len(rows) // 4, 1) if slow else min(self._batch + 3 * len(rows), _LONGEST_BATCH)
                )
                await asyncio.sleep(0)
        finally:  # an interrupted run keeps every tick that it finished
            self.ticks += len(ledgers) // self.exchange.ledgers.nbytes if self._recorders else played
            self.latest = ticks.part(0, played) if played else self.latest
            self._record(ticks, np.frombuffer(ledgers, LEDGER).reshape(-1, len(self.slots)), played)
        return played

    def _record(self, ticks: Ticks, ledgers: Records, played: int, **of_book: Any) -> None:
        """`ledgers` is empty without recorders, and after an interruption may be longer than `played`."""
        beliefs = [slot.beliefs[: len(ledgers)] for slot in self.slots]
        for record in self._recorders if len(ledgers) else ():
            record(Recorded(ticks.part(0, len(ledgers)), ledgers, beliefs, **of_book))

    @abstractmethod
    def _load(self, chunk: Any) -> tuple[Ticks, Floats]:
        """The chunk's ticks, and those as the exchange reads them."""

    @abstractmethod
    async def _play_ticks(
        self, table: Floats, ticks: Ticks, rows: range, recorded: bytearray, due: float
    ) -> int:
        """Play these rows, or stop at the wall time `due`. Returns the next row."""

    @abstractmethod
    def _halt(self, slot: AgentSlot) -> None:
        """Stop the trading of an agent that has failed."""

    async def _tell_regime(self, regime: int) -> None:
        self._regime = regime
        for slot in self._regime_listeners:
            if not slot.failure:
                with self._guarding(slot):
                    await slot.call("on_regime", regime + 1)

    @contextmanager
    def _guarding(self, slot: AgentSlot) -> Iterator[None]:
        try:
            yield
        except AGENT_FAULTS as error:
            self._stop(slot, error)

    def _stop(self, slot: AgentSlot, error: BaseException) -> None:
        failure = slot.fail(error, self.time)
        self._turns = [turn for turn in self._turns if turn[0] is not slot]
        self._halt(slot)
        self.on_failure(slot.name, failure)
