"""The figure of a run on a book: one agent's orders and fills at a time, over the quotes."""

import numpy as np

from market.support.plotting import MONEY, PALETTE, Arrays, Panel, Summary, Trace, line, markers, with_choice
from simulator.reports.figures.style import time_axis

_QUOTES = {"bid": "#57606a", "ask": "#afb8c1"}


def book_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    if "bid" not in arrays:
        return []
    names = [name for name in summary["agents"] if f"{name}/fills" in arrays]
    names.sort(key=lambda name: not arrays[f"{name}/resting"].size)  # resting orders have the most to show
    quotes = [
        line(arrays[side][0], arrays[side][1], side, {"color": colour, "width": 1, "shape": "hv"})
        for side, colour in _QUOTES.items()
    ]
    views = {"": quotes} | {name: _orders(arrays, name) for name in names}
    caption = "The chosen agent's orders over the best quotes. A triangle points up for a purchase."
    if (one_in := max(arrays[f"{name}/one in"] for name in names)) > 1:
        caption += f" A busy agent has as few as one in {one_in:,.0f} of them drawn."
    chart = with_choice(views, time_axis(summary), f"price ({MONEY})")
    return [Panel("Orders and fills", caption, chart)]


def _orders(arrays: Arrays, name: str) -> list[Trace]:
    (since, until, limit), (time, price, quantity, maker) = arrays[f"{name}/resting"], arrays[f"{name}/fills"]
    spans, levels = np.column_stack([since, until, until]), np.column_stack([limit, limit, limit * np.nan])
    traces = [line(spans.ravel(), levels.ravel(), "resting", {"color": PALETTE[5], "width": 4})]
    for title, chosen, colour in (("filled while resting", maker == 1, 1), ("crossed", maker == 0, 3)):
        symbols = np.where(quantity[chosen] > 0, "triangle-up", "triangle-down")
        marker = {"color": PALETTE[colour], "size": 8, "symbol": symbols}
        hover = {"customdata": quantity[chosen], "hovertemplate": "%{customdata:+,} at %{y}"}
        traces.append(markers(time[chosen], price[chosen], title, marker, **hover))
    return traces
