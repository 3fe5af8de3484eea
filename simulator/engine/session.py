"""One path, played by one setup: its agents are started, and are awaited on the asyncio loop."""

import asyncio
import math
import types
from collections.abc import AsyncIterable, Callable, Generator, Iterable, Iterator, Sequence
from time import perf_counter
from typing import Any

from msgspec.structs import replace

from agents.functions.signature import sends_orders
from agents.order_replay import BACK, LOST
from market.model.definition import MarketModel
from market.ticks.joint import Chunk
from market.venue.reactive.market import Span, next_time
from market.venue.terms import Impact
from simulator.blocking import wait_for
from simulator.engine.policies import why_in_python
from simulator.engine.recorded import Chunks, Recorder
from simulator.engine.recording import Recording
from simulator.engine.slot import AgentSlot, Failure
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

_PAUSE_EVERY = 0.02  # seconds between turns for other tasks, and for Ctrl-C
_RECORD_EVERY = 0.5  # seconds, so that slow agents show progress, and a kill takes little with it
_LONGEST_BATCH = 16_384


class Session:
    """On a book, `setup` must have been completed by its market."""

    def __init__(
        self,
        setup: Setup,
        recorders: Sequence[Recorder] = (),
        *,
        record_beliefs: bool = False,
        first_agent: int = 0,
    ) -> None:
        """`first_agent` is the number that recorders know its first agent by."""
        self._first_agent = first_agent
        self._setup, self._recorders, self._record_beliefs = setup, recorders, record_beliefs
        self.scenario = setup.scenario
        self.on_failure: Callable[[str, Failure], None] = lambda name, failure: None
        self._outside: list[AgentSlot] = []  # the agents that answer between ticks
        self._batch = 1  # ticks to play before other tasks get a turn

    def why_not_compiled(self, slot: AgentSlot) -> str | None:
        """Of a function that sends orders. It may have begun compiled, and then failed a check."""
        if function := self.stepper.engine.functions.get(slot.index):
            return function.compiled.why_not if function.in_python else None
        spec = self.scenario.agents[slot.index]
        strategy = self._setup.strategy(spec)
        return why_in_python(self._setup, spec) if strategy and sends_orders(strategy) else None

    def play_now(self, price: float, chunks: Chunks) -> None:
        """Start and play from ordinary code. Only agents in Python need an event loop."""
        if not isinstance(chunks, Iterable) or not all(map(self._is_compiled, self.scenario.agents)):
            return wait_for(self.play_from(price, chunks))
        self._open(price)
        for slot in self.slots:
            with self.stepper.guarding(slot):
                self.stepper.seat(slot, compiled=True)
        self.stepper.begin()
        for _ in (turn for chunk in chunks for turn in self.recording.load(chunk)):
            with self.recording.what_is_played():
                self.stepper.play(len(self.exchange.ticks.time))
        return None

    async def play_from(self, price: float, chunks: Chunks) -> None:
        await self.start(price)
        await play_together([self], chunks)

    async def start(self, price: float) -> None:
        """Make and brief the agents, before `play_chunk`."""
        self._open(price)
        for slot, spec in zip(self.slots, self.scenario.agents, strict=True):
            with self.stepper.guarding(slot):
                briefing = self.stepper.seat(slot, compiled=self._is_compiled(spec))
                if not slot.compiled:
                    await slot.call("on_start", briefing)
        self._outside = [slot for slot in self.slots if slot.answers_between_ticks]
        self.stepper.begin()

    async def play_chunk(self, chunk: Chunk | Span) -> None:
        for _ in self.recording.load(chunk):
            with self.recording.what_is_played():
                await self._play_until_due()

    async def finish(self) -> None:
        self.stepper.gateway.show_orders()
        for slot in self.slots:
            await self.stepper.tell(slot, "on_end", self.stepper.views.account(slot.index))

    def _open(self, price: float) -> None:
        self.recording = Recording(self._setup, price, self._recorders, self.on_failure, self._first_agent)
        self.stepper, self.first_price = self.recording.stepper, price
        self.exchange, self.slots = self.stepper.exchange, self.stepper.slots
        self.stepper.records_beliefs = self._record_beliefs

    def _is_compiled(self, spec: AgentSpec) -> bool:
        if (function := self._setup.strategy(spec)) and not sends_orders(function):
            return False  # one path of a function that returns a rate takes less time than compiling it would
        return not why_in_python(self._setup, spec)

    async def _play_until_due(self) -> None:
        """Play on, until the loaded ticks end or it is time to record."""
        due, clock = perf_counter() + _RECORD_EVERY, self.stepper.gateway.clock
        deadline, engine = due if self._recorders else None, self.stepper.engine
        while (left := engine.ticks_left) and (started := perf_counter()) < due:
            batch = min(self._batch, left)
            stop = clock.tick + batch
            while clock.tick < stop and engine.ticks_left and not (deadline and perf_counter() > deadline):
                self._take_from_outside()
                until = clock.tick + 1 if self._outside else stop
                await _on_the_loop(self.stepper.decisions(until, deadline))
            slow = perf_counter() - started > _PAUSE_EVERY
            self._batch = max(batch // 4, 1) if slow else min(self._batch + 3 * batch, _LONGEST_BATCH)
            await asyncio.sleep(0)

    def _take_from_outside(self) -> None:
        """Send the answers that came before the next tick, each at its own time.

        A reactive market knows only when its next step comes, and so pauses when it passes a later answer.
        """
        gateway, reactive, pause = self.stepper.gateway, self.stepper.engine.reactive, math.inf
        for slot in self._outside:
            answers, slot.may_be_routed = slot.agent.between_ticks, self.exchange.on_book
            before = (
                next_time(reactive, self.scenario.horizon)
                if reactive
                else self.exchange.ticks.time[gateway.clock.tick]
            )
            while answers and answers[0][0] < before and not slot.failure:
                time, answer = answers.popleft()
                with self.stepper.guarding(slot):
                    if answer in (LOST, BACK):
                        (gateway.suspend if answer == LOST else gateway.resume)(slot.index)
                    elif (answer := self.stepper.checked(answer)) is not None:
                        gateway.send(slot.index, answer, time)
            pause = min(pause, answers[0][0]) if answers and not slot.failure else pause
        if reactive:
            reactive.place.pause = pause


async def play_together(sessions: Sequence[Session], chunks: Chunks) -> None:
    """Play started sessions to their end. They take turns, a chunk at a time."""
    if isinstance(chunks, AsyncIterable):
        async for chunk in chunks:
            for session in sessions:
                await session.play_chunk(chunk)
    else:
        for chunk in chunks:
            for session in sessions:
                await session.play_chunk(chunk)
    for session in sessions:
        await session.finish()


@types.coroutine
def _on_the_loop(decisions: Iterator[Any]) -> Generator[Any, Any, None]:
    """Hand the event loop whatever the agents wait for."""
    yield from decisions


def brief_setup(scenario: Scenario) -> Setup:
    """One step of a built-in agent on this scenario's venue, which is enough to load the loop's kernels."""
    brief = Scenario(
        time_unit="second",
        horizon=1.0,
        steps=1,
        market=MarketModel(initial_price=1.0),
        impact=Impact(temporary=1.0),
        venue=scenario.venue and replace(scenario.venue, hidden_flow=None),
        agents=(AgentSpec(type="latent-alpha", name="a"),),
    )
    return Setup("", brief, {})
