"""Orders as JSON, for the wire and for the record of a live run."""

import math
import operator
from collections.abc import Sequence
from typing import Annotated, Any, Literal, cast

from msgspec import Meta, Struct, defstruct

from market.support.errors import LARGEST_RATE
from market.venue.events import Rejection
from market.venue.order_kinds import KIND_NAMES, ORDER_KINDS, OrderField
from market.venue.orders import Order, not_an_order, wrong_types

_BY_CLASS = {kind.order_class: (kind.name, kind.fields) for kind in ORDER_KINDS}
_BY_NAME = {kind.name: (kind.order_class, kind.fields) for kind in ORDER_KINDS}
_TYPES_AND_DEFAULTS: dict[type, tuple[Any, Any]] = {
    float: (float | None, None),
    int: (Annotated[int, Meta(gt=-(2**63), le=2**63 - 1)] | None, None),
    bool: (bool, False),
    str: (str | None, None),
}
_KEYS = {field.stored: _TYPES_AND_DEFAULTS[field.kind] for kind in ORDER_KINDS for field in kind.fields}
_Keys: Any = defstruct(
    "_Keys", [("type", cast(Any, Literal)[KIND_NAMES]), *((key, *rest) for key, rest in _KEYS.items())]
)


class WrittenOrder(_Keys, omit_defaults=True):  # type: ignore[misc, call-arg]
    """It has a `type`, and the keys of every kind. JSON has no NaN and no infinity, so either is null."""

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
        quantity = math.nan if self.quantity is None else self.quantity
        return Rejection(self.time, self.order, quantity, self.reason, self.instrument)


def write_orders(orders: Any) -> list[WrittenOrder]:
    """From an order or several. Raises `TypeError` where a book would."""
    return [_written(order) for order in (orders if isinstance(orders, list | tuple) else [orders])]


def _written(order: Any) -> WrittenOrder:
    if type(order) not in _BY_CLASS:
        raise not_an_order(order)
    name, fields = _BY_CLASS[type(order)]
    try:
        keys = {field.stored: _plain(field, getattr(order, field.name)) for field in fields}
        numbers = [field for field in fields if field.kind is float]
        # Null would mean that an optional number was left out, so a required one is spoilt in its place.
        if any(field.is_optional and not math.isfinite(keys[field.stored] or 0) for field in numbers):
            keys[[field.stored for field in numbers if not field.is_optional][-1]] = math.nan
        return WrittenOrder(name, **keys)
    except (TypeError, ValueError):
        raise wrong_types(order) from None


def _plain(field: OrderField, value: Any) -> Any:
    if value is None and field.is_optional:
        return None
    if field.name == "expires_after":
        return None if value == math.inf else max(float(value + 0), 0.0)
    if field.kind is float:
        return float(value + 0)  # which text cannot pass
    return operator.index(value) if field.kind is int else field.kind(value)


def read_orders(written: Sequence[WrittenOrder]) -> list[Order]:
    return [_read(order) for order in written]


def _read(written: WrittenOrder) -> Order:
    order_class, fields = _BY_NAME[written.type]
    values = ((getattr(written, field.stored), field.is_optional) for field in fields)
    order: Order = order_class(*(math.nan if v is None and not optional else v for v, optional in values))
    return order
