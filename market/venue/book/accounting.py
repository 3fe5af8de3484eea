"""What a match does to the ledgers, and what the limits leave room for beside resting orders."""

from market.support.numerics.jit import Record, formula, routine
from market.venue.book.levels import whole_lots, without_rounding
from market.venue.ledger import (
    charge_holding,
    maker_fee,
    note_event,
    settle_fill,
    settle_transient,
    taker_fee,
)
from market.venue.limits import participation_room, room, room_at_price
from market.venue.state import MADE, ExchangeState


@formula
def hold_until(venue: Record, ledger: Record, time: float) -> None:
    """Charge the running penalty and let impact decay, up to a time no later than the coming tick."""
    if time > ledger.time:
        if venue.transient:
            settle_transient(venue, ledger, time - ledger.time, 0.0, 0.0)
        share = min((time - ledger.time) / (venue.next_time - ledger.time), 1.0) if venue.has_target else 0.0
        charge_holding(venue, ledger, time, ledger.target + share * (venue.next_target - ledger.target), 0.0)


@routine
def settle_match(
    book: ExchangeState,
    kind: int,
    agent: int,
    order: int,
    time: float,
    q: float,
    price: float,
    since: float,
    net: float,
) -> None:
    """`net` is what all agents together bought: q, or 0 where two of them traded with each other."""
    venue, ledger = book.venue, book.ledgers[agent]
    hold_until(venue, ledger, time)
    fee = maker_fee(venue, price) if kind == MADE else taker_fee(venue, price)
    paid = settle_fill(ledger, q, price, venue.price, 0.0, venue.permanent * net, fee)
    if venue.transient:
        paid += settle_transient(venue, ledger, 0.0, q, net)
    book.traders[agent].turnover += abs(q * price)
    ledger.inventory = without_rounding(venue, ledger.inventory)
    ledger.largest_position = max(ledger.largest_position, abs(ledger.inventory))
    for other in range(len(book.ledgers) if venue.shared else 0):
        shared = book.ledgers[other]
        hold_until(venue, shared, time)
        shared.permanent_move, shared.displacement = ledger.permanent_move, ledger.displacement
    note_event(book, kind, agent, order, time, q, price, paid, since)


@formula
def within_limit_price(
    book: ExchangeState, agent: int, side: int, price: float, size: float, lot: float, time: float
) -> float:
    """The part of `size` that the limit price lets the agent trade at this price of the book."""
    if not book.venue.has_limit_price:
        return size
    hold_until(book.venue, book.ledgers[agent], time)
    return min(size, whole_lots(room_at_price(book.venue, book.ledgers[agent], side, price, 0.0), lot))


@routine
def spare_room(book: ExchangeState, agent: int, side: int) -> float:
    """What is left of `room` if all the agent's resting orders fill. It is negative if they no longer fit."""
    venue, ledger, trader = book.venue, book.ledgers[agent], book.traders[agent]
    on_this_side: float = trader.resting_buys if side > 0 else trader.resting_sells
    on_both: float = trader.resting_buys + trader.resting_sells
    return min(room(venue, ledger, side) - on_this_side, participation_room(venue, ledger) - on_both)
