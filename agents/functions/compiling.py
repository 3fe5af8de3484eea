"""Compiles a user's plain function, so that the loop can call it by address.

A loop that was compiled anew around each function could not be cached.
"""

import dis
import inspect
import linecache
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from agents.functions import arguments
from agents.functions.compiled_sender import add_methods
from agents.functions.guards import reach_branch
from agents.functions.instruments import pointer_type
from agents.functions.passes import Program, is_helper, refuse_random
from agents.functions.signature import sends_orders, supplied
from agents.functions.state_backup import LARGEST_COPIED_WHOLE, copy_cells, copy_written
from market.support.numerics.jit import Integers
from market.support.numerics.kernel_cache import without_collecting
from market.support.numerics.numba_internals import compiler_lock
from market.support.numerics.reference import retype

_MOST_KEPT = 64
_NUMBERS = (bool, int, float)
_SUPPLIED = {
    "tick": "tick",
    "account": "account",
    "orders": "orders",
    "time": "tick.time",
    "price": "tick.price",
    "inventory": "account.inventory",
    "signals": "np.array(tick.signals)",
    "state": "turn.memory",
    "belief": "turn.belief",
    "fills": "fills_of(tick)",
    "record": "turn",
}
# It keeps what Python needs to undo the call, and returns 1 if Python is to make that call again.
_ENTRY = """
def entry(address):
    turn = retype(address, TURN)
    tick, account, orders = retype(turn, TICK), retype(turn, ACCOUNT), retype(turn, ORDERS)
    call = turn.call
    gateway, call.first_step, call.raised = turn.exchange.gateway, call.steps, 0
    call.sent, call.last_id = gateway.traffic.sent, gateway.traders[turn.agent].last_id
    {backing_up}
    if call.in_python:
        return 1
    reach_branch(turn, 0)
    try:
        answer = function(turn, 0, {arguments})
        {answering}
    except Exception:
        call.raised = 1
        return 1
    call.until_check -= 1
    return int(call.until_check < 0)
"""


@dataclass
class Compiled:
    """A function's machine code, and what this process has learnt from checking it."""

    entry: Any = None  # has the `address` of a C function of a `Turn`
    cells: int = 0  # how much of its memory a call may change
    checks: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # so far, of each branch
    why_not: str | None = None  # why it must run as Python
    recorded_names: tuple[str, ...] = ()
    reads_trades: bool = True


add_methods()
_known: dict[object, Compiled] = {}
_compiling = threading.Lock()


def compile_function(
    function: Callable[..., Any], params: Mapping[str, Any], names: tuple[str, ...], state_size: int
) -> Compiled:
    """`names` are those of the instruments, if they have any."""
    is_large = state_size > LARGEST_COPIED_WHOLE
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        return Compiled(why_not="numba cannot compile it (it is not a plain function)")
    # Compiling freezes the globals that it reads, which a notebook may change between runs.
    kinds = {name: type(value).__name__ for name, value in numbers_among(params).items()}
    key = (
        function,
        names,
        is_large,
        _frozen([*kinds, *({**params, **kinds}).items()]),
        *map(_frozen, _globals_of(function, set())),
    )
    with _compiling:
        if key not in _known:
            if len(_known) >= _MOST_KEPT:
                del _known[next(iter(_known))]
            try:
                with compiler_lock, without_collecting(), warnings.catch_warnings(action="ignore"):
                    _known[key] = _compile(function, params, names, notes_writes=is_large)
            except Exception as error:  # numba has many errors for code that it does not take
                _known[key] = Compiled(why_not=f"numba cannot compile it ({_explain(error, function)})")
        return _known[key]


def numbers_among(params: Mapping[str, Any]) -> dict[str, Any]:
    """These are handed over at each call, so that a sweep of their values compiles the function once."""
    return {name: value for name, value in params.items() if type(value) in _NUMBERS and abs(value) <= 2**53}


