"""Episodes that each have a stepper of their own, and so follow every rule that `run` does.

One kernel sends all the learners' actions, each stepper plays on to its next decision, and another kernel
reads what the learners then see.
"""

from collections.abc import Iterator
from inspect import isawaitable
from typing import Any, NamedTuple, cast

import numpy as np

from agents.agent import Briefing
from agents.latent_alpha import LatentAlpha
from agents.policy.single import policy_for
from market.support.errors import InputError
from market.support.numerics.jit import Floats, direct, formula, kernel
from market.support.numerics.records import Record, Table
from market.support.numerics.reference import reference_at
from market.venue.book.levels import level_of
from market.venue.book_source import shown_price
from market.venue.events import Account, Tick
from market.venue.ledger import objective_of, target_at
from market.venue.order_kinds import BOOK_ORDERS, LIMIT, NO_ID, RATE
from market.venue.queue import send
from market.venue.state import ExchangeState
from simulator.engine.loop import displacement_gain_at
from simulator.engine.policies import why_in_python
from simulator.engine.regret import interval_regret, policy_rate
from simulator.engine.slot import AgentSlot, Failure
from simulator.engine.state import DECISION, NO_POLICY, EngineState
from simulator.engine.stepper import Stepper
from simulator.gym.actions import MOST_ORDERS, write_quotes
from simulator.gym.episodes import OBJECTIVE, OPTIMAL_ACTION, REGRET, REWARD, Episodes
from simulator.gym.learner import Learner, Side, Signals, View, forget_orders, next_decision, see_order
from simulator.gym.observations import write_observation
from simulator.gym.policy import PolicyRun
from simulator.gym.scales import without_target
from simulator.gym.task import Opened

_MOST_TICKS = 16_384  # that are loaded at once


class _Seat(Record):
    """Where a learner is in its episode."""

    engine: int  # the address of its `EngineState`
    agent: int
    believing: int  # this and `optimal` are numbers of the engine's policies
    optimal: int
    regimes: int
    has_begun: bool  # whether it has seen its first tick
    objective: float  # that its rewards so far add up to
    reward_unit: float


class _Tables(NamedTuple):
    """A row for each learner of each episode."""

    seats: Table[_Seat]
    learners: Table[Learner]
    views: Table[View]
    sides: Table[Side]


