"""What the market tells an agent. Each is a frozen copy, so an agent can change nothing through it."""

from msgspec import Struct


class Tick(Struct, frozen=True, gc=False):
    """The market at one moment.

    `price` is the mid with permanent impact, `base_price` the mid without it. `ups` and `downs`
    count the jumps since the last tick. `volume` is what the market traded since then, and `flow`
    what was bought less what was sold. They and the two sizes are 0 where the data lacks them.
    """

    time: float
    time_left: float
    price: float
    base_price: float
    bid: float
    ask: float
    ups: int
    downs: int
    bid_size: float = 0.0
    ask_size: float = 0.0
    volume: float = 0.0
    flow: float = 0.0


class Account(Struct, frozen=True, gc=False):
    """An agent's position, and the rate in force in shares per time unit (positive buys)."""

    inventory: float
    cash: float
    rate: float


class Fill(Struct, frozen=True, gc=False):
    """What was traded at one rate over the `duration` that ended at `time`.

    `quantity` is positive for a purchase. `price` is per share, with impact, spread and fee.
    """

    time: float
    duration: float
    quantity: float
    price: float
