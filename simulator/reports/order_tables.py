"""The tables of an order, from a summary, for both the terminal and the report."""

from collections.abc import Callable, Mapping
from typing import Any

from market.model.definition import SECONDS
from market.support.formatting import NOT_APPLICABLE, column, counted, duration, figure, number, price

Summary = Mapping[str, Any]
Columns = dict[str, list[str]]


def shows_costs(summary: Summary) -> bool:
    """For an order, and for any replay that has a position to close."""
    if not summary.get("order") and not summary.get("start_time"):
        return False
    return bool(summary["order"]) or any(
        agent["shortfall_bps"] is not None for agent in summary["agents"].values()
    )


def cost_table(summary: Summary) -> Columns:
    agents, baseline = summary["agents"], summary["agents"][summary["baseline"]]

    def cells(key: str) -> list[Any]:
        return [agent[key] for agent in agents.values()]

    def extra(agent: Summary) -> str:
        if agent is baseline or agent["shortfall_bps"] is None:
            return "baseline" if agent is baseline else NOT_APPLICABLE
        return number(agent["shortfall_bps"] - baseline["shortfall_bps"], 2, "+")

    costs = {"arrival": "shortfall_bps", "VWAP": "vwap_bps", "TWAP": "twap_bps"}
    return {
        "agent": [name + " (failed)" * bool(agent["failure"]) for name, agent in agents.items()],
        "average price": [
            NOT_APPLICABLE if value is None else price(value) for value in cells("average_price")
        ],
        "vs baseline, bp": list(map(extra, agents.values())),
        **{f"{name}, bp": [number(cost, 2) for cost in cells(key)] for name, key in costs.items()},
        "traded": column(cells("traded")),
        "of volume": [share_in_words(share) for share in cells("participation")],
        "left": column([abs(held) or None for held in cells("inventory")]),
    }


def book_table(summary: Summary) -> Columns:
    books = {name: agent["book"] for name, agent in summary["agents"].items()}
    unit, tick = SECONDS[summary["time_unit"]], summary["venue"]["tick_size"]

    def cells(key: str, spell: Callable[[Any], str]) -> list[str]:
        return [NOT_APPLICABLE if book[key] is None else spell(book[key]) for book in books.values()]

    return {
        "agent": list(books),
        "orders": cells("orders", "{:,}".format),
        "rejected": cells("rejected", lambda found: f"{sum(found.values()):,}" if found else NOT_APPLICABLE),
        "passive": cells("passive_share", "{:.0%}".format),
        "queued": cells("queue_time", lambda time: duration(time * unit)),
        "after resting": cells("move_after_resting", lambda move: number(move / tick, 2, "+")),
        "after crossing": cells("move_after_crossing", lambda move: number(move / tick, 2, "+")),
        "forced": column([book["forced"] or None for book in books.values()]),
        "beyond depth": column([book["beyond_depth"] or None for book in books.values()]),
    }


def share_in_words(share: float | None) -> str:
    return NOT_APPLICABLE if share is None else f"{figure(100 * share)}%"


def market_in_words(market: Summary) -> str:
    prices = [
        f"{name} {price(market[name.lower()])}"
        for name in ("arrival", "VWAP", "TWAP")
        if market[name.lower()] is not None
    ]
    return (
        "The market: "
        + ", ".join(prices + [f"volume {figure(market['volume'] or 0)}"] * bool(market["volume"]))
        + "."
    )


def origin_table(origins: Summary) -> Columns:
    return {
        "figure": list(origins),
        "value": [_value(key, found["value"]) for key, found in origins.items()],
        "origin": [f"{found['origin']}: {found['note']}" for key, found in origins.items()],
    }


def _value(key: str, value: Any) -> str:
    if key in ("horizon", "order.longest_gap", "latency"):
        return duration(value)
    if isinstance(value, dict):
        return ", ".join(f"{name} {_value(name, item)}" for name, item in value.items()) or "none"
    if isinstance(value, list):
        return (
            figure(sum(value))
            if key == "expected_volume"
            else counted(
                len(value), {"market.regimes": "regime", "market.signals": "signal"}.get(key, "corner")
            )
        )
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).lower()
    return (
        f"{value:,.10g}"
        if key == "objective.inventory"
        else price(value)
        if key == "market.initial_price"
        else figure(value)
    )
