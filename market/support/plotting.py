"""What all figures share: colours that suit colour-blind readers, axes with units, and safe labels."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:  # a report needs no numba
    from market.support.numerics.jit import Floats

Summary = Mapping[str, Any]
Arrays = Mapping[str, "Floats"]
Trace = dict[str, Any]

MONEY = "currency"
INK = "#24292f"
# Okabe and Ito's colours for agents; Paul Tol's light ones for regimes, so the two are never confused.
PALETTE = ("#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
REGIME_COLOURS = ("#EE8866", "#77AADD", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#BBCC33", "#DDDDDD")
_MOST_SWINGS = 30  # from 0 to 1, that a line can make and still be read


class Panel(NamedTuple):
    title: str
    caption: str
    figure: Any


def label(text: object) -> str:
    """plotly reads tags in labels, so users' text is escaped."""
    return html.escape(str(text), quote=False)


def regime_colour(number: int) -> str:
    return REGIME_COLOURS[(number - 1) % len(REGIME_COLOURS)]


def faded(colour: str, opacity: float) -> str:
    return f"rgba({', '.join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))}, {opacity})"


def belief_line(arrays: Arrays, key: str, name: str, style: Mapping[str, Any]) -> Trace:
    """A belief that flickers would fill the figure with ink, so its mean over short spans is drawn."""
    flickers = f"{key}/mean" in arrays and np.abs(np.diff(arrays[key][1])).sum() > _MOST_SWINGS
    times, chances = arrays[f"{key}/mean" if flickers else key]
    return line(times, chances, f"{name}, averaged" if flickers else name, style)


def line(x: Any, y: Any, name: str, style: Mapping[str, Any], **more: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x,
        "y": y,
        "name": label(name),
        "line": dict(style),
    } | more


def bars(x: Any, y: Any, name: str, colour: str, **more: Any) -> Trace:
    return {"type": "bar", "x": x, "y": y, "name": label(name), "marker": {"color": colour}, **more}


def markers(x: Any, y: Any, name: str, marker: Mapping[str, Any], **more: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": x,
        "y": y,
        "name": label(name),
        "marker": marker,
    } | more


def band(x: "Floats", low: "Floats", high: "Floats", name: str, colour: str) -> Trace:
    outline = {"x": np.append(x, x[::-1]), "y": np.append(low, high[::-1])}
    filling = {"fill": "toself", "fillcolor": faded(colour, 0.1), "hoverinfo": "skip", "showlegend": False}
    return line(**outline, name=name, style={"width": 0}, legendgroup=label(name), **filling)


def figure(traces: Sequence[Trace], x: str, y: str, **layout: Any) -> Any:
    import plotly.graph_objects as go  # the terminal's tables need none

    axis = {"gridcolor": "#eaeef2", "zerolinecolor": "#afb8c1", "automargin": True, "exponentformat": "SI"}
    base = {
        "template": "none",
        "height": 360,
        "margin": {"l": 70, "r": 40, "t": 44, "b": 50},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": True,
        "modebar": {"orientation": "v"},
        "xaxis": axis | {"title": {"text": x, "standoff": 8}},
        "yaxis": axis | {"title": {"text": y, "standoff": 8}},
    }
    return go.Figure(list(traces), base).update_layout(layout)


def with_choice(views: Mapping[str, Sequence[Trace]], x: str, y: str, **layout: Any) -> Any:
    """One of several views at a time, with a menu if there is a choice. One named "" is always shown."""
    owners = [name for name, traces in views.items() for _ in traces]
    traces = [trace for group in views.values() for trace in group]
    views = {name: group for name, group in views.items() if name and group}
    wishes = [trace.get("visible", True) for trace in traces]
    shown = {
        name: [wish if owner in (name, "") else False for owner, wish in zip(owners, wishes, strict=True)]
        for name in views
    }
    traces = [
        trace | {"visible": visible} for trace, visible in zip(traces, shown[next(iter(views))], strict=True)
    ]
    buttons = [
        {"label": label(name), "method": "restyle", "args": [{"visible": shown[name]}]} for name in views
    ]
    menu = {"buttons": buttons, "x": 1, "xanchor": "right", "y": 1.02, "yanchor": "bottom"}
    return figure(traces, x, y, updatemenus=[menu] * (len(views) > 1), **layout)


def regime_shading(regimes: "Floats", name: Callable[[int], str]) -> list[Trace]:
    """Bands on a hidden second axis, from rows of times and regime numbers."""
    times, numbers = regimes[:, np.append(True, np.diff(regimes[1]) != 0) | (regimes[0] == regimes[0, -1])]
    return [
        line(times, (numbers == number) * 1.0, name(number), {"width": 0, "shape": "hv"}, yaxis="y2")
        | {"fill": "tozeroy", "fillcolor": faded(regime_colour(number), 0.35), "hoverinfo": "skip"}
        for number in np.unique(numbers).astype(int).tolist()[: 2 * len(REGIME_COLOURS)]
    ]


def price_over_regimes(
    arrays: Arrays, regimes: str, x: str, name: Callable[[int], str], prices: Sequence[Trace] = ()
) -> Any:
    """Any `prices` are drawn in place of the one in `arrays`."""
    shading = regime_shading(arrays[regimes], name) if regimes in arrays else []
    price = line(arrays["price"][0], arrays["price"][1], "price", {"color": INK, "width": 1.2})
    layers = {
        "yaxis2": {"range": [0, 1], "visible": False},
        "yaxis": {"overlaying": "y2", "tickmode": "auto", "showgrid": False},
    }
    return figure([*shading, *(prices or [price])], x, f"price ({MONEY})", **(layers if shading else {}))
