"""A learner's seat: what it has chosen to see and do, and its scales in one episode.

The environment and a `PolicyAgent` fill the same records, and then call the same kernels. So a policy trades
alike in both.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from agents.agent import Briefing
from market.calibration.fitting.selection import USUAL_REGIMES
from market.model.definition import SECONDS, signal_names
from market.model.provenance import Provenance
from market.signals import is_users_signal
from market.support.errors import InputError, check_choice, check_number
from market.support.numerics.jit import Floats, Integers, formula
from market.support.numerics.records import Record, Table
from simulator.gym.scales import scales_of
from simulator.scenario.quantities import Latency, latency_seconds

Actions: TypeAlias = Literal["rate", "quotes"]
Observation: TypeAlias = Literal["basic", "book"] | Callable[..., Any]

ABSENT_SIGNAL = -1
_QUOTES_A_POSITION = 10  # a quote is a tenth of a level, or of an order, and a position is ten quotes
_LOTS_A_LEVEL = 10  # where a book does not say what its levels hold


class Choices(NamedTuple):
    """The arguments that the environment and a `PolicyAgent` share."""

    actions: Actions
    observation: Observation
    belief: bool
    interval: float  # between decisions, in seconds; 0 for every tick
    quote_size: float | None


def checked_choices(
    actions: Actions,
    observation: Observation | None,
    belief: bool,
    decide_every: Latency | None,
    quote_size: float | None,
) -> Choices:
    check_choice("actions", actions, ("rate", "quotes"))
    if observation is None:
        observation = "book" if actions == "quotes" else "basic"
    if not callable(observation):
        check_choice("observation", observation, ("basic", "book"))
    if quote_size is not None:
        if actions != "quotes":
            raise InputError(
                "a rate has no quotes", 'Leave it out, or give actions="quotes".', place="quote_size"
            )
        check_number("quote_size", quote_size, positive=True)
    interval = 0.0 if decide_every is None else latency_seconds(decide_every, "decide_every")
    return Choices(actions, observation, belief, interval, quote_size)


class Layout(NamedTuple):
    """The parts of an observation whose lengths depend on the model."""

    beliefs: int
    signals: tuple[str, ...]
    has_displacement: bool


def layout_of(briefing: Briefing, choices: Choices) -> Layout:
    """That of a book does not depend on what a fit kept, so that a policy can move between markets."""
    regimes, names = len(briefing.model.regimes), signal_names(briefing.model)
    if choices.observation != "book":
        return Layout(regimes if choices.belief else 0, tuple(names), bool(briefing.impact.transient))
    columns = tuple(filter(is_users_signal, names))
    return Layout(max(regimes, *USUAL_REGIMES) if choices.belief else 0, columns, False)


class Training(NamedTuple):
    """What a `PolicyAgent` takes from its environment. It can be sent between processes."""

    choices: Choices
    layout: Layout
    data: tuple[Provenance, ...]


class Signals(NamedTuple):
    """Where each observed signal is among a tick's, and its deviation."""

    places: Integers
    deviations: Floats


def signals_of(briefing: Briefing, layout: Layout) -> Signals:
    signals, names = briefing.model.signals or (), signal_names(briefing.model)
    for name in filter(is_users_signal, layout.signals):
        if name not in names:
            raise InputError(
                f"the policy was trained on the signal '{name}'", "Name it here too, as with --signal."
            )
    places = [names.index(name) if name in names else ABSENT_SIGNAL for name in layout.signals]
    deviations = [1.0 if place == ABSENT_SIGNAL else signals[place].deviation for place in places]
    return Signals(np.array(places, np.int64), np.array(deviations, np.float64))


class Learner(Record):
    """Its constants in one episode. The first nine are its `Scales`."""

    horizon: float
    first_price: float
    price: float
    net_excitation: float
    inventory: float
    rate: float
    reward: float
    displacement: float
    lean: float
    quote_size: float
    position: float  # the inventory's scale in the observation of a book
    level_size: float
    tick_size: float
    lot: float
    only_side: int  # of an order that never trades against itself, or else 0
    interval: float  # in time units
    beliefs: int
    sees_book: bool
    has_displacement: bool
    quotes: bool


