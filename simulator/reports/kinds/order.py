"""The report of an order's backtest. A sweep of them, and a table of orders, have some of its parts."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from market.signals import is_users_signal
from market.support import plotting
from market.support.formatting import counted, decimals_for, figure, number
from market.support.plotting import MONEY, Arrays, Panel, Summary
from simulator.reports.figures import drawn_lines, error_bars
from simulator.reports.tables.blocks import DETAILS, ERRORS, FIGURES, SIGNS, Blocks, Note, Table
from simulator.reports.tables.columns import (
    cells,
    completion_cells,
    edge_label,
    estimates,
    forced_cells,
    percents,
    values,
)
from simulator.reports.tables.glossary import BENCHMARKS, stress_in_words
from simulator.reports.tables.shared import (
    Lineup,
    agents_of,
    rejection_notes,
    rolling_in_words,
    task_in_words,
    tuning_blocks,
)

_GROUP_TITLES = {"time": "time of day", "regime": "regime of the window"}
_PART_TITLES = {
    "timing": "alpha capture",
    "spread": "spread timing",
    "impact": "less impact",
    "resting": "passive fills",
    "fees": "lower fees",
}
_MOST_GROUPS = 15
_PER_SHARE = f"saving per share ({MONEY})"


def subject(_: str, result: Any) -> Blocks:
    if points := getattr(result, "points", None):
        yield Note(f"A sweep on {points[0].source}", "dim")
        return
    scenario = result.scenario
    trained = counted(result.train_days, "day") if result.train_days else "the first part of the first day"
    trained += rolling_in_words(scenario)
    task = task_in_words(scenario.objective.inventory, scenario.horizon)
    venue = "book" if scenario.book else "formula venue"
    yield Note(f"{task}, on the {venue}: {result.source}, trained on {trained}", "dim")


def blocks(summary: Summary) -> Blocks:
    everyone, is_sweep = agents_of(summary), "points" in summary
    rivals, first = [(point, name) for point, name in everyone if name != point["baseline"]], everyone[0][0]
    yield from slippage_tables(everyone, leading=True)
    yield first_table(rivals if is_sweep and rivals else everyone)
    baseline = f" The baseline is {first['baseline']}." if is_sweep and _has_one_baseline(everyone) else ""
    yield Note(f"{SIGNS} {ERRORS}{baseline}", "dim")
    yield from tuning_blocks(summary, "saving per share")
    # An order tries the built-in signals unasked, so what they alone add is a detail.
    has_other_signal = any(map(is_users_signal, summary.get("signals_add_bps") or ()))
    yield from _signal_blocks(summary) if has_other_signal else ()
    yield from (DETAILS, *slippage_tables(everyone, leading=False))
    yield from () if has_other_signal else _signal_blocks(summary)
    if rivals:
        yield from _detail_tables(_lineup(rivals))
    yield from child_order_blocks(everyone)
    if first["half_spread"]:
        yield Note(f"The mean half spread was {figure(first['half_spread'])}.", "dim")
    if not is_sweep and (lead := first["agents"][first["baseline"]].get("mean_lead")) is not None:
        yield Note(f"The baseline's mean lead was {lead:+z.1%}.", "dim")
    yield from map(Note, summary["notes"])
    if summary.get("stresses"):
        yield _stress_table(summary)
    yield FIGURES
    for kind, groups in summary.get("saving_by", {}).items():
        if rivals and 1 < len(groups) <= _MOST_GROUPS:
            yield _group_table(summary, _GROUP_TITLES.get(kind, kind), groups)
    yield from rejection_notes(summary.get("agents", {}))


def _signal_blocks(summary: Summary) -> Blocks:
    if added := summary.get("signals_add_bps"):
        rows = [{"added": estimate} for estimate in added.values()]
        yield Table(
            {"signal": list(added), "adds to the learner's saving, bp": estimates(rows, "added", "+", 2)}
        )
        yield Note(
            "Each is against the same learner without that signal, so they need not sum to its saving.", "dim"
        )


def _has_one_baseline(rows: list[tuple[Summary, str]]) -> bool:
    return len({point["baseline"] for point, _ in rows}) == 1


def _lineup(rows: list[tuple[Summary, str]]) -> Lineup:
    lineup = Lineup(rows)
    if not _has_one_baseline(rows):
        lineup.keys["against"] = [point["baseline"] for point, _ in rows]
    return lineup


def first_table(agents: list[tuple[Summary, str]]) -> Table:
    rows = _lineup(agents)
    columns = {
        "cost, bp": estimates(rows.agents, "cost_bps", decimals=2),
        "saving, bp": rows.against_baseline("saving_bps", 2),
        "edge": [edge_label(rival, is_noise=_is_noise(rival)) if rival else "" for rival in rows.rivals],
        "of volume": percents(rows.agents, "participation"),
        "completion": completion_cells(values(rows.agents, "completion")),
        "forced": forced_cells(rows.agents),
    }
    return rows.table(columns)


def child_order_blocks(agents: list[tuple[Summary, str]]) -> Blocks:
    rows = Lineup(agents)
    columns = {
        "child fill rate": percents(rows.agents, "fill_rate"),
        "passive": cells(rows.agents, "passive_share", "{:.0%}".format),
    }
    if any(agent.get("fill_rate") is not None for agent in rows.agents):
        yield rows.table(columns)


def slippage_tables(agents: list[tuple[Summary, str]], *, leading: bool) -> Blocks:
    """There is one for the orders' benchmark, and one for VWAP. Those that do not lead are details."""
    rows, benchmarks = Lineup(agents), [point.get("benchmark") for point, _ in agents]
    for name, price in BENCHMARKS.items():
        is_shown, leads = name in (*benchmarks, "vwap"), price.leads and name in benchmarks
        costs = values(values(rows.agents, "slippage"), name)
        if is_shown and leads == leading and any(costs):
            columns = {
                f"slippage to {price.title}, bp": estimates(costs, "mean", decimals=2),
                "SD, bp": cells(costs, "deviation", "{:,.2f}".format),
                "RMS, bp": estimates(costs, "rms", decimals=2),
                "orders": cells(costs, "orders", "{:,}".format),
            }
            yield rows.table(columns)


