"""The tables of an order's backtest, or of a sweep of them."""

from collections.abc import Iterable

from market.support.formatting import decimals_for, duration, figure, number
from simulator.reports.tables.blocks import (
    DETAILS,
    ERRORS,
    FIGURES,
    SIGNS,
    Blocks,
    Columns,
    Note,
    Summary,
    Table,
    agent_label,
    cells,
    edge_label,
    estimates,
    forced_cells,
    percent,
    points_of,
    rejection_notes,
    risk_columns,
    setting_columns,
)
from simulator.reports.tables.tuning import tuning_blocks

GROUP_TITLES = {"time": "time of day", "regime": "regime of the window", "day": "day"}
PART_TITLES = {
    "timing": "alpha capture",
    "spread": "spread timing",
    "impact": "less impact",
    "resting": "passive fills",
    "fees": "lower fees",
}
_MOST_GROUPS = 15


def saving_blocks(summary: Summary) -> Blocks:
    first, *_ = points = points_of(summary)
    is_sweep, has_one_baseline = "points" in summary, len({point["baseline"] for point in points}) == 1
    rows = [(point, name) for point in points for name in point["agents"]]
    rivals = [(point, name) for point, name in rows if name != point["baseline"]]
    yield first_table(rivals or rows if is_sweep else rows, has_one_baseline=has_one_baseline)
    yield Note(
        f"{SIGNS} {ERRORS}" + f" The baseline is {first['baseline']}." * (is_sweep and has_one_baseline),
        "dim",
    )
    yield from tuning_blocks(summary, "saving per share")
    yield DETAILS
    if rivals:
        yield from _detail_tables(rivals, has_one_baseline=has_one_baseline)
    if first["half_spread"]:
        yield Note(f"The mean half spread was {figure(first['half_spread'])}.", "dim")
    if not is_sweep and (lead := first["agents"][first["baseline"]].get("mean_lead")) is not None:
        yield Note(f"The baseline's mean lead was {lead:+z.1%}.", "dim")
    yield from map(Note, summary["notes"])
    if summary.get("stresses"):
        yield _stress_table(summary)
    yield FIGURES
    for kind, groups in summary["saving_by"].items() if summary.get("subject") else ():
        if 1 < len(groups) <= _MOST_GROUPS:
            yield _group_table(summary, GROUP_TITLES[kind], groups)
    yield from rejection_notes(summary.get("agents", {}))


def first_table(rows: list[tuple[Summary, str]], *, has_one_baseline: bool = True) -> Table:
    """Each row is a backtest, or a point of a sweep, and the name of one of its agents."""
    agents, keys = [point["agents"][name] for point, name in rows], _keys(rows, has_one_baseline)
    rivals = [None if name == point["baseline"] else point["agents"][name] for point, name in rows]
    savings = estimates([agent and agent["saving_bps"] for agent in rivals], "+", 2)
    columns = {
        "agent": [agent_label(name, point["agents"][name]) for point, name in rows],
        "cost, bp": estimates([agent["cost_bps"] for agent in agents], decimals=2),
        "saving, bp": [
            saving if agent else "baseline" for agent, saving in zip(rivals, savings, strict=True)
        ],
        "edge": [edge_label(agent) or "within noise" * _is_noise(agent) if agent else "" for agent in rivals],
        "of volume": cells(agents, "participation", percent),
        "fill rate": cells(agents, "fill_rate", percent),
        "forced": forced_cells(agents),
    }
    return Table(keys | columns, left=len(keys) + 1)


def _keys(rows: list[tuple[Summary, str]], has_one_baseline: bool) -> Columns:
    points = [point for point, _ in rows]
    return setting_columns(points) | ({} if has_one_baseline else {"against": cells(points, "baseline")})


def _detail_tables(rows: list[tuple[Summary, str]], *, has_one_baseline: bool) -> Blocks:
    """Yield how far to rely on each saving, and then where it came from."""
    agents, names = [point["agents"][name] for point, name in rows], [name for _, name in rows]
    keys, decimals = _keys(rows, has_one_baseline), _decimals(agents)
    risks = {
        "agent": names,
        "saving per share": estimates([agent["saving"] for agent in agents], "+", decimals),
        "win rate": cells(agents, "win_rate", "{:.0%}".format),
        **risk_columns(agents),
        "saving if last in queue": estimates([agent.get("saving_floor") for agent in agents], "+", decimals),
        "break-even impact": cells(agents, "breakeven_impact", "{:,.1f}×".format),
    }
    yield Table(keys | risks, left=len(keys) + 1)
    sources = {"saving per share from": names}
    for part in agents[0]["saving_parts"]:
        means = (agent["saving_parts"][part]["mean"] for agent in agents)
        sources[PART_TITLES[part]] = [number(round(mean, decimals) or None, decimals, "+") for mean in means]
    yield Table(keys | sources, left=len(keys) + 1)


def _group_table(summary: Summary, title: str, groups: list[Summary]) -> Table:
    """It has a column for the subject, and for each agent whose saving is not plainly nothing."""
    agents, columns = summary["agents"], {f"saving per share, by {title}": cells(groups, "label")}
    columns["orders"] = cells(groups, "orders", "{:,}".format)
    for name in groups[0]["saving"]:
        if name == summary["subject"] or not _is_noise(agents[name]):
            columns[name] = estimates(
                [group["saving"][name] for group in groups], "+", _decimals(agents.values())
            )
    return Table(columns)


def _stress_table(summary: Summary) -> Table:
    stresses = summary["stresses"]
    savings = zip(
        stresses, estimates([each["saving"] for each in stresses], "+", _decimals(stresses)), strict=True
    )
    return Table(
        {
            "with": [stress_in_words(each["key"], each["value"]) for each in stresses],
            "orders": cells(stresses, "orders", "{:,}".format),
            f"{summary['subject']}'s saving per share": [
                "too large" if each["too_large"] else saving for each, saving in savings
            ],
        }
    )


def stress_in_words(key: str, value: float) -> str:
    return f"an order of {value:,.10g}" if key == "size" else f"a latency of {duration(value)}"


def _is_noise(agent: Summary) -> bool:
    low, high = agent["saving_interval"] or (0, 0)
    return bool(low <= 1e-12 and high >= -1e-12)


def _decimals(rows: Iterable[Summary]) -> int:
    """Return enough to show three digits of the largest saving."""
    return decimals_for(round(10 * (part or 0), 9) for row in rows for part in row["saving"].values())
