"""Plays a market and its agents up to each decision that is left to the caller. It needs no event loop.

A session, `compare`, a backtest and the Gymnasium environment all play through it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from inspect import isawaitable
from time import perf_counter
from typing import Any

import numpy as np
from msgspec.structs import replace

from agents.agent import Briefing
from agents.closing import with_close_order
from agents.functions.interpreted import FunctionAgent
from agents.routing.follower import USERS_OWN, forecast_of
from agents.routing.loading import find_router
from agents.routing.router import Intent
from market.support.errors import LARGEST_RATE
from market.support.numerics.records import Table
from market.venue.events import Account, Fill, PackedTrades, Tick
from market.venue.orders import Order
from market.venue.state import Event
from market.venue.trade_log import TRADE_BYTES
from simulator.engine.auctions import kept_for_close
from simulator.engine.engine import NO_TICK, Engine
from simulator.engine.slot import (
    AGENT_FAULTS,
    AgentSlot,
    Failure,
    ReportedError,
    as_rate,
    is_forgiven,
    needs_no_book,
)
from simulator.engine.state import DECISION, FAULT, NO_ROOM, ORDERS_CHANGED, POLICIES, TURNS
from simulator.engine.views import Views, read_ledger, read_tick, read_trade_rows
from simulator.scenario.setup import Setup

_VOLUME = Tick.__struct_fields__.index("volume")
_ORDER_TYPES = frozenset((*Order.__args__, list, tuple))
# An agent's slot and number, what to call, and the bytes of its view and of its ledger.
_Turn = tuple[AgentSlot, int, Callable[[Tick, Account], Any], memoryview, memoryview]


class Stepper:
    """`seat` the agents and `begin`. Then load each chunk into `engine`, and go through its `decisions`.

    `on_events` is lent the exchanges' events from time to time, and they must be used at once.
    """

    def __init__(
        self,
        setup: Setup,
        first_price: float,
        record_times: Sequence[float] = NO_TICK,
        on_events: Callable[[Table[Event]], object] = lambda events: None,
        on_failure: Callable[[str, Failure], None] = lambda name, failure: None,
    ) -> None:
        self._setup, self._first_price = setup, first_price
        self._on_events, self._on_failure = on_events, on_failure
        self.engine = Engine(setup, first_price, record_times)
        self.gateway, self.exchange = self.engine.gateway, self.engine.gateway.primary
        self.slots = [AgentSlot(spec.name, index) for index, spec in enumerate(setup.scenario.agents)]
        self.views, self.send = Views(self.gateway, setup), self.gateway.send
        self._turns: list[list[_Turn]] = []  # for each kind of tick
        self._listeners: list[int] = []
        self._regime_listeners: list[AgentSlot] = []
        self._regime, self.records_beliefs = -1, False
        self._order_types = _ORDER_TYPES if self.exchange.on_book else frozenset()

    def seat(self, slot: AgentSlot, *, compiled: bool) -> Briefing:
        """Make the scenario's agent. The caller briefs one that is not `compiled`."""
        spec = self._setup.scenario.agents[slot.index]
        briefing = self._setup.scenario.briefing(spec, self._first_price)
        if auction := self._setup.details.auction:
            kept = kept_for_close(self._setup.scenario, spec, auction)
            briefing = replace(briefing, closing_volume=auction.usual_volume, at_close=kept or None)
        slot.take(self._setup.make(spec))
        if (
            briefing.at_close and not compiled and not slot.answers_between_ticks
        ):  # a remote agent does this itself
            slot.on_tick, slot.may_be_routed = with_close_order(slot.on_tick, briefing), self.exchange.on_book
        if isinstance(slot.agent, FunctionAgent):
            slot.agent.last_id = self.gateway.traders["last_id"][slot.index :]
        slot.compiled = compiled
        if compiled:
            slot.given_belief = self.engine.seat_compiled(slot.index, slot.agent, briefing)
        if briefing.venue:
            router = find_router(spec.router)
            self.engine.seat_router(slot.index, router if isinstance(router, int) else USERS_OWN)
            if not isinstance(router, int):
                slot.router = router()
                slot.router.on_start(briefing)
        return briefing

    def begin(self) -> None:
        """Call this once all agents are briefed. A seat that has no `on_tick` is the caller's own."""
        slots = [slot for slot in self.slots if slot.on_tick and not slot.failure and not slot.compiled]
        self._listeners = [slot.index for slot in slots if any(map(slot.listens, ("on_fill", "on_reject")))]
        self._regime_listeners = [slot for slot in slots if getattr(slot.agent, "wants_regime", False)]
        for slot in slots:
            every_row = bool(getattr(slot.agent, "wants_every_row", False))
            self.engine.seat_in_python(slot.index, listens=slot.index in self._listeners, every_row=every_row)
        # Remote agents are all sent the tick first, so that they think at the same time.
        remote = [slot for slot in slots if hasattr(type(slot.agent), "_announce_remotely")]
        calls = [(slot, slot.agent._announce_remotely) for slot in remote]
        calls += [(slot, slot.on_tick) for slot in slots]
        ignores, views = self.gateway.traders["ignores"], self.views
        self._turns = [
            [
                (slot, slot.index, on_tick, views.traders[slot.index], views.ledgers[0][slot.index])
                for slot, on_tick in calls
                if not ignores[slot.index] & kind
            ]
            for kind in range(ORDERS_CHANGED)
        ]
        self.engine.prepare()

    def decisions(self, stop: int, deadline: float | None = None) -> Iterator[Any]:
        """Play the loaded chunk up to the tick `stop`, or until a tick ends after the wall time `deadline`.

        It yields `DECISION` at each tick from the engine's `progress.next_decision` on, and the caller then
        sends what its own seats decide. It also yields whatever an asynchronous agent waits for.
        """
        # This is the hot path of agents in Python, and so is one function that keeps much in local names.
        play, gateway, views, turns, send = self.engine.play, self.gateway, self.views, self._turns, self.send
        orders, pending, multiplier = gateway.orders, gateway.pending, self.exchange.terms.multiplier
        has_news, are_plain = bool(self._listeners or self._regime_listeners), views.are_plain
        order_types, least, most = self._order_types, -LARGEST_RATE, LARGEST_RATE
        forecasts, self.engine.progress.stop = self.engine.routes["forecast"].data, stop
        unnamed, context = dict[str, Any](), views.context
        no_trades: Any = ((), (), None, unnamed, context)  # the rest of a plain tick, after its numbers
        while reason := play():
            if reason < TURNS:
                if reason == DECISION:
                    yield reason
                else:
                    self._attend(reason)
                    play = self.engine.play
                continue
            if reason & ORDERS_CHANGED:
                gateway.show_orders()
            if has_news:
                for slot, hook, event in self._news():
                    yield from self.tell(slot, hook, event).__await__()
            for slot, index, on_tick, trader, ledger in turns[reason % ORDERS_CHANGED]:
                if are_plain:  # as `views` would, with two calls fewer
                    fields, (inventory, cash, rate, moved) = read_tick(trader), read_ledger(ledger)
                    if fields[_VOLUME]:
                        first, end = read_trade_rows(trader)
                        trades = PackedTrades(gateway.trade_bytes[first * TRADE_BYTES : end * TRADE_BYTES])
                        tick = Tick(*(fields + ((), (), None, unnamed, context, trades)))  # noqa: RUF005
                    else:
                        tick = Tick(*(fields + no_trades))
                    account = Account(
                        inventory, multiplier * cash, rate, orders[index], moved, pending[index], unnamed
                    )
                else:
                    tick, account = views.tick(index), views.account(index)
                try:
                    if (answer := on_tick(tick, account)) is not None:
                        if type(answer) not in order_types:
                            if type(answer) is not float or not least <= answer <= most:
                                answer = yield from self._settled(answer, tick).__await__()
                            slot.may_be_routed = bool(order_types)
                        if answer is not None and tick.time_left:
                            send(index, answer, tick.time)
                    if slot.may_be_routed:
                        forecasts[index] = forecast_of(slot.agent)
                except AGENT_FAULTS as error:
                    if not is_forgiven(error, tick.time_left):
                        self.stop(slot, error)
                    continue
                if self.records_beliefs:
                    slot.record_belief(gateway.clock.tick)
                    if slot.latest_values:
                        slot.keep_values(gateway.clock.tick)
            if deadline and perf_counter() > deadline:
                self.engine.progress.stop = gateway.clock.tick + 1

    def play(self, stop: int) -> None:
        """Play up to that tick, where every seat has an agent and none waits."""
        list(self.decisions(stop))

    async def tell(self, slot: AgentSlot, hook: str, event: object) -> None:
        """It waits only if the agent's hook does."""
        try:
            if not slot.failure:
                await slot.call(hook, event)
        except AGENT_FAULTS as error:
            self.stop(slot, error)

    async def _settled(self, answer: Any, tick: Tick) -> Any:
        answer = await answer if isawaitable(answer) else answer
        return self.checked(answer) if tick.time_left else None

    def take_events(self) -> None:
        self.gateway.take_events(self._on_events)

    def checked(self, answer: Any) -> Any:
        """Return an agent's answer as `send` takes it, or None. This raises if it is no answer."""
        return answer if type(answer) in self._order_types or needs_no_book(answer) else as_rate(answer)

    @contextmanager
    def guarding(self, slot: AgentSlot) -> Iterator[None]:
        try:
            yield
        except AGENT_FAULTS as error:
            self.stop(slot, error)

    def stop(self, slot: AgentSlot, error: BaseException) -> None:
        failure = slot.fail(error, self.exchange.market.time)
        self._turns[:] = [[turn for turn in turns if turn[0] is not slot] for turns in self._turns]
        self.gateway.suspend(slot.index)
        self.engine.prepare()
        self._on_failure(slot.name, failure)

    def _news(self) -> Iterator[tuple[AgentSlot, str, object]]:
        """Yield what has happened since the last tick, after its agent and the hook that takes it."""
        if self._listeners and self.views.has_new_events(self._listeners[0]):
            for index, event in self.views.new_events(self._listeners):
                yield self.slots[index], "on_fill" if type(event) is Fill else "on_reject", event
        if self._regime_listeners and self.exchange.ticks.regime[self.gateway.clock.tick] != self._regime:
            self._regime = int(self.exchange.ticks.regime[self.gateway.clock.tick])
            yield from ((slot, "on_regime", self._regime + 1) for slot in self._regime_listeners)

    def _attend(self, reason: int) -> None:
        """Do what the loop returned for, if that was not the turn of the agents in Python."""
        if reason == NO_ROOM:
            self.take_events()
            self.engine.make_room_for_trades()
        elif reason == POLICIES:
            self.engine.follow_policies()
        elif reason == FAULT:
            self._ask(self.slots[self.engine.progress.agent - 1], self._repeat_call)
        else:
            for index in np.flatnonzero(is_due := self.engine.routes["is_due"]).tolist():
                is_due[index] = False
                self._ask(self.slots[index], self._route)

    def _ask(self, slot: AgentSlot, answer_of: Callable[[AgentSlot, Tick, Account], Any]) -> None:
        self.gateway.show_orders()
        self.gateway.traffic.orders_changed = True  # as what it showed may have arrived by the next turn
        tick, account = self.views.tick(slot.index), self.views.account(slot.index)
        with self.guarding(slot):
            if (answer := answer_of(slot, tick, account)) is not None:
                self.send(slot.index, answer, tick.time)
        if self.records_beliefs:
            slot.keep_values(self.gateway.clock.tick)
        slot.latest_values.clear()

    def _repeat_call(self, slot: AgentSlot, tick: Tick, account: Account) -> Any:
        """Python makes a function's call again, to check it or to say what went wrong."""
        if not (function := self.engine.functions.get(slot.index)):
            return as_rate(self.engine.progress.asked)
        fills = [event for _, event in self.views.new_events([slot.index]) if isinstance(event, Fill)]
        seat, clock, state = self.engine.seats[slot.index], self.gateway.clock, self.engine.state
        is_fresh = seat.regimes and not clock.instrument
        known = state.belief[seat.policy, clock.tick] if is_fresh else state.shown_belief[slot.index]

        def call() -> Any:
            belief = known[: seat.regimes].copy() if seat.regimes else None
            return self.checked(slot.agent.call(tick, account, belief, fills.copy()))

        return function.repeat(call, tick.time)

    def _route(self, slot: AgentSlot, tick: Tick, account: Account) -> Any:
        intent = Intent(*self.engine.routes[list(Intent.__struct_fields__)][slot.index].tolist())
        orders = slot.router.route(intent, tick, account)
        if orders and type(orders) not in _ORDER_TYPES:
            raise ReportedError(f"its router returned {orders!r:.80}, and not an order, a list or None")
        return orders or None
