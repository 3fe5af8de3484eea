"""The router that waits at the best quote."""

import math

from agents.agent import Briefing
from agents.routing.crossing import Crossing
from agents.routing.router import Intent
from market.venue.events import Account, Tick
from market.venue.orders import Cancel, LimitOrder, MarketOrder, Order, Orders

_USUAL_BAND = 0.2  # of the order, where the objective sets none
_STEPS_OF_SLACK = 20  # clock steps of the rate, where there is no order either
_SLICES = 4  # the orders that a full slack is split into, so that few lose their place when some must go
_LEAVING = 0.5  # of what crossing costs: a forecast beyond it is not worth the wait


class Passive(Crossing):
    """Rests at the best quote, and lets the position stray from the rate by as much as the band.

    It crosses when it falls further behind than that, or when the agent forecasts that the price is leaving.
    """

    def on_start(self, briefing: Briefing) -> None:
        super().on_start(briefing)
        assert briefing.venue and briefing.venue.tick_size
        objective, self._tick_size = briefing.objective, briefing.venue.tick_size
        self._slack = abs(objective.inventory) * (_USUAL_BAND if objective.band is None else objective.band)
        self._mean_rate = abs(objective.inventory) / briefing.horizon
        self._step, self._extra_fee = (
            briefing.horizon / briefing.steps,
            briefing.impact.fee - briefing.venue.maker_fee,
        )
        self._stops_at_flat = objective.must_end_flat

    def route(self, intent: Intent, tick: Tick, account: Account) -> Orders | None:
        side, wanted = intent.side, intent.side * intent.quantity
        if not side:
            return None
        needed, room = (intent.least, intent.most) if side > 0 else (-intent.most, -intent.least)
        if self._stops_at_flat and side * account.inventory <= 0:  # resting ahead must not open a position
            room = min(room, max(abs(account.inventory), wanted))
        slack = self._slack or abs(account.rate) * self._step * _STEPS_OF_SLACK
        if side * intent.forecast > _LEAVING * ((tick.ask - tick.bid) / 2 + self._extra_fee):
            due = wanted
        else:
            due = wanted - self._patience(slack, side, tick)
        crossed = self._to_cross(
            max(due, min(needed + self._lot * 0.999, room) if needed > 0 else 0), side, tick
        )
        orders: list[Order] = []
        resting, best = 0.0, self._best_price(side, tick)
        for order in account.orders:  # in the order of their places, so the last to come are the first to go
            size = side * order.quantity
            at_best = side * (order.price - best) > -self._tick_size / 2
            if size > 0 and at_best and resting + size + crossed <= room + 1e-6 * self._lot:
                resting += size
            elif order.id is not None:
                orders.append(Cancel(order.id))
        if crossed:
            self._sent += 1
            orders.append(MarketOrder(side * crossed, self._sent))
        ahead = max(slack, self._lot) if side * account.rate > 0 else 0.0
        spare = self._whole_lots(min(wanted + ahead, room) - crossed - resting)
        piece = max(self._whole_lots(slack / _SLICES), self._lot)
        for _ in range(2 * _SLICES):
            if spare < (piece if resting else self._lot) / 2:
                break
            self._sent, size = self._sent + 1, min(spare, piece)
            orders.append(LimitOrder(side * size, best, self._sent))
            spare, resting = spare - size, resting + size
        return orders

    def _patience(self, slack: float, side: int, tick: Tick) -> float:
        """How far behind it may fall: less towards the horizon, where the book must take all that is left."""
        shown = tick.ask_size if side > 0 else tick.bid_size
        return min(slack, self._mean_rate * tick.time_left + shown / 2) if self._stops_at_flat else slack

    def _best_price(self, side: int, tick: Tick) -> float:
        """Its own side's quote, or the nearest price behind it that is on the grid."""
        ticks = (tick.bid if side > 0 else -tick.ask) / self._tick_size
        return side * math.floor(ticks + 1e-4) / (1 / self._tick_size)
