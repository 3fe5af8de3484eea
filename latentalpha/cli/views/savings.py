"""The backtest of an order, or a sweep of them, for the terminal."""

from functools import partial

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import say, say_saved, show_columns
from market.support.formatting import figure
from simulator.reports.order_tables import Summary, origin_table
from simulator.reports.saving_tables import group_table, saving_table, stress_table, study_in_words

_MOST_DAYS = 15
_FITTED = ("market.regimes", "market.signals", "agents.", "latency", "impact.fee")


def savings_outcome(summary: Summary, out: str | None) -> Outcome:
    failed = any(
        agent["failed"] for point in summary.get("points", [summary]) for agent in point["agents"].values()
    )
    return Outcome(dict(summary), partial(_show, summary, out), failed)


def _show(summary: Summary, out: str | None) -> None:
    points = summary.get("points", [summary])
    first, baselines = points[0], {point["baseline"] for point in points}
    say(study_in_words(first) if first is summary else f"A sweep on {summary['source']}")
    if first["subject"]:
        show_columns(saving_table(summary), left=1 + len(first.get("settings", ())) + (len(baselines) > 1))
    spread = f" The half spread was {figure(first['half_spread'])}." * bool(first["half_spread"])
    baseline = f"The baseline is {first['baseline']}. " * (len(baselines) == 1)
    say(f"{baseline}± is one standard error.{spread}", "dim")
    if first is summary and summary["subject"]:
        for kind, groups in summary["saving_by"].items():
            if 1 < len(groups) <= _MOST_DAYS:
                show_columns(group_table(summary, kind))
        if summary["stresses"]:
            show_columns(stress_table(summary))
        origins = {key: origin for key, origin in summary["origins"].items() if key.startswith(_FITTED)}
        show_columns(origin_table(origins), left=3)
    say()
    for note in summary["notes"]:
        say(note)
    say_saved(out)
    say()
    say(summary["finding"], "bold")
