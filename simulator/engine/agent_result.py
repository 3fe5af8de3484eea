"""One agent's result at the end of a path."""

import msgspec
from msgspec import Struct

from market.venue.exchange import Breakdown, settle
from simulator.engine.costs import Benchmarks, benchmarks_of, trading_figures
from simulator.engine.loop import Session
from simulator.engine.regret import FAILED
from simulator.engine.slot import AgentSlot, Failure
from simulator.scenario.schema import Scenario
from simulator.scenario.warnings import negative_price_warnings, position_warnings, volume_warnings


class AgentResult(Struct, frozen=True, kw_only=True):
    """One agent at the end of a path. Where `regret` is None, `no_regret_because` says why.

    The three costs are cash, in basis points of the order's worth at arrival: against the arrival mid, and
    against the market's VWAP and TWAP. `traded` is the sum of all fills' sizes, and `participation` its
    share of the market's volume. Each is None where it does not apply.
    """

    cash: float
    inventory: float
    objective: float
    belief: list[float] | None
    breakdown: Breakdown
    regret: float | None
    no_regret_because: str | None
    failure: Failure | None
    average_price: float | None = None
    shortfall_bps: float | None = None
    vwap_bps: float | None = None
    twap_bps: float | None = None
    traded: float | None = None
    participation: float | None = None
    unfilled_because: str | None = None


def outcome_warnings(scenario: Scenario, session: Session) -> dict[str, str]:
    """Of what the agents did."""
    ledgers, volume = session.exchange.ledgers, float(session.exchange.venue["volume"][0])
    return (
        negative_price_warnings(ledgers["lowest_mid"], scenario.names)
        | position_warnings(scenario, ledgers["largest_position"], ledgers["traded"])
        | volume_warnings(scenario.names, ledgers["traded"], volume)
    )


def market_of(session: Session) -> Benchmarks:
    return benchmarks_of(session.exchange.venue[0], session.latest, session.first_price)


def agent_result(session: Session, slot: AgentSlot, regret: float | None, reason: str | None) -> AgentResult:
    exchange, belief = session.exchange, slot.belief()
    ledger = exchange.ledgers[slot.index]
    objective, breakdown = settle(ledger, exchange.venue["price"][0], exchange.objective)
    reason = reason or (FAILED if slot.failure else None)
    return AgentResult(
        cash=float(ledger["cash"]),
        inventory=float(ledger["inventory"]),
        objective=float(objective),
        belief=None if belief is None else belief.tolist(),
        breakdown=Breakdown(*map(float, msgspec.structs.astuple(breakdown))),
        regret=None if reason else regret,
        no_regret_because=reason,
        failure=slot.failure,
        **trading_figures(exchange.venue[0], ledger, market_of(session)),
    )
