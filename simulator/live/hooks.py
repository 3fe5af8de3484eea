"""What a live run adds to an ordinary one: orders that arrive by themselves, their record, and a report."""

import asyncio
import math
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import replace

from agents.loading import REMOTE
from agents.order_replay import record_header, record_line
from market.support.errors import LARGEST_NUMBER
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder, feed_record
from market.support.files.writing import append_whole
from market.support.warnings import Warnings, coded
from simulator.engine.recorded import Recorded
from simulator.engine.regret import DELAYED
from simulator.engine.session import Session
from simulator.live.dashboard import Dashboard
from simulator.live.feed.feeds import Feeds
from simulator.live.hub import Hub
from simulator.live.pace import Pace
from simulator.live.remote import RemoteAgent
from simulator.scenario.schema import AgentSpec, DataSpec
from simulator.scenario.setup import Setup


class LiveRun:
    def __init__(
        self,
        setup: Setup,
        hub: Hub,
        pace: Pace | None,
        feed: Feeds | None,
        folder: OutputFolder,
        price: float,
        stack: AsyncExitStack,
    ) -> None:
        self._scenario, self._hub, self._pace, self._feed = setup.scenario, hub, pace, feed
        self._folder, self._first_price, self._stack = folder, price, stack
        self._orders = folder.path.absolute() / "orders.csv"
        self._unsaved: list[str] = []

    async def ready(self, sessions: list[Session]) -> None:
        self._save_scenarios()
        for session, seat in ((each, seat) for each in sessions for seat in each.slots):
            if remote := self._hub.seats.get(seat.name):
                remote.note_order = partial(self._note_order, remote)
                remote.place_order = partial(self._place_order, session, remote)
        for remote in self._hub.seats.values():
            await remote.caught_up()
        await self._stack.enter_async_context(
            in_background(Dashboard(self._scenario, sessions, self._hub, self._first_price).show())
        )
        if self._pace:
            self._pace.start()
        if self._feed:
            sessions[0].stepper.views.set_start(self._feed.first.details())

    def record(self, recorded: Recorded) -> None:
        """Orders are saved before the ticks that they led to, so a killed run can be replayed."""
        self._save_orders()

    def no_regret_because(self, name: str) -> str | None:
        return DELAYED if self._pace and name in self._hub.seats else None

    def report(self) -> tuple[dict[str, Any], Warnings]:
        self._save_orders()
        hub, connections = self._hub, {name: seat.connection for name, seat in self._hub.seats.items()}
        warnings = Warnings(coded("feed", self._feed.warnings() if self._feed else ()))
        warnings.add(*(coded("ignored field", seat.ignored.warnings()) for seat in hub.seats.values()))
        refused = hub.refused + self._feed.refused if self._feed else hub.refused
        if unusual := {reason: count for reason, count in refused.items() if reason != "duplicate"}:
            counts = ", ".join(f"{count:,} {reason}" for reason, count in unusual.items())
            warnings["refused messages"] = f"messages were refused: {counts}"
        for name, link in connections.items():
            if link.timeouts and link.state != "lost":
                warnings[f"timed out: {name}"] = f"agent '{name}' timed out, and came back"
        report = {
            "run": hub.run,
            "lock_step": not self._pace,
            "folder": str(self._folder.path),
            "longest_lag": self._pace.longest_lag if self._pace else None,
            "reconnections": hub.link.reconnections,
            "refused": dict(refused),
            "connections": msgspec.to_builtins(connections),
        } | (self._feed.counts() if self._feed else {})
        return report, warnings

    def _place_order(self, session: Session, remote: RemoteAgent, answer: Any) -> None:
        time = session.exchange.market.time
        if self._pace and (session.recording.ticks or session.stepper.gateway.clock.tick):
            time = max(self._pace.now(), time)
        if self._scenario.book:  # the tick's own time stands for an answer in the agent's turn
            time = math.nextafter(time, math.inf)
        remote.between_ticks.append((time, answer))
        remote.note_order(time, answer)

    def _note_order(self, remote: RemoteAgent, time: float, answer: Any) -> None:
        self._unsaved.append(
            record_line(remote.name, time, answer, remote.forecast if self._scenario.book else None)
        )

    def _save_orders(self) -> None:
        if self._unsaved:
            append_whole(self._orders, "".join(self._unsaved).encode())
            self._unsaved.clear()

    def _save_scenarios(self) -> None:
        """In scenario.toml known agents decide afresh; in replay.toml all remote ones repeat their orders."""
        scenario = self._scenario
        self._folder.write(self._orders.name, record_header(on_book=bool(scenario.book)))
        if self._feed:
            order = scenario.order and replace(
                scenario.order, window=None, longest_gap=LARGEST_NUMBER
            )  # as played
            data = DataSpec(files=(feed_record(0),), name=scenario.data.name if scenario.data else None)
            others = tuple(
                replace(spec, files=(feed_record(k),), symbol=None)
                for k, spec in enumerate(scenario.instruments or (), 1)
            )
            scenario = replace(scenario, data=data, order=order, instruments=others or None)
        outside = self._hub.seats.keys() - self._hub.processes.keys()
        for file, replayed in (("scenario.toml", outside), ("replay.toml", self._hub.seats.keys())):
            agents = tuple(
                self._replay_of(spec) if spec.name in replayed else spec for spec in scenario.agents
            )
            self._folder.write(file, to_toml(replace(scenario, agents=agents)))

    def _replay_of(self, spec: AgentSpec) -> AgentSpec:
        params = {"orders": self._orders.name} | (
            {"every_row": True} if self._hub.seats[spec.name].wants_every_row else {}
        )
        return replace(spec, type=REMOTE, params=params, model=None, at_close=None)


@asynccontextmanager
async def in_background(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
    if not task.cancelled():
        task.result()
