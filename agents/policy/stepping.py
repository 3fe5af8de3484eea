"""How the kernel loop steps a policy tick by tick, in a market that has no ticks in advance."""

from typing import Any, NamedTuple

from agents.control.responses import displacement_gain
from market.support.numerics.jit import Floats, address_of, formula, kernel
from market.support.numerics.reference import by_reference
from market.ticks.prices import Ticks
from market.venue.state import Clock

GAIN, TARGET_RATE, NET_EXCITATION, FIRST_BELIEF = range(4)


class AtTick(NamedTuple):
    """Where a policy finds the tick, and where it leaves what it makes of it."""

    ticks: Ticks
    clock: Clock
    out: Floats  # the two terms of its rate, the net excitation, and then its belief


class Turn(NamedTuple):
    at: AtTick
    terms: Any  # the policy's own


@formula
def time_of(turn: Turn) -> float:
    return float(turn.at.ticks.time[turn.at.clock.tick])


class Stepping:
    """Policies differ in their types, so the loop calls each by address, and is compiled only once."""

    def __init__(self, step: Any, at: AtTick, terms: Any) -> None:
        """`step` is a kernel that takes a `Turn`, and returns 0."""
        self.turn = by_reference(Turn(at, terms))
        self.function = address_of(step, self.turn)


@kernel
def step_displacement_gain(turn: Turn) -> int:
    """K₂, which all policies share. Its terms are the table of `Responses`."""
    turn.at.out[GAIN] = displacement_gain(turn.terms, time_of(turn))
    return 0
