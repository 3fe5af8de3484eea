"""The report of a comparison over common paths. A sweep and a backtest of days have its tables too."""

from typing import Any

import numpy as np

from market.model.definition import SECONDS
from market.model.meanings import regime_name
from market.support import plotting
from market.support.formatting import counted, decimals_for, number
from market.support.plotting import INK, MONEY, Arrays, Panel, Summary, figure, label, line, with_choice
from simulator.reports import reactive
from simulator.reports.figures import agent_lines, breakdown_panel, has_regimes, time_axis
from simulator.reports.tables.blocks import DETAILS, ERRORS, FIGURES, SIGNS, Blocks, Note, Table
from simulator.reports.tables.columns import (
    cells,
    completion_cells,
    edge_label,
    estimates,
    forced_cells,
    numbers,
    values,
)
from simulator.reports.tables.shared import (
    Lineup,
    agents_of,
    breakdown_table,
    points_of,
    regret_note,
    rejection_notes,
    task_in_words,
)
from simulator.scenario.loading import DEFAULT

_HEAT = [[0, "#ffffff"], [0.15, "#e6e6e6"], [0.5, "#b8b8b8"], [1, "#6b6b6b"]]
_PROFITS = "A profit is of one path, in currency, after all costs."
_PENALTIES = "The objective adds a penalty for risk, which is not cash, so it may rank agents otherwise."
_OWN_MARKETS = (
    "Each agent has a market of its own, and their prices wander apart, so a difference needs many paths."
)


def subject(name: str, result: Any) -> Blocks:
    first, *_ = points = getattr(result, "points", [result])
    swept = "" if first is result else f" at each of {len(points)} points"
    # A scenario that was derived from data has only the default's name.
    if first.scenario.order and (name == DEFAULT or first.scenario.reacts):
        name = _tasks_in_words([point.scenario for point in points])
    yield Note(f"{name}: {first.paths:,} paths of seed {first.scenario.seed}{swept}", "dim")
    yield Note(f"It took {sum(point.seconds for point in points):.2g} s.")


def _tasks_in_words(scenarios: list[Any]) -> str:
    first, *others = dict.fromkeys(
        task_in_words(each.objective.inventory, each.horizon * SECONDS[each.time_unit]) for each in scenarios
    )
    return f"{first}, and {counted(len(others), 'other order')}" if others else first


def blocks(summary: Summary) -> Blocks:
    first = points_of(summary)[0]
    if first.get("flat"):
        yield from (_profit_table(summary), Note(f"{ERRORS} {_PROFITS}", "dim"))
    elif is_about_cost(summary):
        yield from (_cost_table(summary), Note(f"{SIGNS} {ERRORS}", "dim"))
    else:
        yield from _objective_blocks(summary)
    if reactive.has_separate_markets(first) and not first.get("flat"):
        yield Note(_OWN_MARKETS, "dim")
    yield from reactive.cost_blocks(summary)
    if is_about_cost(summary):
        yield from (DETAILS, *_objective_blocks(summary), Note(_PENALTIES, "dim"))
    if "points" in summary:
        yield from (DETAILS, *reactive.book_blocks(summary))
    elif summary.get("flat"):
        breakdown = breakdown_table(_ranked(summary), cash_only=True, reacts=bool(summary["reactive"]))
        yield from (DETAILS, *reactive.book_blocks(summary), FIGURES, breakdown)
    else:
        yield from detail_blocks(summary)


def is_about_cost(summary: Summary) -> bool:
    """Say whether it is of an order, whose headline is in cash."""
    return all(
        point.get("order") and point["agents"][point["baseline"]].get("excess_cost_bps")
        for point in points_of(summary)
    )


def savings_of(agent: Summary) -> Summary:
    """Return an agent's excess cost and its interval with the other sign, as they are in a backtest."""
    extra, bounds = agent["excess_cost_bps"], agent.get("excess_cost_interval")
    saving = extra | {"mean": -(extra["mean"] or 0)}
    return {"saving_bps": saving, "interval": bounds and [-(bound or 0) for bound in reversed(bounds)]}


