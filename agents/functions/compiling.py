"""Compiles a user's plain function, so that the loop can call it by address.

A loop that was compiled anew around each function could not be cached.
"""

import dis
import inspect
import linecache
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeGuard

import numba
import numpy as np

from agents.functions import arguments
from agents.functions.checked import checked
from agents.functions.instruments import pointer_type
from agents.functions.signature import STATE_SIZE, sends_orders, supplied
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
    "state": "turn.memory[1:]",
    "belief": "turn.belief",
    "fills": "fills_of(tick)",
}
# A fault undoes the call, so that Python can make it again.
_ENTRY = """
def entry(address):
    turn = retype(address, TURN)
    tick, account, orders = retype(turn, TICK), retype(turn, ACCOUNT), retype(turn, ORDERS)
    memory, backup, tail = turn.memory, turn.backup, turn.exchange.venue.tail
    for k in range({remembered}):
        backup[k] = memory[k]
    try:
        answer = function({arguments})
        {answering}
    except Exception:
        for k in range({remembered}):
            memory[k] = backup[k]
        turn.exchange.venue.tail = tail
        return 1
    return 0
"""


class Compiled(NamedTuple):
    entry: Any  # has the `address` of a C function of a `Turn`, which returns 1 for a fault; or is None
    why_not: str | None = None


_known: dict[object, Compiled] = {}
_compiling = threading.Lock()


def compile_function(
    function: Callable[..., Any], params: Mapping[str, Any], names: tuple[str, ...] = ()
) -> Compiled:
    """`names` are those of the instruments, if they have any."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        return Compiled(None, "it is not a plain function")
    # Compiling freezes the globals that it reads, which a notebook may change between runs.
    kinds = {name: type(value).__name__ for name, value in numbers_among(params).items()}
    key = (
        function,
        names,
        _frozen([*kinds, *({**params, **kinds}).items()]),
        *_frozen_globals(function, set()),
    )
    with _compiling:
        if key not in _known:
            if len(_known) >= _MOST_KEPT:
                del _known[next(iter(_known))]
            try:
                with compiler_lock, without_collecting(), warnings.catch_warnings(action="ignore"):
                    _known[key] = Compiled(_compile(function, params, names))
            except Exception as error:  # numba has many errors for code that it does not take
                _known[key] = Compiled(None, _explain(error, function))
        return _known[key]


def numbers_among(params: Mapping[str, Any]) -> dict[str, Any]:
    """These are handed over at each call, so that a sweep of their values compiles the function once."""
    return {name: value for name, value in params.items() if type(value) in _NUMBERS and abs(value) <= 2**53}


def _compile(function: FunctionType, params: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    by_position, by_name = supplied(function, params)
    named = {name: _SUPPLIED[name] for name in by_name} | {name: f"given_{name}" for name in params}
    for index, (name, value) in enumerate(numbers_among(params).items()):
        named[name] = f"{type(value).__name__}(turn.numbers[{index}])"
    bound = inspect.signature(function).bind(*(_SUPPLIED[name] for name in by_position), **named)
    parameters = inspect.signature(function).parameters
    constants = {f"given_{name}": params.get(name, each.default) for name, each in parameters.items()}
    scope = vars(arguments) | {name: _as_constant(value) for name, value in constants.items()}
    compiled = (
        _with_helpers(function, {}) if sends_orders(function) else numba.njit(boundscheck=True)(function)
    )
    scope |= {"function": compiled, "retype": retype}
    scope |= {kind.upper(): pointer_type(kind, names) for kind in ("Tick", "Account", "Orders")}
    source = _ENTRY.format(
        arguments=", ".join(bound.arguments.get(name, f"given_{name}") for name in parameters),
        answering="" if sends_orders(function) else "if answer is not None: orders.rate(answer + 0.0)",
        remembered=1
        + sum(
            _cells_used(function, name)
            for name, given in bound.arguments.items()
            if given == _SUPPLIED["state"]
        ),
    )
    exec(source, scope)
    entry = numba.cfunc(numba.int64(numba.types.voidptr))(scope["entry"])
    returned = compiled.nopython_signatures[0].return_type
    is_number = isinstance(getattr(returned, "type", returned), numba.types.Float | numba.types.Integer)
    if not is_number and not sends_orders(function):
        raise TypeError(f"it returns {returned}, not a number")
    return entry


def _cells_used(function: FunctionType, state: str) -> int:
    """Returns how much of its state a call may change: all, unless it only ever indexes it by constants."""
    steps, used = list(dis.get_instructions(function)), 0
    for step, index, use in zip(steps, steps[1:], steps[2:], strict=False):
        if step.argval == state or (type(step.argval) is tuple and state in step.argval):
            is_constant = (step.opname, index.opname, type(index.argval)) == ("LOAD_FAST", "LOAD_CONST", int)
            if not (
                is_constant and index.argval >= 0 and use.opname in ("BINARY_SUBSCR", "STORE_SUBSCR", "COPY")
            ):
                return STATE_SIZE
            used = max(used, index.argval + 1)
    return min(used, STATE_SIZE)


def _as_constant(value: Any) -> Any:
    return tuple(map(_as_constant, value)) if isinstance(value, list) else value


def _with_helpers(function: FunctionType, done: dict[Any, Any]) -> Any:
    """Returns a compiled copy, whose calls of other plain functions of its module are compiled too."""

    def prepared(value: Any) -> Any:
        if _is_helper(value, function):
            return done[value] if value in done else _with_helpers(value, done)
        return checked(value)

    for step in dis.get_instructions(function):
        if step.argval == "random" and step.positions:
            place = f'File "{function.__code__.co_filename}", line {step.positions.lineno}'
            raise TypeError(f"a seed from Python would not reach its random numbers\n{place}")
    scope = {"int": int, "round": round} | function.__globals__
    cells = tuple(CellType(cell.cell_contents) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    done[function] = numba.njit(boundscheck=True)(copy)
    scope |= {name: prepared(scope[name]) for name in _names(function.__code__) if name in scope}
    for cell in cells:
        cell.cell_contents = prepared(cell.cell_contents)
    return done[function]


def _is_helper(value: Any, of: FunctionType) -> TypeGuard[FunctionType]:
    return isinstance(value, FunctionType) and value.__globals__ is of.__globals__


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]


def _frozen_globals(function: FunctionType, seen: set[Any]) -> Iterator[object]:
    seen.add(function)
    names = _names(function.__code__)
    values = [function.__globals__.get(name) for name in names]
    values += [vars(each).get(name) for each in values if isinstance(each, ModuleType) for name in names]
    for value in (*values, *(cell.cell_contents for cell in function.__closure__ or ())):
        yield _frozen(value)
        if _is_helper(value, function) and value not in seen:
            yield from _frozen_globals(value, seen)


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
    number = int(found[1] or found[2])
    code = linecache.getline(file, number).strip()
    return f"line {number} of {Path(file).name}{f', `{code}`' if code else ''}: {reason}"
