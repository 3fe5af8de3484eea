"""Finds a router from its spec: a built-in, `file.py:Class` or `module:Class`."""

import inspect

from agents.routing.router import Router
from market.support.errors import InputError, suggestion
from market.support.plugins import find_in, split_spec

BUILT_IN = ("crossing", "immediate", "passive", "centred")  # in the order of their numbers in a route


def find_router(spec: str | None) -> type[Router] | int:
    """Returns a user's class, or the number of a built-in router."""
    home, name = split_spec(spec or "crossing")
    if not home:
        if name not in BUILT_IN:
            cure = suggestion(name, BUILT_IN) + " Your own is file.py:Class."
            raise InputError(f"there is no router '{name}'", cure, place="router")
        return BUILT_IN.index(name)
    found = find_in(home, name)
    if not (inspect.isclass(found) and issubclass(found, Router)) or found.route is Router.route:
        raise InputError(f"'{name}' is not a router", "Subclass Router and define route.", file=home)
    return found
