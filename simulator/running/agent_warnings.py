"""Warnings about what became of the agents' orders. Each is keyed by its code."""

from collections.abc import Mapping

from market.support.formatting import counted, figure, price
from simulator.engine.agent_result import AgentResult, LegResult
from simulator.engine.book_figures import BookFigures, mistakes_of
from simulator.reports.tables.glossary import reason_in_words
from simulator.scenario.schema import Scenario

_NEGLIGIBLE_SHARE = 0.01  # of an agent's trading; the table still shows it


def agent_warnings(
    scenario: Scenario, agents: Mapping[str, AgentResult], *, has_trades: bool
) -> dict[str, str]:
    warnings = unclosed_warnings(agents) if scenario.is_for_profit else unfilled_warnings(scenario, agents)
    books = {name: agent.book for name, agent in agents.items() if agent.book}
    specs = dict(zip(scenario.names, scenario.agents, strict=True))
    further = [
        (name, f"{name} in {instrument}", leg)
        for name, agent in agents.items()
        for instrument, leg in list(agent.legs.items())[1:]
    ]
    legs: list[tuple[str, str, AgentResult | LegResult]] = [
        *((name, name, agent) for name, agent in agents.items()),
        *further,
    ]
    for name, who, leg in legs:
        if leg.book and (counts := mistakes_of(specs[name], leg.book)):
            tick_size = scenario.book.tick_size if scenario.book and who == name else None
            warnings[f"rejected: {who}"] = _rejections(who, leg.book, counts, tick_size)
    left = [f"{figure(leg.position)} for {who}" for _, who, leg in further if leg.position]
    if left and scenario.objective.must_end_flat:
        warnings["open legs"] = (
            f"an instrument was closed at the end, so a position is left, and is marked at the last mid "
            f"without its own impact: {', '.join(left)}; "
            "choose a --window within the hours of all"
        )
    if beyond := [
        f"{figure(book.beyond_depth)} for {who} at {price(book.beyond_depth_price)}"
        for _, who, leg in legs
        if (book := leg.book)
        and book.beyond_depth_price is not None
        and book.beyond_depth > _NEGLIGIBLE_SHARE * (leg.traded or 0)
    ]:
        warnings["beyond depth"] = (
            "the position was larger than the book at the end, so the rest was given an assumed, worse "
            f"price: {', '.join(beyond)}; trade less or for longer"
        )
        if scenario.data:
            warnings["beyond depth"] += ", or give deeper data"
        if scenario.data and not has_trades:
            warnings["beyond depth"] += ", or --round-lot 100 if the quoted sizes count lots"
    if (
        has_trades
        and scenario.data
        and any(agent.traded and agent.participation is None for agent in agents.values())
    ):
        warnings["nothing traded"] = (
            "the market itself traded nothing in this time, so no fill can be trusted"
        )
    if not has_trades and (resting := [name for name, book in books.items() if book.rested]):
        warnings["no trades"] = (
            f"the data has quotes but no trades, so the resting orders of {', '.join(resting)} cannot be "
            "judged: they fill only when the other side reaches them; add a file of trades"
        )
    return warnings


def _rejections(who: str, book: BookFigures, counts: Mapping[str, int], tick_size: float | None) -> str:
    is_all = sum(counts.values()) >= book.orders and not book.fill_rate
    how = "all were rejected" if is_all else "some were rejected in whole or in part"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    if "off the grid" not in counts:
        cure = "a class is told which, through on_reject"
    else:
        cure = "a limit price must be a multiple of the tick size" + (f", {tick_size}" if tick_size else "")
    return f"of {counted(book.orders, 'order')} from {who}, {how} ({reasons}); {cure}"


def unclosed_warnings(agents: Mapping[str, AgentResult]) -> dict[str, str]:
    return {
        f"unclosed: {name}": f"{name} could not close its position of {figure(agent.inventory)}, as "
        f"{reason_in_words(agent.unfilled_because)}. It is marked at the last mid, without its own impact"
        for name, agent in agents.items()
        if agent.unfilled_because
    }


def unfilled_warnings(scenario: Scenario, agents: Mapping[str, AgentResult]) -> dict[str, str]:
    warnings, cap = {}, scenario.objective.max_participation
    for reason in dict.fromkeys(
        agent.unfilled_because for agent in agents.values() if agent.unfilled_because
    ):
        stopped = {name: agent for name, agent in agents.items() if agent.unfilled_because == reason}
        left = ", ".join(f"{figure(abs(agent.inventory))} for {name}" for name, agent in stopped.items())
        # A cap's reason gives each window's volume, and a backtest should count them as one.
        shares = [agent.participation for agent in stopped.values()]
        is_capped = cap is not None and all(share is None or share >= (1 - 1e-9) * cap for share in shares)
        kind = "max_participation" if is_capped else reason.partition(" allows")[0]
        last = "last mid" if all(agent.at_close is None for agent in stopped.values()) else "closing price"
        warnings[f"unfilled: {kind}"] = (
            f"the order could not be finished, as {reason_in_words(reason)}. Left unfilled: {left}. Costs "
            f"count that at the {last}; trade less, or at another time or for longer"
        )
    return warnings
