"""The figures of an order's backtest."""

from typing import Any

import numpy as np

from market.support.plotting import MONEY, Arrays, Panel, Summary, Trace, figure, label, line
from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.figures.style import agent_lines
from simulator.reports.tables.savings import GROUP_TITLES

_AXIS = f"saving a share ({MONEY})"
_BARS = "Bars show two standard errors each way."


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
    parts = [
        _bars(
            name,
            lines,
            {**summary["agents"][name]["saving_parts"], "total": summary["agents"][name]["saving"]},
        )
        for name in rivals
    ]
    panels = [
        Panel("Cumulative saving", caption, figure(totals, "window", f"saving ({MONEY})")),
        Panel("Where the saving came from", _BARS, _chart(parts, "part")),
    ]
    for kind, groups in summary["saving_by"].items():
        if len(groups) > 1:
            bars = [
                _bars(name, lines, {group["label"]: group["saving"][name] for group in groups})
                for name in rivals
            ]
            panels.append(Panel(f"By {GROUP_TITLES[kind]}", _BARS, _chart(bars, GROUP_TITLES[kind])))
    return panels


def _bars(name: str, lines: Summary, estimates: Summary) -> Trace:
    errors = {"array": [2 * (each["stderr"] or 0) for each in estimates.values()], "thickness": 1, "width": 0}
    return {
        "type": "bar",
        "name": label(name),
        "marker": {"color": lines[name]["color"]},
        "error_y": errors,
    } | {
        "x": list(estimates),
        "y": [each["mean"] for each in estimates.values()],
    }


def _chart(bars: list[Trace], across: str) -> Any:
    return figure(bars, across, _AXIS, xaxis={"type": "category"}, yaxis={"exponentformat": "none"})
