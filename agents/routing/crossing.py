"""The router that takes what the other side shows."""

import math

from agents.agent import Briefing
from agents.routing.router import Intent, Router
from market.venue.events import Account, Tick
from market.venue.orders import MarketOrder, Orders


class Crossing(Router):
    """Sends market orders for whole lots, each for no more than the best quote shows."""

    def on_start(self, briefing: Briefing) -> None:
        assert briefing.venue and briefing.venue.lot
        self._lot, self._sent = briefing.venue.lot, 0

    def route(self, intent: Intent, tick: Tick, account: Account) -> Orders | None:
        wanted = intent.quantity * intent.side
        if wanted < 0.999 * self._lot or not (size := self._to_cross(wanted, intent.side, tick)):
            return None
        self._sent += 1
        return MarketOrder(intent.side * size, self._sent)

    def _to_cross(self, wanted: float, side: int, tick: Tick) -> float:
        return self._whole_lots(min(wanted, tick.ask_size if side > 0 else tick.bid_size))

    def _whole_lots(self, size: float) -> float:
        return math.floor(size / self._lot + 1e-6) * self._lot if size > 0 else 0.0
