"""The learner's rate on a book: its schedule, a lean on its forecast, and a pull back to the schedule."""

import math
from typing import NamedTuple

from agents.agent import Briefing
from agents.baselines import DRIFTLESS
from agents.policy.single import UNTOLD, Policy
from market.support.errors import InputError, check_number
from market.venue.events import Tick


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


class Leaning:
    def __init__(self, briefing: Briefing, tuning: Tuning) -> None:
        self._schedule = Policy(
            DRIFTLESS, briefing.impact, briefing.objective, briefing.horizon, "prior"
        ).step
        self._lean, self._pull = tuning.lean, tuning.pull
        self._per_push = 2 * briefing.impact.temporary * tuning.forecast_scale
        self._widest_spread = math.inf if tuning.widest_spread is None else tuning.widest_spread * (1 + 1e-6)
        # Where the optimum for no drift would be, had it traded since the start, and its rate.
        self._scheduled, self._scheduled_rate, self._time = briefing.objective.inventory, 0.0, 0.0
        self.forecast = 0.0

    def rate(self, tick: Tick, inventory: float, target_rate: float) -> float:
        """`target_rate` is ν* at no inventory."""
        urgency, without_drift, _ = self._schedule(tick.time, 0.0, 0, UNTOLD)
        self._scheduled += self._scheduled_rate * (tick.time - self._time)
        self._scheduled_rate, self._time = without_drift - urgency * self._scheduled, tick.time
        push = target_rate - without_drift
        self.forecast = self._per_push * push
        if tick.ask - tick.bid > self._widest_spread:
            return 0.0
        gap = inventory - self._scheduled
        return (
            self._scheduled_rate + self._lean * push - (urgency if self._pull is None else self._pull) * gap
        )
