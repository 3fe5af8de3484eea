"""The exchange's limits on what an agent may trade. A side is +1 for buying and −1 for selling."""

import math

from market.support.numerics.jit import formula, routine
from market.venue.exchange_terms import ExchangeTerms
from market.venue.state import Ledger, MarketState

CATCH_UP = 6  # times the order's mean rate: about that at which the most urgent order starts


@formula
def participation_room(terms: ExchangeTerms, market: MarketState, ledger: Ledger) -> float:
    room = max(terms.max_participation * market.volume - ledger.traded, 0.0)
    return room if terms.max_participation < math.inf else math.inf


@formula
def open_position(ledger: Ledger) -> float:
    """The part of the position that its orders at the close do not cover."""
    held = ledger.inventory
    if not ledger.at_close:
        return held
    return min(max(held + ledger.at_close, min(held, 0.0)), max(held, 0.0))


@formula
def agents_target(terms: ExchangeTerms, ledger: Ledger, target: float) -> float:
    """Shares that are sent to the close leave the schedule, which then applies to the rest of the order."""
    if not ledger.at_close or not terms.has_target or not terms.order:
        return target
    return target + min(max(-ledger.at_close / terms.order, 0.0), 1.0) * (terms.order - target)


@formula
def hard_room(terms: ExchangeTerms, market: MarketState, ledger: Ledger, side: int) -> float:
    """The most that `one_way`, `max_position` and `max_participation` let an agent trade on this side."""
    committed = side * ledger.inventory + max(side * ledger.at_close, 0.0)
    room = max((0.0 if terms.one_way else terms.max_position) - committed, 0.0)
    return min(room, participation_room(terms, market, ledger))


@formula
def room_at_price(
    terms: ExchangeTerms, ledger: Ledger, side: int, price: float, further_impact: float
) -> float:
    """The most that can trade at this quoted price before its impact takes it past the limit price.

    Each share adds half its permanent and transient impact to the mean price, and `further_impact` besides.
    """
    if not terms.has_limit_price:
        return math.inf
    if terms.reacts:  # nothing is charged on top of its prices
        return math.inf if side * (terms.limit_price - price) >= -terms.same_price else 0.0
    moved = max(side * ledger.permanent_move, 0.0) + max(side * ledger.displacement, 0.0)
    slack = side * (terms.limit_price - price) - moved
    impact = (terms.permanent + terms.transient) / 2 + further_impact
    if slack < -terms.same_price:
        return 0.0
    return max(slack, 0.0) / impact if impact else math.inf


@formula
def room(terms: ExchangeTerms, market: MarketState, ledger: Ledger, side: int) -> float:
    """The most that it may trade at once on this side, within the band too."""
    within_band = max(terms.band + side * (ledger.target - ledger.inventory), 0.0)
    return min(hard_room(terms, market, ledger, side), within_band)


@formula
def most_after_a_gap(terms: ExchangeTerms, market: MarketState, span: float) -> float:
    """The most that is traded in `span`, or all that a late gap held back would go at once, at any price."""
    most = CATCH_UP * abs(terms.order) * span / terms.horizon
    return most if market.after_gap else math.inf


@routine
def allowed_quantity(
    terms: ExchangeTerms,
    market: MarketState,
    ledger: Ledger,
    wanted: float,
    time: float,
    price: float,
    target: float,
) -> float:
    """What a rate fills at this base price from the ledger's time to `time`, when the target is `target`."""
    if market.in_gap:
        return 0.0
    held = ledger.inventory
    if terms.band < math.inf and ledger.time < terms.closing_time:
        # A data gap or thin volume can leave an agent outside the band. Forcing it back at once would cost
        # without limit, so the excess need only close evenly by the horizon.
        excess = max(abs(held - ledger.target) - terms.band, 0.0)
        reach = terms.band + excess * (terms.horizon - time) / (terms.horizon - ledger.time)
        wanted = min(max(wanted, target - reach - held), target + reach - held)
    side, span = 1 if wanted > 0 else -1, time - ledger.time
    at_price = room_at_price(terms, ledger, side, price + side * market.half_spread, terms.temporary / span)
    most = min(most_after_a_gap(terms, market, span), hard_room(terms, market, ledger, side))
    return side * min(abs(wanted), most, at_price / terms.crowd)
