"""The router that waits at the best quote."""

import math
from collections.abc import Sequence

from agents.agent import Briefing
from agents.routing.crossing import Crossing
from agents.routing.router import Intent
from market.venue.events import Account, Tick
from market.venue.orders import Cancel, LimitOrder, MarketOrder, Order, Orders

USUAL_BAND = 0.2  # of the order, where the objective sets none
_STEPS_OF_SLACK = 20  # clock steps of the rate, where there is no order either
_SLICES = 4  # the orders that a full slack is split into, so that few lose their place when some must go
_MOST_AT_ONCE = 50
LEAVING = 0.5  # of what crossing costs: a forecast beyond it is not worth the wait


class Passive(Crossing):
    """Rests at the best quote, and lets the position stray from the rate by as much as the band.

    It crosses when it falls further behind than that, or when the agent forecasts that the price is leaving.
    """

    def on_start(self, briefing: Briefing) -> None:
        super().on_start(briefing)
        assert briefing.venue and briefing.venue.tick_size
        objective, self._tick_size = briefing.objective, briefing.venue.tick_size
        self._slack = abs(objective.inventory) * (USUAL_BAND if objective.band is None else objective.band)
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
        slack = self._slack or abs(account.rate) * self._step * _STEPS_OF_SLACK
        # What it may have traded and resting together. Resting ahead of the rate must not open a position.
        allowed = min(room, wanted + max(slack, self._lot) if account.rate else wanted)
        if self._stops_at_flat and side * account.inventory <= 0 and allowed > wanted:
            allowed = max(min(allowed, abs(account.inventory)), wanted)
        if side * intent.forecast > LEAVING * ((tick.ask - tick.bid) / 2 + self._extra_fee):
            due = allowed
        else:
            due = wanted - self._patience(slack, side, tick)
        if needed > 0:  # in whole lots, or else the exchange would cross for it
            due = max(due, min(needed + self._lot * 0.999, room))
        crossed = self._to_cross(due, side, tick) if due > 0 else 0.0
        best = self._best_price(side, tick)
        orders, resting = self._cancel(account.orders, side, best, allowed - crossed)
        if crossed:
            self._sent += 1
            orders.append(MarketOrder(side * crossed, self._sent))
        spare, piece = (
            self._whole_lots(allowed - crossed - resting),
            self._whole_lots(slack / _SLICES) or self._lot,
        )
        while spare >= (piece if resting else self._lot) / 2 and len(orders) < _MOST_AT_ONCE:
            self._sent, size = self._sent + 1, min(spare, piece)
            orders.append(LimitOrder(side * size, best, self._sent))
            spare, resting = spare - size, resting + size
        return orders

    def _cancel(
        self, resting: Sequence[LimitOrder], side: int, best: float, allowed: float
    ) -> tuple[list[Order], float]:
        """What the quote has left goes, and the latest beyond `allowed`. Also returns the size that stays."""
        cancels: list[Order] = []
        kept, allowed = 0.0, allowed + 1e-6 * self._lot
        for order in resting:
            size = side * order.quantity
            if size > 0 and side * (order.price - best) > -self._tick_size / 2 and kept + size <= allowed:
                kept += size
            elif order.id is not None:
                cancels.append(Cancel(order.id))
        return cancels, kept

    def _patience(self, slack: float, side: int, tick: Tick) -> float:
        """How far behind it may fall: less towards the horizon, where the book must take all that is left."""
        if not self._stops_at_flat:
            return slack
        return min(
            slack, self._mean_rate * tick.time_left + (tick.ask_size if side > 0 else tick.bid_size) / 2
        )

    def _best_price(self, side: int, tick: Tick) -> float:
        """Its own side's quote, or the nearest price behind it that is on the grid."""
        ticks = (tick.bid if side > 0 else -tick.ask) / self._tick_size
        return side * math.floor(ticks + 1e-4) / (1 / self._tick_size)
