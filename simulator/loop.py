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
from inspect import isawaitable
from itertools import count
from time import perf_counter
from typing import NamedTuple

import numpy as np
from sortedcontainers import SortedList

from agents.order_replay import OrderReplay
from market.errors import LARGEST_RATE
from market.events import Account, Fill, Tick
from market.exchange import LEDGER, advance
from market.jit import Floats, Records, direct
from market.ticks import SAME_TIME, Ticks
from simulator.lineup import Lineup
from simulator.seat import AGENT_FAULTS, Failure, Seat, as_rate, is_forgiven

_FIELDS = LEDGER.names or ()
_RATE, _FILL = _FIELDS.index("rate"), _FIELDS.index("fill_span")
_ACCOUNT_FIELDS = struct.Struct(f"{8 * _RATE}x4d")  # rate, inventory, cash, displacement
_PAUSE_EVERY = 0.02  # seconds between turns for other tasks, and for Ctrl-C
_RECORDED_BYTES = 2**22


class Recorded(NamedTuple):
    """What happened at consecutive ticks, as of just after the agents acted."""

    ticks: Ticks
    ledgers: Records  # [tick, agent]
    beliefs: list[Floats]  # for each agent, [tick, regime]; no columns if it has no belief


Recorder = Callable[[Recorded], None]


