"""Stop orders. The exchange holds each in its queue of orders on their way, as one that is not yet due."""

from market.support.errors import LARGEST_NUMBER
from market.support.numerics.jit import formula, routine
from market.venue.book.arrivals import ACCEPTED, expire_unarrived, refusal
from market.venue.book.levels import is_crossed, level_of, whole_lots
from market.venue.book.reasons import IN_A_GAP, MOST_RESTING, NOT_FINITE, TOO_MANY_RESTING
from market.venue.order_kinds import ABSENT, LIMIT, MARKET, NO_ID, STOP, UNKNOWN
from market.venue.queue import DROPPED, rebuild_queue, requeue
from market.venue.state import ExchangeState, Sent

_HELD = 1e300  # in place of the time at which it is due, so that it expires at the horizon with the rest


@routine
def hold_stop(book: ExchangeState, sent: Sent, time: float) -> bool:
    """Take a stop that is due. Returns False if it is to go on to the book, as a market or a limit order.

    One that the book would refuse goes on at once, so that its agent does not rely on it.
    """
    limit = sent.price
    sent.kind, sent.price = (MARKET, 0.0) if limit == ABSENT else (LIMIT, limit)
    if not abs(sent.trigger) <= LARGEST_NUMBER:
        expire_unarrived(book, sent, NOT_FINITE, time)
        return True
    reason = refusal(book, sent, 1, whole_lots(abs(sent.quantity), book.terms.lot), -1)
    if sent.instrument == UNKNOWN or book.terms.watch_only or reason not in (ACCEPTED, IN_A_GAP):
        return False
    if reason == ACCEPTED and _is_triggered(book, sent):
        return False
    held = 0
    for place in range(book.cursor.queued):
        held += book.queue[place].due == _HELD and book.queue[place].agent == sent.agent
    if held >= MOST_RESTING:
        expire_unarrived(book, sent, TOO_MANY_RESTING, time)
        return True
    sent.kind, sent.price, book.matcher.has_stops = STOP, limit, True
    ends_gap = reason == IN_A_GAP and time >= book.matcher.next_time and _is_triggered(book, sent)
    sent.due = _when_it_can_fill(book, time) if ends_gap else _HELD
    requeue(book, sent)
    return True


@routine
def trigger_stops(book: ExchangeState, time: float) -> None:
    """Make those due that a new book has triggered."""
    book.matcher.has_stops, has_triggered = False, False
    for place in range(book.cursor.queued):
        stop = book.queue[place]
        if stop.due == _HELD and _is_triggered(book, stop):
            stop.due, has_triggered = _when_it_can_fill(book, time), True
        book.matcher.has_stops |= stop.kind == STOP
    if has_triggered:
        rebuild_queue(book)


@routine
def remove_stops(book: ExchangeState, agent: int, order: int, kind: int, time: float) -> None:
    """Remove the agent's held stop with this id, or all of them for `NO_ID`. `kind` is that of the event."""
    for place in range(book.cursor.queued):
        stop = book.queue[place]
        if stop.due == _HELD and stop.agent == agent and order in (NO_ID, stop.id):
            expire_unarrived(book, stop, kind, time)
            stop.due = DROPPED
    rebuild_queue(book)


@formula
def _when_it_can_fill(book: ExchangeState, time: float) -> float:
    """Nothing fills in a data gap, so the quote that ends one fills a stop just after its own time."""
    return time + 2 * book.terms.same_time if book.market.in_gap else time


@formula
def _is_triggered(book: ExchangeState, stop: Sent) -> bool:
    """Whether the quote that it would trade against has reached its trigger."""
    side = 1 if stop.quantity > 0 else -1
    price, size = level_of(book, -side, 0)
    return bool(size > 0 and side * (price - stop.trigger) >= -book.terms.same_price and not is_crossed(book))
