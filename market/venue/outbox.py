"""The one outbox that all orders are sent to, the one counter of their ids, and their way to an exchange."""

from market.support.numerics.jit import formula, routine
from market.venue.order_kinds import ABSENT, UNNAMED
from market.venue.state import GatewayState, Sent, Trader


@formula
def write_order(
    sent: Sent, time: float, agent: int, kind: int, quantity: float, price: float, order: int
) -> None:
    sent.time, sent.quantity, sent.price, sent.expires_after = time, quantity, price, ABSENT
    sent.immediate_or_cancel = sent.post_only = False
    sent.agent, sent.id, sent.kind, sent.instrument = agent, order, kind, UNNAMED


@routine
def send(gateway: GatewayState, agent: int, kind: int, quantity: float, price: float, order: int) -> None:
    """The caller makes sure that there is room."""
    write_order(gateway.outbox[gateway.traffic.sent], gateway.clock.time, agent, kind, quantity, price, order)
    gateway.traffic.sent += 1


@formula
def next_id(trader: Trader) -> int:
    """An agent's function, its router and its orders that come without an id all take theirs from here."""
    trader.last_id += 1
    return trader.last_id


@formula
def router_id(trader: Trader) -> int:
    """It is negative once the agent has sent orders of its own, for which it may choose any positive id."""
    return -next_id(trader) if trader.has_sent_orders else next_id(trader)
