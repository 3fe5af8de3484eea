"""The ways to spell a column from a summary's rows. A row may be None, or lack the key in an older result."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from market.support.formatting import NOT_APPLICABLE, column, decimals_for, figure, number
from market.support.plotting import Summary
from simulator.scenario.overrides import spell_value

Rows = Iterable[Summary | None]


def values(rows: Rows, key: str) -> list[Any]:
    return [row.get(key) if row else None for row in rows]


def cells(rows: Rows, key: str, spell: Callable[[Any], str] = str) -> list[str]:
    return [NOT_APPLICABLE if value is None else spell(value) for value in values(rows, key)]


def numbers(rows: Rows, key: str, sign: str = "") -> list[str]:
    return column(values(rows, key), sign)


def nonzero(rows: Rows, key: str) -> list[str]:
    return column([value or None for value in values(rows, key)])


def percents(rows: Rows, key: str) -> list[str]:
    return cells(rows, key, lambda share: f"{figure(100 * share)}%")


def estimates(rows: Rows, key: str, sign: str = "", decimals: int | None = None) -> list[str]:
    rows = list(rows)
    if decimals is None:
        decimals = decimals_for(part for value in values(rows, key) if value for part in value.values())

    def spell(estimate: Summary) -> str:
        mean = number(estimate["mean"], decimals, sign)
        return mean if estimate["stderr"] is None else f"{mean} ± {number(estimate['stderr'], decimals)}"

    return cells(rows, key, spell)


def completion_cells(shares: Iterable[float | None]) -> list[str]:
    """They are rounded down, so that only a finished order shows 100%."""

    def spell(share: float) -> str:
        return f"{math.floor(1000 * share + 1e-6) / 10:g}%"

    return [NOT_APPLICABLE if share is None else spell(share) for share in shares]


def forced_cells(agents: Iterable[Summary]) -> list[str]:
    """Return the share of each agent's trading that the exchange did, from a run's figures or a study's."""
    shares = (
        agent["book"]["forced"] / (agent["traded"] or 1) if agent.get("book") else agent.get("forced_share")
        for agent in agents
    )
    return [f"{share:.1%}" if share else NOT_APPLICABLE for share in shares]


def agent_labels(agents: Iterable[tuple[str, Summary]]) -> list[str]:
    def label(name: str, agent: Summary) -> str:
        if agent.get("failed"):
            return f"{name} (failed {agent['failed']:,}×)"
        return f"{name} (failed)" if agent.get("failure") else name

    return [label(name, agent) for name, agent in agents]


def edge_label(agent: Summary | None, *, is_noise: bool = False) -> str:
    """Return "yes" or why not. A comparison or an older result knows only whether the gain `is_noise`."""
    if agent and agent.get("edge") is not None:
        return "yes" if agent["edge"] else str(agent["no_edge_because"])
    return "within noise" if is_noise else ""


def setting_columns(points: Sequence[Summary]) -> dict[str, list[str]]:
    """Return a column for each swept key, with a row for each of these points."""
    keys = points[0].get("settings", ()) if points else ()
    return {key: [spell_value(point["settings"][key]).strip('"') for point in points] for key in keys}
