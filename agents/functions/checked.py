"""Versions of Python's arithmetic for compiled functions, which raise where Python's would.

Numba's give NaN or a wrong whole number instead. A call that raises is made again in Python.
"""

import math
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numba

_PARTIAL = ("sqrt", "log", "log2", "log10", "log1p", "exp", "expm1", "acos", "asin", "acosh", "atanh")
_TO_WHOLE = (int, round, math.floor, math.ceil, math.trunc)
_LARGEST_WHOLE = 2.0**63


def checked(value: Any) -> Any:
    """Return what stands for this global in compiled code, which for most is the global itself."""
    if value is math:
        return _checked_math()
    if any(value is each for each in _TO_WHOLE):
        return _to_whole(value)
    return _finite(value) if any(value is getattr(math, name) for name in _PARTIAL) else value


@cache
def _checked_math() -> ModuleType:
    module = ModuleType("checked_math")
    vars(module).update({name: checked(value) for name, value in vars(math).items() if name[0] != "_"})
    return module


@cache
def _finite(function: Callable[[float], float]) -> Any:
    def call(number: float) -> float:
        result = function(number)
        if not math.isfinite(result):
            raise ValueError
        return result

    return numba.njit(call)


@cache
def _to_whole(function: Callable[..., Any]) -> Any:
    def call(number: float, *digits: int) -> Any:
        if not abs(number) < _LARGEST_WHOLE:
            raise ValueError
        return function(number, *digits)

    return numba.njit(call)
