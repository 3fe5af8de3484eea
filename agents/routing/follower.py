"""Keeps count of what an agent's rate has asked for, which is what its router is to trade."""

import math
from typing import Any

from market.support.numerics.jit import formula
from market.support.numerics.records import Record
from market.venue.book.matching import tradable_range
from market.venue.limits import open_position
from market.venue.state import ExchangeState

CROSSING, IMMEDIATE, PASSIVE, CENTRED, USERS_OWN = range(5)


class Route(Record):
    """What an agent's rate has asked for so far, and what its router has done about it."""

    side: int  # this and the next four are its `Intent`
    quantity: float
    forecast: float
    least: float
    most: float
    goal: float  # the position that the rate has asked for
    rate: float  # this and the next two are as of the goal's tick
    time: float
    held: float
    owed: float  # `quantity` before the limits, which can hide a lead
    arrival: float  # of the router's last orders
    ahead: float  # how far ahead of the rate the centred router rests
    routed: float  # when it last acted
    row: int  # of the book at the last tick
    router: int
    has_rate: bool
    has_goal: bool
    is_due: bool  # whether a user's router is to be asked at this tick


def forecast_of(agent: Any) -> float:
    forecast = getattr(agent, "forecast", 0.0)
    return float(forecast) if isinstance(forecast, float) and -math.inf < forecast < math.inf else 0.0


@formula
def follow_rate(book: ExchangeState, agent: int, route: Route) -> bool:
    """Set the route's intent. Returns False while its last orders are on their way, or nothing can fill."""
    terms, ledger, latency = book.terms, book.ledgers[agent], book.gateway.traders[agent].latency
    time, held, rate = book.market.time, ledger.inventory, ledger.rate
    only_side = (-1 if terms.order > 0 else 1) if terms.one_way else 0
    goal = route.goal + route.rate * (time - route.time) if route.has_goal else held
    side = route.side if route.has_goal else only_side
    if rate * only_side < 0:
        rate = 0.0
    elif rate:
        side = 1 if rate > 0 else -1
    # What the limits hold back is not made up later, as on the formula venue.
    least, most = tradable_range(book, agent)
    if side < 0 and goal < held + least:
        goal = min(held + least, max(goal, held))
    elif side > 0 and goal > held + most:
        goal = max(held + most, min(goal, held))
    # An agent that sees itself behind asks again for the same shares, so arrears stop at flat.
    if route.held * held <= 0 and route.held * (goal - held) < 0 and abs(goal - held) >= terms.lot:
        goal = held
    if route.router == IMMEDIATE and time >= route.arrival and side * (goal - held) > terms.lot:
        goal = held + side * terms.lot
    route.goal, route.rate, route.time, route.held = goal, rate, time, held
    route.side, route.has_goal = side, True
    is_closed, route.row = (
        book.market.in_gap and book.source.position.row == route.row,
        book.source.position.row,
    )
    if time < route.arrival or is_closed:
        return False
    rounding = 1e-6 * terms.step
    span = terms.step - (time + rounding) % terms.step + rounding  # until the next clock time
    coming = rate * (span if span > latency else min(latency, terms.horizon - time))
    quantity = goal + coming - held
    left = open_position(ledger)
    if quantity * left < -left * left and abs(left) >= max(abs(coming), terms.lot) * (1 - 1e-9):
        quantity = -left
    route.quantity = least if quantity < least else most if quantity > most else quantity
    route.owed, route.least, route.most = quantity, least, most
    return True
