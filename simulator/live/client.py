"""Runs one agent in this process, against a market that is somewhere else."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from inspect import isawaitable
from typing import Any

from agents.closing import with_close_order
from agents.routing.follower import forecast_of
from market.support.errors import InputError
from market.support.log import logger
from market.venue.events import Account, Fill, Rejection
from market.venue.orders import Order
from market.venue.written_orders import write_orders
from simulator.engine.slot import (
    AGENT_FAULTS,
    AgentSlot,
    Failure,
    ReportedError,
    as_rate,
    is_forgiven,
    needs_no_book,
)
from simulator.errors import WorkerError
from simulator.live.wire import protocol
from simulator.live.wire.address import Address
from simulator.live.wire.briefings import Start, briefing_of
from simulator.live.wire.keys import KEY_VARIABLE, find_key
from simulator.live.wire.link import Link
from simulator.live.wire.protocol import (
    Answer,
    Decision,
    End,
    Event,
    Events,
    Fault,
    Info,
)
from simulator.live.wire.refusals import RefusedError, parse

_ASK_AGAIN = 0.25  # seconds of quiet before asking for what may have been lost
_GIVE_UP = 90.0
_MOST_WAITING = 1000
_LONGEST_FAULT = 4000
_MOST_UNTAKEN = 5000  # orders


async def find_run(address: Address, name: str, run: str | None) -> tuple[str, str]:
    """The run that has a seat of this name, and the seat's key."""
    if run and (key := find_key(run, name)):
        return run, key
    found: asyncio.Future[tuple[str, str]] = asyncio.get_running_loop().create_future()
    problem = InputError(
        f"no run has an open seat '{name}'", f"Start `latentalpha live` with --remote {name}."
    )
    lacks_key = False

    def receive(_topic: str, payload: bytes) -> None:
        nonlocal problem, lacks_key
        with suppress(RefusedError):
            info = parse(payload[: protocol.LARGEST_MESSAGE], Info)
            if name in info.seats and run in (None, info.run) and not found.done():
                if key := find_key(info.run, name):
                    found.set_result((info.run, key))
                elif not lacks_key:
                    lacks_key = True
                    cure = f"Set {KEY_VARIABLE} to the content of the key file that `live` named."
                    problem = InputError(f"there is no key here for seat '{name}' of run {info.run}", cure)
                    logger().warning(str(problem))

    async with Link(address, [protocol.topic("+", "info")], receive).opened():
        logger().info(f"Looking for a run with a seat called '{name}' at {address}.")
        try:
            return await asyncio.wait_for(found, _GIVE_UP)
        except TimeoutError:
            raise problem from None


