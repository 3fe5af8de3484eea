"""Sets the kernel loop up for a scenario, and loads ticks into it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from agents.agent import Briefing
from agents.functions.interpreted import FunctionAgent
from agents.functions.signature import STATE_SIZE
from agents.latent_alpha import LatentAlpha
from agents.leaning import LeaningState, opening_state
from agents.loading import BUILT_IN
from agents.policy.schedules import DriftlessRate
from agents.policy.single import PolicyOutput
from agents.routing.follower import USERS_OWN, Route
from market.joint_ticks import JointTicks
from market.support.numerics.jit import direct
from market.support.numerics.reference import by_reference, replace_fields
from market.venue.exchange import Exchange
from market.venue.state import Ledger
from simulator.engine import state
from simulator.engine.instruments import Instruments
from simulator.engine.loop import play
from simulator.engine.policies import Policies
from simulator.engine.profit import Equity
from simulator.engine.recorded import Chunk
from simulator.engine.regret import opening_value
from simulator.engine.state import NO_POLICY, EngineState, PathScore, Progress, Seat
from simulator.scenario.schema import Scenario

if TYPE_CHECKING:
    from simulator.engine.compiled_function import CompiledFunction

EVERY_TICK, NO_TICK = (0.0,), (math.inf,)


class Engine:
    """Seat every agent and `prepare`, then `load` ticks and call `play` until it returns `DONE`.

    It holds working memory, so each thread needs its own.
    """

    def __init__(
        self,
        scenario: Scenario,
        first_price: float,
        record_times: Sequence[float],
        *,
        with_instruments: bool = False,
    ) -> None:
        count, self.exchange = (
            len(scenario.agents),
            Exchange(scenario.exchange_terms(), scenario.resolved_objective, len(scenario.agents)),
        )
        self.exchange.traders["latency"] = [spec.round_trip for spec in scenario.agents]
        self.exchange.traders["all_instruments"] = [spec.type not in BUILT_IN for spec in scenario.agents]
        self.exchange.open(first_price)
        self.instruments = Instruments(scenario, self.exchange) if with_instruments else None
        self.names = scenario.instrument_names if with_instruments else ()
        self.policies, self._regimes = Policies(scenario, first_price), scenario.most_regimes
        parts = {
            "routes": Route.dtype,
            "leanings": LeaningState.dtype,
            "equities": Equity.dtype,
            "memories": np.dtype(("f8", (STATE_SIZE + 1,))),
        }
        block = np.zeros(
            1, [("path", PathScore.dtype), *((name, kind, (count,)) for name, kind in parts.items())]
        )
        self.seats = Seat.table(count)
        self.routes = block["routes"][0]
        self._memories = block["memories"][0]
        self.progress = Progress.at()
        self.progress.best = self.policies.best
        self.progress.opening_value = 0.0 if self.policies.best == NO_POLICY else opening_value(scenario)
        self._outputs = self._blank_outputs(0)
        self.state = by_reference(
            EngineState(
                exchange=self.exchange.state,
                progress=self.progress,
                path=PathScore.at(block["path"]),
                seats=self.seats,
                routes=self.routes,
                leanings=block["leanings"][0],
                equities=block["equities"][0],
                inventory_gain=self._outputs.inventory_gain,
                target_rate=self._outputs.target_rate,
                belief=self._outputs.belief,
                displacement_gain=np.empty(0),
                shown_belief=np.zeros((count, self._regimes)),
                record_times=np.array(record_times, np.float64),
                history=Ledger.table((0, count)),
                other_history=np.empty((0, count, 0)),
                recorded_ticks=np.empty(0, np.int64),
                values=np.empty(0),
                exchange_words=self.exchange.words,
                words=block.view(np.int64),
                opening=np.empty(0, np.int64),
            )
        )
        self.functions: dict[int, CompiledFunction] = {}  # by agent; the addresses in `agents` point to them

    def seat_in_python(self, number: int, *, listens: bool, every_row: bool) -> None:
        self.progress.pauses = True
        self._watch(number, listens=listens, every_row=every_row)

    def seat_compiled(self, number: int, agent: Any, briefing: Briefing) -> None:
        """`agent` is a built-in one, or a `FunctionAgent` whose function can be compiled."""
        if isinstance(agent, FunctionAgent):
            return self._seat_function(number, agent, briefing)
        seat, policy = self.seats[number], self.policies.number(agent._policy_key(briefing))
        seat.kind, seat.policy, seat.regimes = state.BY_POLICY, policy, self.policies.regimes(policy)
        seat.heeds_displacement = self.policies.running[policy].heeds_displacement
        if briefing.venue and isinstance(agent, LatentAlpha):
            schedule = (DriftlessRate, briefing.impact, briefing.objective, briefing.horizon)
            seat.kind, seat.schedule = state.BY_LEANING, self.policies.number(schedule)
            self.state.leanings[number] = tuple(opening_state(briefing, agent._tuning).values())
        return None

    def seat_router(self, number: int, router: int) -> None:
        self.routes["router"][number] = router
        if router == USERS_OWN:
            self.progress.shows = self.exchange.traders["watches"][number] = True

    def prepare(self) -> None:
        """Load the kernels that these agents need."""
        exchange = self.exchange
        sends = (
            exchange.on_book
            or self.progress.shows
            or exchange.traders["latency"].any()
            or exchange.traffic.tail
        )
        arguments = (
            exchange.state if exchange.on_book else None,
            exchange.state if sends or self.instruments else None,
            exchange.state if self.instruments else None,
            self.state,
        )
        self.play = partial(direct(play, *arguments), *arguments)

    def stop(self, number: int) -> None:
        """From then on the agent's rate is 0, and its orders expire."""
        self.exchange.stop(number)
        self.prepare()

    def load(self, chunk: Chunk, most_recorded: int) -> None:
        """The history starts afresh, with room for this many ticks."""
        changed = None
        if isinstance(chunk, JointTicks):
            assert self.instruments
            self.instruments.load(chunk)
            changed, chunk = chunk.changed, chunk.first
            replace_fields(self.exchange.state, changed=changed)
        self.exchange.load(chunk)
        if not len(self.state.opening):
            replace_fields(self.state, opening=np.append(self.exchange.words, self.state.words))
        if (count := len(chunk.time)) > self._outputs.belief.shape[1]:
            gain, target_rate, _, belief = self._outputs = self._blank_outputs(count + count // 8)
            replace_fields(self.state, inventory_gain=gain, target_rate=target_rate, belief=belief)
        self.policies.follow(chunk, changed, self._outputs)
        if self.exchange.terms.transient:
            replace_fields(self.state, displacement_gain=self.policies.displacement_gains(chunk.time))
        if most_recorded > len(self.state.history):
            replace_fields(
                self.state,
                history=np.empty((most_recorded, len(self.seats)), Ledger.dtype),
                other_history=np.empty((most_recorded, len(self.seats), len(self.names) + bool(self.names))),
                recorded_ticks=np.empty(most_recorded, np.int64),
                values=np.empty(most_recorded),
            )
        self.exchange.cursor.tick, self.progress.stop, self.progress.recorded = 0, count, 0

    def _blank_outputs(self, ticks: int) -> PolicyOutput:
        shape = (len(self.policies.running), ticks)
        return PolicyOutput(
            np.empty(shape), np.empty(shape), np.empty(shape), np.empty((*shape, self._regimes))
        )

    def _watch(self, number: int, *, listens: bool, every_row: bool) -> None:
        trader, self.progress.shows = self.exchange.traders[number], True
        trader.watches, trader.listens, trader.every_row = True, listens, every_row

    def _seat_function(self, number: int, agent: FunctionAgent, briefing: Briefing) -> None:
        from simulator.engine.compiled_function import CompiledFunction

        seat, every_row = self.seats[number], bool(agent.wants_every_row)
        if "belief" in agent.asks_for:
            seat.policy = self.policies.number(LatentAlpha()._policy_key(briefing), every_row=every_row)
            seat.regimes = self.policies.regimes(seat.policy)
        memory, belief = self._memories[number], self.state.shown_belief[number, : seat.regimes]
        agent.remember_in(memory, on_book=briefing.venue is not None)
        function = self.functions[number] = CompiledFunction(
            agent, self.exchange, number, memory, belief, self.names
        )
        seat.kind, seat.function, seat.turn = (
            state.BY_FUNCTION,
            function.compiled.entry.address,
            cast(int, function.turn),
        )
        self._watch(number, listens="fills" in agent.asks_for, every_row=every_row)
