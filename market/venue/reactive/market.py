"""A reactive market as an exchange holds it: the other traders, its place in its paths, and its tape."""

import math
from typing import NamedTuple

import numpy as np

from market.signals import BOOK_IMBALANCE, OF_THE_BOOK, Signal
from market.support.numerics.jit import Floats, formula
from market.support.numerics.records import Record, Table
from market.support.numerics.reference import by_reference
from market.ticks.book import BID, PER_LEVEL, BookTicks
from market.ticks.order_flow import FLOW_SUMS, flow_after_trade
from market.ticks.prices import Ticks, blank_ticks, clock_time
from market.venue.reactive.others import PER_SECOND, Others, open_book, queue_of

NO_TICK = -1


class Span(NamedTuple):
    """What a reactive market is given in place of ticks, as it has none in advance."""

    until: float  # in time units
    paths: range = range(0)  # those to start, back to back; with none, the last one goes on


class Place(Record):
    """How far the market has been played, and how far it may go. Instants are in nanoseconds."""

    next_path: int
    end_path: int
    until: float
    pause: float  # it also returns before anything later than this, and is then not `is_waiting`
    is_waiting: bool  # for the next span
    every_row: bool  # whether each step is a tick
    clock_step: int  # the next one; beyond the last, the path has ended
    moved_at: int  # the instant of a step whose tick is still to come, or `NO_TICK`
    is_written: bool  # whether the tick that is being played has its time and price
    time: float  # of the last step or order
    last_trade: float  # in seconds
    turnover: float
    taped: int


class Footprint(Record):
    """The agents' part in all paths so far, and everyone's, in lots. Sizes are summed over clock ticks."""

    traded: float
    all_traded: float
    shown: float
    all_shown: float


class TapeRow(Record):
    """The quotes after a change, or a trade with the quotes before it."""

    time: float
    bid: float
    ask: float
    bid_size: float
    ask_size: float
    price: float  # this and the next two are NaN without a trade
    shares: float
    side: float  # of the order that took: 1 or −1


class SignalState(Record):
    is_imbalance: bool  # or else it is the order flow
    decay: float  # per second
    mean: float
    limit: float
    value: float  # of the order flow, at the last trade


class Timing(NamedTuple):
    length: int  # of the horizon, in nanoseconds
    steps: int
    unit: float  # the nanoseconds in a time unit


class ReactiveMarket(NamedTuple):
    """Kernels take it by reference."""

    others: Others
    seed: int
    timing: Timing
    jump_size: float  # this and `volatility` are of the model that says which moves are jumps
    volatility: float
    place: Place
    footprint: Footprint
    signals: Table[SignalState]
    flow_sums: Floats  # [signal, sum]
    tape: Table[TapeRow] = TapeRow.table(0)  # without room, none is kept


def new_market(
    others: Others, seed: int, timing: Timing, jumps: tuple[float, float], signals: list[Signal]
) -> ReactiveMarket:
    """The signals' decays are per second. One that the book does not give stays at 0."""
    states, place = SignalState.table(len(signals)), Place.at()
    for number, signal in enumerate(signals):
        limit = signal.limit or math.inf if signal.name in OF_THE_BOOK else 0.0
        states[number] = signal.name == BOOK_IMBALANCE, signal.decay, signal.mean or 0.0, limit, 0.0
    place.clock_step, place.pause = timing.steps + 1, math.inf
    sums = np.zeros((len(signals), FLOW_SUMS))
    return by_reference(ReactiveMarket(others, seed, timing, *jumps, place, Footprint.at(), states, sums))


def begin_span(market: ReactiveMarket, span: Span) -> None:
    market.place.until, market.place.is_waiting = span.until, False
    if span.paths:
        market.place.next_path, market.place.end_path = span.paths.start, span.paths.stop
        market.place.clock_step = market.timing.steps + 1


def room_for_ticks(market: ReactiveMarket, count: int) -> BookTicks:
    """Return blank ticks for the kernel to write, each with a row of its own."""
    ticks, rows = blank_ticks(count, len(market.signals)), np.zeros((count, BID + PER_LEVEL))
    return BookTicks(ticks, np.arange(count), np.zeros(count), rows, np.empty((0, 3)), np.empty(count))


@formula
def has_ended(market: ReactiveMarket) -> bool:
    """Whether the path has had its last tick."""
    return market.place.clock_step > market.timing.steps


@formula
def start_next_path(market: ReactiveMarket) -> None:
    place = market.place
    open_book(market.others, market.seed, place.next_path)
    place.next_path, place.clock_step, place.moved_at, place.is_written = (
        place.next_path + 1,
        0,
        NO_TICK,
        False,
    )
    place.time = place.last_trade = place.turnover = 0.0
    for number in range(len(market.signals)):
        market.signals[number].value = market.signals[number].mean
        for place_of_sum in range(FLOW_SUMS):
            market.flow_sums[number, place_of_sum] = 0.0


@formula
def clock_instant(market: ReactiveMarket) -> int:
    timing, step = market.timing, market.place.clock_step
    return int(np.rint(step * (timing.length / timing.steps))) if step < timing.steps else timing.length


@formula
def next_instant(market: ReactiveMarket, horizon: float) -> tuple[int, float]:
    """That of the next step or tick, and the same in time units."""
    place, clock = market.place, clock_instant(market)
    instant = min(market.others.position.next_time, clock) if place.moved_at == NO_TICK else place.moved_at
    if instant == clock:
        return instant, clock_time(place.clock_step, market.timing.steps, horizon)
    return instant, instant / market.timing.unit


def next_time(market: ReactiveMarket, horizon: float) -> float:
    """Return the earliest time that the next tick can have. Before a path has started, that is 0."""
    return 0.0 if has_ended(market) else next_instant(market, horizon)[1]


@formula
def signal_trade(market: ReactiveMarket, time: float, size: float, flow: float) -> None:
    """Take a trade into each signal of order flow."""
    seconds = time * market.timing.unit / PER_SECOND
    for number in range(len(market.signals)):
        signal, span = market.signals[number], seconds - market.place.last_trade
        if not signal.is_imbalance:
            signal.value = flow_after_trade(market.flow_sums[number], signal.decay, span, size, flow)
    market.place.last_trade = seconds


@formula
def write_signals(market: ReactiveMarket, ticks: Ticks, tick: int) -> None:
    """As a replay has them, from the sizes that are shown and from every trade."""
    bid, ask = queue_of(market.others, 1).shown_lots, queue_of(market.others, -1).shown_lots
    age = ticks.time[tick] * market.timing.unit / PER_SECOND - market.place.last_trade
    for number in range(len(market.signals)):
        signal = market.signals[number]
        value = ((bid - ask) / (bid + ask) if signal.is_imbalance else signal.value) - signal.mean
        fade = 1.0 if signal.is_imbalance else math.exp(-signal.decay * age)
        ticks.signals[tick, number] = min(max(value, -signal.limit), signal.limit) * fade
