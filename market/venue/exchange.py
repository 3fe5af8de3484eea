"""The exchange as Python drives it: ticks and orders go in, and ledgers and events come out."""

import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from math import inf
from operator import itemgetter
from typing import Any, cast

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from market.book_ticks import BID, PER_LEVEL, BookTicks
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import Floats, Records
from market.support.numerics.reference import by_reference, replace_fields
from market.ticks import SAME_TIME, Ticks, blank_ticks, clock_time
from market.venue import state
from market.venue.book.reasons import MOST_RESTING
from market.venue.book.taken import MEMORY_SECONDS, MOST_OUT_OF_VIEW
from market.venue.ledger import MOST_FILLS_APART, objective_of
from market.venue.orders import (
    Amend,
    Cancel,
    CancelAll,
    LimitOrder,
    MarketOrder,
    PendingOrder,
    SetRate,
    not_an_order,
    wrong_types,
)
from market.venue.queue import MOST_ON_THE_WAY
from market.venue.schedule import target_corners
from market.venue.state import (
    AMEND,
    CANCEL,
    CANCEL_ALL,
    EVENT,
    IMMEDIATE,
    INSTRUMENT,
    LEDGER,
    LIMIT,
    MARKET,
    NO_ID,
    PENDING_KINDS,
    POST_ONLY,
    RATE,
    REPRICE,
    RESTING,
    SENT,
    TRADER,
    UNKNOWN,
    UNNAMED,
    VENUE,
    ExchangeState,
)
from market.venue.terms import BASIS_POINTS, Impact, Objective, Venue, finite_penalty, has_limits

