"""The closing auction, on either venue. Its orders wait in the exchange's queue, and are never due."""

import math

from market.support.errors import LARGEST_NUMBER
from market.support.numerics.jit import formula, routine
from market.venue import order_kinds as kinds
from market.venue.book import reasons
from market.venue.book.arrivals import ACCEPTED, count_order
from market.venue.book.levels import whole_lots
from market.venue.ledger import mark, note_event, remove_own_markup, settle_fill, taker_fee, target_at
from market.venue.limits import agents_target, hard_room
from market.venue.queue import DROPPED, rebuild_queue, requeue
from market.venue.state import CANCELLED, IN_AUCTION, ExchangeState, Ledger, Sent

IMPACT_POWER = 0.6  # Almgren, Thum, Hauptmann and Li (2005)
_ROUNDING = 1e-9
_BISECTIONS = 60


@routine
def hold_for_close(exchange: ExchangeState, sent: Sent, time: float) -> None:
    """Take in an order at the close, as far as the limits on the position leave room for it."""
    ledger, totals, side = exchange.ledgers[sent.agent], exchange.totals[sent.agent], _side(sent.quantity)
    count_order(exchange, sent)
    reason = _refusal(exchange, sent)
    if reason != ACCEPTED:
        _note(exchange, reason, sent, sent.quantity, time)
        return
    terms, resting = exchange.terms, totals.resting_buys if side > 0 else totals.resting_sells
    room = (0.0 if terms.one_way else terms.max_position) - side * (ledger.inventory + ledger.at_close)
    size = min(abs(sent.quantity), max(room - resting, 0.0))
    if size < (1 - _ROUNDING) * abs(sent.quantity):
        _note(exchange, reasons.PAST_A_LIMIT, sent, sent.quantity - side * size, time)
    if size:
        sent.quantity, sent.due = side * size, math.inf
        _commit(exchange, sent.agent, sent.quantity, 1)
        requeue(exchange, sent)


@formula
def _refusal(exchange: ExchangeState, sent: Sent) -> int:
    if sent.instrument == kinds.UNKNOWN:
        return reasons.NO_SUCH_INSTRUMENT
    if exchange.terms.watch_only:
        return reasons.WATCH_ONLY
    if exchange.gateway.traders[sent.agent].stopped:
        return reasons.STOPPED
    if not abs(sent.quantity) <= LARGEST_NUMBER:
        return reasons.NOT_FINITE
    if not sent.quantity:
        return reasons.UNDER_A_LOT
    if not exchange.auction.volume:
        return reasons.NO_AUCTION
    if sent.due >= exchange.auction.time:
        return reasons.AFTER_THE_AUCTION
    if sent.quantity * exchange.ledgers[sent.agent].at_close < 0:
        return reasons.SELF_TRADE
    is_full = exchange.totals[sent.agent].at_close >= reasons.MOST_RESTING
    return reasons.TOO_MANY_RESTING if is_full else ACCEPTED


@formula
def is_withdrawal(exchange: ExchangeState, sent: Sent) -> bool:
    """Whether it may take orders out of the auction."""
    is_in_time = sent.due < exchange.auction.time and sent.instrument != kinds.UNKNOWN
    return bool(is_in_time and sent.kind in (kinds.CANCEL, kinds.CANCEL_ALL, kinds.SUSPEND))


@routine
def withdraw_from_close(exchange: ExchangeState, agent: int, order: int, kind: int, time: float) -> None:
    """Remove the agent's order with this id, or all of them for `NO_ID`. `kind` is that of the request."""
    if not exchange.totals[agent].at_close:
        return
    for place in range(exchange.cursor.queued):
        held = exchange.queue[place]
        if held.due == math.inf and held.agent == agent and order in (kinds.NO_ID, held.id):
            _note(
                exchange, reasons.STOPPED if kind == kinds.SUSPEND else CANCELLED, held, held.quantity, time
            )
            _commit(exchange, agent, -held.quantity, -1)
            held.due = DROPPED
    rebuild_queue(exchange)


@formula
def _commit(exchange: ExchangeState, agent: int, quantity: float, orders: int) -> None:
    ledger, totals = exchange.ledgers[agent], exchange.totals[agent]
    totals.at_close += orders
    ledger.at_close = ledger.at_close + quantity if totals.at_close else 0.0
    ledger.target = agents_target(exchange.terms, ledger, target_at(exchange, ledger.time))
    exchange.gateway.traffic.orders_changed = True


@formula
def is_auction_due(exchange: ExchangeState) -> bool:
    """One that comes after the horizon is held at the last tick, since nothing else trades until then."""
    auction, market = exchange.auction, exchange.market
    return bool(
        auction.volume and market.time >= min(auction.time, exchange.terms.horizon) and not market.has_closed
    )


@routine
def hold_auction(exchange: ExchangeState) -> None:
    """Fill each agent's orders at one price: the recorded one, plus its impact."""
    auction, market, terms, ledgers = exchange.auction, exchange.market, exchange.terms, exchange.ledgers
    market.has_closed, market.volume = True, market.volume + auction.unseen_volume
    if auction.ends_run:
        for agent in range(len(ledgers)):
            mark(ledgers[agent], market.price, auction.price)
        market.price = auction.price
    net = _allocate(exchange)
    for agent in range(len(ledgers)):
        quantity = exchange.totals[agent].auction_fill
        paid = _settle(exchange, agent, quantity, net if terms.shared else quantity)
        if exchange.totals[agent].at_close:
            _fill_orders(exchange, agent, abs(quantity), paid)
            if terms.must_end_flat and market.time >= terms.horizon:
                remove_own_markup(terms, ledgers[agent])
    rebuild_queue(exchange)


