from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from simulator.options import PlanOptions

if TYPE_CHECKING:
    from simulator.planning.result import Plan


@flags.takes(
    PlanOptions,
    flags.Reading,
    day="Plan for this day of the data, not for the next.",
)
def plan(
    files: flags.Files,
    *,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the order's scenario here.")] = None,
    verbose: flags.Verbose = False,
    **options: Any,
) -> Outcome:
    """Before the trade: an order's schedule, its expected cost, and its scenario."""
    import simulator
    from market.data.options import signal_files

    result = simulator.plan(files, **options, out=out)
    signals = signal_files(options["overrides"].get("data.signals"))
    return Outcome(result.summary(), partial(_show, result, out, verbose, signals))


def _show(result: "Plan", out: str | None, verbose: bool, signal_files: list[str]) -> None:
    from latentalpha.cli.display import say, show_blocks
    from simulator.reports.kinds.plan import blocks, subject
    from simulator.reports.tables.blocks import DETAILS
    from simulator.reports.tables.shared import origin_table

    summary = result.summary()
    say(result.finding, "bold")
    origins = origin_table(summary["origins"])
    show_blocks([*subject("", result), *blocks(summary), DETAILS, origins], verbose=verbose)
    say()
    if result.scenario.objective.target:
        say("With --benchmark arrival the order trades earlier, for more cost and less risk.", "dim")
    if result.scenario.book:
        say(_note_on_a_book(summary), "dim")
    uses_auction = result.scenario.is_to_close or result.schedule[-1].time > result.scenario.horizon
    if out and (uses_auction or signal_files):  # which only a replay has
        signals = " --signal FILE" if signal_files else ""
        say(f"The scenario is saved. Take it further: latentalpha run {out} --data FILE{signals}")
    elif out:
        say(f"The scenario is saved. Take it further: latentalpha compare {out}")
    else:
        say("--out order.toml saves the scenario, for run, compare and live.")


def _note_on_a_book(summary: dict[str, Any]) -> str:
    from simulator.reports.reactive import is_mostly_noise

    order = (summary["reactive"] or {}).get("order")
    costs = "The expected costs are for a replayed book" if order else "These costs are for the book"
    note = (
        f"{costs}, and take other traders to refill it as they usually do. At a large share of the volume "
        "they may not, so expect more."
    )
    if not order:
        return note
    cost = order["cost_bps"]
    found = (
        "too noisy to tell" if is_mostly_noise(cost) else f"{cost['mean']:,.1f} ± {cost['stderr']:,.1f} bp"
    )
    return f"{note} On the scenario's reactive book, where quotes do run out, the cost is {found}."