_BLANK = ExchangeState(
    venue=np.zeros(1, VENUE)[0],
    ledgers=np.empty(0, LEDGER),
    traders=np.empty(0, TRADER),
    target=np.empty((0, 0)),
    queue=np.empty(0, SENT),
    events=np.empty(0, EVENT),
    instruments=np.empty(0, INSTRUMENT),
    changed=np.empty(0, np.int64),
    ticks=blank_ticks(0),
    last_row=np.empty(0, np.int64),
    row_only=np.empty(0),
    rows=np.empty((0, 0)),
    trades=np.empty((0, 0)),
    quoted_mid=np.empty(0),
    resting=np.empty(0, RESTING),
    taken=np.empty((0, 0), state.TAKEN),
    taken_counts=np.empty(0, np.int64),
    tape=np.empty((0, 0)),
)
_FIRST_EVENTS = 16_384
_KEPT_BACK = MOST_RESTING + 64  # of the queue, for each agent: what a built-in router may send at once
# Indexing a record makes a numpy scalar of each field, which costs more than a tick. So Python reads and
# writes records as bytes, with formats that must match `SENT` and `RESTING`.
_write_sent, _read_resting = struct.Struct("4d8x4q").pack_into, struct.Struct("3d40x3q").unpack_from
_read_sent = struct.Struct("8x2d16x3q8xq").unpack_from
_SENT_BYTES, _RESTING_BYTES = SENT.itemsize, RESTING.itemsize
_QUEUED, _TAIL, _EVENTS, _RESTING, _CHANGED = map(
    list(VENUE.names or ()).index, ("queued", "tail", "events", "resting", "changed")
)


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
    """`book` must give its tick size and lot, and is None for the formula venue."""

    def __init__(
        self,
        book: Venue | None,
        impact: Impact,
        objective: Objective,
        horizon: float,
        steps: int,
        agents: int,
        *,
        shared: bool,
        unit_seconds: float = 1.0,
        multiplier: float = 1.0,
    ) -> None:
        self.objective, self.on_book, self.multiplier = objective, book is not None, multiplier
        self.target: Floats = np.array(target_corners(objective, horizon)).T.copy()
        # All that changes during a path is in one block, so that one copy starts the next path.
        block = np.zeros(
            1, [("venue", VENUE), ("ledgers", LEDGER, (agents,)), ("traders", TRADER, (agents,))]
        )
        self.words = block.view(np.int64)
        self.venues, self.ledgers, self.traders = block["venue"], block["ledgers"][0], block["traders"][0]
        self.venue = self.venues[0]
        for name, value in _terms(book, impact, objective, float(horizon), steps, shared=shared).items():
            self.venue[name] = value
        self.venue["memory"], self.venue["crowd"] = MEMORY_SECONDS / unit_seconds, agents if shared else 1
        self.venue["multiplier"] = multiplier
        for fee in ("fee", "maker_fee"):
            self.venue[fee] /= multiplier
        self.state = blank_state()
        replace_fields(
            self.state,
            venue=self.venue,
            ledgers=self.ledgers,
            traders=self.traders,
            target=self.target,
            events=np.empty(_FIRST_EVENTS + 4 * agents, EVENT),
            resting=np.empty(agents * MOST_RESTING * self.on_book, RESTING),
        )
        self._size_queue(MOST_ON_THE_WAY if book else 1024 + 4 * agents)
        self._counts, self._resting_bytes = self.words.data, self.state.resting.view(np.uint8).data
        self._events_taken = 0
        self._name: str | None = None
        self._numbers: dict[str | None, int] = defaultdict(lambda: UNKNOWN, {None: UNNAMED})  # by name
        self._others: list[Exchange] = []
        self.orders: list[tuple[LimitOrder, ...]] = [()] * agents  # those that rest, as of `show_orders`
        self.pending: list[tuple[PendingOrder, ...]] = [()] * agents  # those on their way, likewise
        self._no_orders: list[Any] = self.orders.copy()

    def open(self, price: float) -> None:
        self.venue["price"] = self.ledgers["lowest_mid"] = price
        self.ledgers["inventory"], self.ledgers["target"] = self.objective.inventory, self.target[1, 0]

    def load(self, chunk: Ticks | BookTicks) -> None:
        if isinstance(chunk, Ticks):
            return replace_fields(self.state.ticks, **chunk._asdict())
        if not self.venue["levels"]:
            self.venue["levels"] = levels = (chunk.rows.shape[1] - BID) // PER_LEVEL
            sides = 2 if self.venue["shared"] else 2 * len(self.ledgers)
            taken = np.empty((sides, levels + MOST_OUT_OF_VIEW), state.TAKEN)
            counts = np.zeros(sides, np.int64)
            replace_fields(self.state, taken=taken, taken_counts=counts, tape=np.zeros((2, levels)))
        if chunk.rows is not self.state.rows:
            self.venue["row"] = self.venue["trade"] = 0
        replace_fields(self.state, **chunk._replace(ticks=self.state.ticks)._asdict())
        return self.load(chunk.ticks)

    def join(self, names: Sequence[str], exchanges: "list[Exchange]") -> None:
        """Make this the first of these exchanges, one for each of the named instruments."""
        self._others, entries = exchanges[1:], np.zeros(len(exchanges), INSTRUMENT)
        for number, (name, exchange) in enumerate(zip(names, exchanges, strict=True)):
            self._numbers[name] = exchange.venue["instrument"] = number
            exchange._name, entries["address"][number] = name, int(cast(int, exchange.state))
        replace_fields(self.state, instruments=entries)
        self._share_events(self.state.events)

    @property
    def changed_instrument(self) -> int:
        """The number of the instrument that the present tick is of."""
        return self._counts[_CHANGED]

    def send(self, agent: int, answer: Any, time: float) -> None:
        """Send a rate, an order or several, which set off at `time`. If one is faulty, none is sent."""
        counts, outbox, numbers, kind = self._counts, self._outbox, self._numbers, type(answer)
        at = counts[_TAIL] * _SENT_BYTES
        try:
            for order in answer if kind is list or kind is tuple else (answer,):
                kind = type(order)
                if kind is MarketOrder:
                    name, to = NO_ID if order.id is None else order.id, numbers[order.instrument]
                    _write_sent(outbox, at, time, order.quantity, 0.0, inf, agent, name, MARKET, to)
                elif kind is float and order is answer:
                    _write_sent(outbox, at, time, order, 0.0, inf, agent, NO_ID, RATE, UNNAMED)
                elif kind is LimitOrder:
                    name, to = NO_ID if order.id is None else order.id, numbers[order.instrument]
                    flags = IMMEDIATE if order.immediate_or_cancel else LIMIT
                    flags = flags + POST_ONLY if order.post_only else flags
                    life = inf if order.expires_after is None else order.expires_after
                    _write_sent(outbox, at, time, order.quantity, order.price, life, agent, name, flags, to)
                elif kind is Cancel:
                    name, to = order.id, numbers[order.instrument]
                    _write_sent(outbox, at, time, 0.0, 0.0, inf, agent, name, CANCEL, to)
                elif kind is Amend:
                    name, to = order.id, numbers[order.instrument]
                    flags, size = (REPRICE, 0.0) if order.quantity is None else (AMEND, order.quantity)
                    _write_sent(outbox, at, time, size, order.price, inf, agent, name, flags, to)
                elif kind is CancelAll:
                    to = numbers[order.instrument]
                    _write_sent(outbox, at, time, 0.0, 0.0, inf, agent, NO_ID, CANCEL_ALL, to)
                elif kind is SetRate and abs(order.rate) <= LARGEST_RATE:
                    _write_sent(outbox, at, time, order.rate, 0.0, inf, agent, NO_ID, RATE, UNNAMED)
                else:
                    raise not_an_order(order)
                at += _SENT_BYTES
        except struct.error:
            if at >= len(outbox):
                cure = "send fewer, and look at account.pending before sending an order again"
                problem = f"over {MOST_ON_THE_WAY:,} orders would be on their way at once, which is the limit"
                raise OverflowError(f"{problem}; {cure}") from None
            raise wrong_types(order) from None
        counts[_TAIL] = at // _SENT_BYTES

    def signal(self, agent: int, kind: int) -> None:
        """Send `STOP`, after which the agent's rate is 0 and its orders expire, or `RESUME`."""
        tail = self._counts[_TAIL]
        self.state.queue[tail] = (0, 0, 0, 0, 0, agent, NO_ID, kind, UNNAMED, 0, 0)
        self._counts[_TAIL] = tail + 1

    def stop(self, agent: int) -> None:
        """What it has sent still takes its time to arrive, and must not use up the others' room meanwhile."""
        if self.on_book and 2 * (tail := int(self.venue["tail"])) > self.venue["capacity"]:
            own = np.count_nonzero(self.state.queue["agent"][:tail] == agent)
            self._size_queue(int(self.venue["capacity"] + own))
        self.signal(agent, state.STOP)

    def show_orders(self) -> None:
        """Both lists go by instrument."""
        orders = self.orders
        orders[:] = self.pending[:] = self._no_orders
        for book in (self, *self._others):
            counts, at = book._counts, 0
            end = counts[_RESTING] * _RESTING_BYTES
            while at < end:
                quantity, price, life, agent, name, post_only = _read_resting(book._resting_bytes, at)
                life = life if life < inf else None
                orders[agent] += (LimitOrder(quantity, price, name, False, post_only != 0, life, book._name),)
                at += _RESTING_BYTES
            if counts[_QUEUED] and book.on_book:
                book._add_pending(self.pending)

    def _add_pending(self, pending: list[tuple[PendingOrder, ...]]) -> None:
        places = range(0, self._counts[_QUEUED] * _SENT_BYTES, _SENT_BYTES)
        sent = sorted((_read_sent(self._queue_bytes, at) for at in places), key=itemgetter(-1))
        by_agent: dict[int, list[PendingOrder]] = {}
        for quantity, price, agent, name, kind, _ in sent:
            # One that is not finite will be rejected, and JSON could not carry it to a remote agent.
            if kind < len(PENDING_KINDS) and abs(quantity) + abs(price) < inf:
                order = PendingOrder(
                    PENDING_KINDS[kind], quantity, price, 0 if name == NO_ID else name, self._name
                )
                by_agent.setdefault(agent, []).append(order)
        for agent, own in by_agent.items():
            pending[agent] += tuple(own)

    def events_from(self, first: int) -> Records:
        return self.state.events[first : self._counts[_EVENTS]]

    def take_events(self, use: Callable[[Records], object]) -> None:
        """Lend `use` those since the last call, and make room for more. Those still to be told are kept."""
        use(self.events_from(self._events_taken))
        count, events, told = self._counts[_EVENTS], self.state.events, self.traders["told"]
        kept = self.events_from(min(told[self.traders["listens"] > 0].tolist(), default=count))
        books = (4 * each._counts[_RESTING] + each.venue["levels"] for each in (self, *self._others))
        coming = max(books) + len(told) + MOST_FILLS_APART
        if 2 * (len(kept) + coming) > len(events) - 8:
            self._share_events(events := np.empty(2 * len(events), EVENT))
        if len(kept):
            events[: len(kept)] = kept
        told -= count - len(kept)
        self._events_taken = self._counts[_EVENTS] = len(kept)
        if not self.on_book and 2 * self.venue["tail"] >= self.venue["capacity"]:
            self._size_queue(2 * int(self.venue["capacity"]))

    def _share_events(self, events: Records) -> None:
        for exchange in (self, *self._others):
            replace_fields(exchange.state, events=events)

    def _size_queue(self, length: int) -> None:
        queue, tail = np.empty(length + len(self.ledgers) * _KEPT_BACK, SENT), self.venue["tail"]
        queue[:tail], self._outbox = self.state.queue[:tail], queue[:length].view(np.uint8).data
        self.venue["capacity"], self._queue_bytes = length, queue.view(np.uint8).data
        replace_fields(self.state, queue=queue)


