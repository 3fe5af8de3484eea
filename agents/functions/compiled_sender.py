"""A compiled function's `orders`. Each method is made from the table of kinds and from `OrderSender`'s own.

Whatever is amiss here only raises, since the call is then made again in Python, which says what it was.
"""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from numba.extending import overload_method

from agents.functions.arguments import TURN, Turn
from agents.functions.guards import require
from agents.functions.instruments import number_of
from agents.functions.sender import OrderSender
from market.support.errors import LARGEST_NUMBER, LARGEST_RATE
from market.support.numerics.jit import formula
from market.support.numerics.reference import pointer_class, retype
from market.venue.order_kinds import ABSENT, NO_ID, ORDER_KINDS, OrderField, OrderKind
from market.venue.queue import next_id, write_order
from market.venue.state import Sent


@formula
def _begin(orders: Any, kind: int, needs_book: bool) -> Sent:
    turn: Turn = retype(orders, TURN)
    gateway, traffic = turn.exchange.gateway, turn.exchange.gateway.traffic
    require(
        (not needs_book or turn.exchange.terms.on_book)
        and traffic.sent + traffic.on_the_way < traffic.capacity
    )
    write_order(gateway.outbox[traffic.sent], gateway.clock.time, turn.agent, kind, 0.0, 0.0, NO_ID)
    return gateway.outbox[traffic.sent]


@formula
def _finish(orders: Any) -> None:
    retype(orders, TURN).exchange.gateway.traffic.sent += 1


@formula
def _new_id(orders: Any) -> int:
    turn = retype(orders, TURN)
    return next_id(turn.exchange.gateway.traders[turn.agent])


@formula
def _finite(number: float, largest: float) -> float:
    require(abs(number) <= largest)
    return float(number)


@formula
def _optional(number: float | None) -> float:
    if number is None:
        return ABSENT
    return _finite(number, LARGEST_NUMBER)


@formula
def _whole(number: float) -> int:
    require(abs(number) <= LARGEST_NUMBER and number == int(number))
    return int(number)


def _checked_value(field: OrderField) -> str:
    name = field.name
    if name == "expires_after":
        return f"ABSENT if {name} == inf else _finite({name}, LARGEST_NUMBER)"
    if field.kind is float:
        largest = LARGEST_RATE if name == "rate" else LARGEST_NUMBER
        return f"_optional({name})" if field.is_optional else f"_finite({name}, {largest})"
    return {str: f"number_of(orders, {name})", int: f"_whole({name})", bool: f"bool({name})"}[field.kind]


def _method(code: int, kind: OrderKind) -> Callable[..., Any]:
    _, *given = inspect.signature(getattr(OrderSender, kind.name)).parameters.values()
    parameters = {parameter.name: parameter.replace(annotation=parameter.empty) for parameter in given}
    lines = [
        f"def {kind.name}(orders, {', '.join(map(str, parameters.values()))}):",
        f"sent = _begin(orders, {code}, {kind.needs_book})",
        *(
            f"sent.{field.stored} = {_checked_value(field)}"
            for field in kind.fields
            if field.name in parameters
        ),
        "_finish(orders)",
    ]
    if kind.is_new:
        lines += ["sent.id = _new_id(orders)", "return sent.id"]
    scope: dict[str, Any] = globals() | {"inf": math.inf, "number_of": number_of}
    exec("\n    ".join(lines), scope)
    method: Callable[..., Any] = scope[kind.name]
    return method


def add_methods() -> None:
    for code, kind in enumerate(ORDER_KINDS):
        _add_method(_method(code, kind))


def _add_method(body: Callable[..., Any]) -> None:
    overload_method(pointer_class("Orders"), body.__name__)(wraps(body)(lambda *_, **__: body))
