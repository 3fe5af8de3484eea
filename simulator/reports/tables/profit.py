"""The tables of profit: for a run, a backtest, or a sweep of backtests."""

from collections.abc import Mapping
from typing import Any

from market.support.formatting import column, decimals_for, duration, figure, number
from simulator.reports.tables.blocks import (
    DETAILS,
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
    percent,
    points_of,
    rejection_notes,
    setting_columns,
)
from simulator.reports.tables.tuning import tuning_blocks

_MOST_DAYS = 15


def profit_blocks(summary: Summary) -> Blocks:
    pairs = [(point, name) for point in points_of(summary) for name in point["agents"]]
    rows = [_figures(point["agents"][name]) for point, name in pairs]
    keys = setting_columns([point for point, _ in pairs])
    columns = {
        "agent": [agent_label(name, row) for (_, name), row in zip(pairs, rows, strict=True)],
        "profit a day": estimates([row["daily"] for row in rows], "+"),
        "edge": list(map(edge_label, rows)),
        "annual Sharpe": estimates([row["sharpe"] for row in rows], decimals=1),
        "max drawdown": column([row["drawdown"] for row in rows]),
        "total traded": column([row["traded"] for row in rows]),
        "of volume": cells(rows, "participation", percent),
        "fill rate": cells(rows, "fill_rate", percent),
    }
    yield Table(keys | columns, left=len(keys) + 1)
    yield Note(f"Amounts are in currency, after all costs. {ERRORS}", "dim")
    yield from tuning_blocks(summary, "profit of a window")
    if "points" not in summary:
        yield from leg_blocks(summary["agents"], summary["windows"] / summary["days"], "gain a day")
    yield DETAILS
    if "points" not in summary:
        yield from _detail_blocks(
            summary["agents"], summary["windows"] / summary["days"], "profit a day from"
        )
    yield from map(Note, summary["notes"])
    yield FIGURES
    if 1 < summary.get("days", 0) <= _MOST_DAYS:
        yield _day_table(summary)


def run_profit_blocks(agents: Mapping[str, Summary]) -> Blocks:
    rows = list(map(_figures, agents.values()))
    for row in (row for row in rows if _traded_others(row.get("legs", {}))):
        row |= {"traded": sum(leg["traded"] for leg in row["legs"].values()), "fill_rate": None}
    yield Table(
        {
            "agent": [agent_label(*each) for each in agents.items()],
            "profit": column([row["profit"] for row in rows], "+"),
            "max drawdown": column([row["drawdown"] for row in rows]),
            "traded": column([row["traded"] for row in rows]),
            "of volume": cells(rows, "participation", percent),
            "fill rate": cells(rows, "fill_rate", percent),
            "held": column([row["inventory"] or None for row in rows]),
        }
    )
    yield Note("Amounts are in currency, after all costs.", "dim")
    yield from leg_blocks(agents)
    yield DETAILS
    yield from _detail_blocks(agents, 1.0, "profit from")


def leg_blocks(agents: Mapping[str, Summary], windows: float = 1.0, title: str = "gain") -> Blocks:
    """A run's legs, or a backtest's for this many windows."""
    found = {
        name: (agent.get("profit_figures") or {}).get("legs") or agent.get("legs") or {}
        for name, agent in agents.items()
    }
    rows = [
        (name, key, leg) for name, legs in found.items() if _traded_others(legs) for key, leg in legs.items()
    ]
    if not rows:
        return
    legs = [leg | (leg.get("book") or {}) for *_, leg in rows]
    gains = [
        leg["gain"] if isinstance(leg["gain"], dict) else {"mean": leg["gain"], "stderr": None}
        for leg in legs
    ]
    columns = {
        "agent": [name for name, *_ in rows],
        "instrument": [instrument for _, instrument, _ in rows],
        title: estimates([_times(windows, gain) for gain in gains], "+"),
        "total traded": column([leg["traded"] for leg in legs]),
        "fill rate": cells(legs, "fill_rate", percent),
        "largest position": cells(legs, "largest_position", figure),
        "held": column([leg.get("position") or None for leg in legs]),
    }
    yield Table(columns, left=2)
    yield Note("Markouts, positions and shares of the volume are those of the first instrument.", "dim")


def _traded_others(legs: Mapping[str, Summary]) -> bool:
    return any(leg["traded"] for leg in list(legs.values())[1:])


def _times(factor: float, found: Summary | None) -> Summary | None:
    return found and {key: part and factor * part for key, part in found.items()}


def markouts_of(agent: Summary) -> dict[float, Summary]:
    """Return an estimate for each horizon in seconds. Those of a run have no error."""
    found = _figures(agent).get("markouts", {}).items()
    return {float(key): own if isinstance(own, dict) else {"mean": own, "stderr": None} for key, own in found}


def _figures(agent: Summary) -> dict[str, Any]:
    """Return a run's or a backtest's figures for one agent, at one level."""
    return {**agent, **(agent.get("book") or {}), **agent["profit_figures"]}


def _detail_blocks(agents: Mapping[str, Summary], windows: float, title: str) -> Blocks:
    """Amounts are for this many windows."""
    rows = list(map(_figures, agents.values()))
    decimals = decimals_for(windows * part for row in rows for part in row["parts"].values())
    parts = {
        key.replace("_", " ").replace("spread", "spread earned"): [
            number(windows * row["parts"][key], decimals, "+") for row in rows
        ]
        for key in rows[0]["parts"]
    }
    floors = [_times(windows, row.get("floor")) for row in rows]
    yield Table({title: list(agents)} | parts | {"if last in queue": estimates(floors, "+", decimals)})
    markouts = [markouts_of(agent) for agent in agents.values()]
    if spans := sorted({span for own in markouts for span in own}):
        means = {span: [own.get(span, {}).get("mean") for own in markouts] for span in spans}
        decimals = decimals_for(10 * (mean or 0) for own in means.values() for mean in own)
        by_span = {
            duration(span): [number(mean, decimals, "+") for mean in own] for span, own in means.items()
        }
        yield Table({"markout after": list(agents)} | by_span)
    yield Table(
        {
            "agent": list(agents),
            "passive": cells(rows, "passive_share", "{:.0%}".format),
            "mean position": cells(rows, "mean_position", figure),
            "largest position": cells(rows, "largest_position", figure),
            "break-even fee, bp": cells(rows, "breakeven_fee_bps", figure),
        }
    )
    yield from rejection_notes(agents)


def _day_table(summary: Summary) -> Table:
    rows = summary["profit_by_day"]
    columns = {"day": list(dict.fromkeys(row["date"] or str(row["day"]) for row in rows))}
    for name in summary["agents"]:
        own = [row for row in rows if row["agent"] == name]
        columns[name] = column([row["profit"] for row in own], "+")
        columns[f"{name}, cumulative"] = column([row["cumulative"] for row in own], "+")
    return Table(columns)