@formula
def _allocate(exchange: ExchangeState) -> float:
    """Set what each agent fills, and return the sum. In a shared market, a side shares its cap pro rata."""
    terms, ledgers = exchange.terms, exchange.ledgers
    bought = sold = net = 0.0
    for agent in range(len(ledgers)):
        bought, sold = bought + max(ledgers[agent].at_close, 0.0), sold - min(ledgers[agent].at_close, 0.0)
    for agent in range(len(ledgers)):
        ledger, totals = ledgers[agent], exchange.totals[agent]
        side, wanted, ledger.at_close = _side(ledger.at_close), abs(ledger.at_close), 0.0
        cap = exchange.auction.max_share * exchange.auction.volume
        if terms.shared and wanted:
            cap *= wanted / (bought if side > 0 else sold)
        size = min(wanted, cap, hard_room(terms, exchange.market, ledger, side))
        size = _within_limit_price(exchange, ledger, side, size)
        is_whole = size >= (1 - _ROUNDING) * wanted
        totals.auction_fill = side * (wanted if is_whole else whole_lots(size, terms.lot))
        totals.auction_cut = 0 if is_whole else reasons.AUCTION_CAP if size == cap else reasons.PAST_A_LIMIT
        net += totals.auction_fill
    return net


@formula
def _impact(exchange: ExchangeState, net: float) -> float:
    """k (|net| / V)^0.6 with the sign of `net`, where V is the auction's usual volume."""
    auction = exchange.auction
    return math.copysign(auction.impact * (abs(net) / auction.usual_volume) ** IMPACT_POWER, net)


@formula
def _displacement_left(exchange: ExchangeState, ledger: Ledger, side: int) -> float:
    """What is left of earlier trades' transient impact. It never favours the order, or it could be pumped."""
    wait = max(exchange.auction.time - exchange.market.time, 0.0)
    return side * max(side * ledger.displacement, 0.0) * math.exp(-exchange.terms.resilience * wait)


@formula
def _within_limit_price(exchange: ExchangeState, ledger: Ledger, side: int, size: float) -> float:
    terms = exchange.terms
    if not terms.has_limit_price:
        return size
    moved = ledger.permanent_move + _displacement_left(exchange, ledger, side)
    slack, low, high, tried = side * (terms.limit_price - exchange.auction.price - moved), 0.0, size, size
    for _ in range(_BISECTIONS):
        if _impact(exchange, terms.crowd * tried) + terms.permanent * terms.crowd * tried / 2 <= slack:
            low = tried
        else:
            high = tried
        tried = (low + high) / 2
    return low


@formula
def _settle(exchange: ExchangeState, agent: int, q: float, net: float) -> float:
    """Returns what each share cost. It pays no spread: any gap from the last mid is a price move."""
    terms, ledger, price = exchange.terms, exchange.ledgers[agent], exchange.auction.price
    held, displaced = ledger.inventory, _displacement_left(exchange, ledger, _side(q))
    impact, fee = _impact(exchange, net), taker_fee(terms, price)
    paid = settle_fill(ledger, q, price, price, impact, terms.permanent * net, fee)
    ledger.cash -= q * displaced
    ledger.transient += q * displaced
    ledger.price_moves += q * (exchange.market.price - price)
    if abs(ledger.inventory) <= _ROUNDING * abs(held):
        ledger.inventory = 0.0
    ledger.largest_position = max(ledger.largest_position, abs(ledger.inventory))
    exchange.totals[agent].turnover += abs(q * price)
    return paid + displaced


@formula
def _fill_orders(exchange: ExchangeState, agent: int, left: float, paid: float) -> None:
    """Share out the agent's fill among its orders, in the order of sending."""
    totals, time = exchange.totals[agent], max(exchange.auction.time, exchange.market.time)
    while totals.at_close:
        first = -1
        for place in range(exchange.cursor.queued):
            other = exchange.queue[place]
            is_first = first < 0 or other.number < exchange.queue[first].number
            if other.due == math.inf and other.agent == agent and is_first:
                first = place
        held = exchange.queue[first]
        size = min(abs(held.quantity), left) if totals.auction_cut else abs(held.quantity)
        filled, left = _side(held.quantity) * size, left - size
        if size:
            note_event(
                exchange, IN_AUCTION, agent, held.id, time, filled, exchange.auction.price, paid, math.nan
            )
        if filled != held.quantity:
            _note(exchange, totals.auction_cut, held, held.quantity - filled, time)
        held.due, totals.at_close = DROPPED, totals.at_close - 1
    exchange.gateway.traffic.orders_changed = True


@formula
def _side(quantity: float) -> int:
    return 1 if quantity > 0 else -1


@formula
def _note(exchange: ExchangeState, kind: int, sent: Sent, quantity: float, time: float) -> None:
    note_event(exchange, kind, sent.agent, sent.id, time, quantity, 0.0, math.nan, math.nan)
