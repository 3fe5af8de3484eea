"""Checks a learner's action, and turns one that quotes into orders."""

from contextlib import suppress
from typing import Any

import numpy as np

from market.support.errors import LARGEST_RATE, InputError
from market.support.numerics.jit import Floats, formula
from market.support.numerics.records import Table
from market.venue.order_kinds import AMEND, CANCEL, LIMIT, MARKET
from market.venue.queue import write_order
from market.venue.state import Sent
from simulator.gym.learner import Actions, Learner, Side, View
from simulator.gym.observations import spread_of

ACTION_SIZES = {"rate": 1, "quotes": 5}
MOST_ORDERS = 5  # of one action: a cancellation and a quote on each side, and a market order
_BID_DEPTH, _ASK_DEPTH, _BID_SIZE, _ASK_SIZE, _CROSS = range(5)
_DEEPEST = 3.0  # spreads from the best quote
_PARTS = {
    "rate": "1 number, the rate",
    "quotes": "5 numbers: the depths of the bid and the ask, their sizes, and how much to cross",
}


def checked_actions(given: Any, kind: Actions, count: int, rate_scale: float) -> Floats:
    """Return a row for each of `count` learners. A rate needs no axis of its own, nor does a lone learner."""
    shape = (count, ACTION_SIZES[kind])
    try:
        actions = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{given!r:.80} is not an array of numbers", _cure(kind, count), place="action"
        ) from None
    if actions.shape != shape:
        if actions.size != count * shape[1] or (min(shape) > 1):
            raise InputError(f"has the shape {actions.shape}", _cure(kind, count), place="action")
        actions = actions.reshape(shape)
    largest = abs(actions.item()) if actions.size == 1 else np.abs(actions).max()
    if not largest * (rate_scale if kind == "rate" else 1.0) <= LARGEST_RATE:
        row = int(np.nan_to_num(np.abs(actions), nan=np.inf).max(axis=1).argmax())
        place = f"action {row}" if count > 1 else "action"
        cure = "Give finite numbers of a usual size; a policy that has diverged gives others."
        raise InputError(f"{actions[row].tolist()} cannot be traded", cure, place=place)
    return actions


def checked_rate(given: Any, rate_scale: float) -> float:
    """Return the rate that one action stands for. This is the quick way for a lone learner."""
    with suppress(TypeError, ValueError):
        if abs(rate := float(np.asarray(given).item()) * rate_scale) <= LARGEST_RATE:
            return rate
    return float(checked_actions(given, "rate", 1, rate_scale)[0, 0]) * rate_scale


def _cure(kind: Actions, count: int) -> str:
    rows = (
        f"Give the shape ({count}, {ACTION_SIZES[kind]}), with a row for each environment. "
        if count > 1
        else ""
    )
    return f"{rows}An action is {_PARTS[kind]}."


@formula
def write_quotes(
    learner: Learner, view: View, sides: Table[Side], action: Floats, agent: int, out: Table[Sent]
) -> int:
    """Write the orders that bring its quotes to what the action asks, and that cross. Returns how many."""
    bid, ask = _prices(learner, view, action)
    count = _write_side(learner, view, sides[0], 1, bid, action[_BID_SIZE], agent, out)
    count += _write_side(learner, view, sides[1], -1, ask, action[_ASK_SIZE], agent, out[count:])
    side = 1 if action[_CROSS] > 0 else -1
    crossed = _size(learner, view, side, 2 * abs(action[_CROSS]) - 1)
    if not crossed:
        return count
    view.last_id += 1
    write_order(out[count], view.time, agent, MARKET, side * crossed, 0.0, view.last_id)
    return count + 1


@formula
def _write_side(
    learner: Learner,
    view: View,
    own: Side,
    side: int,
    price: float,
    share: float,
    agent: int,
    out: Table[Sent],
) -> int:
    """To move an order, or to add to it, loses its place in the queue, so one that is half there stays."""
    is_open = view.bid_size > 0 and view.ask_size > 0 and view.bid < view.ask
    size = _size(learner, view, side, share) if is_open and price > 0 else 0.0
    if size and abs(price - own.price) < learner.tick_size / 1000 and 2 * own.left >= size:
        if own.left < size + learner.lot / 2:
            return 0
        write_order(out[0], view.time, agent, AMEND, side * size, own.price, own.id)
        own.shares = size
        return 1
    count, own.shares = 0, size
    if own.left:
        write_order(out[0], view.time, agent, CANCEL, 0.0, 0.0, own.id)
        count += 1
    if size:
        view.last_id += 1
        write_order(out[count], view.time, agent, LIMIT, side * size, price, view.last_id)
        out[count].post_only, own.id, own.price = True, view.last_id, price
        count += 1
    return count


@formula
def _prices(learner: Learner, view: View, action: Floats) -> tuple[float, float]:
    """Quotes inside the spread stop short of the other side, and of each other."""
    spread = np.rint(spread_of(learner, view) / learner.tick_size)
    bid_depth = np.rint(_DEEPEST * spread * min(max(action[_BID_DEPTH], -1.0), 1.0))
    ask_depth = np.rint(_DEEPEST * spread * min(max(action[_ASK_DEPTH], -1.0), 1.0))
    if action[_BID_SIZE] > 0 and action[_ASK_SIZE] > 0 and max(bid_depth, ask_depth) < 0:
        room = np.floor((spread - 1) / 2)
    else:
        room = spread - 1
    return _moved(learner, view.bid, -max(bid_depth, -room)), _moved(learner, view.ask, max(ask_depth, -room))


@formula
def _moved(learner: Learner, price: float, ticks: float) -> float:
    """A best quote can be joined even if it is off the grid."""
    return float((np.rint(price / learner.tick_size) + ticks) / (1 / learner.tick_size)) if ticks else price


@formula
def _size(learner: Learner, view: View, side: int, share: float) -> float:
    """In whole lots. A parent order trades only its own way, and no more than is left of it."""
    lots = np.floor(min(max(share, 0.0), 1.0) * learner.quote_size / learner.lot + 0.5)
    if learner.only_side:
        left = np.floor(abs(view.inventory) / learner.lot + 1e-9)
        lots = min(lots, left) if side == learner.only_side else 0.0
    return float(lots * learner.lot)
