"""The arrays that a function in Python is given, whose elements behave as they do when it is compiled.

Comparing numpy's own elements gives numpy's booleans, whose sum is never 2, and `round` on them is not
Python's.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


class Element(float):
    """Python's float, but that it gives infinity or NaN where numpy's does, as on a division by 0."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(np.float64(self), name)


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


def _statistic(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **options: _as_element(
        getattr(np.asarray(self), name)(*arguments, **options)
    )


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "divmod", "pow"):
    for _side in ("", "r"):
        setattr(Element, f"__{_side}{_name}__", _operator(f"__{_side}{_name}__"))
for _name in ("__neg__", "__pos__", "__abs__", "__round__"):
    setattr(Element, _name, _operator(_name))
for _name in ("mean", "std", "var", "dot"):
    setattr(FloatArray, _name, _statistic(_name))
