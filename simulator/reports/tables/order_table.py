"""The tables of the backtest of a user's own orders."""

from market.support.formatting import counted
from simulator.reports.tables.blocks import (
    DETAILS,
    ERRORS,
    FIGURES,
    SIGNS,
    Blocks,
    Note,
    Summary,
    Table,
    cells,
    estimates,
    rejection_notes,
)
from simulator.reports.tables.savings import first_table

_MOST_GROUPS = 30
_BENCHMARKS = {"arrival": "arrival", "twap": "TWAP", "vwap": "VWAP"}


def order_table_blocks(summary: Summary) -> Blocks:
    agents, baseline = summary["agents"], summary["baseline"]
    rivals = {name: agent for name, agent in agents.items() if name != baseline}
    yield first_table([(summary, name) for name in agents])
    yield Note(f"{SIGNS} {ERRORS}", "dim")
    if count := summary["achieved_orders"]:
        yield _cost_table(summary)
        yield Note(
            f"That is for the {counted(count, 'order')} with an achieved price. {summary['notes'][0]}", "dim"
        )
    if skipped := summary["skipped"]:
        columns = {"line": "line", "symbol": "symbol", "why it was not worked": "reason"}
        yield Table(
            {title: cells(skipped, key) for title, key in columns.items()},
            left=3,
            all_rows_in="`skipped` of --json, and in the report that --out saves",
        )
    yield DETAILS
    if not count:
        yield _cost_table(summary)
    yield from map(Note, summary["notes"][bool(count) :])
    yield FIGURES
    for kind, groups in summary["saving_by"].items() if rivals else ():
        if 1 < len(groups) <= _MOST_GROUPS:
            savings = {
                name: estimates([group["saving_bps"].get(name) for group in groups], "+", 2)
                for name in rivals
            }
            yield Table(
                {
                    f"saving in bp, by {kind}": cells(groups, "label"),
                    "orders": cells(groups, "orders", "{:,}".format),
                }
                | savings
            )
    yield from rejection_notes(agents)


def _cost_table(summary: Summary) -> Table:
    costs = summary["costs"]
    columns = {
        f"cost vs {title}, bp": estimates([own[key] for own in costs.values()], decimals=2)
        for key, title in _BENCHMARKS.items()
    }
    savings = [None if name == summary["baseline"] else own["saving"] for name, own in costs.items()]
    return Table({"agent": list(costs)} | columns | {"saving, bp": estimates(savings, "+", 2)})
