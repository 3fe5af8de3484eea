"""Some batches of other data, which are not copied."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Protocol

import polars as pl


class Batches(Protocol):
    def __getitem__(self, index: int, /) -> pl.DataFrame: ...
    def __iter__(self) -> Iterator[pl.DataFrame]: ...


class Excerpt:
    """The batches at `indices`. Those in `cut` stand in for the whole ones, and only they are held here."""

    def __init__(self, whole: Batches, indices: list[int], cut: Mapping[int, pl.DataFrame]) -> None:
        self._indices, self._cut = indices, cut
        # A batch may be on disk, and is read many times in a row.
        self._load = lru_cache(1)(whole.__getitem__)

    def __getitem__(self, index: int) -> pl.DataFrame:
        place = self._indices[index]
        return self._cut[place] if place in self._cut else self._load(place)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (self[index] for index in range(len(self._indices)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent only these batches."""
        return list, (list(self),)
