"""The figures of a sweep. Its tables are those of its points' kind, with a column for each swept key."""

from functools import partial
from typing import Any

from market.support.plotting import MONEY, Arrays, Panel, Summary, figure, label, line, with_choice
from simulator.reports import reactive
from simulator.reports.figures import drawn_lines
from simulator.reports.kinds.comparison import is_about_cost, savings_of
from simulator.scenario.overrides import spell_value


def _panels(titles: dict[str, str], summary: Summary, _arrays: Arrays) -> list[Panel]:
    """`titles` are by the measure that each figure shows."""
    points, shown = summary["points"], []
    across, *others = points[0]["settings"]
    lines = drawn_lines(dict.fromkeys(name for point in points for name in point["agents"]))
    for measure, title in titles.items():
        grid = {
            name: [point["agents"].get(name, {}).get(measure) or {} for point in points] for name in lines
        }
        grid = {name: cells for name, cells in grid.items() if any(cell.get("mean") for cell in cells)}
        if not grid:
            continue
        axis = f"{title.lower()} ({'bp' if measure.endswith('_bps') else MONEY})"
        if others:
            chart = _heat_maps(points, across, others, grid, axis)
            shown.append(Panel(title, "The mean at each point of the grid.", chart))
        else:
            chart = _curves(points, across, grid, lines, axis)
            shown.append(Panel(title, "Bars show about two standard errors each way.", chart))
    return shown


def comparison_sweep(summary: Summary, arrays: Arrays) -> list[Panel]:
    titles = {"excess_objective": "Lead over baseline", "regret": "Regret", "objective": "Objective"}
    first = summary["points"][0]
    if first.get("flat"):
        titles = {"profit": "Profit"}
    elif is_about_cost(summary):
        titles = {"saving_bps": "Saving", "cost_bps": "Cost against arrival", "regret": "Regret"}
        titles["excess_objective"] = "Lead over baseline"
        points = [
            point | {"agents": {name: agent | savings_of(agent) for name, agent in point["agents"].items()}}
            for point in summary["points"]
        ]
        summary = {**summary, "points": points}
    return [*_panels(titles, summary, arrays), *reactive.panels(summary)]


order_sweep = partial(_panels, {"saving": "Saving a share"})
profit_sweep = partial(_panels, {"profit": "Profit of a window"})


def _range_of_means(cells: list[Summary]) -> float:
    """The agent whom the sweep moves most is shown first."""
    means = [cell.get("mean") or 0.0 for cell in cells]
    return max(means) - min(means)


def _spelt(value: Any) -> str:
    return label(value if isinstance(value, str) else spell_value(value))


def _curves(points: list[Summary], key: str, grid: Summary, lines: Summary, axis: str) -> Any:
    values = [point["settings"][key] for point in points]
    numeric = all(type(value) in (int, float) for value in values)
    order = sorted(range(len(values)), key=values.__getitem__) if numeric else range(len(values))
    x, curves = [values[k] if numeric else _spelt(values[k]) for k in order], []
    for name, cells in grid.items():
        reach = [1.96 * (cells[k].get("stderr") or 0) for k in order]
        errors = {"array": reach, "color": lines[name]["color"]}
        means = [cells[k].get("mean") for k in order]
        curves.append(line(x, means, name, lines[name], mode="lines+markers", error_y=errors))
    scale = "category" if not numeric else "log" if 0 < 30 * min(values) < max(values) else "linear"
    return figure(curves, label(key), axis, xaxis={"type": scale})


def _heat_maps(points: list[Summary], across: str, others: list[str], grid: Summary, axis: str) -> Any:
    places = {
        "x": [_spelt(point["settings"][across]) for point in points],
        "y": [", ".join(_spelt(point["settings"][key]) for key in others) for point in points],
    }
    colour_bar = {"title": {"text": axis, "side": "right"}}
    style = {"type": "heatmap", "colorscale": "Cividis", "colorbar": colour_bar}
    style |= {"texttemplate": "%{z:,.4~r}"} if len(points) <= 100 else {}
    views = {
        name: [style | places | {"z": [cell.get("mean") for cell in cells], "name": label(name)}]
        for name, cells in sorted(grid.items(), key=lambda pair: -_range_of_means(pair[1]))[:8]
    }
    axes = {"xaxis": {"type": "category"}, "yaxis": {"type": "category"}}
    return with_choice(views, label(across), label(", ".join(others)), **axes)
