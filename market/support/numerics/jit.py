"""The decorators that make kernels, and the types that kernels work on.

In a kernel, only a constant index may be negative.
"""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from market.support.numerics.kernel_cache import cached_kernel
from market.support.numerics.numba_internals import KERNEL_OPTIONS, link_into_kernels, options_for

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Records: TypeAlias = Any  # a structured array, whose fields a kernel reads as attributes
Record: TypeAlias = Any  # one element of such an array

Function = TypeVar("Function", bound=Callable[..., Any])

_callbacks: dict[object, tuple[Any, Any]] = {}


def formula(function: Function) -> Function:
    """A small function that is compiled into the kernels that call it. From Python it runs as written."""
    return _for_kernels(function, function, forceinline=True)


def routine(function: Function) -> Function:
    """As `formula`, but too large or too seldom used to copy into each caller."""
    return _for_kernels(function, function, forceinline=False)  # or else it inherits its caller's


def out_of_line(function: Function) -> Function:
    """A formula as a routine, for callers that are not worth the time that compiling a copy takes."""
    return routine(cast(Function, FunctionType(function.__code__, function.__globals__)))


def summation(function: Function) -> Function:
    """A routine whose sums may be taken in any order, as vector instructions need."""
    return _for_kernels(function, function, fastmath={"reassoc"})


def allocating(function: Function) -> Function:
    """A formula that may make lists and arrays."""
    return _for_kernels(function, function, allocates=True, forceinline=True)


def kernel(function: Function) -> Function:
    """A formula that Python may call too. It is compiled for the types that it meets, when it meets them."""
    return _kernel(function, vectorises=False)


def vector_kernel(function: Function) -> Function:
    """A kernel with long loops, worth vector instructions. Those slow short loops down, and compiling too."""
    return _kernel(function, vectorises=True)


def direct(function: Function, *example: object) -> Function:
    """The kernel for arguments typed exactly like `example`, which spares looking at them on every call."""
    return cast(Function, cast(Any, function).compiled_for(example))


def address_of(function: Any, argument: object) -> int:
    """The address of a kernel as a C function of such a reference, for `call_at` in another kernel."""
    if (key := (function, kind_of(argument))) not in _callbacks:
        options = options_for(allocates=False) | KERNEL_OPTIONS
        _callbacks.setdefault(
            key, cached_kernel(function.body, (argument,), options, vectorises=False, for_c=True)
        )
    return int(_callbacks[key][0])


def record_type(floats: str, integers: str = "") -> np.dtype[np.void]:
    """A record with the named fields, each eight bytes wide."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype((np.record, fields) if numba.config.DISABLE_JIT else fields, align=True)


def copied(records: Records) -> Records:
    """Numpy copies bytes far faster than it copies records."""
    return records.view(np.uint8).copy().view(records.dtype)


def _kernel(function: Function, *, vectorises: bool) -> Function:
    variants: dict[object, tuple[Any, Any]] = {}

    def compiled_for(arguments: tuple[object, ...]) -> Any:
        if numba.config.DISABLE_JIT:
            return function
        if (kind := kind_of(arguments)) not in variants:
            options = options_for(allocates=False) | KERNEL_OPTIONS
            variants.setdefault(kind, cached_kernel(function, arguments, options, vectorises=vectorises))
        return variants[kind][0]

    @wraps(function)
    def call(*arguments: object) -> Any:
        return compiled_for(arguments)(*arguments)

    vars(call)["compiled_for"] = compiled_for
    return _for_kernels(cast(Function, call), function, forceinline=True)


def _for_kernels(name: Function, body: Function, *, allocates: bool = False, **options: object) -> Function:
    vars(name)["body"] = body
    if not numba.config.DISABLE_JIT:
        link_into_kernels(name, body, options_for(allocates=allocates) | options)
    return name


def kind_of(value: object) -> object:
    """Tells arrays, numbers and tuples of them apart as `numba.typeof` does, in far less time."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.behaved
    if isinstance(value, tuple):
        return (type(value), *map(kind_of, value))
    return value.dtype if isinstance(value, np.void) else getattr(value, "_numba_type_", type(value))
