"""A summary and its arrays as figures, and as one offline page."""

import json
from itertools import filterfalse
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from market.calibration.figures import calibration_panels
from market.data.notes import is_tidying
from market.support.plotting import Arrays, Panel, Summary
from simulator.reports.figures.backtest import backtest_panels
from simulator.reports.figures.comparison import comparison_panels
from simulator.reports.figures.profit import profit_panels
from simulator.reports.figures.run import plan_panels, run_panels
from simulator.reports.figures.savings import order_table_panels, saving_panels
from simulator.reports.figures.style import agent_lines
from simulator.reports.figures.sweep import sweep_panels
from simulator.reports.tables.blocks import FIGURES, headline_and_rest, points_of
from simulator.reports.tables.contents import blocks_of
from simulator.reports.tables.run import origin_table

_KINDS = {  # the figures and the heading
    "run": (run_panels, "Run: {source}, {ticks:,} ticks"),
    "plan": (plan_panels, ""),
    "compare": (comparison_panels, "Comparison over {paths:,} common paths"),
    "sweep": (sweep_panels, "Sweep, with {paths:,} common paths at each point"),
    "calibrate": (calibration_panels, "Calibration: {source}"),
    "backtest": (backtest_panels, "Backtest: {source}"),
    "order backtest": (saving_panels, "Backtest of {orders:,} orders: {source}"),
    "order sweep": (sweep_panels, "Backtests of an order: {source}"),
    "order table": (order_table_panels, "Backtest of {orders:,} orders: {source}"),
    "profit backtest": (profit_panels, "Backtest for profit: {source}"),
    "profit sweep": (sweep_panels, "Backtests for profit: {source}"),
}


def panels_of(summary: Summary, arrays: Arrays) -> list[Panel]:
    return _KINDS[summary["kind"]][0](summary, arrays)


def page_of(summary: Summary, arrays: Arrays) -> str:
    template = jinja2.Environment(autoescape=True).from_string(
        Path(__file__).with_name("page.html").read_text("utf-8")
    )
    blocks, first = [*blocks_of(summary), FIGURES], points_of(summary)[0]
    headline, rest = headline_and_rest(summary["finding"])
    return template.render(
        heading=_KINDS[summary["kind"]][1].format_map(summary),
        headline=headline,
        rest=rest,
        warnings=["This run was interrupted."] * bool(summary.get("interrupted"))
        + list(filterfalse(is_tidying, first["warnings"])),
        tidying=list(filter(is_tidying, first["warnings"])),
        opening=blocks[: blocks.index(FIGURES)],
        details=blocks[blocks.index(FIGURES) :],
        origins=origin_table(summary.get("origins") or {}),
        colours={name: style["color"] for name, style in agent_lines(first.get("agents", ())).items()},
        panels=[
            (title, caption, json.loads(figure.to_json()))
            for title, caption, figure in panels_of(summary, arrays)
        ],
        plotly=get_plotlyjs(),
    )
