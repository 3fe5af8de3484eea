"""The records and arrays that the kernel loop works on, besides the exchange's."""

from typing import NamedTuple

from market.support.numerics.jit import Floats, Integers, Record, Records, record_type
from market.venue.state import ExchangeState

# Why the loop returned. `TURNS` may come with either of the two flags above it.
DONE, NO_ROOM, FAULT, ROUTERS, TURNS, ORDERS_CHANGED, ROW_SUBSCRIBERS_ONLY = 0, 1, 2, 3, 4, 8, 16
# The kinds of agent. The loop does nothing for the first.
IN_PYTHON, BY_POLICY, BY_LEANING, BY_FUNCTION = range(4)
NO_POLICY = -1

AGENT = record_type(
    floats="",
    integers="kind policy regimes "  # the policy that it follows or takes its belief from
    "heeds_displacement "
    "schedule "  # the policy that it leans away from
    "function turn",  # the addresses of its function and of that one's argument
)
CURSOR = record_type(
    floats="asked "  # the last rate that was not a number
    "opening_value",
    integers="stop stage agent recorded "  # the tick to stop before, where to go on, and the rows of history
    "pauses shows "  # whether any agent is in Python, and whether any needs its view
    "tracks_equity "
    "best",  # the policy that knows the optimum, if one does
)
PATH = record_type(
    floats="value time target_rate",  # this path's estimate of the optimal value, as of the last tick
    integers="records",  # how many of `record_times` have passed
)


class EngineState(NamedTuple):
    """The kernel loop takes it by reference."""

    exchange: ExchangeState
    cursor: Record
    path: Record
    agents: Records
    routes: Records
    leanings: Records
    equities: Records
    # What the policies give, indexed [policy, tick], and each function's own copy of its belief.
    inventory_gain: Floats
    target_rate: Floats
    belief: Floats
    displacement_gain: Floats  # [tick]
    shown_belief: Floats
    # The ledgers at recorded ticks, with those ticks and the value there.
    record_times: Floats  # one time stands for every tick from then on
    history: Records
    other_history: Floats  # [tick, agent, (the others' cash, their worth, and the position in each)]
    recorded_ticks: Integers
    values: Floats
    # The memory that a path changes, in the exchange and here, and copies of both from before it began.
    exchange_words: Integers
    words: Integers
    opening: Integers
