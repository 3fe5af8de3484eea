from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome

if TYPE_CHECKING:
    from simulator.planning.result import Plan


@flags.takes(
    "ORDER window day model agent set overwrite READING",
    day="Plan for this day of the data, not for the next.",
)
def plan(
    files: flags.Files,
    *,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the order's scenario here.")] = None,
    **options: Any,
) -> Outcome:
    """Before the trade: an order's schedule, its expected cost, and its scenario."""
    import simulator

    result = simulator.plan(files, **options, out=out)
    return Outcome(result.summary(), partial(_show, result, out))


def _show(result: "Plan", out: str | None) -> None:
    from latentalpha.cli.display import say, show_columns
    from latentalpha.cli.views.run import show_origins
    from market.support.formatting import NOT_APPLICABLE, column, number
    from simulator.reports.order_tables import share_in_words

    say(result.finding, "bold")
    spans, costs = result.schedule, result.urgencies
    whole_minutes = all(span.start.endswith(":00") and span.end.endswith(":00") for span in spans)
    show_columns(
        {
            "time": [
                "-".join(clock[: 5 if whole_minutes else 8] for clock in (s.start, s.end)) for s in spans
            ],
            "shares": column([span.shares for span in spans]),
            "of volume": [share_in_words(span.participation) for span in spans],
            "left": column([span.left for span in spans]),
        }
    )
    show_columns(
        {
            "urgency": [cost.urgency + " (chosen)" * (cost.urgency == result.urgency) for cost in costs],
            "expected, bp": [number(cost.expected_bps, 2) for cost in costs],
            "90% range, bp": [f"{number(cost.low_bps, 1)} to {number(cost.high_bps, 1)}" for cost in costs],
            "half done": [cost.half_done or NOT_APPLICABLE for cost in costs],
        }
    )
    if result.scenario.objective.target:
        say(
            "Against a schedule, urgency sets how closely the learner keeps to it. With --benchmark arrival "
            "it trades earlier, for more cost and less risk.",
            "dim",
        )
    if result.scenario.book:
        say(
            "These costs include an estimate of impact. On the book, the displayed sizes take its place.",
            "dim",
        )
    show_origins(result.summary())
    say()
    if out:
        say(f"The scenario is saved. Take it further: latentalpha compare {out}")
    else:
        say("--out order.toml saves the scenario, for run, compare and live.")
