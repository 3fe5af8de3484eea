"""The report of a scenario's backtest, in which each day is one window."""

from typing import Any

from msgspec.structs import asdict

from market.support.plotting import Arrays, Panel, Summary
from simulator.reports.figures import agent_lines, breakdown_panel, drawn_lines, running_total_figures
from simulator.reports.kinds.calibration import impact_notes
from simulator.reports.kinds.comparison import detail_blocks, ranking_panel, ranking_table
from simulator.reports.tables.blocks import Blocks, Note
from simulator.reports.tables.shared import rolling_in_words, tuning_blocks


def subject(label: str, result: Any) -> Blocks:
    scenario, impact = result.scenario, result.scenario.impact
    days = f"days trained {result.train_days:,}, traded {result.days:,}{rolling_in_words(scenario)}"
    yield Note(f"{label} on {result.source}: {days}", "dim")
    half_spread = impact.half_spread
    spread = "the quoted spread" if half_spread == "quoted" else f"a half spread of {half_spread:g}"
    charged = {key: getattr(impact, key) for key in ("permanent", "transient")}
    others = "".join(f", {key} {value:g}" for key, value in charged.items() if value is not None)
    yield Note(f"Charged: temporary impact {impact.temporary:g}{others}, and {spread}.")
    estimated = {kind: asdict(estimate) for kind, estimate in result.impact.items() if estimate.value}
    yield from impact_notes(estimated, scenario.time_unit, "training days' ")
    if result.held_out_gain and len(scenario.market.regimes) > 1:
        yield Note(f"Held-out log-likelihood, against one regime: {result.held_out_gain} a day.")


def blocks(summary: Summary) -> Blocks:
    yield ranking_table(summary)
    yield Note("Figures are for a day. ± is one standard error, with days taken as independent.", "dim")
    yield from tuning_blocks(summary, "objective against the baseline")
    yield from detail_blocks(summary)


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    agents, baseline = summary["agents"], summary["baseline"]
    of_baseline, lines = arrays[f"{baseline}/gain"], agent_lines(agents)
    gains = {name: arrays[f"{name}/gain"] - of_baseline for name in drawn_lines(agents, baseline)}
    measure = "lead over baseline" if gains else "gain"
    gains = gains or {baseline: of_baseline}
    totals, daily = running_total_figures(arrays["days"], gains, lines, "day of the data", measure)
    caption = "The band is a 95% interval. While it covers zero, there is no evidence of an edge."
    return [
        Panel("Cumulative profit", caption, totals),
        Panel("Day by day", "", daily),
        ranking_panel(summary),
        breakdown_panel(agents, ", for an average day"),
    ]
