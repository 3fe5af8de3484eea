"""A summary and its arrays as figures, and as one offline page."""

import json
from itertools import filterfalse
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from market.data.notes import is_tidying
from market.support.plotting import Arrays, Panel, Summary
from simulator.reports.figures import agent_lines
from simulator.reports.kinds import KINDS
from simulator.reports.tables.blocks import FIGURES, headline_and_rest
from simulator.reports.tables.shared import origin_table, points_of


def panels_of(summary: Summary, arrays: Arrays) -> list[Panel]:
    return KINDS[summary["kind"]].panels(summary, arrays)


def page_of(summary: Summary, arrays: Arrays) -> str:
    template = jinja2.Environment(autoescape=True).from_string(
        Path(__file__).with_name("page.html").read_text("utf-8")
    )
    kind = KINDS[summary["kind"]]
    blocks, first = [*kind.module.blocks(summary), FIGURES], points_of(summary)[0]
    headline, rest = headline_and_rest(summary["finding"])
    return template.render(
        heading=kind.heading.format_map(summary),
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
