"""Chooses the event loop for a scenario's venue."""

from collections.abc import Sequence

from simulator.engine.loop import Recorder, Session
from simulator.engine.rate_loop import RateSession
from simulator.scenario.setup import Setup


def open_session(
    setup: Setup, recorders: Sequence[Recorder] = (), *, record_beliefs: bool = False
) -> Session:
    """On a book, `setup` must have been completed by its market."""
    if setup.scenario.book:
        from simulator.engine.book_loop import BookSession

        return BookSession(setup, recorders, record_beliefs=record_beliefs)
    return RateSession(setup, recorders, record_beliefs=record_beliefs)
