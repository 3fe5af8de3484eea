"""The exchange's limits on what an agent's rate may fill."""

import math

from market.support.numerics.jit import Record, formula

CATCH_UP = 6  # times the order's mean rate: about that at which the most urgent order starts


@formula
def allowed_quantity(venue: Record, ledger: Record, wanted: float, time: float, target: float) -> float:
    """What fills from the ledger's time to `time`, when the target is `target`. Later limits prevail."""
    if venue.in_hole:
        return 0.0
    held: float = ledger.inventory
    quantity = wanted
    if venue.band < math.inf and ledger.time < venue.closing_time:
        # A hole or thin volume can leave an agent outside the band. Forcing it back at once would cost
        # without limit, so the excess need only close evenly by the horizon.
        excess = max(abs(held - ledger.target) - venue.band, 0.0)
        reach = venue.band + excess * (venue.horizon - time) / (venue.horizon - ledger.time)
        quantity = min(max(quantity, target - reach - held), target + reach - held)
    if venue.after_hole:  # or else all that a late hole held back would go in seconds, at any price
        fastest = CATCH_UP * abs(venue.order) * (time - ledger.time) / venue.horizon
        quantity = min(max(quantity, -fastest), fastest)
    if venue.one_way:
        quantity = min(max(quantity, min(-held, 0.0)), max(-held, 0.0))
    if venue.max_participation < math.inf:
        room = max(venue.max_participation * venue.volume - ledger.traded, 0.0)
        quantity = min(max(quantity, -room), room)
    return quantity
