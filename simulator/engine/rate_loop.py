"""The event loop of the formula venue. At each tick, in this order:

1. Delayed rates that fell due earlier take effect, each at its own time.
2. The exchange fills all rates up to the tick, and the price moves.
3. Delayed rates due at this very time take effect.
4. Agents get their fills, and those that asked get the true regime.
5. Agents get the tick, in the scenario's order. None sees what another decides at this tick.
6. The tick is recorded.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from inspect import isawaitable
from itertools import count
from time import perf_counter
from typing import Any

import numpy as np
from sortedcontainers import SortedList

from agents.agent import Briefing
from agents.order_replay import OrderReplay
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import Floats, direct
from market.ticks import SAME_TIME, Ticks
from market.venue.events import Account, Fill, Tick
from market.venue.exchange import HALF_SPREAD, IN_HOLE, LEDGER, PRICE, TARGET, VOLUME, advance, show_tick
from simulator.engine.loop import RATE, Recorder, Session, read_account, read_tick_numbers
from simulator.engine.slot import AGENT_FAULTS, AgentSlot, as_rate, is_forgiven
from simulator.scenario.setup import Setup

_FILL = list(LEDGER.names or ()).index("fill_span")


class RateSession(Session):
    def __init__(self, setup: Setup, recorders: Sequence[Recorder], *, record_beliefs: bool) -> None:
        super().__init__(setup, setup.scenario.exchange(), recorders, record_beliefs=record_beliefs)
        self._arrays = (self.exchange.venue, self.exchange.ledgers, self.exchange.views)
        self._show_tick = direct(show_tick, *self._arrays, np.zeros((1, 4)), 0)
        self._orders = SortedList()  # of (due, number, slot, rate)
        self._order_numbers = count()
        self._next_due = math.inf
        self._tolerance = SAME_TIME * setup.scenario.horizon

    async def _brief(self, slot: AgentSlot, briefing: Briefing) -> None:
        await super()._brief(slot, briefing)
        while isinstance(slot.agent, OrderReplay) and slot.agent.between_ticks:
            time, answer = slot.agent.between_ticks.popleft()
            self.submit(slot, as_rate(answer) or 0.0, time)

    def submit(self, slot: AgentSlot, rate: float, time: float) -> None:
        """Schedule a rate that was decided at `time`, to take effect after the agent's latency."""
        self._orders.add((time + slot.latency, next(self._order_numbers), slot, rate))
        self._next_due = self._orders[0][0] - self._tolerance

    @cached_property
    def _advance(self) -> Callable[..., None]:
        return direct(advance, self.exchange.venue, self.exchange.ledgers, *[0.0] * 6)

    def _load(self, chunk: Ticks) -> tuple[Ticks, Floats]:
        return chunk, self.exchange.rows(chunk)

    def _halt(self, slot: AgentSlot) -> None:
        self._set_rate(slot, 0.0)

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
            return (*read_tick_numbers(view), tuple(signals[row].tolist()))

        read_tick = read_with_signals if signals.shape[1] else read_tick_numbers
        for row, time in enumerate(table[rows.start : rows.stop, 0].tolist(), rows.start):
            if has_listeners or time >= self._next_due:
                await self._take_orders(time, table[row].tolist())
                if regimes[row] != self._regime:
                    await self._tell_regime(int(regimes[row]))
            show_tick(venue, ledgers, views, table, row)  # and fills, unless that was just done
            for slot, on_tick, view, cells in self._turns:
                try:
                    rate = on_tick(Tick(*read_tick(view)), Account(*read_account(cells)))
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
                        cells[RATE] = rate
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
            self._cells[slot.index][RATE] = 0.0 if slot.failure else rate

    async def _fill(self, time: float, market: tuple[float, ...], only: AgentSlot | None = None) -> None:
        """`market` holds the arguments of `advance` that follow the time."""
        ledgers = self.exchange.ledgers[only.index : only.index + 1] if only else self.exchange.ledgers
        self._advance(self.exchange.venue, ledgers, time, *market)
        for slot in self._fill_listeners:
            duration, quantity, paid = self._cells[slot.index][_FILL : _FILL + 3]
            if quantity and not slot.failure and only in (None, slot):
                with self._guarding(slot):
                    await slot.call("on_fill", Fill(time, duration, quantity, paid))
