"""The built-in agents' decisions, worked out for many ticks at once."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from agents.control import Control, advise
from agents.control_table import ControlTable, control_table
from agents.filter import Filter, FilterState, filter_state, observe, reset_filter
from market.jit import Floats, direct, kernel
from market.model import MarketModel
from market.terms import Impact, Objective
from market.ticks import Ticks, blank_ticks

Knowledge: TypeAlias = Literal["learnt", "prior", "told"]


class Guidance(NamedTuple):
    """A row for each tick. The optimal rate at inventory Q is `target_rate` − `urgency`·Q."""

    urgency: Floats
    target_rate: Floats
    imbalance: Floats
    belief: Floats


def blank_guidance(rows: int, regimes: int) -> Guidance:
    return Guidance(np.empty(rows), np.empty(rows), np.empty(rows), np.empty((rows, regimes)))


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


class CustomGuide:
    """As `Guide` for `latent-alpha`, under a custom model, which only the interpreter can run."""

    def __init__(self, model: MarketModel, impact: Impact, objective: Objective, horizon: float) -> None:
        self._model, self._filter = model, Filter(model)
        self._control = Control(model, impact, objective, horizon)

    def follow(self, ticks: Ticks) -> Guidance:
        out = blank_guidance(len(ticks.time), len(self._model.regimes))
        for row, (time, price, jumps) in enumerate(
            zip(ticks.time.tolist(), ticks.price.tolist(), ticks.jumps.tolist(), strict=True)
        ):
            self._filter = self._filter if time else Filter(self._model)
            out.belief[row] = self._filter.update(time, price, max(jumps, 0), max(-jumps, 0))
            out.imbalance[row] = self._filter.imbalance
            out.urgency[row], out.target_rate[row] = self._control._advice(
                time, price, out.belief[row], 0.0, self._filter.jumps
            )
        return out


def optimal_guide(
    model: MarketModel, impact: Impact, objective: Objective, horizon: float
) -> Guide | CustomGuide:
    return (Guide if model.custom is None else CustomGuide)(model, impact, objective, horizon)


@kernel
def _follow(state: FilterState, table: ControlTable, told: bool, ticks: Ticks, out: Guidance) -> None:
    belief = state.belief
    for row in range(len(ticks.time)):
        time, price = ticks.time[row], ticks.price[row]
        if time == 0:
            reset_filter(state)
        imbalance = observe(state, time, price, ticks.jumps[row])
        out.imbalance[row] = imbalance
        for j in range(len(belief)):
            if told:
                belief[j] = j == ticks.regime[row]
            out.belief[row, j] = belief[j]
        out.urgency[row], out.target_rate[row] = advise(table, time, price, belief, imbalance)
