"""What the market tells an agent. Each is a frozen copy, so an agent can change nothing through it."""

from msgspec import Struct


class Tick(Struct, frozen=True, gc=False):
    """The market at one moment, as one agent sees it.

    The two sizes, `volume` and `flow` are 0 where the data lacks them.

    Attributes:
        time: The time since the start, in time units.
        time_left: The time until the horizon, in time units.
        price: The mid price, with permanent impact.
        base_price: The mid price without permanent impact, which no agent affects.
        bid: `price` less the scenario's half spread. Where that is 0 or "quoted", a replay's own is used.
        ask: `price` plus the same half spread.
        ups: The number of up jumps since the last tick.
        downs: The number of down jumps since the last tick.
        bid_size: The shares quoted at the bid.
        ask_size: The shares quoted at the ask.
        volume: The shares that the market traded since the last tick.
        flow: The shares that the market bought less those that it sold since the last tick.
        signals: The value of each signal, in the order of the `signals` of the briefing's model.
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
    signals: tuple[float, ...] = ()


class Account(Struct, frozen=True, gc=False):
    """An agent's position, cash and trading rate at one moment.

    Attributes:
        inventory: The position, in shares. It is negative when short.
        cash: What the agent has received less what it has paid since the start, in currency.
        rate: The rate in force, in shares per time unit (positive buys). Limits may let less than this fill.
    """

    inventory: float
    cash: float
    rate: float


class Fill(Struct, frozen=True, gc=False):
    """What an agent traded at one rate over one stretch of time.

    Attributes:
        time: The end of the stretch, in time units since the start.
        duration: The length of the stretch, in time units.
        quantity: The shares traded, positive for a purchase and negative for a sale.
        price: The price per share, with impact, spread and fee.
    """

    time: float
    duration: float
    quantity: float
    price: float
