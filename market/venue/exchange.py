"""The exchange as Python drives it: ticks and orders go in, and ledgers and events come out."""

import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from math import inf
from typing import Any, cast

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from market.book_ticks import BookTicks
from market.support.numerics.jit import Records
from market.support.numerics.records import bytes_of
from market.support.numerics.reference import by_reference, replace_fields
from market.ticks import Ticks, blank_ticks
from market.venue.book.reasons import MOST_RESTING
from market.venue.book.taken import MOST_OUT_OF_VIEW
from market.venue.book_source import empty_source, load_rows
from market.venue.exchange_terms import ExchangeTerms, exchange_terms
from market.venue.ledger import MOST_FILLS_APART, objective_of
from market.venue.order_kinds import NO_ID, SUSPEND, UNKNOWN, UNNAMED
from market.venue.orders import (
    LimitOrder,
    PendingOrder,
    SetRate,
    not_an_order,
    wrong_types,
)
from market.venue.packing import PACKERS, SENT_BYTES, add_pending, add_resting
from market.venue.queue import MOST_ON_THE_WAY, send
from market.venue.schedule import target_curve
from market.venue.state import (
    Cursor,
    Event,
    ExchangeState,
    Instrument,
    Ledger,
    MarketState,
    MatcherState,
    OrderTotals,
    Resting,
    Sent,
    Taken,
    Trader,
    Traffic,
)
from market.venue.terms import Impact, Objective, Venue, finite_penalty

_FIRST_EVENTS = 16_384
_KEPT_BACK = MOST_RESTING + 64  # of the queue, for each agent: what a built-in router may send at once


class Breakdown(Struct, frozen=True):
    """Where an agent's money went. Every field is in currency.

    The objective, less the starting inventory's worth at the first price, equals `price_moves` less the other
    seven fields.

    Attributes:
        price_moves: The gain on the position from moves of the base price.
        temporary_impact: The cost of trading fast.
        permanent_impact: The cost of moving the mid, including its effect on the worth of what is still held.
        spread: The half spread paid on all fills.
        fees: The fees paid on all fills.
        running_penalty: The penalty for the position held, or for its gap from the target, over the run.
        terminal_penalty: The penalty for the position left at the end.
        transient_impact: The cost of the moves of the mid that decay.
    """

    price_moves: float
    temporary_impact: float
    permanent_impact: float
    spread: float
    fees: float
    running_penalty: float
    terminal_penalty: float
    transient_impact: float = 0.0


def settle(
    ledgers: Records, price: Records, objective: Objective, multiplier: float
) -> tuple[Records, Breakdown]:
    """The objective and its breakdown in currency at base price `price`, for one ledger or an array."""
    held, permanent_move, alpha = ledgers["inventory"], ledgers["permanent_move"], finite_penalty(objective)
    parts = Breakdown(
        price_moves=ledgers["price_moves"],
        temporary_impact=ledgers["temporary"],
        permanent_impact=ledgers["permanent"] - held * permanent_move,
        spread=ledgers["spread"],
        fees=ledgers["fees"],
        running_penalty=ledgers["running_penalty"],
        terminal_penalty=alpha * held**2,
        transient_impact=ledgers["transient"],
    )
    in_currency = Breakdown(*(multiplier * part for part in astuple(parts)))
    return multiplier * objective_of(ledgers, price, alpha), in_currency


