"""A briefing on the wire. Released agents refuse keys that they do not know, so each gets its own copy."""

import math
from collections.abc import Container, Mapping
from typing import Any

from msgspec import Struct

from agents.agent import Briefing
from market.model.definition import MarketModel, Regime
from market.model.provenance import Provenance
from market.signals import Signal
from market.support.files.documents import Document, convert, to_document
from market.venue.schedule import VolumeLearning
from market.venue.terms import Impact, Objective, Venue

_FIRST_RELEASE = {
    "briefing": "name time_unit horizon steps latency model impact objective",
    "model": "initial_price volatility jump_size excitation_decay generator prior relative_levels "
    "sample_interval regime_path custom params regimes",
    "regimes": "level drift reversion jump_rate jump_skew jump_reversion self_excitation cross_excitation",
    "impact": "temporary permanent half_spread fee",
    "objective": "inventory running_penalty terminal_penalty",
}
_SECOND_RELEASE_ADDED = {
    "briefing": "expected_volume venue",
    "model": "fit signals",
    "regimes": "volatility signal_weights",
    "impact": "",
    "objective": "target one_way band max_participation",
    "venue": "kind tick_size lot maker_fee level_size",
    "signals": "name decay deviation mean limit",
    "fit": "span start end window first_price last_price lowest_price highest_price scale_only warnings",
}
_TABLES: dict[str, type[Struct]] = {
    "briefing": Briefing,
    "model": MarketModel,
    "regimes": Regime,
    "impact": Impact,
    "objective": Objective,
    "venue": Venue,
    "signals": Signal,
    "fit": Provenance,
    "volume_learning": VolumeLearning,
}


class Start(Struct, tag="start", omit_defaults=True):
    briefing: Document  # the keys of the first release
    whole_briefing: Document | None = None  # those of the second, if it has more
    current_briefing: Document | None = None  # all, if it has more still; readers skip what they do not know


def start_event(briefing: Briefing) -> Start:
    current = to_document(briefing)  # JSON turns an infinite terminal penalty into null
    first = _only(current, {table: keys.split() for table, keys in _FIRST_RELEASE.items()})
    second = _only(
        current,
        {
            name: f"{_FIRST_RELEASE.get(name, '')} {keys}".split()
            for name, keys in _SECOND_RELEASE_ADDED.items()
        },
    )
    return Start(first, None if second == first else second, None if current == second else current)


def briefing_of(start: Start) -> Briefing:
    known = {name: table.__struct_fields__ for name, table in _TABLES.items()}
    briefing = _only(start.current_briefing or start.whole_briefing or start.briefing, known)
    objective = {key: math.inf if value is None else value for key, value in briefing["objective"].items()}
    return convert(briefing | {"objective": objective}, Briefing)


def _only(value: Any, keys: Mapping[str, Container[str]], table: str = "briefing") -> Any:
    if table not in keys:
        return value
    if isinstance(value, list):
        return [_only(item, keys, table) for item in value]
    return {key: _only(item, keys, key) for key, item in value.items() if key in keys[table]}
