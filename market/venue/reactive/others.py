"""The best quotes of everyone but the agents, and how they step. docs/reactive-book.md gives the model.

A side is +1 for bids and −1 for asks. Sizes are in lots, and times in nanoseconds. A price is in ticks and is
multiplied by its side, so that on either side a higher one is better.
"""

import math
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, Records, formula, routine
from market.support.numerics.randomness import STREAM, exponential, seed_stream, uniform
from market.support.numerics.records import Record, Table
from market.support.numerics.reference import by_reference
from market.ticks.regimes import enter_regime
from market.venue.reactive.steps import Steps, cell_of, in_round_lots, side_step

PER_SECOND = 1e9
MOST_QUEUES = 500  # that one order may take from, as the depth has no end
_MEAN_RUN = 300.0  # steps that follow their recorded successors, before one is drawn afresh
_CANDIDATES = 16  # that a fresh step is chosen from
_FIRST_STREAM = 32  # well clear of those of a generated price
# With streams of their own, the regimes keep their paths whatever the agents do.
_ACTIVITY, _HIDDEN, _STEPS, _DEPTH = range(4)


class Queue(Record):
    """One side's best quote."""

    price: float
    lots: float
    agents: float  # the lots of agents' orders that rest at that price or a better one
    shown_price: float  # this and `shown_lots` are the best quote of all
    shown_lots: float


class Chain(Record):
    """Where a chain of regimes stands, in seconds."""

    time: float
    next_switch: float
    regime: int
    script_line: int


class Position(Record):
    time: int  # of the last step
    next_time: int
    step: int  # the one that comes then, unless the book has left its cell
    cell: int
    run_left: int
    emptied: int  # the side whose best queue a market order has emptied since the last step, or 0
    played: int  # steps, over all paths
    volume: float  # this and `flow` are of all trades so far, the agents' too
    flow: float
    owed: float  # what agents have bought from the others, net, and those have yet to trade back
    due: float  # what the others would have bought by now, for that reason and for the hidden trader


class HiddenTrader(NamedTuple):
    """Its regimes, with times in seconds."""

    shares: Floats  # [regime]: of the volume; negative for a seller
    prior: Floats
    generator: Floats
    script: Floats


NO_HIDDEN_TRADER = HiddenTrader(np.zeros(1), np.ones(1), np.zeros((1, 1)), np.empty((0, 2)))


class Others(NamedTuple):
    """Kernels take it by reference."""

    steps: Steps
    generator: Floats  # of the regimes of activity
    hidden: HiddenTrader
    resilience: float  # per second
    lot: float  # in shares
    opening: float  # twice the first mid, in ticks
    queues: Table[Queue]  # the bid and the ask
    position: Position
    chains: Table[Chain]  # of activity, and of the hidden trader
    streams: Records
    weights: Floats  # room for a weight for each regime of activity


def new_others(
    steps: Steps, generator: Floats, hidden: HiddenTrader, resilience: float, mid: float, lot: float = 1.0
) -> Others:
    """`mid` is the first, in ticks."""
    tables = (Queue.table(2), Position.at(), Chain.table(2), np.zeros(_DEPTH + 1, STREAM))
    return by_reference(
        Others(
            steps,
            generator,
            hidden,
            float(resilience),
            float(lot),
            float(round(2 * mid)),
            *tables,
            np.zeros(len(generator)),
        )
    )


@formula
def queue_of(others: Others, side: int) -> Queue:
    return others.queues[int(side < 0)]


@formula
def own_spread(others: Others) -> float:
    """The others step from their own quotes, or else one share of an agent's could hold a price up."""
    return -others.queues[0].price - others.queues[1].price


@formula
def _size_in_state(others: Others, side: int) -> float:
    queue = queue_of(others, side)
    return float(in_round_lots(queue.lots + queue.agents, others.steps.round_lot))


