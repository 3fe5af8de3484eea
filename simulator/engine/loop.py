"""The event loop. At each tick, in this order:

1. Delayed orders that fell due earlier take effect, each at its own time.
2. The exchange fills all rates up to the tick, and the price moves.
3. Delayed orders due at this very time take effect.
4. Agents get their fills, and those that asked get the true regime.
5. Agents get the tick, in the scenario's order. None sees what another decides at this tick.
6. The tick is recorded.
"""

import asyncio
import math
import struct
from collections.abc import AsyncIterable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from inspect import isawaitable
from itertools import count
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sortedcontainers import SortedList

from agents.order_replay import OrderReplay
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import Floats, Records, direct
from market.ticks import SAME_TIME, Ticks
from market.venue.events import Account, Fill, Tick
from market.venue.exchange import HALF_SPREAD, IN_HOLE, LEDGER, PRICE, TARGET, VOLUME, advance, show_tick
from simulator.engine.slot import AGENT_FAULTS, AgentSlot, Failure, as_rate, is_forgiven
from simulator.scenario.setup import Setup

_RATE, _FILL = (list(LEDGER.names or ()).index(name) for name in ("rate", "fill_span"))
# The exchange's kernel writes each agent's view and ledger into numpy records, and every tick must turn
# them into a `Tick` and an `Account`. Indexing a record makes a numpy scalar of each field. Unpacking its
# bytes through a memoryview gives plain floats in one call, at a fifth of the cost. So the formats here
# must match the numbers of `Tick`, and the first three of `LEDGER`.
_read_tick, _read_account = struct.Struct("6d2q4d").unpack, struct.Struct("3d").unpack_from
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


Recorder = Callable[[Recorded], None]


