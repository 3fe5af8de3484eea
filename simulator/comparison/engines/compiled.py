"""Plays paths of compiled agents back to back in the kernel loop, without asyncio."""

import math
from collections.abc import Iterator

import numpy as np

from market.model.generator import draw_paths, path_state
from market.support.numerics.jit import Floats, Records, direct, kernel
from market.support.numerics.records import Table
from market.ticks.book import BookTicks
from market.ticks.prices import Ticks, blank_ticks
from market.venue.reactive.market import Span, begin_span, room_for_ticks
from market.venue.schedule import volume_corners
from market.venue.state import Event, OrderTotals
from simulator.comparison.engines.outcomes import (
    SERIES,
    Outcomes,
    blank_outcomes,
    book_counts_of,
    snapshot_times,
    take_snapshot,
)
from simulator.engine.book_figures import BookTally
from simulator.engine.engine import NO_TICK
from simulator.engine.markets import generated, with_generated_book
from simulator.engine.reactive import take_played
from simulator.engine.slot import Failure
from simulator.engine.state import EngineState
from simulator.engine.stepper import Stepper
from simulator.scenario.setup import Setup

# Few enough for drawing, following and trading to find their input in the cache.
_BATCH_TICKS, _BOOK_BATCH_TICKS = 2**16, 2**13
_FIRST_BELIEF = len(SERIES)


class CompiledEngine:
    """Holds working memory, so each thread needs its own."""

    def __init__(self, setup: Setup, regimes: int) -> None:
        market = generated(setup.scenario, 0)
        scenario = self._scenario = (setup := market.complete(setup)).scenario
        self._regimes, self._snapshots = regimes, len(times := snapshot_times(scenario))
        self._stepper = Stepper(
            setup, market.first_price, (*times, *NO_TICK), self._note_events, self._note_failure
        )
        for slot in self._stepper.slots:
            self._stepper.seat(slot, compiled=True)
        self._stepper.begin()
        self._engine = engine = self._stepper.engine
        self._state = path_state(scenario.market, scenario.horizon, scenario.steps)
        rows = max(_BOOK_BATCH_TICKS if scenario.book else _BATCH_TICKS, scenario.steps + 1)
        self._ticks = blank_ticks(rows, len(scenario.market.signals or ()))
        self._collect = direct(_collect, engine.state, 0, *blank_outcomes(scenario, 0, regimes)[:3])

    def play(self, paths: range) -> Outcomes:
        """A path on which an agent failed has the value NaN. So have all, if a function fails a check."""
        scenario, stepper, engine = self._scenario, self._stepper, self._engine
        outcomes = blank_outcomes(scenario, len(paths), self._regimes)
        self._tally = BookTally(
            len(scenario.agents), scenario.horizon, 1
        )  # so that no fill waits for its move
        self._taken, self._faulty = 0, list[int]()
        for chunk in self._chunks(paths):
            # A reactive market's ticks may begin and end within a path.
            engine.load(chunk, self._snapshots * (math.ceil(len(chunk.time) / (scenario.steps + 1)) + 1))
            stepper.play(len(chunk.time))
            if any(function.in_python for function in engine.functions.values()):
                return outcomes._replace(value=np.full(len(paths), np.nan))
            self._taken = self._collect(engine.state, self._taken, *outcomes[:3])
        outcomes.value[self._faulty] = np.nan
        if scenario.book:
            stepper.take_events()
            played = take_played(engine.reactive)
            for number, spec in enumerate(scenario.agents):
                book = self._tally.figures(number, OrderTotals.at(stepper.exchange.totals, number))
                traded = outcomes.ledgers["traded"][:, number].sum()
                outcomes.book_counts[number] = book_counts_of(spec, book, traded, played)
        return outcomes

    def _note_events(self, events: Table[Event]) -> None:
        self._tally.add_events(events)

    def _note_failure(self, _name: str, _failure: Failure) -> None:
        self._faulty.append((self._taken + self._engine.progress.recorded) // self._snapshots)

    def _chunks(self, paths: range) -> Iterator[Ticks | BookTicks]:
        scenario, reactive = self._scenario, self._engine.reactive
        if reactive:
            begin_span(reactive, Span(scenario.horizon, paths))
            blank = room_for_ticks(reactive, _BOOK_BATCH_TICKS)
            while not reactive.place.is_waiting:
                yield blank.part(0, _BOOK_BATCH_TICKS)
        elif scenario.book:
            yield from with_generated_book(self._in_batches(paths), scenario, scenario.book, paths[0])
        else:
            yield from self._in_batches(paths)

    def _in_batches(self, paths: range) -> Iterator[Ticks]:
        """Each holds as many whole paths as fit."""
        scenario, done = self._scenario, 0
        while done < len(paths):
            starts = np.zeros(
                min(len(self._ticks.time) // (scenario.steps + 1), len(paths) - done) + 1, np.int64
            )
            if not (count := draw_paths(self._state, scenario.seed, paths[done], self._ticks, starts)):
                self._ticks = blank_ticks(2 * len(self._ticks.time), self._ticks.signals.shape[1])
                continue
            ticks, done = self._ticks.part(0, starts[count]), done + count
            if scenario.expected_volume:
                volume = volume_corners(scenario.expected_volume, scenario.horizon, scenario.steps)
                ticks.volume[:] = np.interp(ticks.time, *np.transpose(volume))
            yield ticks


@kernel
def _collect(engine: EngineState, taken: int, ledgers: Records, snapshots: Floats, value: Floats) -> int:
    """Move the history into the outcomes, which have this many snapshots so far. Returns how many then."""
    for row in range(engine.progress.recorded):
        (path, time), tick = divmod(taken + row, snapshots.shape[2]), engine.recorded_ticks[row]
        for number in range(len(engine.seats)):
            agent, series = engine.seats[number], snapshots[path, number, time]
            take_snapshot(engine.history[row, number], engine.exchange.ticks.price[tick], series)
            for j in range(agent.regimes):
                series[_FIRST_BELIEF + j] = engine.belief[agent.policy, tick, j]
            if time == snapshots.shape[2] - 1:
                ledgers[path, number], value[path] = engine.history[row, number], engine.values[row]
    return int(taken + engine.progress.recorded)
