"""The blocks that a result is shown in, and the ways to spell a column."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from market.support.formatting import NOT_APPLICABLE, column, decimals_for, figure, number
from simulator.reports.tables.glossary import MEANINGS
from simulator.scenario.overrides import spell_value

Summary = Mapping[str, Any]
Columns = dict[str, list[str]]


class Table:
    """Columns that have nothing to say are left out. The first `left` hold words, and the rest numbers.

    With `all_rows_in`, which says where they are, the terminal prints only the first rows.
    """

    def __init__(self, columns: Columns, left: int = 1, all_rows_in: str = "") -> None:
        self.all_rows_in = all_rows_in
        shown = {title: cells for title, cells in columns.items() if set(cells) - {NOT_APPLICABLE, ""}}
        self.titles, self.rows, self.left = list(shown), list(zip(*shown.values(), strict=True)), left
        self.meanings = [f"{title}: {MEANINGS[title]}" for title in shown if title in MEANINGS]


class Note(NamedTuple):
    text: str
    style: str = ""  # on a terminal


Block = Table | Note
Blocks = Iterator[Block]

# From the first of these marks on, the terminal prints only with --verbose.
DETAILS = Note("", "details")
FIGURES = Note("", "figures")  # where the page puts its figures
ERRORS = "± is one standard error."
SIGNS = "A positive cost is bad, and a positive saving is good."


def headline_and_rest(finding: str) -> tuple[str, str]:
    first, stop, rest = finding.partition(". ")
    return first + stop.strip(), rest


def cells(rows: Iterable[Summary], key: str, spell: Callable[[Any], str] = str) -> list[str]:
    """The results of earlier releases may lack the key."""
    return [NOT_APPLICABLE if row.get(key) is None else spell(row[key]) for row in rows]


def numbers(rows: Iterable[Summary], key: str) -> list[str]:
    return column([row[key] for row in rows])


def estimates(found: Sequence[Summary | None], sign: str = "", decimals: int | None = None) -> list[str]:
    if decimals is None:
        decimals = decimals_for(value for each in found if each for value in each.values())
    return [
        number(each["mean"], decimals, sign)
        + f" ± {number(each['stderr'], decimals)}" * (each["stderr"] is not None)
        if each
        else NOT_APPLICABLE
        for each in found
    ]


def percent(share: float) -> str:
    return f"{figure(100 * share)}%"


def forced_cells(agents: Iterable[Summary]) -> list[str]:
    """Return the share of each agent's trading that the exchange did, from a run's figures or a study's."""
    shares = (
        agent["book"]["forced"] / (agent["traded"] or 1) if agent.get("book") else agent.get("forced_share")
        for agent in agents
    )
    return [f"{share:.1%}" if share else NOT_APPLICABLE for share in shares]


def agent_label(name: str, agent: Summary) -> str:
    failures = f" (failed {agent['failed']:,}×)" if agent.get("failed") else ""
    return name + failures + " (failed)" * bool(agent.get("failure"))


def edge_label(agent: Summary) -> str:
    """Return "yes" or why not. It is empty for a comparison, and for the results of earlier releases."""
    return "yes" if agent.get("edge") else agent.get("no_edge_because") or ""


def rejection_notes(agents: Mapping[str, Summary]) -> Blocks:
    """Say why orders were rejected, from a run's figures or a backtest's."""
    for name, agent in agents.items():
        if counts := (agent.get("book") or agent).get("rejected"):
            reasons = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items())
            yield Note(
                f"Orders of {name} that were rejected or expired, in whole or in part: {reasons}.", "dim"
            )


def risk_columns(agents: Sequence[Summary]) -> Columns:
    return {
        "saving SD": column([agent.get("saving_deviation") or None for agent in agents]),
        "mean lead": cells(agents, "mean_lead", "{:+z.1%}".format),
    }


def points_of(summary: Summary) -> list[Summary]:
    """Return a sweep's points, or else the result as its only point."""
    return list(summary.get("points", [summary]))


def setting_columns(points: Sequence[Summary]) -> Columns:
    """Return a column for each swept key, with a row for each of these points."""
    keys = points[0].get("settings", ()) if points else ()
    return {key: [spell_value(point["settings"][key]).strip('"') for point in points] for key in keys}
