"""Plays paths one session at a time, with every agent as Python, and so takes any agent."""

from msgspec.structs import replace

from market.support.numerics.jit import Floats
from simulator.blocking import wait_for
from simulator.comparison.engines.outcomes import (
    SERIES,
    Outcomes,
    PathFailure,
    blank_outcomes,
    book_counts_of,
    snapshot_times,
    take_snapshot,
)
from simulator.engine.markets import generated
from simulator.engine.reactive import take_played
from simulator.engine.recorded import Recorded, Recorder
from simulator.engine.session import Session
from simulator.scenario.outside_state import OutsideState
from simulator.scenario.setup import Setup


def play_events(setup: Setup, paths: range, regimes: int) -> Outcomes:
    agents = tuple(replace(spec, compiled=False) for spec in setup.scenario.agents)
    return wait_for(_play(setup.changed(agents=agents), paths, regimes))


async def _play(setup: Setup, paths: range, regimes: int) -> Outcomes:
    scenario, outside = setup.scenario, OutsideState(setup)
    outcomes, times = blank_outcomes(scenario, len(paths), regimes), snapshot_times(scenario)
    for index, path in enumerate(paths):
        recorders = [_snapshot_recorder(times, outcomes.snapshots[index])]
        market = generated(scenario, path)
        session = Session(market.complete(setup).with_fresh_agents(), recorders, record_beliefs=True)
        with outside.put_back_after(market.description):
            await session.play_from(market.first_price, market.ticks)
        outcomes.ledgers[index], outcomes.value[index] = (
            session.exchange.ledgers,
            session.stepper.engine.state.path.value,
        )
        played = take_played(session.stepper.engine.reactive)
        for slot, spec in zip(session.slots, scenario.agents, strict=True):
            if book := session.recording.book_figures(slot.index):
                traded = session.exchange.ledgers["traded"][slot.index]
                outcomes.book_counts[slot.index] += book_counts_of(spec, book, traded, played)
        outcomes.failures.extend(
            PathFailure(slot.name, path, failure.time, failure.message, failure.traceback)
            for slot in session.slots
            if (failure := slot.failure)
        )
    return outcomes


def _snapshot_recorder(times: Floats, snapshots: Floats) -> Recorder:
    def record(recorded: Recorded) -> None:
        ticks = recorded.ticks
        due = slice(times.searchsorted(ticks.time[0]), times.searchsorted(ticks.time[-1], "right"))
        rows = ticks.time.searchsorted(times[due])
        for agent, belief in enumerate(recorded.beliefs):
            take_snapshot(recorded.ledgers[rows, agent], ticks.price[rows], snapshots[agent, due].T)
            shown = belief[rows, : snapshots.shape[-1] - len(SERIES)]
            snapshots[agent, due, len(SERIES) : len(SERIES) + shown.shape[1]] = shown

    return record
