"""The agent that trades a trained policy."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.agent import Agent, Briefing
from agents.control.rate import Control
from agents.filtering.filter import Filter
from agents.volume_following import VolumeFollower
from market.model.provenance import Provenance
from market.support.errors import InputError
from market.support.numerics.jit import Floats, direct, kernel
from market.support.numerics.records import Table
from market.support.numerics.reference import by_reference
from market.ticks.prices import value_at
from market.venue.events import Account, Tick, joined_trades
from market.venue.ledger import target_curve
from market.venue.order_kinds import AMEND, CANCEL, LIMIT
from market.venue.orders import Amend, Cancel, LimitOrder, MarketOrder, Order
from market.venue.state import Sent
from simulator.gym.actions import MOST_ORDERS, checked_actions, checked_rate, write_quotes
from simulator.gym.learner import (
    Actions,
    Choices,
    Layout,
    Learner,
    Observation,
    Side,
    Signals,
    Training,
    View,
    checked_choices,
    forget_orders,
    layout_of,
    learner_of,
    next_decision,
    see_order,
    signals_of,
)
from simulator.gym.observations import observation_size, write_observation
from simulator.gym.scales import without_target
from simulator.scenario.quantities import Latency


class PolicyAgent(Agent):
    """An agent that trades a policy trained on the Gymnasium environment `LatentAlpha-v0`.

    It needs the extra `gym`. docs/gymnasium.md describes the observations and the actions. Give either `env`
    or the five arguments after it, which must then be as the environment had them.

    Args:
        policy: A function from one observation, a numpy array, to one action.
        env: The environment that it was trained on, which may be wrapped or a vector of them. The agent then
            observes and acts as that did, whatever model it meets, and warns if it trades a training day.
        belief: Whether the observation holds the filter's belief.
        actions: "rate" or "quotes".
        observation: "basic", "book" or a function of your own. The default is "book" for quotes.
        decide_every: The time between decisions, such as "1s". By default it decides at every tick.
        quote_size: The shares of a full quote. The default is measured from history.

    Raises:
        InputError: An argument cannot be used, or differs from the environment's.
    """

    _ignores_other_instruments = True  # its turns are the environment's
    _layout: Layout | None = None  # the environment's
    _training_data: tuple[Provenance, ...] = ()

    def __init__(
        self,
        policy: Callable[[Any], Any],
        *,
        env: Any = None,
        belief: bool = True,
        actions: Actions = "rate",
        observation: Observation | None = None,
        decide_every: Latency | None = None,
        quote_size: float | None = None,
    ) -> None:
        self._policy = policy
        self._choices = checked_choices(actions, observation, belief, decide_every, quote_size)
        if env is not None:
            training = _training_of(env)
            given = (
                actions != "rate",
                observation is not None,
                not belief,
                decide_every is not None,
                quote_size is not None,
            )
            if any(
                is_given and ours != its
                for is_given, ours, its in zip(given, self._choices, training.choices, strict=True)
            ):
                cure = "Leave them out, as `env` gives them."
                raise InputError(
                    "its other arguments differ from the environment's", cure, place="PolicyAgent"
                )
            self._choices, self._layout, self._training_data = training

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled only the policy and whether it sees the belief."""
        released = checked_choices("rate", None, state.get("_sees_belief", True), None, None)
        vars(self).update({"_choices": released} | state)

    def __getstate__(self) -> dict[str, Any]:
        """Without the run that it may have played, which holds machine code."""
        return {name: value for name, value in vars(self).items() if name != "_run"}

    @property
    def wants_model(self) -> bool:  # type: ignore[override]
        """Whether `--flat` fits a model for it. The basic observation has one regime there."""
        observation = self._choices.observation
        if callable(observation):
            return _asks_for_belief(observation)
        return observation == "book" and self._choices.belief

    def on_start(self, briefing: Briefing) -> None:
        self._run = PolicyRun(briefing, self._choices, self._layout or layout_of(briefing, self._choices))

    def on_tick(self, tick: Tick, account: Account) -> float | list[Order] | None:
        observation = self._run.observe(tick, account)
        if self._choices.belief:
            self.belief = self._run.belief
        if observation is None or not tick.time_left:
            return None
        return self._run.answer(self._policy(observation))


class _Seat(NamedTuple):
    """Kernels take it by reference, which is far faster than taking its parts."""

    learner: Learner
    seen: View
    sides: Table[Side]
    belief: Floats
    values: Floats  # of the tick's signals
    signals: Signals
    orders: Table[Sent]


@kernel
def _write_observation(seat: _Seat, out: Any) -> None:
    write_observation(seat.learner, seat.seen, seat.sides, seat.belief, seat.values, seat.signals, out)


@kernel
def _write_quotes(seat: _Seat, action: Floats) -> int:
    return write_quotes(seat.learner, seat.seen, seat.sides, action, 0, seat.orders)


