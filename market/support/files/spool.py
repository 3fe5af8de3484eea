"""A list that moves to a temporary file once it is large, so that memory stays flat."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO, Any, Generic, TypeVar, cast

from market.support.errors import InputError

Item = TypeVar("Item")

IN_MEMORY = 32 * 2**20


class Spool(Generic[Item]):
    def __init__(self, memory: float = IN_MEMORY) -> None:
        self._room = memory
        self._entries: list[Item | slice] = []  # a slice is a place in the file
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def append(self, item: Item, size: float) -> None:
        self._room -= size
        if self._room >= 0:
            self._entries.append(item)
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the spool
            weakref.finalize(self, self._file.close)
        start = self._file.seek(0, 2)
        try:
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            cure = "Make room there, or set TMPDIR to a folder that has some."
            raise InputError(
                f"a temporary file cannot be written ({error.strerror})", cure, file=tempfile.gettempdir()
            ) from None
        self._entries.append(slice(start, self._file.tell()))

    def truncate(self, length: int) -> None:
        """Forget the later items. The room that they took is not given back."""
        del self._entries[length:]

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> Item:
        entry = self._entries[index]
        if not isinstance(entry, slice):
            return entry
        assert self._file is not None
        with self._lock:
            self._file.seek(entry.start)
            return cast(Item, pickle.load(self._file))

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))

    def __getstate__(self) -> dict[str, Any]:
        return {"_room": 0, "_entries": list(self), "_file": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
