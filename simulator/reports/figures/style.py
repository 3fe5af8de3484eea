"""What the figures of runs, comparisons and backtests share."""

import zlib
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from market.model.definition import SECONDS
from market.support.plotting import MONEY, Panel, Summary, bars, figure, label
from simulator.reports.tables.agents import signed_breakdown

_DASHES = ("solid", "dot", "dash")
_BUILT_IN = {
    "latent-alpha": "#E69F00",
    "latent-alpha-passive": "#D55E00",
    "twap": "#0072B2",
    "twap-passive": "#56B4E9",
    "vwap": "#009E73",
    "almgren-chriss": "#CC79A7",
    "obizhaeva-wang": "#882255",
    "no-learning": "#999999",
    "oracle": "#000000",
    "pov": "#999933",
}
_OTHERS = ("#332288", "#117733", "#AA4499", "#CC3311", "#44AA99", "#8C510A", "#EE3377", "#661100")


def agent_lines(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A name has one colour in every report. Names that happen to share one get different dashes."""
    lines, taken = {}, Counter[str]()
    for name in names:
        colour = _BUILT_IN.get(name) or _OTHERS[zlib.crc32(name.encode()) % len(_OTHERS)]
        lines[name] = {"color": colour, "dash": _DASHES[taken[colour] % len(_DASHES)], "width": 1.8}
        taken[colour] += 1
    return lines


def time_axis(summary: Summary) -> str:
    return f"time ({label(summary['time_unit'])}s)"


def on_the_clock(chart: Any, summary: Summary) -> Any:
    """Put clock times in place of times from the start, if the result has a `start_time`."""
    if not summary.get("start_time"):
        return chart
    start = datetime.fromisoformat(summary["start_time"])
    origin, unit = start.replace(tzinfo=UTC).timestamp(), SECONDS[summary["time_unit"]]
    for trace in chart.data:
        trace.x = 1000 * (origin + unit * np.asarray(trace.x))
    date = f" on {start.date()}" if start.year > 1971 else ""  # data without dates counts from 1970
    seconds = summary["horizon"] * unit
    ticks = "%H:%M" if seconds >= 600 else "%H:%M:%S" if seconds >= 10 else "%H:%M:%S.%L"
    axis = {
        "type": "date",
        "tickformat": ticks,
        "hoverformat": "%H:%M:%S.%L",
        "title": {"text": f"time{date}"},
    }
    return chart.update_layout(xaxis=axis)


def breakdown_panel(agents: Summary, each: str, *, cash_only: bool = False) -> Panel:
    lines = agent_lines(agents)
    signed = {name: signed_breakdown(agent, cash_only=cash_only) for name, agent in agents.items()}
    shown = [key for key in next(iter(signed.values())) if any(parts[key] for parts in signed.values())]
    titles = [key.replace("_", " ") for key in shown]
    traces = [
        bars([*titles, "total"], [*map(parts.get, shown), sum(parts.values())], name, lines[name]["color"])
        for name, parts in signed.items()
    ]
    whole = "the cash" if cash_only else "the objective"
    caption = f"The parts add up to {whole} less the starting position's worth{each}."
    return Panel("Where the money went", caption, figure(traces, "part", f"gain ({MONEY})"))
