from typing import Any

from market.support.plotting import MONEY, Arrays, Panel, Summary, figure, label, line, with_choice
from simulator.reports import MOST_AGENTS_DRAWN
from simulator.reports.figures.style import agent_lines
from simulator.scenario.overrides import spell_value

_MEASURES = {
    "excess_objective": "Lead over baseline",
    "regret": "Regret",
    "objective": "Objective",
}
_OF_BACKTESTS = {
    "order sweep": {"saving": "Saving a share"},
    "profit sweep": {"profit": "Profit of a window"},
}


def sweep_panels(summary: Summary, _arrays: Arrays) -> list[Panel]:
    points, panels = summary["points"], []
    across, *others = points[0]["settings"]
    lines = agent_lines(dict.fromkeys(name for point in points for name in point["agents"]))
    for measure, title in _OF_BACKTESTS.get(summary["kind"], _MEASURES).items():
        found = {
            name: [point["agents"].get(name, {}).get(measure) or {} for point in points]
            for name in list(lines)[:MOST_AGENTS_DRAWN]
        }
        found = {name: cells for name, cells in found.items() if any(cell.get("mean") for cell in cells)}
        if not found:
            continue
        axis = f"{title.lower()} ({MONEY})"
        if others:
            caption = "The mean at each point of the grid."
            chart = _heat_maps(points, across, others, found, axis)
        else:
            caption = "Bars show about two standard errors each way."
            chart = _curves(points, across, found, lines, axis)
        panels.append(Panel(title, caption, chart))
    return panels


def _range_of_means(cells: list[Summary]) -> float:
    """The agent whom the sweep moves most is shown first."""
    means = [cell.get("mean") or 0.0 for cell in cells]
    return max(means) - min(means)


def _spelt(value: Any) -> str:
    return label(value if isinstance(value, str) else spell_value(value))


def _curves(points: list[Summary], key: str, found: Summary, lines: Summary, axis: str) -> Any:
    values = [point["settings"][key] for point in points]
    numeric = all(type(value) in (int, float) for value in values)
    order = sorted(range(len(values)), key=values.__getitem__) if numeric else range(len(values))
    x, curves = [values[k] if numeric else _spelt(values[k]) for k in order], []
    for name, cells in found.items():
        errors = {
            "array": [1.96 * (cells[k].get("stderr") or 0) for k in order],
            "color": lines[name]["color"],
        }
        means = [cells[k].get("mean") for k in order]
        curves.append(line(x, means, name, lines[name], mode="lines+markers", error_y=errors))
    scale = "category" if not numeric else "log" if 0 < 30 * min(values) < max(values) else "linear"
    return figure(curves, label(key), axis, xaxis={"type": scale})


def _heat_maps(points: list[Summary], across: str, others: list[str], found: Summary, axis: str) -> Any:
    grid = {
        "x": [_spelt(point["settings"][across]) for point in points],
        "y": [", ".join(_spelt(point["settings"][key]) for key in others) for point in points],
    }
    style = {
        "type": "heatmap",
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": axis, "side": "right"}},
    }
    style |= {"texttemplate": "%{z:,.4~r}"} if len(points) <= 100 else {}
    views = {
        name: [style | grid | {"z": [cell.get("mean") for cell in cells], "name": label(name)}]
        for name, cells in sorted(found.items(), key=lambda pair: -_range_of_means(pair[1]))[:8]
    }
    axes = {"xaxis": {"type": "category"}, "yaxis": {"type": "category"}}
    return with_choice(views, label(across), label(", ".join(others)), **axes)
