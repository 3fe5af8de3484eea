"""Compiles a user's plain function so that the trading kernel can call it by address.

By address, because a kernel specialised to each function could not be cached.
"""

import inspect
import math
import re
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from agents.signature import placeholders
from market.support.numerics.jit import Floats, formula

KEEP_RATE = math.inf  # stands for None; a function's own infinity comes back as NaN

_DOUBLE, _WORD = numba.float64, numba.intp
_SIGNATURE = _DOUBLE(_DOUBLE, _DOUBLE, _DOUBLE, numba.types.CPointer(_DOUBLE), _WORD, _WORD)
_compiled: dict[tuple[Any, str], Any] = {}
_compiling = threading.Lock()


class NotCompilableError(Exception):
    pass


def forget_strategies() -> None:
    """Compiling freezes a function's globals, which a notebook may change between comparisons."""
    _compiled.clear()


def compile_strategy(function: Callable[..., Any], params: Mapping[str, Any]) -> Any:
    """An object with the `address` of the compiled function."""
    key = (function, repr(params))
    with _compiling:
        if key not in _compiled:
            try:
                with warnings.catch_warnings(action="ignore"):
                    _compiled[key] = _compile(getattr(function, "py_func", function), params)
            except Exception as error:  # numba has many errors for code that it does not take
                lines = [
                    line
                    for line in re.sub(r"\x1b\[\d+m", "", str(error)).splitlines()
                    if line and "pipeline" not in line
                ]
                raise NotCompilableError(lines[0][:200] if lines else type(error).__name__) from None
        return _compiled[key]


def _compile(function: Callable[..., Any], params: Mapping[str, Any]) -> Any:
    given = len(placeholders(function, params))
    bound = inspect.signature(function).bind(*range(given), **params)
    bound.apply_defaults()
    extras = tuple(
        tuple(value) if isinstance(value, list) else value for value in list(bound.arguments.values())[given:]
    )
    strategy = numba.njit(boundscheck=True)(function)
    strategy.compile((_DOUBLE, _DOUBLE, _DOUBLE, *[_DOUBLE[::1]] * (given - 3), *map(numba.typeof, extras)))
    returned = strategy.nopython_signatures[0].return_type
    if not isinstance(getattr(returned, "type", returned), numba.types.Float | numba.types.Integer):
        raise TypeError(f"it returns {returned}, not a number")

    arrays = _belief_and_signals if given > 4 else _belief_alone

    def guarded(time: float, price: float, inventory: float, shown: Any, regimes: int, signals: int) -> float:
        try:
            seen = arrays(numba.carray(shown, regimes + signals), regimes)
            rate = strategy(*((time, price, inventory) + seen + extras))  # noqa: RUF005
        except Exception:
            return math.nan
        if rate is None:
            return KEEP_RATE
        return float(rate + 0.0) if rate + 0.0 != KEEP_RATE else math.nan

    return numba.cfunc(_SIGNATURE)(guarded)


@formula
def _belief_alone(shown: Floats, regimes: int) -> tuple[Floats, ...]:
    return (shown[:regimes],)


@formula
def _belief_and_signals(shown: Floats, regimes: int) -> tuple[Floats, ...]:
    return shown[:regimes], shown[regimes:]


def _call_by_address(
    _context: Any, address: Any, time: Any, price: Any, inventory: Any, shown: Any, regimes: Any, signals: Any
) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        types = [context.get_value_type(kind) for kind in _SIGNATURE.args]
        function = builder.inttoptr(values[0], ir.FunctionType(ir.DoubleType(), types).as_pointer())
        return builder.call(function, [*values[1:4], builder.inttoptr(values[4], types[3]), *values[5:]])

    return _DOUBLE(_WORD, _DOUBLE, _DOUBLE, _DOUBLE, numba.uintp, _WORD, _WORD), generate


call_strategy: Any = intrinsic(_call_by_address)
