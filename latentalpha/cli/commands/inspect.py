from typing import Annotated, Any

import typer

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from market.support.errors import InputError
from market.support.formatting import counted
from market.support.options import flag_of

_MOST_LISTED = 8
_FOR_ORDERS = {"timezone", "timestamp_unit", "date_order", "decimal"}
Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE]...", help="Data files or folders, or the generated `sample`."),
]


@flags.takes(
    flags.Reading,
    "orders order_columns",
    orders="Show how this table of orders or fills is read, in place of market data.",
)
def inspect(files: Files = None, **reading: Any) -> Outcome:
    """Show how a data file, or a table of orders, is read."""
    if "orders" in reading:
        return _inspect_orders(files, **reading)
    if "order_columns" in reading:
        raise InputError(
            "names a column of a table of orders", "Give that table with --orders.", place="--order-column"
        )
    if not files:
        raise InputError("there is nothing to inspect", "Give a data file, `sample`, or --orders FILE.")
    import msgspec

    from market.data.options import ReadOptions
    from market.support.files.documents import FORMAT

    if isinstance(reading.get("symbol"), list):
        raise InputError("is given more than once", "Inspect one instrument at a time.", place="--symbol")
    options = ReadOptions(**reading)
    from market.data.reading import load_ticks
    from market.data.survey import survey

    data = load_ticks(files, options)
    summary = {"format": FORMAT} | msgspec.to_builtins(survey(data))
    return Outcome(
        summary, lambda: _show(data.label, summary, list(data.others), data.notes.sentences(routine=True))
    )


def _inspect_orders(
    files: list[str] | None, orders: str, order_columns: dict[str, str] | None = None, **reading: Any
) -> Outcome:
    from latentalpha.cli.order_listing import list_orders
    from market.data.options import ReadOptions

    if files:
        raise InputError(
            "shows one table, with no market data", f"Inspect {files[0]} apart.", place="--orders"
        )
    for name in sorted(reading.keys() - _FOR_ORDERS):
        flag = flag_of({"columns": "column", "signals": "signal"}.get(name, name))
        cure = "Name the table's columns with --order-column." if "column" in name else "Leave it out."
        raise InputError("applies to market data, and not to a table of orders", cure, place=flag)
    return list_orders(orders, ReadOptions(**reading), order_columns)


def _closing_auctions(summary: dict[str, Any]) -> str:
    if not (closes := summary["closing_auctions"]):
        return "" if summary["volume"] is None else "none"
    last, share = closes[-1], sum(close["share"] for close in closes) / len(closes)
    return (
        f"on {len(closes):,} of {counted(summary['days'], 'day')}, with {share:.1%} of the volume; "
        f"the last was {last['volume']:,.10g} at {last['price']:.10g}, at {last['time']}"
    )


def _show(label: str, summary: dict[str, Any], others: list[str], routine: list[str]) -> None:
    from latentalpha.cli.display import say, show_table

    say(label, "bold")
    first, spread, gaps = summary["files"][0], summary["spread"], summary["gaps"]
    columns = [
        f"{role.replace('_', ' ')}: {column.removeprefix('column ')}"
        for role, column in first["columns"].items()
        if not role[-1].isdigit()
    ]
    layouts = dict.fromkeys(f"{file['layout']} ({file['format']})" for file in summary["files"])
    dates = summary["dates"] if len(summary["dates"]) <= _MOST_LISTED else []
    facts = {
        "layout": "; ".join(layouts),
        "columns": ", ".join(columns),
        "depth": f"{summary['depth']} levels" if summary["depth"] > 1 else "",
        "time": first["time"],
        "zone": summary["timezone"] or "none, as there are no dates",
        "from": summary["first_time"],
        "to": summary["last_time"],
        "days": f"{summary['days']:,}" + (f" ({', '.join(dates)})" if len(dates) > 1 else ""),
        "hours": ", ".join(summary["sessions"]),
        "closing auction": _closing_auctions(summary),
        "rows": f"{summary['rows']:,}",
        "price": f"{summary['first_price']:.10g} to {summary['last_price']:.10g},"
        f" with {summary['price_changes']:,} changes within days",
        "trades": ", ".join(f"{count:,} {kind}" for kind, count in summary["trades"].items()),
        "volume": "" if summary["volume"] is None else f"{summary['volume']:,.10g}",
        "bought less sold": "" if summary["flow"] is None else f"{summary['flow']:+,.10g}",
        "tick size": f"{summary['tick_size']:g}" if summary["tick_size"] else "",
        "spread": f"{spread['mean']:.4g} on average, {spread['widest']:.4g} at most" if spread else "",
        "gaps": f"{gaps['over_a_minute']:,} over a minute; "
        f"the longest is {gaps['longest']:,.4g} s, until {gaps['longest_until']}"
        if gaps
        else "",
        "other instruments": ", ".join(others),
        "tidied": "\n".join(routine),
        "warnings": "\n".join(summary["warnings"]) or "none",
    }
    show_table(["", ""], ((title, fact) for title, fact in facts.items() if fact), left=2)
