"""The exchanges of a run's further instruments: their loading, their figures, and what agents see of them."""

import struct
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.book_ticks import BookTicks
from market.joint_ticks import JointTicks
from market.support.numerics.jit import Integers, Records, kernel
from market.venue.events import Account, Quote, Tick
from market.venue.exchange import Exchange
from market.venue.state import Instrument
from simulator.engine.book_figures import BookTally, tally_for
from simulator.scenario.schema import Scenario

_read_quote, _read_ledger = struct.Struct("6d").unpack_from, struct.Struct("2d").unpack_from


class Instruments:
    """`exchanges` starts with the first instrument's."""

    def __init__(self, scenario: Scenario, first: Exchange) -> None:
        self.names, self.exchanges, agents = scenario.instrument_names, [first], len(scenario.agents)
        for spec in scenario.instruments or ():
            objective = spec.terms(scenario.impact, scenario.book, scenario.objective)[2]
            self.exchanges.append(Exchange(scenario.exchange_terms(spec), objective, agents))
        first.join(self.names, self.exchanges)
        self.tallies: list[BookTally] = [tally_for(scenario) for _ in self.exchanges[1:]]
        self._loaded: list[BookTicks | None] = [None] * len(self.tallies)
        self._tallied = [0] * len(self.tallies)  # how many ticks of each loaded chunk
        self._entries = first.state.instruments.view(np.uint8).data
        self._ledgers = [
            [row.data for row in each.ledgers[:, None].view(np.uint8)] for each in self.exchanges
        ]
        self._traffic, self._tick = first.traffic, first.cursor
        self._quotes: dict[str, Quote] = dict.fromkeys(self.names, Quote(0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
        self._watchers: dict[int, tuple[dict[str, float], list[float]]] = {}  # positions and cash, by agent
        self._changed: list[int] = []

    def load(self, chunk: JointTicks) -> None:
        self._changed = chunk.changed.tolist() if self._watchers else []
        for index, (exchange, own) in enumerate(zip(self.exchanges[1:], chunk.others, strict=True)):
            if own is not self._loaded[index]:
                if self._loaded[index] is None:
                    exchange.open(own.ticks.price[0])
                exchange.load(own)
                self._loaded[index], self._tallied[index], exchange.cursor.tick = own, 0, 0
        self.exchanges[0].state.instruments["next_event"] = 0.0

    def tally_events(self, events: Records) -> Records:
        """Add the others' events to their tallies, and return a copy of the first instrument's."""
        ordered, ends = np.empty_like(events), np.zeros(len(self.exchanges), np.int64)
        _sort_by_instrument(events, ordered, ends)
        for tally, (start, end) in zip(self.tallies, pairwise(ends.tolist()), strict=True):
            if end > start:
                tally.add_events(ordered[start:end])
        return ordered[: ends[0]]

    def tally_prices(self) -> None:
        for index, (exchange, chunk) in enumerate(zip(self.exchanges[1:], self._loaded, strict=True)):
            if chunk and (played := exchange.cursor.tick) > self._tallied[index]:
                self.tallies[index].add_prices(chunk.ticks.part(self._tallied[index], played))
                self._tallied[index] = played

    def widened(self, agent: int, call: Callable[..., Any], *, all_instruments: bool) -> Callable[..., Any]:
        """Return a call that gets a tick and an account with all instruments, or only the first's ticks."""
        if all_instruments:
            self._watch(agent)
            return lambda tick, account: call(*self.widen(agent, tick, account))
        self._watchers.setdefault(-1, ({}, []))
        return lambda tick, account: None if self._changed[self._tick.tick] else call(tick, account)

    def widen(self, agent: int, tick: Tick, account: Account) -> tuple[Tick, Account]:
        account = self.whole_account(agent, account)
        changed = self.names[self.exchanges[0].changed_instrument]
        return replace(tick, instrument=changed, instruments=self._quotes.copy()), account

    def whole_account(self, agent: int, account: Account) -> Account:
        self._watch(agent)
        advanced, self._traffic.advanced = self._traffic.advanced | 1, 0
        while advanced:
            self._refresh(number := advanced.bit_length() - 1)
            advanced -= 1 << number
        positions, cash = self._watchers[agent]
        return replace(account, cash=account.cash + sum(cash), positions=positions.copy())

    def _watch(self, agent: int) -> None:
        if agent not in self._watchers:
            self._watchers[agent] = dict.fromkeys(self.names, 0.0), [0.0] * len(self.names)
            self._traffic.advanced = 2 ** len(self.names) - 1

    def _refresh(self, number: int) -> None:
        name = self.names[number]
        self._quotes[name] = Quote(*_read_quote(self._entries, number * Instrument.dtype.itemsize))
        for agent, (positions, cash) in self._watchers.items():
            if agent >= 0:
                positions[name], own = _read_ledger(self._ledgers[number][agent])
                cash[number] = self.exchanges[number].multiplier * own if number else 0.0


@kernel
def _sort_by_instrument(events: Records, ordered: Records, ends: Integers) -> None:
    """A counting sort. `ends` starts at 0, and is left with where each instrument's events end."""
    for index in range(len(events)):
        ends[events[index].instrument] += 1
    start = 0
    for number in range(len(ends)):
        ends[number], start = start, start + ends[number]
    for index in range(len(events)):
        number = events[index].instrument
        ordered[ends[number]] = events[index]
        ends[number] += 1
