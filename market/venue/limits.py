"""The exchange's limits on what an agent may trade. A side is +1 for buying and −1 for selling."""

import math

from market.support.numerics.jit import Record, formula, routine

CATCH_UP = 6  # times the order's mean rate: about that at which the most urgent order starts


@formula
def participation_room(venue: Record, ledger: Record) -> float:
    room: float = max(venue.max_participation * venue.volume - ledger.traded, 0.0)
    return room if venue.max_participation < math.inf else math.inf


@formula
def hard_room(venue: Record, ledger: Record, side: int) -> float:
    """The most that `one_way`, `max_position` and `max_participation` let an agent trade on this side."""
    room: float = max((0.0 if venue.one_way else venue.max_position) - side * ledger.inventory, 0.0)
    return min(room, participation_room(venue, ledger))


@formula
def room_at_price(venue: Record, ledger: Record, side: int, price: float, further_impact: float) -> float:
    """The most that can trade at this quoted price before its impact takes it past the limit price.

    Each share adds half its permanent and transient impact to the mean price, and `further_impact` besides.
    """
    if not venue.has_limit_price:
        return math.inf
    moved = max(side * ledger.permanent_move, 0.0) + max(side * ledger.displacement, 0.0)
    slack: float = side * (venue.limit_price - price) - moved
    impact: float = (venue.permanent + venue.transient) / 2 + further_impact
    if slack < -venue.same_price:
        return 0.0
    return max(slack, 0.0) / impact if impact else math.inf


@formula
def room(venue: Record, ledger: Record, side: int) -> float:
    """The most that it may trade at once on this side, within the band too."""
    within_band = max(venue.band + side * (ledger.target - ledger.inventory), 0.0)
    return min(hard_room(venue, ledger, side), within_band)


@formula
def most_after_a_hole(venue: Record, span: float) -> float:
    """The most that is traded in `span`, or all that a late hole held back would go at once, at any price."""
    most: float = CATCH_UP * abs(venue.order) * span / venue.horizon
    return most if venue.after_hole else math.inf


@routine
def allowed_quantity(
    venue: Record, ledger: Record, wanted: float, time: float, price: float, target: float
) -> float:
    """What a rate fills at this base price from the ledger's time to `time`, when the target is `target`."""
    if venue.in_hole:
        return 0.0
    held: float = ledger.inventory
    if venue.band < math.inf and ledger.time < venue.closing_time:
        # A hole or thin volume can leave an agent outside the band. Forcing it back at once would cost
        # without limit, so the excess need only close evenly by the horizon.
        excess = max(abs(held - ledger.target) - venue.band, 0.0)
        reach = venue.band + excess * (venue.horizon - time) / (venue.horizon - ledger.time)
        wanted = min(max(wanted, target - reach - held), target + reach - held)
    side, span = 1 if wanted > 0 else -1, time - ledger.time
    at_price = room_at_price(venue, ledger, side, price + side * venue.half_spread, venue.temporary / span)
    most: float = min(most_after_a_hole(venue, span), hard_room(venue, ledger, side), at_price / venue.crowd)
    return side * min(abs(wanted), most)
