"""A market maker for a book, which skews its quotes by its belief."""

import numpy as np

from latentalpha import Account, Agent, Briefing, Cancel, Filter, LimitOrder, Tick


class MarketMaker(Agent):
    """Quotes both sides, and steps back on the side that the trend or its own position speaks against."""

    def __init__(self, size: float = 500, look_ahead: float = 60) -> None:
        self.size, self.look_ahead = size, look_ahead  # in shares, and in clock steps

    def on_start(self, briefing: Briefing) -> None:
        assert briefing.venue and briefing.venue.tick_size, "it needs a book"
        self.filter, self.tick_size = Filter(briefing.model), briefing.venue.tick_size
        span = self.look_ahead * briefing.horizon / briefing.steps
        self.moves = np.array([regime.drift * span for regime in briefing.model.regimes])

    def on_tick(self, tick: Tick, account: Account) -> list[Cancel | LimitOrder]:
        self.belief = self.filter.update(tick.time, tick.base_price, tick.ups, tick.downs, tick.signals)
        skew = round(self.belief @ self.moves / self.tick_size - account.inventory / (4 * self.size))
        wanted = {
            self.size: tick.bid + min(skew, 0) * self.tick_size,
            -self.size: tick.ask + max(skew, 0) * self.tick_size,
        }
        orders: list[Cancel | LimitOrder] = []
        for size, price in wanted.items():
            resting = [order for order in account.orders if order.quantity * size > 0]
            if not any(abs(order.price - price) < self.tick_size / 2 for order in resting):
                orders += [Cancel(order.id) for order in resting if order.id is not None]
                orders.append(LimitOrder(size, price, post_only=True))
        return orders
