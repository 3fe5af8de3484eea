"""What a plain function asks to be given."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

from market.support.errors import InputError

_USUAL_STATE_SIZE, _LARGEST_STATE = 256, 100_000_000
_OF_A_RATE, _OF_ORDERS = ("time", "price", "inventory", "belief"), ("tick", "account", "orders")
_ON_REQUEST = ("state", "belief", "fills")


def sends_orders(function: Callable[..., Any]) -> bool:
    """Whether its third argument is called `orders`. If not, it returns a rate."""
    return list(inspect.signature(function).parameters)[2:3] == ["orders"]


def state_size_of(function: Callable[..., Any]) -> int:
    size = getattr(function, "state_size", _USUAL_STATE_SIZE)
    if not isinstance(size, Integral) or not 0 <= int(size) <= _LARGEST_STATE:
        problem = f"the state_size of {getattr(function, '__name__', 'the function')} is {size!r}"
        raise InputError(problem, f"Give an int from 0 to {_LARGEST_STATE:,}.")
    return int(size)


def supplied(function: Callable[..., Any], params: Mapping[str, Any]) -> tuple[tuple[str, ...], list[str]]:
    """Returns what the simulator gives it by position, and what by name. Others come from `params`."""
    arguments = inspect.signature(function).parameters.values()
    unset = [
        each.name if each.default is each.empty and each.name not in params else "" for each in arguments
    ]
    # With a default, `record` is a parameter of the user's own.
    named = ["record"] if "record" in unset[3 if sends_orders(function) else 4 :] else []
    if not sends_orders(function):
        return (*_OF_A_RATE, "signals") if unset[4:5] == ["signals"] else _OF_A_RATE, named
    named += [each.name for each in arguments if each.name in _ON_REQUEST and each.name not in params]
    names_its_state = any(unset[3:4]) and unset[3] not in named and "state" not in named
    return (*_OF_ORDERS, "state") if names_its_state else _OF_ORDERS, named
