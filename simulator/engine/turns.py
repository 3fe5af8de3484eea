"""What the kernel loop leaves to Python: agents that are not compiled, users' routers, and faults."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import isawaitable
from time import perf_counter
from typing import Any

import numpy as np
from msgspec.structs import replace

from agents.order_replay import BACK, LOST
from agents.routing.follower import forecast_of
from agents.routing.router import Intent
from market.book_ticks import BookTicks
from market.support.errors import LARGEST_RATE
from market.ticks import Ticks
from market.venue.book.reasons import REASONS
from market.venue.book_source import deeper_levels
from market.venue.events import Account, Fill, Rejection, Tick
from market.venue.order_kinds import NO_ID, RESUME, SUSPEND
from market.venue.orders import Order
from market.venue.state import BY_FORMULA, CANCELLED, MADE, TICK_NUMBERS, Ledger, Trader
from simulator.engine.engine import Engine
from simulator.engine.slot import AGENT_FAULTS, AgentSlot, Failure, ReportedError, as_rate, is_forgiven
from simulator.engine.state import FAULT, NO_ROOM, ORDERS_CHANGED, ROW_SUBSCRIBERS_ONLY, TURNS

_read_view = Trader.packing(TICK_NUMBERS).unpack_from
_read_ledger = Ledger.packing(["inventory", "cash", "rate", "displacement"]).unpack_from
_ORDERS = frozenset((*Order.__args__, list, tuple))


class Turns:
    """Runs the loop, and does what it asks for. `make_room` is called when its events must be taken."""

    def __init__(
        self,
        engine: Engine,
        slots: list[AgentSlot],
        make_room: Callable[[], None],
        on_failure: Callable[[str, Failure], None],
    ) -> None:
        self._engine, self._exchange, self._slots = engine, engine.exchange, slots
        self._make_room, self._on_failure = make_room, on_failure
        self._orders = _ORDERS if engine.exchange.on_book else frozenset()
        self._views, self._ledgers = (
            _bytes_of(each) for each in (engine.exchange.traders, engine.exchange.ledgers)
        )
        self._tick, self._forecasts = engine.exchange.cursor, engine.routes["forecast"].data
        self._told, self._regime = engine.exchange.traders["told"].data, -1
        self._turns: list[tuple[AgentSlot, Callable[..., Any], memoryview, memoryview]] = []
        self._row_turns = self._turns

    def begin(self) -> None:
        """Call this once all agents are briefed."""
        slots = [slot for slot in self._slots if not slot.failure and not slot.compiled]
        self._listeners = {
            slot.index for slot in slots if slot.listens("on_fill") or slot.listens("on_reject")
        }
        self._regime_listeners = [slot for slot in slots if getattr(slot.agent, "wants_regime", False)]
        self._outside = [slot for slot in slots if slot.answers_between_ticks]
        for slot in slots:
            every_row = bool(getattr(slot.agent, "wants_every_row", False))
            self._engine.seat_in_python(
                slot.index, listens=slot.index in self._listeners, every_row=every_row
            )
        # Remote agents are all sent the tick first, so that they think at the same time.
        calls = [
            (s, s.agent._announce_remotely) for s in slots if hasattr(type(s.agent), "_announce_remotely")
        ]
        calls += [(slot, slot.on_tick) for slot in slots]
        if others := self._engine.instruments:
            sees = self._exchange.traders["all_instruments"]
            calls = [
                (s, others.widened(s.index, call, all_instruments=bool(sees[s.index]))) for s, call in calls
            ]
        self._turns = [
            (slot, call, self._views[slot.index], self._ledgers[slot.index]) for slot, call in calls
        ]
        self._row_turns = [turn for turn in self._turns if self._exchange.traders["every_row"][turn[0].index]]

    def final_account(self, slot: AgentSlot) -> Account:
        others, account = self._engine.instruments, self._account(slot)
        return others.whole_account(slot.index, account) if others else account

    def _account(self, slot: AgentSlot) -> Account:
        inventory, cash, rate, displacement = _read_ledger(self._ledgers[slot.index])
        return Account(inventory, self._exchange.multiplier * cash, rate, (), displacement)

    def load(self, chunk: Ticks | BookTicks) -> None:
        self._chunk, self._ticks = chunk, chunk if isinstance(chunk, Ticks) else chunk.ticks

    async def play(
        self, chunk: Ticks | BookTicks, stop: int, due: float | None, *, record_beliefs: bool
    ) -> None:
        """Play the loaded chunk up to the tick `stop`, or until the wall time `due`."""
        self.load(chunk)
        if not self._outside:
            return await self._play_until(stop, due, record_beliefs)
        while self._tick.tick < stop and not (due and perf_counter() > due):
            self._take_from_outside(float(chunk.time[self._tick.tick]))
            await self._play_until(self._tick.tick + 1, due, record_beliefs)
        return None

    async def _play_until(self, stop: int, due: float | None, record_beliefs: bool) -> None:
        """This is the hot path of agents in Python, and so is one function that keeps much in local names."""
        play, send, resting, row = self._engine.play, self._exchange.send, self._exchange.orders, self._tick
        orders, least, most, multiplier = self._orders, -LARGEST_RATE, LARGEST_RATE, self._exchange.multiplier
        pending = self._exchange.pending
        attentive = bool(self._listeners or self._regime_listeners)
        has_more = self._ticks.signals.size or self._exchange.state.source.levels > 1
        read_view = (lambda view: _read_view(view) + self._signals_and_depth()) if has_more else _read_view
        self._engine.progress.stop = stop
        while news := play():
            if news < TURNS:
                self.attend(news)
                play = self._engine.play
                continue
            if news & ORDERS_CHANGED:
                self._exchange.show_orders()
            if attentive:
                await self._tell()
            for slot, on_tick, view, ledger in (
                self._row_turns if news >= ROW_SUBSCRIBERS_ONLY else self._turns
            ):
                tick, index = Tick(*read_view(view)), slot.index
                try:
                    inventory, cash, rate, displacement = _read_ledger(ledger)
                    answer = on_tick(
                        tick,
                        Account(
                            inventory, multiplier * cash, rate, resting[index], displacement, pending[index]
                        ),
                    )
                    if answer is not None and type(answer) not in orders:
                        if type(answer) is not float or not least <= answer <= most:
                            answer = await answer if isawaitable(answer) else answer
                            answer = self._checked(answer) if tick.time_left else None
                        slot.may_be_routed = bool(orders)
                    if answer is not None and tick.time_left:
                        send(index, answer, tick.time)
                    if slot.may_be_routed:
                        self._forecasts[index] = forecast_of(slot.agent)
                except AGENT_FAULTS as error:
                    if not is_forgiven(error, tick.time_left):
                        self.stop(slot, error)
                    continue
                if record_beliefs:
                    slot.record_belief(row.tick)
            if due and perf_counter() > due:
                self._engine.progress.stop = row.tick + 1

    def _checked(self, answer: Any) -> Any:
        return answer if type(answer) in self._orders else as_rate(answer)

    def _signals_and_depth(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        signals = tuple(self._ticks.signals[self._tick.tick].tolist())
        return signals, deeper_levels(self._exchange.state.source)

    def attend(self, news: int) -> None:
        """Do what the loop returned for, if that was not the turn of the agents in Python."""
        if news == NO_ROOM:
            self._make_room()
        elif news == FAULT:
            self._ask(self._slots[self._engine.progress.agent - 1], self._repeat_call)
        else:
            for index in np.flatnonzero(due := self._engine.routes["is_due"]).tolist():
                due[index] = 0
                self._ask(self._slots[index], self._route)

    def _ask(self, slot: AgentSlot, answer_of: Callable[[AgentSlot, Tick, Account], Any]) -> None:
        self._exchange.show_orders()
        tick = Tick(*_read_view(self._views[slot.index]) + self._signals_and_depth())
        account = replace(
            self._account(slot),
            orders=self._exchange.orders[slot.index],
            pending=self._exchange.pending[slot.index],
        )
        if self._engine.instruments:
            tick, account = self._engine.instruments.widen(slot.index, tick, account)
        with self.guarding(slot):
            if (answer := answer_of(slot, tick, account)) is not None:
                self._exchange.send(slot.index, answer, tick.time)

    def _repeat_call(self, slot: AgentSlot, tick: Tick, account: Account) -> Any:
        """Python makes a function's call again, to check it or to say what went wrong."""
        if not (function := self._engine.functions.get(slot.index)):
            return as_rate(self._engine.progress.asked)
        policy, regimes = (int(self._engine.seats[name][slot.index]) for name in ("policy", "regimes"))
        state, is_own = self._engine.state, not self._exchange.changed_instrument
        known = (
            state.belief[policy, self._tick.tick] if regimes and is_own else state.shown_belief[slot.index]
        )
        fills = [event for _, event in self._new_events(slot.index) if isinstance(event, Fill)]

        def call() -> Any:
            belief = known[:regimes].copy() if regimes else None
            return self._checked(slot.agent.call(tick, account, belief, fills.copy()))

        return function.repeat(call, tick.time)

    def _route(self, slot: AgentSlot, tick: Tick, account: Account) -> Any:
        intent = Intent(*self._engine.routes[list(Intent.__struct_fields__)][slot.index].tolist())
        orders = slot.router.route(intent, tick, account)
        if orders and type(orders) not in _ORDERS:
            raise ReportedError(f"its router returned {orders!r:.80}, and not an order, a list or None")
        return orders or None

    def _take_from_outside(self, before: float) -> None:
        for slot in self._outside:
            answers, slot.may_be_routed = slot.agent.between_ticks, self._exchange.on_book
            while answers and answers[0][0] < before and not slot.failure:
                time, answer = answers.popleft()
                with self.guarding(slot):
                    if answer in (LOST, BACK):
                        self._exchange.signal(slot.index, SUSPEND if answer == LOST else RESUME)
                    elif (answer := self._checked(answer)) is not None:
                        self._exchange.send(slot.index, answer, time)

    def _new_events(self, *listeners: int) -> list[tuple[int, Fill | Rejection]]:
        """Returns each event that these agents have yet to see, after the number of its agent."""
        events = self._exchange.events_from(first := self._told[listeners[0]]).tolist()
        for index in listeners:
            self._told[index] = first + len(events)
        events.sort(key=lambda event: (event[0], event[-1] >= 0))  # at one time, fills before rejections
        return [
            (event[6], _told(self._engine.names, *event))
            for event in events
            if event[-1] != CANCELLED and event[6] in listeners
        ]

    async def _tell(self) -> None:
        """Pass on what happened since the last tick."""
        for index, event in self._new_events(*self._listeners) if self._listeners else ():
            await self.call(self._slots[index], "on_fill" if type(event) is Fill else "on_reject", event)
        if self._regime_listeners and (regime := int(self._ticks.regime[self._tick.tick])) != self._regime:
            self._regime = regime
            for slot in self._regime_listeners:
                await self.call(slot, "on_regime", regime + 1)

    async def call(self, slot: AgentSlot, hook: str, event: object) -> None:
        try:
            if not slot.failure:
                await slot.call(hook, event)
        except AGENT_FAULTS as error:
            self.stop(slot, error)

    @contextmanager
    def guarding(self, slot: AgentSlot) -> Iterator[None]:
        try:
            yield
        except AGENT_FAULTS as error:
            self.stop(slot, error)

    def stop(self, slot: AgentSlot, error: BaseException) -> None:
        failure = slot.fail(error, self._exchange.market.time)
        self._turns, self._row_turns = (
            [turn for turn in turns if turn[0] is not slot] for turns in (self._turns, self._row_turns)
        )
        self._engine.stop(slot.index)
        self._on_failure(slot.name, failure)


def _told(
    names: tuple[str, ...],
    time: float,
    quantity: float,
    _price: float,
    paid: float,
    _base_price: float,
    since: float,
    _agent: int,
    order: int,
    instrument: int,
    kind: int,
) -> Fill | Rejection:
    """Returns what an agent is told of an `EVENT`."""
    name = names[instrument] if names else None
    if kind >= 0:
        return Rejection(time, order, quantity, REASONS[kind], name)
    duration = time - since if kind == BY_FORMULA else 0.0
    return Fill(time, duration, quantity, paid, None if order == NO_ID else order, kind == MADE, name)


def _bytes_of(records: Any) -> list[memoryview]:
    return [row.data for row in records[:, None].view(np.uint8)]
