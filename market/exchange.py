"""Turns rates into fills, and keeps each agent's ledger."""

import math
from typing import Any

import numpy as np
from msgspec import Struct

from market.jit import Floats, Record, Records, formula, kernel, record_type
from market.terms import Impact, Objective, finite_penalty
from market.ticks import clock_time

_VENUE = record_type(
    floats="temporary permanent half_spread fee running_penalty horizon closing_time time price",
    integers="quoted shared",
)
LEDGER = record_type(
    "inventory cash rate "  # as in an Account
    "fill_span filled fill_price "  # as in a Fill
    "time displacement lowest_mid "  # displacement: the permanent impact on this agent's mid
    "price_moves temporary permanent spread fees running_penalty"
)
_VIEW = record_type("time time_left price base_price bid ask", integers="ups downs")  # as in a Tick


class Breakdown(Struct, frozen=True):
    """Where the money went: objective − N·F₀ = `price_moves` less each of the other six."""

    price_moves: float
    temporary_impact: float
    permanent_impact: float
    spread: float
    fees: float
    running_penalty: float
    terminal_penalty: float


class Exchange:
    """The venue's terms and clock, and a ledger for each agent, laid out for `advance`."""

    def __init__(
        self, impact: Impact, objective: Objective, horizon: float, steps: int, agents: int, *, shared: bool
    ) -> None:
        self.objective = objective
        # From this time on the exchange sets the rates, and agents' answers have no effect.
        self.closing_time = clock_time(steps - 1 if objective.must_end_flat else steps, steps, float(horizon))
        quoted = impact.half_spread == "quoted"
        terms = {
            "temporary": impact.temporary,
            "permanent": impact.permanent,
            "half_spread": 0.0 if quoted else impact.half_spread,
            "fee": impact.fee,
            "running_penalty": objective.running_penalty,
            "horizon": horizon,
            "closing_time": self.closing_time,
            "quoted": quoted,
            "shared": shared,
        }
        self.venue: Records = np.array([tuple(terms.get(name, 0) for name in _VENUE.names or ())], _VENUE)
        self.ledgers: Records = np.zeros(agents, LEDGER)
        self.views: Records = np.zeros(agents, _VIEW)

    def open(self, price: float) -> None:
        self.venue["time"], self.venue["price"] = 0.0, price
        self.ledgers[:] = 0
        self.ledgers["inventory"], self.ledgers["lowest_mid"] = self.objective.inventory, price


def settle(ledgers: Records, price: Records, objective: Objective) -> tuple[Records, Breakdown]:
    """The objective and its breakdown at base price `price`, for one ledger or an array of them."""
    held, displacement, alpha = ledgers["inventory"], ledgers["displacement"], finite_penalty(objective)
    return objective_of(ledgers, price, alpha), Breakdown(
        price_moves=ledgers["price_moves"],
        temporary_impact=ledgers["temporary"],
        permanent_impact=ledgers["permanent"] - held * displacement,
        spread=ledgers["spread"],
        fees=ledgers["fees"],
        running_penalty=ledgers["running_penalty"],
        terminal_penalty=alpha * held**2,
    )


@formula
def worth(ledger: Record, price: Any) -> Any:
    """Cash, and the inventory at its mid."""
    return ledger["cash"] + ledger["inventory"] * (price + ledger["displacement"])


@formula
def objective_of(ledger: Record, price: Any, alpha: float) -> Any:
    """cash + Q (S − αQ) − the running penalty."""
    return worth(ledger, price) - alpha * ledger["inventory"] ** 2 - ledger["running_penalty"]


@kernel
def show_tick(venues: Records, ledgers: Records, views: Records, tape: Floats, row: int) -> None:
    """Advance to a row of (time, price, quoted half spread, jumps), and set each agent's view of it."""
    venue, time, price, quoted, jumps = venues[0], tape[row, 0], tape[row, 1], tape[row, 2], tape[row, 3]
    advance(venues, ledgers, time, price, quoted)
    half_spread = venue.half_spread or quoted
    for i in range(len(ledgers)):
        view, mid = views[i], price + ledgers[i].displacement
        view.time, view.time_left, view.price, view.base_price = time, venue.horizon - time, mid, price
        view.bid, view.ask = mid - half_spread, mid + half_spread
        view.ups, view.downs = max(jumps, 0.0), max(-jumps, 0.0)


@kernel
def advance(venues: Records, ledgers: Records, time: float, price: float, half_spread: float) -> None:
    """Fill each ledger's rate up to `time` at the old base price, then move to the new one."""
    venue = venues[0]
    crowd_rate = 0.0
    if venue.shared:
        for i in range(len(ledgers)):
            crowd_rate += ledgers[i].rate
    for i in range(len(ledgers)):
        ledger = ledgers[i]
        fill(venue, ledger, time - ledger.time, venue.price, crowd_rate if venue.shared else ledger.rate)
        ledger.time = time
        mark(ledger, venue.price, price)
        if time >= venue.closing_time:
            close_out(venue, ledger, venue.horizon - time)
    venue.time, venue.price = time, price
    if venue.quoted:
        venue.half_spread = half_spread


@formula
def fill(venue: Record, ledger: Record, span: float, price: float, market_rate: float) -> None:
    """With q = νΔ: cash −= q (S + βq/2 + aν) + |q| (half spread + fee); penalty += φΔ (Q² + Qq + q²/3).

    The impact terms take `market_rate` for ν: the agent's own, or everyone's in a shared market.
    """
    held, q = ledger.inventory, ledger.rate * span
    push = venue.permanent * market_rate * span
    permanent, temporary = ledger.displacement + push * 0.5, venue.temporary * market_rate
    paid = price + permanent + temporary + math.copysign(venue.half_spread + venue.fee, q)
    ledger.fill_span, ledger.filled, ledger.fill_price = span, q, paid
    ledger.inventory = held + q
    ledger.cash -= q * paid
    ledger.displacement += push
    ledger.temporary += q * temporary
    ledger.permanent += q * permanent
    ledger.spread += abs(q) * venue.half_spread
    ledger.fees += abs(q) * venue.fee
    ledger.running_penalty += venue.running_penalty * span * (held * held + held * q + q * q * (1 / 3))


@formula
def mark(ledger: Record, old_price: float, price: float) -> None:
    mid = price + ledger.displacement
    ledger.price_moves += ledger.inventory * (price - old_price)
    ledger.lowest_mid = mid if mid < ledger.lowest_mid else ledger.lowest_mid


@formula
def close_out(venue: Record, ledger: Record, time_left: float) -> None:
    ledger.rate = (0.0 - ledger.inventory) / time_left if time_left > 0 else 0.0
    if time_left <= 0 and venue.closing_time < venue.horizon:
        ledger.inventory = 0.0  # only rounding was left