def _ranked(summary: Summary) -> dict[str, Summary]:
    """The best comes first."""
    measure, sign = "profit" if summary.get("flat") else "objective", -1
    if is_about_cost(summary):
        measure, sign = "cost_bps", 1
    return dict(sorted(summary["agents"].items(), key=lambda pair: sign * (pair[1][measure]["mean"] or 0)))


def _lineup(summary: Summary) -> Lineup:
    return Lineup(agents_of(summary if "points" in summary else {**summary, "agents": _ranked(summary)}))


def _profit_table(summary: Summary) -> Table:
    """Trading for profit is measured against not trading, so it has no baseline."""
    rows = _lineup(summary)
    return rows.table(
        {"mean profit": estimates(rows.agents, "profit", "+"), "forced": forced_cells(rows.agents)}
    )


def _cost_table(summary: Summary) -> Table:
    rows = _lineup(summary)
    savings = [rival and savings_of(rival) for rival in rows.rivals]
    spelt = zip(savings, estimates(savings, "saving_bps", "+", 2), strict=True)
    intervals = values(savings, "interval")
    columns = {
        "cost vs arrival, bp": estimates(rows.agents, "cost_bps", decimals=2),
        "saving, bp": [cell if saving else "baseline" for saving, cell in spelt],
        "": ["within noise" if ends and ends[0] <= 1e-7 and ends[1] >= -1e-7 else "" for ends in intervals],
        "completion": completion_cells(values(rows.agents, "completion")),
        "regret": estimates(rows.agents, "regret"),
        "forced": forced_cells(rows.agents),
    }
    return rows.table(columns)


def _objective_blocks(summary: Summary) -> Blocks:
    yield ranking_table(summary)
    if summary.get("value"):
        (value,) = estimates([summary], "value")
        meaning = "the best expected objective"
        if summary.get("regimes") != 1:
            meaning += " without seeing the regime"
        yield Note(f"The optimal value, {meaning}, is {value}.", "dim")
    yield Note(f"{ERRORS} {regret_note(points_of(summary)[0]['agents'])}", "dim")


def ranking_table(summary: Summary) -> Table:
    rows = _lineup(summary)
    has_costs = points_of(summary)[0].get("reactive") and not is_about_cost(summary)
    edges = [edge_label(rival, is_noise=rival["within_noise"]) if rival else "" for rival in rows.rivals]
    columns = {
        "objective": estimates(rows.agents, "objective"),
        "gain vs baseline": rows.against_baseline("excess_objective"),
        "edge" if edge_label(rows.agents[0]) else "": edges,
        "regret": estimates(rows.agents, "regret"),
        "cost vs arrival, bp": estimates(rows.agents, "cost_bps", decimals=2) if has_costs else [],
        "forced": forced_cells(rows.agents),
    }
    return rows.table(columns)


