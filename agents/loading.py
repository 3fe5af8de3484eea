"""Finds an agent from its spec: a built-in, an entry point, `file.py:Class` or `module:Class`."""

import importlib
import inspect
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from agents.agent import Agent
from agents.functions.signature import sends_orders, state_size_of, supplied
from agents.order_replay import OrderReplay
from agents.params import arguments_for
from market.support.errors import InputError, located, suggestion
from market.support.plugins import check_arguments, find_in, importing, split_spec

ENTRY_POINTS = "latentalpha.agents"
REMOTE = "remote"  # a seat for an outside agent; with `orders` among its params, a replay of one
BUILT_IN = {
    "latent-alpha": "LatentAlpha",
    "almgren-chriss": "AlmgrenChriss",
    "obizhaeva-wang": "ObizhaevaWang",
    "twap": "Twap",
    "vwap": "Vwap",
    "pov": "Pov",
    "close": "Close",
    "no-learning": "NoLearning",
    "oracle": "Oracle",
}


def find_agent(spec: str) -> Any:
    if spec in BUILT_IN:
        return getattr(importlib.import_module("agents"), BUILT_IN[spec])
    if spec == REMOTE:
        return OrderReplay
    home, name = split_spec(spec)
    if spec.endswith(".py"):
        raise InputError("names a file but no class", f"Write {spec}:ClassName.", file=spec)
    found = find_in(home, name) if home else _entry_point(name)
    with located(home):
        check_agent(found, name)
    return found


def make_agent(kind: Any, params: Mapping[str, Any]) -> Any:
    """An agent from its class or its plain function. An object is one already."""
    if is_strategy(kind):
        from agents.functions.interpreted import FunctionAgent

        return FunctionAgent(kind, **arguments_for(kind, params))
    return kind(**arguments_for(kind, params)) if inspect.isclass(kind) else kind


def is_strategy(agent: Any) -> bool:
    """Whether it is a plain function, which returns a rate or sends orders."""
    return callable(agent) and not inspect.isclass(agent) and not hasattr(agent, "on_tick")


def check_agent(agent: Any, name: str) -> None:
    if is_strategy(agent):
        state_size_of(agent)
        with suppress(TypeError, ValueError):
            inspect.signature(agent).bind_partial(*[0] * (3 if sends_orders(agent) else 4))
            return
    elif getattr(agent if inspect.isclass(agent) else type(agent), "on_tick", None) not in (
        None,
        Agent.on_tick,
    ):
        return
    cure = (
        "Subclass Agent and define on_tick, or write a function of (tick, account, orders, state) or of "
        "(time, price, inventory, belief)."
    )
    raise InputError(f"'{name}' is not an agent", cure)


def check_params(spec: str, params: Mapping[str, Any]) -> None:
    """Refuse a spec that cannot be found, or `params` that do not fit it."""
    if spec == REMOTE and not Path(str(params.get("orders", ""))).is_file():
        cure = "Run it with `latentalpha live`, or name a recorded orders.csv in params.orders."
        raise InputError("a remote seat has no agent of its own", cure, place="type")
    if spec in BUILT_IN:
        if params:  # only then is it worth the import
            check_arguments(spec, built_in := find_agent(spec), params)
            built_in(**params)
    elif inspect.isclass(found := find_agent(spec)) or is_strategy(found):
        check_params_of(found, split_spec(spec)[1], params)


def check_params_of(kind: Any, name: str, params: Mapping[str, Any]) -> None:
    if is_strategy(kind) or inspect.isclass(kind):
        check_arguments(name, _given(kind, params) if is_strategy(kind) else kind, params)
    elif params:
        raise InputError(f"{name} is an object, and is made already", "Hand over its class.", place="params")


def _given(function: Any, params: Mapping[str, Any]) -> Any:
    """Returns the function with a stand-in for each argument that the simulator gives."""
    by_position, by_name = supplied(function, params)
    return partial(function, *by_position, **dict.fromkeys(by_name))


def _entry_point(name: str) -> Any:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        cure = suggestion(name, [*BUILT_IN, *sorted(installed.names)]) + " Your own is file.py:Class."
        raise InputError(f"there is no agent '{name}'", cure, place="type")
    with importing(installed[name].value):
        return installed[name].load()
