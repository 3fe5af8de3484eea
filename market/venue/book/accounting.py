"""What a match does to the ledgers, and what the limits leave room for beside resting orders."""

from market.support.numerics.jit import formula, routine
from market.venue.book.levels import whole_lots, without_rounding
from market.venue.ledger import (
    charge_holding,
    maker_fee,
    note_event,
    settle_fill,
    settle_transient,
    taker_fee,
)
from market.venue.limits import agents_target, participation_room, room, room_at_price
from market.venue.state import MADE, ExchangeState, Ledger


@formula
def hold_until(book: ExchangeState, ledger: Ledger, time: float) -> None:
    """Charge the running penalty and let impact decay, up to a time no later than the coming tick."""
    terms = book.terms
    if time > ledger.time:
        if terms.transient:
            settle_transient(terms, ledger, time - ledger.time, 0.0, 0.0)
        target = ledger.target
        if terms.has_target:
            share = min((time - ledger.time) / (book.matcher.next_time - ledger.time), 1.0)
            target += share * (agents_target(terms, ledger, book.matcher.next_target) - target)
        charge_holding(terms, ledger, time, target, 0.0)


@formula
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
    terms, ledger = book.terms, book.ledgers[agent]
    hold_until(book, ledger, time)
    fee = maker_fee(terms, price) if kind == MADE else taker_fee(terms, price)
    paid = settle_fill(ledger, q, price, book.market.price, 0.0, terms.permanent * net, fee)
    if terms.reacts:  # its prices hold the impact, so the displacement is only the model's estimate of it
        ledger.displacement += terms.transient * net
    elif terms.transient:
        paid += settle_transient(terms, ledger, 0.0, q, net)
    book.totals[agent].turnover += abs(q * price)
    ledger.inventory = without_rounding(terms, ledger.inventory)
    ledger.largest_position = max(ledger.largest_position, abs(ledger.inventory))
    if terms.shared:
        for other in range(len(book.ledgers)):
            shared = book.ledgers[other]
            hold_until(book, shared, time)
            shared.permanent_move, shared.displacement = ledger.permanent_move, ledger.displacement
    note_event(book, kind, agent, order, time, q, price, paid, since)


@formula
def within_limit_price(
    book: ExchangeState, agent: int, side: int, price: float, size: float, lot: float, time: float
) -> float:
    """The part of `size` that the limit price lets the agent trade at this price of the book."""
    if not book.terms.has_limit_price:
        return size
    hold_until(book, book.ledgers[agent], time)
    return min(size, whole_lots(room_at_price(book.terms, book.ledgers[agent], side, price, 0.0), lot))


@routine
def spare_room(book: ExchangeState, agent: int, side: int) -> float:
    """What is left of `room` if all the agent's resting orders fill. It is negative if they no longer fit."""
    ledger, totals = book.ledgers[agent], book.totals[agent]
    on_this_side = totals.resting_buys if side > 0 else totals.resting_sells
    on_both = totals.resting_buys + totals.resting_sells
    for_both = participation_room(book.terms, book.market, ledger) - on_both
    return min(room(book.terms, book.market, ledger, side) - on_this_side, for_both)
