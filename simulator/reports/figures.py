"""The styles and figures that several kinds of report share."""

import zlib
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from market.model.definition import SECONDS
from market.support.plotting import MONEY, Arrays, Panel, Summary, band, bars, figure, label, line
from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.tables.shared import part_in_words, signed_breakdown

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


def drawn_lines(names: Iterable[str], baseline: str | None = None) -> dict[str, dict[str, Any]]:
    """Return the lines of as many agents as a figure can show, without the baseline."""
    rivals = ((name, style) for name, style in agent_lines(names).items() if name != baseline)
    return dict(islice(rivals, MOST_AGENTS_DRAWN))


def error_bars(estimates: Iterable[Summary]) -> dict[str, Any]:
    """They show two standard errors each way."""
    return {"array": [2 * (estimate["stderr"] or 0) for estimate in estimates], "thickness": 1, "width": 0}


def has_regimes(arrays: Arrays) -> bool:
    """Say whether any agent believed in a second regime, or the market of a run was ever in one."""
    in_second = "regime" in arrays and bool((arrays["regime"][1] > 1).any())
    return in_second or any("/belief_2" in key for key in arrays)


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
    axis = {"type": "date", "tickformat": ticks, "hoverformat": "%H:%M:%S.%L"}
    return chart.update_layout(xaxis=axis | {"title": {"text": f"time{date}"}})


def breakdown_panel(agents: Summary, per: str, *, cash_only: bool = False, reacts: bool = False) -> Panel:
    lines = agent_lines(agents)
    signed = {name: signed_breakdown(agent, cash_only=cash_only) for name, agent in agents.items()}
    shown = [key for key in next(iter(signed.values())) if any(parts[key] for parts in signed.values())]
    titles = [part_in_words(key, reacts=reacts) for key in shown]
    traces = [
        bars([*titles, "total"], [*map(parts.get, shown), sum(parts.values())], name, lines[name]["color"])
        for name, parts in signed.items()
    ]
    whole = "the cash" if cash_only else "the objective"
    caption = f"The parts add up to {whole} less the starting position's worth{per}."
    return Panel("Where the money went", caption, figure(traces, "part", f"gain ({MONEY})"))


def running_total_figures(steps: Any, gains: Arrays, lines: Summary, across: str, up: str) -> tuple[Any, Any]:
    """Return each agent's cumulative gain within a 95% band, and its gain at each step."""
    from scipy.special import stdtrit

    x, totals, singles = np.append(steps[0] - 1, steps), [], []
    for name, gain in gains.items():
        style, total = lines[name], np.append(0.0, gain.cumsum())
        if len(steps) > 1:
            reach = stdtrit(len(steps) - 1, 0.975) * gain.std(ddof=1) * np.sqrt(np.arange(len(x)))
            totals.append(band(x, total - reach, total + reach, name, style["color"]))
        totals.append(line(x, total, name, style, legendgroup=label(name), mode="lines+markers"))
        singles.append(bars(steps, gain, name, style["color"]))
    chart = partial(figure, x=across, y=f"{up} ({MONEY})", xaxis={"dtick": 1} if len(steps) < 12 else {})
    return chart(totals), chart(singles)