class SteppedEpisodes(Episodes):
    def _prepare(self) -> None:
        count, self.width = len(self.finished), self.players
        self._tables = _Tables(
            _Seat.table(count), Learner.table(count), View.table(count), Side.table((count, 2))
        )
        self._steppers: list[Stepper] = [cast(Stepper, None)] * (count // self.width)
        self._decisions: list[Iterator[Any]] = [iter(())] * len(self._steppers)
        self._own_observations: list[Any] = [None] * count  # by the user's function
        self._observes_in_python = callable(self.task.choices.observation)
        self._standard = np.empty((count, self.size), np.float32)
        self._start(0, self.task.scenario.seed, 0)
        self._example = self._steppers[0].engine.state  # it gives the kernels the type of every engine
        self._send = direct(_send, self._example, *self._tables, np.zeros((1, 1)))
        outputs = (self.task.signals, self._standard, np.zeros((1, 1)), self.finished)
        self._look = direct(_look, self._example, *self._tables, *outputs)
        if self._observes_in_python:
            next(self._decisions[0])
            self.size = len(self._own_observations[0])

    def _start(self, first: int, seed: int, path: int) -> None:
        opened, rows = self.task.open(seed, path), slice(first, first + self.width)
        setup = (
            opened.setup.with_fresh_agents()
            if self.task.has_rivals or self._observes_in_python
            else opened.setup
        )
        stepper = Stepper(setup, opened.market.first_price, on_failure=_raise_failure)
        for slot, spec in zip(stepper.slots[: -self.width], setup.scenario.agents, strict=False):
            briefing = stepper.seat(slot, compiled=not why_in_python(setup, spec))
            if not slot.compiled and slot.listens("on_start") and isawaitable(slot.agent.on_start(briefing)):
                raise _asynchronous_rival()
        self._tables.learners[rows], self._tables.views[rows], self._tables.sides[rows] = (
            opened.learners,
            0,
            0,
        )
        for row, slot in enumerate(stepper.slots[-self.width :], first):
            self._seat(row, stepper, slot, stepper.seat(slot, compiled=False))
        stepper.engine.progress.next_decision = 0.0
        stepper.begin()
        self._steppers[first // self.width] = stepper
        self._decisions[first // self.width] = _decisions(stepper, opened)
        for name, value in opened.labels.items():
            self.labels[name][rows] = value

    def _seat(self, row: int, stepper: Stepper, slot: AgentSlot, briefing: Briefing) -> None:
        seat, learner = _Seat.at(self._tables.seats, row), Learner.at(self._tables.learners, row)
        policies, multiplier = stepper.engine.policies, stepper.exchange.terms.multiplier
        seat.engine, seat.agent, seat.has_begun = int(cast(int, stepper.engine.state)), slot.index, False
        objective = without_target(briefing.objective) if learner.sees_book else briefing.objective
        believed = (policy_for, briefing.model, briefing.impact, objective, briefing.horizon, "learnt")
        seat.believing = policies.number(believed)
        seat.regimes, seat.optimal = policies.regimes(seat.believing), NO_POLICY
        if self.task.has_optimal_action:
            seat.optimal = policies.number(LatentAlpha()._policy_key(briefing))
        is_scaled = self.task.scale_rewards
        seat.objective = multiplier * briefing.objective.inventory * learner.first_price if is_scaled else 0.0
        seat.reward_unit = multiplier * learner.reward if is_scaled else 1.0
        slot.on_tick = self._observer(row, slot, briefing) if self._observes_in_python else None

    def _observer(self, row: int, slot: AgentSlot, briefing: Briefing) -> Any:
        """The user's function is called as a `PolicyAgent` calls it, on the episode's own copy."""
        run, observations = PolicyRun(briefing, slot.agent._choices, self.task.layout), self._own_observations

        def on_tick(tick: Tick, account: Account) -> None:
            if (observation := run.observe(tick, account)) is not None:
                observations[row] = observation

        return on_tick

    def _advance(self, members: slice, actions: Floats, observations: Any, results: Floats) -> None:
        tables, finished, decisions = self._tables, self.finished, self._decisions
        if members.stop is not None:
            tables, finished = _Tables._make(table[members] for table in tables), finished[members]
            decisions = decisions[members]
        if self._send(self._example, *tables, actions):
            for stepper in self._steppers:
                stepper.gateway.make_room(_room_wanted(len(stepper.slots)))
        if sum(map(next, decisions)) != DECISION * len(decisions):
            raise _asynchronous_rival()
        written = self._standard[members] if self._observes_in_python else observations
        self._look(self._example, *tables, self.task.signals, written, results, finished)
        if self._observes_in_python:
            for row, own in enumerate(self._own_observations[members]):
                if len(own) != self.size:
                    problem = (
                        f"the function returned {len(own)} numbers, and at first it returned {self.size}"
                    )
                    raise InputError(problem, "Return as many every time.", place="observation")
                observations[row] = own


def _decisions(stepper: Stepper, opened: Opened) -> Iterator[int]:
    engine, chunks = stepper.engine, cast(Any, opened.market.ticks)
    for part in (part for chunk in chunks for part in engine.parts(chunk, _MOST_TICKS)):
        if part is not None:
            engine.load(part, 0)
        yield from stepper.decisions(len(stepper.exchange.ticks.time))


def _raise_failure(name: str, failure: Failure) -> None:
    """An episode that went on without one of its agents would teach the wrong thing."""
    raise RuntimeError(f"{name} failed at time {failure.time:g}: {failure.message}\n{failure.traceback}")


def _asynchronous_rival() -> InputError:
    return InputError(
        "an environment has no event loop to wait on", "Remove `async` from the hooks.", place="agents"
    )


@formula
def _room_wanted(agents: int) -> int:
    return MOST_ORDERS * agents


@kernel
def _send(
    example: EngineState,
    seats: Table[_Seat],
    learners: Table[Learner],
    views: Table[View],
    sides: Any,
    actions: Floats,
) -> bool:
    """Returns whether any gateway needs more room, before it takes these orders in and the next."""
    is_crowded = False
    for row in range(len(seats)):
        seat, learner = seats[row], learners[row]
        if seat.has_begun:
            gateway = reference_at(seat.engine, example).exchange.gateway
            traffic = gateway.traffic
            if learner.quotes:
                outbox = gateway.outbox[traffic.sent :]
                traffic.sent += write_quotes(
                    learner, views[row], sides[row], actions[row], seat.agent, outbox
                )
            else:
                send(gateway, seat.agent, RATE, actions[row, 0] * learner.rate, 0.0, NO_ID)
            is_crowded |= (
                traffic.sent + traffic.on_the_way + _room_wanted(len(gateway.traders)) > traffic.capacity
            )
    return is_crowded


@kernel
def _look(
    example: EngineState,
    seats: Table[_Seat],
    learners: Table[Learner],
    views: Table[View],
    sides: Any,
    signals: Signals,
    observations: Any,
    results: Floats,
    finished: Any,
) -> None:
    for row in range(len(seats)):
        seat, learner, view = seats[row], learners[row], views[row]
        engine: EngineState = reference_at(seat.engine, example)
        exchange, tick = engine.exchange, engine.exchange.gateway.clock.tick
        _see_market(engine, seat, view, tick)
        if exchange.terms.on_book:
            _see_book(exchange, seat.agent, view, sides[row])
        belief, values = engine.belief[seat.believing, tick][: seat.regimes], exchange.ticks.signals[tick]
        write_observation(learner, view, sides[row], belief, values, signals, observations[row])
        engine.progress.next_decision = next_decision(learner, view.time)

        terms, ledger, finished[row] = (
            exchange.terms,
            exchange.ledgers[seat.agent],
            view.time >= learner.horizon,
        )
        penalty = terms.terminal_penalty if finished[row] else 0.0
        objective = terms.multiplier * objective_of(ledger, exchange.market.price, penalty)
        results[REWARD, row] = (objective - seat.objective) / seat.reward_unit if seat.has_begun else 0.0
        results[OBJECTIVE, row], results[REGRET, row] = objective, _regret(engine, seat, tick)
        results[OPTIMAL_ACTION, row] = _optimal_rate(engine, seat, tick) / learner.rate
        seat.objective, seat.has_begun = objective if seat.has_begun else seat.objective, True


@formula
def _see_market(engine: EngineState, seat: _Seat, view: View, tick: int) -> None:
    exchange, ledger = engine.exchange, engine.exchange.ledgers[seat.agent]
    view.time, view.price = exchange.market.time, shown_price(exchange.source, tick, exchange.market.price)
    view.inventory, view.displacement = ledger.inventory, ledger.displacement
    view.volume, view.flow = exchange.ticks.volume[tick], exchange.ticks.flow[tick]
    view.target, view.net_excitation = (
        target_at(exchange, view.time),
        engine.net_excitation[seat.believing, tick],
    )
    view.lean = engine.target_rate[seat.believing, tick] if view.time < exchange.terms.horizon else 0.0


@formula
def _see_book(book: ExchangeState, agent: int, view: View, sides: Table[Side]) -> None:
    view.bid, view.bid_size = level_of(book, 1, 0)
    view.ask, view.ask_size = level_of(book, -1, 0)
    forget_orders(view, sides)
    for place in range(book.matcher.resting):
        order = book.resting[place]
        if order.agent == agent:
            see_order(sides, order.id, order.quantity, order.price, True)
    for place in range(book.cursor.queued):
        sent = book.queue[place]
        if sent.agent == agent and sent.kind in BOOK_ORDERS:
            view.is_waiting = True
            if sent.kind == LIMIT:
                see_order(sides, sent.id, sent.quantity, sent.price, False)


@formula
def _optimal_rate(engine: EngineState, seat: _Seat, tick: int) -> float:
    if seat.optimal == NO_POLICY:
        return 0.0
    gain, target_rate = engine.inventory_gain[seat.optimal, tick], engine.target_rate[seat.optimal, tick]
    return policy_rate(
        engine.exchange.ledgers[seat.agent], gain, displacement_gain_at(engine, tick), target_rate
    )


@formula
def _regret(engine: EngineState, seat: _Seat, tick: int) -> float:
    """The loop scores a tick only after its decision, so the interval that has just ended is added here."""
    terms, ledger, best = engine.exchange.terms, engine.exchange.ledgers[seat.agent], engine.progress.best
    if best == NO_POLICY:
        return 0.0
    gain = engine.inventory_gain[best, tick] + terms.transient * displacement_gain_at(engine, tick)
    latest = interval_regret(ledger, terms.temporary, engine.exchange.market.time - engine.path.time, gain)
    return terms.multiplier * (ledger.regret + latest)
