"""What the market tells an agent. Each is a frozen copy, so an agent can change nothing through it."""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any, cast

from msgspec import Struct
from msgspec.structs import astuple, replace

from market.venue.orders import LimitOrder, PendingOrder

DAY = 86_400.0  # seconds
_TRADE = struct.Struct("4d")


class Trade(Struct, frozen=True, gc=False):
    """One of the market's trades.

    Attributes:
        time: When it happened, in time units since the start.
        price: The price per share.
        size: The shares traded, which is always positive.
        side: 1 if the aggressor bought, −1 if it sold, and 0 if that is not known.
    """

    time: float
    price: float
    size: float
    side: int


class PackedTrades(Struct, frozen=True, gc=False, eq=False):
    """A sequence of trades that makes each `Trade` only when it is read, as most agents read none."""

    packed: bytes | bytearray

    def __len__(self) -> int:
        return len(self.packed) // _TRADE.size

    def __iter__(self) -> Iterator[Trade]:
        return (Trade(*numbers, int(side)) for *numbers, side in _TRADE.iter_unpack(self.packed))  # type: ignore[call-arg]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self)[index]
        time, price, size, side = _TRADE.unpack_from(self.packed, range(len(self))[index] * _TRADE.size)
        return Trade(time, price, size, int(side))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __repr__(self) -> str:
        return repr(tuple(self))


cast(Any, Sequence).register(PackedTrades)


def joined_trades(parts: Sequence[Sequence[Trade]]) -> Sequence[Trade]:
    """Return those of several ticks as one sequence."""
    if all(isinstance(part, PackedTrades) for part in parts if part):
        packed = b"".join(cast(PackedTrades, part).packed for part in parts if part)
        return cast(Sequence[Trade], PackedTrades(packed))
    return [trade for part in parts for trade in part]


class TickContext(Struct, frozen=True, gc=False):
    """What all the ticks of a run share. A `Tick` has a property for each thing that it tells."""

    tick_size: float = 0.0
    lot: float = 0.0
    unit_seconds: float = 1.0  # in a time unit
    start_timestamp: float | None = None  # this and the next are of time 0
    start_time_of_day: float | None = None
    signal_names: tuple[str, ...] = ()


class Quote(Struct, frozen=True, gc=False, eq=False):
    """One instrument's latest row, without any agent's impact. All is 0 until its first row.

    Attributes:
        time: When the row came, in time units since the start. It is 0 for a row from before the start.
        price: The mid price, or the last price if the instrument has no quotes.
        bid: The best bid, or `price` if it has no quotes.
        ask: The best ask, likewise.
        bid_size: The shares quoted at the bid, or 0 if that is not known.
        ask_size: The shares quoted at the ask, likewise.
        deeper: The further levels of its book, as in a `Tick`. `bids` and `asks` are easier to read.
        tick_size: The step between its prices, or 0 if it has no book to trade on.
        lot: Its step in quantity, likewise.
    """

    time: float
    price: float
    bid: float
    ask: float
    bid_size: float
    ask_size: float
    deeper: tuple[float, ...] = ()
    tick_size: float = 0.0
    lot: float = 0.0

    def __eq__(self, other: object) -> bool:
        """The steps are no part of the row, so a quote that is written without them can equal it."""
        return type(other) is Quote and astuple(self)[:-2] == astuple(other)[:-2]

    def __hash__(self) -> int:
        return hash(astuple(self)[:-2])

    @property
    def bids(self) -> list[tuple[float, float]]:
        """The price and size of each level that shows a bid, best first."""
        return _levels((self.bid, self.bid_size), self.deeper)

    @property
    def asks(self) -> list[tuple[float, float]]:
        """The price and size of each level that shows an ask, best first."""
        return _levels((self.ask, self.ask_size), self.deeper[2:])