class Exchange:
    def __init__(self, terms: ExchangeTerms, objective: Objective, agents: int) -> None:
        self.terms, self.objective, self.on_book = terms, objective, terms.lot > 0
        self.multiplier = terms.multiplier
        # All that changes during a path is in one block, so that one copy starts the next path.
        parts = [(kind.__name__, kind.dtype) for kind in (MarketState, MatcherState, Traffic)]
        tables = [(kind.__name__, kind.dtype, (agents,)) for kind in (Ledger, OrderTotals, Trader)]
        block = np.zeros(1, [*parts, *tables])
        self.words = block.view(np.int64)
        self.market, self.matcher = (
            MarketState.at(block["MarketState"]),
            MatcherState.at(block["MatcherState"]),
        )
        self.traffic, self.cursor = Traffic.at(block["Traffic"]), Cursor.at()
        self.ledgers, self.totals, self.traders = (block[name][0] for name, *_ in tables)
        self.market.half_spread, self.matcher.next_expiry = terms.half_spread, inf
        self.state = by_reference(
            ExchangeState(
                terms=terms,
                market=self.market,
                matcher=self.matcher,
                cursor=self.cursor,
                traffic=self.traffic,
                ledgers=self.ledgers,
                totals=self.totals,
                traders=self.traders,
                target=target_curve(objective, terms.horizon),
                queue=Sent.table(0),
                events=Event.table(_FIRST_EVENTS + 4 * agents),
                instruments=Instrument.table(0),
                changed=np.empty(0, np.int64),
                ticks=blank_ticks(0),
                source=empty_source(),
                resting=Resting.table(agents * MOST_RESTING if self.on_book else 0),
                taken=Taken.table((0, 0)),
                taken_counts=np.empty(0, np.int64),
                depletion=np.empty((0, 0)),
            )
        )
        self._size_queue(MOST_ON_THE_WAY if self.on_book else 1024 + 4 * agents)
        self._resting_bytes = bytes_of(self.state.resting)
        self._events_taken = 0
        self._name: str | None = None
        self._numbers: dict[str | None, int] = defaultdict(lambda: UNKNOWN, {None: UNNAMED})  # by name
        self._others: list[Exchange] = []
        self.orders: list[tuple[LimitOrder, ...]] = [()] * agents  # those that rest, as of `show_orders`
        self.pending: list[tuple[PendingOrder, ...]] = [()] * agents  # those on their way, likewise
        self._no_orders: list[Any] = self.orders.copy()

    def open(self, price: float) -> None:
        self.market.price = self.ledgers["lowest_mid"] = price
        self.ledgers["inventory"], self.ledgers["target"] = self.objective.inventory, self.state.target[1, 0]

    def load(self, chunk: Ticks | BookTicks) -> None:
        if isinstance(chunk, Ticks):
            return replace_fields(self.state.ticks, **chunk._asdict())
        load_rows(self.state.source, chunk)
        if not len(self.state.taken):
            levels, sides = self.state.source.levels, 2 if self.terms.shared else 2 * len(self.ledgers)
            taken, counts = (
                np.empty((sides, levels + MOST_OUT_OF_VIEW), Taken.dtype),
                np.zeros(sides, np.int64),
            )
            replace_fields(self.state, taken=taken, taken_counts=counts, depletion=np.zeros((2, levels)))
        return self.load(chunk.ticks)

    def join(self, names: Sequence[str], exchanges: "list[Exchange]") -> None:
        """Make this the first of these exchanges, one for each of the named instruments."""
        self._others, entries = exchanges[1:], Instrument.table(len(exchanges))
        for number, (name, exchange) in enumerate(zip(names, exchanges, strict=True)):
            self._numbers[name] = exchange.traffic.instrument = number
            exchange._name, entries["address"][number] = name, int(cast(int, exchange.state))
        replace_fields(self.state, instruments=entries)
        self._share_events(self.state.events)

    @property
    def changed_instrument(self) -> int:
        """The number of the instrument that the present tick is of."""
        return self.traffic.changed

    def send(self, agent: int, answer: Any, time: float) -> None:
        """Send a rate, an order or several, which set off at `time`. If one is faulty, none is sent."""
        traffic, outbox, kind = self.traffic, self._outbox, type(answer)
        at = traffic.tail * SENT_BYTES
        try:
            for order in (
                answer if kind is list or kind is tuple else (SetRate(answer) if kind is float else answer,)
            ):
                if not (pack := PACKERS.get(type(order))):
                    raise not_an_order(order)
                pack(order, outbox, at, agent, time, self._numbers)
                at += SENT_BYTES
        except struct.error:
            if at >= len(outbox):
                cure = "send fewer, and look at account.pending before sending an order again"
                problem = f"over {MOST_ON_THE_WAY:,} orders would be on their way at once, which is the limit"
                raise OverflowError(f"{problem}; {cure}") from None
            raise wrong_types(order) from None
        traffic.tail = at // SENT_BYTES

    def signal(self, agent: int, kind: int) -> None:
        """Send `SUSPEND`, after which the agent's rate is 0 and its orders expire, or `RESUME`."""
        send(self.state, agent, kind, 0.0, 0.0, NO_ID)

    def stop(self, agent: int) -> None:
        """What it has sent still takes its time to arrive, and must not use up the others' room meanwhile."""
        if self.on_book and 2 * (tail := self.traffic.tail) > self.traffic.capacity:
            own = np.count_nonzero(self.state.queue["agent"][:tail] == agent)
            self._size_queue(int(self.traffic.capacity + own))
        self.signal(agent, SUSPEND)

    def show_orders(self) -> None:
        """Both lists go by instrument."""
        orders = self.orders
        orders[:] = self.pending[:] = self._no_orders
        for book in (self, *self._others):
            add_resting(orders, book._resting_bytes, book.matcher.resting, book._name)
            if book.traffic.queued and book.on_book:
                add_pending(self.pending, book._queue_bytes, book.traffic.queued, book._name)

    def events_from(self, first: int) -> Records:
        return self.state.events[first : self.traffic.events]

    def take_events(self, use: Callable[[Records], object]) -> None:
        """Lend `use` those since the last call, and make room for more. Those still to be told are kept."""
        use(self.events_from(self._events_taken))
        count, events, told = self.traffic.events, self.state.events, self.traders["told"]
        kept = self.events_from(min(told[self.traders["listens"] > 0].tolist(), default=count))
        books = (4 * each.matcher.resting + each.state.source.levels for each in (self, *self._others))
        coming = max(books) + len(told) + MOST_FILLS_APART
        if 2 * (len(kept) + coming) > len(events) - 8:
            self._share_events(events := Event.table(2 * len(events)))
        if len(kept):
            events[: len(kept)] = kept
        told -= count - len(kept)
        self._events_taken = self.traffic.events = len(kept)
        if not self.on_book and 2 * self.traffic.tail >= self.traffic.capacity:
            self._size_queue(2 * self.traffic.capacity)

    def _share_events(self, events: Records) -> None:
        for exchange in (self, *self._others):
            replace_fields(exchange.state, events=events)

    def _size_queue(self, length: int) -> None:
        queue, tail = np.empty(length + len(self.ledgers) * _KEPT_BACK, Sent.dtype), self.traffic.tail
        queue[:tail], self._outbox = self.state.queue[:tail], queue[:length].view(np.uint8).data
        self.traffic.capacity, self._queue_bytes = length, queue.view(np.uint8).data
        replace_fields(self.state, queue=queue)


def blank_state() -> ExchangeState:
    terms = exchange_terms(Impact(temporary=1.0), Objective(), Venue(), (1.0, 1, 1.0))
    return Exchange(terms, Objective(), 1).state
