"""Tells whether checkpoints came from the same scenarios and code, even code handed over as objects."""

import hashlib
import inspect
import pickle
import secrets
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from agents.leaning import Tuning
from market.support.files.documents import to_toml
from market.support.lazy import PACKAGES
from market.support.moved import original_module
from simulator.scenario.plug_in_files import plug_in_files
from simulator.scenario.setup import Setup

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_CLASS_BOOKKEEPING = (
    "__dict__",
    "__weakref__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
)


def identity(setups: Sequence[Setup]) -> dict[str, str]:
    return {
        "scenario": _digest([to_toml(setup.scenario).encode() for setup in setups]),
        "plug-in code": _digest([part for setup in setups for part in _code(setup)]),
    }


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def _code(setup: Setup) -> list[bytes]:
    """Return the plug-ins' files, and the agents and models that were handed over as objects."""
    models = [model.custom for model in setup.scenario.models if not isinstance(model.custom, str | None)]
    try:
        return [
            *(file.content for file in plug_in_files(setup)),
            *_fingerprint([setup.objects, models], {}),
        ]
    except Exception:  # what cannot be told apart never matches, so its folder is refused
        return [secrets.token_bytes()]


def _fingerprint(thing: Any, seen: dict[int, Any]) -> Iterator[bytes]:
    """Users' code is followed through its closures, defaults and globals. Libraries count by name."""
    if isinstance(thing, str | bytes | int | float | None):
        yield repr(thing).encode()
    elif id(thing) not in seen:
        seen[id(thing)] = thing  # kept alive, so that its id is not used again
        for part in _parts(thing):
            yield from _fingerprint(part, seen)


def _parts(thing: Any) -> list[Any]:
    thing = getattr(thing, "py_func", thing) if callable(thing) else thing
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, type | FunctionType) and is_from_a_library(thing.__module__):
        return [original_module(thing.__module__), thing.__qualname__]
    if isinstance(thing, Tuning) and thing.sensitivity is None:  # as released checkpoints know it
        return list(thing[:-1])
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, type):
        return [
            thing.__bases__,
            {key: value for key, value in vars(thing).items() if key not in _CLASS_BOOKKEEPING},
        ]
    if isinstance(thing, FunctionType):
        used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
        closure = inspect.getclosurevars(thing).nonlocals
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, closure, used]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType | staticmethod | classmethod | property):
        return [getattr(thing, name, None) for name in ("__func__", "__self__", "fget")]
    if hasattr(thing, "__dict__") and (
        hasattr(thing, "on_tick") or not is_from_a_library(type(thing).__module__)
    ):
        return [type(thing), vars(thing)]
    return [pickle.dumps(thing, protocol=5)]


def _names(code: CodeType) -> list[str]:
    inner = (
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    )
    return [*code.co_names, *inner]


def is_from_a_library(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    package = str(module).partition(".")[0]
    return package in (*sys.builtin_module_names, *PACKAGES) or (file or "").startswith(_LIBRARY_FOLDERS)
