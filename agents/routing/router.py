"""What a router is, and what it is asked to do."""

from msgspec import Struct

from agents.agent import Briefing
from market.venue.events import Account, Tick
from market.venue.orders import Orders


class Intent(Struct, frozen=True, gc=False):
    """What an agent's rate asks of its router at one tick. Quantities are in shares, and positive to buy.

    Attributes:
        quantity: What is still to be traded if the position is to follow the rate until the next clock time.
            It has the opposite sign to `side` when fills have run ahead of the rate.
        side: 1 while the agent is buying and −1 while it is selling, or 0 if it has done neither.
        forecast: The agent's `forecast` of the price's move, in price, or 0 if it has none.
        least: The lowest net trade that the limits allow by the next clock time. It may be infinite.
        most: The highest such trade.
    """

    quantity: float
    side: int
    forecast: float
    least: float
    most: float


class Router:
    """The base class of routers, which turn an agent's rate into orders on a book.

    A subclass must define `route`. Name it as an agent's `router`, such as "file.py:Class".
    """

    def on_start(self, briefing: Briefing) -> None:
        """Prepare for a run. This is called once, before the first tick.

        Args:
            briefing: The agent's `Briefing`. Its `venue` gives the tick size and the lot.
        """

    def route(self, intent: Intent, tick: Tick, account: Account) -> Orders | None:
        """Choose the orders to send. This is called after the agent, once all earlier orders have arrived.

        Args:
            intent: The `Intent`, which says what the rate asks for.
            tick: The `Tick`, which describes the market now.
            account: The agent's `Account`, with its resting orders.

        Returns:
            An order, a list of them, or None.
        """
        raise NotImplementedError
