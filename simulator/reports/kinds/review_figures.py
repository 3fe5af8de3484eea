"""The figures of the review of a user's own orders."""

import numpy as np

from market.support import plotting
from market.support.plotting import INK, MONEY, PALETTE, Arrays, Panel, Summary
from market.venue.terms import BASIS_POINTS
from simulator.reports.kinds.profit import markout_curve, markout_panel
from simulator.reports.kinds.run_figures import fill_markers, quote_traces

CUMULATIVE, PLANS, FILLS = "Your cumulative cost", "Each order against its plan", "Orders over the quotes"
OUR_GROUPS = ("instrument", "size", "side", "day")
_YOURS, _PLAN = PALETTE[3], PALETTE[1]
_DATES = {"type": "date"}


def own_columns(review: Summary) -> list[str]:
    """Return the titles of the user's columns that the review is broken down by."""
    return [title for title in review["by"] if title not in OUR_GROUPS]


def panels(review: Summary, arrays: Arrays) -> list[Panel]:
    orders = {
        key.removeprefix("review/"): array for key, array in arrays.items() if key.startswith("review/")
    }
    if (is_planned := np.isfinite(orders["expected_bps"])).any():
        orders = {key: array[is_planned] for key, array in orders.items()}
    drawn = [
        _cumulative(orders, review),
        *([_against_plans(orders)] if is_planned.any() else []),
        _fills(arrays),
    ]
    if fills := review["fills"]:
        markouts = {float(label): markout for label, markout in fills["markouts_bps"].items()}
        drawn.append(markout_panel([markout_curve(markouts, "your fills", {"color": _YOURS})], "gain (bp)"))
    return drawn


def _cumulative(orders: Arrays, review: Summary) -> Panel:
    def total(key: str, name: str, style: Summary) -> plotting.Trace:
        amounts = orders[key] * orders["notional"] / BASIS_POINTS
        return plotting.line(orders["start"], amounts.cumsum(), name, {"shape": "hv", **style})

    traces = [total("cost_bps", "what you paid", {"color": _YOURS})]
    caption = "The shortfall before commission, summed in the order of the starts."
    if review["planned_orders"]:
        traces.append(total("expected_bps", "what the plans expected", {"color": _PLAN, "dash": "dash"}))
        caption += " A gap that widens steadily is a cost; one that leaps is the market's move in one order."
    if 0 < review["planned_orders"] < review["orders"]:
        caption += " Orders without a plan are not drawn."
    return Panel(CUMULATIVE, caption, plotting.figure(traces, "start", f"cost ({MONEY})", xaxis=_DATES))


def _against_plans(orders: Arrays) -> Panel:
    start, expected = orders["start"], orders["expected_bps"]
    reach = {"array": orders["high_bps"] - expected, "arrayminus": expected - orders["low_bps"]}
    ranges = reach | {"thickness": 1, "width": 0, "color": plotting.faded(_PLAN, 0.5)}
    sizes = 4 + 14 * np.sqrt(orders["notional"] / orders["notional"].max())
    hover = {"customdata": orders["line"], "hovertemplate": "line %{customdata}: %{y:.1f} bp"}
    traces = [
        plotting.markers(
            start, expected, "plan and its 90% range", {"color": _PLAN, "size": 4}, error_y=ranges
        ),
        plotting.markers(start, orders["cost_bps"], "paid", {"color": _YOURS, "size": sizes}, **hover),
    ]
    caption = "Each plan uses only the data before its order. A larger dot has a larger notional."
    return Panel(PLANS, caption, plotting.figure(traces, "start", "cost against arrival (bp)", xaxis=_DATES))


def _fills(arrays: Arrays) -> Panel:
    views = {}
    for key in (key for key in arrays if key.startswith("orders/") and key.endswith("/fills")):
        prefix = key.removesuffix("fills")
        (start, end, arrival, price), fills = arrays[f"{prefix}levels"], arrays[key]
        traces = [
            *quote_traces(arrays, prefix),
            _level(start, end, arrival, "arrival", {"color": INK, "dash": "dot"}),
            _level(start, end, price, "your mean price", {"color": _YOURS}),
        ]
        if fills.size:
            traces.append(fill_markers(fills[0], fills[1], fills[2], "your fills", _YOURS))
        views[prefix.removeprefix("orders/")[:-1]] = traces
    caption = "The menu has the orders that were furthest from their plans, or with no plans, the largest."
    return Panel(FILLS, caption, plotting.with_choice(views, "time", f"price ({MONEY})", xaxis=_DATES))


def _level(start: float, end: float, price: float, name: str, style: Summary) -> plotting.Trace:
    marker = {"symbol": "line-ns-open", "size": 8, "color": style["color"]}
    return plotting.line([start, end], [price, price], name, style, mode="lines+markers", marker=marker)
