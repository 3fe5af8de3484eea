"""A run's feeds, one for each instrument, as one market on one clock."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from market.data.options import SECOND
from market.model.definition import SECONDS, signal_names
from market.support.errors import LARGEST_NUMBER
from market.support.files.output import feed_record
from market.ticks.book import BookTicks
from market.ticks.joint import Chunk, Joiner, JointTicks
from market.ticks.prices import Ticks
from simulator.live.feed.feed import Feed
from simulator.live.feed.flat import book_terms
from simulator.live.feed.intake import Intake
from simulator.live.pace import Pace
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import Setup


class Feeds:
    """`intakes` are by the instrument's name, starting with the first."""

    def __init__(
        self, scenario: Scenario, intakes: Mapping[str, Intake], pace: Pace | None, timeout: float
    ) -> None:
        self._pace, specs = pace, {each.name: each for each in scenario.instruments or ()}
        self._feeds = {
            name: Feed(scenario, intakes[name], pace, timeout, specs.get(name))
            for name in (next(iter(intakes)), *specs)
        }
        self.first, *self._others = self._feeds.values()
        for feed in self._feeds.values():
            feed.peers = [other for other in self._feeds.values() if other is not feed]

    async def open(self) -> float:
        """Wait for each one's first whole quote. In lock-step, time 0 is the latest of them."""
        feeds = self._feeds.values()
        prices = await asyncio.gather(*(feed.open() for feed in feeds))
        if self._others and not self._pace:
            origin = max(feed.origin for feed in feeds)
            prices = await asyncio.gather(*(feed.start_at(origin) for feed in feeds))
        return prices[0]

    async def complete(self, setup: Setup) -> Setup:
        """Give the further instruments the terms that they lack, from their first quotes."""
        specs, origins = [], dict(setup.scenario.origins or {})
        peeked = await asyncio.gather(*(feed.peek() for feed in self._others))
        for spec, feed, quotes in zip(setup.scenario.instruments or (), self._others, peeked, strict=True):
            found = (
                {key.partition(".")[2]: own for key, own in book_terms(quotes).items()}
                if feed.rows.has_sizes
                else {}
            )
            # Only a derived scenario assumes an impact.
            keys = ("tick_size", "lot", *("transient", "resilience") * bool(origins))
            found = {key: found[key] for key in keys if key in found and getattr(spec, key) is None}
            origins |= {f"instruments.{spec.name}.{key}": own for key, own in found.items() if origins}
            spec = replace(spec, longest_gap=LARGEST_NUMBER, **{key: own.value for key, own in found.items()})
            specs.append(spec if feed.rows.has_sizes else replace(spec, watch_only=True))
        return setup.changed(instruments=tuple(specs) or None, origins=origins or None)

    def ticks(self, setup: Setup, folder: Path, *, every_row: bool) -> AsyncIterator[Chunk]:
        """On a paced clock each quote makes a tick, so that no feed has to wait for another's next one."""
        for feed in self._feeds.values():
            feed.scenario, feed.every_row = setup.scenario, every_row or bool(self._pace and self._others)
        streams = [feed.ticks(folder / feed_record(k)) for k, feed in enumerate(self._feeds.values())]
        if self._others:
            return self._joined(setup, streams)
        if setup.plays_instruments:  # a lone instrument that has a name
            return (JointTicks(each, np.zeros(len(each.time), np.int64), ()) async for each in streams[0])
        return streams[0]

    async def _joined(
        self, setup: Setup, streams: list[AsyncIterator[Ticks | BookTicks]]
    ) -> AsyncIterator[Chunk]:
        scenario = setup.scenario
        joiner = Joiner(len(streams), scenario.horizon)
        latest = np.zeros((2, 1, len(signal_names(scenario.market))))
        while not joiner.finished:
            for number in joiner.wanted():
                joiner.add(number, await anext(streams[number]))
            if not (joint := joiner.take()):
                continue
            first = joint.first
            assert isinstance(first, BookTicks)
            # As in a replay, signals move on the first instrument's own ticks.
            is_own = joint.changed == 0
            own = first._replace(
                ticks=Ticks._make(column[is_own] for column in first.ticks),
                last_row=first.last_row[is_own],
                row_only=first.row_only[is_own],
            )
            signals = np.hstack([latest, self._signals(scenario, own.ticks)])
            latest = signals[:, -1:]
            if setup.plays_instruments:
                ticks = _with_signals(first.ticks, signals[:, is_own.cumsum()])
                yield JointTicks(first._replace(ticks=ticks), joint.changed, joint.others)
            elif len(own.time):
                yield own._replace(ticks=_with_signals(own.ticks, signals[:, 1:]))

    def _signals(self, scenario: Scenario, ticks: Ticks) -> Any:
        """Return every feed's at these ticks, as the model takes them and then as they were given."""
        instants = np.rint(ticks.time * (SECONDS[scenario.time_unit] * SECOND)).astype(np.int64)
        given = ticks.given_signals if ticks.given_signals.size else ticks.signals
        values = dict(zip(self.first.rows.readers, zip(ticks.signals.T, given.T, strict=True), strict=True))
        for feed in self._others:
            values |= {
                name: (reader.at(instants), reader.given) for name, reader in feed.rows.readers.items()
            }
        names = signal_names(scenario.market)
        return np.reshape([values[name] for name in names], (len(names), 2, len(instants))).transpose(1, 2, 0)

    def warnings(self) -> list[str]:
        return [
            f"{name}: " * bool(self._others) + warning
            for name, feed in self._feeds.items()
            for warning in feed.warnings()
        ]

    @property
    def refused(self) -> Counter[str]:
        return sum((feed.refused for feed in self._feeds.values()), Counter[str]())

    def counts(self) -> dict[str, Any]:
        """Return the first one's counts of messages, and with several, each one's by its name."""
        counts = {name: msgspec.to_builtins(feed.counts) for name, feed in self._feeds.items()}
        return {"feed": next(iter(counts.values()))} | ({"feeds": counts} if self._others else {})


def _with_signals(ticks: Ticks, signals: Any) -> Ticks:
    values, given = np.ascontiguousarray(signals)
    return ticks._replace(signals=values, given_signals=given)
