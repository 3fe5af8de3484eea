"""The record of what a result warns of.

A warning is a sentence under a key. The key is a code, such as "in sample", or a code and a subject, such as
"rejected: twap". Only the keys tell warnings apart, so any sentence may be reworded.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from market.support.formatting import counted
from market.support.log import logger

TIDIED = "tidied"  # the code of a warning that only counts rows that were dropped or repaired
UNCODED = "other"


class Tidying(NamedTuple):
    kind: str
    rows: int


_FOLDED: list[dict[str, Tidying]] = []  # for each open `tidying_folded`, what it has kept from the log


def coded(code: str, sentences: Iterable[str]) -> dict[str, str]:
    """Return warnings that share a code. Each sentence is its own subject."""
    return {f"{code}: {sentence}": sentence for sentence in sentences}


class Warnings(dict[str, str]):
    """Sentences by key, so that each is said once. `tidyings` has the counts in those that are `TIDIED`."""

    def __init__(self, *sources: Mapping[str, str] | list[str]) -> None:
        self.tidyings: dict[str, Tidying] = {}  # by sentence
        self.add(*sources)

    def add(self, *sources: Mapping[str, str] | list[str]) -> None:
        """Add warnings by key, or the `warnings` of a result or of data."""
        for source in sources:
            if not isinstance(source, Mapping):
                source = source.by_key if isinstance(source, _Sentences) else coded(UNCODED, source)
            self.update(source)
            if isinstance(source, Warnings):
                self.tidyings |= source.tidyings

    def add_runs(self, runs: Iterable[tuple[str, Mapping[str, str]]]) -> None:
        """Add each key that some named runs had, as the first of them said it, with their number."""
        by_key: dict[str, list[tuple[str, str]]] = {}
        for name, warnings in runs:
            for key, sentence in warnings.items():
                by_key.setdefault(key, []).append((name, sentence))
        for key, ((name, sentence), *others) in by_key.items():
            where = f"{len(others) + 1} times, first on {name}" if others else f"on {name}"
            self.add(coded(_code_of(key), [f"{sentence} ({where})"]))

    def prefixed(self, prefix: str) -> "Warnings":
        """Return the same warnings with this before each sentence, such as the name of an instrument."""
        warnings = Warnings(*(coded(_code_of(key), [prefix + sentence]) for key, sentence in self.items()))
        warnings.tidyings = {prefix + sentence: tidying for sentence, tidying in self.tidyings.items()}
        return warnings

    @property
    def texts(self) -> list[str]:
        """The sentences, as a result gives them. `add` and `codes_of` get their codes back."""
        sentences = _Sentences(self.values())
        sentences.by_key = self.prefixed("")
        return sentences

    def logged(self) -> list[str]:
        for sentence in self.values():
            if _FOLDED and sentence in self.tidyings:
                _FOLDED[-1][sentence] = self.tidyings[sentence]
            else:
                logger().warning(sentence)
        return self.texts


class _Sentences(list[str]):
    """A list of strings that remembers the warnings that it was made from."""

    by_key: Warnings


def codes_of(sentences: Iterable[str]) -> list[str]:
    """Return the code of each of a result's `warnings`. Those that an earlier release pickled have none."""
    codes = {sentence: _code_of(key) for key, sentence in getattr(sentences, "by_key", {}).items()}
    return [codes.get(sentence, UNCODED) for sentence in sentences]


def _code_of(key: str) -> str:
    return key.partition(": ")[0]


@contextmanager
def tidying_folded() -> Iterator[None]:
    """Log the tidying of data as one line, after the warnings that bear on the result."""
    folded: dict[str, Tidying] = {}
    _FOLDED.append(folded)
    try:
        yield
    finally:
        _FOLDED.pop()
    rows = Counter[str]()
    for tidying in folded.values():
        rows[tidying.kind] += tidying.rows
    if rows:
        total, commonest = counted(rows.total(), "row"), rows.most_common(1)[0][0].replace("_", " ")
        logger().warning(f"the data was tidied in {total} (most often: {commonest}); see --verbose")
