"""The event loop of the book. At each tick, in this order:

1. The book plays its rows and the orders that arrive, in the order of their times, up to the tick.
2. The exchange makes any trade that the band or the horizon calls for.
3. Agents get their fills and rejections, and those that asked get the true regime.
4. Agents get the tick, in the scenario's order. A rate goes to the agent's router, and orders set off.
5. The tick is recorded.
"""

import struct
from collections import deque
from collections.abc import Iterator, Sequence
from inspect import isawaitable
from time import perf_counter
from typing import Any

import numpy as np

from agents.agent import Briefing
from agents.order_replay import BACK, LOST
from agents.routing.follower import RateFollower
from agents.routing.loading import find_router
from market.book_ticks import ASK, BID, PER_LEVEL, BookTicks
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import Floats, Records
from market.ticks import Ticks
from market.venue.book.exchange import BookExchange
from market.venue.book.matching import EVENTS_FULL, FOR_FEW
from market.venue.book.reasons import REASONS
from market.venue.book.state import CANCELLED, EVENT, MADE, NO_ID
from market.venue.events import Account, Fill, Rejection, Tick
from market.venue.exchange import VIEW
from market.venue.orders import Cancel, LimitOrder, MarketOrder
from simulator.engine.book_figures import BookFigures, BookTally
from simulator.engine.loop import RATE, Recorder, Session, read_account, read_tick_numbers
from simulator.engine.slot import AGENT_FAULTS, AgentSlot, ReportedError, as_rate, is_forgiven
from simulator.scenario.setup import Setup

_read_limits = struct.Struct(f"{VIEW.itemsize}x2d").unpack_from
_ORDERS = frozenset((MarketOrder, LimitOrder, Cancel, list, tuple))


