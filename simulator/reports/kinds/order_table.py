"""The report of a table of orders: its review, and what our agents would have paid."""

from collections.abc import Sequence
from typing import Any

from market.support.formatting import counted
from market.support.plotting import Arrays, Panel, Summary
from market.support.warnings import TIDIED
from simulator.reports.figures import drawn_lines
from simulator.reports.kinds import review, review_figures
from simulator.reports.kinds.order import (
    child_order_blocks,
    cumulative_figure,
    first_table,
    group_panels,
    slippage_tables,
)
from simulator.reports.kinds.review_figures import OUR_GROUPS
from simulator.reports.tables.blocks import (
    DETAILS,
    ERRORS,
    FIGURES,
    SIGNS,
    WARNING,
    Blocks,
    Note,
    Table,
    heading,
)
from simulator.reports.tables.columns import cells, estimates, values
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.reports.tables.shared import agents_of, rejection_notes

_MOST_GROUPS = 30
# The codes of the warnings that bear on the user's own costs. The page gives the others beside our agents.
_OF_THE_REVIEW = (
    *("table of orders", "outside the hours", "doubtful prices", "prices beyond the quotes"),
    *("data", TIDIED, "unused setting"),
)
_SKIPPED = {"line": "line", "id": "id", "symbol": "symbol", "why it was not worked": "reason"}


def subject(_: str, result: Any) -> Blocks:
    yield Note(f"The orders of {result.source}, each fitted to the data before it", "dim")


def blocks(summary: Summary) -> Blocks:
    """The user's own trading comes first, and what our agents would have paid second."""
    if columns := summary.get("columns"):
        used = "; ".join(f"{role.replace('_', ' ')}: {title}" for role, title in columns.items())
        yield Note(f"Columns used: {used}.", "dim")
    if reviewed := summary.get("review"):
        yield from review.leading_blocks(reviewed)
        yield from (Note(""), heading("What our agents would have paid"))
        yield Note(summary["finding"].removeprefix(reviewed["finding"]).strip())
        for sentence, code in zip(summary["warnings"], summary["warning_codes"], strict=True):
            if code not in _OF_THE_REVIEW:
                yield Note(sentence, WARNING)
    elif columns and not {"price", "fill_price"} & columns.keys():
        yield Note("The table has no column of achieved prices, so your own costs are not reviewed.")
    if summary["agents"]:
        yield from _leading_blocks(summary)
    yield from _skipped_blocks(summary)
    yield DETAILS
    if summary["agents"]:
        yield from _details(summary)
    if reviewed:
        yield from review.details(reviewed)


def _leading_blocks(summary: Summary) -> Blocks:
    everyone = agents_of(summary)
    yield from (*slippage_tables(everyone, leading=True), first_table(everyone))
    yield Note(f"{SIGNS} {ERRORS} Each order has equal weight here.", "dim")
    if count := summary["achieved_orders"]:
        yield _cost_table(summary)
        orders = counted(count, "order")
        yield Note(f"That is for the {orders} with an achieved price. {summary['notes'][0]}", "dim")
    yield from _saving_tables(summary, [kind for kind in summary["saving_by"] if kind not in OUR_GROUPS])


def _skipped_blocks(summary: Summary) -> Blocks:
    if not (skipped := summary["skipped"]):
        return
    columns = {title: cells(skipped, key) for title, key in _SKIPPED.items()}
    yield Table(columns, left=4, all_rows_in="`skipped` of --json, and in the report that --out saves")
    if share := summary.get("skipped_share"):
        yield Note(f"Those are {share:.1%} of the notional that is known.", "dim")


def _details(summary: Summary) -> Blocks:
    everyone = agents_of(summary)
    yield from slippage_tables(everyone, leading=False)
    if not summary["achieved_orders"]:
        yield _cost_table(summary)
    yield from (*child_order_blocks(everyone), Note(summary["notes"][-1]))
    yield FIGURES
    yield from (*_saving_tables(summary, OUR_GROUPS), *rejection_notes(summary["agents"]))


def _saving_tables(summary: Summary, kinds: Sequence[str]) -> Blocks:
    rivals = [name for name in summary["agents"] if name != summary["baseline"]]
    for kind in kinds:
        if rivals and 1 < len(groups := summary["saving_by"].get(kind, ())) <= _MOST_GROUPS:
            columns = {f"saving in bp, by {kind}": cells(groups, "label")}
            columns["orders"] = cells(groups, "orders", "{:,}".format)
            savings = values(groups, "saving_bps")
            yield Table(columns | {name: estimates(savings, name, "+", 2) for name in rivals})


def _cost_table(summary: Summary) -> Table:
    costs, columns = summary["costs"], {"agent": list(summary["costs"])}
    for key, price in BENCHMARKS.items():
        # Only orders that reach the close have that price, and the columns must be of the same orders.
        if key != "close" or summary.get("benchmark") == key:
            columns[f"cost vs {price.title}, bp"] = estimates(costs.values(), key, decimals=2)
    rivals = [None if name == summary["baseline"] else costs[name] for name in costs]
    return Table(columns | {"saving, bp": estimates(rivals, "saving", "+", 2)})


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    reviewed = review_figures.panels(summary["review"], arrays) if summary.get("review") else []
    if not (lines := drawn_lines(summary["agents"], summary["baseline"])):
        return reviewed
    caption = "The sum of the orders' savings, in the order of their starts. A real saving climbs steadily."
    totals = cumulative_figure(lines, arrays, 1.0, "order", "saving (bp)")
    by_group = group_panels(summary, lines, "saving_bps", "saving (bp)")
    return [*reviewed, Panel("Cumulative saving", caption, totals), *by_group]
