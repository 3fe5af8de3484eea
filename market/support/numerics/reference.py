"""Hands a kernel a whole named tuple of arrays as one address.

By value, each array is seven arguments of every call, which costs more than a tick, and slows compiling.
"""

import ctypes
import struct
from collections import namedtuple
from functools import cache, reduce
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core.typing.templates import AttributeTemplate

from market.support.numerics.jit import kind_of
from market.support.numerics.kernel_cache import digest

Fields = TypeVar("Fields", bound=tuple[Any, ...])
Holder = TypeVar("Holder")

_WORDS = 4  # for each field: its address, and up to three lengths
_WORD = ir.IntType(64)


class Reference(int):
    """The address of a table of the fields' addresses. It has the fields as attributes, and keeps them alive.

    A field is a contiguous array, a record from `at`, a number, None, a tuple of zeros,
    or another named tuple, which is taken by reference too.
    """

    _table: Any
    _kind: Any
    _numba_type_: Any

    def __new__(cls, fields: Any) -> "Reference":
        table = np.zeros((len(fields), _WORDS), np.int64)
        self = super().__new__(cls, table.ctypes.data)
        fields = fields._make(Reference(each) if hasattr(each, "_make") else each for each in fields)
        vars(self).update(fields._asdict(), _table=table.reshape(-1).data, _kind=type(fields))
        self._numba_type_ = _types.get(kind := kind_of(fields)) or _types.setdefault(kind, _type_of(fields))
        replace_fields(self, **fields._asdict())
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy points to copies of the fields."""
        return Reference, (self._kind._make(vars(self)[name] for name in self._kind._fields),)


def by_reference(fields: Fields) -> Fields:
    return cast(Fields, Reference(fields))


def constants_by_reference(holder: Holder) -> Holder:
    """For an object whose attributes are flags and numbers. A whole number becomes a float."""
    values = {
        name: value if isinstance(value, bool) else float(value) for name, value in vars(holder).items()
    }
    return cast(Holder, Reference(_named_tuple(type(holder).__name__, tuple(values))(**values)))


_named_tuple: Any = cache(namedtuple)


def replace_fields(reference: Any, **values: Any) -> None:
    """An array is converted to the type of the one that it replaces. No kernel may be running on it."""
    fields, table = vars(reference), reference._table
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            value = np.ascontiguousarray(value, fields[name].dtype)
            assert value.ndim == fields[name].ndim
        fields[name] = value
        for at, word in enumerate(_words_of(value), _WORDS * reference._kind._fields.index(name)):
            table[at] = word


def _words_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, np.ndarray):
        return value.ctypes.data, *value.shape
    if isinstance(value, np.void):
        return (cast(Any, value.base).ctypes.data,)
    if isinstance(value, ctypes.Structure):
        return (ctypes.addressof(value),)
    if isinstance(value, float):
        return struct.unpack("q", struct.pack("d", value))
    return (int(value),) if isinstance(value, int | np.integer) else ()


class Pointer(numba.types.Type):  # type: ignore[misc]
    """The numba type of an address that leads to these fields."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


class ReferenceType(Pointer):
    """A pointer whose fields a kernel reads as attributes."""


_types: dict[object, ReferenceType] = {}


def _type_of(fields: Any) -> ReferenceType:
    types = {name: numba.typeof(value) for name, value in fields._asdict().items()}
    types |= {
        name: kind.copy(layout="C", readonly=False)
        for name, kind in types.items()
        if isinstance(kind, numba.types.Array)
    }
    return ReferenceType(f"{type(fields).__name__}_{digest(repr(types))}", types)


@cache
def pointer_class(name: str) -> type[Pointer]:
    """A new class of pointer, which has only the attributes and methods that are then given to it."""
    return cast(type[Pointer], _register(type(name, (Pointer,), {})))


def _register(kind: type) -> type:
    extending.register_model(kind)(extending.models.OpaqueModel)
    return kind


def _unbox(_kind: Any, value: Any, unboxing: Any) -> Any:
    return extending.NativeValue(unboxing.pyapi.long_as_voidptr(value))


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = ReferenceType

    def generic_resolve(self, kind: ReferenceType, name: str) -> Any:
        return kind.fields.get(name)


def _load_field(context: Any, builder: Any, kind: ReferenceType, address: Any, name: str) -> Any:
    table, field = builder.bitcast(address, _WORD.as_pointer()), kind.fields[name]

    def word(number: int) -> Any:
        loaded = builder.load(builder.gep(table, [_WORD(_WORDS * list(kind.fields).index(name) + number)]))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops load it once
        return loaded

    held = context.get_value_type(field)
    if isinstance(field, numba.types.Float):
        return builder.bitcast(word(0), held)
    if isinstance(field, numba.types.Integer | numba.types.Boolean):
        return builder.trunc(word(0), held)
    if isinstance(field, numba.types.Record | Pointer):
        return builder.inttoptr(word(0), held)
    if not isinstance(field, numba.types.Array):
        return held(None)
    item = context.get_data_type(field.dtype)
    shape, strides = [word(1 + axis) for axis in range(field.ndim)], [_WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    parts = {"data": builder.inttoptr(word(0), item.as_pointer()), "shape": shape, "strides": strides}
    parts |= {"itemsize": strides[-1], "nitems": reduce(builder.mul, shape)}
    array, model = held(None), context.data_model_manager[field]
    for part, value in parts.items():
        place = model.get_field_position(part)
        for axis, entry in enumerate(value) if isinstance(value, list) else [(None, value)]:
            array = builder.insert_value(array, entry, place if axis is None else [place, axis])
    return array


def _retype(_context: Any, pointer: Any, kind: Any) -> Any:
    """In a kernel, `retype(pointer, kind)` is the same address as a pointer of that numba type."""
    return kind.instance_type(pointer, kind), lambda _context, _builder, _signature, values: values[0]


def _reference_at(_context: Any, address: Any, example: Any) -> Any:
    """In a kernel, `reference_at(address, example)` is the reference at that address, of the same type."""

    def generate(context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(example))

    return example(numba.int64, example), generate


def _call_at(_context: Any, function: Any, argument: Any) -> Any:
    """In a kernel, `call_at(function, argument)` calls a C function of one address, and gives its integer."""

    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        pointer = ir.IntType(8).as_pointer()
        callee = builder.inttoptr(values[0], ir.FunctionType(_WORD, [pointer]).as_pointer())
        return builder.call(callee, [builder.inttoptr(values[1], pointer)])

    return numba.int64(numba.int64, numba.int64), generate


retype: Any = extending.intrinsic(_retype)
reference_at: Any = extending.intrinsic(_reference_at)
call_at: Any = extending.intrinsic(_call_at)
_register(ReferenceType)
extending.unbox(ReferenceType)(_unbox)
extending.infer_getattr(_Attributes)
extending.lower_getattr_generic(ReferenceType)(_load_field)
extending.typeof_impl.register(Reference)(lambda reference, _context: reference._numba_type_)
