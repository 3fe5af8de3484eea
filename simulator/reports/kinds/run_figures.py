"""The figures of a run."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from market.model.meanings import regime_name
from market.support import plotting
from market.support.plotting import INK, MONEY, PALETTE, Arrays, Panel, Summary, figure, line, with_choice
from simulator.reports import reactive
from simulator.reports.figures import agent_lines, breakdown_panel, has_regimes, on_the_clock, time_axis
from simulator.reports.kinds.profit import source_panels
from simulator.reports.kinds.run import shows_profit

Panels = Iterator[Panel]

_QUOTES = {"bid": "#57606a", "ask": "#afb8c1"}
_SIZES = [[0, "#eaeaea"], [1, "#24292f"]]
_FEW_POINTS = 50  # which are marked, since a line needs two
_FORECAST, _OUTCOME = {"color": INK, "dash": "dash"}, {"color": PALETTE[0]}


def run_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    if "price" not in arrays:  # interrupted before its first tick
        return []
    if not has_regimes(arrays):
        arrays = {key: array for key, array in arrays.items() if key != "regime"}
    agents, is_order = summary["agents"], bool(summary.get("order"))
    trading = (_inventory, _volume, _beliefs) if is_order else (_beliefs, _rates, _inventory, _volume)
    makers = (_profit, _price, _book, *trading, _signals, _recorded)
    over_time = [panel for make in makers for panel in make(summary, arrays)]
    for panel in over_time:
        on_the_clock(panel.figure, summary)
    reacts = bool(summary.get("reactive"))
    if shows_profit(summary):
        sources = source_panels(agents, reacts=reacts)
    else:
        sources = [breakdown_panel(agents, "", cash_only=is_order, reacts=reacts)]
    return [*over_time, *_forecasts(summary, arrays), *sources, *reactive.panels(summary)]


def _agent_traces(
    summary: Summary, arrays: Arrays, series: str, shape: str = "linear"
) -> list[plotting.Trace]:
    """Each is thinner than the one before, so that agents which trade alike can all be seen."""
    lines = agent_lines(summary["agents"])
    curves = {name: arrays[key] for name in lines if (key := f"{name}/{series}") in arrays}
    widths = np.linspace(3.6, 1.2, len(curves)).tolist() if summary.get("order") else [1.8] * len(curves)
    return [
        line(points[0], points[1], name, lines[name] | {"shape": shape, "width": width})
        for (name, points), width in zip(curves.items(), widths, strict=True)
    ]


def _profit(summary: Summary, arrays: Arrays) -> Panels:
    if shows_profit(summary):
        chart = figure(_agent_traces(summary, arrays, "profit"), time_axis(summary), f"profit ({MONEY})")
        yield Panel("Profit", "After all costs, with the position at its mid.", chart)


def _price(summary: Summary, arrays: Arrays) -> Panels:
    own = [
        trace | {"line": trace["line"] | {"width": 1.2}} for trace in _agent_traces(summary, arrays, "price")
    ]
    name = partial(regime_name, summary)
    chart = plotting.price_over_regimes(arrays, "regime", time_axis(summary), name, own)
    caption = "The base price, which no agent moves."
    if own:
        caption = (
            "The mid of each agent's own market, with its impact. They start alike, and chance parts them."
        )
    elif summary.get("reactive"):
        caption = "The mid, which the agents' orders move."
    if mids := _agent_traces(summary, arrays, "mid"):
        chart.add_traces([mid | {"line": mid["line"] | {"width": 1}} for mid in mids])
        caption += " Each agent's line is the mid that it faced, with its impact."
    if "regime" in arrays:
        caption += " Shading shows the true regime."
    yield Panel("Price", caption, chart)


def _rates(summary: Summary, arrays: Arrays) -> Panels:
    """An agent that sends orders has no rate."""
    traces = _agent_traces(summary, arrays, "rate", "hv")
    if traces := [trace for trace in traces if not summary.get("venue") or trace["y"].any()]:
        chart = figure(traces, time_axis(summary), f"rate (shares per {summary['time_unit']})")
        yield Panel("Trading rate", "What each agent asked for; negative sells.", chart)


def _book(summary: Summary, arrays: Arrays) -> Panels:
    if "bid" not in arrays:
        return
    names = [name for name in summary["agents"] if f"{name}/fills" in arrays]
    names.sort(key=lambda name: not arrays[f"{name}/resting"].size)  # resting orders have the most to show
    if reactive.has_separate_markets(summary):
        views = {
            name: quote_traces(arrays, f"{name}/") + _orders(arrays, name)
            for name in names
            if f"{name}/bid" in arrays
        }
        quotes = "the best quotes of its own market"
    else:
        views = {"": quote_traces(arrays, "")} | {name: _orders(arrays, name) for name in names}
        quotes = "the best quotes"
    title, caption = "Orders and fills", f"The chosen agent's orders over {quotes}."
    if "depth" in arrays:
        title = "Depth, orders and fills"
        caption += " A darker quote has a larger size, which includes agents' resting orders."
    caption += " A triangle points up for a purchase."
    if (one_in := max(arrays[f"{name}/one in"] for name in names)) > 1:
        caption += f" A busy agent has as few as one in {one_in:,.0f} of them drawn."
    layout = {"height": 480} if "depth" in arrays else {}
    yield Panel(title, caption, with_choice(views, time_axis(summary), f"price ({MONEY})", **layout))


def quote_traces(arrays: Arrays, prefix: str) -> list[plotting.Trace]:
    """`prefix` starts the keys of one market's series."""
    lines = [
        line(points[0], points[1], side, {"color": colour, "width": 1, "shape": "hv"})
        for side, colour in _QUOTES.items()
        for points in [arrays[prefix + side]]
    ]
    if not (depth := arrays.get(f"{prefix}depth", np.empty(0))).size:
        return lines
    times, prices, sizes = np.tile(depth[0], 2), depth[1:3].ravel(), depth[3:].ravel()
    # A rare large size would leave the rest pale, so the scale stops short of it.
    shades = {"color": sizes, "colorscale": _SIZES, "cmin": 0, "cmax": np.quantile(sizes, 0.98)}
    marker = shades | {"symbol": "line-ns", "size": 11, "line": shades | {"width": 2.5}}
    marker["colorbar"] = {"title": {"text": "size (shares)", "side": "right"}, "thickness": 12}
    hover = {"hovertemplate": "%{marker.color:,} at %{y}", "showlegend": False}
    return [plotting.markers(times, prices, "size", marker, **hover), *lines]


