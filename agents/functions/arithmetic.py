"""Python's arithmetic for compiled functions, wherever numba's own would give another answer.

Each version gives Python's result to the last digit, or raises. A call that raises is made again
in Python, which then gives its own result or its own error.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from agents.functions.statistics import numpy_version
from market.support.numerics.jit import formula

_LARGEST_WHOLE = 2.0**63
_LARGEST_WITH_HALVES = 2.0**52
_POWERS_OF_TEN = tuple(float(10**digits) for digits in range(23))  # all that are exact
_ARRAYS = {(numba.float64, 1): "vector", (numba.float64, 2): "matrix", (numba.int64, 1): "whole vector"}
_TO_WHOLE = (int, round, math.floor, math.ceil, math.trunc)


def python_version(operation: Any, types: Sequence[Any]) -> Callable[..., Any] | None:
    """Return what stands for an operator or a function with arguments of these numba types, if anything."""
    kinds = tuple(map(_kind, types))
    if "" in kinds:
        return None
    if not set(kinds) <= {"float", "int", "bool"}:
        return numpy_version(operation, kinds)
    if operation is round and kinds[1:] == ("int",):
        return _round_to_digits
    if operation in _TO_WHOLE:
        return _to_whole(operation) if kinds == ("float",) else None
    if operation is math.pow or (operation in (operator.pow, pow) and "float" in kinds):
        return _float_power
    if getattr(operation, "__module__", None) == "math":
        return (
            None if operation.__name__.startswith("is") or operation in _NOT_ONE_FLOAT else _finite(operation)
        )
    if operation is operator.invert:
        return _left_to_python if kinds == ("bool",) else None
    return _OF_WHOLE_NUMBERS.get(operation) if len(kinds) == 2 and "float" not in kinds else None


def _kind(numba_type: Any) -> str:
    """Numbers of other widths come only from numpy, whose rules numba follows."""
    if isinstance(numba_type, numba.types.Array):
        return _ARRAYS.get((numba_type.dtype, numba_type.ndim), "")
    return {numba.float64: "float", numba.int64: "int", numba.boolean: "bool"}.get(numba_type, "")


@cache
def _finite(function: Callable[..., float]) -> Callable[..., float]:
    def call(*numbers: float) -> float:
        result = function(*numbers)
        if not math.isfinite(result):
            raise ValueError
        return result

    return formula(call)


@cache
def _to_whole(function: Callable[[float], int]) -> Callable[[float], int]:
    def call(number: float) -> int:
        if not abs(number) < _LARGEST_WHOLE:
            raise OverflowError
        return function(number)

    return formula(call)


def _without_overflow(instruction: str) -> Any:
    """Return an operator on whole numbers that raises where its result needs more than 64 bits."""

    def generate(context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        result = getattr(builder, f"{instruction}_with_overflow")(*values)
        with builder.if_then(builder.extract_value(result, 1), likely=False):
            context.call_conv.return_user_exc(builder, OverflowError, ())
        return builder.extract_value(result, 0)

    return intrinsic(lambda _context, left, right: (numba.int64(numba.int64, numba.int64), generate))


_add, _subtract, _multiply = map(_without_overflow, ("sadd", "ssub", "smul"))


def _c_function(name: str, count: int, *attributes: str) -> Any:
    """Return the signature and the code of a call of a C function of this many floats."""

    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * count)
        function = builder.module.declare_intrinsic(name, fnty=kind)
        function.attributes.update(attributes)
        return builder.call(function, values)

    return numba.float64(*[numba.float64] * count), generate


# Without `nobuiltin`, the compiler would turn a power into a product, which may round otherwise.
_c_power = intrinsic(lambda _context, base, exponent: _c_function("pow", 2, "nobuiltin"))
_fused_multiply_add = intrinsic(lambda _context, left, right, added: _c_function("llvm.fma.f64", 3))


@formula
def _float_power(base: float, exponent: float) -> float:
    result: float = _c_power(base + 0.0, exponent + 0.0)
    if not math.isfinite(result):
        raise ValueError
    return result


@formula
def _whole_power(base: int, exponent: int) -> int:
    if exponent < 0:  # Python's result is then a float
        raise ValueError
    result, square, bits = 1, base + 0, exponent + 0
    while bits:
        if bits & 1:
            result = _multiply(result, square)
        bits >>= 1
        if bits:
            square = _multiply(square, square)
    return result


@formula
def _shift_left(number: int, bits: int) -> int:
    if not 0 <= bits < 63:
        raise ValueError
    return int(_multiply(number, 1 << bits))


@formula
def _shift_right(number: int, bits: int) -> int:
    if bits < 0:
        raise ValueError
    return number >> min(bits, 63)


@formula
def _round_to_digits(number: float, digits: int) -> float:
    """Python rounds the exact value, so a half that only the scaling has made is no tie."""
    if abs(digits) >= len(_POWERS_OF_TEN):
        raise ValueError
    scale = _POWERS_OF_TEN[abs(digits)]
    if digits >= 0:
        scaled = number * scale
        excess = _fused_multiply_add(number, scale, -scaled)
    else:
        scaled = number / scale
        excess = _fused_multiply_add(-scaled, scale, number)
    if not abs(scaled) < _LARGEST_WITH_HALVES:
        raise ValueError
    whole = float(np.rint(scaled))
    if excess and abs(scaled - whole) == 0.5:
        whole = math.copysign(scaled + math.copysign(0.5, excess), number)
    return whole / scale if digits >= 0 else whole * scale


@formula
def _left_to_python(truth: bool) -> bool:
    """`~True` is −2 in Python and False in numpy, and compiled code cannot tell whose it has."""
    if truth is not None:
        raise TypeError
    return truth


_NOT_ONE_FLOAT = (math.frexp, math.modf, math.gcd)
_OF_WHOLE_NUMBERS: dict[Any, Any] = {
    operator.add: _add,
    operator.sub: _subtract,
    operator.mul: _multiply,
    operator.pow: _whole_power,
    pow: _whole_power,
    operator.lshift: _shift_left,
    operator.rshift: _shift_right,
}
