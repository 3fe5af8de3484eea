"""The state that users' agents keep outside themselves: in globals, closures, defaults and classes.

Copying an agent does not copy that, so it would carry from one window or path into the next, and results
would depend on which worker played which. It is put back in place instead.
"""

import dis
import operator
import random
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import pairwise
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from agents.loading import BUILT_IN
from agents.routing.loading import find_router
from market.support.lazy import PACKAGES
from simulator.scenario.fingerprint import is_from_a_library
from simulator.scenario.setup import Setup

_PLAIN = {str, bytes, int, float, bool, type(None)}
_COLLECTING = ("append", "extend", "add")
_UNSET = object()


class _Uses(NamedTuple):
    """The names in some code. One that is only collected into cannot change what an agent does."""

    read: frozenset[str]
    collected: frozenset[str]


class OutsideState:
    """All that the code of a setup's agents and routers can reach and change, as it is now."""

    def __init__(self, setup: Setup) -> None:
        specs = [
            spec for spec in setup.scenario.agents if spec.type not in BUILT_IN or spec.name in setup.objects
        ]
        waiting = [*map(setup.kind, specs), *(find_router(spec.router) for spec in setup.scenario.agents)]
        # An agent may be installed as a library is.
        self._packages = {_package_of(agent) for agent in waiting} - {
            *PACKAGES,
            "builtins",
            "functools",
            "numba",
        }
        self._restorers: list[Callable[[], None]] = []
        self._generators: list[Any] = []
        seen: dict[int, Any] = {}
        while waiting:
            if type(thing := waiting.pop()) not in _PLAIN and id(thing) not in seen:
                seen[id(thing)] = thing
                waiting.extend(self._keep(thing))

    @contextmanager
    def put_back_after(self, run: str) -> Iterator[None]:
        """Random generators are seeded for the run with this name, so that each run has draws of its own."""
        try:
            for generator in self._generators:
                _reseed(generator, zlib.crc32(run.encode()))
            yield
        finally:
            for restore in self._restorers:
                restore()

    def _keep(self, thing: Any) -> Iterable[Any]:
        """Note how to restore it, and return what it leads to."""
        if isinstance(thing, random.Random | np.random.RandomState | np.random.Generator):
            return self._keep_generator(thing)
        if isinstance(thing, FunctionType):
            return self._keep_function(thing) if self._is_users(thing) else ()
        if isinstance(thing, type):
            return self._keep_class(thing) if self._is_users(thing) else ()
        if isinstance(thing, partial):
            return thing.func, thing.args, thing.keywords
        if isinstance(thing, MethodType | staticmethod | classmethod | property) or (
            callable(thing) and not self._is_users(type(thing))
        ):
            return [getattr(thing, name, None) for name in ("__func__", "__self__", "fget", "__wrapped__")]
        parts = self._keep_contents(thing)
        if self._is_users(type(thing)) or type(thing).__name__ == "SimpleNamespace":
            return [*parts, type(thing), getattr(thing, "__dict__", None), *self._keep_slots(thing)]
        return parts

    def _keep_slots(self, thing: Any) -> Iterator[Any]:
        slotted = (base for base in type(thing).__mro__ if "__slots__" in vars(base) and self._is_users(base))
        for member in (member for base in slotted for member in vars(base).values()):
            if isinstance(member, MemberDescriptorType) and hasattr(thing, member.__name__):
                self._restorers.append(partial(member.__set__, thing, value := member.__get__(thing)))
                yield value

    def _keep_contents(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, np.ndarray) and thing.flags.writeable and not isinstance(thing, np.memmap):
            self._restorers.append(partial(np.copyto, thing, thing.copy()))
        if not isinstance(thing, dict | list | set | deque | tuple):
            return ()
        if not isinstance(thing, tuple):
            self._restorers.append(partial(_refill, thing, _contents(thing)))
        items = thing.values() if isinstance(thing, dict) else thing
        return () if set(map(type, items)) <= _PLAIN else list(items)

    def _keep_function(self, function: FunctionType) -> Iterator[Any]:
        code, uses = function.__code__, _uses(function.__code__)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        self._restorers += [partial(_set_cell, cell, _cell_value(cell)) for cell in cells.values()]
        defaults = zip(
            code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False
        )
        named = {name: _cell_value(cell) for name, cell in cells.items()} | dict(defaults)
        yield from (
            value for name, value in (named | (function.__kwdefaults__ or {})).items() if name in uses.read
        )
        yield vars(function)
        scopes, modules = [function.__globals__], set[ModuleType]()
        while scopes:
            scope = scopes.pop()
            values = {name: scope.get(name, _UNSET) for name in uses.read.difference(code.co_varnames)}
            if scope is function.__globals__ or self._is_users(scope.get("__name__")):
                self._restorers.append(partial(_rebind, scope, values))
                yield from values.values()
            for module in {value for value in values.values() if isinstance(value, ModuleType)} - modules:
                modules.add(module)
                scopes.append(vars(module))
        if random in modules:
            yield random.random
        if np.random in modules or (np in modules and "random" in uses.read):
            yield np.random.random

    def _keep_class(self, kind: type) -> Iterator[Any]:
        members = dict(vars(kind))
        self._restorers.append(partial(_reset_class, kind, members))
        methods = [
            value for base in kind.__mro__ for value in vars(base).values() if isinstance(value, FunctionType)
        ]
        uses = [_uses(method.__code__) for method in methods]
        collectors = {name for use in uses for name in use.collected} - {
            name for use in uses for name in use.read
        }
        yield from kind.__bases__
        yield from (value for name, value in members.items() if name not in collectors)

    def _keep_generator(self, generator: Any) -> tuple[()]:
        if isinstance(generator, np.random.Generator):
            self._restorers.append(
                partial(setattr, generator.bit_generator, "state", generator.bit_generator.state)
            )
        elif isinstance(generator, np.random.RandomState):
            self._restorers.append(partial(generator.set_state, generator.get_state(legacy=False)))
        elif isinstance(generator, random.SystemRandom):
            return ()
        else:
            self._restorers.append(partial(generator.setstate, generator.getstate()))
        self._generators.append(generator)
        return ()

    def _is_users(self, thing: Any) -> bool:
        """`thing` is a class, a function, or a module's name."""
        module = thing if isinstance(thing, str) else str(getattr(thing, "__module__", "builtins"))
        return module.partition(".")[0] in self._packages or not is_from_a_library(module)


