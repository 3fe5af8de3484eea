"""One agent's result at the end of a path."""

from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from market.venue.exchange import Breakdown, settle
from market.venue.ledger import worth
from simulator.engine.book_figures import BookFigures
from simulator.engine.costs import Benchmarks, benchmarks_of, trading_figures
from simulator.engine.policies import ASKED_FOR
from simulator.engine.profit import ProfitFigures, profit_figures
from simulator.engine.regret import FAILED
from simulator.engine.session import Session
from simulator.engine.slot import AgentSlot, Failure
from simulator.scenario.schema import Scenario
from simulator.scenario.warnings import negative_price_warnings, position_warnings, volume_warnings


class AgentResult(Struct, frozen=True, kw_only=True):
    """One agent's result at the end of a path.

    The three costs are in basis points of the order's worth at the arrival price, and are positive for a
    loss. They leave out the penalties, and count what is unfilled at the last mid. They are None if the
    starting inventory is 0.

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
        unfilled_because: How a limit or a hole in the data left a position at the horizon, or None.
        book: The `BookFigures` of its orders, or None on the formula venue.
        compiled: For a function that sends orders, whether it was compiled into the loop, and did not run as
            plain Python. It is None for other agents.
        mean_lead: How far it was ahead of its target, or of an even pace if it has none, as a fraction of the
            order. It is a mean over time, and is None if the starting inventory is 0.
        turnover: The worth of all fills at their quoted or matched prices, in currency. It is None in a
            result of an earlier release.
        profit: Its profit after all costs, in currency, with any position that is left at its mid. It is None
            unless the scenario starts and ends with no position.
        profit_figures: The `ProfitFigures` of that profit, or None likewise.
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


def forced_shares(runs: Sequence[Mapping[str, AgentResult]]) -> dict[str, float | None]:
    """Returns the fraction of each agent's trading over these runs that the exchange of a book did for it."""

    def share(agents: list[AgentResult]) -> float | None:
        traded = sum(agent.traded or 0.0 for agent in agents if agent.book)
        return sum(agent.book.forced for agent in agents if agent.book) / traded if traded else None

    return {name: share([run[name] for run in runs]) for name in runs[0]}


def outcome_warnings(scenario: Scenario, session: Session) -> dict[str, str]:
    """Returns the warnings about how the agents ran and traded, by kind."""
    ledgers, volume = session.exchange.ledgers, float(session.exchange.venue["volume"])
    return (
        negative_price_warnings(ledgers["lowest_mid"], scenario.names)
        | position_warnings(scenario, ledgers["largest_position"], ledgers["traded"])
        | volume_warnings(scenario.names, ledgers["traded"], volume)
        | {
            f"not compiled {slot.name}": f"'{slot.name}' runs as plain Python, which is slower: {reason}"
            for slot in session.slots
            if (reason := slot.not_compiled_because) not in (None, ASKED_FOR)
        }
    )


def market_of(session: Session) -> Benchmarks:
    return benchmarks_of(session.exchange.venue, session.latest, session.first_price)


def agent_result(session: Session, slot: AgentSlot, reason: str | None) -> AgentResult:
    """`reason` says why the agent has no regret, if it has none."""
    exchange, belief = session.exchange, slot.belief()
    ledger = exchange.ledgers[slot.index]
    objective, breakdown = settle(ledger, exchange.venue["price"], exchange.objective, exchange.multiplier)
    breakdown = Breakdown(*map(float, astuple(breakdown)))
    reason = reason or (FAILED if slot.failure else None)
    profit = figures = None
    if session.engine.cursor["tracks_equity"]:
        profit = exchange.multiplier * float(worth(ledger, exchange.venue["price"]))
        figures = profit_figures(session.engine.state.equities[slot.index], ledger, breakdown)
    return AgentResult(
        cash=exchange.multiplier * float(ledger["cash"]),
        inventory=float(ledger["inventory"]),
        objective=float(objective),
        belief=None if belief is None else belief.tolist(),
        breakdown=breakdown,
        regret=None if reason else exchange.multiplier * float(ledger["regret"]),
        no_regret_because=reason,
        failure=slot.failure,
        compiled=slot.compiled if getattr(slot.agent, "sends_orders", None) is True else None,
        book=session.book_figures(slot),
        turnover=exchange.multiplier * float(exchange.traders["turnover"][slot.index]),
        profit=profit,
        profit_figures=figures,
        **trading_figures(exchange.venue, ledger, market_of(session)),
    )
