"""The filter and the control run over many ticks at once."""

from typing import NamedTuple

import numpy as np

from agents.control import advise
from agents.control_table import ControlTable, control_table
from agents.filter import FilterState, filter_state, observe, reset_filter
from market.jit import Floats, kernel
from market.model import MarketModel
from market.terms import Impact, Objective
from market.ticks import Ticks


class Guidance(NamedTuple):
    """A row for each tick. The optimal rate at inventory Q is `target_rate` − `urgency`·Q."""

    urgency: Floats
    target_rate: Floats
    belief: Floats


def blank_guidance(rows: int, regimes: int) -> Guidance:
    return Guidance(np.empty(rows), np.empty(rows), np.empty((rows, regimes)))


class Guide:
    """Follows ticks as the `latent-alpha` agent does. A tick at time 0 starts a new path."""

    def __init__(self, model: MarketModel, impact: Impact, objective: Objective, horizon: float) -> None:
        self._state = filter_state(model, learn=True)
        self._table = control_table(model, impact, objective, horizon)

    def follow(self, ticks: Ticks) -> Guidance:
        guidance = blank_guidance(len(ticks.time), len(self._state.belief))
        _follow(self._state, self._table, ticks, guidance)
        return guidance


@kernel
def _follow(state: FilterState, table: ControlTable, ticks: Ticks, out: Guidance) -> None:
    for row in range(len(ticks.time)):
        time, price = ticks.time[row], ticks.price[row]
        if time == 0:
            reset_filter(state)
        imbalance = observe(state, time, price, ticks.jumps[row])
        out.urgency[row], out.target_rate[row] = advise(table, time, price, state.belief, imbalance)
        for j in range(len(state.belief)):
            out.belief[row, j] = state.belief[j]
