"""The calls that are put into a compiled function, so that it is checked, can be stopped, and can record.

A guard that raises hands the whole call to Python.
"""

from agents.functions.arguments import Turn
from market.support.numerics.jit import formula
from market.support.numerics.reference import call_at

_STEPS_BETWEEN_POLLS = 2**15
_USUAL_DEPTH, _DEEPEST = 8, 200  # of calls; Python allows about 1,000


@formula
def reach_branch(turn: Turn, branch: int) -> None:
    if turn.unchecked[branch]:
        turn.unchecked[branch], turn.call.until_check = 0, 0


@formula
def count_step(turn: Turn) -> None:
    """Once for each pass of a loop. Python handles a signal only while it runs, so it is called at times."""
    turn.call.steps += 1
    if not turn.call.steps % _STEPS_BETWEEN_POLLS and call_at(turn.call.poll, 1):
        raise InterruptedError


@formula
def check_depth(turn: Turn, depth: int) -> None:
    """As each function starts. Compiled code that runs out of stack would end the process."""
    if depth > _USUAL_DEPTH:
        count_step(turn)
        require(depth < _DEEPEST)


@formula
def record(turn: Turn, name: int, value: float) -> None:
    """It stands for a call of the function's `record`, with the number of the name."""
    turn.recorded[turn.exchange.gateway.clock.tick, name] = value


@formula
def require(condition: bool) -> None:
    if not condition:
        raise ValueError
