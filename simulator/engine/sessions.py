"""Chooses the event loop for a scenario's venue."""

from collections.abc import Sequence

from market.model.definition import MarketModel
from market.venue.terms import Impact
from simulator.engine.loop import Recorder, Session
from simulator.engine.rate_loop import RateSession
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup


def open_session(
    setup: Setup, recorders: Sequence[Recorder] = (), *, record_beliefs: bool = False
) -> Session:
    """On a book, `setup` must have been completed by its market."""
    if setup.scenario.book:
        from simulator.engine.book_loop import BookSession

        return BookSession(setup, recorders, record_beliefs=record_beliefs)
    return RateSession(setup, recorders, record_beliefs=record_beliefs)


def brief_setup(scenario: Scenario) -> Setup:
    """One step of a built-in agent on this scenario's venue, which is enough to load the loop's kernels."""
    brief = Scenario(
        time_unit="second",
        horizon=1.0,
        steps=1,
        market=MarketModel(initial_price=1.0),
        impact=Impact(temporary=1.0),
        venue=scenario.venue,
        agents=(AgentSpec(type="latent-alpha", name="a"),),
    )
    return Setup("", brief, {})
