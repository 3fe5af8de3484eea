"""All the exchanges as Python drives them: ticks and orders go in, and accounts and events come out."""

import struct
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, cast

import numpy as np

from market.support.numerics.jit import Floats
from market.support.numerics.records import Table, bytes_of
from market.support.numerics.reference import by_reference, replace_fields
from market.ticks.joint import Chunk, JointTicks
from market.venue.book.reasons import MOST_RESTING
from market.venue.exchange import Exchange
from market.venue.exchange_terms import ExchangeTerms, exchange_terms
from market.venue.ledger import most_events_at_once
from market.venue.order_kinds import ABSENT, NO_ID, RATE, RESUME, SUSPEND, UNKNOWN, UNNAMED
from market.venue.orders import LimitOrder, PendingOrder, not_an_order, wrong_types
from market.venue.packing import PACKERS, RESTING_BYTES, SENT_BYTES, add_pending, read_resting
from market.venue.queue import send
from market.venue.reactive.market import ReactiveMarket
from market.venue.state import Clock, Event, ExchangeState, GatewayState, Instrument, Sent, Trader, Traffic
from market.venue.terms import Impact, Objective, Venue
from market.venue.trade_log import empty_log, renew_log

_MOST_ON_THE_WAY = 2**18  # to books
_FIRST_EVENTS = 16_384
_KEPT_BACK = MOST_RESTING + 64  # of the outbox, for each agent: what a built-in router may send at once
_pack_rate = Sent.packing(["time", "quantity", "agent", "kind"]).pack_into