class View(Record):
    """What it sees at a decision, and what it remembers from the one before."""

    time: float
    price: float  # the base price
    bid: float
    ask: float
    bid_size: float
    ask_size: float
    volume: float  # this and `flow` are totals since the start
    flow: float
    inventory: float
    displacement: float
    target: float
    net_excitation: float
    lean: float  # the optimal rate at no inventory and with no target
    is_waiting: bool  # whether any of its orders are on their way
    earlier_price: float
    earlier_volume: float
    earlier_flow: float
    last_id: int


class Side(Record):
    """Its orders on one side of the book. The bids come first in a table of two."""

    resting: float  # in shares, over all its orders
    best: float  # the best price among those
    id: int  # this and the next two are of the last quote that it sent
    price: float
    shares: float
    left: float  # of that quote, whether it rests or is on its way


def learner_of(briefing: Briefing, choices: Choices, layout: Layout) -> Table[Learner]:
    """Return a table of one."""
    venue, objective, table = briefing.venue, briefing.objective, Learner.table(1)
    learner = Learner.at(table)
    for name, value in scales_of(briefing)._asdict().items():
        setattr(learner, name, value)
    learner.interval = choices.interval / SECONDS[briefing.time_unit]
    learner.beliefs, learner.has_displacement = layout.beliefs, layout.has_displacement
    learner.sees_book, learner.quotes = choices.observation == "book", choices.actions == "quotes"
    if not venue:
        if learner.quotes or learner.sees_book:
            cure = 'Give venue="book" or "reactive", or data that has quoted sizes.'
            place = 'actions="quotes"' if learner.quotes else 'observation="book"'
            raise InputError("needs a book, and this venue fills only rates", cure, place=place)
        return table
    assert venue.tick_size and venue.lot
    learner.tick_size, learner.lot, order = venue.tick_size, venue.lot, abs(objective.inventory)
    learner.level_size = venue.level_size or _LOTS_A_LEVEL * venue.lot
    usual = min(
        max(learner.level_size, order) / _QUOTES_A_POSITION, order or objective.max_position or math.inf
    )
    learner.quote_size = choices.quote_size or max(round(usual / venue.lot), 1) * venue.lot
    if learner.quote_size < venue.lot:
        raise InputError(
            f"{learner.quote_size:g} is under a lot", f"Give {venue.lot:g} or more.", place="quote_size"
        )
    learner.position = order or objective.max_position or _QUOTES_A_POSITION * learner.quote_size
    learner.only_side = (-1 if objective.inventory > 0 else 1) if objective.one_way else 0
    if learner.quotes:
        learner.reward = learner.price * learner.position
    return table


@formula
def next_decision(learner: Learner, time: float) -> float:
    """It decides at the first tick from each multiple of its interval, and sees the last tick too."""
    if not learner.interval:
        return 0.0
    rounding = 1e-12 * learner.horizon
    count = np.floor((time + rounding) / learner.interval) + 1
    return float(min(count * learner.interval - rounding, learner.horizon))


@formula
def forget_orders(view: View, sides: Table[Side]) -> None:
    """Call this before seeing each of them."""
    view.is_waiting = False
    sides[0].resting = sides[0].left = sides[1].resting = sides[1].left = 0.0


@formula
def see_order(sides: Table[Side], order: int, quantity: float, price: float, rests: bool) -> None:
    """Take in a limit order that rests, or is on its way."""
    own = sides[0 if quantity > 0 else 1]
    if order == own.id:
        own.left = min(abs(quantity), own.shares)  # an amendment may be on its way
    if rests:
        own.best = price if not own.resting or quantity * (price - own.best) > 0 else own.best
        own.resting += abs(quantity)
