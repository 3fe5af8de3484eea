import numpy as np

from market.model.meanings import regime_name
from market.support.plotting import (
    INK,
    MONEY,
    Arrays,
    Panel,
    Summary,
    Trace,
    band,
    bars,
    faded,
    figure,
    label,
    line,
    markers,
    with_choice,
)
from simulator.reports.figures.style import agent_lines, breakdown_panel, time_axis

_HEAT = [[0, "#ffffff"], [0.15, "#e6e6e6"], [0.5, "#b8b8b8"], [1, "#6b6b6b"]]


def comparison_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    agents, unit = summary["agents"], summary["time_unit"]
    panels = [ranking_panel(summary)]
    if any(agent["regret"] for agent in agents.values()):
        caption = (
            "The expected loss against the optimum, with 95% intervals. It is far less noisy than profit."
        )
        panels.append(Panel("Regret", caption, _ranked(agents, "regret", f"regret ({MONEY})")))
    beliefs = sorted({key.split("/")[1] for key in arrays if "/belief_" in key})
    for title, series, axis in (
        ("Trading rate", ["rate"], f"rate (shares per {unit})"),
        ("Belief", beliefs[::-1] if len(beliefs) == 2 else beliefs, "probability"),
        ("Inventory", ["inventory"], "inventory (shares)"),
    ):
        views = {
            f"{name}, {regime_name(summary, int(key[7:]))}" if "belief" in key else name: _heat_view(
                summary, arrays, name, key
            )
            for name in _featured(arrays)
            for key in series
            if f"{name}/{key}/heat" in arrays
        }
        if views:
            caption = "Darker means more paths. The legend can add the extremes of all paths."
            panels.append(Panel(title, caption, with_choice(views, time_axis(summary), axis)))
    panels += [_excess_panel(summary, arrays)] if len(agents) > 1 else []
    return [*panels, *_path_panels(summary, arrays), breakdown_panel(agents, ", on average")]


def ranking_panel(summary: Summary) -> Panel:
    axis = f"objective less {label(summary['baseline'])}'s ({MONEY})"
    caption = "Mean paired differences with 95% intervals. One that crosses zero is within noise."
    return Panel("Ranking", caption, _ranked(summary["agents"], "excess_objective", axis))


def _ranked(agents: Summary, measure: str, axis: str) -> object:
    lines, dots = agent_lines(agents), []
    for name in sorted(agents, key=lambda name: agents[name]["objective"]["mean"] or 0):
        if found := agents[name][measure]:
            bounds = agents[name]["excess_interval"] if measure == "excess_objective" else None
            reach = (
                (bounds[1] - bounds[0]) / 2
                if bounds and None not in bounds
                else 1.96 * (found["stderr"] or 0)
            )
            marker = {"color": lines[name]["color"], "size": 11}
            error = {"array": [reach], "color": marker["color"]}
            dots.append(markers([found["mean"]], [label(name)], name, marker, error_x=error))
    return figure(dots, axis, "agent", showlegend=False, height=130 + 34 * len(dots))


def _featured(arrays: Arrays) -> list[str]:
    return list(dict.fromkeys(key.partition("/")[0] for key in arrays if key.endswith("/heat")))


def _heat_view(summary: Summary, arrays: Arrays, name: str, series: str) -> list[Trace]:
    key, times, lines = f"{name}/{series}", arrays["times"], agent_lines(summary["agents"])
    shares, (_, median, _, lowest, highest) = arrays[f"{key}/heat"], arrays[key]
    heat = {
        "type": "heatmap",
        "x": times,
        "y": arrays[f"{key}/levels"],
        "z": (100 * shares).astype(np.float32),
    }
    scale = {"colorscale": _HEAT, "zmin": 0, "zmax": 100 * float(np.quantile(shares[shares > 0], 0.95))}
    traces = [
        heat
        | scale
        | {"colorbar": {"title": {"text": "% of paths", "side": "right"}, "thickness": 12}, "name": ""},
        line(times, median, f"{name}, median", lines[name] | {"width": 2.5}),
    ]
    reference = "almgren-chriss" if "almgren-chriss" in lines else summary["baseline"]
    if f"{reference}/{series}" in arrays and reference != name:
        style = lines[reference] | {"dash": "dash", "width": 2.5}
        traces.append(line(times, arrays[f"{reference}/{series}"][1], reference, style))
    outline = (np.concatenate([times, [np.nan], times]), np.concatenate([lowest, [np.nan], highest]))
    return [
        *traces,
        line(*outline, "extremes", {"color": "#8c959f", "width": 1, "dash": "dot"}, visible="legendonly"),
    ]


def _excess_panel(summary: Summary, arrays: Arrays) -> Panel:
    lines, baseline = agent_lines(summary["agents"]), summary["baseline"]
    views = {}
    for name in lines:
        if name != baseline and f"{name}/excess" in arrays:
            excess, shares = arrays[f"{name}/excess"]
            title = f"{name}: more cash on {summary['agents'][name]['win_rate']:.1%} of paths"
            views[name] = [bars(excess, 100 * shares, title, lines[name]["color"])]
    unit = "basis points of the starting position" if arrays["stake"] else MONEY
    chart = with_choice(views, f"cash less {label(baseline)}'s ({unit})", "share of paths (%)", bargap=0.05)
    return Panel("Excess return", "Every path is counted, out to the most extreme.", chart)


def _path_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines, times, time = agent_lines(summary["agents"]), arrays["times"], time_axis(summary)
    values = []
    for name in (name for name in lines if f"{name}/value" in arrays):
        low, median, high, *_ = arrays[f"{name}/value"]
        values += [
            band(times, low, high, name, lines[name]["color"]),
            line(times, median, name, lines[name], legendgroup=label(name)),
        ]
    caption = "Cash plus the inventory at its mid: the median, and the middle 90% of paths."
    panels = [Panel("Value over time", caption, figure(values, time, f"value ({MONEY})"))]

    dashes = ("solid", "dash", "dot")
    prices = [
        line(times, path, f"path {k}", {"color": INK, "dash": dashes[k], "width": 1.8})
        if k < len(dashes)
        else line(times, path, f"path {k}", {"color": faded(INK, 0.15), "width": 1}, showlegend=False)
        for k, path in enumerate(arrays["prices"])
    ]
    panels.append(
        Panel(
            "Sample paths", "Replay any of them with run --path K.", figure(prices, time, f"price ({MONEY})")
        )
    )
    views = {
        f"{name}, {regime_name(summary, int(series[7:]))}": [
            line(times, path, f"path {k}", lines[name] | {"dash": dashes[k]})
            for k, path in enumerate(arrays[key])
        ]
        for key in arrays
        if key.endswith("/paths") and "/belief_" in key
        for name, series in [key.split("/")[:2]]
    }
    if views:
        panels.append(Panel("Beliefs on the sample paths", "", with_choice(views, time, "probability")))
    return panels
