"""Finds an agent from its spec: a built-in, an entry point, `file.py:Class` or `module:Class`."""

import copy
import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from agents.agent import Agent
from agents.order_replay import OrderReplay
from market.errors import InputError, located, suggestion
from market.text import decode, marked_encoding

ENTRY_POINTS = "latentalpha.agents"
REMOTE = "remote"  # a seat for an outside agent; with `orders` among its params, a replay of one
BUILT_IN = {
    "latent-alpha": "LatentAlpha",
    "almgren-chriss": "AlmgrenChriss",
    "twap": "Twap",
    "no-learning": "NoLearning",
    "oracle": "Oracle",
}


def split_spec(spec: str) -> tuple[str, str]:
    """The file or module, which is "" for a built-in or an entry point, and the name."""
    home, _, name = spec.rpartition(":")
    return home, name


def find_agent(spec: str) -> Any:
    if spec in BUILT_IN:
        return getattr(importlib.import_module("agents"), BUILT_IN[spec])
    if spec == REMOTE:
        return OrderReplay
    home, name = split_spec(spec)
    if spec.endswith(".py"):
        raise InputError("names a file but no class", f"Write {spec}:ClassName.", file=spec)
    found = _member(_module(home), home, name) if home else _entry_point(name)
    with located(home):
        check_agent(found, name)
    return found


def make_agent(kind: Any, params: Mapping[str, Any]) -> Any:
    """An agent from its class or its plain function. An object is one already."""
    if is_strategy(kind):
        from agents.strategy import Strategy

        return Strategy(kind, **copy.deepcopy(params))
    return kind(**copy.deepcopy(params)) if inspect.isclass(kind) else kind


def is_strategy(agent: Any) -> bool:
    """Whether it is a plain function of time, price, inventory and belief."""
    return callable(agent) and not inspect.isclass(agent) and not hasattr(agent, "on_tick")


def check_agent(agent: Any, name: str) -> None:
    if is_strategy(agent):
        with suppress(TypeError, ValueError):
            inspect.signature(agent).bind_partial(0, 0, 0, 0)
            return
    elif getattr(agent if inspect.isclass(agent) else type(agent), "on_tick", None) not in (
        None,
        Agent.on_tick,
    ):
        return
    cure = (
        "Subclass agents.Agent and define on_tick, or write a function of (time, price, inventory, belief)."
    )
    raise InputError(f"'{name}' is not an agent", cure)


def check_params(spec: str, params: Mapping[str, Any]) -> None:
    """Refuse a spec that cannot be found, or `params` that do not fit it."""
    if spec == REMOTE and not Path(str(params.get("orders", ""))).is_file():
        cure = "Run it with `latentalpha live`, or name a recorded orders.csv in params.orders."
        raise InputError("a remote seat has no agent of its own", cure, place="type")
    signature = inspect.Signature()
    if spec not in BUILT_IN and callable(found := find_agent(spec)):
        signature = inspect.signature(partial(found, 0, 0, 0, 0) if is_strategy(found) else found)
    try:
        signature.bind(**params)
    except TypeError as error:
        unknown = next((key for key in params if key not in signature.parameters), None)
        cure = "Give it in the agent's params."
        if unknown:
            cure = (
                suggestion(unknown, signature.parameters) if signature.parameters else "It takes no params."
            )
        problem = f"takes no '{unknown}'" if unknown else f"is {error}"
        raise InputError(f"{split_spec(spec)[1]} {problem}", cure, place="params") from None


def _entry_point(name: str) -> Any:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        cure = suggestion(name, [*BUILT_IN, *sorted(installed.names)]) + " Your own is file.py:Class."
        raise InputError(f"there is no agent '{name}'", cure, place="type")
    with _importing(installed[name].value):
        return installed[name].load()


def _module(home: str) -> ModuleType:
    # A user's agents.py or market.py must not stand in for our packages, nor the reverse.
    if home.endswith(".py") or Path(f"{home}.py").is_file():
        return _file_module(Path(home.removesuffix(".py") + ".py").expanduser())
    _search_last(Path.cwd())
    with _importing(home):
        return importlib.import_module(home)


def _file_module(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError("there is no such file", "Check the agent's path.", file=str(path))
    # Named for its content, so that an edited file is loaded afresh.
    with _importing(str(path)):
        source = path.read_bytes()
        name = "_plugin_" + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]
        if name not in sys.modules:
            _search_last(path.resolve().parent)
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            try:
                exec(
                    compile(decode(source) if marked_encoding(source) else source, path, "exec"), vars(module)
                )
            except BaseException:
                del sys.modules[name]
                raise
    return sys.modules[name]


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _member(module: ModuleType, home: str, name: str) -> Any:
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(f"has no '{name}'", suggestion(name, own) if own else "Define it there.", file=home)
    return getattr(module, name)


@contextmanager
def _importing(home: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        line = frames[0].lineno if frames else getattr(error, "lineno", None)
        cure = (
            "Mend it, or install what it imports."
            if line
            else "Check the name, or give a file as file.py:Class."
        )
        problem = f"cannot be imported ({type(error).__name__}: {error})"
        raise InputError(problem, cure, file=home, place=f"line {line}" if line else "") from error
