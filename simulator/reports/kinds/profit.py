"""The report of a backtest for profit. A sweep of them, and a run for profit, have some of its parts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from market.support import plotting
from market.support.formatting import decimals_for, duration, figure, number
from market.support.plotting import MONEY, Arrays, Panel, Summary
from simulator.reports.figures import drawn_lines, error_bars, running_total_figures
from simulator.reports.kinds.order import subject as subject
from simulator.reports.tables.blocks import DETAILS, ERRORS, FIGURES, Blocks, Columns, Note, Table
from simulator.reports.tables.columns import cells, edge_label, estimates, nonzero, numbers, percents, values
from simulator.reports.tables.shared import Lineup, agents_of, rejection_notes, tuning_blocks

_MOST_DAYS = 15


def blocks(summary: Summary) -> Blocks:
    lineup = Lineup(agents_of(summary))
    rows = list(map(flattened, lineup.agents))
    columns = {
        "profit a day": estimates(rows, "daily", "+"),
        "edge": list(map(edge_label, rows)),
        "annual Sharpe": estimates(rows, "sharpe", decimals=1),
        "max drawdown": numbers(rows, "drawdown"),
        "total traded": numbers(rows, "traded"),
        "of volume": percents(rows, "participation"),
        "fill rate": percents(rows, "fill_rate"),
    }
    yield lineup.table(columns)
    yield Note(f"Amounts are in currency, after all costs. {ERRORS}", "dim")
    yield from tuning_blocks(summary, "profit of a window")
    if "points" in summary:
        yield DETAILS
    else:
        windows_a_day = summary["windows"] / summary["days"]
        yield from leg_blocks(summary["agents"], windows_a_day, "gain a day")
        yield from detail_blocks(summary["agents"], windows_a_day, "profit a day from")
    yield from map(Note, summary["notes"])
    yield FIGURES
    if 1 < summary.get("days", 0) <= _MOST_DAYS:
        yield _day_table(summary)


def flattened(figures: Summary) -> dict[str, Any]:
    """Return a run's or a backtest's figures for one agent, or for one of its legs, at one level."""
    return {**figures, **(figures.get("book") or {}), **(figures.get("profit_figures") or {})}


def traded_legs(agent: Summary) -> Summary:
    """Return its legs by instrument, or nothing if it traded only the first."""
    legs = flattened(agent).get("legs", {})
    return legs if any(leg["traded"] for leg in list(legs.values())[1:]) else {}


def leg_blocks(agents: Mapping[str, Summary], windows: float = 1.0, title: str = "gain") -> Blocks:
    """Show a run's legs, or a backtest's for this many windows."""
    legs = [
        flattened(leg) | {"agent": name, "instrument": instrument, "gain": _estimate(leg["gain"], windows)}
        for name, agent in agents.items()
        for instrument, leg in traded_legs(agent).items()
    ]
    if not legs:
        return
    columns = {
        "agent": cells(legs, "agent"),
        "instrument": cells(legs, "instrument"),
        title: estimates(legs, "gain", "+"),
        "total traded": numbers(legs, "traded"),
        "fill rate": percents(legs, "fill_rate"),
        "largest position": cells(legs, "largest_position", figure),
        "held": nonzero(legs, "position"),
    }
    yield Table(columns | _markout_columns(legs, "markout "), left=2)
    firsts = "prices, markouts, positions and share of the volume"
    yield Note(f"Other tables give the first instrument's {firsts}.", "dim")


def _estimate(value: Any, factor: float = 1.0) -> Summary | None:
    """Return a multiple of a backtest's estimate, or of a run's number, which has no error."""
    parts = value if isinstance(value, dict) else {"mean": value, "stderr": None}
    return None if value is None else {key: part and factor * part for key, part in parts.items()}


def _markouts(row: Summary) -> dict[float, Any]:
    """Return an estimate for each horizon in seconds."""
    return {float(horizon): _estimate(markout) for horizon, markout in row.get("markouts", {}).items()}


def _markout_columns(rows: Sequence[Summary], prefix: str = "") -> Columns:
    means = [{horizon: markout["mean"] for horizon, markout in _markouts(row).items()} for row in rows]
    decimals = decimals_for(10 * (mean or 0) for row in means for mean in row.values())
    return {
        prefix + duration(horizon): [number(row.get(horizon), decimals, "+") for row in means]
        for horizon in sorted({horizon for row in means for horizon in row})
    }


def detail_blocks(
    agents: Mapping[str, Summary], windows: float, title: str, *, reacts: bool = False
) -> Blocks:
    """Amounts are for this many windows."""
    rows, columns = list(map(flattened, agents.values())), {title: list(agents)}
    decimals = decimals_for(windows * part for row in rows for part in row["parts"].values())
    for key in _parts(rows[0]["parts"], reacts=reacts):
        heading = "spread earned" if key == "spread" else key.replace("_", " ")
        columns[heading] = [number(windows * row["parts"][key], decimals, "+") for row in rows]
    floors = [{"floor": _estimate(row.get("floor"), windows)} for row in rows]
    yield from (DETAILS, Table(columns | {"if last in queue": estimates(floors, "floor", "+", decimals)}))
    if markouts := _markout_columns(rows):
        yield Table({"markout after": list(agents)} | markouts)
    columns = {
        "agent": list(agents),
        "passive": cells(rows, "passive_share", "{:.0%}".format),
        "mean position": cells(rows, "mean_position", figure),
        "largest position": cells(rows, "largest_position", figure),
        "break-even fee, bp": cells(rows, "breakeven_fee_bps", figure),
    }
    yield from (Table(columns), *rejection_notes(agents))


def _parts(parts: Summary, *, reacts: bool) -> Summary:
    """A book that reacts charges no impact, and a part of 0 would say that there was none."""
    return {key: part for key, part in parts.items() if not (reacts and key == "impact")}


def _day_table(summary: Summary) -> Table:
    rows = summary["profit_by_day"]
    columns = {"day": list(dict.fromkeys(row["date"] or str(row["day"]) for row in rows))}
    for name in summary["agents"]:
        days = [row for row in rows if row["agent"] == name]
        columns[name] = numbers(days, "profit", "+")
        columns[f"{name}, cumulative"] = numbers(days, "cumulative", "+")
    return Table(columns)


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines, (steps, day_of) = drawn_lines(summary["agents"]), np.unique(arrays["days"], return_inverse=True)
    profits = {name: arrays[f"{name}/profit"] for name in lines}
    if len(steps) > 1:
        across, title = "day of the data", "Day by day"
        profits = {name: np.bincount(day_of, profit).astype(float) for name, profit in profits.items()}
    else:
        across, title, steps = "window", "Window by window", np.arange(1.0, len(day_of) + 1)
    totals, singles = running_total_figures(steps, profits, lines, across, "profit")
    return [
        Panel("Cumulative profit", "After all costs. The band is a 95% interval.", totals),
        Panel(title, "", singles),
        *source_panels(summary["agents"], " of an average window"),
    ]


def source_panels(agents: Summary, per: str = "", *, reacts: bool = False) -> list[Panel]:
    """Return the figures of the profit's parts, and of any markouts."""
    bars, curves = [], []
    for name, style in drawn_lines(agents).items():
        parts = _parts(agents[name]["profit_figures"]["parts"], reacts=reacts)
        titles = [*(key.replace("_", " ") for key in parts), "profit"]
        bars.append(plotting.bars(titles, [*parts.values(), sum(parts.values())], name, style["color"]))
        if markouts := _markouts(flattened(agents[name])):
            curves.append(markout_curve(markouts, name, style))
    caption = f"The parts add up to the profit{per}. A cost is below zero."
    caption += " The prices hold the agents' impact, so it is part of adverse selection." * reacts
    sources = Panel("Where the profit came from", caption, plotting.figure(bars, "part", f"gain ({MONEY})"))
    return [sources, markout_panel(curves, "gain per share (price)")] if curves else [sources]


def markout_curve(markouts: Mapping[float, Summary], name: str, style: Summary) -> plotting.Trace:
    means, errors = values(markouts.values(), "mean"), error_bars(markouts.values())
    return plotting.line(list(markouts), means, name, style, mode="lines+markers", error_y=errors)


def markout_panel(curves: Sequence[plotting.Trace], up: str) -> Panel:
    x = {"type": "log", "dtick": 1, "exponentformat": "none"}
    y = {"rangemode": "tozero", "exponentformat": "none"}
    chart = plotting.figure(curves, "seconds after the fill", up, xaxis=x, yaxis=y)
    caption = "The mid that long after a fill, against its price. A falling curve is adverse selection."
    return Panel("Markouts", caption, chart)
