"""The tables of an order's backtest, or of a sweep of them."""

from collections.abc import Iterable

from market.support.formatting import decimals_for, duration, figure, number
from simulator.reports.tables.blocks import (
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
    points_of,
    risk_columns,
    setting_columns,
)
from simulator.reports.tables.tuning import tuning_blocks

GROUP_TITLES = {"time": "time of day", "regime": "regime of the window", "day": "day"}
_MOST_GROUPS = 15


def saving_blocks(summary: Summary) -> Blocks:
    first, *_ = points = points_of(summary)
    has_one_baseline = len({point["baseline"] for point in points}) == 1
    if first["subject"]:
        yield from _saving_tables(points, has_one_baseline=has_one_baseline)
    spread = f" The half spread was {figure(first['half_spread'])}." * bool(first["half_spread"])
    lead = first["agents"][first["baseline"]].get("mean_lead")
    own_lead = "" if lead is None or len(points) > 1 else f", whose mean lead is {lead:+z.1%}"
    yield Note(f"The baseline is {first['baseline']}{own_lead}. " * has_one_baseline + ERRORS + spread, "dim")
    yield from tuning_blocks(summary, "saving a share")
    yield from map(Note, summary["notes"])
    if summary.get("stresses"):
        yield _stress_table(summary)
    yield FIGURES
    for kind, groups in summary["saving_by"].items() if summary.get("subject") else ():
        if 1 < len(groups) <= _MOST_GROUPS:
            yield _group_table(summary, GROUP_TITLES[kind], groups)


def _saving_tables(points: list[Summary], *, has_one_baseline: bool) -> Blocks:
    """Yield what each agent saved, and then where that came from."""
    rows = [(point, name) for point in points for name in point["agents"] if name != point["baseline"]]
    agents, own_points = [point["agents"][name] for point, name in rows], [point for point, _ in rows]
    keys = setting_columns(own_points) | (
        {} if has_one_baseline else {"against": cells(own_points, "baseline")}
    )
    decimals = _decimals(agents)
    totals = {
        "agent": [agent_label(name, point["agents"][name]) for point, name in rows],
        "saving a share": estimates([agent["saving"] for agent in agents], "+", decimals),
        "saving, bp": estimates([agent["saving_bps"] for agent in agents], "+", 2),
        "edge": [edge_label(agent) or "within noise" * _is_noise(agent) for agent in agents],
        "wins": cells(agents, "win_rate", "{:.0%}".format),
        "forced": forced_cells(agents),
    }
    yield Table(keys | totals | risk_columns(agents), left=len(keys) + 1)
    sources = {"agent": [name for _, name in rows]}
    for part in agents[0]["saving_parts"]:
        means = (agent["saving_parts"][part]["mean"] for agent in agents)
        sources[f"by {part}"] = [number(round(mean, decimals) or None, decimals, "+") for mean in means]
    sources["last in queue"] = estimates([agent.get("saving_floor") for agent in agents], "+", decimals)
    sources["gone at impact"] = cells(agents, "breakeven_impact", "{:,.1f}×".format)
    yield Table(keys | sources, left=len(keys) + 1)


def _group_table(summary: Summary, title: str, groups: list[Summary]) -> Table:
    """It has a column for the subject, and for each agent whose saving is not plainly nothing."""
    agents, columns = summary["agents"], {title: cells(groups, "label")}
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
            summary["subject"]: ["too large" if each["too_large"] else saving for each, saving in savings],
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
