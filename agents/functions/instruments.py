"""A compiled function's view of several instruments. Their names are part of its arguments' types."""

from collections import namedtuple
from functools import cache
from typing import Any, cast

import numba
from numba.extending import overload

from market.support.numerics.reference import pointer_class
from market.venue.order_kinds import UNKNOWN, UNNAMED

Names = tuple[str, ...] | None


def pointer_type(kind: str, names: Names) -> Any:
    return _pointer_type(kind, names or None)


@cache
def _pointer_type(kind: str, names: Names) -> Any:
    return pointer_class(kind)(f"{kind} of {names}", {"names": names})


def as_tuple(struct: Any) -> Any:
    """Return a named tuple with the fields of a struct, which compiled code can make."""
    return cast(Any, namedtuple)(f"_{struct.__name__}", struct.__struct_fields__)


def name_of(pointer: Any, number: int) -> Any:
    """In compiled code, return the instrument's name, or None if instruments have none."""


def number_of(pointer: Any, name: Any) -> Any:
    """In compiled code, return what `Sent` has for the instrument of this name."""


def unannotated(function: Any) -> Any:
    """numba refuses an implementation whose annotations differ from its overloader's."""
    function.__annotations__ = {}
    return function


def _name_of(pointer: Any, number: Any) -> Any:
    names = pointer.fields["names"]
    return (lambda pointer, number: names[number]) if names else (lambda pointer, number: None)


def _number_of(pointer: Any, name: Any) -> Any:
    names = pointer.fields["names"]

    def find(pointer: Any, name: Any) -> int:
        for number in range(len(names)):
            if names[number] == name:
                return number
        return UNKNOWN

    if name is None or isinstance(name, numba.types.NoneType | numba.types.Omitted):
        return lambda pointer, name: UNNAMED
    return unannotated(find) if names else (lambda pointer, name: UNKNOWN)


overload(name_of, jit_options={"forceinline": True})(unannotated(_name_of))
overload(number_of, jit_options={"forceinline": True})(unannotated(_number_of))
