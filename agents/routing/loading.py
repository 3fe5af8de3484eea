"""Finds a router from its spec: a built-in, `file.py:Class` or `module:Class`."""

import inspect

from agents.routing.crossing import Crossing
from agents.routing.passive import Passive
from agents.routing.router import Router
from market.support.errors import InputError, suggestion
from market.support.plugins import find_in, split_spec

_BUILT_IN: dict[str, type[Router]] = {"crossing": Crossing, "passive": Passive}


def find_router(spec: str | None) -> type[Router]:
    home, name = split_spec(spec or "crossing")
    if not home:
        if name not in _BUILT_IN:
            cure = suggestion(name, _BUILT_IN) + " Your own is file.py:Class."
            raise InputError(f"there is no router '{name}'", cure, place="router")
        return _BUILT_IN[name]
    found = find_in(home, name)
    if not (inspect.isclass(found) and issubclass(found, Router)) or found.route is Router.route:
        raise InputError(f"'{name}' is not a router", "Subclass Router and define route.", file=home)
    return found
