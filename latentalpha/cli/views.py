"""What the terminal says before and after a result's tables."""

from functools import partial
from pathlib import Path
from typing import Any

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import show_blocks
from market.support.files.output import model_path, results_folder
from market.support.plotting import Summary
from simulator.reports.kinds import KINDS
from simulator.reports.tables.blocks import DETAILS, Note, headline_and_rest
from simulator.reports.tables.shared import origin_table, points_of


def outcome_of(label: str, result: Any, out: str | None, *, verbose: bool) -> Outcome:
    """`label` names the scenario."""
    summary = result.summary()
    agents = [agent for point in points_of(summary) for agent in point.get("agents", {}).values()]
    failed = any(agent.get("failure") or agent.get("failed") for agent in agents)
    return Outcome(summary, partial(_show, label, result, summary, out, verbose), failed)


def _show(label: str, result: Any, summary: Summary, out: str | None, verbose: bool) -> None:
    """The answer comes first, then what it is about, and then the tables."""
    headline, rest = headline_and_rest(summary)
    kind, origins = KINDS[summary["kind"]].module, origin_table(summary.get("origins") or {})
    subject, *details = kind.subject(label, result)
    opening = [Note(headline, "bold"), Note(rest)] if rest else [Note(headline, "bold")]
    show_blocks([*opening, subject, *kind.blocks(summary), DETAILS, *details, origins], verbose=verbose)
    is_fit, closing = summary["kind"] == "calibrate", []
    if out and is_fit:
        closing.append(f"The model is {model_path(out)}")
    if out:
        closing.append(f"The report is {Path(results_folder(out) if is_fit else out, 'report.html')}")
    elif not verbose:
        closing.append("--verbose gives the details, and --out saves the results.")
    if closing:
        show_blocks([Note(""), *(Note(line, "dim") for line in closing)], verbose=True)
