"""What the terminal says before and after a result's tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import show_blocks
from market.model.definition import SECONDS
from market.support.files.output import model_path, results_folder
from market.support.formatting import counted, duration
from simulator.reports.tables.blocks import Blocks, Note, Summary, points_of
from simulator.reports.tables.calibration import impact_notes
from simulator.reports.tables.contents import blocks_of
from simulator.reports.tables.run import origin_table
from simulator.scenario.order import order_in_words

_FITTED = ("market.regimes", "market.signals", "agents.", "latency", "impact.fee")


def outcome_of(label: str, result: Any, out: str | None) -> Outcome:
    """`label` names the scenario."""
    summary = result.summary()
    agents = [agent for point in points_of(summary) for agent in point.get("agents", {}).values()]
    failed = any(agent.get("failure") or agent.get("failed") for agent in agents)
    return Outcome(summary, lambda: show_blocks(_VIEWS[summary["kind"]](label, result, summary, out)), failed)


def _run(label: str, result: Any, summary: Summary, out: str | None) -> Blocks:
    scenario, inventory = result.scenario, result.scenario.objective.inventory
    if scenario.order:
        length = duration(scenario.horizon * SECONDS[scenario.time_unit])
        yield Note(f"{_task(inventory)} over {length}: {result.source}")
    else:
        unit = scenario.time_unit + "s" * (scenario.horizon != 1)
        yield Note(f"{label}: {result.source}")
        yield Note(
            f"{result.ticks:,} ticks over {scenario.horizon:g} {unit}, "
            f"starting with {inventory:,.10g} shares at {result.first_price:,.10g}"
        )
    yield Note(summary["finding"], "bold")
    yield from blocks_of(summary)
    if result.origins:
        yield origin_table(summary["origins"])
    yield from _saved(out)


def _comparison(label: str, result: Any, summary: Summary, out: str | None) -> Blocks:
    points = getattr(result, "points", [result])
    each, seed = f" at each of {len(points)} points" * ("points" in summary), points[0].scenario.seed
    yield Note(f"{label}: {summary['paths']:,} paths of seed {seed}{each}, in {summary['seconds']:.2g} s")
    yield Note(summary["finding"], "bold")
    yield from blocks_of(summary)
    yield from _saved(out)


def _calibration(_: str, result: Any, summary: Summary, out: str | None) -> Blocks:
    intervals = f"{result.intervals:,} intervals of {result.interval:g} s"
    yield Note(f"{result.source}: {intervals} on {counted(result.days, 'day')}", "bold")
    yield from blocks_of(summary)
    yield Note(f"\n{result.finding}")
    if out is not None:
        yield Note(f"The model is {model_path(out)}")
        yield from _saved(str(results_folder(out)))


def _backtest(label: str, result: Any, summary: Summary, out: str | None) -> Blocks:
    scenario, impact = result.scenario, result.scenario.impact
    yield Note(
        f"{label} on {result.source}: days trained {result.train_days:,}, traded {result.days:,}", "bold"
    )
    yield from blocks_of(summary)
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
    yield from _saved(out)
    yield Note(f"\n{result.finding}", "bold")


def _order_backtest(_: str, result: Any, summary: Summary, out: str | None) -> Blocks:
    if "points" in summary:
        yield Note(f"A sweep on {summary['source']}")
    else:
        trained = (
            counted(result.train_days, "day") if result.train_days else "the first part of the first day"
        )
        order = f"{_task(summary.get('shares', 0))} over {duration(summary['horizon'])}"
        venue = "book" if summary["venue"] else "formula venue"
        yield Note(f"{order}, on the {venue}: {result.source}, trained on {trained}")
    yield from blocks_of(summary)
    if summary.get("subject"):
        yield origin_table(
            {key: found for key, found in summary["origins"].items() if key.startswith(_FITTED)}
        )
    yield from _saved(out)
    yield Note(f"\n{result.finding}", "bold")


def _order_table(_: str, result: Any, summary: Summary, out: str | None) -> Blocks:
    yield Note(f"The orders of {result.source}, each fitted to the data before it")
    yield from blocks_of(summary)
    yield from _saved(out)
    yield Note(f"\n{result.finding}", "bold")


def _task(inventory: float) -> str:
    return order_in_words(inventory).capitalize() if inventory else "Trading for profit"


def _saved(out: str | None) -> list[Note]:
    return [Note(f"Results are saved. Open {Path(out, 'report.html')}")] if out else []


_VIEWS: dict[str, Callable[[str, Any, Summary, str | None], Blocks]] = {
    "run": _run,
    "compare": _comparison,
    "sweep": _comparison,
    "calibrate": _calibration,
    "backtest": _backtest,
    "order backtest": _order_backtest,
    "order sweep": _order_backtest,
    "order table": _order_table,
    "profit backtest": _order_backtest,
    "profit sweep": _order_backtest,
}
