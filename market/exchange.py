"""Turns rates into fills, and keeps each agent's ledger."""

import math

import numpy as np
from msgspec import Struct

from market.jit import Record, Records, formula, kernel, record_type
from market.terms import Impact, Objective
from market.ticks import clock_time

_VENUE = record_type(
    floats="temporary permanent half_spread fee running_penalty horizon closing_time time price",
    integers="quoted shared",
)
LEDGER = record_type(
    "time rate inventory cash displacement "  # displacement: the permanent impact on this agent's mid
    "fill_span filled fill_price lowest_mid "
    "price_moves temporary permanent spread fees running_penalty"
)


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

    def open(self, price: float) -> None:
        self.venue["time"], self.venue["price"] = 0.0, price
        self.ledgers[:] = 0
        self.ledgers["inventory"], self.ledgers["lowest_mid"] = self.objective.inventory, price


def settle(ledgers: Records, price: Records, objective: Objective) -> tuple[Records, Breakdown]:
    """The objective and its breakdown at base price `price`, for one ledger or an array of them."""
    held, displacement = ledgers["inventory"], ledgers["displacement"]
    terminal_penalty = (0.0 if objective.must_end_flat else objective.terminal_penalty) * held**2
    value = ledgers["cash"] + held * (price + displacement) - terminal_penalty - ledgers["running_penalty"]
    return value, Breakdown(
        price_moves=ledgers["price_moves"],
        temporary_impact=ledgers["temporary"],
        permanent_impact=ledgers["permanent"] - held * displacement,
        spread=ledgers["spread"],
        fees=ledgers["fees"],
        running_penalty=ledgers["running_penalty"],
        terminal_penalty=terminal_penalty,
    )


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
