"""Small strategies whose profit is known."""

import math


def follower(tick, account, orders, side=1.0, size=100.0, threshold=0.6):
    """Holds a position towards the book's thinner side, or against it, by crossing the spread."""
    imbalance = (tick.bid_size - tick.ask_size) / (tick.bid_size + tick.ask_size)
    wanted = math.copysign(size, side * imbalance) if abs(imbalance) > threshold else account.inventory
    if wanted != account.inventory and not account.pending:
        orders.market(wanted - account.inventory)


def at_random(tick, account, orders, key=0):
    """Its position is a hash of the time and its key."""
    wanted = (math.sin(12.9898 * (tick.time + 1) + 78.233 * key) * 43_758.5453) % 2 - 1
    orders.rate(wanted - account.inventory)
