"""The figures of a backtest."""

from functools import partial

import numpy as np
from scipy.special import stdtrit

from market.support.plotting import MONEY, Arrays, Panel, Summary, band, bars, figure, label, line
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
        style, total = lines[name], gains.cumsum()
        if len(days) > 1:
            reach = stdtrit(len(days) - 1, 0.975) * gains.std(ddof=1) * np.sqrt(np.arange(1, len(days) + 1))
            totals.append(band(days, total - reach, total + reach, name, style["color"]))
        marks = {"legendgroup": label(name), "mode": "lines+markers", "marker": {"size": 4}}
        totals.append(line(days, total, name, style, **marks))
        daily.append(bars(days, gains, name, style["color"]))
    chart = partial(
        figure, x="day of the data", y=f"{measure} ({MONEY})", xaxis={"dtick": 1} if len(days) < 12 else {}
    )
    caption = "The band is a 95% interval. While it covers zero, there is no evidence of an edge."
    return [
        Panel("Cumulative profit", caption, chart(totals)),
        Panel("Day by day", "", chart(daily)),
        ranking_panel(summary),
        breakdown_panel(summary["agents"], ", for an average day"),
    ]
