"""What `inspect --orders` says of a table of orders."""

from collections.abc import Mapping
from typing import Any

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import say, show_table
from market.data.options import ReadOptions
from market.data.order_tables.orders import ListedOrder
from market.data.order_tables.reading import read_order_table
from market.data.times.zones import local_time
from market.support.files.documents import FORMAT
from market.support.formatting import shortened

_MOST_SHOWN = 8
_TITLES = ("line", "symbol", "side", "quantity", "filled", "start", "end", "price")


def list_orders(source: str, options: ReadOptions, columns: Mapping[str, str] | None) -> Outcome:
    table = read_order_table(source, options, columns)
    zone = options.timezone or ("UTC" if table.states_zone else None)
    summary = {
        "format": FORMAT,
        "orders": [_described(order, zone) for order in table.orders if not order.problem],
        "skipped": [{"line": order.line, "reason": order.problem} for order in table.orders if order.problem],
        "columns": table.columns,
        "unused_columns": list(table.unused),
        "warnings": table.warnings,
    }
    return Outcome(summary, lambda: _show(table.label, summary, zone))


def _described(order: ListedOrder, zone: str | None) -> dict[str, Any]:
    def written(instant: int) -> str:
        time = local_time(instant, zone or "UTC")
        return (time if zone else time.replace(tzinfo=None)).isoformat()

    return {
        "line": order.line,
        "id": order.id,
        "symbol": order.symbol or None,
        "side": order.side,
        "quantity": abs(order.inventory),
        "filled": order.filled,
        "start": written(order.start),
        "end": None if order.end is None else written(order.end),
        "price": order.price,
        "limit": order.limit,
        "commission": order.commission,
        "fills": len(order.fills) or None,
        "at_close": order.at_close,
        "good_for_day": order.good_for_day,
    }


def _show(label: str, summary: dict[str, Any], zone: str | None) -> None:
    orders = summary["orders"]
    sales = sum(order["side"] == "sell" for order in orders)
    fills = sum(order["fills"] or 0 for order in orders)
    columns = (f"{role.replace('_', ' ')}: '{title}'" for role, title in summary["columns"].items())
    skipped = [f"line {order['line']}: {shortened(order['reason'], 160)}" for order in summary["skipped"]]
    warnings = (warning.removeprefix(f"in {label}, ") for warning in summary["warnings"])
    facts = {
        "columns": ", ".join(columns),
        "not used": ", ".join(summary["unused_columns"]),
        "orders": f"{len(orders):,} ({len(orders) - sales:,} to buy and {sales:,} to sell)",
        "fills": f"{fills:,}" if fills else "",
        "symbols": ", ".join(_first(sorted({order["symbol"] for order in orders if order["symbol"]}))),
        "times": f"shown in {zone}" if zone else "on the market data's clock, as the table names no zone",
        "skipped": "\n".join(_first(skipped)),
        "warnings": "\n".join(warnings) or "none",
    }
    say(label, "bold")
    show_table(["", ""], ((title, fact) for title, fact in facts.items() if fact), left=2)
    if orders:
        show_table(_TITLES, map(_cells, orders[:_MOST_SHOWN]), left=3)
    if len(orders) > _MOST_SHOWN:
        say(f"… and {len(orders) - _MOST_SHOWN:,} more. --json lists them all.", "dim")


def _first(items: list[str]) -> list[str]:
    rest = len(items) - _MOST_SHOWN
    return [*items[:_MOST_SHOWN], f"and {rest:,} more"] if rest > 0 else items


def _cells(order: dict[str, Any]) -> list[str]:
    """An end on the day of the start is shown without its date."""
    start, end = (str(order[edge] or "")[:19].replace("T", " ") for edge in ("start", "end"))
    cells = order | {"start": start, "end": end.removeprefix(start[:11])}
    return [
        f"{cell:,.8g}" if isinstance(cell, float) else shortened(str(cell or ""), 24)
        for cell in map(cells.get, _TITLES)
    ]
