"""The report of a plan."""

from collections.abc import Callable
from typing import Any

from market.support.formatting import duration, number
from market.support.plotting import PALETTE, Arrays, Panel, Summary, figure, line
from simulator.reports import reactive
from simulator.reports.figures import on_the_clock, time_axis
from simulator.reports.tables.blocks import DETAILS, Blocks, Columns, Note, Table
from simulator.reports.tables.columns import cells, numbers, percents


def subject(_: str, result: Any) -> Blocks:
    yield Note(f"Planned from {result.source}", "dim")


def blocks(summary: Summary) -> Blocks:
    spans, costs, durations = summary["schedule"], summary["urgencies"], summary["durations"]
    yield Table(
        {
            "time": _times(spans),
            "shares": numbers(spans, "shares"),
            "of volume": percents(spans, "participation"),
            "left": numbers(spans, "left"),
        }
    )
    yield Table(
        {
            "over": _with_chosen(durations, "seconds", summary["horizon"], duration),
            "of volume": percents(durations, "participation"),
            "impact, bp": [number(row["impact_bps"], 2) for row in durations],
            "walk, bp": cells(durations, "walking_bps", lambda cost: number(cost, 2)),
            "Almgren's, bp": cells(durations, "almgren_bps", lambda cost: number(cost, 2)),
        }
        | _cost_columns(durations)
    )
    if summary["order"]["benchmark"] == "arrival":
        names = _with_chosen(costs, "urgency", summary["urgency"], str)
        yield Table({"urgency": names} | _cost_columns(costs) | {"half done": cells(costs, "half_done")})
    yield _range_note(summary)
    yield from (*reactive.cost_blocks(summary), DETAILS, *reactive.book_blocks(summary))


def _times(spans: list[Summary]) -> list[str]:
    digits = 5 if all(span[end].endswith(":00") for span in spans for end in ("start", "end")) else 8
    times = [f"{span['start'][:digits]}-{span['end'][:digits]}" for span in spans]
    if len(spans) > 1 and spans[-1]["start"] == spans[-1]["end"]:
        times[-1] = f"{spans[-1]['end'][:digits]} close"
    return times


def _range_note(summary: Summary) -> Note:
    ratio, multiple = summary["variance_ratio"], summary["range_multiple"]
    if ratio is None:
        note = "The range takes returns to be normal, with the volatility that was given or last measured."
    else:
        note = f"The range follows the price's variance, which has lately been {ratio:.2f} times the usual. "
        if multiple is None:
            note += (
                "The history is too short or too still for its own percentile, so returns count as normal."
            )
        else:
            note += f"It allows {multiple:.2f} standard deviations each way, the history's 90th percentile."
    if any(row["almgren_bps"] is not None for row in summary["durations"]):
        note += " It spans both estimates of impact."
    return Note(note, "dim")


def _with_chosen(rows: list[Summary], key: str, chosen: object, spell: Callable[[Any], str]) -> list[str]:
    return cells(rows, key, lambda value: f"{spell(value)} (chosen)" if value == chosen else spell(value))


def _cost_columns(costs: list[Summary]) -> Columns:
    return {
        "expected cost, bp": [number(cost["expected_bps"], 2) for cost in costs],
        "90% range, bp": [f"{number(cost['low_bps'], 1)} to {number(cost['high_bps'], 1)}" for cost in costs],
    }


def panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    curves = [
        line(arrays[name][0], arrays[name][1], f"urgency {name}", {"color": colour})
        for name, colour in zip(arrays, PALETTE, strict=False)
    ]
    chart = on_the_clock(figure(curves, time_axis(summary), "inventory (shares)"), summary)
    return [
        Panel("Schedule", "What is left to trade, if the learner sees no direction.", chart),
        *reactive.panels(summary),
    ]