class Session:
    """One path, played by one lineup."""

    def __init__(self, lineup: Lineup, recorders: Sequence[Recorder], *, record_beliefs: bool) -> None:
        scenario = lineup.scenario
        self._lineup, self._recorders, self._record_beliefs = lineup, recorders, record_beliefs
        self.exchange = scenario.exchange()
        self.seats = [Seat(spec.name, index, spec.latency) for index, spec in enumerate(scenario.agents)]
        self.ticks = 0
        self.on_failure: Callable[[str, Failure], None] = lambda name, failure: None
        self._advance = direct(advance, self.exchange.venue, self.exchange.ledgers, 0.0, 0.0, 0.0)
        # Reading a memoryview costs a fifth of reading a numpy record.
        self._cells = self.exchange.ledgers.view(np.float64).data
        self._active = list(self.seats)
        self._fill_listeners: list[Seat] = []
        self._regime_listeners: list[Seat] = []
        self._orders = SortedList()  # of (due, number, seat, rate)
        self._order_numbers = count()
        self._next_due = math.inf
        self._tolerance = SAME_TIME * scenario.horizon
        self._regime = -1
        self._pause_after = 1
        self._last_pause = perf_counter()

    @property
    def time(self) -> float:
        return float(self.exchange.venue["time"][0])

    def account(self, seat: Seat) -> Account:
        rate, inventory, cash, _ = _ACCOUNT_FIELDS.unpack_from(self._cells, seat.index * LEDGER.itemsize)
        return Account(inventory, cash, rate)

    async def play(self, chunks: Iterable[Ticks] | AsyncIterable[Ticks]) -> None:
        if isinstance(chunks, AsyncIterable):
            async for chunk in chunks:
                await self._play_chunk(chunk)
        else:
            for chunk in chunks:
                await self._play_chunk(chunk)
        for seat in self._active:
            with self._guarding(seat):
                await seat.call("on_end", self.account(seat))

    def submit(self, seat: Seat, rate: float, time: float) -> None:
        """Schedule a rate that was decided at `time`, to take effect after the agent's latency."""
        self._orders.add((time + seat.latency, next(self._order_numbers), seat, rate))
        self._next_due = self._orders[0][0] - self._tolerance

    async def start(self, price: float) -> None:
        """Make and brief the agents, before `play`."""
        scenario = self._lineup.scenario
        self.exchange.open(price)
        for seat, spec in zip(self.seats, scenario.agents, strict=True):
            with self._guarding(seat):
                seat.take(self._lineup.make(spec))
                await seat.call("on_start", scenario.briefing(spec, price))
                if isinstance(seat.agent, OrderReplay):
                    for time, rate in seat.agent.orders_of(seat.name):
                        self.submit(seat, rate, time)
        self._fill_listeners = [seat for seat in self._active if seat.listens("on_fill")]
        self._regime_listeners = [seat for seat in self._active if getattr(seat.agent, "wants_regime", False)]
        self._active[:0] = [herald for seat in self._active if (herald := seat.herald())]

    async def _play_chunk(self, chunk: Ticks) -> None:
        rows = max(16, _RECORDED_BYTES // self.exchange.ledgers.nbytes)
        for start in range(0, len(chunk.time), rows):
            await self._play_and_record(chunk.part(start, start + rows))

    async def _play_and_record(self, ticks: Ticks) -> None:
        for seat in self.seats:
            seat.beliefs = np.full((len(ticks.time), seat.beliefs.shape[1]), np.nan)
        ledgers = bytearray()
        try:
            await self._play_ticks(ticks, ledgers)
        finally:  # an interrupted run keeps every tick that it finished
            self.ticks += len(ledgers) // (self.exchange.ledgers.nbytes if self._recorders else 1)
            if self._recorders and ledgers:
                rows = np.frombuffer(ledgers, LEDGER).reshape(-1, len(self.seats))
                recorded = Recorded(
                    ticks.part(0, len(rows)), rows, [seat.beliefs[: len(rows)] for seat in self.seats]
                )
                for record in self._recorders:
                    record(recorded)

    async def _play_ticks(self, ticks: Ticks, recorded: bytearray) -> None:
        """The hot path, which is why it is one function and keeps so much in local names."""
        scenario, cells, advance = self._lineup.scenario, self._cells, self._advance
        venue, ledgers, closing_time = self.exchange.venue, self.exchange.ledgers, self.exchange.closing_time
        fixed_spread = float(venue["half_spread"][0]) if scenario.impact.half_spread != "quoted" else 0.0
        has_listeners = bool(self._fill_listeners or self._regime_listeners)
        read_ledger, width, fields = _ACCOUNT_FIELDS.unpack_from, LEDGER.itemsize, len(_FIELDS)
        kept = cells if self._recorders else b"."  # with nothing to record, only ticks are counted
        least, most = -LARGEST_RATE, LARGEST_RATE
        record_beliefs, pause_at = self._record_beliefs, self._pause_after
        columns = (
            ticks.time,
            scenario.horizon - ticks.time,
            ticks.price,
            ticks.half_spread,
            ticks.jumps.clip(0),
            (-ticks.jumps).clip(0),
        )

        for row, time, time_left, price, quoted, ups, downs in zip(
            count(), *(column.tolist() for column in columns)
        ):
            if time >= self._next_due:
                await self._take_orders(time, price, quoted)
            elif has_listeners:
                await self._fill(time, price, quoted)
            else:
                advance(venue, ledgers, time, price, quoted)
            if has_listeners and ticks.regime[row] != self._regime:
                await self._tell_regime(int(ticks.regime[row]))

            spread = fixed_spread or quoted
            for seat in self._active:
                in_force, inventory, cash, displacement = read_ledger(cells, seat.index * width)
                mid = price + displacement
                try:
                    rate = seat.on_tick(
                        Tick(time, time_left, mid, price, mid - spread, mid + spread, ups, downs),
                        Account(inventory, cash, in_force),
                    )
                    if rate is not None and (type(rate) is not float or not least <= rate <= most):
                        rate = await rate if isawaitable(rate) else rate
                        rate = as_rate(rate) if time_left else None
                except AGENT_FAULTS as error:
                    if not is_forgiven(error, time_left):
                        self._stop(seat, error)
                    continue
                if rate is not None and time < closing_time:
                    if seat.latency:
                        self.submit(seat, rate, time)
                    else:
                        cells[seat.index * fields + _RATE] = rate
                if record_beliefs:
                    seat.record_belief(row)

            recorded += kept
            if row >= pause_at:
                pause_at = row + await self._pause()

    async def _take_orders(self, time: float, price: float, quoted: float) -> None:
        """Fill up to the tick, with each order that is due taking effect at its own time."""
        orders, venue = self._orders, self.exchange.venue
        while orders and orders[0][0] < time - self._tolerance:
            due, _, seat, rate = orders.pop(0)
            if self.time <= due < self.exchange.closing_time:
                # In a market of its own, one agent's order does not cut the others' fills in two.
                only = None if self._lineup.scenario.shared_market else seat
                await self._fill(due, float(venue["price"][0]), float(venue["half_spread"][0]), only)
            self._set_rate(seat, rate)
        await self._fill(time, price, quoted)
        while orders and orders[0][0] <= time + self._tolerance:
            self._set_rate(*orders.pop(0)[2:])
        self._next_due = orders[0][0] - self._tolerance if orders else math.inf

    def _set_rate(self, seat: Seat, rate: float) -> None:
        if self.time < self.exchange.closing_time:
            self._cells[seat.index * len(_FIELDS) + _RATE] = 0.0 if seat.failure else rate

    async def _fill(self, time: float, price: float, quoted: float, only: Seat | None = None) -> None:
        ledgers = self.exchange.ledgers[only.index : only.index + 1] if only else self.exchange.ledgers
        self._advance(self.exchange.venue, ledgers, time, price, quoted)
        for seat in self._fill_listeners:
            at = seat.index * len(_FIELDS) + _FILL
            duration, quantity, paid = self._cells[at : at + 3]
            if quantity and not seat.failure and only in (None, seat):
                with self._guarding(seat):
                    await seat.call("on_fill", Fill(time, duration, quantity, paid))

    async def _tell_regime(self, regime: int) -> None:
        self._regime = regime
        for seat in self._regime_listeners:
            if not seat.failure:
                with self._guarding(seat):
                    await seat.call("on_regime", regime + 1)

    async def _pause(self) -> int:
        """Give other tasks a turn. Returns how many ticks to play before the next."""
        slow = perf_counter() - self._last_pause > _PAUSE_EVERY
        self._pause_after = max(1, self._pause_after // 4) if slow else min(2 * self._pause_after, 1024)
        await asyncio.sleep(0)
        self._last_pause = perf_counter()
        return self._pause_after

    @contextmanager
    def _guarding(self, seat: Seat) -> Iterator[None]:
        try:
            yield
        except AGENT_FAULTS as error:
            self._stop(seat, error)

    def _stop(self, seat: Seat, error: BaseException) -> None:
        failure = seat.fail(error, self.time)
        self._active = [other for other in self._active if other.index != seat.index]
        self._set_rate(seat, 0.0)
        self.on_failure(seat.name, failure)
