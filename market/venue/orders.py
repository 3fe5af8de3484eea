"""The orders that an agent can send to a book. docs/book.md says how they are matched."""

from typing import TypeAlias, final

from msgspec import Struct


@final
class MarketOrder(Struct, frozen=True, gc=False):
    """An order to trade now, at the best prices that the book shows. What it cannot fill expires.

    Attributes:
        quantity: The shares to trade, in whole lots. It is positive to buy and negative to sell.
        id: A whole number of your choice, which its fills and rejections repeat. An order without one is
            given a negative number.
        instrument: The name of the instrument, or None for the first.
    """

    quantity: float
    id: int | None = None
    instrument: str | None = None


@final
class LimitOrder(Struct, frozen=True, gc=False):
    """An order to trade at a price or better. What does not fill at once rests in the book.

    Attributes:
        quantity: The shares to trade, in whole lots. It is positive to buy and negative to sell.
        price: The worst price to accept, in whole ticks. It is a price of the book, without impact or fees.
        id: A whole number of your choice, as for `MarketOrder`. `Cancel` takes it.
        immediate_or_cancel: If True, what does not fill at once expires.
        post_only: If True, the order is rejected if it would trade at once.
        expires_after: How long it may rest, in time units from its arrival, or None for as long as the run.
        instrument: The name of the instrument, or None for the first.
    """

    quantity: float
    price: float
    id: int | None = None
    immediate_or_cancel: bool = False
    post_only: bool = False
    expires_after: float | None = None
    instrument: str | None = None


@final
class StopOrder(Struct, frozen=True, gc=False):
    """An order that the exchange holds until the quote that it would trade against reaches a trigger.

    It is then a market or a limit order, with no further delay. While it is held, `Account.pending` lists it.

    Attributes:
        quantity: The shares to trade, in whole lots. It is positive to buy and negative to sell.
        trigger: A purchase is triggered by an ask at or above this price, and a sale by a bid at or below it.
        limit: The worst price to accept once it is triggered, or None for any.
        id: A whole number of your choice, as for `MarketOrder`. `Cancel` takes it.
        instrument: The name of the instrument, or None for the first.
    """

    quantity: float
    trigger: float
    limit: float | None = None
    id: int | None = None
    instrument: str | None = None


@final
class CloseOrder(Struct, frozen=True, gc=False):
    """An order to trade in the closing auction, at its price. docs/auctions.md says how it fills.

    Until then `Account.pending` lists it, and it can be cancelled. It leaves the agent's rate in force, and
    needs no book. It is rejected if the run has no closing auction.

    Attributes:
        quantity: The shares to trade. It is positive to buy and negative to sell.
        id: A whole number of your choice, as for `MarketOrder`. `Cancel` takes it.
        instrument: The name of the instrument, or None for the first.
    """

    quantity: float
    id: int | None = None
    instrument: str | None = None


@final
class Amend(Struct, frozen=True, gc=False):
    """A request to change a resting order, which keeps its place if its price stays and it does not grow.

    Otherwise it arrives again as a new order, with the same `id`, `post_only` and time of expiry.

    Attributes:
        id: The `id` of that order.
        quantity: The shares that are to be left of it, with the order's own sign. 0 cancels it. None keeps
            whatever is left when the amendment arrives, so that a fill on the way is not ordered again.
        price: Its limit price from then on.
        instrument: As for `Cancel`.
    """

    id: int
    quantity: float | None
    price: float
    instrument: str | None = None


@final
class Cancel(Struct, frozen=True, gc=False):
    """A request to remove a resting order, a stop or an order at the close, unless that is already done.

    Attributes:
        id: The `id` of that order.
        instrument: The name of its instrument. It is needed only if orders for two instruments share the
            `id`.
    """

    id: int
    instrument: str | None = None


@final
class CancelAll(Struct, frozen=True, gc=False):
    """A request to remove all the agent's resting and held orders, including any that arrive before it.

    Attributes:
        instrument: The name of the instrument whose orders to remove, or None for those of all.
    """

    instrument: str | None = None


@final
class SetRate(Struct, frozen=True, gc=False):
    """A rate among orders, as a function that sends both gives it."""

    rate: float


@final
class PendingOrder(Struct, frozen=True, gc=False):
    """Something that an agent has sent, and that has yet to reach the book. `Account.pending` lists them.

    Attributes:
        kind: "market", "limit", "stop", "at_close", "amend", "cancel" or "cancel_all".
        quantity: The shares, positive to buy. It is 0 for a cancellation, and for an amendment of the price
            alone.
        price: The limit price, or 0 if it has none.
        id: The order's `id`, or that of the order to amend or cancel. It is 0 for "cancel_all".
        instrument: The name of the instrument that it is going to, or None if instruments have none.
    """

    kind: str
    quantity: float
    price: float
    id: int
    instrument: str | None = None


Order: TypeAlias = MarketOrder | LimitOrder | StopOrder | CloseOrder | Amend | Cancel | CancelAll | SetRate
Orders: TypeAlias = Order | list[Order] | tuple[Order, ...]


def not_an_order(thing: object) -> TypeError:
    return TypeError(
        f"{thing!r:.80} is not an order; "
        "send a MarketOrder, LimitOrder, StopOrder, CloseOrder, Amend or Cancel"
    )


def wrong_types(order: object) -> TypeError:
    cure = "a quantity and a price must be numbers, and an id a whole number"
    return TypeError(f"{order!r:.120} cannot be sent: {cure}")
