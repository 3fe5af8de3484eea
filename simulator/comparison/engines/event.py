"""Plays paths on the event loop, which takes any agent."""

from market.support.numerics.jit import Floats
from simulator.blocking import wait_for
from simulator.comparison.engines.outcomes import (
    SERIES,
    Outcomes,
    PathFailure,
    blank_outcomes,
    snapshot_times,
    take_snapshot,
)
from simulator.engine.book_figures import mistakes_of
from simulator.engine.loop import Recorded, Recorder
from simulator.engine.markets import generated
from simulator.engine.regret import RegretRecorder, why_no_optimum
from simulator.engine.sessions import open_session
from simulator.scenario.setup import Setup


def play_events(setup: Setup, paths: range, regimes: int) -> Outcomes:
    return wait_for(_play(setup, paths, regimes))


async def _play(setup: Setup, paths: range, regimes: int) -> Outcomes:
    scenario = setup.scenario
    outcomes, times = blank_outcomes(scenario, len(paths), regimes), snapshot_times(scenario)
    for index, path in enumerate(paths):
        scorer = None if why_no_optimum(scenario) else RegretRecorder(scenario)
        recorders: list[Recorder] = [
            _snapshot_recorder(times, outcomes.snapshots[index]),
            *([scorer] if scorer else []),
        ]
        market = generated(scenario, path)
        session = open_session(market.complete(setup).with_fresh_agents(), recorders, record_beliefs=True)
        await session.play_from(market.first_price, market.ticks)
        outcomes.ledgers[index] = session.exchange.ledgers
        for slot, spec in zip(session.slots, scenario.agents, strict=True):
            if book := session.book_figures(slot):
                outcomes.book_counts[slot.index] += sum(mistakes_of(spec, book).values()), book.beyond_depth
        if scorer:
            outcomes.regret[index], outcomes.value[index] = scorer.regret, scorer.value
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
