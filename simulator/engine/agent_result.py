"""One agent's result at the end of a path."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from market.venue.exchange import Breakdown, Exchange, settle
from market.venue.ledger import mark_to_market
from market.venue.state import Ledger, OrderTotals
from simulator.engine.book_figures import BookFigures
from simulator.engine.costs import Benchmarks, benchmarks_of, trading_figures
from simulator.engine.policies import ASKED_FOR
from simulator.engine.profit import Equity, ProfitFigures, profit_figures
from simulator.engine.regret import FAILED
from simulator.engine.session import Session
from simulator.engine.slot import AgentSlot, Failure
from simulator.scenario import warnings
from simulator.scenario.schema import Scenario


class LegResult(Struct, frozen=True, kw_only=True):
    """What one agent did in one of several instruments.

    Attributes:
        cash: What it received there less what it paid, in currency.
        position: Its final position, in shares.
        gain: Its cash and its final position at the mid, less the starting position's value, in currency.
        traded: The sum of the sizes of its fills, in shares.
        turnover: The notional of those fills, in currency.
        largest_position: Its largest position, long or short, in shares.
        breakdown: The `Breakdown` of its objective there.
        book: The `BookFigures` of its orders there, or None on the formula venue.
    """

    cash: float
    position: float
    gain: float
    traded: float
    turnover: float
    largest_position: float
    breakdown: Breakdown
    book: BookFigures | None


class AgentResult(Struct, frozen=True, kw_only=True):
    """One agent's result at the end of a path.

    The costs are in basis points of the order's notional at the arrival price, and are positive for a
    loss. They leave out the penalties, and count what is unfilled at the last mid. They are None if the
    starting inventory is 0.

    With several instruments, `cash`, `objective`, `breakdown`, `turnover`, the profit and the costs
    count them all. The other figures are about the first, and `legs` has each one's.

    Attributes:
        cash: What the agent received less what it paid, in currency.
        inventory: The final position, in shares.
        objective: The cash, plus the final position at its mid, less the penalties, in currency.
        belief: The agent's final probability for each regime, or None if it has no `belief`.
        breakdown: The `Breakdown` of the objective into price moves and costs.
        regret: The loss against the optimal rate on this path, in currency, or None where it does not apply.
            Its mean over paths is the optimal value less the agent's expected objective.
        no_regret_because: Why `regret` is None, if it is.
        failure: Why the agent was stopped, or None if it was not. It has a `time` in time units, a `message`
            and a `traceback`.
        average_price: The mean price of the net shares sold, with impact, spread and fees. It is None if the
            starting inventory or the net quantity is 0.
        shortfall_bps: The cost against the arrival price.
        vwap_bps: The cost against the market's VWAP. It is None if the market had no volume.
        twap_bps: The cost against the market's TWAP.
        traded: The sum of the sizes of all fills, in shares.
        participation: `traded` as a fraction of the market's volume, or None if the market had none.
        unfilled_because: How a limit, the auction or a data gap left a position at the horizon, or None.
        book: The `BookFigures` of its orders, or None on the formula venue.
        compiled: For a function that sends orders, whether it was compiled into the loop, and did not run as
            plain Python. It is None for other agents.
        mean_lead: How far it was ahead of its target, or of an even pace if it has none, as a fraction of the
            order. It is a mean over time, and is None if the starting inventory is 0.
        turnover: The notional of all fills at their quoted or matched prices, in currency. It is None in a
            result of an earlier release.
        profit: Its profit after all costs, in currency, with any position that is left at its mid. It is None
            unless the scenario starts and ends with no position.
        profit_figures: The `ProfitFigures` of that profit, or None likewise.
        positions: The final position in each named instrument.
        legs: A `LegResult` for each named instrument. It is empty if only built-in agents took part.
        close_bps: The cost against the price of the closing auction. It is None if the run holds none.
        at_close: The shares that it filled in the closing auction, or None likewise.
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
    book: BookFigures | None = None
    compiled: bool | None = None
    mean_lead: float | None = None
    turnover: float | None = None
    profit: float | None = None
    profit_figures: ProfitFigures | None = None
    positions: dict[str, float] = {}
    legs: dict[str, LegResult] = {}
    close_bps: float | None = None
    at_close: float | None = None


