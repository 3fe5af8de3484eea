"""The tables of an order's backtest, from a summary, for both the terminal and the report."""

from collections.abc import Sequence
from typing import Any

from market.support.formatting import NOT_APPLICABLE, counted, decimals_for, duration, number
from simulator.reports.order_tables import Columns, Summary
from simulator.scenario.order import order_in_words
from simulator.scenario.overrides import spell_value

GROUP_TITLES = {"time": "time of day", "regime": "regime of the window", "day": "day"}


def study_in_words(summary: Summary) -> str:
    trained = (
        counted(summary["train_days"], "day") if summary["train_days"] else "the first part of the first day"
    )
    order = f"{order_in_words(summary['shares']).capitalize()} over {duration(summary['horizon'])}"
    venue = "book" if summary["venue"] else "formula venue"
    return f"{order}, on the {venue}: {summary['source']}, trained on {trained}"


def saving_table(summary: Summary) -> Columns:
    """With a row for each agent, and in a sweep for each point."""
    points = summary.get("points", [summary])
    rows = [
        (point, name, agent)
        for point in points
        for name, agent in point["agents"].items()
        if name != point["baseline"]
    ]
    keys = {
        key: [spell_value(point["settings"][key]).strip('"') for point, *_ in rows]
        for key in points[0].get("settings", ())
    }
    if len({point["baseline"] for point in points}) > 1:
        keys["against"] = [point["baseline"] for point, *_ in rows]
    agents = [agent for *_, agent in rows]
    decimals = _decimals([agent["saving"] for agent in agents])
    parts = {
        title: [
            number(agent["saving_parts"][part]["mean"], decimals, "+")
            if round(agent["saving_parts"][part]["mean"], decimals)
            else NOT_APPLICABLE
            for agent in agents
        ]
        for part, title in (("timing", "by timing"), ("resting", "by resting"), ("fees", "by fees"))
    }
    return keys | {
        "agent": [
            name + f" (failed {agent['failed']:,}×)" * bool(agent["failed"]) for _, name, agent in rows
        ],
        "saving a share": [_spelt(agent["saving"], decimals) for agent in agents],
        "saving, bp": [_spelt(agent["saving_bps"], 2) for agent in agents],
        "": [
            ("within noise" if agent["saving_interval"] else "too few") * _is_noise(agent) for agent in agents
        ],
        **parts,
        "wins": [f"{agent['win_rate']:.0%}" for agent in agents],
    }


def group_table(summary: Summary, kind: str) -> Columns:
    groups = summary["saving_by"][kind]
    labels = {
        GROUP_TITLES[kind]: [group["label"] for group in groups],
        "orders": [f"{group['orders']:,}" for group in groups],
    }
    return labels | _by_agent(summary, groups)


def stress_in_words(key: str, value: float) -> str:
    return f"an order of {value:,.10g}" if key == "size" else f"a latency of {duration(value)}"


def stress_table(summary: Summary) -> Columns:
    stresses = summary["stresses"]
    labels = [stress_in_words(each["key"], each["value"]) for each in stresses]
    decimals = _decimals([each["saving"] for each in stresses])
    savings = ["too large" if each["too_large"] else _spelt(each["saving"], decimals) for each in stresses]
    return {
        "with": labels,
        "orders": [f"{each['orders']:,}" for each in stresses],
        summary["subject"]: savings,
    }


def _by_agent(summary: Summary, rows: Sequence[Summary]) -> Columns:
    """The savings a share of the agents whose saving is not plainly nothing."""
    decimals = _decimals([agent["saving"] for agent in summary["agents"].values()])
    names = [
        name
        for name in rows[0]["saving"]
        if name == summary["subject"] or not _is_noise(summary["agents"][name])
    ]
    return {name: [_spelt(row["saving"][name], decimals) for row in rows] for name in names}


def _is_noise(agent: Summary) -> bool:
    low, high = agent["saving_interval"] or (0, 0)
    return bool(low <= 1e-12 and high >= -1e-12)


def _decimals(estimates: Sequence[Summary]) -> int:
    return decimals_for(round(10 * (each[part] or 0), 9) for each in estimates for part in ("mean", "stderr"))


def _spelt(found: Any, decimals: int) -> str:
    return number(found["mean"], decimals, "+") + (
        f" ± {number(found['stderr'], decimals)}" if found["stderr"] is not None else ""
    )
