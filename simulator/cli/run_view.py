"""A run, for the terminal."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from market.wording import NOT_APPLICABLE, column, decimals_for, number
from simulator.cli.display import say, say_saved, show_columns, show_table
from simulator.cli.shell import Outcome

if TYPE_CHECKING:
    from simulator.results import AgentResult, RunResult

_PARTS = ("price moves", "temporary", "permanent", "spread", "fees", "running", "terminal")


def run_outcome(label: str, result: "RunResult", out: str | None) -> Outcome:
    failed = any(agent.failure for agent in result.agents.values())
    return Outcome(result.summary(), partial(_show, label, result, out), failed)


def _show(label: str, result: "RunResult", out: str | None) -> None:
    from msgspec.structs import astuple

    scenario, agents = result.scenario, list(result.agents.values())
    unit = scenario.time_unit + "s" * (scenario.horizon != 1)
    say(f"{label}: {result.source}", "bold")
    say(
        f"{result.ticks:,} ticks over {scenario.horizon:g} {unit}, "
        f"starting with {scenario.objective.inventory:,.10g} shares at {result.first_price:,.10g}"
    )
    baseline = scenario.baseline()
    columns = {
        "agent": [name + " (failed)" * bool(agent.failure) for name, agent in result.agents.items()],
        "cash": column([agent.cash for agent in agents]),
        "held": column([agent.inventory for agent in agents]),
        "objective": column([agent.objective for agent in agents]),
        "vs baseline": column(
            [
                None if a is result.agents[baseline] else a.objective - result.agents[baseline].objective
                for a in agents
            ],
            "+",
        ),
        "regret": column([agent.regret for agent in agents]),
        "belief": [_likeliest(agent) for agent in agents],
    }
    show_columns(columns)
    show_breakdown({name: astuple(agent.breakdown) for name, agent in result.agents.items()})
    if result.live:
        _show_connections(result.live)
    say()
    say(result.finding)
    say(
        f"The baseline is {baseline}. " * (len(agents) > 1)
        + regret_note({n: a.no_regret_because for n, a in result.agents.items()}),
        "dim",
    )
    say_saved(out)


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
    used = [
        index for index in range(len(_PARTS)) if index < 2 or any(parts[index] for parts in signed.values())
    ]
    decimals = decimals_for(part for parts in signed.values() for part in parts)
    show_table(
        ["gain on the start", *(_PARTS[index] for index in used), "total"],
        (
            [name, *(number(parts[index], decimals) for index in used), number(sum(parts), decimals)]
            for name, parts in signed.items()
        ),
    )


def regret_note(reasons: Mapping[str, str | None]) -> str:
    if len(distinct := set(reasons.values())) == 1 and None not in distinct:
        return f"No regret is given: {distinct.pop()}."
    exceptions = "".join(
        f" None for {', '.join(name for name in reasons if reasons[name] == reason)}: {reason}."
        for reason in dict.fromkeys(reasons.values())
        if reason
    )
    return f"Regret is the expected loss against the optimum.{exceptions}"


def _likeliest(agent: "AgentResult") -> str:
    if not agent.belief:
        return NOT_APPLICABLE
    top = max(agent.belief)
    return f"{top:.0%} on {agent.belief.index(top) + 1}"