def blank_state() -> ExchangeState:
    return by_reference(_BLANK)


def _terms(
    book: Venue | None, impact: Impact, objective: Objective, horizon: float, steps: int, *, shared: bool
) -> dict[str, Any]:
    quoted, closes = impact.half_spread == "quoted", objective.must_end_flat and not book
    terms = {
        "temporary": impact.temporary,
        "permanent": impact.permanent,
        "transient": impact.transient or 0.0,
        "resilience": impact.resilience or 0.0,
        "half_spread": 0.0 if quoted else impact.half_spread,
        "fee": impact.fee,
        "fee_share": (impact.fee_bps or 0.0) / BASIS_POINTS,
        "running_penalty": objective.running_penalty,
        "horizon": horizon,
        "step": horizon / steps,
        "closing_time": clock_time(steps - closes, steps, horizon),
        "order": objective.inventory,
        "band": inf if objective.band is None else objective.band * abs(objective.inventory),
        "max_participation": objective.max_participation or inf,
        "max_position": objective.max_position or inf,
        "limit_price": objective.limit_price or 0.0,
        "has_limit_price": objective.limit_price is not None,
        "same_time": SAME_TIME * horizon,
        "quoted": quoted,
        "shared": shared,
        "one_way": bool(objective.one_way),
        "limited": has_limits(objective),
        "must_end_flat": objective.must_end_flat,
        "has_target": bool(objective.target),
    }
    if not book:
        return terms
    assert book.tick_size and book.lot
    return terms | {
        "next_expiry": inf,
        "tick_size": book.tick_size,
        "lot": book.lot,
        "maker_fee": book.maker_fee,
        "maker_fee_share": (book.maker_fee_bps or 0.0) / BASIS_POINTS,
        "always_last": book.queue == "last",
        "proportional": book.queue == "proportional",
        "same_price": 1e-3 * book.tick_size,
        "same_size": 1e-6 * book.lot,
        "same_time": 1e-14 * horizon,  # under a nanosecond in a day
    }
