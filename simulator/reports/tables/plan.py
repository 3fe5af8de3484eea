"""The tables of a plan."""

from market.support.formatting import number
from simulator.reports.tables.blocks import Blocks, Summary, Table, cells, numbers, percent


def plan_blocks(summary: Summary) -> Blocks:
    spans, costs = summary["schedule"], summary["urgencies"]
    digits = 5 if all(span[end].endswith(":00") for span in spans for end in ("start", "end")) else 8
    yield Table(
        {
            "time": [f"{span['start'][:digits]}-{span['end'][:digits]}" for span in spans],
            "shares": numbers(spans, "shares"),
            "of volume": cells(spans, "participation", percent),
            "left": numbers(spans, "left"),
        }
    )
    yield Table(
        {
            "urgency": cells(
                costs, "urgency", lambda name: name + " (chosen)" * (name == summary["urgency"])
            ),
            "expected, bp": [number(cost["expected_bps"], 2) for cost in costs],
            "90% range, bp": [
                f"{number(cost['low_bps'], 1)} to {number(cost['high_bps'], 1)}" for cost in costs
            ],
            "half done": cells(costs, "half_done"),
        }
    )
