"""Keeps count of what an agent's rate has asked for, and hands that to its router."""

import math
from typing import Any

from agents.agent import Briefing
from agents.routing.router import Intent, Router
from market.venue.events import Account, Tick


class RateFollower:
    def __init__(self, router: Router, agent: Any, briefing: Briefing) -> None:
        assert briefing.venue and briefing.venue.lot
        self._route, self._agent, self._lot = router.route, agent, briefing.venue.lot
        self._step, self._horizon, self._latency = (
            briefing.horizon / briefing.steps,
            briefing.horizon,
            briefing.latency,
        )
        order = briefing.objective.inventory
        self._only_side = int(math.copysign(1, -order)) if briefing.objective.one_way else 0
        self._side = self._only_side
        self._rate = self._time = self._arrival = self._held = 0.0
        self._goal: float | None = None  # the position that the rate has asked for so far

    def pause(self) -> None:
        """Until the next rate, which starts the count again."""
        self._goal, self._rate, self._side = None, 0.0, self._only_side

    def follow(self, rate: float, tick: Tick, account: Account, least: float, most: float) -> Any:
        """The router's answer. `least` and `most` are as in an `Intent`."""
        time, held = tick.time, account.inventory
        goal = held if self._goal is None else self._goal + self._rate * (time - self._time)
        if rate * self._only_side < 0:
            rate = 0.0
        elif rate:
            self._side = 1 if rate > 0 else -1
        # What the limits hold back is not made up later, as on the formula venue.
        goal = max(goal, held + min(least, 0.0)) if self._side < 0 else min(goal, held + max(most, 0.0))
        # An agent that sees itself behind asks again for the same shares, so arrears stop at flat.
        if self._held * held <= 0 and self._held * (goal - held) < 0 and abs(goal - held) >= self._lot:
            goal = held
        self._goal, self._rate, self._time, self._held = goal, rate, time, held
        if time < self._arrival:
            return None
        until = max((math.floor(time / self._step + 1e-6) + 1) * self._step, time + self._latency)
        coming = rate * (min(until, self._horizon) - time)
        quantity = goal + coming - held
        if quantity * held < 0 and abs(quantity) > abs(held) >= max(abs(coming), self._lot) * (1 - 1e-9):
            quantity = -held
        forecast = getattr(self._agent, "forecast", 0.0)
        intent = Intent(
            min(max(quantity, least), most),
            self._side,
            forecast if isinstance(forecast, float) else 0.0,
            least,
            most,
        )
        if orders := self._route(intent, tick, account):
            self._arrival = (time + self._latency) * (1 - 1e-15)
        return orders
