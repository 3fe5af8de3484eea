"""Keeps count of what an agent's rate has asked for, and hands that to its router."""

import math
from typing import Any

from agents.agent import Briefing
from agents.routing.router import Intent, Router
from market.venue.events import Account, Tick


def forecast_of(agent: Any) -> float:
    forecast = getattr(agent, "forecast", 0.0)
    return float(forecast) if isinstance(forecast, float) and -math.inf < forecast < math.inf else 0.0


class RateFollower:
    def __init__(self, router: Router, agent: Any, briefing: Briefing) -> None:
        assert briefing.venue and briefing.venue.lot
        self._route, self._agent, self._lot = router.route, agent, briefing.venue.lot
        self._step, self._latency = briefing.horizon / briefing.steps, briefing.latency
        self._rounding = 1e-6 * self._step
        order = briefing.objective.inventory
        self._only_side = int(math.copysign(1, -order)) if briefing.objective.one_way else 0
        self._side = self._only_side
        self._rate = self._time = self._arrival = self._held = 0.0
        self._goal: float | None = None  # the position that the rate has asked for so far

    def pause(self) -> None:
        """Until the next rate, which starts the count again."""
        self._goal, self._rate, self._side = None, 0.0, self._only_side

    def follow(self, tick: Tick, account: Account, least: float, most: float) -> Any:
        """The router's answer to the account's rate. `least` and `most` are as in an `Intent`."""
        time, held, rate = tick.time, account.inventory, account.rate
        goal = held if self._goal is None else self._goal + self._rate * (time - self._time)
        if rate * self._only_side < 0:
            rate = 0.0
        elif rate:
            self._side = 1 if rate > 0 else -1
        # What the limits hold back is not made up later, as on the formula venue.
        if self._side < 0 and goal < held + least:
            goal = min(held + least, max(goal, held))
        elif self._side > 0 and goal > held + most:
            goal = max(held + most, min(goal, held))
        # An agent that sees itself behind asks again for the same shares, so arrears stop at flat.
        if self._held * held <= 0 and self._held * (goal - held) < 0 and abs(goal - held) >= self._lot:
            goal = held
        self._goal, self._rate, self._time, self._held = goal, rate, time, held
        if time < self._arrival:
            return None
        span = self._step - (time + self._rounding) % self._step + self._rounding  # until the next clock time
        coming = rate * (span if span > self._latency else min(self._latency, tick.time_left))
        quantity = goal + coming - held
        if quantity * held < -held * held and abs(held) >= max(abs(coming), self._lot) * (1 - 1e-9):
            quantity = -held
        quantity = least if quantity < least else most if quantity > most else quantity
        intent = Intent(
            quantity,
            self._side,
            forecast_of(self._agent),
            least,
            most,
        )
        if orders := self._route(intent, tick, account):
            self._arrival = (time + self._latency) * (1 - 1e-15)
        return orders
