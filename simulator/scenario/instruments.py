"""The `[[instruments]]` tables of a scenario: the instruments besides the first."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from market.data.options import ReadOptions
from market.data.sources import Source
from market.support.errors import InputError, check_count, check_number
from market.support.files.documents import Document
from market.venue.terms import Impact, Objective, QueueRule, Venue
from simulator.scenario.overrides import unquoted

INSTRUMENT_FILES = (
    "instrument_files"  # as an override, each instrument's files by its name, from the first on
)
MOST_INSTRUMENTS = 60
# Where the first instrument keeps each key.
_TABLES = {
    "impact": ("fee", "fee_bps", "permanent", "transient", "resilience"),
    "venue": ("tick_size", "lot", "multiplier", "maker_fee", "maker_fee_bps", "queue"),
    "objective": ("max_position",),
    "order": ("longest_gap",),
    "data": ("files", *ReadOptions.__struct_fields__),
}
TRADING_KEYS = (*_TABLES["impact"], *_TABLES["venue"], *_TABLES["objective"])
_SHARED = ("fee", "fee_bps", "maker_fee", "maker_fee_bps", "queue", "max_position")


class InstrumentSpec(Source, frozen=True, kw_only=True):
    """Its fees, queue rule and position limit are the first instrument's, unless it has its own."""

    tick_size: float | None = None
    lot: float | None = None
    multiplier: float | None = None
    fee: float | None = None
    fee_bps: float | None = None
    maker_fee: float | None = None
    maker_fee_bps: float | None = None
    queue: QueueRule | None = None
    permanent: float | None = None
    transient: float | None = None
    resilience: float | None = None
    max_position: float | None = None
    longest_gap: float | None = None  # in seconds; a longer one is a data gap
    watch_only: bool | None = None  # it is so in any case if it has no book

    def __post_init__(self) -> None:
        super().__post_init__()
        self.terms(Impact(temporary=1.0), None, Objective())  # which check themselves
        if self.longest_gap is not None:
            check_number("longest_gap", self.longest_gap, positive=True)

    def terms(
        self, impact: Impact, book: Venue | None, objective: Objective
    ) -> tuple[Impact, Venue, Objective]:
        """Return its terms, given the first instrument's. It is closed at the end if that one is."""

        def keys(table: str, first: object) -> dict[str, Any]:
            usual = {key: getattr(first, key, None) for key in _TABLES[table] if key in _SHARED}
            given = {key: getattr(self, key) for key in _TABLES[table]}
            return {key: value for part in (usual, given) for key, value in part.items() if value is not None}

        at_the_end: dict[str, Any] = {} if objective.must_end_flat else {"terminal_penalty": 0.0}
        return (
            Impact(temporary=1.0, **keys("impact", impact)),
            Venue(kind="rate" if self.watch_only or not book else "book", **keys("venue", book)),
            Objective(**at_the_end, **keys("objective", objective)),
        )


def check_instruments(names: Sequence[str], *, is_replayed: bool) -> None:
    if not is_replayed:
        raise InputError("a generated market has only one", "Replay data with --data.", place="instruments")
    check_count("instruments", len(names), 1, MOST_INSTRUMENTS)
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two are called '{twice[0]}'", "Give each its own name.", place="instruments")


def add_instruments(document: Document, files: Mapping[str, list[str]]) -> None:
    """Give each further instrument a table and its files. A frame has none, and neither has a lone symbol."""
    tables = document.get("instruments", [])
    if not files or not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        return
    first, known = next(iter(files)), {str(table.get("name")): table for table in tables}
    for name, paths in files.items():
        known[name] = known.get(name, {"name": name}) | ({"files": paths} if paths else {})
    if others := [table for name, table in known.items() if name != first]:
        document["instruments"] = others
    else:
        document.pop("instruments", None)


def instrument_and_key(key: str) -> tuple[str | None, str]:
    """Split `instruments.NAME.KEY`. The name may have dots, and so runs until a key of an instrument."""
    inner = rf"(?:{'|'.join(InstrumentSpec.__struct_fields__)})(?:[.\[].*)?|[^.]+"
    if match := re.fullmatch(rf"instruments(?:\.(.+?)|\[(.+?)\])\.({inner})", key):
        return unquoted(match[1] or match[2]), match[3]
    return None, key


def of_the_first(overrides: Mapping[str, Any], first: str | None) -> dict[str, Any]:
    """Turn each key `instruments.FIRST.KEY` into the one that the first instrument has in its place."""
    tables = {key: table for table, keys in _TABLES.items() for key in keys}

    def in_its_place(key: str) -> str:
        name, inner = instrument_and_key(key)
        table = tables.get(inner.partition(".")[0])
        return f"{table}.{inner}" if first and name == first and table else key

    return {in_its_place(key): value for key, value in overrides.items()}
