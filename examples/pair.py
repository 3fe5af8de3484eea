"""Trades the spread of a pair, which is taken to revert to a hidden level that our filter learns."""

from latentalpha import Account, Agent, Briefing, Filter, MarketModel, MarketOrder, Regime, Tick


class Pair(Agent):
    """Buys the first instrument against the second while their spread is below its level, or the reverse."""

    def __init__(
        self,
        size: float = 200.0,  # in shares of the first instrument
        entry: float = 6.0,  # the gap to the level at which it trades, in basis points
        half_life: float = 60.0,  # of that gap, in seconds
        volatility: float = 1.0,  # of the spread over one second, in basis points
        step: float = 10.0,  # between the levels that it thinks possible, likewise
    ) -> None:
        self.size, self.entry = size, entry
        self.levels = [step * k for k in range(-3, 4)]
        regimes = [Regime(level=level, reversion=0.69 / half_life) for level in self.levels]
        # The level moves to a neighbour about every half hour.
        moves = [[(abs(i - j) == 1) / 3600 for j in range(7)] for i in range(7)]
        generator = [
            [rate - (i == j) * sum(row) for j, rate in enumerate(row)] for i, row in enumerate(moves)
        ]
        self.model = MarketModel(
            initial_price=0.0, volatility=volatility, regimes=regimes, generator=generator
        )

    def on_start(self, briefing: Briefing) -> None:
        assert briefing.instruments and len(briefing.instruments) > 1, "it needs two instruments"
        (self.first, _), (self.second, venue), *_ = briefing.instruments.items()
        self.filter, self.lot, self.ratio, self.side = Filter(self.model), venue.lot or 1.0, 0.0, 0

    def on_tick(self, tick: Tick, account: Account) -> list[MarketOrder] | None:
        first, second = tick.instruments[self.first].price, tick.instruments[self.second].price
        if not second:  # it has not opened yet
            return None
        self.ratio = self.ratio or first / second
        spread = 1e4 * (first / second / self.ratio - 1)
        self.belief = self.filter.update(tick.time, spread)
        gap = float(self.belief @ self.levels) - spread
        if abs(gap) > self.entry:
            self.side = 1 if gap > 0 else -1
        elif self.side * gap < 0:
            self.side = 0
        hedge = self.lot * round(self.size * self.ratio / self.lot)
        wanted = {self.first: self.side * self.size, self.second: -self.side * hedge}
        trades = {name: own - account.positions[name] for name, own in wanted.items()}
        orders = [MarketOrder(quantity, instrument=name) for name, quantity in trades.items() if quantity]
        return None if account.pending else orders
