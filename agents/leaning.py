"""The learner's rate on a book: its schedule, a lean on its forecast, and a pull back to the schedule."""

import math
from types import SimpleNamespace
from typing import NamedTuple

from agents.agent import Briefing
from agents.control.table import DRIFTLESS
from agents.policy.single import UNTOLD, Policy
from market.support.errors import InputError, check_number
from market.support.numerics.jit import Record, formula, record_type
from market.venue.events import Tick

LEANING = record_type(
    "lean pull per_push widest_spread "  # pull is NaN for the optimal one
    "scheduled scheduled_rate time "  # where the optimum for no drift would be by now, and its rate
    "forecast"
)


class Tuning(NamedTuple):
    """The arguments of `LatentAlpha`. With these defaults, the rate is ν*."""

    lean: float = 1.0
    pull: float | None = None
    widest_spread: float | None = None
    forecast_scale: float = 1.0

    def checked(self) -> "Tuning":
        for name, value in self._asdict().items():
            if value is not None or self._field_defaults[name] is not None:
                if isinstance(value, bool) or not isinstance(value, int | float):
                    raise InputError(f"{value!r} is not a number", "Give one.", place=f"params.{name}")
                check_number(f"params.{name}", value, least=0)
        return self


def opening_state(briefing: Briefing, tuning: Tuning) -> dict[str, float]:
    """The fields of `LEANING` before the first tick."""
    return dict.fromkeys(LEANING.names or (), 0.0) | {
        "lean": tuning.lean,
        "pull": math.nan if tuning.pull is None else tuning.pull,
        "per_push": 2 * briefing.impact.temporary * tuning.forecast_scale,
        "widest_spread": math.inf if tuning.widest_spread is None else tuning.widest_spread * (1 + 1e-6),
        "scheduled": briefing.objective.inventory,
    }


@formula
def leaning_rate(
    state: Record,
    time: float,
    spread: float,
    inventory: float,
    target_rate: float,
    inventory_gain: float,
    without_drift: float,
) -> float:
    """`target_rate` is ν* at no inventory, and the last two are the terms of the optimum for no drift."""
    state.scheduled += state.scheduled_rate * (time - state.time)
    state.scheduled_rate, state.time = without_drift - inventory_gain * state.scheduled, time
    push, pull = target_rate - without_drift, inventory_gain if math.isnan(state.pull) else state.pull
    state.forecast = state.per_push * push
    rate: float = state.scheduled_rate + state.lean * push - pull * (inventory - state.scheduled)
    return 0.0 if spread > state.widest_spread else rate


class Leaning:
    """Applies `leaning_rate` from Python, one tick at a time."""

    def __init__(self, briefing: Briefing, tuning: Tuning) -> None:
        self._schedule = Policy(DRIFTLESS, briefing.impact, briefing.objective, briefing.horizon, "prior")
        self.state = SimpleNamespace(**opening_state(briefing, tuning))

    def rate(self, tick: Tick, inventory: float, target_rate: float, from_displacement: float) -> float:
        gain, on_schedule, _ = self._schedule.step(tick.time, 0.0, 0, UNTOLD)
        rates = (target_rate + from_displacement, gain, on_schedule + from_displacement)
        return leaning_rate(self.state, tick.time, tick.ask - tick.bid, inventory, *rates)
