"""The figures of profit."""

from functools import partial

import numpy as np
from scipy.special import stdtrit

from market.support.plotting import MONEY, Arrays, Panel, Summary, band, bars, figure, label, line
from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.figures.style import agent_lines
from simulator.reports.tables.profit import markouts_of


def profit_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines, (days, day_of) = agent_lines(summary["agents"]), np.unique(arrays["days"], return_inverse=True)
    by_day = len(days) > 1
    steps, totals, each = days if by_day else np.arange(1.0, len(day_of) + 1), [], []
    for name, style in list(lines.items())[:MOST_AGENTS_DRAWN]:
        profits = np.bincount(day_of, arrays[f"{name}/profit"]) if by_day else arrays[f"{name}/profit"]
        x, total = np.append(steps[0] - 1, steps), np.append(0.0, profits.cumsum())
        if len(steps) > 1:
            reach = stdtrit(len(steps) - 1, 0.975) * profits.std(ddof=1) * np.sqrt(np.arange(len(x)))
            totals.append(band(x, total - reach, total + reach, name, style["color"]))
        totals.append(line(x, total, name, style, legendgroup=label(name), mode="lines+markers"))
        each.append(bars(steps, profits, name, style["color"]))
    across, ticks = "day of the data" if by_day else "window", {"dtick": 1} if len(steps) < 12 else {}
    chart = partial(figure, x=across, y=f"profit ({MONEY})", xaxis=ticks)
    caption = "After all costs. The band is a 95% interval."
    return [
        Panel("Cumulative profit", caption, chart(totals)),
        Panel("Day by day" if by_day else "Window by window", "", chart(each)),
        parts_panel(summary["agents"], " of an average window"),
        *markout_panels(summary["agents"]),
    ]


def parts_panel(agents: Summary, each: str = "") -> Panel:
    traces = []
    for name, style in list(agent_lines(agents).items())[:MOST_AGENTS_DRAWN]:
        parts = agents[name]["profit_figures"]["parts"]
        titles = [*(key.replace("_", " ") for key in parts), "profit"]
        traces.append(bars(titles, [*parts.values(), sum(parts.values())], name, style["color"]))
    caption = f"The parts add up to the profit{each}. A cost is below zero."
    return Panel("Where the profit came from", caption, figure(traces, "part", f"gain ({MONEY})"))


def markout_panels(agents: Summary) -> list[Panel]:
    curves = []
    for name, style in list(agent_lines(agents).items())[:MOST_AGENTS_DRAWN]:
        if found := markouts_of(agents[name]):
            errors = {
                "array": [2 * (own["stderr"] or 0) for own in found.values()],
                "thickness": 1,
                "width": 0,
            }
            means = [own["mean"] for own in found.values()]
            curves.append(line(list(found), means, name, style, mode="lines+markers", error_y=errors))
    if not curves:
        return []
    caption = (
        "The mid at that time after a fill, against the fill's price. A falling curve is adverse selection."
    )
    axes = {
        "xaxis": {"type": "log", "dtick": 1, "exponentformat": "none"},
        "yaxis": {"rangemode": "tozero", "exponentformat": "none"},
    }
    return [
        Panel("Markouts", caption, figure(curves, "seconds after the fill", "gain per share (price)", **axes))
    ]
