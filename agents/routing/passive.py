"""The routers that wait at the best quote."""

import math

import numpy as np

from agents.leaning import CENTRING, USUAL_BAND
from agents.routing.crossing import place, size_to_cross
from agents.routing.follower import CENTRED, Route
from market.support.numerics.jit import formula, routine
from market.venue.book.levels import is_crossed, level_of, whole_lots
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import maker_fee, taker_fee
from market.venue.limits import open_position
from market.venue.order_kinds import CANCEL, LIMIT, MARKET
from market.venue.queue import send
from market.venue.state import ExchangeState, MarketState

_CROSS_THRESHOLD = 0.5  # of what crossing costs: a forecast beyond it is not worth the wait
_STEPS_OF_SLACK = 20  # clock steps of the rate, where there is no order either
_SLICES = 4  # the orders that it splits its shares into, so that few lose their place when some must go
_MOST_AT_ONCE = 50


@routine
def route_passive(book: ExchangeState, agent: int, route: Route) -> None:
    """Rests at the best quote, and keeps the position within a range about the rate.

    It crosses at the back of the range, or when the agent forecasts that the price is leaving.
    """
    terms, market, ledger, side = book.terms, book.market, book.ledgers[agent], route.side
    if not side or is_crossed(book):
        return
    wanted, first = side * route.quantity, book.gateway.traffic.sent
    if route.router == CENTRED:
        wanted = min(wanted, side * route.owed)
    needed, room = (route.least, route.most) if side > 0 else (-route.most, -route.least)
    ahead, behind = _range(terms, market, route, ledger.rate)
    # What it may have traded and resting together. Resting ahead of the rate must not open a position.
    allowed = min(room, wanted + max(ahead, terms.lot) if ledger.rate else wanted)
    if terms.must_end_flat and side * ledger.inventory <= 0 and allowed > wanted:
        allowed = max(min(allowed, abs(open_position(ledger))), wanted)
    half_spread = (level_of(book, -1, 0)[0] - level_of(book, 1, 0)[0]) / 2
    extra_fee = taker_fee(terms, market.price) - maker_fee(terms, market.price)
    if side * route.forecast > _CROSS_THRESHOLD * (half_spread + extra_fee):
        due = allowed
    else:
        due = wanted - _patience(book, behind, side)
    if needed > 0:  # in whole lots, or else the exchange would cross for it
        due = max(due, min(needed + terms.lot * 0.999, room))
    crossed, best = size_to_cross(book, agent, side, due), _best_price(book, side)
    resting = _cancel(book, agent, side, best, allowed - crossed)
    place(book, agent, route, MARKET, crossed, 0.0)
    spare = whole_lots(max(allowed - crossed - resting, 0.0), terms.lot)
    sliced = max(allowed, 0.0) if route.router == CENTRED else ahead
    piece = whole_lots(sliced / _SLICES, terms.lot) or terms.lot
    while (
        spare >= (piece if resting else terms.lot) / 2 and book.gateway.traffic.sent - first < _MOST_AT_ONCE
    ):
        size = min(spare, piece)
        place(book, agent, route, LIMIT, size, best)
        spare, resting = spare - size, resting + size


@formula
def _range(terms: ExchangeTerms, market: MarketState, route: Route, rate: float) -> tuple[float, float]:
    """Return how far it may be ahead of the rate, and behind it. For `passive`, each is the band.

    For `centred` they add up to the band, or less for an urgent order, and move so that the mean lead is nil.
    """
    band: float = terms.band if terms.band < math.inf else USUAL_BAND * abs(terms.order)
    width = band or abs(rate) * terms.step * _STEPS_OF_SLACK
    if route.router != CENTRED:
        return width, width
    if terms.running_penalty and terms.order:  # twice what the mean rate trades in 1/γ
        mean_rate = abs(terms.order) / terms.horizon
        width = min(width, 2 * mean_rate * math.sqrt(terms.temporary / terms.running_penalty))
    drift = CENTRING * route.side * route.owed * (market.time - route.routed) / terms.horizon
    route.ahead, route.routed = min(max(route.ahead + drift, 0.0), width), market.time
    return route.ahead, width - route.ahead


@formula
def _cancel(book: ExchangeState, agent: int, side: int, best: float, allowed: float) -> float:
    """Cancel what the quote has left, and the latest orders beyond `allowed`. Returns the size that stays."""
    kept = 0.0
    for index in range(book.matcher.resting):
        order = book.resting[index]
        if order.agent == agent:
            size, at_best = side * order.quantity, side * (order.price - best) >= -book.terms.same_price
            if size > 0 and at_best and kept + size <= allowed + book.terms.same_size:
                kept += size
            else:
                send(book.gateway, agent, CANCEL, 0.0, 0.0, order.id)
    return kept


@formula
def _patience(book: ExchangeState, slack: float, side: int) -> float:
    """How far behind it may fall: less towards the horizon, where the book must take all that is left."""
    terms = book.terms
    scheduled: float = abs(terms.order) / terms.horizon * (terms.horizon - book.market.time)
    return min(slack, scheduled + level_of(book, -side, 0)[1] / 2) if terms.must_end_flat else slack


@formula
def _best_price(book: ExchangeState, side: int) -> float:
    """Its own side's quote, or if that is past the limit price, the nearest price within it on the grid."""
    limit = side * book.terms.limit_price if book.terms.has_limit_price else math.inf
    quote = level_of(book, side, 0)[0]
    if side * quote <= limit:
        return quote
    price: float = side * np.floor(limit / book.terms.tick_size + 1e-4) / (1 / book.terms.tick_size)
    return price