def _orders(arrays: Arrays, name: str) -> list[plotting.Trace]:
    (since, until, limit), (time, price, quantity, maker) = arrays[f"{name}/resting"], arrays[f"{name}/fills"]
    spans, levels = np.column_stack([since, until, until]), np.column_stack([limit, limit, limit * np.nan])
    traces = [line(spans.ravel(), levels.ravel(), "resting", {"color": PALETTE[5], "width": 4})]
    for title, chosen, colour in (("filled while resting", maker == 1, 1), ("crossed", maker == 0, 3)):
        traces.append(fill_markers(time[chosen], price[chosen], quantity[chosen], title, PALETTE[colour]))
    return traces


def fill_markers(times: Any, prices: Any, quantities: Any, name: str, colour: str) -> plotting.Trace:
    marker = {"color": colour, "size": 8, "symbol": np.where(quantities > 0, "triangle-up", "triangle-down")}
    hover = {"customdata": quantities, "hovertemplate": "%{customdata:+,} at %{y}"}
    return plotting.markers(times, prices, name, marker, **hover)


def _beliefs(summary: Summary, arrays: Arrays) -> Panels:
    lines = agent_lines(summary["agents"])
    regimes = sorted({key.split("/")[1].removeprefix("belief_") for key in arrays if "/belief_" in key})
    views = {
        regime_name(summary, int(j)): [
            plotting.belief_line(arrays, key, name, lines[name])
            for name in lines
            if (key := f"{name}/belief_{j}") in arrays
        ]
        for j in regimes
    }
    if len(views) > 1:
        caption = "Each agent's probability for the chosen regime, averaged over short spans if it flickers."
        yield Panel("Beliefs", caption, with_choice(views, time_axis(summary), "probability"))


def _inventory(summary: Summary, arrays: Arrays) -> Panels:
    traces, caption = _agent_traces(summary, arrays, "inventory"), ""
    if "target" in arrays:
        times, target = arrays["target"]
        dashed = {"color": INK, "dash": "dash", "width": 1}
        traces.append(line(times, target, "target", dashed, legendgroup="target"))
        caption = "The target is what the benchmark would hold."
        if "band" in arrays:
            low, high = target - arrays["band"], target + arrays["band"]
            traces.insert(0, plotting.band(times, low, high, "target", "#8c959f"))
            caption += " The shading is the band that agents must keep within."
    yield Panel("Inventory", caption, figure(traces, time_axis(summary), "inventory (shares)"))
    held = (key for key in arrays if key.partition("/")[2].startswith("position ") and arrays[key][1].any())
    if others := dict.fromkeys(key.partition("/position ")[2] for key in held):
        views = {name: _agent_traces(summary, arrays, f"position {name}") for name in others}
        chart = with_choice(views, time_axis(summary), "position (shares)")
        yield Panel("Other positions", f"In {' or '.join(others)}.", chart)


