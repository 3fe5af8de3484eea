"""The `orders` argument of a function that sends orders."""

import math

from market.support.errors import LARGEST_NUMBER, LARGEST_RATE
from market.support.numerics.jit import Integers
from market.venue.order_kinds import WITHOUT_BOOK
from market.venue.orders import (
    Amend,
    Cancel,
    CancelAll,
    CloseOrder,
    LimitOrder,
    MarketOrder,
    Order,
    SetRate,
    StopOrder,
)


class OrderSender:
    """The `orders` argument of a function that sends orders. They set off when the function returns.

    Quantities are in shares, and are positive to buy. Every method raises `ValueError` for a number that is
    not finite. `market`, `limit`, `stop` and `amend` need a book. On a book, all but `rate` and `at_close`
    end any rate that was in force.
    """

    _last_id: Integers
    _on_book: bool
    _sent: list[Order]

    def market(self, quantity: float, instrument: str | None = None) -> int:
        """Send a `MarketOrder`.

        Args:
            quantity: The shares to trade.
            instrument: The name of the instrument, or None for the first.

        Returns:
            The order's id. Ids count up from 1, or from the last that its router has used.
        """
        self._send(MarketOrder(_finite("quantity", quantity), order := self._next_id(), instrument))
        return order

    def limit(
        self,
        quantity: float,
        price: float,
        immediate_or_cancel: bool = False,
        post_only: bool = False,
        expires_after: float = math.inf,
        instrument: str | None = None,
    ) -> int:
        """Send a `LimitOrder`.

        Args:
            quantity: The shares to trade.
            price: The worst price to accept.
            immediate_or_cancel: If True, what does not fill at once expires.
            post_only: If True, the order is rejected if it would trade at once.
            expires_after: How long it may rest, in time units from its arrival.
            instrument: The name of the instrument, or None for the first.

        Returns:
            The order's id.
        """
        terms = (_finite("quantity", quantity), _finite("price", price))
        life = None if expires_after == math.inf else _finite("expires_after", expires_after)
        self._send(
            LimitOrder(*terms, order := self._next_id(), immediate_or_cancel, post_only, life, instrument)
        )
        return order

    def stop(
        self, quantity: float, trigger: float, limit: float | None = None, instrument: str | None = None
    ) -> int:
        """Send a `StopOrder`.

        Args:
            quantity: The shares to trade.
            trigger: The price that the ask must reach for a purchase, or the bid for a sale.
            limit: The worst price to accept once it is triggered, or None for any.
            instrument: The name of the instrument, or None for the first.

        Returns:
            The order's id.
        """
        terms = (_finite("quantity", quantity), _finite("trigger", trigger))
        worst = None if limit is None else _finite("limit", limit)
        self._send(StopOrder(*terms, worst, order := self._next_id(), instrument))
        return order

    def at_close(self, quantity: float, instrument: str | None = None) -> int:
        """Send a `CloseOrder`.

        Args:
            quantity: The shares to trade in the closing auction.
            instrument: The name of the instrument, or None for the first.

        Returns:
            The order's id.
        """
        self._send(CloseOrder(_finite("quantity", quantity), order := self._next_id(), instrument))
        return order

    def amend(self, id: float, quantity: float | None, price: float) -> None:
        """Send an `Amend`. The order keeps its place only if its price stays and its size does not grow.

        Args:
            id: The order's id, as for `cancel`.
            quantity: The shares that are to be left of it, with the order's own sign. None keeps whatever is
                left when the amendment arrives.
            price: Its limit price from then on.
        """
        left = None if quantity is None else _finite("quantity", quantity)
        self._send(Amend(_whole(id), left, _finite("price", price)))

    def cancel(self, id: float) -> None:
        """Cancel a resting order, a stop or an order at the close, unless that is already done.

        Args:
            id: The order's id. It may be a float, so that `state` can keep it.
        """
        self._send(Cancel(_whole(id)))

    def cancel_all(self, instrument: str | None = None) -> None:
        """Cancel all resting and held orders, including those that are still on their way.

        Args:
            instrument: The name of the instrument whose orders to cancel, or None for those of all.
        """
        self._send(CancelAll(instrument))

    def rate(self, rate: float) -> None:
        """Set the trading rate, which holds until it is changed.

        Args:
            rate: The rate in shares per time unit.
        """
        self._sent.append(SetRate(_finite("rate", rate, LARGEST_RATE)))

    def _next_id(self) -> int:
        self._last_id[0] += 1
        return int(self._last_id[0])

    def _send(self, order: Order) -> None:
        if not self._on_book and type(order) not in WITHOUT_BOOK:
            cure = 'set venue.kind = "book" or give --venue book, which needs quoted sizes'
            raise ValueError(f"this venue fills only rates: {cure}, or call orders.rate")
        self._sent.append(order)

    def _answer(self) -> float | list[Order] | None:
        """What a class would return for the calls so far."""
        sent = self._sent
        rates = [order.rate for order in sent if type(order) is SetRate]
        return rates[-1] if rates and len(rates) == len(sent) else sent or None


def new_sender(last_id: Integers, *, on_book: bool) -> OrderSender:
    sender = OrderSender()
    sender._last_id, sender._on_book, sender._sent = last_id, on_book, []
    return sender


def _whole(id: float) -> int:
    if _finite("id", id) != math.floor(id):
        raise ValueError(f"the id {id} is not a whole number")
    return int(id)


def _finite(name: str, number: float, largest: float = LARGEST_NUMBER) -> float:
    if not abs(number) <= largest:
        raise ValueError(f"the {name} is {number}; it must be a finite number, at most {largest:g} in size")
    return float(number)