def detail_blocks(summary: Summary) -> Blocks:
    ranked = _ranked(summary)
    rows = Lineup([(summary, name) for name in ranked])
    decimals = decimals_for(bound for agent in rows.agents for bound in agent["excess_interval"] or ())

    def between(bounds: list[float]) -> str:
        return " to ".join(number(bound, decimals, "+") for bound in bounds)

    # Older results, which lack `excess_cost_bps`, counted the penalties as a cost.
    cost = "cost, bp" if "excess_cost_bps" in rows.agents[0] else "cost with penalties, bp"
    columns = {
        "gain, 95% interval": cells(rows.rivals, "excess_interval", between),
        "win rate": cells(rows.rivals, "win_rate", "{:.0%}".format),
        cost: numbers((agent["cost_bps"] for agent in rows.agents), "mean"),
        "5% quantile": numbers((agent["quantiles"] for agent in rows.agents), "0.05"),
        "5% expected shortfall": numbers(rows.agents, "expected_shortfall"),
    }
    yield from (DETAILS, rows.table(columns))
    if any(agent.get("mean_lead") is not None for agent in rows.agents):
        yield rows.table(rows.risk_columns())
    yield from (*reactive.book_blocks(summary), FIGURES)
    yield from (breakdown_table(ranked, reacts=bool(summary.get("reactive"))), *rejection_notes(ranked))


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    if not has_regimes(arrays):
        arrays = {key: array for key, array in arrays.items() if "/belief_" not in key}
    agents, unit, is_flat = summary["agents"], summary["time_unit"], bool(summary.get("flat"))
    shown = [_profit_panel(agents) if is_flat else ranking_panel(summary)]
    if any(agent["regret"] for agent in agents.values()):
        caption = "The expected loss against the optimum, with 95% intervals."
        chart = _ranking_figure(agents, "regret", f"regret ({MONEY})")
        shown.append(Panel("Regret", f"{caption} It is far less noisy than profit.", chart))
    beliefs = sorted({key.split("/")[1] for key in arrays if "/belief_" in key})
    featured = dict.fromkeys(key.partition("/")[0] for key in arrays if key.endswith("/heat"))
    for title, series, axis in (
        ("Trading rate", ["rate"], f"rate (shares per {unit})"),
        ("Belief", beliefs[::-1] if len(beliefs) == 2 else beliefs, "probability"),
        ("Inventory", ["inventory"], "inventory (shares)"),
    ):
        views = {
            _view_name(summary, name, key): _heat_view(summary, arrays, name, key)
            for name in featured
            for key in series
            # An agent that sends orders has no rate.
            if f"{name}/{key}/heat" in arrays and (not is_flat or arrays[f"{name}/{key}"].any())
        }
        if views:
            caption = "Darker means more paths. The legend can add the extremes of all paths."
            shown.append(Panel(title, caption, with_choice(views, time_axis(summary), axis)))
    if len(agents) > 1 and not is_flat:
        shown.append(_excess_panel(summary, arrays))
    breakdown = breakdown_panel(
        agents, ", on average", cash_only=is_flat, reacts=bool(summary.get("reactive"))
    )
    return [*shown, *_path_panels(summary, arrays), breakdown, *reactive.panels(summary)]


def _profit_panel(agents: Summary) -> Panel:
    caption = (
        "The mean of one path after all costs, with 95% intervals. One that crosses zero is within noise."
    )
    return Panel("Profit", caption, _ranking_figure(agents, "profit", f"profit ({MONEY})"))


def ranking_panel(summary: Summary) -> Panel:
    agents, baseline = summary["agents"], label(summary["baseline"])
    if is_about_cost(summary):
        savings = {name: savings_of(agent) for name, agent in agents.items()}
        chart = _ranking_figure(savings, "saving_bps", f"saving against {baseline} (bp)", "interval")
    else:
        axis = f"objective less {baseline}'s ({MONEY})"
        chart = _ranking_figure(agents, "excess_objective", axis, "excess_interval")
    caption = "Mean paired differences with 95% intervals. One that crosses zero is within noise."
    return Panel("Ranking", caption, chart)


def _ranking_figure(agents: Summary, measure: str, axis: str, interval: str = "") -> object:
    """`interval` is the key of the measure's 95% interval, if the agents have one."""
    lines, dots = agent_lines(agents), []
    ranked_by = measure if measure in ("profit", "saving_bps") else "objective"
    for name in sorted(agents, key=lambda name: agents[name][ranked_by]["mean"] or 0):
        if estimate := agents[name][measure]:
            bounds = agents[name].get(interval)
            reach = 1.96 * (estimate["stderr"] or 0)
            if bounds and None not in bounds:
                reach = (bounds[1] - bounds[0]) / 2
            marker = {"color": lines[name]["color"], "size": 11}
            error = {"array": [reach], "color": marker["color"]}
            dots.append(plotting.markers([estimate["mean"]], [label(name)], name, marker, error_x=error))
    return figure(dots, axis, "agent", showlegend=False, height=130 + 34 * len(dots))


def _view_name(summary: Summary, name: str, series: str) -> str:
    kind, _, regime = series.partition("_")
    return f"{name}, {regime_name(summary, int(regime))}" if kind == "belief" else name


