"""What a live run looks like while it goes: a panel on a terminal, plain lines elsewhere."""

import asyncio
import sys
from collections import deque
from collections.abc import Iterator

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from market.support.log import logger
from market.venue.ledger import mark_to_market
from simulator.engine.session import Session
from simulator.live.hub import Hub
from simulator.reports.terminal import make_table
from simulator.scenario.schema import Scenario

_PANEL_EVERY, _LINES_EVERY = 0.25, 5.0
_BARS = "▁▂▃▄▅▆▇█"
_HEADERS = ("agent", "connection", "belief", "inventory", "rate", "profit", "delay")


class Dashboard:
    def __init__(self, scenario: Scenario, sessions: list[Session], hub: Hub, first_price: float) -> None:
        self._scenario, self._sessions, self._hub = scenario, sessions, hub
        self._stake = scenario.objective.inventory * first_price
        self._prices: deque[float] = deque(maxlen=60)

    async def show(self) -> None:
        while not sys.stderr.isatty():
            await asyncio.sleep(_LINES_EVERY)
            logger().info(self._headline())
            for name, *cells in self._rows():
                logger().info(
                    f"  {name}: "
                    + ", ".join(
                        f"{title} {cell}" for title, cell in zip(_HEADERS[1:], cells, strict=True) if cell
                    )
                )
        with Live(
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as live:
            while True:
                panel = Group(
                    Text(self._headline(), "bold"),
                    Text(self._sparkline(), "cyan"),
                    Text(),
                    make_table(_HEADERS, self._rows(), left=3),
                )
                live.update(panel, refresh=True)
                await asyncio.sleep(_PANEL_EVERY)

    @property
    def _price(self) -> float:
        return self._sessions[0].exchange.market.price

    def _headline(self) -> str:
        time, horizon = self._sessions[0].exchange.market.time, self._scenario.horizon
        trouble = "; the broker is away" if self._hub.link.down_since else ""
        trouble += f"; {count:,} messages refused" if (count := self._hub.refused.total()) else ""
        clock = f"{self._scenario.time_unit} {time:.4g} of {horizon:g} ({time / horizon:.0%})"
        return f"Price {self._price:,.6g} at {clock}{trouble}"

    def _sparkline(self) -> str:
        self._prices.append(self._price)
        low, spread = min(self._prices), max(self._prices) - min(self._prices)
        return "".join(
            _BARS[round((price - low) / (spread or 1) * (len(_BARS) - 1))] for price in self._prices
        )

    def _rows(self) -> Iterator[list[str]]:
        """Profit is cash and the inventory at its mid, less the starting position's worth."""
        for seat, exchange in ((seat, each.exchange) for each in self._sessions for seat in each.slots):
            ledger = exchange.ledgers[seat.index]
            remote, belief = self._hub.seats.get(seat.name), seat.belief()
            profit = self._scenario.multiplier * (mark_to_market(ledger, exchange.market.price) - self._stake)
            yield [
                seat.name,
                "failed" if seat.failure else remote.connection.state if remote else "in process",
                ""
                if belief is None or len(belief) == 1
                else " ".join(f"{chance:4.0%}" for chance in belief[:6]),
                *(f"{value:z,.0f}" for value in (ledger["inventory"], ledger["rate"])),
                f"{profit:z,.2f}",
                f"{remote.connection.mean_delay * 1000:,.1f} ms" if remote else "",
            ]
