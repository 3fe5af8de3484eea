"""What trades, the passing of time and moves of the price do to a ledger and its market."""

import math
from typing import Any

import numpy as np

from market.support.numerics.jit import Floats, formula
from market.ticks.prices import value_at
from market.venue.exchange_terms import ExchangeTerms
from market.venue.reactive.market import ReactiveMarket
from market.venue.schedule import target_corners
from market.venue.state import ExchangeState, Ledger, MarketState
from market.venue.terms import Objective
from market.venue.trade_log import TradeLog, has_room_for_trades

MOST_FILLS_APART = 1000  # that one book gives, price by price; after those, an order's prices make one fill


@formula
def taker_fee(terms: ExchangeTerms, price: float) -> float:
    """The fee on a share that trades at once at this price."""
    return terms.fee + terms.fee_share * abs(price)


@formula
def maker_fee(terms: ExchangeTerms, price: float) -> float:
    return terms.maker_fee + terms.maker_fee_share * abs(price)


@formula
def settle_fill(
    ledger: Ledger, q: float, price: float, base_price: float, temporary: float, push: float, fee: float
) -> float:
    """cash −= q (price + permanent move + push/2 + temporary) + |q| fee. Returns what each share cost.

    `price` is as quoted or matched, and `push` is the permanent impact of the fill.
    """
    permanent = ledger.permanent_move + push * 0.5
    paid = price + permanent + temporary + math.copysign(1.0, q) * fee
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
def settle_transient(terms: ExchangeTerms, ledger: Ledger, span: float, q: float, net: float) -> float:
    """Let dY = −ρY dt + λν dt over `span`, and charge q shares the mean of Y. Returns that mean.

    `net` is ν·span, for everyone in a shared market. With a span of 0 the mean is Y + λ·net/2, as on a book.
    """
    x, lift = terms.resilience * span, terms.transient * net
    # (x − 1 + exp(−x))/x², whose digits cancel where x is small
    series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040)))))
    ramp = series if x < 0.02 else (x + math.expm1(-x)) / (x * x)
    mean_decay = 1 - x * ramp
    paid = ledger.displacement * mean_decay + lift * ramp
    ledger.displacement += (lift - x * ledger.displacement) * mean_decay
    ledger.cash -= q * paid
    ledger.transient += q * paid
    return paid


@formula
def charge_holding(terms: ExchangeTerms, ledger: Ledger, time: float, target: float, q: float) -> None:
    """penalty += φΔ (G² + Gg + g²/3), up to `time`, while q fills evenly and the target moves to `target`.

    G is the inventory less its target, and changes by g.
    """
    gap, change = ledger.inventory - ledger.target, q - (target - ledger.target)
    mean_square = gap * gap + gap * change + change * change * (1 / 3)
    ledger.running_penalty += terms.running_penalty * (time - ledger.time) * mean_square
    ledger.gap_area += (time - ledger.time) * (gap + change * 0.5)
    ledger.time, ledger.target = time, target


@formula
def quoted_mid(ledger: Any, price: Any) -> Any:
    """S = F + β(Q − N) + Y."""
    return price + ledger["permanent_move"] + ledger["displacement"]


@formula
def mark(ledger: Ledger, old_price: float, price: float) -> None:
    mid = quoted_mid(ledger, price)
    ledger.price_moves += ledger.inventory * (price - old_price)
    ledger.lowest_mid = mid if mid < ledger.lowest_mid else ledger.lowest_mid


@formula
def mark_to_market(ledger: Any, price: Any) -> Any:
    """Cash, and the inventory at its mid without Y, so that no agent can mark up its own position."""
    return ledger["cash"] + ledger["inventory"] * (price + ledger["permanent_move"])


@formula
def remove_own_markup(terms: ExchangeTerms, ledger: Ledger) -> None:
    """For a position that could not be closed: take out of its mid what the agent's own trades added.

    Closing would have given that back. Impact that lowers its value, as on an unfinished order, stays a cost.
    """
    own_impact = terms.permanent * (ledger.inventory - terms.order)
    if own_impact * ledger.inventory > 0:
        ledger.permanent_move -= own_impact


@formula
def objective_of(ledger: Any, price: Any, alpha: float) -> Any:
    """cash + Q (S − αQ) − the running penalty."""
    return mark_to_market(ledger, price) - alpha * ledger["inventory"] ** 2 - ledger["running_penalty"]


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
    traffic = exchange.gateway.traffic
    event = exchange.gateway.events[traffic.events]
    event.kind, event.agent, event.id, event.time = kind, agent, order, time
    event.quantity, event.price, event.since = quantity, price, since
    event.paid, event.base_price, event.instrument = paid, exchange.market.price, exchange.cursor.instrument
    traffic.events += 1


@formula
def most_events_at_once(exchange: ExchangeState) -> int:
    """All that one order, trade, update or auction can cause."""
    of_the_book = 4 * exchange.matcher.resting + exchange.source.levels + MOST_FILLS_APART
    of_the_auction = 2 * exchange.cursor.queued
    return of_the_book + of_the_auction + 2 * len(exchange.ledgers) + 8


@formula
def has_room_for_events(exchange: ExchangeState) -> bool:
    coming, gateway = most_events_at_once(exchange), exchange.gateway
    has_room = gateway.traffic.events + coming <= len(gateway.events)
    return has_room and _has_tape(exchange.reactive, gateway.trades, coming)


@formula
def _has_tape(reactive: ReactiveMarket | None, trades: TradeLog, rows: int) -> bool:
    if reactive is None:
        return True
    has_room = not len(reactive.tape) or reactive.place.taped + rows <= len(reactive.tape)
    return has_room and has_room_for_trades(trades, rows)


def target_curve(objective: Objective, horizon: float) -> Floats:
    """The target's corners as a row of times over a row of shares, which is how `value_at` takes them."""
    return np.array(target_corners(objective, horizon)).T.copy()


@formula
def target_at(exchange: ExchangeState, time: float) -> float:
    return value_at(exchange.target, time) if exchange.terms.has_target else 0.0


@formula
def move_market(market: MarketState, time: float, price: float) -> None:
    if market.in_gap:
        market.after_gap = True
    else:
        market.open_time += time - market.time
        market.price_area += (time - market.time) * market.price
    market.time, market.price = time, price
