"""Sets the kernel loop up for a scenario, and loads ticks into it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from agents.agent import Briefing
from agents.functions.interpreted import FunctionAgent
from agents.functions.signature import state_size_of
from agents.latent_alpha import LatentAlpha
from agents.leaning import LeaningState, opening_state
from agents.loading import BUILT_IN
from agents.policy.schedules import DriftlessRate
from agents.routing.follower import USERS_OWN, Route
from agents.volume_following import corners_for
from market.model.definition import signal_names
from market.support.numerics.jit import Floats, copied, direct
from market.support.numerics.records import Table, tables_in_one_block
from market.support.numerics.reference import by_reference, replace_fields
from market.ticks.book import BookTicks
from market.ticks.joint import Chunk, JointTicks
from market.ticks.prices import Ticks, blank_ticks
from market.venue.gateway import Gateway
from market.venue.learning_schedule import Corner, Revision
from market.venue.ledger import most_events_at_once, target_curve
from market.venue.reactive.market import Span, begin_span, room_for_ticks
from market.venue.state import Ledger
from market.venue.trade_log import add_known_trades
from simulator.engine import state
from simulator.engine.auctions import load_auction
from simulator.engine.loop import play
from simulator.engine.policies import Followed, Policies
from simulator.engine.profit import Equity
from simulator.engine.reactive import reactive_market
from simulator.engine.regret import opening_value
from simulator.engine.state import NO_POLICY, EngineState, PathScore, Progress, Seat
from simulator.scenario.setup import MarketDetails, Setup

if TYPE_CHECKING:
    from simulator.engine.compiled_function import CompiledFunction

EVERY_TICK, NO_TICK = (0.0,), (math.inf,)
_MOST_BLANK_TICKS = 8192
_ROOM_FOR_TRADES = 4096  # of a reactive market, besides what one step may need


class Engine:
    """Seat every agent and `prepare`, then `load` ticks and call `play` until it returns `DONE`.

    It holds working memory, so each thread needs its own.
    """

    def __init__(self, setup: Setup, first_price: float, record_times: Sequence[float]) -> None:
        scenario, count = setup.scenario, len(setup.scenario.agents)
        # Further instruments have exchanges only if some agent is shown them.
        names = scenario.instrument_names if setup.plays_instruments else ()
        further = scenario.instruments or () if names else ()
        terms = [scenario.exchange_terms(), *map(scenario.exchange_terms, further)]
        target = target_curve(scenario.resolved_objective, scenario.horizon)
        self.reactive = reactive_market(scenario) if scenario.reacts else None
        self._shown = by_reference(blank_ticks(0, 0))  # a reactive market's ticks, as agents see them
        self.gateway = Gateway(terms, count, target, names, self.reactive)
        self.gateway.traders["latency"] = [spec.round_trip for spec in scenario.agents]
        others = [
            state.OTHER_INSTRUMENT if setup.ignores_other_instruments(spec) else 0 for spec in scenario.agents
        ]
        self.gateway.traders["ignores"] = np.add(others, state.ROW_ONLY)
        self.gateway.primary.open(first_price)
        self.load_auctions(setup.details)
        self._trades, self._lists_trades = setup.details.trades, False
        self._trades_until = 0.0  # the time up to which they are in the log
        self.policies, self._regimes = Policies(scenario, first_price), scenario.most_regimes
        functions = (None if spec.type in BUILT_IN else setup.strategy(spec) for spec in scenario.agents)
        ends = np.cumsum([state_size_of(function) if function else 0 for function in functions])
        per_agent = ((record.dtype, count) for record in (Route, LeaningState, Equity))
        words, path, self.routes, leanings, equities, memory = tables_in_one_block(
            (PathScore.dtype, 1), *per_agent, (np.float64, int(ends[-1]))
        )
        self._memories = np.split(memory, ends[:-1])
        self.seats, self.progress = Seat.table(count), Progress.at()
        self.progress.best, self.progress.next_decision = self.policies.best, math.inf
        self.progress.opening_value = 0.0 if self.policies.best == NO_POLICY else opening_value(scenario)
        self._outputs = self.policies.blank_outputs(0)
        self.state = by_reference(
            EngineState(
                exchange=self.gateway.primary.state,
                progress=self.progress,
                path=PathScore.at(path),
                seats=self.seats,
                routes=self.routes,
                leanings=leanings,
                equities=equities,
                revision=Revision.at(),
                shown_belief=np.zeros((count, self._regimes)),
                record_times=np.array(record_times, np.float64),
                exchange_words=self.gateway.primary.words,
                trader_words=self.gateway.traders.view(np.int64),
                words=words,
            )
        )
        self.progress.target_learns = scenario.target_learns
        if scenario.volume_learning:
            corners = corners_for(scenario.briefing(scenario.agents[0], first_price))
            replace_fields(self.state, volume_corners=corners)
        self.functions: dict[int, CompiledFunction] = {}  # by agent; the addresses in `seats` point to them

    def load_auctions(self, details: MarketDetails) -> None:
        self.opening_trades = details.opening_trades
        auctions = chain(details.auctions, repeat(None))
        for exchange, auction in zip(self.gateway.exchanges, auctions, strict=False):
            load_auction(exchange.auction, auction)

    def seat_in_python(self, number: int, *, listens: bool, every_row: bool) -> None:
        self.progress.pauses = self._lists_trades = True
        self._watch(number, listens=listens, every_row=every_row)

    def seat_compiled(self, number: int, agent: Any, briefing: Briefing) -> Floats | None:
        """Return its first belief, if it has one. It is a built-in, or a function that can be compiled."""
        if isinstance(agent, FunctionAgent):
            self._seat_function(number, agent, briefing)
        else:
            self._seat_built_in(number, agent, briefing)
        seat = self.seats[number]
        return self.policies.running[seat.policy].belief.copy() if seat.regimes else None

    def _seat_built_in(self, number: int, agent: Any, briefing: Briefing) -> None:
        seat, policy = self.seats[number], self.policies.number(agent._policy_key(briefing))
        seat.kind, seat.policy, seat.regimes = state.BY_POLICY, policy, self.policies.regimes(policy)
        seat.heeds_displacement = self.policies.running[policy].heeds_displacement
        seat.follows_volume = hasattr(agent, "_follows_volume") and agent._follows_volume(briefing)
        seat.kept = briefing.at_close or 0.0
        self.gateway.traders["to_close"][number] = -seat.kept
        if briefing.venue and isinstance(agent, LatentAlpha):
            schedule = (DriftlessRate, briefing.impact, briefing.objective, briefing.horizon)
            seat.kind, seat.schedule = state.BY_LEANING, self.policies.number(schedule)
            slow = agent._slow_key(briefing)
            seat.slow = self.policies.number(slow) if slow else NO_POLICY
            self.state.leanings[number] = tuple(opening_state(briefing, agent._tuning).values())

    def seat_router(self, number: int, router: int) -> None:
        self.routes["router"][number] = router
        if router == USERS_OWN:
            self.progress.shows = self.gateway.traders["watches"][number] = self._lists_trades = True

    def prepare(self) -> None:
        """Load the kernel that these agents need."""
        gateway, on_book = self.gateway, self.gateway.primary.on_book
        has_delays, pauses = gateway.traders["latency"].any(), self.progress.next_decision < math.inf
        has_orders = gateway.traffic.sent or gateway.primary.auction.volume
        with_orders = on_book or has_delays or pauses or self.progress.shows or has_orders
        switches = (True if is_on else None for is_on in (on_book, with_orders, gateway.names))
        if self.reactive:
            self.reactive.place.every_row = not all(gateway.traders["ignores"] & state.ROW_ONLY)
            calls, stepped = self.policies.calls(self._shown, gateway.clock, self._regimes)
            replace_fields(self.state, policy_calls=calls, stepped=stepped)
        arguments: tuple[Any, ...] = (*switches, self.state)
        self.play: Callable[[], int] = partial(direct(play, *arguments), *arguments)

    @property
    def ticks_left(self) -> int:
        """Of those that are loaded. A reactive market has none once its span is over."""
        is_waiting = self.reactive and self.reactive.place.is_waiting
        return 0 if is_waiting else len(self.gateway.primary.ticks.time) - self.gateway.clock.tick

    def parts(self, chunk: Chunk | Span, most: int) -> Iterator[Chunk | None]:
        """Yield parts of at most so many ticks, each to be loaded and played before the next is asked for.

        A reactive market gets blank ticks to write, or None while it has some left.
        """
        if not isinstance(chunk, Span):
            yield from (chunk.part(start, start + most) for start in range(0, len(chunk.time), most))
            return
        assert self.reactive
        begin_span(self.reactive, chunk)
        while not self.reactive.place.is_waiting:
            yield None if self.ticks_left else room_for_ticks(self.reactive, min(most, _MOST_BLANK_TICKS))

    def restart(self, first_price: float, target: Floats, volume_corners: Table[Corner]) -> None:
        """Go back to before the first tick, for another market on the same terms. It has one instrument."""
        state, start = self.state, 0
        self._keep_opening()
        for words in (state.exchange_words, state.trader_words, state.words):
            words[:], start = state.opening[start : start + len(words)], start + len(words)
        # A schedule that learns is written to as it plays.
        self.gateway.restart(first_price, target.copy())
        replace_fields(state, volume_corners=copied(volume_corners))
        self.progress.stage = 0

    def load(self, chunk: Chunk, most_recorded: int, followed: Followed | None = None) -> None:
        """The history starts afresh, with room for this many ticks. Give `followed` always or never."""
        self.gateway.load(chunk)
        self._keep_opening()
        count = len(chunk.time)
        if followed:
            replace_fields(
                self.state, **followed.outputs._asdict(), displacement_gain=followed.displacement_gain
            )
        else:
            self._make_room_for_policies(chunk)
        if most_recorded > len(self.state.history):
            replace_fields(
                self.state,
                history=np.empty((most_recorded, len(self.seats)), Ledger.dtype),
                other_history=np.empty((most_recorded, len(self.seats), len(self.gateway.exchanges) + 1)),
                recorded_ticks=np.empty(most_recorded, np.int64),
                values=np.empty(most_recorded),
            )
        self._load_trades(chunk)
        for function in self.functions.values():
            function.load(count)
        self._chunk = chunk
        self.progress.followed, self.progress.recorded = count if followed else 0, 0

    def _keep_opening(self) -> None:
        if not len(self.state.opening):
            words = (self.state.exchange_words, self.state.trader_words, self.state.words)
            replace_fields(self.state, opening=np.concatenate(words))

    def _make_room_for_policies(self, chunk: Chunk) -> None:
        if (count := len(chunk.time)) > self._outputs.belief.shape[1]:
            self._outputs = self.policies.blank_outputs(count + count // 8)
            replace_fields(self.state, **self._outputs._asdict())
        if self.reactive:
            assert isinstance(chunk, BookTicks)
            replace_fields(self._shown, **chunk.shown._asdict())
            replace_fields(self.state, displacement_gain=np.empty(count))
        elif self.gateway.primary.terms.transient:
            replace_fields(self.state, displacement_gain=self.policies.displacement_gains(chunk.time))

    def make_room_for_trades(self) -> None:
        """A reactive market logs its own as it plays."""
        if self.reactive and self._lists_trades:
            self.gateway.renew_trade_log(
                _ROOM_FOR_TRADES + 2 * most_events_at_once(self.gateway.primary.state)
            )

    def _load_trades(self, chunk: Chunk) -> None:
        self.make_room_for_trades()
        if not self._trades or not self._lists_trades:
            return
        if isinstance(chunk, JointTicks):  # like the volume, trades wait for a tick of their own instrument
            times = np.maximum.accumulate(np.where(chunk.changed, self._trades_until, chunk.time))
            chunk = (chunk.first if isinstance(chunk.first, Ticks) else chunk.first.ticks)._replace(
                time=times
            )
        trades, ends = self._trades(chunk, self._trades_until)
        self._trades_until = float(chunk.time[-1])
        self.gateway.renew_trade_log(len(trades))
        add_known_trades(self.gateway.state.trades, trades, ends)

    def follow_policies(self) -> None:
        """Work them out through all the loaded ticks."""
        self.policies.follow(self._chunk, self._outputs)
        self.progress.followed = len(self._chunk.time)

    def _watch(self, number: int, *, listens: bool, every_row: bool) -> None:
        trader, self.progress.shows = self.gateway.traders[number], True
        trader.watches, trader.listens = True, listens
        if every_row:
            trader.ignores &= ~state.ROW_ONLY

    def _seat_function(self, number: int, agent: FunctionAgent, briefing: Briefing) -> None:
        from simulator.engine.compiled_function import CompiledFunction

        seat, every_row = self.seats[number], bool(agent.wants_every_row)
        if "belief" in agent.asks_for:
            seat.policy = self.policies.number(LatentAlpha()._policy_key(briefing), every_row=every_row)
            seat.regimes = self.policies.regimes(seat.policy)
        memory, belief = self._memories[number], self.state.shown_belief[number, : seat.regimes]
        agent.remember_in(memory, on_book=briefing.venue is not None)
        function = self.functions[number] = CompiledFunction(
            agent, self.gateway, number, memory, belief, signal_names(briefing.model)
        )
        seat.kind, seat.function = state.BY_FUNCTION, function.compiled.entry.address
        seat.turn = cast(int, function.turn)
        self._lists_trades |= function.compiled.reads_trades
        self._watch(number, listens="fills" in agent.asks_for, every_row=every_row)
