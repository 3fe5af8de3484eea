"""The figures of an order's backtest."""

import numpy as np

from market.support.plotting import MONEY, Arrays, Panel, Summary, bars, figure, line
from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.figures.style import agent_lines
from simulator.reports.tables.savings import GROUP_TITLES, PART_TITLES


def saving_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines = agent_lines(summary["agents"])
    rivals = [name for name in lines if name != summary["baseline"]][:MOST_AGENTS_DRAWN]
    if not rivals:
        return []
    totals = []
    for name in rivals:
        savings = arrays[f"{name}/saving"] * abs(summary["shares"])
        totals.append(line(np.arange(1, len(savings) + 1), savings.cumsum(), name, lines[name]))
    caption = (
        "What one order in each window saved in all. A real saving climbs steadily, and not in a few leaps."
    )
    agents = summary["agents"]
    parts = {
        name: {PART_TITLES[key]: own for key, own in agents[name]["saving_parts"].items()}
        | {"total": agents[name]["saving"]}
        for name in rivals
    }
    panels = [
        Panel("Cumulative saving", caption, figure(totals, "window", f"saving ({MONEY})")),
        _bar_panel("Where the saving came from", "part", parts, lines),
    ]
    for kind, groups in summary["saving_by"].items():
        if len(groups) > 1:
            found = {name: {group["label"]: group["saving"][name] for group in groups} for name in rivals}
            panels.append(_bar_panel(f"By {GROUP_TITLES[kind]}", GROUP_TITLES[kind], found, lines))
    return panels


def order_table_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines = agent_lines(summary["agents"])
    rivals = [name for name in lines if name != summary["baseline"]][:MOST_AGENTS_DRAWN]
    if not rivals:
        return []
    totals = [
        line(np.arange(1, len(own := arrays[f"{name}/saving"]) + 1), own.cumsum(), name, lines[name])
        for name in rivals
    ]
    caption = "The sum of the orders' savings, in the order of their starts. A real saving climbs steadily."
    panels = [Panel("Cumulative saving", caption, figure(totals, "order", "saving (bp)"))]
    for kind, groups in summary["saving_by"].items():
        if len(groups) > 1:
            found = {
                name: {
                    group["label"]: group["saving_bps"][name]
                    for group in groups
                    if name in group["saving_bps"]
                }
                for name in rivals
            }
            panels.append(_bar_panel(f"By {kind}", kind, found, lines, "saving (bp)"))
    return panels


def _bar_panel(
    title: str, across: str, estimates: Summary, lines: Summary, up: str = f"saving per share ({MONEY})"
) -> Panel:
    """`estimates` are by agent, and then by the label of their bar."""
    traces = []
    for name, own in estimates.items():
        errors = {"array": [2 * (each["stderr"] or 0) for each in own.values()], "thickness": 1, "width": 0}
        means = [each["mean"] for each in own.values()]
        traces.append(bars(list(own), means, name, lines[name]["color"], error_y=errors))
    axes = {"xaxis": {"type": "category"}, "yaxis": {"exponentformat": "none"}}
    chart = figure(traces, across, up, **axes)
    return Panel(title, "Bars show two standard errors each way.", chart)
