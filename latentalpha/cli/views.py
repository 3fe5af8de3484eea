"""What the terminal says before and after a result's tables."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import show_blocks
from market.model.definition import SECONDS
from market.support.files.output import model_path, results_folder
from market.support.formatting import counted, duration
from simulator.reports.tables.blocks import (
    DETAILS,
    Block,
    Blocks,
    Note,
    Summary,
    headline_and_rest,
    points_of,
)
from simulator.reports.tables.calibration import impact_notes
from simulator.reports.tables.contents import blocks_of
from simulator.reports.tables.run import origin_table
from simulator.scenario.order import order_in_words


def outcome_of(label: str, result: Any, out: str | None, *, verbose: bool) -> Outcome:
    """`label` names the scenario."""
    summary = result.summary()
    agents = [agent for point in points_of(summary) for agent in point.get("agents", {}).values()]
    failed = any(agent.get("failure") or agent.get("failed") for agent in agents)
    return Outcome(summary, partial(_show, label, result, summary, out, verbose), failed)


def _show(label: str, result: Any, summary: Summary, out: str | None, verbose: bool) -> None:
    """The answer comes first, then what it is about, and then the tables."""
    headline, rest = headline_and_rest(summary["finding"])
    subject, *details = _VIEWS[summary["kind"]](label, result, summary)
    opening: list[Block] = [Note(headline, "bold"), *[Note(rest)] * bool(rest), subject]
    blocks = [*opening, *blocks_of(summary), DETAILS, *details, origin_table(summary.get("origins") or {})]
    show_blocks(blocks, verbose=verbose)
    is_fit, closing = summary["kind"] == "calibrate", []
    if out and is_fit:
        closing.append(f"The model is {model_path(out)}")
    if out:
        closing.append(f"The report is {Path(results_folder(out) if is_fit else out, 'report.html')}")
    elif not verbose:
        closing.append("--verbose gives the details, and --out saves the results.")
    show_blocks([Note(""), *(Note(line, "dim") for line in closing)] * bool(closing), verbose=True)


def _run(label: str, result: Any, summary: Summary) -> Blocks:
    scenario, inventory = result.scenario, result.scenario.objective.inventory
    if scenario.order:
        length = duration(scenario.horizon * SECONDS[scenario.time_unit])
        yield Note(f"{_task(inventory)} over {length}: {result.source}", "dim")
    else:
        unit = scenario.time_unit + "s" * (scenario.horizon != 1)
        yield Note(
            f"{label}: {result.source}\n{result.ticks:,} ticks over {scenario.horizon:g} {unit}, "
            f"starting with {inventory:,.10g} shares at {result.first_price:,.10g}",
            "dim",
        )


def _comparison(label: str, result: Any, summary: Summary) -> Blocks:
    points = getattr(result, "points", [result])
    each, seed = f" at each of {len(points)} points" * ("points" in summary), points[0].scenario.seed
    yield Note(f"{label}: {summary['paths']:,} paths of seed {seed}{each}", "dim")
    yield Note(f"It took {summary['seconds']:.2g} s.")


def _calibration(_: str, result: Any, summary: Summary) -> Blocks:
    intervals = f"{result.intervals:,} intervals of {result.interval:g} s"
    yield Note(f"{result.source}: {intervals} on {counted(result.days, 'day')}", "dim")


def _backtest(label: str, result: Any, summary: Summary) -> Blocks:
    scenario, impact = result.scenario, result.scenario.impact
    yield Note(
        f"{label} on {result.source}: days trained {result.train_days:,}, traded {result.days:,}", "dim"
    )
    spread = (
        "the quoted spread" if impact.half_spread == "quoted" else f"a half spread of {impact.half_spread:g}"
    )
    charged = {key: getattr(impact, key) for key in ("permanent", "transient")}
    others = "".join(f", {key} {value:g}" for key, value in charged.items() if value is not None)
    yield Note(f"Charged: temporary impact {impact.temporary:g}{others}, and {spread}.")
    estimated = {kind: found for kind, found in summary["impact"].items() if found["value"]}
    yield from impact_notes(estimated, scenario.time_unit, "training days' ")
    if result.held_out_gain and len(scenario.market.regimes) > 1:
        yield Note(f"Held-out log-likelihood, against one regime: {result.held_out_gain} a day.")


def _derived_backtest(_: str, result: Any, summary: Summary) -> Blocks:
    if "points" in summary:
        yield Note(f"A sweep on {summary['source']}", "dim")
        return
    trained = counted(result.train_days, "day") if result.train_days else "the first part of the first day"
    order = f"{_task(summary.get('shares', 0))} over {duration(summary['horizon'])}"
    venue = "book" if summary["venue"] else "formula venue"
    yield Note(f"{order}, on the {venue}: {result.source}, trained on {trained}", "dim")


def _order_table(_: str, result: Any, summary: Summary) -> Blocks:
    yield Note(f"The orders of {result.source}, each fitted to the data before it", "dim")


def _task(inventory: float) -> str:
    return order_in_words(inventory).capitalize() if inventory else "Trading for profit"


# Each yields a line on what was done, and then any details that only the terminal gives.
_VIEWS: dict[str, Callable[[str, Any, Summary], Blocks]] = {
    "run": _run,
    "compare": _comparison,
    "sweep": _comparison,
    "calibrate": _calibration,
    "backtest": _backtest,
    "order backtest": _derived_backtest,
    "order sweep": _derived_backtest,
    "order table": _order_table,
    "profit backtest": _derived_backtest,
    "profit sweep": _derived_backtest,
}