@routine
def open_book(others: Others, seed: int, path: int) -> None:
    """As the recording stood at a random moment."""
    steps, position, hidden = others.steps, others.position, others.hidden
    for number in range(len(others.streams)):
        seed_stream(others.streams[number], seed, path, _FIRST_STREAM + number)
    stream = others.streams[_STEPS]
    row = steps.openings[_first_above(steps.opening_waits, uniform(stream) * steps.opening_waits[-1])]
    step, spread = 2 * row + (uniform(stream) < 0.5), steps.spreads[row - 1]
    for side in (1, -1):
        queue = queue_of(others, side)
        queue.price, queue.agents = (side * others.opening - spread) / 2, 0.0
        queue.lots = side_step(steps, step - 2, side).lots
    for number in range(len(others.chains)):
        others.chains[number].time, others.chains[number].script_line = 0.0, 0
    for regime in range(steps.regimes):
        others.weights[regime] = regime == steps.cells[step] % steps.regimes
    _enter(others, _ACTIVITY, hidden.script[:0], others.generator, others.weights, 1.0)
    _enter(others, _HIDDEN, hidden.script, hidden.generator, hidden.prior, 1.0)
    position.time, position.next_time, position.emptied = 0, steps.waits[row], 0
    position.volume = position.flow = position.owed = position.due = 0.0
    position.step, position.cell = step, steps.cells[step]
    position.run_left = int(_MEAN_RUN * exponential(stream))
    _switch_activity(others)


@formula
def _first_above(totals: Integers, mark: float) -> int:
    low, high = 0, len(totals) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if totals[middle] > mark else (middle + 1, high)
    return low


@routine
def _enter(
    others: Others, chain: int, script: Floats, generator: Floats, weights: Floats, total: float
) -> None:
    enter_regime(others.chains[chain], script, generator, others.streams[chain], weights, total)


@formula
def _switch(others: Others, number: int, script: Floats, generator: Floats) -> None:
    chain = others.chains[number]
    chain.time, rates = chain.next_switch, generator[chain.regime]
    _enter(others, number, script, generator, rates, -rates[chain.regime])


@formula
def hidden_regime(others: Others, time: int) -> int:
    """The hidden trader's, at a time no earlier than the last that was asked about."""
    while others.chains[_HIDDEN].next_switch * PER_SECOND <= time:
        _switch(others, _HIDDEN, others.hidden.script, others.hidden.generator)
    return others.chains[_HIDDEN].regime


@formula
def _cell_now(others: Others) -> int:
    bid, ask = _size_in_state(others, 1), _size_in_state(others, -1)
    return cell_of(others.steps, own_spread(others), bid, ask, others.chains[_ACTIVITY].regime)


@routine
def _draw_step(others: Others, cell: int) -> None:
    """Of a few from the cell, take the one whose book was most like this one."""
    steps, position, stream, least = others.steps, others.position, others.streams[_STEPS], math.inf
    for _ in range(_CANDIDATES):
        step = steps.by_cell[steps.pools[cell, 0] + int(uniform(stream) * steps.pools[cell, 1])]
        distance = 1.0
        for side in (1, -1):
            size = in_round_lots(side_step(steps, step - 2, side).lots, steps.round_lot)
            ratio = size / _size_in_state(others, side)
            distance *= max(ratio, 1 / ratio)
        ratio = steps.spreads[(step >> 1) - 1] / own_spread(others)
        distance *= max(ratio, 1 / ratio)
        if distance < least:
            position.step, least = step, distance
        if distance == 1:
            break
    position.cell, position.run_left = cell, int(_MEAN_RUN * exponential(stream))


@formula
def choose_step(others: Others) -> None:
    """The recorded successor of the last one, if the book is in its cell, or else one of the book's own."""
    position = others.position
    cell = _cell_now(others)
    if position.run_left and others.steps.cells[position.step + 2] == cell:
        position.step, position.cell, position.run_left = position.step + 2, cell, position.run_left - 1
    else:
        _draw_step(others, cell)
    position.next_time = position.time + others.steps.waits[position.step >> 1]
    if others.chains[_ACTIVITY].next_switch * PER_SECOND < position.next_time:
        _switch_activity(others)


@routine
def _switch_activity(others: Others) -> None:
    """A switch ends the wait, and the book is then as at a random moment of the new regime.

    Or else a quiet regime's long waits would run on into the busy one's time.
    """
    steps, position, chain, stream = (
        others.steps,
        others.position,
        others.chains[_ACTIVITY],
        others.streams[_STEPS],
    )
    while chain.next_switch * PER_SECOND < position.next_time:
        _switch(others, _ACTIVITY, others.hidden.script[:0], others.generator)
        position.cell = _cell_now(others)
        first, count = steps.pools[position.cell, 0], steps.pools[position.cell, 1]
        mark = steps.waited[first] + uniform(stream) * (steps.waited[first + count] - steps.waited[first])
        position.step = steps.by_cell[min(_first_above(steps.waited, mark), first + count) - 1]
        left = uniform(stream) * steps.waits[position.step >> 1]
        position.next_time = int(chain.time * PER_SECOND + left) + 1