def _detail_tables(rows: Lineup) -> Blocks:
    """Yield how far to rely on each saving, and then where it came from."""
    agents, decimals, sources = rows.agents, _decimals(rows.agents), {}
    risks = {
        "saving per share": estimates(agents, "saving", "+", decimals),
        "win rate": cells(agents, "win_rate", "{:.0%}".format),
        **rows.risk_columns(),
        "saving if last in queue": estimates(agents, "saving_floor", "+", decimals),
        "break-even impact": cells(agents, "breakeven_impact", "{:,.1f}×".format),
    }
    for part in agents[0]["saving_parts"]:
        means = (agent["saving_parts"][part]["mean"] for agent in agents)
        sources[_PART_TITLES[part]] = [number(round(mean, decimals) or None, decimals, "+") for mean in means]
    yield from (rows.table(risks), rows.table(sources, "saving per share from"))


def _group_table(summary: Summary, title: str, groups: list[Summary]) -> Table:
    """It has a column for the subject, and for each agent whose saving is not plainly nothing."""
    agents, columns = summary["agents"], {f"saving per share, by {title}": cells(groups, "label")}
    columns["orders"] = cells(groups, "orders", "{:,}".format)
    for name in groups[0]["saving"]:
        if name == summary["subject"] or not _is_noise(agents[name]):
            columns[name] = estimates(values(groups, "saving"), name, "+", _decimals(agents.values()))
    return Table(columns)


def _stress_table(summary: Summary) -> Table:
    stresses, too_large = summary["stresses"], values(summary["stresses"], "too_large")
    savings = estimates(stresses, "saving", "+", _decimals(stresses))
    savings = ["too large" if large else cell for large, cell in zip(too_large, savings, strict=True)]
    columns = {
        "with": [stress_in_words(stress["key"], stress["value"]) for stress in stresses],
        "orders": cells(stresses, "orders", "{:,}".format),
        f"{summary['subject']}'s saving per share": savings,
    }
    return Table(columns)


def _is_noise(agent: Summary) -> bool:
    low, high = agent["saving_interval"] or (0, 0)
    return bool(low <= 1e-12 and high >= -1e-12)


def _decimals(rows: Iterable[Summary]) -> int:
    """Return enough to show three digits of the largest saving."""
    return decimals_for(round(10 * (part or 0), 9) for row in rows for part in row["saving"].values())


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    agents = summary["agents"]
    if not (lines := drawn_lines(agents, summary["baseline"])):
        return []
    caption = "What one order in each window saved in all. A real saving climbs steadily, and not in leaps."
    totals = cumulative_figure(lines, arrays, abs(summary["shares"]), "window", f"saving ({MONEY})")
    parts = {
        name: {_PART_TITLES[key]: part for key, part in agents[name]["saving_parts"].items()}
        | {"total": agents[name]["saving"]}
        for name in lines
    }
    return [
        Panel("Cumulative saving", caption, totals),
        _bar_panel("Where the saving came from", parts, lines, "part", _PER_SHARE),
        *group_panels(summary, lines, "saving", _PER_SHARE),
    ]


def cumulative_figure(lines: Summary, arrays: Arrays, scale: float, across: str, up: str) -> Any:
    totals = {name: (scale * arrays[f"{name}/saving"]).cumsum() for name in lines}
    curves = [plotting.line(np.arange(1, len(y) + 1), y, name, lines[name]) for name, y in totals.items()]
    return plotting.figure(curves, across, up)


def group_panels(summary: Summary, lines: Summary, key: str, up: str) -> Iterable[Panel]:
    for kind, groups in summary["saving_by"].items():
        if len(groups) > 1:
            savings = {name: {g["label"]: g[key][name] for g in groups if name in g[key]} for name in lines}
            title = _GROUP_TITLES.get(kind, kind)
            yield _bar_panel(f"By {title}", savings, lines, title, up)


def _bar_panel(title: str, savings: Summary, lines: Summary, across: str, up: str) -> Panel:
    """`savings` are by agent, and then by the label of their bar."""
    traces = []
    for name, bars in savings.items():
        means, errors = values(bars.values(), "mean"), error_bars(bars.values())
        traces.append(plotting.bars(list(bars), means, name, lines[name]["color"], error_y=errors))
    chart = plotting.figure(traces, across, up, xaxis={"type": "category"}, yaxis={"exponentformat": "none"})
    return Panel(title, "Bars show two standard errors each way.", chart)
