"""A summary and its arrays as figures, and as one offline page."""

import json
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from market.calibration.figures import calibration_panels
from market.support.plotting import Arrays, Panel, Summary
from simulator.reports.figures.backtest import backtest_panels
from simulator.reports.figures.comparison import comparison_panels
from simulator.reports.figures.run import plan_panels, run_panels
from simulator.reports.figures.savings import saving_panels
from simulator.reports.figures.style import agent_lines
from simulator.reports.figures.sweep import sweep_panels
from simulator.reports.glossary import explained
from simulator.reports.order_tables import market_in_words, origin_table, shows_costs
from simulator.reports.tables import tables_of

_ERRORS = "± is one standard error."
_KINDS = {
    "run": (
        run_panels,
        "Run: {source}, {ticks:,} ticks",
        "",
    ),
    "plan": (plan_panels, "", ""),
    "compare": (
        comparison_panels,
        "Comparison over {paths:,} common paths",
        _ERRORS,
    ),
    "sweep": (sweep_panels, "Sweep, with {paths:,} common paths at each point", _ERRORS),
    "calibrate": (
        calibration_panels,
        "Calibration: {source}",
        f"{_ERRORS} Rates are per second; levels are offsets.",
    ),
    "backtest": (backtest_panels, "Backtest: {source}", f"{_ERRORS} Figures are for one day."),
    "order backtest": (
        saving_panels,
        "Backtest of {orders:,} orders: {source}",
        f"The baseline is {{baseline}}. {_ERRORS}",
    ),
    "order sweep": (sweep_panels, "Backtests of an order: {source}", _ERRORS),
}


def panels_of(summary: Summary, arrays: Arrays) -> list[Panel]:
    return _KINDS[summary["kind"]][0](summary, arrays)


def page_of(summary: Summary, arrays: Arrays) -> str:
    _, heading, footnote = _KINDS[summary["kind"]]
    template = jinja2.Environment(autoescape=True).from_string(
        Path(__file__).with_name("page.html").read_text("utf-8")
    )
    tables, first = tables_of(summary), summary.get("points", [summary])[0]
    return template.render(
        heading=heading.format_map(summary),
        finding=summary["finding"],
        warnings=["This run was interrupted."] * bool(summary.get("interrupted")) + first["warnings"],
        tables=[(list(table), zip(*table.values(), strict=True), explained(table)) for table in tables],
        origins=list(zip(*origin_table(summary.get("origins") or {}).values(), strict=True)),
        colours={name: style["color"] for name, style in agent_lines(first.get("agents", ())).items()},
        footnote=market_in_words(summary["market"])
        if shows_costs(summary)
        else " ".join([footnote.format_map(summary), *summary.get("notes", ())]),
        panels=[
            (title, caption, json.loads(figure.to_json()))
            for title, caption, figure in panels_of(summary, arrays)
        ],
        plotly=get_plotlyjs(),
    )
