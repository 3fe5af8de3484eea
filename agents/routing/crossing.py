"""The router that takes what the other side shows."""

from agents.routing.follower import Route
from market.support.numerics.jit import formula, routine
from market.venue.book.levels import is_crossed, level_of, whole_lots
from market.venue.book.taken import available
from market.venue.limits import room_at_price
from market.venue.order_kinds import MARKET, NO_ID
from market.venue.queue import next_id, send
from market.venue.state import ExchangeState


@formula
def route_crossing(book: ExchangeState, agent: int, route: Route) -> None:
    wanted = route.quantity * route.side
    if wanted >= 0.999 * book.terms.lot:
        place(book, agent, route, MARKET, size_to_cross(book, agent, route.side, wanted), 0.0)


@formula
def size_to_cross(book: ExchangeState, agent: int, side: int, wanted: float) -> float:
    """A market order is for whole lots, and for no more than the best quote shows.

    A recording goes on showing what the agent has taken, so the order is also held to what is left of the
    levels within the limit price. The agent's fills and the market's trades tell it that. On a shared book
    they do not, as it sees neither the other agents' fills nor their orders.
    """
    terms = book.terms
    wanted = whole_lots(min(wanted, level_of(book, -side, 0)[1]), terms.lot)
    if wanted <= 0 or is_crossed(book):
        return 0.0
    most = 0.0
    for level in range(book.source.levels):
        price, shown = level_of(book, -side, level)
        left = whole_lots(shown if terms.shared else available(book, agent, -side, level), terms.lot)
        most = max(most, min(most + left, room_at_price(terms, book.ledgers[agent], side, price, 0.0)))
        if most >= wanted:
            return wanted
    return whole_lots(most, terms.lot)


@routine
def place(book: ExchangeState, agent: int, route: Route, kind: int, size: float, price: float) -> None:
    if size:
        trader = book.gateway.traders[agent]
        order = NO_ID if trader.has_own_orders else next_id(trader)
        send(book.gateway, agent, kind, route.side * size, price, order)
