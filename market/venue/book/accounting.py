"""What a match does to a ledger, what the limits leave room for, and the record of events."""

import math

from market.support.numerics.jit import Record, formula, routine
from market.venue.book.state import MADE, Book
from market.venue.exchange import fill


@routine
def note_event(
    book: Book, kind: int, agent: int, order: int, time: float, quantity: float, price: float, since: float
) -> None:
    venue = book.venues[0]
    event = book.events[venue.events]
    event.kind, event.agent, event.id, event.time = kind, agent, order, time
    event.quantity, event.price, event.since = quantity, price, since
    event.paid, event.base_price = math.nan, venue.price
    venue.events += 1


@formula
def hold_until(venue: Record, ledger: Record, time: float) -> None:
    """Charge the running penalty up to `time`, which is no later than the coming tick."""
    if time > ledger.time:
        share = min((time - ledger.time) / (venue.next_time - ledger.time), 1.0)
        target = ledger.target + share * (venue.next_target - ledger.target)
        fill(venue, ledger, time - ledger.time, venue.price, target, 0.0, 0.0)
        ledger.time = time


@routine
def settle_match(
    book: Book,
    kind: int,
    agent: int,
    order: int,
    time: float,
    q: float,
    price: float,
    since: float,
    net: float,
) -> None:
    """cash −= q (price + displacement + β·net/2) + |q| fee.

    `net` is what all agents together bought: q, or 0 where two of them traded with each other.
    """
    venue, ledger = book.venues[0], book.ledgers[agent]
    hold_until(venue, ledger, time)
    push, fee = venue.permanent * net, venue.maker_fee if kind == MADE else venue.fee
    permanent = ledger.displacement + push * 0.5
    paid = price + permanent + (fee if q > 0 else -fee)
    ledger.inventory = ledger.inventory + q if abs(ledger.inventory + q) > venue.same_size else 0.0
    ledger.largest_position = max(ledger.largest_position, abs(ledger.inventory))
    ledger.traded += abs(q)
    ledger.cash -= q * paid
    ledger.permanent += q * permanent
    ledger.spread += q * (price - venue.price)
    ledger.fees += abs(q) * fee
    for moved in range(len(book.ledgers)) if venue.shared else range(agent, agent + 1):
        book.ledgers[moved].displacement += push
    note_event(book, kind, agent, order, time, q, price, since)
    book.events[venue.events - 1].paid = paid


@formula
def hard_room(venue: Record, ledger: Record, side: int) -> float:
    """The most that `one_way` and `max_participation` let an agent buy (side +1) or sell (−1)."""
    room: float = max(-side * ledger.inventory, 0.0) if venue.one_way else math.inf
    return min(room, _participation_room(venue, ledger))


@formula
def _participation_room(venue: Record, ledger: Record) -> float:
    room: float = max(venue.max_participation * venue.volume - ledger.traded, 0.0)
    return room if venue.max_participation < math.inf else math.inf


@formula
def room(venue: Record, ledger: Record, side: int) -> float:
    """The same, and within the band."""
    return min(
        hard_room(venue, ledger, side), max(venue.band + side * (ledger.target - ledger.inventory), 0.0)
    )


@routine
def spare_room(book: Book, agent: int, side: int) -> float:
    """What is left of `room` if all the agent's resting orders fill. It is negative if they no longer fit."""
    venue, ledger, trader = book.venues[0], book.ledgers[agent], book.traders[agent]
    on_this_side: float = trader.resting_buys if side > 0 else trader.resting_sells
    on_both: float = trader.resting_buys + trader.resting_sells
    return min(room(venue, ledger, side) - on_this_side, _participation_room(venue, ledger) - on_both)