class Gateway:
    """It has an exchange for each instrument. They share its clock, outbox, ids and list of events."""

    def __init__(
        self,
        terms: Sequence[ExchangeTerms],
        agents: int,
        target: Floats,
        names: Sequence[str] = (),
        reactive: ReactiveMarket | None = None,
    ) -> None:
        """`target` is that of the primary instrument, and no other has one."""
        self.clock, self.traffic, self.traders = Clock.at(), Traffic.at(), Trader.table(agents)
        events, instruments = Event.table(_FIRST_EVENTS + 4 * agents), Instrument.table(len(terms))
        shared = GatewayState(self.clock, self.traffic, self.traders, events, instruments, empty_log())
        self.state = by_reference(shared)
        self.exchanges = [
            Exchange(self.state, number, own_terms, np.zeros_like(target) if number else target, reactive)
            for number, own_terms in enumerate(terms)
        ]
        self.state.instruments["address"] = [int(cast(int, exchange.state)) for exchange in self.exchanges]
        self.primary, self.names = self.exchanges[0], tuple(names)
        self._numbers: dict[str | None, int] = defaultdict(lambda: UNKNOWN, {None: UNNAMED})
        self._numbers.update((name, number) for number, name in enumerate(names))
        self._events_taken, self._limit = 0, _MOST_ON_THE_WAY if self.primary.on_book else sys.maxsize
        self._resize(1024 + 4 * agents)
        books = zip_longest(self.exchanges, names)
        self._books = [(book, name, bytes_of(book.state.resting)) for book, name in books]
        self.orders: list[tuple[LimitOrder, ...]] = [()] * agents  # those that rest, as of `show_orders`
        self.pending: list[tuple[PendingOrder, ...]] = [()] * agents  # those on their way, likewise
        self._no_orders: list[Any] = self.orders.copy()
        self.trade_bytes = bytearray()  # the trade log's rows

    def load(self, chunk: Chunk) -> None:
        if isinstance(chunk, JointTicks):
            replace_fields(self.state, changed=chunk.changed)
        parts = (chunk.first, *chunk.others) if isinstance(chunk, JointTicks) else (chunk,)
        for exchange, part in zip(self.exchanges, parts, strict=True):
            exchange.load(part)
        self.clock.tick, self.state.instruments["next_event"] = 0, 0.0

    def restart(self, first_price: float, target: Floats) -> None:
        """Forget all orders and events, once the ledgers are as they first were."""
        traffic, self.clock.time = self.traffic, 0.0
        traffic.sent = traffic.on_the_way = traffic.events = self._events_taken = self.clock.tick = 0
        self.primary.restart(first_price, target)

    def send(self, agent: int, answer: Any, time: float) -> None:
        """Send a rate, an order or several, which set off at `time`. If one is faulty, none is sent."""
        kind, sent = type(order := answer), (traffic := self.traffic).sent
        count = len(answer) if (is_several := kind is list or kind is tuple) else 1
        if sent + traffic.on_the_way + count > self._capacity:
            self.make_room(count)
        try:
            if kind is float:
                _pack_rate(self._outbox, sent * SENT_BYTES, time, answer, agent, RATE)
            elif not is_several:
                PACKERS[kind](order, self._outbox, sent * SENT_BYTES, agent, time, self._numbers)
            else:
                at = sent * SENT_BYTES
                for order in answer:
                    PACKERS[type(order)](order, self._outbox, at, agent, time, self._numbers)
                    at += SENT_BYTES
        except (KeyError, struct.error) as error:
            raise (not_an_order if isinstance(error, KeyError) else wrong_types)(order) from None
        traffic.sent = sent + count

    def suspend(self, agent: int) -> None:
        """From then on its rate is 0 and its orders expire, until it is resumed."""
        # What it has sent still takes its time to arrive, and must not count against the others meanwhile.
        queues = [exchange.state.queue[: exchange.cursor.queued] for exchange in self.exchanges]
        queues.append(self.state.outbox[: self.traffic.sent])
        self._limit += sum(int(np.sum(queue["agent"] == agent)) for queue in queues)
        send(self.state, agent, SUSPEND, 0.0, 0.0, NO_ID)

    def resume(self, agent: int) -> None:
        send(self.state, agent, RESUME, 0.0, 0.0, NO_ID)

    def show_orders(self) -> None:
        """Both lists go by instrument. This may run at every tick, so it spares each call that it can."""
        self.orders[:] = self.pending[:] = self._no_orders
        for exchange, name, resting in self._books:
            at, end = 0, exchange.matcher.resting * RESTING_BYTES
            while at < end:
                quantity, price, life, agent, order, post_only = read_resting(resting, at)
                life = life if life < ABSENT else None
                self.orders[agent] += (LimitOrder(quantity, price, order, False, post_only != 0, life, name),)
                at += RESTING_BYTES
            if count := exchange.cursor.queued:
                add_pending(self.pending, bytes_of(exchange.state.queue), count, name)

    def events_from(self, first: int) -> Table[Event]:
        return self.state.events[first : self.traffic.events]

    def take_events(self, use: Callable[[Table[Event]], object]) -> None:
        """Lend `use` those since the last call, and make room for more. Those still to be told are kept."""
        use(self.events_from(self._events_taken))
        count, events, told = self.traffic.events, self.state.events, self.traders["told"]
        kept = self.events_from(min(told[self.traders["listens"] > 0].tolist(), default=count))
        coming = max(most_events_at_once(exchange.state) for exchange in self.exchanges)
        if 2 * (len(kept) + coming) > len(events):
            replace_fields(self.state, events=(events := Event.table(2 * len(events))))
        events[: len(kept)] = kept
        told -= count - len(kept)
        self._events_taken = self.traffic.events = len(kept)
        if not self.primary.on_book and 2 * self.traffic.on_the_way >= self.traffic.capacity:
            self._resize(2 * self.traffic.capacity)

    def renew_trade_log(self, room: int) -> None:
        """Drop the trades that every agent has been shown, and leave room for so many more."""
        first, end = self.traders["first_trade"], self.traders["end_trade"]
        shown = min(end[self.traders["watches"] > 0].tolist(), default=self.state.trades.filled.rows)
        self.trade_bytes = renew_log(self.state.trades, shown, room)
        first[:] = end[:] = end - shown

    def make_room(self, count: int) -> None:
        """For this many more orders. Compiled code that runs out of room leaves its call to Python."""
        if (needed := self.traffic.sent + self.traffic.on_the_way + count) <= self._capacity:
            return
        if needed > self._limit:
            cure = "send fewer, and look at account.pending before sending an order again"
            problem = f"over {_MOST_ON_THE_WAY:,} orders would be on their way at once, which is the limit"
            raise OverflowError(f"{problem}; {cure}")
        self._resize(min(2 * needed, self._limit))

    def _resize(self, capacity: int) -> None:
        """Give the outbox and each queue room for this many orders."""
        self._capacity = self.traffic.capacity = capacity
        length = capacity + len(self.traders) * _KEPT_BACK
        holders: list[tuple[Any, str, int]] = [(self.state, "outbox", self.traffic.sent)]
        holders += [(exchange.state, "queue", exchange.cursor.queued) for exchange in self.exchanges]
        for state, name, count in holders:
            orders = np.empty(length, Sent.dtype)
            orders[:count] = getattr(state, name)[:count]
            replace_fields(state, **{name: orders})
        self._outbox = bytes_of(self.state.outbox)


def blank_state() -> ExchangeState:
    """An exchange that only gives kernels their types."""
    terms = exchange_terms(Impact(temporary=1.0), Objective(), Venue(), (1.0, 1, 1.0))
    return Gateway([terms], 1, np.zeros((2, 2))).primary.state