class BookSession(Session):
    exchange: BookExchange

    def __init__(self, setup: Setup, recorders: Sequence[Recorder], *, record_beliefs: bool) -> None:
        scenario = setup.scenario
        super().__init__(setup, scenario.book_exchange(), recorders, record_beliefs=record_beliefs)
        self._tally = BookTally(len(self.slots), scenario.horizon, scenario.steps)
        self._senders = [self.exchange.sender(slot.index, slot.latency) for slot in self.slots]
        self._followers: dict[int, RateFollower] = {}
        self._rates: list[float | None] = [None] * len(self.slots)  # None while an agent is not routed
        self._outside: list[AgentSlot] = []  # those whose answers may come between ticks
        self._events: list[bytes] = []  # taken from the exchange, and not yet recorded
        self._told = 0  # how many of those that the exchange holds have gone to the listeners
        self._untold: list[Any] = []
        self._listeners: set[int] = set()
        self._row_turns: list[Any] = []

    def book_figures(self, slot: AgentSlot) -> BookFigures:
        return self._tally.figures(slot.index, self.exchange.views[slot.index])

    async def start(self, price: float) -> None:
        await super().start(price)
        self._listeners = {s.index for s in self._playing if s.listens("on_fill") or s.listens("on_reject")}
        self._outside = [
            slot for slot in self._playing if isinstance(getattr(slot.agent, "between_ticks", None), deque)
        ]
        self._row_turns = [turn for turn in self._turns if getattr(turn[0].agent, "wants_every_row", False)]
        self.exchange.views["every_row"][[turn[0].index for turn in self._row_turns]] = 1

    async def _brief(self, slot: AgentSlot, briefing: Briefing) -> None:
        await super()._brief(slot, briefing)
        router = find_router(self._setup.scenario.agents[slot.index].router)()
        router.on_start(briefing)
        self._followers[slot.index] = RateFollower(router, slot.agent, briefing)

    def _load(self, chunk: BookTicks) -> tuple[Ticks, Floats]:
        self._chunk = chunk
        return chunk.ticks, self.exchange.load(chunk)

    async def _play_ticks(
        self, table: Floats, ticks: Ticks, rows: range, recorded: bytearray, due: float
    ) -> int:
        """It is the hot path, and so one function that keeps much in local names."""
        exchange, rates = self.exchange, self._rates
        senders, resting, show_orders = self._senders, exchange.orders, exchange.show_orders
        attentive = bool(self._listeners or self._regime_listeners)
        record_beliefs, recording, all_cells = (
            self._record_beliefs,
            bool(self._recorders),
            exchange.ledgers.data,
        )
        further = self._further(ticks, rows)
        steps = self._steps_after_answers(ticks.time[rows.start :]) if self._outside else exchange.play

        def read_whole(view: memoryview) -> tuple[Any, ...]:
            return read_tick_numbers(view) + further[row - rows.start]

        read_tick = read_whole if further else read_tick_numbers
        for row, news in zip(rows, steps, strict=False):
            turns = self._turns
            if news:
                while news == EVENTS_FULL:
                    self._take_events()
                    news = next(exchange.play)
                if news != FOR_FEW:
                    show_orders()
                if news >= FOR_FEW:
                    turns = self._row_turns
            if attentive:
                await self._tell(int(ticks.regime[row]))
                turns = [turn for turn in turns if not turn[0].failure]
            for slot, on_tick, view, cells in turns:
                tick, index = Tick(*read_tick(view)), slot.index
                try:
                    inventory, cash, rate = read_account(cells)
                    answer = on_tick(tick, account := Account(inventory, cash, rate, resting[index]))
                    if rates[index] is None and type(answer) in _ORDERS:
                        if tick.time_left:
                            senders[index](answer, tick.time)
                    elif answer is not None or rates[index] is not None:
                        answer = await answer if type(answer) is not float and isawaitable(answer) else answer
                        if tick.time_left and on_tick is slot.on_tick:
                            self._act(slot, answer, tick, account, view)
                except AGENT_FAULTS as error:
                    if not is_forgiven(error, tick.time_left):
                        self._stop(slot, error)
                    continue
                if record_beliefs:
                    slot.record_belief(row)
            if recording:
                recorded += all_cells
                if perf_counter() > due:
                    return row + 1
        return rows.stop

    def _steps_after_answers(self, times: Floats) -> Iterator[int]:
        """The exchange's steps, each after the answers that came from outside before its tick."""
        for time in map(float, times):
            for slot in self._outside:
                while slot.agent.between_ticks and slot.agent.between_ticks[0][0] < time and not slot.failure:
                    with self._guarding(slot):
                        self._take_from_outside(slot, *slot.agent.between_ticks.popleft())
            yield next(self.exchange.play)

    def _take_from_outside(self, slot: AgentSlot, time: float, answer: Any) -> None:
        if answer == LOST:
            self._withdraw(slot)
        elif answer == BACK:
            self.exchange.resume(slot.index)
        elif orders := self._take(slot, answer):
            self._senders[slot.index](orders, time)

    def _further(self, ticks: Ticks, rows: range) -> list[tuple[Any, ...]]:
        """The signals and deeper levels of each of these ticks, or nothing if they have neither."""
        cut, deeper = slice(rows.start, rows.stop), self._chunk.rows[:, BID + PER_LEVEL :]
        if not ticks.signals.shape[1] and not deeper.shape[1]:
            return []
        parts = (ticks.signals[cut], deeper[self._chunk.last_row[cut]])
        return list(zip(*(map(tuple, part.tolist()) for part in parts), strict=True))

    def _act(self, slot: AgentSlot, answer: Any, tick: Tick, account: Account, view: memoryview) -> None:
        """Send the agent's own orders, or else those of its router."""
        index = slot.index
        orders, rate = self._take(slot, answer), self._rates[index]
        if rate is not None:
            least, most = _read_limits(view)
            account = Account(account.inventory, account.cash, rate, account.orders)
            orders = self._followers[index].follow(tick, account, least, most)
            if orders and type(orders) not in _ORDERS:
                raise ReportedError(f"its router returned {orders!r:.80}, and not an order, a list or None")
        if orders:
            self._senders[index](orders, tick.time)

    def _take(self, slot: AgentSlot, answer: Any) -> Any:
        """Put a rate in force. Returns the answer if it is orders, which end the rate."""
        if type(answer) is not float or not -LARGEST_RATE <= answer <= LARGEST_RATE:
            if answer is None or (type(answer) in (list, tuple) and not answer):
                return None
            if type(answer) in _ORDERS:
                if self._rates[slot.index] is not None:
                    self._end_rate(slot)
                return answer
            answer = as_rate(answer)
        self._rates[slot.index] = self._cells[slot.index][RATE] = answer
        return None

    def _end_rate(self, slot: AgentSlot) -> None:
        self._rates[slot.index], self._cells[slot.index][RATE] = None, 0.0
        if follower := self._followers.get(slot.index):
            follower.pause()

    def _halt(self, slot: AgentSlot) -> None:
        self._row_turns = [turn for turn in self._row_turns if turn[0] is not slot]
        self._withdraw(slot)

    def _withdraw(self, slot: AgentSlot) -> None:
        self._end_rate(slot)
        self._take_events()
        self.exchange.stop(slot.index)

    def _take_events(self) -> None:
        self._untold += self.exchange.events_from(self._told).tolist() if self._listeners else ()
        self._events.append(self.exchange.take_events())
        self._told = 0

    async def _tell(self, regime: int) -> None:
        """What happened since the last tick."""
        if self._listeners and (self._untold or self.exchange.event_count > self._told):
            events, self._untold = self._untold + self.exchange.events_from(self._told).tolist(), []
            self._told = self.exchange.event_count
            events.sort(key=lambda event: (event[0], event[-1] >= 0))  # at one time, fills before rejections
            for at, quantity, _, paid, _, _, agent, order, kind in events:
                if agent in self._listeners and kind != CANCELLED and not (slot := self.slots[agent]).failure:
                    with self._guarding(slot):
                        if kind >= 0:
                            await slot.call("on_reject", Rejection(at, order, quantity, REASONS[kind]))
                        else:
                            named = None if order == NO_ID else order
                            await slot.call("on_fill", Fill(at, 0.0, quantity, paid, named, kind == MADE))
        if regime != self._regime:
            await self._tell_regime(regime)

    def _record(self, ticks: Ticks, ledgers: Records, played: int, **of_book: Any) -> None:
        self._take_events()
        events, self._events = np.frombuffer(bytearray().join(self._events), EVENT), []
        self._tally.add(events, ticks.part(0, max(played, len(ledgers))))
        quotes = self._chunk.rows[self._chunk.last_row[: len(ledgers)]][:, [BID, ASK]]
        super()._record(ticks, ledgers, played, quotes=quotes, events=events)
