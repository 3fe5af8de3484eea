"""One path, played by one setup: its agents are started, and given their turns on the asyncio loop."""

import asyncio
from collections.abc import AsyncIterable, Callable, Iterable, Sequence
from inspect import isawaitable
from time import perf_counter

from agents.functions.signature import sends_orders
from agents.order_replay import BACK, LOST
from agents.routing.follower import forecast_of
from market.model.definition import MarketModel
from market.support.errors import LARGEST_RATE
from market.ticks.joint import Chunk
from market.venue.terms import Impact
from simulator.blocking import wait_for
from simulator.engine.policies import why_in_python
from simulator.engine.recorded import Chunks, Recorder
from simulator.engine.recording import Recording
from simulator.engine.slot import AGENT_FAULTS, AgentSlot, Failure, is_forgiven
from simulator.engine.stepper import ORDER_TYPES
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

_PAUSE_EVERY = 0.02  # seconds between turns for other tasks, and for Ctrl-C
_RECORD_EVERY = 0.5  # seconds, so that slow agents show progress, and a kill takes little with it
_LONGEST_BATCH = 16_384


class Session:
    """On a book, `setup` must have been completed by its market."""

    def __init__(
        self, setup: Setup, recorders: Sequence[Recorder] = (), *, record_beliefs: bool = False
    ) -> None:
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
        for count in (count for chunk in chunks for count in self.recording.load(chunk)):
            with self.recording.what_is_played():
                self.stepper.play(count)
        return None

    async def play_from(self, price: float, chunks: Chunks) -> None:
        await self.start(price)
        await self.play(chunks)

    async def start(self, price: float) -> None:
        """Make and brief the agents, before `play`."""
        self._open(price)
        for slot, spec in zip(self.slots, self.scenario.agents, strict=True):
            with self.stepper.guarding(slot):
                briefing = self.stepper.seat(slot, compiled=self._is_compiled(spec))
                if not slot.compiled:
                    await slot.call("on_start", briefing)
        self._outside = [slot for slot in self.slots if slot.answers_between_ticks]
        self.stepper.begin()

    async def play(self, chunks: Chunks) -> None:
        if isinstance(chunks, AsyncIterable):
            async for chunk in chunks:
                await self._play_chunk(chunk)
        else:
            for chunk in chunks:
                await self._play_chunk(chunk)
        self.stepper.gateway.show_orders()
        for slot in self.slots:
            slot.news.append(("on_end", self.stepper.views.account(slot.index)))
            await self._tell(slot)

    def _open(self, price: float) -> None:
        self.recording = Recording(self._setup, price, self._recorders, self.on_failure)
        self.stepper, self.first_price = self.recording.stepper, price
        self.exchange, self.slots = self.stepper.exchange, self.stepper.slots

    def _is_compiled(self, spec: AgentSpec) -> bool:
        if (function := self._setup.strategy(spec)) and not sends_orders(function):
            return False  # one path of a function that returns a rate takes less time than compiling it would
        return not why_in_python(self._setup, spec)

    async def _play_chunk(self, chunk: Chunk) -> None:
        for count in self.recording.load(chunk):
            while self.stepper.gateway.clock.tick < count:
                with self.recording.what_is_played():
                    await self._play_until_due(count)

    async def _play_until_due(self, count: int) -> None:
        """Play on, until the loaded ticks end or it is time to record."""
        due, clock = perf_counter() + _RECORD_EVERY, self.stepper.gateway.clock
        deadline = due if self._recorders else None
        while (left := count - clock.tick) and (started := perf_counter()) < due:
            batch = min(self._batch, left)
            stop = clock.tick + batch
            while clock.tick < stop and not (deadline and perf_counter() > deadline):
                self._take_from_outside()
                await self._give_turns(clock.tick + 1 if self._outside else stop, deadline)
            slow = perf_counter() - started > _PAUSE_EVERY
            self._batch = max(batch // 4, 1) if slow else min(self._batch + 3 * batch, _LONGEST_BATCH)
            await asyncio.sleep(0)

    async def _give_turns(self, stop: int, deadline: float | None) -> None:
        """This is the hot path of agents in Python, and so keeps much in local names."""
        stepper, record_beliefs, least, most = self.stepper, self._record_beliefs, -LARGEST_RATE, LARGEST_RATE
        send, clock, on_book = stepper.send, stepper.gateway.clock, self.exchange.on_book
        orders, forecasts = ORDER_TYPES if on_book else (), stepper.engine.routes["forecast"].data
        for slot, on_tick, tick, account in stepper.decisions(stop, deadline):
            if slot.news and not await self._tell(slot):
                continue
            try:
                if (answer := on_tick(tick, account)) is not None:
                    if type(answer) not in orders:
                        if type(answer) is not float or not least <= answer <= most:
                            answer = await answer if isawaitable(answer) else answer
                            answer = stepper.checked(answer) if tick.time_left else None
                        slot.may_be_routed = on_book
                    if answer is not None and tick.time_left:
                        send(slot.index, answer, tick.time)
                if slot.may_be_routed:
                    forecasts[slot.index] = forecast_of(slot.agent)
            except AGENT_FAULTS as error:
                if not is_forgiven(error, tick.time_left):
                    stepper.stop(slot, error)
                continue
            if record_beliefs:
                slot.record_belief(clock.tick)

    async def _tell(self, slot: AgentSlot) -> bool:
        """Pass its news on. Returns whether the agent is still playing."""
        news, slot.news = slot.news, []
        try:
            for hook, event in () if slot.failure else news:
                await slot.call(hook, event)
        except AGENT_FAULTS as error:
            self.stepper.stop(slot, error)
        return not slot.failure

    def _take_from_outside(self) -> None:
        """Send the answers that came before the next tick, each at its own time."""
        gateway = self.stepper.gateway
        for slot in self._outside:
            answers, slot.may_be_routed = slot.agent.between_ticks, self.exchange.on_book
            before = self.exchange.state.ticks.time[gateway.clock.tick]
            while answers and answers[0][0] < before and not slot.failure:
                time, answer = answers.popleft()
                with self.stepper.guarding(slot):
                    if answer in (LOST, BACK):
                        (gateway.suspend if answer == LOST else gateway.resume)(slot.index)
                    elif (answer := self.stepper.checked(answer)) is not None:
                        gateway.send(slot.index, answer, time)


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
