"""The figures of a backtest."""

import numpy as np
from scipy.special import stdtrit

from market.support.plotting import (
    MONEY,
    Arrays,
    Panel,
    Summary,
    band,
    figure,
    label,
    line,
)
from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.figures.comparison import ranking_panel
from simulator.reports.figures.style import agent_lines, breakdown_panel


def backtest_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines, days, baseline = agent_lines(summary["agents"]), arrays["days"], summary["baseline"]
    rivals = [name for name in lines if name != baseline][:MOST_AGENTS_DRAWN]
    measure = "lead over baseline" if rivals else "gain"
    totals, daily = [], []
    for name in rivals or [baseline]:
        gains = arrays[f"{name}/gain"] - (arrays[f"{baseline}/gain"] if rivals else 0)
        if len(days) > 1:
            reach = stdtrit(len(days) - 1, 0.975) * gains.std(ddof=1) * np.sqrt(np.arange(1, len(days) + 1))
            totals.append(
                band(days, gains.cumsum() - reach, gains.cumsum() + reach, name, lines[name]["color"])
            )
        totals.append(
            line(
                days,
                gains.cumsum(),
                name,
                lines[name],
                legendgroup=label(name),
                mode="lines+markers",
                marker={"size": 4},
            )
        )
        daily.append(
            {
                "type": "bar",
                "name": label(name),
                "x": days,
                "y": gains,
                "marker": {"color": lines[name]["color"]},
            }
        )
    axis = {"dtick": 1} if len(days) < 12 else {}
    caption = "The band is a 95% interval. While it covers zero, there is no evidence of an edge."
    return [
        Panel(
            "Cumulative profit",
            caption,
            figure(totals, "day of the data", f"{measure} ({MONEY})", xaxis=axis),
        ),
        Panel("Day by day", "", figure(daily, "day of the data", f"{measure} ({MONEY})", xaxis=axis)),
        ranking_panel(summary),
        breakdown_panel(summary["agents"], ", for an average day"),
    ]
