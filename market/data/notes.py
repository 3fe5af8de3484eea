"""Counts of all that was dropped, repaired or assumed while reading."""

from collections import Counter
from collections.abc import Mapping
from typing import SupportsInt

import polars as pl

from market.support.warnings import TIDIED, Tidying, Warnings, coded

_MESSAGES = {
    "empty_rows": "empty rows skipped",
    "text_rows": "rows of text skipped (units, totals or repeated headers)",
    "missing_times": "rows with no time dropped",
    "cut_off_lines": "cut-off last lines dropped",
    "notes": "files of notes skipped",
    "other_files": "files of a vendor's other data, or of coarser prices, skipped",
    "cancelled_trades": "trades that were cancelled, or reported a second time, dropped",
    "other_types": "rows that are neither a bid, an ask nor a trade dropped",
    "unknown_sides": "trades whose side is neither a buy nor a sell",
    "other_symbols": "rows of other symbols left out",
    "halts": "trading halt messages dropped",
    "suspicious": "rows that the vendor marks as suspicious dropped",
    "backward_times": "times that ran backward put in order",
    "repeated_times": "rows replaced by a later one with the same time",
    "unreadable_sizes": "sizes or trade prices that are not numbers treated as missing",
    "missing_signals": "rows with no value for a signal; its last value holds, and then fades",
    "dummy_prices": "dummy prices treated as missing",
    "missing_prices": "missing or zero prices; the previous price holds",
    "one_sided_quotes": "quotes with a side missing or zero; its previous value holds",
    "before_first_price": "rows before the first full price dropped",
    "leaps": "prices over a quarter away from the one before, as if instruments were mixed, kept",
    "overlapping_files": "files that overlap an earlier one in time, merged with it",
    "locked_quotes": "locked quotes (bid = ask) kept",
    "crossed_quotes": "crossed quotes (bid > ask) kept, with no spread",
}
# Ordinary in market data, so counted without a warning.
_ROUTINE = (
    "empty_rows",
    "notes",
    "other_files",
    "cancelled_trades",
    "other_symbols",
    "repeated_times",
    "locked_quotes",
)
_MIXED = ("leaps", "overlapping_files")  # one of these is enough to suggest mixed instruments
_MOST_CROSSED = 0.05  # of the rows


class Notes:
    _doubts: tuple[str, ...] = ()
    _tidied_in_others: Mapping[str, Tidying] = {}  # those of the assumptions that `include` took over
    two_sided_lead = 0  # the quotes that give both sides, less those that give one

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.assumptions: list[str] = []
        self._first_place: dict[str, str] = {}

    def count(self, kind: str, number: SupportsInt, place: str = "") -> None:
        if number:
            self.counts[kind] += int(number)
            self._first_place.setdefault(kind, place)

    def drop(self, kind: str, rows: pl.DataFrame, unwanted: pl.Series) -> pl.DataFrame:
        """The rows without the unwanted ones, which are counted."""
        if not unwanted.any():
            return rows
        self.count(kind, unwanted.sum(), f"line {rows['line'].filter(unwanted)[0]}")
        return rows.filter(~unwanted.fill_null(False))

    def assume(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)

    def doubt(self, assumption: str) -> None:
        """As `assume`, for one that questions whether the prices are those of one real instrument."""
        self.assume(assumption)
        self._doubts += (assumption,)

    def extend(self, other: "Notes") -> None:
        for kind, number in other.counts.items():
            self.count(kind, number, other._first_place[kind])
        for assumption in other.assumptions:
            (self.doubt if assumption in other._doubts else self.assume)(assumption)

    def include(self, name: str, other: "Notes", rows: int) -> None:
        """Take over the warnings about another instrument's rows, under its name."""
        warnings = other.warnings()
        for sentence in warnings.values():
            if sentence not in self.assumptions:
                self.assume(f"{name}: {sentence}")
        for doubt in other.doubts(rows):
            self.doubt(f"{name}: {doubt}")
        self._tidied_in_others = {**self._tidied_in_others, **warnings.prefixed(f"{name}: ").tidyings}

    def warnings(self) -> Warnings:
        """Return all that was assumed, and the counts that are not routine."""
        warnings = Warnings()
        warnings.tidyings = dict(self._tidied_in_others)
        for kind in self._kinds(routine=False):
            if kind not in _MIXED:
                warnings.tidyings[self._sentence(kind)] = Tidying(kind, self.counts[kind])
        for sentence in self.assumptions + self.sentences(routine=False):
            warnings.add(coded(TIDIED if sentence in warnings.tidyings else "data", [sentence]))
        return warnings

    def doubts(self, rows: int) -> list[str]:
        """Return the warnings that question whether the prices in these rows are one real instrument's."""
        kinds = [kind for kind in _MIXED if self.counts[kind]]
        if self.counts["crossed_quotes"] > _MOST_CROSSED * rows:
            kinds.append("crossed_quotes")
        return [*map(self._sentence, kinds), *self._doubts]

    def sentences(self, *, routine: bool) -> list[str]:
        return [self._sentence(kind) for kind in self._kinds(routine=routine)]

    def _kinds(self, *, routine: bool) -> list[str]:
        return [kind for kind in _MESSAGES if self.counts[kind] and (kind in _ROUTINE) == routine]

    def _sentence(self, kind: str) -> str:
        sentence, place = f"{_MESSAGES[kind]}: {self.counts[kind]:,}", self._first_place[kind]
        return f"{sentence} (first at {place})" if place else sentence
