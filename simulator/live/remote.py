"""The market's stand-in for an agent in another process."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, Literal

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import astuple, replace

from agents.agent import Agent, Briefing
from agents.order_replay import BACK, LOST, STOPPED
from market.support.log import logger
from market.venue.events import Account, Fill, Rejection, Tick
from market.venue.written_orders import WrittenRejection, read_orders
from simulator.engine.slot import NO_BOOK, ReportedError, needs_no_book
from simulator.live.event_log import EventLog
from simulator.live.wire import protocol
from simulator.live.wire.briefings import start_event
from simulator.live.wire.protocol import Answer, End, Event, Fault, Outgoing, Step
from simulator.live.wire.refusals import IgnoredFields, RefusedError, parse_usable

_START_UP_SECONDS = 120  # an agent's first answer may wait on compiling
_MOST_RESTARTS = 3  # without getting further; after that, starting again is no sign of life
_SPARE_MESSAGES_A_SECOND, _BURST = 100, 2000

State = Literal["waiting", "connected", "lost", "failed"]


class Connection(Struct):
    """How one remote agent fared. Delays are wall seconds from a tick to its answer."""

    state: State = "waiting"
    timeouts: int = 0
    answers: int = 0
    late_answers: int = 0  # those that came after the next tick had gone out
    mean_delay: float = 0.0
    longest_delay: float = 0.0


class RemoteAgent(Agent):
    """In lock-step `on_tick` waits for the answer. Otherwise answers go to `place_order` as they come."""

    def __init__(
        self,
        name: str,
        run: str,
        key: str,
        send: Callable[[str, bytes], None],
        timeout: float,
        *,
        lock_step: bool,
    ) -> None:
        self.name, self.connection = name, Connection()
        self.ignored = IgnoredFields(f"agent '{name}'", protocol.LATER_FIELDS)
        self.belief: list[float] | None = None
        self.place_order: Callable[[Any], None] = lambda answer: None
        self.note_order: Callable[[float, Any], None] = lambda time, answer: None
        self.between_ticks: deque[tuple[float, Any]] = deque()  # as an `OrderReplay` has them
        self.forecast, self._on_book = 0.0, False
        self._rejections: list[WrittenRejection] = []
        self._taken = 0  # the last event whose orders were taken, or are too old to take
        self.inbound, self._outbound = (protocol.topic(run, way, name) for way in ("from", "to"))
        self._key, self._send, self._timeout, self._lock_step = key.encode(), send, timeout, lock_step
        self._log, self._fills = EventLog(), list[Fill]()
        self._sent_at: deque[float] = deque(maxlen=10_000)
        self._answer = Answer(1, 0, 0)
        self._published = self._furthest = self._restarts = 0
        self._applied = -1  # the event whose rate is in force
        self._stale_before = 0  # answers to events before this are only catching up
        self._progress_at = self._allowance_at = monotonic()
        self._allowance = float(_BURST)
        self._fault: Fault | None = None
        self._changed = asyncio.Event()

    @property
    def has_started(self) -> bool:
        return self._answer.next > 0

    def on_start(self, briefing: Briefing) -> None:
        self._on_book = briefing.venue is not None
        self._tell(start_event(briefing))

    def on_fill(self, fill: Fill) -> None:
        self._fills.append(fill)

    def on_reject(self, rejection: Rejection) -> None:
        self._rejections.append(WrittenRejection(*astuple(rejection)))

    def _announce_remotely(self, tick: Tick, account: Account) -> None:
        """The loop calls this before any agent's `on_tick`."""
        self._tell(Step(self._fills, replace(tick, trades=tuple(tick.trades)), account, self._rejections))

    async def on_tick(self, tick: Tick, account: Account) -> Any:
        if self._lock_step:
            await self.caught_up()
        if self._fault:
            self.note_order(tick.time, STOPPED)
        self._raise_fault()
        answer = next(reversed(self._due_answers()), None) if self._lock_step else None
        forecast, self.forecast = self.forecast, self._answer.forecast if self._on_book else 0.0
        if answer is not None or forecast != self.forecast:
            self.note_order(tick.time, answer)
        return answer

    async def on_end(self, account: Account) -> None:
        self._tell(End(self._fills, account, self._rejections))
        await self.caught_up()
        self._raise_fault()
        if self.connection.state == "lost":
            raise ReportedError("it timed out and did not come back")

    async def caught_up(self) -> None:
        """Until it has answered all that it was told, or is lost."""
        while self._answer.next < len(self._log) and self.connection.state in ("waiting", "connected"):
            self._changed.clear()
            await self._changed.wait()

    def receive(self, payload: bytes) -> None:
        # The signature comes first, so that nobody else can use up this agent's allowance.
        largest = protocol.LARGEST_BOOK_ANSWER if self._on_book else protocol.LARGEST_ANSWER
        body = protocol.signed_body(payload, self.inbound, self._key, largest)
        # On a book, an agent must not believe that orders were taken when they were ignored.
        optional = [name for name in protocol.LATER_FIELDS if name != "decisions" or not self._on_book]
        answer, unusable = parse_usable(body, Answer, optional)
        if answer.seq <= self._answer.seq:
            raise RefusedError("duplicate")
        if answer.next > len(self._log) or any(
            event > answer.next
            for event in (answer.decided or 0, *(each.event + 1 for each in answer.decisions))
        ):
            raise RefusedError("malformed", "it answers an event that it has not been sent")
        self._spend_allowance()
        self.ignored.add(unusable)
        before, self._answer = self._answer, answer
        if answer.every_row and not len(self._log):
            self.wants_every_row = True  # type: ignore[misc]
        sent = () if self._on_book else (read_orders(decision.orders) for decision in answer.decisions)
        if fault := answer.error or (None if all(map(needs_no_book, sent)) else Fault(NO_BOOK)):
            self._fault, self.connection.state = fault, "failed"
        elif self.connection.state != "failed" and (
            answer.next != before.next or self.connection.state == "waiting"
        ):
            self._note_progress(before)
        if answer.resend or self._published <= answer.next < len(self._log):
            self._publish(answer.next, self._log.read(answer.next))
        self._changed.set()

    def check(self, *, excused: bool) -> None:
        """Time it out if it has owed an answer for too long. With `excused`, that time does not count."""
        owes = self._answer.next < len(self._log)
        if excused or not owes:
            self._progress_at = monotonic()
        # A paced market goes on trading for an agent that starts again, and so cannot wait long for it.
        is_starting = not self.has_started and (self._lock_step or not self._furthest)
        patience = max(self._timeout, _START_UP_SECONDS) if is_starting else self._timeout
        if monotonic() - self._progress_at > patience:
            self.lose(f"gave no answer for {patience:g} s")

    def lose(self, reason: str) -> None:
        if self.connection.state in ("waiting", "connected"):
            self.connection.state, self._applied = "lost", len(self._log)
            self.connection.timeouts += 1
            effect = "its rate is set to 0" + (" and its orders are cancelled" if self._on_book else "")
            logger().warning(f"agent '{self.name}' {reason}: timed out, and {effect}", agent=self.name)
            self.place_order(LOST if self._on_book else 0.0)
            self._changed.set()

    def close(self) -> None:
        self._log.close()

    def _note_progress(self, before: Answer) -> None:
        answer, link, now = self._answer, self.connection, monotonic()
        self._restarts = 0 if answer.next > self._furthest else self._restarts + (answer.next < before.next)
        self._furthest = max(self._furthest, answer.next)
        if self._restarts > _MOST_RESTARTS:
            return
        if link.state == "lost" or answer.next < before.next:
            logger().info(f"Agent '{self.name}' is back, and catching up.", agent=self.name)
            self._stale_before, self._applied = len(self._log), -1 if link.state == "lost" else self._applied
            self._taken = max(self._taken, len(self._log) - 2)
            if link.state == "lost" and self._on_book:
                self.place_order(BACK)
        link.state, self._progress_at = "connected", now
        if answer.next < self._stale_before:
            return
        self.belief = [math.nan if chance is None else chance for chance in answer.belief or ()] or None
        self._record_values(answer)
        behind = len(self._log) - answer.next
        if answer.next > 1 and behind < len(self._sent_at):
            delay = now - self._sent_at[-1 - behind]
            link.answers += 1
            link.late_answers += behind > 0
            link.mean_delay += (delay - link.mean_delay) / link.answers
            link.longest_delay = max(link.longest_delay, delay)
        for due in () if self._lock_step else self._due_answers():
            self.place_order(due)

    def _record_values(self, answer: Answer) -> None:
        try:
            for name, value in answer.recorded.items():
                self.record(name, math.nan if value is None else value)
        except ValueError as error:  # too many names over all its answers
            self._fault, self.connection.state = Fault(str(error)), "failed"

    def _due_answers(self) -> list[Any]:
        """Rates and lists of orders, by their events. Each applies once, however often it is repeated."""
        answer, due = self._answer, dict[int, Any]()
        if self.connection.state != "connected":
            return []
        if (
            decided := answer.next - 1 if answer.decided is None else answer.decided
        ) > self._applied and answer.rate is not None:
            self._applied, due[decided] = decided, answer.rate
        due |= {each.event: read_orders(each.orders) for each in answer.decisions if each.event > self._taken}
        self._taken = max(self._taken, answer.next - 1)
        return [due[event] for event in sorted(due)]

    def _tell(self, event: Event) -> None:
        encoded, now = msgspec.json.encode(event), monotonic()
        if self._answer.next >= len(self._log):
            self._progress_at = now
        self._fills, self._rejections = [], []
        self._log.append(encoded)
        self._sent_at.append(now)
        self._allowance = min(self._allowance + 1, _BURST)
        # One message is under way at a time, so a slow broker gets larger batches, not a backlog.
        if self.connection.state == "connected" and self._answer.next == len(self._log) - 1:
            self._publish(len(self._log) - 1, [Raw(encoded)])

    def _publish(self, first: int, events: list[Raw]) -> None:
        self._published = first + len(events)
        message = Outgoing(1, first, len(self._log) - 1, events, self._taken)
        self._send(self._outbound, protocol.seal(message, self._outbound, self._key))

    def _spend_allowance(self) -> None:
        now = monotonic()
        self._allowance = min(self._allowance + (now - self._allowance_at) * _SPARE_MESSAGES_A_SECOND, _BURST)
        self._allowance_at = now
        if self._allowance < 1:
            raise RefusedError("too frequent")
        self._allowance -= 1

    def _raise_fault(self) -> None:
        if self._fault:
            raise ReportedError(self._fault.message, self._fault.traceback)
