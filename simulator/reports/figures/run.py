"""The figures of a run and of a plan."""

from functools import partial
from typing import Any

import numpy as np

from market.model.meanings import regime_name
from market.support.plotting import (
    INK,
    MONEY,
    PALETTE,
    Arrays,
    Panel,
    Summary,
    Trace,
    band,
    bars,
    belief_line,
    figure,
    line,
    price_over_regimes,
    with_choice,
)
from simulator.reports.figures.book import book_panels
from simulator.reports.figures.profit import markout_panels, parts_panel
from simulator.reports.figures.signals import forecast_panels, signal_panels
from simulator.reports.figures.style import agent_lines, breakdown_panel, on_the_clock, time_axis
from simulator.reports.tables.run import shows_profit


def run_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    if "price" not in arrays:  # interrupted before its first tick
        return []
    time, is_order = time_axis(summary), bool(summary.get("order"))
    price = _price(summary, arrays)
    rate = f"rate (shares per {summary['time_unit']})"
    caption = "What each agent asked for; negative sells."
    # An agent that sends orders has no rate.
    traces = [
        each
        for each in _agent_traces(summary, arrays, "rate", "hv")
        if not summary.get("venue") or each["y"].any()
    ]
    rates = [Panel("Trading rate", caption, figure(traces, time, rate))] if traces else []
    beliefs, inventory, volume = (make(summary, arrays) for make in (_beliefs, _inventory, _volume))
    panels = (
        [price, *inventory, *volume, *beliefs] if is_order else [price, *beliefs, *rates, *inventory, *volume]
    )
    panels[1:1] = book_panels(summary, arrays)
    if for_profit := shows_profit(summary):
        chart = figure(_agent_traces(summary, arrays, "profit"), time, f"profit ({MONEY})")
        panels.insert(0, Panel("Profit", "After all costs, with the position at its mid.", chart))
    panels += signal_panels(summary, arrays)
    for panel in panels:
        on_the_clock(panel.figure, summary)
    panels += forecast_panels(summary, arrays)
    if for_profit:
        return [*panels, parts_panel(summary["agents"]), *markout_panels(summary["agents"])]
    return [*panels, breakdown_panel(summary["agents"], "", cash_only=is_order)]


def plan_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    curves = [
        line(arrays[name][0], arrays[name][1], f"urgency {name}", {"color": colour})
        for name, colour in zip(arrays, PALETTE, strict=False)
    ]
    chart = on_the_clock(figure(curves, time_axis(summary), "inventory (shares)"), summary)
    return [Panel("Schedule", "What is left to trade, if the learner sees no direction.", chart)]


def _price(summary: Summary, arrays: Arrays) -> Panel:
    chart = price_over_regimes(arrays, "regime", time_axis(summary), partial(regime_name, summary))
    mids = _agent_traces(summary, arrays, "mid")
    chart.add_traces([mid | {"line": mid["line"] | {"width": 1}} for mid in mids])
    caption = "The base price, which no agent moves."
    caption += " Each agent's line is the mid that it faced, with its impact." * bool(mids)
    return Panel("Price", caption + " Shading shows the true regime." * ("regime" in arrays), chart)


def _agent_traces(summary: Summary, arrays: Arrays, series: str, shape: str = "linear") -> list[Trace]:
    """Each is thinner than the one before, so that agents which trade alike can all be seen."""
    lines = agent_lines(summary["agents"])
    found = {name: arrays[key] for name in lines if (key := f"{name}/{series}") in arrays}
    widths = np.linspace(3.6, 1.2, len(found)).tolist() if summary.get("order") else [1.8] * len(found)
    return [
        line(points[0], points[1], name, lines[name] | {"shape": shape, "width": width})
        for (name, points), width in zip(found.items(), widths, strict=True)
    ]


def _beliefs(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines = agent_lines(summary["agents"])
    regimes = sorted({key.split("/")[1].removeprefix("belief_") for key in arrays if "/belief_" in key})
    views = {
        regime_name(summary, int(j)): [
            belief_line(arrays, key, name, lines[name])
            for name in lines
            if (key := f"{name}/belief_{j}") in arrays
        ]
        for j in regimes
    }
    if not views or (len(views) == 1 and summary.get("order")):
        return []
    caption = (
        "Each agent's probability for the chosen regime. One that flickers is averaged over short spans."
    )
    return [Panel("Beliefs", caption, with_choice(views, time_axis(summary), "probability"))]


def _inventory(summary: Summary, arrays: Arrays) -> list[Panel]:
    traces, caption = _agent_traces(summary, arrays, "inventory"), ""
    if "target" in arrays:
        times, target = arrays["target"]
        traces.append(
            line(times, target, "target", {"color": INK, "dash": "dash", "width": 1}, legendgroup="target")
        )
        caption = "The target is what the benchmark would hold."
        if "band" in arrays:
            traces.insert(
                0, band(times, target - arrays["band"], target + arrays["band"], "target", "#8c959f")
            )
            caption += " The shading is the band that agents must keep within."
    panels = [Panel("Inventory", caption, figure(traces, time_axis(summary), "inventory (shares)"))]
    held = (key for key in arrays if "/position " in key and arrays[key][1].any())
    if others := dict.fromkeys(key.partition("/position ")[2] for key in held):
        views = {name: _agent_traces(summary, arrays, f"position {name}") for name in others}
        chart = with_choice(views, time_axis(summary), "position (shares)")
        panels.append(Panel("Other positions", f"In {' or '.join(others)}.", chart))
    return panels


def _volume(summary: Summary, arrays: Arrays) -> list[Panel]:
    traces = _agent_traces(summary, arrays, "traded", "hvh")
    layout: dict[str, Any] = {"bargap": 0.05, "yaxis": {"rangemode": "tozero"}}
    if "volume" in arrays:  # on an axis of its own, or it would dwarf the agents'
        times, volume = arrays["volume"]
        traces.insert(0, bars(times, volume, "the market", "#afb8c1", yaxis="y2"))
        layout["yaxis"]["domain"] = [0, 0.66]
        layout |= {
            "height": 440,
            "yaxis2": {"domain": [0.74, 1], "title": {"text": "market"}, "nticks": 4, "automargin": True},
        }
    elif not summary.get("order"):
        return []
    caption = "What each agent traded in each span" + (
        ", below the market's own volume." if "volume" in arrays else ". The data has no volume of its own."
    )
    return [Panel("Volume", caption, figure(traces, time_axis(summary), "shares", **layout))]
