"""Orders as JSON, for the wire and for the record of a live run."""

import math
import operator
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from market.support.errors import LARGEST_RATE
from market.venue.events import Rejection
from market.venue.orders import (
    Amend,
    Cancel,
    CancelAll,
    LimitOrder,
    MarketOrder,
    Order,
    SetRate,
    not_an_order,
    wrong_types,
)


class WrittenOrder(Struct, omit_defaults=True):
    """JSON has no NaN and no infinity, so either is null. An amendment with no quantity keeps the order's."""

    type: Literal["market", "limit", "amend", "cancel", "cancel_all", "rate"]
    quantity: float | None = None
    price: float | None = None
    id: Annotated[int, Meta(gt=-(2**63), le=2**63 - 1)] | None = None
    immediate_or_cancel: bool = False
    post_only: bool = False
    expires_after: float | None = None
    instrument: str | None = None

    def __post_init__(self) -> None:
        if self.type in ("amend", "cancel") and self.id is None:
            raise ValueError("an amendment or a cancellation needs an id")
        if self.type == "rate" and not (self.quantity is not None and abs(self.quantity) <= LARGEST_RATE):
            raise ValueError("a rate needs a finite quantity")


class WrittenRejection(Struct):
    """A `Rejection`, whose quantity is null if it was not finite."""

    time: float
    order: int
    quantity: float | None
    reason: str
    instrument: str | None = None

    def read(self) -> Rejection:
        return Rejection(
            self.time,
            self.order,
            math.nan if self.quantity is None else self.quantity,
            self.reason,
            self.instrument,
        )


def write_orders(orders: Any) -> list[WrittenOrder]:
    """From an order or several. Raises `TypeError` where a book would."""
    return [_written(order) for order in (orders if isinstance(orders, list | tuple) else [orders])]


def _written(order: Any) -> WrittenOrder:
    if not isinstance(order, Order):
        raise not_an_order(order)
    if isinstance(order, SetRate):
        return WrittenOrder("rate", order.rate)
    instrument = None if order.instrument is None else str(order.instrument)
    return replace(_without_instrument(order), instrument=instrument)


def _without_instrument(order: MarketOrder | LimitOrder | Amend | Cancel | CancelAll) -> WrittenOrder:
    if isinstance(order, CancelAll):
        return WrittenOrder("cancel_all")
    try:
        name = None if order.id is None else operator.index(order.id)
        if isinstance(order, Cancel):
            return WrittenOrder("cancel", id=name)
        if isinstance(order, MarketOrder):
            return WrittenOrder("market", float(order.quantity + 0), id=name)
        price = float(order.price + 0)
        if isinstance(order, Amend):
            left = None if order.quantity is None else float(order.quantity + 0)
            # Null would keep the order's quantity, so one that is not finite spoils the price instead.
            return WrittenOrder("amend", left, price if math.isfinite(left or 0.0) else math.nan, name)
        quantity = float(order.quantity + 0)
        life = None if order.expires_after is None else max(float(order.expires_after + 0), 0.0)
        if life is not None and math.isnan(life):  # null would mean no expiry, so spoil the price instead
            price = math.nan
        return WrittenOrder(
            "limit", quantity, price, name, bool(order.immediate_or_cancel), bool(order.post_only), life
        )
    except (TypeError, ValueError):
        raise wrong_types(order) from None


def read_orders(written: Sequence[WrittenOrder]) -> list[Order]:
    return [_read(each) for each in written]


def _read(order: WrittenOrder) -> Order:
    quantity, price = (math.nan if number is None else number for number in (order.quantity, order.price))
    match order.type:
        case "market":
            return MarketOrder(quantity, order.id, order.instrument)
        case "limit":
            return LimitOrder(
                quantity,
                price,
                order.id,
                order.immediate_or_cancel,
                order.post_only,
                order.expires_after,
                order.instrument,
            )
        case "amend":
            return Amend(order.id or 0, order.quantity, price, order.instrument)
        case "cancel":
            return Cancel(order.id or 0, order.instrument)
    return SetRate(quantity) if order.type == "rate" else CancelAll(order.instrument)
