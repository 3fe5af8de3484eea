"""The one table of the kinds of order. Their records, their JSON and the compiled sender derive from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

from market.venue.orders import (
    Amend,
    Cancel,
    CancelAll,
    CloseOrder,
    LimitOrder,
    MarketOrder,
    SetRate,
    StopOrder,
)

NO_ID = -(2**63)
ABSENT = 1e308  # in a record, for a number that was None
UNNAMED, UNKNOWN = -1, -2  # in a record, for an order that names no instrument or an unknown one


class OrderField(NamedTuple):
    name: str  # in the class
    stored: str  # in the record `Sent`, and in JSON
    kind: type
    is_optional: bool


class OrderKind(NamedTuple):
    name: str  # in JSON, in a `PendingOrder`, and as a method of `OrderSender`
    order_class: Any
    is_new: bool = False  # whether it is an order in its own right, with an id of its own
    stored_as: Mapping[str, str] = {}
    needs_book: bool = True

    @property
    def fields(self) -> list[OrderField]:
        kinds = {name: get_args(kind) or (kind,) for name, kind in self.order_class.__annotations__.items()}
        return [
            OrderField(name, self.stored_as.get(name, name), kind, bool(none))
            for name, (kind, *none) in kinds.items()
        ]


ORDER_KINDS = (
    OrderKind("market", MarketOrder, is_new=True),
    OrderKind("limit", LimitOrder, is_new=True),
    OrderKind("stop", StopOrder, is_new=True, stored_as={"limit": "price"}),
    OrderKind("amend", Amend),
    OrderKind("cancel", Cancel, needs_book=False),
    OrderKind("cancel_all", CancelAll, needs_book=False),
    OrderKind("rate", SetRate, stored_as={"rate": "quantity"}, needs_book=False),
    OrderKind("at_close", CloseOrder, is_new=True, needs_book=False),
)
MARKET, LIMIT, STOP, AMEND, CANCEL, CANCEL_ALL, RATE, AT_CLOSE = range(len(ORDER_KINDS))
KEEP_BAND, SUSPEND, RESUME = range(-3, 0)  # which no agent sends

KIND_NAMES = tuple(kind.name for kind in ORDER_KINDS)
NEW_ORDERS = tuple(code for code, kind in enumerate(ORDER_KINDS) if kind.is_new)
BOOK_ORDERS = tuple(code for code in range(len(ORDER_KINDS)) if code != RATE)
WITHOUT_BOOK = frozenset(kind.order_class for kind in ORDER_KINDS if not kind.needs_book)
