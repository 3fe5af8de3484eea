"""The arrays that a function in Python is given, whose elements behave as they do when it is compiled.

Comparing numpy's own elements gives numpy's booleans, whose sum is never 2, and `round` on them is not
Python's.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


class Element(float):
    """Python's float, but that it gives infinity or NaN where numpy's does, as on a division by 0."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(np.float64(self), name)


class Comparison:
    """What comparing an `Element` gives. It is numpy's boolean, but that in arithmetic it is 0 or 1."""

    __slots__ = ("_holds",)
    _numba_type_ = numba.boolean  # for a helper that the user has compiled

    def __init__(self, holds: bool) -> None:
        self._holds = holds

    def __bool__(self) -> bool:
        return self._holds

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._holds, dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.bool_(self._holds), name)


_FALSE, _TRUE = Comparison(False), Comparison(True)


class FloatArray(np.ndarray[Any, np.dtype[np.float64]]):
    def __getitem__(self, index: Any) -> Any:
        return _as_element(np.ndarray.__getitem__(self, index))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if return_scalar:
            return _as_element(array[()])
        return array.view(FloatArray) if array.dtype == np.float64 else array


def _as_element(value: Any) -> Any:
    return Element(value) if isinstance(value, float) else value


def _operator(name: str) -> Callable[..., Any]:
    of_python, of_numpy = getattr(float, name), getattr(np.float64, name)

    def apply(self: float, *others: Any) -> Any:
        try:
            if type(result := of_python(self, *others)) is not complex:
                return _as_element(result)
        except ArithmeticError:
            pass
        return _as_element(of_numpy(np.float64(self), *others))

    return apply


def _comparing(name: str) -> Callable[..., Any]:
    compare = getattr(float, name)

    def apply(self: float, other: Any) -> Any:
        holds = compare(self, other)
        return holds if holds is NotImplemented else _TRUE if holds else _FALSE

    return apply


def _of_comparisons(
    operation: Callable[..., Any], kind: type, *, is_reflected: bool = False
) -> Callable[..., Any]:
    """The operation, with each comparison among its operands taken as a boolean of this kind."""

    def apply(*operands: Any) -> Any:
        plain = [kind(operand._holds) if type(operand) is Comparison else operand for operand in operands]
        result = operation(*(plain[::-1] if is_reflected else plain))
        return (_TRUE if result else _FALSE) if type(result) is np.bool_ else result

    return apply


def _statistic(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **options: _as_element(
        getattr(np.asarray(self), name)(*arguments, **options)
    )


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "divmod", "pow"):
    for _side in ("", "r"):
        setattr(Element, f"__{_side}{_name}__", _operator(f"__{_side}{_name}__"))
for _name in ("__neg__", "__pos__", "__abs__", "__round__"):
    setattr(Element, _name, _operator(_name))
for _name in ("lt", "le", "eq", "ne", "gt", "ge"):
    setattr(Element, f"__{_name}__", _comparing(f"__{_name}__"))
    setattr(Comparison, f"__{_name}__", _of_comparisons(getattr(operator, _name), np.bool_))
for _kind, _names in ((np.bool_, "and or xor"), (bool, "add sub mul truediv floordiv mod pow lshift rshift")):
    for _name in _names.split():
        _operation = getattr(operator, f"__{_name}__")
        setattr(Comparison, f"__{_name}__", _of_comparisons(_operation, _kind))
        setattr(Comparison, f"__r{_name}__", _of_comparisons(_operation, _kind, is_reflected=True))
for _operation in (operator.neg, abs, int, float, operator.index, hash, repr, format):
    setattr(Comparison, f"__{_operation.__name__}__", _of_comparisons(_operation, bool))
Comparison.__invert__ = _of_comparisons(operator.invert, np.bool_)  # type: ignore[operator]
for _name in ("mean", "std", "var", "dot"):
    setattr(FloatArray, _name, _statistic(_name))
