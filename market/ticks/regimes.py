"""One switch of a hidden Markov chain, for every source that generates regimes."""

import math
from collections.abc import Sequence

import numpy as np

from market.support.numerics.jit import Floats, Record, formula
from market.support.numerics.randomness import exponential, uniform


def script_of(regime_path: Sequence[tuple[float, int]]) -> Floats:
    """Return rows of a time and a regime from 0. It has none if the regimes are drawn."""
    return np.array([(time, regime - 1) for time, regime in regime_path], float).reshape(-1, 2)


@formula
def enter_regime(
    at: Record, script: Floats, generator: Floats, stream: Record, weights: Floats, total: float
) -> None:
    """Take the script's next regime, or draw one by its positive weight; then fix when it ends.

    `at` has the `time` of the switch, and is given the `regime`, its `next_switch` and the `script_line`.
    """
    if len(script):
        at.regime = int(script[at.script_line, 1])
        at.script_line += 1
        at.next_switch = script[at.script_line, 0] if at.script_line < len(script) else math.inf
        return
    mark = uniform(stream) * total
    for j in range(len(weights)):
        if weights[j] > 0 and mark >= 0:
            at.regime = j
            mark -= weights[j]
    leaving = -generator[at.regime, at.regime]
    at.next_switch = at.time + exponential(stream) / leaving if leaving > 0 else math.inf
