"""The tables of the backtest of a user's own orders."""

from simulator.reports.tables.blocks import (
    ERRORS,
    FIGURES,
    Blocks,
    Note,
    Summary,
    Table,
    agent_label,
    cells,
    edge_label,
    estimates,
    rejection_notes,
)

_MOST_GROUPS = 30
_BENCHMARKS = {"arrival": "arrival", "twap": "TWAP", "vwap": "VWAP"}


def order_table_blocks(summary: Summary) -> Blocks:
    agents, baseline = summary["agents"], summary["baseline"]
    rivals = {name: agent for name, agent in agents.items() if name != baseline}
    if rivals:
        yield Table(
            {
                "agent": [agent_label(*each) for each in rivals.items()],
                "saving, bp": estimates([agent["saving_bps"] for agent in rivals.values()], "+", 2),
                "edge": list(map(edge_label, rivals.values())),
                "wins": cells(rivals.values(), "win_rate", "{:.0%}".format),
            }
        )
    yield Note(f"The baseline is {baseline}. Orders have equal weight. {ERRORS}", "dim")
    yield _cost_table(summary)
    if count := summary["achieved_orders"]:
        yield Note(f"These costs are of the {count:,} orders that have an achieved price.", "dim")
    if skipped := summary["skipped"]:
        columns = {"line": "line", "symbol": "symbol", "why it was not worked": "reason"}
        yield Table({title: cells(skipped, key) for title, key in columns.items()}, left=3)
    yield from map(Note, summary["notes"])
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
        f"{title}, bp": estimates([own[key] for own in costs.values()], decimals=2)
        for key, title in _BENCHMARKS.items()
    }
    savings = [None if name == summary["baseline"] else own["saving"] for name, own in costs.items()]
    return Table({"agent": list(costs)} | columns | {"saving, bp": estimates(savings, "+", 2)})