def _compile(
    function: FunctionType, params: Mapping[str, Any], names: tuple[str, ...], *, notes_writes: bool
) -> Compiled:
    by_position, by_name = supplied(function, params)
    named = {name: _SUPPLIED[name] for name in by_name} | {name: f"given_{name}" for name in params}
    for index, (name, value) in enumerate(numbers_among(params).items()):
        named[name] = f"{type(value).__name__}(turn.numbers[{index}])"
    bound = inspect.signature(function).bind(*(_SUPPLIED[name] for name in by_position), **named)
    parameters = inspect.signature(function).parameters
    constants = {f"given_{name}": params.get(name, each.default) for name, each in parameters.items()}
    scope = vars(arguments) | {name: _as_constant(value) for name, value in constants.items()}
    for value in constants.values():
        refuse_random(value)
    compiled = (program := Program(notes_writes=notes_writes, records="record" in by_name)).compiled(function)
    states = [name for name, given in bound.arguments.items() if given == _SUPPLIED["state"]]
    cells = max((_cells_used(function, name) for name in states), default=0)
    scope |= {"function": compiled, "retype": retype, "reach_branch": reach_branch}
    scope |= {"copy_cells": copy_cells, "copy_written": copy_written}
    scope |= {kind.upper(): pointer_type(kind, names) for kind in ("Tick", "Account", "Orders")}
    source = _ENTRY.format(
        arguments=", ".join(bound.arguments.get(name, f"given_{name}") for name in parameters),
        answering="" if sends_orders(function) else "if answer is not None: orders.rate(answer + 0.0)",
        backing_up="copy_written(turn)" if notes_writes else f"copy_cells(turn, 0, {cells})",
    )
    exec(source, scope)
    entry = numba.cfunc(numba.int64(numba.types.voidptr))(scope["entry"])
    returned = compiled.nopython_signatures[0].return_type
    is_number = isinstance(getattr(returned, "type", returned), numba.types.Float | numba.types.Integer)
    if not is_number and not sends_orders(function):
        raise TypeError(f"it returns {returned}, not a number")
    checks = np.zeros(1 + program.branches, np.int64)
    return Compiled(
        entry, cells, checks, None, tuple(program.recorded_names), _may_read_trades(function, params)
    )


def _cells_used(function: FunctionType, state: str) -> int:
    """Returns how much of its state a call may change: all, unless it only ever indexes it by constants."""
    steps, used = list(dis.get_instructions(function)), 0
    for step, index, use in zip(steps, steps[1:], steps[2:], strict=False):
        if step.argval == state or (type(step.argval) is tuple and state in step.argval):
            is_constant = (step.opname, index.opname, type(index.argval)) == ("LOAD_FAST", "LOAD_CONST", int)
            if not (
                is_constant and index.argval >= 0 and use.opname in ("BINARY_SUBSCR", "STORE_SUBSCR", "COPY")
            ):
                return sys.maxsize
            used = max(used, index.argval + 1)
    return used


def _as_constant(value: Any) -> Any:
    return tuple(map(_as_constant, value)) if isinstance(value, list) else value


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]


def _globals_of(function: FunctionType, seen: set[Any]) -> Iterator[Any]:
    """Yield all that it and its helpers can reach by name."""
    seen.add(function)
    names = _names(function.__code__)
    values = [function.__globals__.get(name) for name in names]
    values += [vars(each).get(name) for each in values if isinstance(each, ModuleType) for name in names]
    values += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for value in (*values, *(cell.cell_contents for cell in function.__closure__ or ())):
        yield value
        if is_helper(value, function) and value not in seen:
            yield from _globals_of(value, seen)


def _may_read_trades(function: FunctionType, params: Mapping[str, Any]) -> bool:
    """It may hand its tick to any function that it can reach, and only its helpers are looked into."""
    reached = [function, *_globals_of(function, set()), *params.values()]
    return any(
        "trades" in _names(value.__code__) if is_helper(value, function) else hasattr(value, "__code__")
        for value in reached
    )


def _frozen(value: Any) -> object:
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.tobytes()
    if isinstance(value, int | float | str | np.generic):
        return repr(value)
    return value if isinstance(value, FunctionType) else id(value)


def _explain(error: Exception, function: FunctionType) -> str:
    """Returns the line of the user's file that numba stopped at, with numba's reason."""
    text, file = re.sub(r"\x1b\[\d+m", "", str(error)), function.__code__.co_filename
    lines = [line.strip() for line in text.splitlines() if line.strip() and "pipeline" not in line]
    reason = lines[0][:200].rstrip(".:") if lines else type(error).__name__
    name = re.escape(Path(file).name)
    if not (found := re.search(rf'{name}", line (\d+)|{name} \((\d+)', text)):
        return reason
    return f"{line_of(file, int(found[1] or found[2]))}: {reason}"


def line_of(file: str, number: int) -> str:
    code = linecache.getline(file, number).strip()
    return f"line {number} of {Path(file).name}" + (f", `{code}`" if code else "")