def _recorded(summary: Summary, arrays: Arrays) -> Panels:
    series = (key.partition("/")[2] for key in arrays)
    for name in sorted({key.removeprefix("recorded ") for key in series if key.startswith("recorded ")}):
        traces = _agent_traces(summary, arrays, f"recorded {name}")
        traces = [
            trace | {"mode": "lines+markers"} if len(trace["y"]) < _FEW_POINTS else trace for trace in traces
        ]
        caption = "As recorded by the agent. The trace has every value."
        yield Panel(f"Recorded: {name}", caption, figure(traces, time_axis(summary), "value"))


def _volume(summary: Summary, arrays: Arrays) -> Panels:
    traces = _agent_traces(summary, arrays, "traded", "hvh")
    layout: dict[str, Any] = {"bargap": 0.05, "yaxis": {"rangemode": "tozero"}}
    if "volume" in arrays:  # on an axis of its own, or it would dwarf the agents'
        times, volume = arrays["volume"]
        own = [
            trace | {"yaxis": "y2", "showlegend": False, "line": trace["line"] | {"width": 1.2}}
            for trace in _agent_traces(summary, arrays, "volume", "hvh")
        ]
        traces[:0] = own or [plotting.bars(times, volume, "the market", "#afb8c1", yaxis="y2")]
        layout["yaxis"]["domain"] = [0, 0.66]
        layout["yaxis2"] = {"domain": [0.74, 1], "title": {"text": "market"}, "nticks": 4, "automargin": True}
        layout["height"] = 440
        whole = "the volume of its own market" if own else "the market's own volume"
        caption = f"What each agent traded in each span, below {whole}."
    elif summary.get("order"):
        caption = "What each agent traded in each span. The data has no volume of its own."
    else:
        return
    yield Panel("Volume", caption, figure(traces, time_axis(summary), "shares", **layout))


def _signals(summary: Summary, arrays: Arrays) -> Panels:
    def lines(series: str, width: float, prefix: str = "") -> dict[str, plotting.Trace]:
        return {
            name: line(points[0], points[1], name, {"color": PALETTE[k % len(PALETTE)], "width": width})
            for k, name in enumerate(summary.get("signals") or ())
            if (points := arrays.get(f"{prefix}signal {k}: {series}")) is not None
        }

    own = {
        f"{signal}, for {name}": trace
        for name in summary["agents"]
        for signal, trace in lines("value", 1.0, f"{name}/").items()
    }
    if values := own or lines("value", 1.0):
        chart = with_choice({name: [trace] for name, trace in values.items()}, time_axis(summary), "signal")
        seen = "in the chosen agent's own market" if own else "as agents saw it"
        yield Panel("Signal", f"The signal {seen}, at evenly spaced times.", chart)
    if trust := lines("trust", 1.8):
        given = ", given its belief about the regime" if has_regimes(arrays) else ""
        caption = (
            f"The whole move that the learner expected from one deviation of the signal{given}. "
            "At 0 it ignores the signal, and below 0 it trades against it."
        )
        if any(trace["x"][0] < 0 for trace in trust.values()):
            caption += " The curve starts with the day, which the filter ran through before trading began."
        chart = figure(list(trust.values()), time_axis(summary), "price", yaxis={"rangemode": "tozero"})
        yield Panel("Trust in the signal", caption, chart)


def _forecasts(summary: Summary, arrays: Arrays) -> Panels:
    unit = summary["time_unit"]

    def lines(x: object, forecast: object, outcome: object) -> list[dict[str, object]]:
        pairs = ((forecast, "forecast", _FORECAST), (outcome, "outcome", _OUTCOME))
        return [line(x, y, name, style, mode="lines+markers") for y, name, style in pairs]

    if "signals: deciles" in arrays:
        caption = (
            f"The move over the next {float(arrays['signals: decile span']):.3g} {unit}s that the learner "
            "forecast from the signals, and the move that came, for each tenth of its forecasts."
        )
        traces = lines(np.arange(1, 11), *arrays["signals: deciles"])
        chart = figure(traces, "decile of the forecast", "mean move of the price", xaxis={"dtick": 1})
        yield Panel("Forecast and outcome, by decile", caption, chart)
    if "signals: horizons" in arrays:
        caption = "The mean move in the direction that was forecast. An outcome below 0 went the other way."
        traces = lines(*arrays["signals: horizons"])
        chart = figure(traces, f"horizon ({unit}s)", "mean move of the price", yaxis={"rangemode": "tozero"})
        yield Panel("Forecast and outcome, by horizon", caption, chart)
