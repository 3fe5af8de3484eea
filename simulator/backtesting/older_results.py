"""The forms in which earlier releases kept a backtest's windows, in pickles and in checkpoints."""

from typing import Any

from msgspec import Struct

from simulator.backtesting.outcomes import Outcomes
from simulator.engine.agent_result import AgentResult
from simulator.running.windows import WHOLE_DAY, WorkedWindow
from simulator.scenario.schema import Scenario


class TradedDay(Struct, frozen=True, kw_only=True):
    day: int
    date: str | None
    first_price: float
    fitted_on: int | None
    held_out_gain: float | None
    agents: dict[str, AgentResult]
    warnings: dict[str, str]

    def window(self, scenario: Scenario) -> WorkedWindow:
        kept = {name: getattr(self, name) for name in ("day", "date", "first_price", "warnings")}
        orders = [(scenario.objective.inventory, self.agents)]
        return WorkedWindow(clock=WHOLE_DAY, orders=orders, multiplier=scenario.multiplier, **kept)


def take_outcomes(state: dict[str, Any]) -> Outcomes:
    """Take the windows out of a pickled result, in which each kind of backtest had its own field for them."""
    baseline, holder = state["baseline"], state.pop("_savings", None) or state.pop("_profits", None)
    if days := state.pop("_days"):
        labels = [{"fitted_on": day.fitted_on, "held_out_gain": day.held_out_gain} for day in days]
        return Outcomes([day.window(state["scenario"]) for day in days], baseline, labels)
    if not isinstance(holder, dict):
        state["_frame"] = getattr(holder, "frame", None)  # the orders, as that release measured them
        return Outcomes(holder._windows, baseline)
    # A table had the windows of each agent apart, and they shared the baseline's result.
    joined = {id(window.agents[baseline]): window for window in holder[baseline]._windows}
    for window in (window for savings in holder.values() for window in savings._windows):
        joined[id(window.agents[baseline])].agents.update(window.agents)
    return Outcomes(list(joined.values()), baseline)
