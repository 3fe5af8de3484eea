"""The tables of a plan."""

from market.support.formatting import duration, number
from simulator.reports.tables.blocks import Blocks, Columns, Summary, Table, cells, numbers, percent


def plan_blocks(summary: Summary) -> Blocks:
    spans, costs, durations = summary["schedule"], summary["urgencies"], summary["durations"]
    digits = 5 if all(span[end].endswith(":00") for span in spans for end in ("start", "end")) else 8
    yield Table(
        {
            "time": [f"{span['start'][:digits]}-{span['end'][:digits]}" for span in spans],
            "shares": numbers(spans, "shares"),
            "of volume": cells(spans, "participation", percent),
            "left": numbers(spans, "left"),
        }
    )
    own = spans[-1]["time"]
    yield Table(
        {
            "over": cells(durations, "seconds", lambda time: duration(time) + " (chosen)" * (time == own)),
            "of volume": cells(durations, "participation", percent),
            "impact, bp": [number(row["impact_bps"], 2) for row in durations],
            "Almgren's, bp": cells(durations, "almgren_bps", lambda cost: number(cost, 2)),
        }
        | _cost_columns(durations)
    )
    if summary["order"]["benchmark"] == "arrival":
        names = cells(costs, "urgency", lambda name: name + " (chosen)" * (name == summary["urgency"]))
        yield Table({"urgency": names} | _cost_columns(costs) | {"half done": cells(costs, "half_done")})


def _cost_columns(costs: list[Summary]) -> Columns:
    return {
        "expected cost, bp": [number(cost["expected_bps"], 2) for cost in costs],
        "90% range, bp": [f"{number(cost['low_bps'], 1)} to {number(cost['high_bps'], 1)}" for cost in costs],
    }
