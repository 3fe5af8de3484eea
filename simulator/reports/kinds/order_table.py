"""The report of the backtest of a user's own orders."""

from typing import Any

from market.support.formatting import counted
from market.support.plotting import Arrays, Panel, Summary
from simulator.reports.figures import drawn_lines
from simulator.reports.kinds.order import (
    child_order_blocks,
    cumulative_figure,
    first_table,
    group_panels,
    slippage_tables,
)
from simulator.reports.tables.blocks import DETAILS, ERRORS, FIGURES, SIGNS, Blocks, Note, Table
from simulator.reports.tables.columns import cells, estimates, values
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.reports.tables.shared import agents_of, rejection_notes

_MOST_GROUPS = 30
_SKIPPED = {"line": "line", "symbol": "symbol", "why it was not worked": "reason"}


def subject(_: str, result: Any) -> Blocks:
    yield Note(f"The orders of {result.source}, each fitted to the data before it", "dim")


def blocks(summary: Summary) -> Blocks:
    everyone = agents_of(summary)
    yield from (*slippage_tables(everyone, leading=True), first_table(everyone))
    yield Note(f"{SIGNS} {ERRORS}", "dim")
    if count := summary["achieved_orders"]:
        yield _cost_table(summary)
        orders = counted(count, "order")
        yield Note(f"That is for the {orders} with an achieved price. {summary['notes'][0]}", "dim")
    if skipped := summary["skipped"]:
        columns = {title: cells(skipped, key) for title, key in _SKIPPED.items()}
        yield Table(columns, left=3, all_rows_in="`skipped` of --json, and in the report that --out saves")
    yield from (DETAILS, *slippage_tables(everyone, leading=False))
    if not count:
        yield _cost_table(summary)
    yield from (*child_order_blocks(everyone), Note(summary["notes"][-1]))
    yield FIGURES
    rivals = [name for name in summary["agents"] if name != summary["baseline"]]
    for kind, groups in summary["saving_by"].items():
        if rivals and 1 < len(groups) <= _MOST_GROUPS:
            columns = {f"saving in bp, by {kind}": cells(groups, "label")}
            columns["orders"] = cells(groups, "orders", "{:,}".format)
            savings = values(groups, "saving_bps")
            yield Table(columns | {name: estimates(savings, name, "+", 2) for name in rivals})
    yield from rejection_notes(summary["agents"])


def _cost_table(summary: Summary) -> Table:
    costs, columns = summary["costs"], {"agent": list(summary["costs"])}
    for key, price in BENCHMARKS.items():
        columns[f"cost vs {price.title}, bp"] = estimates(costs.values(), key, decimals=2)
    rivals = [None if name == summary["baseline"] else costs[name] for name in costs]
    return Table(columns | {"saving, bp": estimates(rivals, "saving", "+", 2)})


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    if not (lines := drawn_lines(summary["agents"], summary["baseline"])):
        return []
    caption = "The sum of the orders' savings, in the order of their starts. A real saving climbs steadily."
    totals = cumulative_figure(lines, arrays, 1.0, "order", "saving (bp)")
    by_group = group_panels(summary, lines, "saving_bps", "saving (bp)")
    return [Panel("Cumulative saving", caption, totals), *by_group]
