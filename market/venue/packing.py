"""Orders from Python into the records that kernels read, and back."""

from collections.abc import Callable
from math import inf
from operator import itemgetter

from market.venue import order_kinds as kinds
from market.venue.order_kinds import ABSENT, NO_ID, OrderField, OrderKind
from market.venue.orders import PendingOrder
from market.venue.state import Resting, Sent

SENT_BYTES, RESTING_BYTES = Sent.dtype.itemsize, Resting.dtype.itemsize
read_resting = Resting.packing(["quantity", "price", "expires_after", "agent", "id", "post_only"]).unpack_from
_read_sent = Sent.packing(["quantity", "price", "agent", "id", "kind", "number"]).unpack_from


def _packer(code: int, kind: OrderKind) -> Callable[..., None]:
    """Its source is made from the table, as a loop over an order's fields would cost more than a tick."""
    values = {"time": "time", "agent": "agent", "kind": code}
    values |= {"expires_after": ABSENT, "id": NO_ID, "instrument": kinds.UNNAMED}
    values |= {field.stored: _stored_value(field) for field in kind.fields}
    names = [name for name in Sent.fields if name in values]  # the fields between them are set to 0
    arguments = ", ".join(str(values[name]) for name in names)
    source = f"lambda order, outbox, at, agent, time, numbers: pack(outbox, at, {arguments})"
    packer: Callable[..., None] = eval(source, {"pack": Sent.packing(names).pack_into})
    return packer


def _stored_value(field: OrderField) -> str:
    value = f"order.{field.name}"
    if field.kind is str:
        return f"numbers[{value}]"
    if field.is_optional:
        return f"{ABSENT if field.kind is float else NO_ID} if {value} is None else {value}"
    return f"1 if {value} else 0" if field.kind is bool else value


PACKERS = {kind.order_class: _packer(code, kind) for code, kind in enumerate(kinds.ORDER_KINDS)}


def add_pending(
    pending: list[tuple[PendingOrder, ...]], queue: memoryview, count: int, name: str | None
) -> None:
    """Add the orders in one instrument's queue to those of their agents, in the order of sending."""
    by_agent: dict[int, list[PendingOrder]] = {}
    records = (_read_sent(queue, at) for at in range(0, count * SENT_BYTES, SENT_BYTES))
    for quantity, price, agent, order, kind, _ in sorted(records, key=itemgetter(-1)):
        quantity, price = 0.0 if quantity == ABSENT else quantity, 0.0 if price == ABSENT else price
        # One that is not finite will be rejected, and JSON could not carry it to a remote agent.
        if kind in kinds.BOOK_ORDERS and abs(quantity) + abs(price) < inf:
            order = 0 if order == NO_ID else order
            shown = PendingOrder(kinds.KIND_NAMES[kind], quantity, price, order, name)
            by_agent.setdefault(agent, []).append(shown)
    for agent, shown_orders in by_agent.items():
        pending[agent] += tuple(shown_orders)