@formula
def reconsider_step(others: Others) -> None:
    """An agent has changed the book. The wait stands, or else a busy agent would speed the market up."""
    cell = _cell_now(others)
    if cell // others.steps.regimes != others.position.cell // others.steps.regimes:
        _draw_step(others, cell)


@formula
def begin_step(others: Others) -> None:
    """Move to its time, and count what the hidden trader and those who trade back would have bought."""
    position, steps = others.position, others.steps
    if position.owed and others.resilience:
        back = -position.owed * math.expm1(
            -others.resilience * (position.next_time - position.time) / PER_SECOND
        )
        position.owed, position.due = position.owed - back, position.due - back
    share = others.hidden.shares[hidden_regime(others, position.next_time)]
    if share:
        traded = side_step(steps, position.step, 1).traded + side_step(steps, position.step, -1).traded
        position.due += traded * share / (1 - abs(share))
    position.time = position.next_time
    position.played += 1


@formula
def count_trade(others: Others, side: int, lots: float) -> None:
    """`side` is the one that it hit."""
    others.position.volume += lots
    others.position.flow -= side * lots


@formula
def take_due(others: Others) -> float:
    """The lots that the others now buy at the market, or 0 until those make a trade of the usual size."""
    if abs(others.position.due) < others.steps.usual_trade:
        return 0.0
    lots = float(np.trunc(others.position.due))
    others.position.due -= lots
    return lots


@formula
def change_or_retreat(others: Others, side: int, absorbed: float) -> None:
    """The step's part on a side that it does not improve. Agents' orders `absorbed` some of its trades."""
    queue, step = queue_of(others, side), side_step(others.steps, others.position.step, side)
    if step.move < 0:
        queue.price, queue.lots = _above_zero(side, queue.price + step.move), step.lots
    elif step.move == 0:
        queue.lots = max(queue.lots + step.change + absorbed, 1.0)


@formula
def closing_moves(others: Others) -> tuple[float, float]:
    """The ticks by which the bid and the ask must come in at this step, whatever the step itself does.

    A cell does not know which side a market order emptied, so a wide spread after one closes as it does in
    the recording after a fall. Any other closes evenly, if it is wider than all that were recorded.
    """
    position, steps, spread = others.position, others.steps, own_spread(others)
    emptied, position.emptied = position.emptied, 0
    excess = spread - (steps.wide_spread if emptied else steps.widest_spread)
    if excess <= 0:
        return 0.0, 0.0
    by_bid = np.floor(excess * (0.5 - emptied * (steps.following - 0.5)) + uniform(others.streams[_DEPTH]))
    return by_bid, excess - by_bid


@formula
def improvement(others: Others, side: int, closing: tuple[float, float]) -> tuple[float, float]:
    """The price and size of the quote that the step places inside this side's, or a size of 0."""
    queue, step = queue_of(others, side), side_step(others.steps, others.position.step, side)
    move = closing[int(side < 0)] if closing[0] or closing[1] else step.move
    price = min(queue.price + move, -queue_of(others, -side).price - 1)
    return price, step.lots if move > 0 and price > queue.price else 0.0


@formula
def first_side(others: Others) -> int:
    """The side that a step improves first. It is the other one in the step's mirror image."""
    return 1 - 2 * (others.position.step & 1)


@formula
def takeable(others: Others, side: int) -> float:
    """The last lot at a price of one tick stays, as no bid can stand behind it."""
    queue = queue_of(others, side)
    return queue.lots - (side > 0 and queue.price <= 1)


@formula
def take_from(others: Others, side: int, lots: float) -> None:
    """At most the whole best queue. The one behind it is drawn from the steps in which a quote fell back."""
    queue, falls = queue_of(others, side), others.steps.falls
    queue.lots -= lots
    if queue.lots < 1e-6:
        fall, others.position.emptied = int(uniform(others.streams[_DEPTH]) * len(falls)), side
        queue.price, queue.lots = _above_zero(side, queue.price - falls[fall, 0]), falls[fall, 1]


@formula
def _above_zero(side: int, price: float) -> float:
    return max(price, 1.0) if side > 0 else price
