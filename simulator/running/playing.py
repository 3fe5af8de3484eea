"""Plays one market with its recorders, and gathers the result."""

import asyncio
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Protocol

from market.model.definition import SECONDS, signal_names
from market.support.files.documents import to_toml
from market.support.files.output import TAPE_FILE, OutputFolder
from market.support.numerics.stopwatch import stopwatch
from market.support.warnings import Warnings
from simulator.engine.agent_result import agent_result, forced_shares, market_of, outcome_warnings
from simulator.engine.fills import FillKeeper, fill_writer
from simulator.engine.markets import Market
from simulator.engine.reactive import Played, take_played
from simulator.engine.recorded import Recorded, Recorder
from simulator.engine.regret import why_no_regret
from simulator.engine.session import Session, play_together
from simulator.engine.slot import log_failure
from simulator.engine.tape import TapeKeeper
from simulator.engine.trace import TraceKeeper, TraceWriter
from simulator.interrupts import uninterrupted
from simulator.reports.saved import save_result
from simulator.running.agent_warnings import agent_warnings
from simulator.running.charts import chart_recorder
from simulator.running.reactive_figures import footprint_warnings, reactive_figures
from simulator.running.result import RunResult
from simulator.scenario.setup import Setup
from simulator.scenario.warnings import forced_warnings, scenario_warnings


class LiveHooks(Protocol):
    """What a live run adds."""

    async def ready(self, sessions: list[Session]) -> None:
        """Called once agents are briefed. The first tick waits for it."""

    def record(self, recorded: Recorded) -> None:
        """Called before the other recorders."""

    def no_regret_because(self, name: str) -> str | None: ...

    def report(self) -> tuple[dict[str, Any], Warnings]:
        """The summary's `live` entry, and more warnings."""


async def play(
    setup: Setup,
    market: Market,
    folder: OutputFolder | None,
    *,
    trace: bool,
    progress: Callable[[float], None] | None,
    hooks: LiveHooks | None = None,
) -> RunResult:
    """An interrupted run still saves what it has, and then raises."""
    setup = market.complete(setup)
    scenario = setup.scenario
    warnings = Warnings(setup.warnings, scenario_warnings(scenario), market.warnings)
    warnings.logged()
    reasons = [
        why_no_regret(setup, spec) or (hooks.no_regret_because(spec.name) if hooks else None)
        for spec in scenario.agents
    ]
    keeper = TraceKeeper(scenario.names, signal_names(scenario.market)) if trace else None
    fills = FillKeeper(scenario.names, scenario.instrument_names) if trace and scenario.book else None
    charts = chart_recorder(setup, market.warm_start) if trace or folder else None
    tape = TapeKeeper(SECONDS[scenario.time_unit]) if (trace or folder) and scenario.reacts else None
    recorders: list[Recorder] = [
        recorder for recorder in (hooks and hooks.record, keeper, fills, charts, tape) if recorder
    ]
    if folder:
        folder.begin()
        folder.write("scenario.toml", to_toml(scenario))
        recorders.append(
            TraceWriter(folder.path / "trace.csv", scenario.names, signal_names(scenario.market))
        )
        if scenario.book:
            recorders.append(
                fill_writer(folder.path / "fills.csv", scenario.names, scenario.instrument_names)
            )
    if progress:
        recorders.append(
            lambda recorded: (
                None if recorded.first_agent else progress(recorded.ticks.time[-1] / scenario.horizon)
            )
        )
    sessions = [
        Session(own, recorders, record_beliefs=bool(trace or folder), first_agent=number)
        for number, own in enumerate(setup.by_market())
    ]
    for session in sessions:
        session.on_failure = log_failure
        await session.start(market.first_price)
    if hooks:
        await hooks.ready(sessions)
    interruption: BaseException | None = None
    with folder.growing() if folder else nullcontext(), stopwatch() as elapsed:
        try:
            await play_together(sessions, market.ticks)
        except (KeyboardInterrupt, asyncio.CancelledError) as error:
            interruption = error
        seconds = elapsed()

    live, outcome = hooks.report() if hooks else (None, Warnings())
    seats = [(session, slot) for session in sessions for slot in session.slots]
    agents = {
        slot.name: agent_result(session, slot, reason)
        for (session, slot), reason in zip(seats, reasons, strict=True)
    }
    reactive = reactive_figures(scenario, _played(sessions))
    outcome.add(*(outcome_warnings(session.scenario, session) for session in sessions))
    outcome.add(agent_warnings(scenario, agents, has_trades=market.has_trades))
    outcome.add(forced_warnings(forced_shares([agents])), footprint_warnings(scenario, reactive))
    warnings.add(outcome.logged())
    result = RunResult(
        scenario=scenario,
        source=market.description,
        first_price=market.first_price,
        ticks=sessions[0].recording.ticks,
        seconds=seconds,
        agents=agents,
        warnings=warnings.texts,
        interrupted=interruption is not None,
        live=live,
        market=market_of(sessions[0]),
        start_time=market.start_time,
        reactive=reactive,
        _trace=keeper,
        _fills=fills,
        _tape=tape,
        _sketch=charts,
    )
    if folder:
        with uninterrupted():
            if tape:
                folder.write(TAPE_FILE, tape.parquet())
            save_result(result, folder)
    if interruption:
        raise interruption
    return result


def _played(sessions: list[Session]) -> dict[str, Played]:
    """Return what each agent's market has played, if it is a reactive one."""
    played: dict[str, Played] = {}
    for session in sessions:
        if reactive := session.stepper.engine.reactive:
            played |= dict.fromkeys(session.scenario.names, take_played(reactive))
    return played
