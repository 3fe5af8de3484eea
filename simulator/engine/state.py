"""The records and arrays that the kernel loop works on, besides the exchange's."""

from typing import NamedTuple

import numpy as np

from agents.leaning import LeaningState
from agents.routing.follower import Route
from market.support.numerics.jit import Floats, Integers
from market.support.numerics.records import Record, Table
from market.venue.learning_schedule import Corner, Revision
from market.venue.state import ExchangeState, Ledger
from simulator.engine.profit import Equity

# Why the loop returned. The three flags may be added to `TURNS`, and the first two are kinds of tick.
DONE, NO_ROOM, POLICIES, FAULT, ROUTERS, DECISION, TURNS = 0, 1, 2, 3, 4, 5, 8
ROW_ONLY, OTHER_INSTRUMENT, ORDERS_CHANGED = 1, 2, 4
# The kinds of agent. The loop does nothing for the first.
IN_PYTHON, BY_POLICY, BY_LEANING, BY_FUNCTION = range(4)
NO_POLICY = -1


class Seat(Record):
    """How the loop plays one agent."""

    kind: int
    policy: int  # the one that it follows, or takes its belief from
    regimes: int
    heeds_displacement: bool
    follows_volume: bool
    kept: float  # the part of its starting position that it sends to the close
    schedule: int  # the policy that it leans away from
    slow: int  # the policy by which slow signals shift that schedule, if any do
    function: int  # this and `turn` are the addresses of its function and of that one's argument
    turn: int


class PolicyCall(Record):
    """How the loop steps a policy, in a market that has no ticks in advance."""

    function: int  # this and `turn` are addresses
    turn: int
    every_row: bool


class Progress(Record):
    """Where the loop is to go on, and what it is to do."""

    stop: int  # the tick to stop before
    followed: int  # the policies have given their rates for the ticks before this one
    stage: int
    agent: int
    recorded: int  # the rows of history
    asked: float  # the last rate that was not a number
    decided: bool  # whether the caller has had its turn at this tick
    next_decision: float  # from then on it returns at each tick, for the caller's own seats
    opening_value: float
    best: int  # the policy that knows the optimum, if one does
    pauses: bool  # whether any agent is in Python
    shows: bool  # whether any needs its view
    tracks_equity: bool
    target_learns: bool


class PathScore(Record):
    value: float  # this path's estimate of the optimal value, as of the last tick
    time: float
    target_rate: float
    records: int  # how many of `record_times` have passed


class EngineState(NamedTuple):
    """The kernel loop takes it by reference."""

    exchange: ExchangeState  # the primary instrument's
    progress: Progress
    path: PathScore
    seats: Table[Seat]
    routes: Table[Route]
    leanings: Table[LeaningState]
    equities: Table[Equity]
    revision: Revision
    shown_belief: Floats  # each function's own copy
    record_times: Floats  # one time stands for every tick from then on
    # The memory that a path changes, in the exchange, the gateway and here, and a copy from before it began.
    exchange_words: Integers
    trader_words: Integers
    words: Integers
    opening: Integers = np.empty(0, np.int64)
    volume_corners: Table[Corner] = Corner.table(0)  # of a schedule that learns the day's volume
    # What the policies give, indexed [policy, tick].
    inventory_gain: Floats = np.empty((0, 0))
    target_rate: Floats = np.empty((0, 0))
    net_excitation: Floats = np.empty((0, 0))
    belief: Floats = np.empty((0, 0, 0))
    displacement_gain: Floats = np.empty(0)  # [tick]
    policy_calls: Table[PolicyCall] = PolicyCall.table(0)
    stepped: Floats = np.empty((0, 0))  # [call, result]
    # The ledgers at recorded ticks, with those ticks and the value there.
    history: Table[Ledger] = Ledger.table((0, 0))
    other_history: Floats = np.empty((0, 0, 0))  # [tick, agent, (the others' cash, value, and each position)]
    recorded_ticks: Integers = np.empty(0, np.int64)
    values: Floats = np.empty(0)
