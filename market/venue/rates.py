"""The formula venue, which turns rates into fills."""

import math

from market.support.numerics.jit import formula, kernel, routine
from market.venue.book.auction import (
    hold_auction,
    hold_for_close,
    is_auction_due,
    is_withdrawal,
    withdraw_from_close,
)
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import (
    charge_holding,
    has_room_for_events,
    mark,
    move_market,
    note_event,
    quoted_mid,
    remove_own_markup,
    settle_fill,
    settle_transient,
    taker_fee,
    target_at,
)
from market.venue.limits import agents_target, allowed_quantity, open_position
from market.venue.order_kinds import AT_CLOSE, NO_ID, RATE
from market.venue.queue import dequeue, next_due
from market.venue.state import BY_FORMULA, ExchangeState, Ledger, MarketState, Sent, Switch

_ROUNDING = 1e-9


@formula
def fill_to_tick(with_orders: Switch, exchange: ExchangeState, tick: int) -> bool:
    """Each delayed rate takes effect at its own time. Returns False if it had to stop for lack of room."""
    terms, market, ticks = exchange.terms, exchange.market, exchange.ticks
    time, market.in_gap = ticks.time[tick], ticks.in_hole[tick] != 0
    if not _take_rates(with_orders, exchange, time - terms.same_time, False):
        return False
    market.volume = ticks.volume[tick]
    advance(with_orders, exchange, 0, len(exchange.ledgers), time, ticks.price[tick])
    if terms.quoted:
        market.half_spread = ticks.half_spread[tick]
    # What is on its way at the horizon may still be in time for the auction.
    _take_rates(with_orders, exchange, time + terms.same_time if time < terms.horizon else math.inf, True)
    if with_orders is not None and is_auction_due(exchange):
        hold_auction(exchange)
    return True


@formula
def _take_rates(with_orders: Switch, exchange: ExchangeState, until: float, at_the_tick: bool) -> bool:
    if with_orders is None:
        return True
    while at_the_tick or _has_room(exchange):
        if next_due(exchange) >= until:
            return True
        sent = dequeue(exchange)
        if sent.kind != RATE:
            _take_order(exchange, sent)
            continue
        if not at_the_tick and exchange.market.time <= sent.due < exchange.terms.closing_time:
            # In a market of its own, one agent's order does not cut the others' fills in two.
            first = 0 if exchange.terms.shared else sent.agent
            stop = len(exchange.ledgers) if exchange.terms.shared else first + 1
            advance(with_orders, exchange, first, stop, sent.due, exchange.market.price)
        set_rate(exchange, sent.agent, 0.0 if exchange.gateway.traders[sent.agent].stopped else sent.quantity)
    return False


@routine
def _take_order(exchange: ExchangeState, sent: Sent) -> None:
    """Without a book, the only orders are those at the close, and their cancellations."""
    terms, now, agent = exchange.terms, exchange.market.time, sent.agent
    time = min(max(sent.due, now), terms.horizon)
    if sent.kind == AT_CLOSE:
        hold_for_close(exchange, sent, time)
    elif is_withdrawal(exchange, sent):
        withdraw_from_close(exchange, agent, sent.id, sent.kind, time)
    if terms.closing_time <= now < terms.horizon:
        close_out(terms, exchange.ledgers[agent], terms.horizon - now)


@formula
def _has_room(exchange: ExchangeState) -> bool:
    return has_room_for_events(exchange) and 2 * exchange.cursor.queued < exchange.gateway.traffic.capacity


@formula
def set_rate(exchange: ExchangeState, agent: int, rate: float) -> None:
    if exchange.market.time < exchange.terms.closing_time:
        exchange.ledgers[agent].rate = rate


@kernel
def advance(
    with_orders: Switch, exchange: ExchangeState, first: int, stop: int, time: float, price: float
) -> None:
    """Fill the rates of these agents up to `time` at the old base price, then move to the new one."""
    terms, market = exchange.terms, exchange.market
    ledgers, scheduled = exchange.ledgers, target_at(exchange, time)
    crowd_rate = 0.0
    if terms.shared:
        for agent in range(first, stop):
            target = agents_target(terms, ledgers[agent], scheduled)
            crowd_rate += next_fill(terms, market, ledgers[agent], time, market.price, target)[1]
    for agent in range(first, stop):
        ledger = ledgers[agent]
        target = agents_target(terms, ledger, scheduled)
        since, (quantity, rate) = ledger.time, next_fill(terms, market, ledger, time, market.price, target)
        rate, span = crowd_rate if terms.shared else rate, time - since
        paid = fill(terms, ledger, time, market.price, market.half_spread, target, quantity, rate)
        if terms.transient:
            paid += settle_transient(terms, ledger, span, quantity, rate * span)
        exchange.totals[agent].turnover += abs(quantity * market.price + abs(quantity) * market.half_spread)
        mark(ledger, market.price, price)
        if time >= terms.closing_time:
            close_out(terms, ledger, terms.horizon - time)
        ledger.largest_position = max(ledger.largest_position, abs(ledger.inventory))
        if with_orders is not None and exchange.gateway.traders[agent].listens and quantity:
            note_event(exchange, BY_FORMULA, agent, NO_ID, time, quantity, market.price, paid, since)
    move_market(market, time, price)


@formula
def next_fill(
    terms: ExchangeTerms, market: MarketState, ledger: Ledger, time: float, price: float, target: float
) -> tuple[float, float]:
    """The quantity that fills up to `time`, and the rate that it amounts to."""
    span = time - ledger.time
    wanted = ledger.rate * span
    if (terms.limited or market.in_gap or market.after_gap) and span > 0:
        quantity = allowed_quantity(terms, market, ledger, wanted, time, price, target)
        if quantity != wanted:
            return quantity, quantity / span
    return wanted, ledger.rate


@formula
def fill(
    terms: ExchangeTerms,
    ledger: Ledger,
    time: float,
    price: float,
    half_spread: float,
    target: float,
    q: float,
    market_rate: float,
) -> float:
    """Fill q = νΔ at S + βq/2 + aν, with the half spread and the fee. Returns what each share cost.

    The impact terms take `market_rate` for ν: the agent's own, or everyone's in a shared market.
    """
    push = terms.permanent * market_rate * (time - ledger.time)
    quoted = price + math.copysign(half_spread, q)
    charge_holding(terms, ledger, time, target, q)
    temporary, fee = terms.temporary * market_rate, taker_fee(terms, quoted)
    return settle_fill(ledger, q, quoted, price, temporary, push, fee)


@formula
def close_out(terms: ExchangeTerms, ledger: Ledger, time_left: float) -> None:
    ledger.rate = (0.0 - open_position(ledger)) / time_left if time_left > 0 else 0.0
    if time_left <= 0 and terms.closing_time < terms.horizon and not ledger.at_close:
        # More than rounding is left only where a limit or a data gap held the closing trade back.
        ledger.inventory = ledger.inventory if abs(ledger.inventory) > _ROUNDING * ledger.traded else 0.0
        remove_own_markup(terms, ledger)


@formula
def show_quotes(exchange: ExchangeState, agent: int, tick: int) -> None:
    ticks, trader, base_price = exchange.ticks, exchange.gateway.traders[agent], exchange.market.price
    trader.price, trader.base_price = quoted_mid(exchange.ledgers[agent], base_price), base_price
    half_spread = exchange.market.half_spread or ticks.half_spread[tick]
    trader.bid, trader.ask = trader.price - half_spread, trader.price + half_spread
    trader.bid_size, trader.ask_size = ticks.bid_size[tick], ticks.ask_size[tick]
