"""Keeps what a stepper plays: each book's figures, and the ticks and ledgers that recorders are given."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

import numpy as np

from market.support.numerics.jit import Floats, copied
from market.support.numerics.records import Table, bytes_of
from market.support.numerics.reference import replace_fields
from market.ticks.joint import Chunk
from market.ticks.prices import Ticks
from market.venue.book_source import quotes_at
from market.venue.reactive.market import Span, TapeRow
from market.venue.state import Event, OrderTotals
from simulator.engine.book_figures import BookFigures, tally_for
from simulator.engine.engine import EVERY_TICK, NO_TICK
from simulator.engine.recorded import Recorded, Recorder
from simulator.engine.slot import AgentSlot, Failure
from simulator.engine.stepper import Stepper
from simulator.interrupts import uninterrupted
from simulator.scenario.setup import Setup

_RECORDED_BYTES, _LOADED_BYTES = 2**22, 2**24  # of ledgers for each tick and agent, in one load
_TAPE_ROWS = 16_384  # besides the room that one step may need


class Recording:
    def __init__(
        self,
        setup: Setup,
        first_price: float,
        recorders: Sequence[Recorder],
        on_failure: Callable[[str, Failure], None],
        first_agent: int,
    ) -> None:
        times, self._recorders = EVERY_TICK if recorders else NO_TICK, recorders
        self.stepper = Stepper(setup, first_price, times, self._note_events, on_failure)
        self._gateway, self._engine = self.stepper.gateway, self.stepper.engine
        self._engine.progress.tracks_equity = setup.scenario.is_for_profit
        self._exchanges = self._gateway.exchanges
        self._tallies = [tally_for(setup.scenario) for _ in self._exchanges]
        self._events = bytearray()  # taken from the gateway, and not yet recorded
        self._tape = bytearray()  # likewise
        if recorders and self._engine.reactive:
            replace_fields(
                self._engine.reactive,
                tape=TapeRow.table(_TAPE_ROWS + 4 * len(self._gateway.primary.state.resting)),
            )
        self.ticks, self._first_agent = 0, first_agent
        self.latest: Ticks | None = None  # ends with the last tick that was played

    def book_figures(self, agent: int, instrument: int = 0) -> BookFigures | None:
        book, tally = self._exchanges[instrument], self._tallies[instrument]
        return tally.figures(agent, OrderTotals.at(book.totals, agent)) if book.on_book else None

    def load(self, chunk: Chunk | Span) -> Iterator[None]:
        """Load the chunk in parts that are small enough to record, and yield while any has ticks to play."""
        room = _RECORDED_BYTES if self._recorders else _LOADED_BYTES
        most = max(16, room // self._gateway.primary.ledgers.nbytes)
        for part in self._engine.parts(chunk, most):
            if part is not None:
                self._engine.load(part, len(part.time) if self._recorders else 0)
                for slot in self.stepper.slots:
                    slot.beliefs = np.full((len(part.time), slot.beliefs.shape[1]), np.nan)
                    slot.values = {name: np.full(len(part.time), np.nan) for name in slot.values}
            while self._engine.ticks_left:
                yield

    @contextmanager
    def what_is_played(self) -> Iterator[None]:
        """Record the ticks that are played in this block. An interrupted one keeps all that it finished."""
        first, starts = self._gateway.clock.tick, [book.cursor.tick for book in self._exchanges]
        try:
            yield
        finally:
            with uninterrupted() if self._recorders else nullcontext():
                self.stepper.take_events()
                for tally, book, start in zip(self._tallies, self._exchanges, starts, strict=True):
                    if book.on_book and book.cursor.tick > start:
                        tally.add_prices(book.ticks.part(start, book.cursor.tick))
                if self._gateway.clock.tick > first:
                    self._record(slice(first, self._gateway.clock.tick))

    def _note_events(self, events: Table[Event]) -> None:
        if reactive := self._engine.reactive:
            self._tape += bytes_of(reactive.tape[: reactive.place.taped])
            reactive.place.taped = 0
        if not len(events) or not self._gateway.primary.on_book:
            return
        if self._recorders:
            self._events += bytes_of(events)
        for instrument, tally in enumerate(self._tallies):
            tally.add_events(events, instrument)

    def _values_of(self, slot: AgentSlot, played: slice) -> dict[str, Floats]:
        """A compiled function's calls that Python made again are the slot's."""
        function = self._engine.functions.get(slot.index)
        values = function.recorded(played) if function else {}
        for name, column in slot.values.items():
            values[name] = np.where(np.isnan(column[played]), values.get(name, np.nan), column[played])
        return values

    def _record(self, played: slice) -> None:
        primary, state, slots = self._gateway.primary, self._engine.state, self.stepper.slots
        self.latest = ticks = primary.ticks.part(played.start, played.stop)
        self.ticks += len(ticks.time)
        for slot, seat in zip(slots, self._engine.seats, strict=True):
            if seat.regimes:
                slot.give_beliefs(played, ticks.time, state.belief[seat.policy, played, : seat.regimes])
        if not self._recorders:
            return
        beliefs = [slot.beliefs[played] for slot in slots]
        recorded = Recorded(
            ticks,
            copied(state.history[played]),
            beliefs,
            primary.terms.multiplier,
            first_agent=self._first_agent,
            values=[self._values_of(slot, played) for slot in slots],
        )
        if primary.on_book:
            events, self._events = np.frombuffer(self._events, Event.dtype), bytearray()
            recorded = recorded._replace(quotes=quotes_at(primary.state.source, played), events=events)
        if self._engine.reactive:
            tape, self._tape = np.frombuffer(self._tape, TapeRow.dtype), bytearray()
            recorded = recorded._replace(tape=tape)
            recorded.ledgers["displacement"] = 0.0  # only an estimate, of what the prices already hold
        if names := self._gateway.names:
            recorded = recorded._replace(others=state.other_history[played].copy(), instruments=names)
        for record in self._recorders:
            record(recorded)
