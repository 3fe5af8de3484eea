"""One path, played by one setup on the asyncio loop: its agents are started, played and recorded."""

import asyncio
from collections.abc import AsyncIterable, Callable, Sequence
from contextlib import nullcontext
from time import perf_counter

import numpy as np

from agents.functions.signature import sends_orders
from agents.routing.follower import USERS_OWN
from agents.routing.loading import find_router
from market.book_ticks import BookTicks
from market.joint_ticks import JointTicks
from market.model.definition import MarketModel
from market.support.numerics.jit import Records, copied
from market.ticks import Ticks
from market.venue.book_source import quotes_at
from market.venue.state import Event, OrderTotals
from market.venue.terms import Impact
from simulator.engine.book_figures import BookFigures, tally_for
from simulator.engine.engine import EVERY_TICK, NO_TICK, Engine
from simulator.engine.policies import why_in_python
from simulator.engine.recorded import Chunk, Chunks, Recorded, Recorder
from simulator.engine.slot import AgentSlot, Failure
from simulator.engine.turns import Turns
from simulator.interrupts import uninterrupted
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

_PAUSE_EVERY = 0.02  # seconds between turns for other tasks, and for Ctrl-C
_RECORD_EVERY = 0.5  # seconds, so that slow agents show progress, and a kill takes little with it
_LONGEST_BATCH = 16_384
_RECORDED_BYTES, _LOADED_BYTES = 2**22, 2**24  # of ledgers for each tick and agent, in one load


