"""The figures of a calibration and of a backtest."""

import numpy as np
from scipy.special import stdtrit

from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.figures.comparison import ranking_panel
from simulator.reports.figures.style import (
    INK,
    MONEY,
    PALETTE,
    Arrays,
    Panel,
    Summary,
    agent_lines,
    band,
    belief_line,
    breakdown_panel,
    figure,
    label,
    line,
    price_over_regimes,
    regime_colour,
    with_choice,
)

_TIME = "time from the day's first sample (seconds)"


def calibration_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    fits, day = summary["fits"], f"day {arrays['day']:.0f}, which has the most switches"
    criteria = [
        line(
            [fit["regimes"] for fit in fits],
            [fit[key] for fit in fits],
            key.upper(),
            style,
            mode="lines+markers",
        )
        for key, style in (("bic", {"color": PALETTE[1]}), ("icl", {"color": PALETTE[0], "dash": "dash"}))
    ]
    chances = {
        f"{kind}: {meaning}": [
            belief_line(arrays, f"{kind}_{j}", f"regime {j}", {"color": regime_colour(j), "width": 2})
            for j in range(1, summary["selected"] + 1)
        ]
        for kind, meaning in (("filtered", "from prices so far"), ("smoothed", "with hindsight"))
    }
    middles, observed, fitted = arrays["moves"]
    moves = [
        {
            "type": "bar",
            "name": "observed",
            "x": middles,
            "y": 100 * observed,
            "marker": {"color": PALETTE[5]},
        },
        {
            "type": "scatter",
            "mode": "markers",
            "name": "fitted",
            "x": middles,
            "y": 100 * fitted,
            "marker": {"color": INK, "size": 9},
        },
    ]
    shown = 100 * observed[observed > 0]
    scale = {
        "type": "log",
        "range": [np.log10(shown.min() / 3), np.log10(shown.max() * 2)],
        "dtick": 1,
        "exponentformat": "none",
    }
    return [
        Panel(
            "How many regimes",
            "Higher is better.",
            figure(criteria, "regimes", "penalised log-likelihood (nats)", xaxis={"dtick": 1}),
        ),
        Panel(
            "Regimes over the price",
            f"The likeliest regime path, with hindsight, on {day}.",
            price_over_regimes(arrays, "viterbi", _TIME),
        ),
        Panel(
            "Regime probabilities",
            "An agent can know only the filtered ones. One that flickers is averaged over short spans.",
            with_choice(chances, _TIME, "probability"),
        ),
        Panel(
            "Fitted against observed moves",
            "The outer bars take all larger moves.",
            figure(moves, f"move in one interval ({MONEY})", "share of intervals (%)", yaxis=scale),
        ),
    ]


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
