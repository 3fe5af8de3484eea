"""Episodes that each have a stepper of their own, and so follow every rule that `run` does.

One kernel sends all the learners' actions, each stepper plays on to its next decision, and another kernel
reads what the learners then see.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium.error import ResetNeeded

from market.support.errors import InputError
from market.support.numerics.jit import Floats, direct, formula, kernel
from market.support.numerics.records import Record, Table
from market.support.numerics.reference import reference_at
from market.venue.book.levels import level_of
from market.venue.book_source import shown_price
from market.venue.learning_schedule import revision_rate
from market.venue.ledger import objective_of, target_at
from market.venue.order_kinds import BOOK_ORDERS, LIMIT, NO_ID, RATE
from market.venue.queue import send
from market.venue.state import ExchangeState
from simulator.engine.loop import displacement_gain_at
from simulator.engine.regret import interval_regret, policy_rate
from simulator.engine.state import DECISION, NO_POLICY, EngineState
from simulator.gym.actions import MOST_ORDERS, write_quotes
from simulator.gym.episode_stepper import EpisodeStepper, asynchronous_rival
from simulator.gym.episodes import OBJECTIVE, OPTIMAL_ACTION, REGRET, REWARD, Episodes
from simulator.gym.learner import Learner, Side, Signals, View, forget_orders, next_decision, see_order
from simulator.gym.observations import write_observation

_NO_VIEW, _NO_SIDE = View.table(1), Side.table(1)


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
        task, count, self.width = self.task, len(self.finished), self.players
        self._tables = _Tables(
            _Seat.table(count), Learner.table(count), View.table(count), Side.table((count, 2))
        )
        self._episodes = [EpisodeStepper(task, task.first)] + [cast(EpisodeStepper, None)] * (
            count // self.width - 1
        )
        self._decisions: list[Iterator[int]] = [iter(())] * len(self._episodes)
        self._observes_in_python = callable(task.choices.observation)
        self._standard = np.empty((count, self.size), np.float32)  # which the user's function replaces
        self._example = self._episodes[0].stepper.engine.state  # it gives kernels the type of every engine
        self._send = direct(_send, self._example, *self._tables, np.zeros((1, 1)))
        outputs = (task.signals, self._standard, np.zeros((1, 1)), self.finished)
        self._look = direct(_look, self._example, *self._tables, *outputs)
        if self._observes_in_python:
            self._start(0, task.scenario.seed, task.scenario.path)
            next(self._decisions[0])
            self.size = len(self._episodes[0].own_observations[0])
        if len(self._episodes) > 1:
            task.open_all()

    def _start(self, first: int, seed: int, path: int) -> None:
        opened = self.task.open(seed, path)
        number = first // self.width
        rows = slice(first, first + self.width)
        if not (episode := self._episodes[number]) or not episode.can_play(opened):
            episode = self._episodes[number] = EpisodeStepper(self.task, opened)
        self._decisions[number], tables = episode.start(opened), self._tables
        tables.learners[rows], tables.views[rows], tables.sides[rows] = opened.learners, _NO_VIEW, _NO_SIDE
        for row, slot in enumerate(episode.stepper.slots[-self.width :], first):
            self._seat(_Seat.at(tables.seats, row), Learner.at(tables.learners, row), episode, slot.index)
        for name, value in opened.labels.items():
            self.labels[name][rows] = value

    def _seat(self, seat: _Seat, learner: Learner, episode: EpisodeStepper, agent: int) -> None:
        engine = episode.stepper.engine
        terms = episode.stepper.exchange.terms
        is_scaled = self.task.scale_rewards
        seat.engine, seat.agent, seat.has_begun = int(cast(int, engine.state)), agent, False
        seat.believing, seat.optimal = episode.believing, episode.optimal
        seat.regimes = engine.policies.regimes(episode.believing)
        # Rewards are changes in the objective, so from 0 they add up to all of it.
        seat.objective = terms.multiplier * terms.order * learner.first_price if is_scaled else 0.0
        seat.reward_unit = terms.multiplier * learner.reward if is_scaled else 1.0

    def _advance(self, members: slice, actions: Floats, observations: Any, results: Floats) -> None:
        tables, finished, decisions = self._tables, self.finished, self._decisions
        if members.stop is not None:
            tables, finished = _Tables._make(table[members] for table in tables), finished[members]
            decisions = decisions[members]
        if self._send(self._example, *tables, actions):
            for episode in self._episodes:
                episode.stepper.gateway.make_room(_room_wanted(len(episode.stepper.slots)))
        if (turns := list(map(next, decisions))).count(DECISION) < len(decisions):
            if len(turns) < len(decisions):
                raise ResetNeeded("an error ended an episode; call reset to start again")
            raise asynchronous_rival()
        written = self._standard[members] if self._observes_in_python else observations
        self._look(self._example, *tables, self.task.signals, written, results, finished)
        if self._observes_in_python:
            own = [
                observation for episode in self._episodes[members] for observation in episode.own_observations
            ]
            if sizes := set(map(len, own)) - {self.size}:
                problem = f"the function returned {sizes.pop()} numbers, and at first it returned {self.size}"
                raise InputError(problem, "Return as many every time.", place="observation")
            observations[:] = own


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

        terms = exchange.terms
        ledger = exchange.ledgers[seat.agent]
        finished[row] = view.time >= learner.horizon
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
    view.target = target_at(exchange, view.time)
    view.net_excitation = engine.net_excitation[seat.believing, tick]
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
    if engine.progress.target_learns:
        target_rate += revision_rate(engine.revision, gain)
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
