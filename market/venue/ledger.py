"""What trades, the passing of time and moves of the price do to a ledger."""

import math
from typing import Any

from market.support.numerics.jit import Record, formula
from market.venue.state import ExchangeState

MOST_FILLS_APART = 1000  # that one book gives, price by price; after those, an order's prices make one fill


@formula
def taker_fee(venue: Record, price: float) -> float:
    """The fee on a share that trades at once at this price."""
    fee: float = venue.fee + venue.fee_share * abs(price)
    return fee


@formula
def maker_fee(venue: Record, price: float) -> float:
    fee: float = venue.maker_fee + venue.maker_fee_share * abs(price)
    return fee


@formula
def settle_fill(
    ledger: Record, q: float, price: float, base_price: float, temporary: float, push: float, fee: float
) -> float:
    """cash −= q (price + permanent move + push/2 + temporary) + |q| fee. Returns what each share cost.

    `price` is as quoted or matched, and `push` is the permanent impact of the fill.
    """
    permanent = ledger.permanent_move + push * 0.5
    paid: float = price + permanent + temporary + math.copysign(1.0, q) * fee
    ledger.inventory += q
    ledger.traded += abs(q)
    ledger.cash -= q * paid
    ledger.permanent_move += push
    ledger.temporary += q * temporary
    ledger.permanent += q * permanent
    ledger.spread += q * (price - base_price)
    ledger.fees += abs(q) * fee
    return paid


@formula
def settle_transient(venue: Record, ledger: Record, span: float, q: float, net: float) -> float:
    """Let dY = −ρY dt + λν dt over `span`, and charge q shares the mean of Y. Returns that mean.

    `net` is ν·span, for everyone in a shared market. With a span of 0 the mean is Y + λ·net/2, as on a book.
    """
    x, lift = venue.resilience * span, venue.transient * net
    # (x − 1 + exp(−x))/x², whose digits cancel where x is small
    series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040)))))
    ramp = series if x < 0.02 else (x + math.expm1(-x)) / (x * x)
    mean_decay = 1 - x * ramp
    paid: float = ledger.displacement * mean_decay + lift * ramp
    ledger.displacement += (lift - x * ledger.displacement) * mean_decay
    ledger.cash -= q * paid
    ledger.transient += q * paid
    return paid


@formula
def charge_holding(venue: Record, ledger: Record, time: float, target: float, q: float) -> None:
    """penalty += φΔ (G² + Gg + g²/3), up to `time`, while q fills evenly and the target moves to `target`.

    G is the inventory less its target, and changes by g.
    """
    gap, change = ledger.inventory - ledger.target, q - (target - ledger.target)
    mean_square = gap * gap + gap * change + change * change * (1 / 3)
    ledger.running_penalty += venue.running_penalty * (time - ledger.time) * mean_square
    ledger.gap_area += (time - ledger.time) * (gap + change * 0.5)
    ledger.time, ledger.target = time, target


@formula
def quoted_mid(ledger: Record, price: Any) -> Any:
    """S = F + β(Q − N) + Y."""
    return price + ledger["permanent_move"] + ledger["displacement"]


@formula
def mark(ledger: Record, old_price: float, price: float) -> None:
    mid = quoted_mid(ledger, price)
    ledger.price_moves += ledger.inventory * (price - old_price)
    ledger.lowest_mid = mid if mid < ledger.lowest_mid else ledger.lowest_mid


@formula
def worth(ledger: Record, price: Any) -> Any:
    """Cash, and the inventory at its mid without Y, so that no agent can mark up its own position."""
    return ledger["cash"] + ledger["inventory"] * (price + ledger["permanent_move"])


@formula
def remove_own_markup(venue: Record, ledger: Record) -> None:
    """For a position that could not be closed: take out of its mid what the agent's own trades added.

    Closing would have given that back. Impact that lowers its worth, as on an unfinished order, stays a cost.
    """
    own_impact = venue.permanent * (ledger.inventory - venue.order)
    if own_impact * ledger.inventory > 0:
        ledger.permanent_move -= own_impact


@formula
def objective_of(ledger: Record, price: Any, alpha: float) -> Any:
    """cash + Q (S − αQ) − the running penalty."""
    return worth(ledger, price) - alpha * ledger["inventory"] ** 2 - ledger["running_penalty"]


@formula
def note_event(
    exchange: ExchangeState,
    kind: int,
    agent: int,
    order: int,
    time: float,
    quantity: float,
    price: float,
    paid: float,
    since: float,
) -> None:
    venue = exchange.venue
    event = exchange.events[venue.events]
    event.kind, event.agent, event.id, event.time = kind, agent, order, time
    event.quantity, event.price, event.since = quantity, price, since
    event.paid, event.base_price, event.instrument = paid, venue.price, venue.instrument
    venue.events += 1


@formula
def has_room_for_events(exchange: ExchangeState) -> bool:
    """Whether there is room for all that one order, trade or row can cause."""
    venue = exchange.venue
    most = 4 * venue.resting + venue.levels + 2 * len(exchange.ledgers) + MOST_FILLS_APART + 8
    return bool(venue.events + most <= len(exchange.events))