def _package_of(agent: Any) -> str:
    return str(getattr(agent, "__module__", "builtins")).partition(".")[0]


@lru_cache(1024)
def _uses(code: CodeType) -> _Uses:
    read, collected = set[str](), set[str]()
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "LOAD_CONST")]
    for step, following in pairwise(steps):
        for name in step.argval if isinstance(step.argval, tuple) else [step.argval]:
            if isinstance(name, str) and step.opname not in ("MAKE_CELL", "LOAD_CLOSURE"):
                is_collected = (
                    following.opname in ("LOAD_METHOD", "LOAD_ATTR") and following.argval in _COLLECTING
                )
                (collected if is_collected else read).add(name)
    for inner in (_uses(constant) for constant in code.co_consts if isinstance(constant, CodeType)):
        read, collected = read | inner.read, collected | inner.collected
    return _Uses(frozenset(read), frozenset(collected))


def _reseed(generator: Any, run: int) -> None:
    """The seed also depends on the generator's own state, and so on the user's seed."""
    seed = [int(generator.random() * 2**32), run]
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    else:
        generator.seed(seed if isinstance(generator, np.random.RandomState) else str(seed))


def _contents(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _refill(container: Any, contents: list[Any]) -> None:
    """One that has not changed is left alone, since another thread may be reading it."""
    now = _contents(container)
    if len(now) == len(contents) and all(map(operator.is_, now, contents)):
        return
    container.clear()
    if isinstance(container, dict):
        for key, value in zip(contents, contents[len(contents) // 2 :], strict=False):
            container[key] = value
    elif isinstance(container, set):
        container.update(contents)
    else:
        container.extend(contents)


def _rebind(scope: dict[str, Any], values: dict[str, Any]) -> None:
    for name, value in values.items():
        if value is _UNSET:
            scope.pop(name, None)
        else:
            scope[name] = value


def _reset_class(kind: type, members: dict[str, Any]) -> None:
    for name in [name for name in vars(kind) if name not in members and not name.startswith("__")]:
        delattr(kind, name)
    for name, value in members.items():
        if vars(kind).get(name, _UNSET) is not value:
            setattr(kind, name, value)


def _cell_value(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # its variable has yet to be set
        return _UNSET


def _set_cell(cell: CellType, value: Any) -> None:
    if value is not _UNSET:
        cell.cell_contents = value