def forced_shares(runs: Sequence[Mapping[str, AgentResult]]) -> dict[str, float | None]:
    """Returns the fraction of each agent's trading over these runs that the exchange of a book did for it."""

    def share(agents: list[AgentResult]) -> float | None:
        traded = sum(agent.traded or 0.0 for agent in agents if agent.book)
        return sum(agent.book.forced for agent in agents if agent.book) / traded if traded else None

    return {name: share([run[name] for run in runs]) for name in runs[0]}


def all_compiled(runs: Iterable[AgentResult]) -> bool | None:
    """Returns one agent's `compiled` over several runs, since it may have failed a check in any of them."""
    flags = {run.compiled for run in runs}
    return None if flags == {None} else False not in flags


def outcome_warnings(scenario: Scenario, session: Session) -> dict[str, str]:
    """Returns the warnings about how the agents ran and traded, by kind."""
    ledgers, volume = session.exchange.ledgers, session.exchange.market.volume
    volume = 0.0 if scenario.reacts else volume  # where the footprint tells of that
    return (
        warnings.negative_price_warnings(scenario, ledgers["lowest_mid"])
        | warnings.position_warnings(scenario, ledgers["largest_position"], ledgers["traded"])
        | warnings.volume_warnings(scenario.names, ledgers["traded"], volume)
        | {
            f"not compiled: {slot.name}": warnings.not_compiled_warning(slot.name, reason)
            for slot in session.slots
            if (reason := session.why_not_compiled(slot)) not in (None, ASKED_FOR)
        }
    )


def market_of(session: Session) -> Benchmarks:
    state, last = session.exchange.state, session.recording.latest
    return benchmarks_of(state, last, session.first_price, session.stepper.engine.opening_trades)


def agent_result(session: Session, slot: AgentSlot, reason: str | None) -> AgentResult:
    """`reason` says why the agent has no regret, if it has none."""
    engine, gateway, exchange = session.stepper.engine, session.stepper.gateway, session.exchange
    ledger, reason = Ledger.at(exchange.ledgers, slot.index), reason or (FAILED if slot.failure else None)
    objectives, legs = zip(*(_leg(session, slot.index, book) for book in gateway.exchanges), strict=True)
    breakdown = Breakdown(*map(sum, zip(*(astuple(leg.breakdown) for leg in legs), strict=True)))
    for_profit, names = bool(engine.progress.tracks_equity), session.scenario.instrument_names
    belief, equity = slot.belief(), Equity.at(engine.state.equities, slot.index)
    sends_orders = getattr(slot.agent, "sends_orders", None) is True
    return AgentResult(
        cash=sum(leg.cash for leg in legs),
        inventory=legs[0].position,
        objective=sum(objectives),
        belief=None if belief is None else belief.tolist(),
        breakdown=breakdown,
        regret=None if reason else exchange.terms.multiplier * ledger.regret,
        no_regret_because=reason,
        failure=slot.failure,
        compiled=not session.why_not_compiled(slot) if sends_orders else None,
        book=legs[0].book,
        turnover=sum(leg.turnover for leg in legs),
        profit=sum(leg.gain for leg in legs) if for_profit else None,
        profit_figures=profit_figures(equity, ledger, breakdown) if for_profit else None,
        positions=dict.fromkeys(names, 0.0)
        | {name: leg.position for name, leg in zip(names, legs, strict=False)},
        legs=dict(zip(gateway.names, legs, strict=False)),
        **trading_figures(exchange.state, slot.index, market_of(session), sum(leg.gain for leg in legs[1:])),
    )


def _leg(session: Session, agent: int, exchange: Exchange) -> tuple[float, LegResult]:
    """Return the objective there too. Only the first instrument can have a starting position."""
    ledger, price = Ledger.at(exchange.ledgers, agent), exchange.market.price
    multiplier = exchange.terms.multiplier
    objective, breakdown = settle(ledger, price, exchange.terms)
    return objective, LegResult(
        cash=multiplier * ledger.cash,
        position=ledger.inventory,
        gain=multiplier * (mark_to_market(ledger, price) - exchange.terms.order * float(session.first_price)),
        traded=ledger.traded,
        turnover=multiplier * OrderTotals.at(exchange.totals, agent).turnover,
        largest_position=ledger.largest_position,
        breakdown=breakdown,
        book=session.recording.book_figures(agent, exchange.cursor.instrument),
    )


def legs_of(result: AgentResult) -> "Sequence[AgentResult | LegResult]":
    """Return the parts whose `traded` and `book` add up to all of an agent's trading."""
    return list(result.legs.values()) or [result]
