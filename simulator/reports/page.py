"""A summary and its arrays as figures, and as one offline page."""

import json
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from market.support.plotting import Arrays, Panel, Summary
from market.support.warnings import TIDIED
from simulator.reports.figures import agent_lines
from simulator.reports.kinds import KINDS
from simulator.reports.reactive import has_separate_markets
from simulator.reports.tables.blocks import FIGURES, WARNING, Note, figure_here, headline_and_rest
from simulator.reports.tables.shared import origin_table, points_of


def panels_of(summary: Summary, arrays: Arrays) -> list[Panel]:
    return KINDS[summary["kind"]].panels(summary, arrays)


def page_of(summary: Summary, arrays: Arrays) -> str:
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    kind = KINDS[summary["kind"]]
    blocks, first = [*kind.module.blocks(summary), FIGURES], points_of(summary)[0]
    headline, rest = headline_and_rest(summary)
    # The results of earlier releases have no codes.
    codes = dict(zip(first["warnings"], first.get("warning_codes", ()), strict=False))
    tidying = [sentence for sentence, code in codes.items() if code == TIDIED]
    warnings = [sentence for sentence in first["warnings"] if sentence not in tidying]
    warnings = [sentence for sentence in warnings if Note(sentence, WARNING) not in blocks]
    if summary.get("interrupted"):
        warnings.insert(0, "This run was interrupted.")
    panels = panels_of(summary, arrays)
    others = [mark for panel in panels if (mark := figure_here(panel.title)) not in blocks]
    return template.render(
        heading=kind.heading.format_map(
            {**summary, "common": "" if has_separate_markets(first) else "common "}
        ),
        headline=headline,
        rest=rest,
        warnings=warnings,
        tidying=tidying,
        blocks=[*blocks[: blocks.index(FIGURES)], *others, *blocks[blocks.index(FIGURES) :]],
        origins=origin_table(summary.get("origins") or {}),
        colours={name: style["color"] for name, style in agent_lines(first.get("agents", ())).items()},
        panels={title: (caption, json.loads(figure.to_json())) for title, caption, figure in panels},
        plotly=get_plotlyjs(),
    )