class Session:
    """One path, played by one setup."""

    def __init__(self, setup: Setup, recorders: Sequence[Recorder], *, record_beliefs: bool) -> None:
        scenario = setup.scenario
        self._setup, self._recorders, self._record_beliefs = setup, recorders, record_beliefs
        self.exchange = scenario.exchange()
        self.slots = [AgentSlot(spec.name, index, spec.latency) for index, spec in enumerate(scenario.agents)]
        self.ticks = 0
        self.latest: Ticks | None = None  # ends with the last tick that was played
        self.on_failure: Callable[[str, Failure], None] = lambda name, failure: None
        self._arrays = (self.exchange.venue, self.exchange.ledgers, self.exchange.views)
        self._show_tick = direct(show_tick, *self._arrays, np.zeros((1, 4)), 0)
        self._cells = [row.data for row in self.exchange.ledgers[:, None].view(np.float64)]
        self._turns: list[_Turn] = []
        self._fill_listeners: list[AgentSlot] = []
        self._regime_listeners: list[AgentSlot] = []
        self._orders = SortedList()  # of (due, number, slot, rate)
        self._order_numbers = count()
        self._next_due = math.inf
        self._tolerance = SAME_TIME * scenario.horizon
        self._regime = -1
        self._batch = 1  # ticks to play before other tasks get a turn

    @property
    def time(self) -> float:
        return float(self.exchange.venue["time"][0])

    def account(self, slot: AgentSlot) -> Account:
        return Account(*_read_account(self._cells[slot.index]))

    async def play(self, chunks: Iterable[Ticks] | AsyncIterable[Ticks]) -> None:
        if isinstance(chunks, AsyncIterable):
            async for chunk in chunks:
                await self._play_chunk(chunk)
        else:
            for chunk in chunks:
                await self._play_chunk(chunk)
        for slot in self._playing:
            with self._guarding(slot):
                await slot.call("on_end", self.account(slot))

    async def play_from(self, price: float, chunks: Iterable[Ticks] | AsyncIterable[Ticks]) -> None:
        await self.start(price)
        await self.play(chunks)

    def submit(self, slot: AgentSlot, rate: float, time: float) -> None:
        """Schedule a rate that was decided at `time`, to take effect after the agent's latency."""
        self._orders.add((time + slot.latency, next(self._order_numbers), slot, rate))
        self._next_due = self._orders[0][0] - self._tolerance

    async def start(self, price: float) -> None:
        """Make and brief the agents, before `play`."""
        scenario = self._setup.scenario
        self.exchange.open(price)
        self.first_price = price
        for slot, spec in zip(self.slots, scenario.agents, strict=True):
            with self._guarding(slot):
                slot.take(self._setup.make(spec))
                await slot.call("on_start", scenario.briefing(spec, price))
                if isinstance(slot.agent, OrderReplay):
                    for time, rate in slot.agent.orders_of(slot.name):
                        self.submit(slot, rate, time)
        playing, views = self._playing, self.exchange.views[:, None].view(np.uint8)
        self._fill_listeners = [slot for slot in playing if slot.listens("on_fill")]
        self._regime_listeners = [slot for slot in playing if getattr(slot.agent, "wants_regime", False)]
        # Remote agents are all sent the tick first, so that they think at the same time.
        remote = [slot for slot in playing if hasattr(type(slot.agent), "_announce_remotely")]
        calls = [(slot, slot.agent._announce_remotely) for slot in remote]
        calls += [(slot, slot.on_tick) for slot in playing]
        self._turns = [(slot, call, views[slot.index].data, self._cells[slot.index]) for slot, call in calls]

    @property
    def _playing(self) -> list[AgentSlot]:
        return [slot for slot in self.slots if not slot.failure]

    @cached_property
    def _advance(self) -> Callable[..., None]:
        return direct(advance, self.exchange.venue, self.exchange.ledgers, *[0.0] * 6)

    async def _play_chunk(self, chunk: Ticks) -> None:
        most, start = max(16, _RECORDED_BYTES // self.exchange.ledgers.nbytes), 0
        while start < len(chunk.time):
            start += await self._play_and_record(chunk.part(start, start + most))

    async def _play_and_record(self, ticks: Ticks) -> int:
        """Returns how many of the ticks were played before it was time to record."""
        for slot in self.slots:
            slot.beliefs = np.full((len(ticks.time), slot.beliefs.shape[1]), np.nan)
        table = self.exchange.rows(ticks)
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
            if ledgers:
                self._record(ticks, np.frombuffer(ledgers, LEDGER).reshape(-1, len(self.slots)))
        return played

    def _record(self, ticks: Ticks, ledgers: Records) -> None:
        beliefs = [slot.beliefs[: len(ledgers)] for slot in self.slots]
        for record in self._recorders:
            record(Recorded(ticks.part(0, len(ledgers)), ledgers, beliefs))

    async def _play_ticks(
        self, table: Floats, ticks: Ticks, rows: range, recorded: bytearray, due: float
    ) -> int:
        """Returns the next row. It is the hot path, and so one function that keeps much in local names."""
        (venue, ledgers, views), show_tick = self._arrays, self._show_tick
        horizon, closing_time = self._setup.scenario.horizon, self.exchange.closing_time
        has_listeners = bool(self._fill_listeners or self._regime_listeners)
        record_beliefs, recording, all_cells = self._record_beliefs, bool(self._recorders), ledgers.data
        least, most = -LARGEST_RATE, LARGEST_RATE
        regimes, signals = ticks.regime, ticks.signals

        def read_with_signals(view: memoryview) -> tuple[Any, ...]:
            return (*_read_tick(view), tuple(signals[row].tolist()))

        read_tick = read_with_signals if signals.shape[1] else _read_tick
        for row, time in enumerate(table[rows.start : rows.stop, 0].tolist(), rows.start):
            if has_listeners or time >= self._next_due:
                await self._take_orders(time, table[row].tolist())
                if regimes[row] != self._regime:
                    await self._tell_regime(int(regimes[row]))
            show_tick(venue, ledgers, views, table, row)  # and fills, unless that was just done
            for slot, on_tick, view, cells in self._turns:
                try:
                    rate = on_tick(Tick(*read_tick(view)), Account(*_read_account(cells)))
                    if rate is not None and (type(rate) is not float or not least <= rate <= most):
                        rate = await rate if isawaitable(rate) else rate
                        rate = as_rate(rate) if time < horizon else None
                except AGENT_FAULTS as error:
                    if not is_forgiven(error, horizon - time):
                        self._stop(slot, error)
                    continue
                if rate is not None and time < closing_time:
                    if slot.latency:
                        self.submit(slot, rate, time)
                    else:
                        cells[_RATE] = rate
                if record_beliefs:
                    slot.record_belief(row)
            if recording:
                recorded += all_cells
                if perf_counter() > due:
                    return row + 1
        return rows.stop

    async def _take_orders(self, time: float, row: list[float]) -> None:
        """Fill up to the tick, with each order that is due taking effect at its own time."""
        orders, venue = self._orders, self.exchange.venue
        while orders and orders[0][0] < time - self._tolerance:
            due, _, slot, rate = orders.pop(0)
            if self.time <= due < self.exchange.closing_time:
                # In a market of its own, one agent's order does not cut the others' fills in two.
                only = None if self._setup.scenario.shared_market else slot
                price, spread, volume = venue[["price", "half_spread", "volume"]][0].tolist()
                target = float(self.exchange.target_at(due))
                await self._fill(due, (price, spread, target, volume, row[IN_HOLE]), only)
            self._set_rate(slot, rate)
        await self._fill(time, (row[PRICE], row[HALF_SPREAD], row[TARGET], row[VOLUME], row[IN_HOLE]))
        while orders and orders[0][0] <= time + self._tolerance:
            self._set_rate(*orders.pop(0)[2:])
        self._next_due = orders[0][0] - self._tolerance if orders else math.inf

    def _set_rate(self, slot: AgentSlot, rate: float) -> None:
        if self.time < self.exchange.closing_time:
            self._cells[slot.index][_RATE] = 0.0 if slot.failure else rate

    async def _fill(self, time: float, market: tuple[float, ...], only: AgentSlot | None = None) -> None:
        """`market` holds the arguments of `advance` that follow the time."""
        ledgers = self.exchange.ledgers[only.index : only.index + 1] if only else self.exchange.ledgers
        self._advance(self.exchange.venue, ledgers, time, *market)
        for slot in self._fill_listeners:
            duration, quantity, paid = self._cells[slot.index][_FILL : _FILL + 3]
            if quantity and not slot.failure and only in (None, slot):
                with self._guarding(slot):
                    await slot.call("on_fill", Fill(time, duration, quantity, paid))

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
        self._set_rate(slot, 0.0)
        self.on_failure(slot.name, failure)
