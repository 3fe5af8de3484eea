"""The built-in agents' decisions, worked out for many ticks at once."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from agents.control import advise
from agents.control_table import ControlTable, control_table
from agents.filter import FilterState, filter_state, observe, reset_filter
from market.jit import Floats, direct, kernel
from market.model import MarketModel
from market.terms import Impact, Objective
from market.ticks import Ticks, blank_ticks

Knowledge: TypeAlias = Literal["learnt", "prior", "told"]


class Guidance(NamedTuple):
    """A row for each tick. The optimal rate at inventory Q is `target_rate` − `urgency`·Q."""

    urgency: Floats
    target_rate: Floats
    belief: Floats


def blank_guidance(rows: int, regimes: int) -> Guidance:
    return Guidance(np.empty(rows), np.empty(rows), np.empty((rows, regimes)))


class Guide:
    """Follows ticks as `latent-alpha`, `no-learning` or `oracle` does. A tick at time 0 starts a new path."""

    def __init__(
        self,
        model: MarketModel,
        impact: Impact,
        objective: Objective,
        horizon: float,
        knowledge: Knowledge = "learnt",
    ) -> None:
        self._state, self._told = filter_state(model, learn=knowledge == "learnt"), knowledge == "told"
        self._table = control_table(model, impact, objective, horizon)
        self._follow = direct(_follow, self._state, self._table, False, blank_ticks(0), blank_guidance(0, 1))

    def follow(self, ticks: Ticks, out: Guidance | None = None) -> Guidance:
        out = out or blank_guidance(len(ticks.time), len(self._state.belief))
        self._follow(self._state, self._table, self._told, ticks, out)
        return out


@kernel
def _follow(state: FilterState, table: ControlTable, told: bool, ticks: Ticks, out: Guidance) -> None:
    belief = state.belief
    for row in range(len(ticks.time)):
        time, price = ticks.time[row], ticks.price[row]
        if time == 0:
            reset_filter(state)
        imbalance = observe(state, time, price, ticks.jumps[row])
        for j in range(len(belief)):
            if told:
                belief[j] = j == ticks.regime[row]
            out.belief[row, j] = belief[j]
        out.urgency[row], out.target_rate[row] = advise(table, time, price, belief, imbalance)