class Tick(Struct, frozen=True, gc=False, eq=False):
    """The market at one moment, as one agent sees it.

    The two sizes, `volume` and `flow` are 0 where the data lacks them.

    Attributes:
        time: The time since the start, in time units.
        time_left: The time until the horizon, in time units.
        price: The mid of `bid` and `ask`. On the formula venue it holds permanent and transient impact. On a
            book it holds none, since impact is charged on top of the matched price.
        base_price: The mid price without impact, which no agent affects. On a book it equals `price`.
        bid: `price` less the scenario's half spread. Where that is 0 or "quoted", a replay's own is used.
            On a book it is the best bid there, without impact.
        ask: `price` plus the same half spread, or the best ask of a book.
        ups: The number of up jumps since the last tick.
        downs: The number of down jumps since the last tick.
        bid_size: The shares quoted at the bid.
        ask_size: The shares quoted at the ask.
        volume: The shares that the market traded since the last tick.
        flow: The shares that the market bought less those that it sold since the last tick.
        signals: The value of each signal, in the order of the `signals` of the briefing's model.
        deeper: The bid, its size, the ask and its size at each further level of a book, in one flat tuple.
            `bids` and `asks` are easier to read.
        instrument: The name of the instrument that changed, or None if instruments have no names. The fields
            above are about the first instrument in any case.
        instruments: The latest `Quote` of each named instrument, starting with the first.
        context: What `tick_size`, `lot`, `timestamp`, `time_of_day` and `signal` are worked out from.
        trades: Each `Trade` of the market since the last tick, oldest first. Their sizes sum to `volume`.
        given_signals: The signals as they were given, where that can differ. `signal` is easier to read.
    """

    time: float
    time_left: float
    price: float
    base_price: float
    bid: float
    ask: float
    ups: int
    downs: int
    bid_size: float = 0.0
    ask_size: float = 0.0
    volume: float = 0.0
    flow: float = 0.0
    signals: tuple[float, ...] = ()
    deeper: tuple[float, ...] = ()
    instrument: str | None = None
    instruments: dict[str, Quote] = {}
    context: TickContext = TickContext()
    trades: Sequence[Trade] = ()
    given_signals: tuple[float, ...] = ()

    def __eq__(self, other: object) -> bool:
        """The context is of the run, so a tick that is written without one can equal it."""
        return type(other) is Tick and astuple(self) == astuple(replace(other, context=self.context))

    def __hash__(self) -> int:
        return hash((self.time, self.price))

    def signal(self, name: str) -> float:
        """Return a signal by its name.

        A column of the data comes as it was given, and holds until its next value. `signals` has it as the
        model takes it, which may be centred, cut and faded.

        Args:
            name: One that `--signal` names, or one of the model's.

        Returns:
            Its latest value, or 0 before its first.

        Raises:
            LookupError: The run has no such signal.
        """
        if name not in (names := self.context.signal_names):
            known = f"the signals are {', '.join(names)}" if names else "the run has none"
            raise LookupError(f"there is no signal {name!r}: {known}; name it with --signal")
        return (self.given_signals or self.signals)[names.index(name)]

    @property
    def tick_size(self) -> float:
        """The step between a book's prices, or 0 on the formula venue."""
        return self.context.tick_size

    @property
    def lot(self) -> float:
        """A book's step in quantity, or 0 on the formula venue."""
        return self.context.lot

    @property
    def timestamp(self) -> float:
        """The seconds since 1970, or NaN in a generated market and in data that has no dates."""
        start = self.context.start_timestamp
        return math.nan if start is None else start + self.time * self.context.unit_seconds

    @property
    def time_of_day(self) -> float:
        """The seconds since midnight, on the data's clock as it stood at the start, or NaN with no data."""
        start = self.context.start_time_of_day
        return math.nan if start is None else (start + self.time * self.context.unit_seconds) % DAY

    @property
    def bids(self) -> list[tuple[float, float]]:
        """The price and size of each level that shows a bid, best first."""
        return _levels((self.bid, self.bid_size), self.deeper)

    @property
    def asks(self) -> list[tuple[float, float]]:
        """The price and size of each level that shows an ask, best first."""
        return _levels((self.ask, self.ask_size), self.deeper[2:])


def _levels(best: tuple[float, float], deeper: tuple[float, ...]) -> list[tuple[float, float]]:
    return [level for level in (best, *zip(deeper[::4], deeper[1::4], strict=True)) if level[1]]


class Account(Struct, frozen=True, gc=False):
    """An agent's position, cash and trading rate at one moment.

    Attributes:
        inventory: The position, in shares. It is negative when short.
        cash: What the agent has received less what it has paid since the start, in currency.
        rate: The rate in force, in shares per time unit (positive buys). Limits may let less than this fill.
        orders: The agent's orders that rest in the book, each as a `LimitOrder` for what is left of it. Those
            of one side are in the order in which they would fill.
        displacement: How far transient impact has moved this agent's mid (Y), in price.
        pending: What the agent has sent to a book that has not yet arrived, each as a `PendingOrder`, in the
            order of sending. With latency, look here before sending an order again.
        positions: The position in each named instrument. `cash`, `orders` and `pending` cover them all, and
            the other fields are about the first.
    """

    inventory: float
    cash: float
    rate: float
    orders: tuple[LimitOrder, ...] = ()
    displacement: float = 0.0
    pending: tuple[PendingOrder, ...] = ()
    positions: dict[str, float] = {}

    def __hash__(self) -> int:
        return hash((self.inventory, self.cash))


class Fill(Struct, frozen=True, gc=False):
    """What an agent traded at one rate over one stretch of time, or in one match on a book.

    Attributes:
        time: The end of the stretch, in time units since the start.
        duration: The length of the stretch, in time units. It is 0 on a book.
        quantity: The shares traded, positive for a purchase and negative for a sale.
        price: The price per share, with impact, spread and fee.
        order: The `id` of the order that filled. It is None for a rate's fill by formula, and for a trade
            that the exchange made to keep the band or to close the position.
        maker: Whether the order was resting in the book.
        instrument: The name of the instrument, or None if instruments have none.
    """

    time: float
    duration: float
    quantity: float
    price: float
    order: int | None = None
    maker: bool = False
    instrument: str | None = None


class Rejection(Struct, frozen=True, gc=False):
    """An order, or the rest of one, that was refused or that expired.

    Attributes:
        time: When that happened, in time units since the start.
        order: The order's `id`.
        quantity: The shares that will not trade, positive for a purchase and negative for a sale.
        reason: Why, in a few words, such as "under a lot". docs/book.md lists the reasons.
        instrument: The name of the instrument, or None if instruments have none. An order for an unknown one
            is rejected at the first.
    """

    time: float
    order: int
    quantity: float
    reason: str
    instrument: str | None = None
