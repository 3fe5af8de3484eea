"""The tables of agents' results over many paths or days, and those that a single run shares with them."""

from collections.abc import Mapping, Sequence

from market.support.formatting import column, decimals_for, number
from simulator.reports.tables.blocks import (
    DETAILS,
    ERRORS,
    FIGURES,
    Blocks,
    Note,
    Summary,
    Table,
    agent_label,
    cells,
    edge_label,
    estimates,
    forced_cells,
    numbers,
    points_of,
    rejection_notes,
    risk_columns,
    setting_columns,
)
from simulator.reports.tables.tuning import tuning_blocks


def comparison_blocks(summary: Summary) -> Blocks:
    points = points_of(summary)
    yield _ranking_table(
        [
            (point, name)
            for point in points
            for name in (point["agents"] if "points" in summary else _ranked(point))
        ]
    )
    if summary.get("value"):
        value = estimates([summary["value"]])[0]
        yield Note(
            f"The optimal value, the best expected objective without seeing the regime, is {value}.", "dim"
        )
    yield Note(f"{ERRORS} {regret_note(points[0]['agents'])}", "dim")
    if "points" not in summary:
        yield from _statistics_blocks(summary)


def backtest_blocks(summary: Summary) -> Blocks:
    yield _ranking_table([(summary, name) for name in _ranked(summary)])
    yield Note("Figures are for a day. ± is one standard error, with days taken as independent.", "dim")
    yield from tuning_blocks(summary, "objective against the baseline")
    yield from _statistics_blocks(summary)


def _ranked(summary: Summary) -> dict[str, Summary]:
    return dict(sorted(summary["agents"].items(), key=lambda pair: -(pair[1]["objective"]["mean"] or 0)))


def _statistics_blocks(summary: Summary) -> Blocks:
    agents = _ranked(summary)
    found, baseline = list(agents.values()), agents[summary["baseline"]]
    yield DETAILS
    decimals = decimals_for(bound for agent in found for bound in agent["excess_interval"] or ())
    rivals = [dict.fromkeys(agent) if agent is baseline else agent for agent in found]
    # Older results, which lack `excess_cost_bps`, counted the penalties as a cost.
    cost = "cost, bp" if "excess_cost_bps" in baseline else "cost with penalties, bp"
    yield Table(
        {
            "agent": list(agents),
            "gain, 95% interval": cells(
                rivals, "excess_interval", lambda ends: " to ".join(number(e, decimals, "+") for e in ends)
            ),
            "win rate": cells(rivals, "win_rate", "{:.0%}".format),
            cost: column([agent["cost_bps"] and agent["cost_bps"]["mean"] for agent in found]),
            "5% quantile": column([agent["quantiles"]["0.05"] for agent in found]),
            "5% expected shortfall": numbers(found, "expected_shortfall"),
        }
    )
    if any(agent.get("mean_lead") is not None for agent in found):
        yield Table({"agent": list(agents)} | risk_columns(found))
    yield FIGURES
    yield breakdown_table(agents)
    yield from rejection_notes(agents)


def _ranking_table(rows: Sequence[tuple[Summary, str]]) -> Table:
    """Each row is a result, or a point of a sweep, and the name of one of its agents."""
    agents = [point["agents"][name] for point, name in rows]
    rivals = [None if name == point["baseline"] else point["agents"][name] for point, name in rows]
    leads = estimates([agent and agent["excess_objective"] for agent in rivals], "+")
    settings = setting_columns([point for point, _ in rows])
    columns = {
        "agent": [agent_label(name, point["agents"][name]) for point, name in rows],
        "objective": estimates([agent["objective"] for agent in agents]),
        "gain vs baseline": [
            lead if agent else "baseline" for agent, lead in zip(rivals, leads, strict=True)
        ],
        "edge" if edge_label(agents[0]) else "": [
            edge_label(agent) or "within noise" * agent["within_noise"] if agent else "" for agent in rivals
        ],
        "regret": estimates([agent["regret"] for agent in agents]),
        "forced": forced_cells(agents),
    }
    return Table(settings | columns, left=len(settings) + 1)


def signed_breakdown(agent: Summary, *, cash_only: bool = False) -> dict[str, float]:
    """Return the parts with costs as negative, so that they add up to the objective less N·F₀."""
    return {
        key: (part or 0) * (1 if key == "price_moves" else -1)
        for key, part in sorted(agent["breakdown"].items(), key=lambda item: item[0].endswith("penalty"))
        if not (cash_only and key.endswith("penalty"))
    }


def breakdown_table(agents: Mapping[str, Summary], *, cash_only: bool = False) -> Table:
    rows = [signed_breakdown(agent, cash_only=cash_only) for agent in agents.values()]
    decimals = decimals_for(part for row in rows for part in row.values())
    shown = [key for key in rows[0] if key == "price_moves" or any(row[key] for row in rows)]
    return Table(
        {"gain on the start": list(agents)}
        | {
            key.removesuffix("_impact").removesuffix("_penalty").replace("_", " "): [
                number(row[key], decimals) for row in rows
            ]
            for key in shown
        }
        | {"total": [number(sum(row.values()), decimals) for row in rows]}
    )


def regret_note(agents: Mapping[str, Summary]) -> str:
    reasons = {name: agent["no_regret_because"] for name, agent in agents.items()}
    if len(distinct := set(reasons.values())) == 1 and None not in distinct:
        return f"No regret is given: {distinct.pop()}."
    return " ".join(
        f"No regret is given for {', '.join(name for name in reasons if reasons[name] == reason)}: {reason}."
        for reason in dict.fromkeys(reasons.values())
        if reason
    )