class Client:
    """`make` is called only once the seat is claimed, since making an agent can take seconds."""

    def __init__(
        self,
        make: Callable[[], Any],
        address: Address,
        run: str,
        name: str,
        key: str,
        *,
        every_row: bool = False,
    ) -> None:
        self._make, self._key, self._seat = make, key.encode(), AgentSlot(name, 0)
        self._inbound, self._outbound = (protocol.topic(run, way, name) for way in ("to", "from"))
        self._link = Link(address, [self._inbound], self._receive)
        self._inbox: deque[Events] = deque(maxlen=_MOST_WAITING)
        self._has_messages = asyncio.Event()
        # Numbered from the clock, so that a restarted agent goes on above its old numbers.
        self._answer = Answer(1, time.time_ns() // 1000, 0, every_row=every_row)
        self._heard_at = self._asked_at = time.monotonic()
        self._time, self._taken, self._on_book = 0.0, 0, False
        self._recorded_until = 0
        self._outcome: Account | Failure | None = None

    async def play(self) -> Account | Failure:
        """The final account, or why the agent was stopped."""
        async with self._link.opened():
            self._reply(resend=True)
            asking = asyncio.create_task(self._ask_when_quiet())
            try:
                while self._outcome is None and await self._has_messages.wait():
                    self._has_messages.clear()
                    if asking.done():
                        asking.result()
                    while self._inbox and self._outcome is None:
                        await self._take(self._inbox.popleft())
            finally:
                asking.cancel()
            for _ in range(2):  # nobody will ask for the last answer again
                await asyncio.sleep(_ASK_AGAIN / 4)
                self._reply(resend=False)
        assert self._outcome is not None
        return self._outcome

    def _receive(self, _topic: str, payload: bytes) -> None:
        with suppress(RefusedError):
            body = protocol.signed_body(payload, self._inbound, self._key, protocol.LARGEST_MESSAGE)
            self._inbox.append(parse(body, Events))
            self._heard_at = time.monotonic()
            self._has_messages.set()

    async def _ask_when_quiet(self) -> None:
        while True:
            slept = time.monotonic()
            await asyncio.sleep(_ASK_AGAIN)
            now = time.monotonic()
            self._heard_at += now - slept - _ASK_AGAIN  # time that the agent itself took is not silence
            if now - self._heard_at > _GIVE_UP:
                self._has_messages.set()
                raise WorkerError(
                    f"the market has not answered for {_GIVE_UP:g} s; it has ended, or the key is wrong"
                )
            if now - self._asked_at >= _ASK_AGAIN:
                self._reply(resend=True)

    async def _take(self, message: Events) -> None:
        answer, self._taken = self._answer, max(self._taken, message.taken)
        answer.decisions = [each for each in answer.decisions if each.event > self._taken]
        if message.first > answer.next:  # a gap
            if time.monotonic() - self._asked_at > _ASK_AGAIN / 5:
                self._reply(resend=True)
            return
        fresh = message.events[answer.next - message.first :]
        for count, event in enumerate(fresh, 1):
            try:
                await self._hand_over(event)
            except AGENT_FAULTS as error:
                self._outcome = failure = self._seat.fail(error, self._time)
                answer.error = Fault(failure.message[:_LONGEST_FAULT], failure.traceback[-_LONGEST_FAULT:])
                self._reply(resend=False)
                return
            answer.next += 1
            if count == len(fresh):
                self._reply(resend=answer.next <= message.latest)
            elif time.monotonic() - self._asked_at > _ASK_AGAIN:  # a slow agent shows that it is alive
                self._reply(resend=False)
                await asyncio.sleep(0.001)

    async def _hand_over(self, event: Event) -> None:
        seat = self._seat
        if isinstance(event, Start):
            seat.take(self._make())
            briefing = briefing_of(event)
            self._on_book, seat.on_tick = briefing.venue is not None, with_close_order(seat.on_tick, briefing)
            return await seat.call("on_start", briefing)
        news: list[Fill | Rejection] = [*event.fills, *(each.read() for each in event.rejections)]
        for each in sorted(news, key=lambda each: each.time):
            self._time = each.time
            await seat.call("on_fill" if isinstance(each, Fill) else "on_reject", each)
        if isinstance(event, End):
            await seat.call("on_end", event.account)
            self._outcome = event.account
            return None
        self._time = event.tick.time
        try:
            rate = seat.on_tick(event.tick, event.account)
            rate = await rate if isawaitable(rate) else rate
        except AGENT_FAULTS as error:
            if not is_forgiven(error, event.tick.time_left):
                raise
            return None
        return self._decide(rate) if event.tick.time_left else None

    def _decide(self, given: Any) -> None:
        answer = self._answer
        if not (isinstance(given, list | tuple | Order) if self._on_book else needs_no_book(given)):
            if (rate := as_rate(given)) is not None:
                answer.rate, answer.decided = rate, answer.next
        elif orders := write_orders(given):
            if len(orders) + sum(len(each.orders) for each in answer.decisions) > _MOST_UNTAKEN:
                raise ReportedError(
                    f"it sent over {_MOST_UNTAKEN:,} orders at once, which no message can hold"
                )
            answer.rate = None
            if answer.next > self._taken:
                answer.decisions.append(Decision(answer.next, orders))

    def _reply(self, *, resend: bool) -> None:
        answer, belief = self._answer, self._seat.belief()
        answer.seq += 1
        answer.forecast = forecast_of(self._seat.agent) if self._on_book else 0.0
        answer.resend, answer.belief = resend, None if belief is None else belief.tolist()
        if answer.next != self._recorded_until:  # an answer that is only repeated keeps its values
            answer.recorded, self._recorded_until = dict(self._seat.latest_values), answer.next
            self._seat.latest_values.clear()
        self._asked_at = time.monotonic()
        self._link.send(self._outbound, protocol.seal(answer, self._outbound, self._key))
