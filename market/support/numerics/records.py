"""Records that kernels and Python share. Each is declared as an annotated class, which mypy checks."""

import ctypes
import struct
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, ClassVar, Protocol, Self, TypeVar, cast, overload

import numba
import numpy as np


class Record:
    """A subclass lists its fields as annotations. A float takes eight bytes, and so does an int or a bool.

    The class has no instances of its own. It is the type of an element of a `table`, and of what `at` gives.
    """

    dtype: ClassVar[np.dtype[Any]]
    fields: ClassVar[dict[str, type]] = {}
    _structure: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls.fields = cls.fields | cls.__annotations__
        layout = [
            (name, ctypes.c_double if kind is float else ctypes.c_int64) for name, kind in cls.fields.items()
        ]
        cls.dtype = np.dtype((np.record, layout), align=True)
        members = {"_fields_": layout, "_numba_type_": numba.from_dtype(cls.dtype)}
        members["__getitem__"] = lambda record, name: getattr(record, name)  # as formulas read whole tables
        cls._structure = type(cls.__name__, (ctypes.Structure,), members)
        numba.extending.typeof_impl.register(cls._structure)(lambda record, _context: record._numba_type_)

    @classmethod
    def table(cls, shape: int | tuple[int, ...]) -> "Table[Self]":
        """Return an array of zeros."""
        return cast("Table[Self]", np.zeros(shape, cls.dtype))

    @classmethod
    def at(cls, table: Any = None, index: int = 0) -> Self:
        """Return one element of a table, or else a new record of zeros, with plain numbers as attributes."""
        table = cls.table(1) if table is None else table
        return cast(Self, cls._structure.from_buffer(table, index * cls.dtype.itemsize))

    @classmethod
    def packing(cls, names: Iterable[str]) -> struct.Struct:
        """Return the format of these fields, which must be in order. It is far faster than indexing."""
        codes, place = [], 0
        for name in names:
            index = list(cls.fields).index(name, place)
            codes.append(f"{8 * (index - place)}x{'d' if cls.fields[name] is float else 'q'}")
            place = index + 1
        return struct.Struct("".join(codes))


Element = TypeVar("Element")


class Table(Protocol[Element]):
    """A numpy array of records, as mypy is to see it."""

    @overload
    def __getitem__(self, index: int | tuple[int, int]) -> Element: ...
    @overload
    def __getitem__(self, index: slice) -> "Table[Element]": ...
    @overload
    def __getitem__(self, index: str | np.ndarray[Any, Any]) -> Any: ...
    def __getitem__(self, index: Any) -> Any: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Element]: ...
    def __getattr__(self, name: str) -> Any: ...


def bytes_of(table: Any) -> memoryview:
    """Return a table's memory, for a format from `packing` to read or write."""
    return cast(memoryview, table.view(np.uint8).data)


@cache
def reader_of_floats(count: int) -> Callable[[Any, int], tuple[float, ...]]:
    """Return a function that reads so many from an array, from an offset in bytes."""
    return struct.Struct(f"{count}d").unpack_from


def tables_in_one_block(*parts: tuple[Any, int]) -> tuple[Any, ...]:
    """Return a block of memory as whole words, and then a table in it for each dtype and length."""
    block = np.zeros(
        1, [(f"part {number}", dtype, (length,)) for number, (dtype, length) in enumerate(parts)]
    )
    return block.view(np.int64), *(block[name][0] for name in block.dtype.names or ())