class Session:
    """On a book, `setup` must have been completed by its market."""

    def __init__(
        self, setup: Setup, recorders: Sequence[Recorder] = (), *, record_beliefs: bool = False
    ) -> None:
        self._setup, self._recorders, self._record_beliefs = setup, recorders, record_beliefs
        scenario = setup.scenario
        self.slots = [AgentSlot(spec.name, index) for index, spec in enumerate(scenario.agents)]
        self.ticks = 0
        self.latest: Ticks | None = None  # ends with the last tick that was played
        self.on_failure: Callable[[str, Failure], None] = lambda name, failure: None
        self._tally = tally_for(scenario) if scenario.book else None
        self._events = bytearray()  # taken from the exchange, and not yet recorded
        self._batch = 1  # ticks to play before other tasks get a turn

    @property
    def time(self) -> float:
        return self.exchange.market.time

    @property
    def scenario(self) -> Scenario:
        return self._setup.scenario

    def book_figures(self, slot: AgentSlot) -> BookFigures | None:
        return (
            self._tally.figures(slot.index, OrderTotals.at(self.exchange.totals, slot.index))
            if self._tally
            else None
        )

    def why_not_compiled(self, slot: AgentSlot) -> str | None:
        """Of a function that sends orders. It may have begun compiled, and then failed a check."""
        function = self.engine.functions.get(slot.index)
        return function.compiled.why_not if function and function.in_python else slot.not_compiled_because

    async def start(self, price: float) -> None:
        """Make and brief the agents, before `play`."""
        scenario, self.first_price = self._setup.scenario, price
        times = EVERY_TICK if self._recorders else NO_TICK
        self.engine = Engine(scenario, price, times, with_instruments=self._setup.plays_instruments)
        self.exchange, self.engine.progress.tracks_equity = self.engine.exchange, scenario.is_for_profit
        self._turns = Turns(self.engine, self.slots, self._take_events, self.on_failure)
        for slot, spec in zip(self.slots, scenario.agents, strict=True):
            with self._turns.guarding(slot):
                await self._seat(slot, spec)
        self._turns.begin()
        self.engine.prepare()

    async def play(self, chunks: Chunks) -> None:
        if isinstance(chunks, AsyncIterable):
            async for chunk in chunks:
                await self._play_chunk(chunk)
        else:
            for chunk in chunks:
                await self._play_chunk(chunk)
        for slot in self.slots:
            await self._turns.call(slot, "on_end", self._turns.final_account(slot))

    async def play_from(self, price: float, chunks: Chunks) -> None:
        await self.start(price)
        await self.play(chunks)

    async def _seat(self, slot: AgentSlot, spec: AgentSpec) -> None:
        briefing, function = self._setup.scenario.briefing(spec, self.first_price), self._setup.strategy(spec)
        slot.take(self._setup.make(spec))
        # One path of a function that returns a rate takes less time than compiling it would.
        if not function or sends_orders(function):
            reason = why_in_python(self._setup, spec)
            slot.compiled, slot.not_compiled_because = not reason, reason if function else None
        if slot.compiled:
            self.engine.seat_compiled(slot.index, slot.agent, briefing)
            if (seat := self.engine.seats[slot.index]).regimes:
                slot.given_belief = self.engine.policies.running[seat.policy].belief.copy()
        else:
            await slot.call("on_start", briefing)
        if briefing.venue:
            router = find_router(spec.router)
            self.engine.seat_router(slot.index, router if isinstance(router, int) else USERS_OWN)
            if not isinstance(router, int):
                slot.router = router()
                slot.router.on_start(briefing)

    async def _play_chunk(self, whole: Chunk) -> None:
        most = max(
            16, (_RECORDED_BYTES if self._recorders else _LOADED_BYTES) // self.exchange.ledgers.nbytes
        )
        for start in range(0, len(whole.time), most):
            count = len((chunk := whole.part(start, start + most)).time)
            self.engine.load(chunk, count if self._recorders else 0)
            chunk = chunk.first if isinstance(chunk, JointTicks) else chunk
            for slot in self.slots:
                slot.beliefs = np.full((count, slot.beliefs.shape[1]), np.nan)
            while (first := self.exchange.cursor.tick) < count:
                try:
                    await self._play_until_due(chunk)
                finally:  # an interrupted run keeps every tick that it finished
                    with uninterrupted() if self._recorders else nullcontext():
                        self._record(chunk, slice(first, self.exchange.cursor.tick))

    async def _play_until_due(self, chunk: Ticks | BookTicks) -> None:
        """Play on, until the chunk ends or it is time to record."""
        due, cursor = perf_counter() + _RECORD_EVERY, self.exchange.cursor
        while (left := len(chunk.time) - cursor.tick) and (started := perf_counter()) < due:
            count = int(min(self._batch, left))
            stop, deadline = cursor.tick + count, due if self._recorders else None
            await self._turns.play(chunk, stop, deadline, record_beliefs=self._record_beliefs)
            slow = perf_counter() - started > _PAUSE_EVERY
            self._batch = max(count // 4, 1) if slow else min(self._batch + 3 * count, _LONGEST_BATCH)
            await asyncio.sleep(0)

    def _take_events(self) -> None:
        self.exchange.take_events(self._note_events)

    def _note_events(self, events: Records) -> None:
        if self._tally and len(events):
            others = self.engine.instruments
            self._tally.add_events(others.tally_events(events) if others else copied(events))
            if self._recorders:
                self._events += events.view(np.uint8).data

    def _record(self, chunk: Ticks | BookTicks, played: slice) -> None:
        ticks = (chunk if isinstance(chunk, Ticks) else chunk.ticks).part(played.start, played.stop)
        self._take_events()
        if not len(ticks.time):
            return
        if self._tally:
            self._tally.add_prices(ticks)
        if self.engine.instruments:
            self.engine.instruments.tally_prices()
        self.ticks, self.latest = self.ticks + len(ticks.time), ticks
        for slot, seat in zip(self.slots, self.engine.seats, strict=True):
            if regimes := seat.regimes:
                slot.give_beliefs(played, ticks.time, self.engine.state.belief[seat.policy, played, :regimes])
        if self._recorders:
            ledgers = copied(self.engine.state.history[played])
            beliefs = [slot.beliefs[played] for slot in self.slots]
            recorded = Recorded(ticks, ledgers, beliefs, self.exchange.multiplier)
            if isinstance(chunk, BookTicks):
                quotes = quotes_at(self.exchange.state.source, played)
                events, self._events = np.frombuffer(self._events, Event.dtype), bytearray()
                recorded = recorded._replace(quotes=quotes, events=events)
            if self.engine.instruments:
                others = self.engine.state.other_history[played].copy()
                recorded = recorded._replace(others=others, instruments=self.engine.names)
            for record in self._recorders:
                record(recorded)


def brief_setup(scenario: Scenario) -> Setup:
    """One step of a built-in agent on this scenario's venue, which is enough to load the loop's kernels."""
    brief = Scenario(
        time_unit="second",
        horizon=1.0,
        steps=1,
        market=MarketModel(initial_price=1.0),
        impact=Impact(temporary=1.0),
        venue=scenario.venue,
        agents=(AgentSpec(type="latent-alpha", name="a"),),
    )
    return Setup("", brief, {})