class PolicyRun:
    """A learner's observations and orders in one run, worked out from the ticks that any agent is shown."""

    def __init__(self, briefing: Briefing, choices: Choices, layout: Layout) -> None:
        self._choices, self._learner = choices, Learner.at(learner_of(briefing, choices, layout))
        self._own_observation = copy.deepcopy(choices.observation)  # as it may keep a state
        self._view, self._sides, self._filter = View.at(), Side.table(2), Filter(briefing.model)
        self.belief, values = self._filter.belief, np.zeros(len(briefing.model.signals or ()))
        own = (self.belief.copy(), values, signals_of(briefing, layout), Sent.table(MOST_ORDERS))
        self._seat = by_reference(_Seat(self._learner, self._view, self._sides, *own))
        self._control = Control(
            briefing.model, briefing.impact, without_target(briefing.objective), briefing.horizon
        )
        self._target = target_curve(briefing.objective, briefing.horizon)
        self._follower = VolumeFollower(briefing, follows=briefing.target_learns)
        self._primary = next(iter(briefing.instruments or ()), None)
        self._next_decision, self._unseen = 0.0, list[Tick]()
        self._size = observation_size(choices, layout)
        self._write = direct(_write_observation, self._seat, np.zeros(0, np.float32))
        self._gives_belief = callable(choices.observation) and _asks_for_belief(choices.observation)

    def observe(self, tick: Tick, account: Account) -> Any:
        """Return the observation if it is to decide at this tick, or else None."""
        if tick.instrument not in (None, self._primary):  # which only a remote one is shown
            return None
        self.belief = self._filter.update(tick.time, tick.base_price, tick.ups, tick.downs, tick.signals)
        self._follower.observe(tick)
        if tick.time < self._next_decision:
            self._unseen.append(tick)
            return None
        if self._choices.interval:
            tick, self._unseen = _merged([*self._unseen, tick]), []
            self._next_decision = next_decision(self._learner, tick.time)
        self._look(tick, account)
        if callable(self._own_observation):
            belief = {"belief": self.belief.copy()} if self._gives_belief else {}
            return _checked_observation(self._own_observation(tick, account, **belief))
        observation, self._seat.belief[:] = np.empty(self._size, np.float32), self.belief
        if tick.signals:
            self._seat.values[:] = tick.signals
        self._write(self._seat, observation)
        return observation

    def answer(self, given: Any) -> float | list[Order] | None:
        if self._choices.actions == "rate":
            return checked_rate(given, self._learner.rate)
        count = _write_quotes(self._seat, checked_actions(given, "quotes", 1, 1.0)[0])
        return [_as_order(Sent.at(self._seat.orders, place)) for place in range(count)] or None

    def _look(self, tick: Tick, account: Account) -> None:
        view, learner = self._view, self._learner
        view.time, view.price, view.net_excitation = tick.time, tick.base_price, self._filter.imbalance
        view.inventory, view.displacement = account.inventory, account.displacement
        if not (learner.sees_book or learner.quotes):
            return
        view.bid, view.ask, view.bid_size, view.ask_size = tick.bid, tick.ask, tick.bid_size, tick.ask_size
        view.volume, view.flow = view.volume + tick.volume, view.flow + tick.flow
        view.target = value_at(self._target, tick.time) + self._follower.shift
        known = (self.belief, self._filter.imbalance, self._filter.jumps, tick.signals)
        view.lean = self._control.rate(tick.time, tick.base_price, 0.0, *known)
        forget_orders(view, self._sides)
        view.is_waiting = bool(account.pending)
        for order in account.orders:
            see_order(self._sides, order.id or 0, order.quantity, order.price, True)
        for sent in account.pending:
            if sent.kind == "limit":
                see_order(self._sides, sent.id, sent.quantity, sent.price, False)


def _merged(ticks: list[Tick]) -> Tick:
    """Return the last, with all that happened since the tick before the first."""
    if len(ticks) == 1:
        return ticks[0]
    totals = {name: sum(getattr(tick, name) for tick in ticks) for name in ("ups", "downs", "volume", "flow")}
    return replace(ticks[-1], trades=joined_trades([tick.trades for tick in ticks]), **totals)


def _asks_for_belief(observe: Callable[..., Any]) -> bool:
    return "belief" in inspect.signature(observe).parameters


def _checked_observation(given: Any) -> Any:
    try:
        observation = np.array(given, np.float32, ndmin=1)
    except (TypeError, ValueError):
        observation = np.empty(0, np.float32)
    if observation.ndim != 1 or not len(observation) or not np.isfinite(observation).all():
        cure = "It must return a flat sequence of finite numbers."
        raise InputError(f"the function returned {given!r:.200}", cure, place="observation")
    return observation


def _as_order(sent: Sent) -> Order:
    if sent.kind == LIMIT:
        return LimitOrder(sent.quantity, sent.price, sent.id, post_only=True)
    if sent.kind == AMEND:
        return Amend(sent.id, sent.quantity, sent.price)
    return Cancel(sent.id) if sent.kind == CANCEL else MarketOrder(sent.quantity, sent.id)


def _training_of(env: Any) -> Training:
    """Vectors that hold separate environments give their attributes through `get_attr`."""
    inner = getattr(env, "unwrapped", env)
    training = (
        inner.get_attr("training_terms")[0]
        if hasattr(inner, "get_attr")
        else getattr(inner, "training_terms", None)
    )
    if not isinstance(training, Training):
        raise InputError(f"{env!r:.80} is not one of ours", "Give a LatentAlpha-v0.", place="env")
    return training