def _heat_view(summary: Summary, arrays: Arrays, name: str, series: str) -> list[plotting.Trace]:
    key, times, lines = f"{name}/{series}", arrays["times"], agent_lines(summary["agents"])
    shares, (_, median, _, lowest, highest) = arrays[f"{key}/heat"], arrays[key]
    heat = {"type": "heatmap", "name": "", "x": times, "y": arrays[f"{key}/levels"]}
    heat["z"] = (100 * shares).astype(np.float32)
    scale = {"colorscale": _HEAT, "zmin": 0, "zmax": 100 * float(np.quantile(shares[shares > 0], 0.95))}
    scale["colorbar"] = {"title": {"text": "% of paths", "side": "right"}, "thickness": 12}
    traces = [heat | scale, line(times, median, f"{name}, median", lines[name] | {"width": 2.5})]
    reference = "almgren-chriss" if "almgren-chriss" in lines else summary["baseline"]
    if f"{reference}/{series}" in arrays and reference != name and not summary.get("flat"):
        style = lines[reference] | {"dash": "dash", "width": 2.5}
        traces.append(line(times, arrays[f"{reference}/{series}"][1], reference, style))
    outline = (np.concatenate([times, [np.nan], times]), np.concatenate([lowest, [np.nan], highest]))
    dotted = {"color": "#8c959f", "width": 1, "dash": "dot"}
    return [*traces, line(*outline, "extremes", dotted, visible="legendonly")]


def _excess_panel(summary: Summary, arrays: Arrays) -> Panel:
    lines, baseline = agent_lines(summary["agents"]), summary["baseline"]
    views = {}
    for name in lines:
        if name != baseline and f"{name}/excess" in arrays:
            excess, shares = arrays[f"{name}/excess"]
            title = f"{name}: more cash on {summary['agents'][name]['win_rate']:.1%} of paths"
            views[name] = [plotting.bars(excess, 100 * shares, title, lines[name]["color"])]
    unit = "basis points of the starting position" if arrays["stake"] else MONEY
    chart = with_choice(views, f"cash less {label(baseline)}'s ({unit})", "share of paths (%)", bargap=0.05)
    caption = "Every path is counted, out to the most extreme."
    if reactive.has_separate_markets(summary):
        caption += " Most of the width comes from the two agents' markets wandering apart."
    return Panel("Excess return", caption, chart)


def _path_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines, times, time = agent_lines(summary["agents"]), arrays["times"], time_axis(summary)
    traces = []
    for name in (name for name in lines if f"{name}/value" in arrays):
        low, median, high, *_ = arrays[f"{name}/value"]
        traces.append(plotting.band(times, low, high, name, lines[name]["color"]))
        traces.append(line(times, median, name, lines[name], legendgroup=label(name)))
    caption = "Cash plus the inventory at its mid: the median, and the middle 90% of paths."
    shown = [Panel("Value over time", caption, figure(traces, time, f"value ({MONEY})"))]

    dashes = ("solid", "dash", "dot")
    prices = [
        line(times, path, f"path {k}", {"color": INK, "dash": dashes[k], "width": 1.8})
        if k < len(dashes)
        else line(
            times, path, f"path {k}", {"color": plotting.faded(INK, 0.15), "width": 1}, showlegend=False
        )
        for k, path in enumerate(arrays["prices"])
    ]
    chart = figure(prices, time, f"price ({MONEY})")
    caption = "Replay any of them with run --path K."
    if reactive.has_separate_markets(summary):
        caption = f"The mid in the market of {next(iter(lines))}, with its impact. {caption}"
    elif summary.get("reactive"):
        caption = f"The mid, which the agents' orders move. {caption}"
    shown.append(Panel("Sample paths", caption, chart))
    views = {
        _view_name(summary, name, series): [
            line(times, path, f"path {k}", lines[name] | {"dash": dashes[k]})
            for k, path in enumerate(arrays[key])
        ]
        for key in arrays
        if key.endswith("/paths") and "/belief_" in key
        for name, series in [key.split("/")[:2]]
    }
    if views:
        shown.append(Panel("Beliefs on the sample paths", "", with_choice(views, time, "probability")))
    return shown
