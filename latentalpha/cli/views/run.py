"""A run, for the terminal."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import say, say_saved, show_columns
from market.model.definition import SECONDS
from market.support.formatting import NOT_APPLICABLE, column, decimals_for, duration, number
from simulator.reports.order_tables import book_table, cost_table, market_in_words, origin_table, shows_costs
from simulator.scenario.order import order_in_words

if TYPE_CHECKING:
    from simulator.engine.agent_result import AgentResult
    from simulator.running.result import RunResult

_PARTS = ("price moves", "temporary", "permanent", "spread", "fees", "running", "terminal")
_CASH_PARTS = 5


def run_outcome(label: str, result: "RunResult", out: str | None) -> Outcome:
    failed = any(agent.failure for agent in result.agents.values())
    return Outcome(result.summary(), partial(_show, label, result, out), failed)


def _show(label: str, result: "RunResult", out: str | None) -> None:
    from msgspec.structs import astuple

    scenario, summary = result.scenario, result.summary()
    if scenario.order:
        order = order_in_words(scenario.objective.inventory).capitalize()
        say(f"{order} over {duration(scenario.horizon * SECONDS[scenario.time_unit])}: {result.source}")
    else:
        unit = scenario.time_unit + "s" * (scenario.horizon != 1)
        say(f"{label}: {result.source}")
        say(
            f"{result.ticks:,} ticks over {scenario.horizon:g} {unit}, "
            f"starting with {scenario.objective.inventory:,.10g} shares at {result.first_price:,.10g}"
        )
    say(result.finding, "bold")
    if not scenario.order:
        _show_objectives(result)
    if shows_costs(summary):
        show_columns(cost_table(summary))
        say(market_in_words(summary["market"]))
    if scenario.book:
        show_columns(book_table(summary))
    parts = slice(_CASH_PARTS if scenario.order else None)
    show_breakdown({name: astuple(agent.breakdown)[parts] for name, agent in result.agents.items()})
    if result.live:
        _show_connections(result.live)
    show_origins(summary)
    say_saved(out)


def _show_objectives(result: "RunResult") -> None:
    agents, baseline = list(result.agents.values()), result.agents[result.baseline]
    leads = [None if agent is baseline else agent.objective - baseline.objective for agent in agents]
    show_columns(
        {
            "agent": [name + " (failed)" * bool(agent.failure) for name, agent in result.agents.items()],
            "cash": column([agent.cash for agent in agents]),
            "held": column([agent.inventory for agent in agents]),
            "objective": column([agent.objective for agent in agents]),
            "vs baseline": column(leads, "+"),
            "regret": column([agent.regret for agent in agents]),
            "belief": [_likeliest(agent) for agent in agents],
        }
    )
    reasons = {name: agent.no_regret_because for name, agent in result.agents.items()}
    say((f"The baseline is {result.baseline}. " * (len(agents) > 1) + regret_note(reasons)).strip(), "dim")


def show_origins(summary: Mapping[str, Any]) -> None:
    if summary.get("origins"):
        show_columns(origin_table(summary["origins"]), left=3)


def _show_connections(live: Mapping[str, Any]) -> None:
    if links := live["connections"]:
        show_columns(
            {"remote agent": list(links)}
            | {
                key.replace("_", " "): [f"{link[key]:,}" for link in links.values()]
                for key in ("answers", "late_answers", "timeouts")
            }
            | {
                key.replace("_", " "): [f"{link[key] * 1000:,.1f} ms" for link in links.values()]
                for key in ("mean_delay", "longest_delay")
            }
        )
    if live["longest_lag"] is not None:
        say(f"\nThe market's clock was at most {live['longest_lag'] * 1000:,.0f} ms behind.")


def show_breakdown(breakdowns: Mapping[str, Sequence[float]]) -> None:
    """Costs are shown as negative, so that each row adds up to the objective less N·F₀."""
    signed = {name: [parts[0], *(-cost for cost in parts[1:])] for name, parts in breakdowns.items()}
    columns = dict(zip(_PARTS, zip(*signed.values(), strict=True), strict=False))
    columns = {title: parts for title, parts in columns.items() if title == _PARTS[0] or any(parts)}
    decimals = decimals_for(part for parts in signed.values() for part in parts)
    show_columns(
        {"gain on the start": list(signed)}
        | {title: [number(part, decimals) for part in parts] for title, parts in columns.items()}
        | {"total": [number(sum(parts), decimals) for parts in signed.values()]}
    )


def regret_note(reasons: Mapping[str, str | None]) -> str:
    if len(distinct := set(reasons.values())) == 1 and None not in distinct:
        return f"No regret is given: {distinct.pop()}."
    return " ".join(
        f"No regret is given for {', '.join(name for name in reasons if reasons[name] == reason)}: {reason}."
        for reason in dict.fromkeys(reasons.values())
        if reason
    )


def _likeliest(agent: "AgentResult") -> str:
    if not agent.belief:
        return NOT_APPLICABLE
    top = max(agent.belief)
    return f"{top:.0%} on {agent.belief.index(top) + 1}"
