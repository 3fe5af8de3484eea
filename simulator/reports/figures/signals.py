"""The figures of a run's signals."""

import numpy as np

from market.support.plotting import INK, PALETTE, Arrays, Panel, Summary, figure, line, with_choice
from simulator.reports.figures.style import time_axis

_FORECAST, _OUTCOME = {"color": INK, "dash": "dash"}, {"color": PALETTE[0]}


def signal_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    """Return the panels that run over time."""
    names = list(enumerate(summary.get("signals") or ()))
    values, trust = (
        {
            name: line(
                arrays[key][0], arrays[key][1], name, {"color": PALETTE[k % len(PALETTE)], "width": width}
            )
            for k, name in names
            if (key := f"signal {k}: {series}") in arrays
        }
        for series, width in (("value", 1.0), ("trust", 1.8))
    )
    panels = []
    if values:
        chart = with_choice({name: [trace] for name, trace in values.items()}, time_axis(summary), "signal")
        panels.append(Panel("Signal", "The signal as agents saw it, at evenly spaced times.", chart))
    if trust:
        caption = (
            "The whole move that the learner expected from one deviation of the signal, given its belief "
            "about the regime. At 0 it ignores the signal, and below 0 it trades against it."
        )
        if any(trace["x"][0] < 0 for trace in trust.values()):
            caption += " The curve starts with the day, which the filter ran through before trading began."
        chart = figure(list(trust.values()), time_axis(summary), "price", yaxis={"rangemode": "tozero"})
        panels.append(Panel("Trust in the signal", caption, chart))
    return panels


def forecast_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    panels, unit = [], summary["time_unit"]

    def lines(x: object, forecast: object, outcome: object) -> list[dict[str, object]]:
        pairs = ((forecast, "forecast", _FORECAST), (outcome, "outcome", _OUTCOME))
        return [line(x, y, name, style, mode="lines+markers") for y, name, style in pairs]

    if "signals: deciles" in arrays:
        caption = (
            f"The move over the next {float(arrays['signals: decile span']):.3g} {unit}s that the learner "
            "forecast from the signals, and the move that came, for each tenth of its forecasts."
        )
        traces = lines(np.arange(1, 11), *arrays["signals: deciles"])
        chart = figure(traces, "decile of the forecast", "mean move of the price", xaxis={"dtick": 1})
        panels.append(Panel("Forecast and outcome, by decile", caption, chart))
    if "signals: horizons" in arrays:
        caption = "The mean move in the direction that was forecast. An outcome below 0 went the other way."
        chart = figure(
            lines(*arrays["signals: horizons"]),
            f"horizon ({unit}s)",
            "mean move of the price",
            yaxis={"rangemode": "tozero"},
        )
        panels.append(Panel("Forecast and outcome, by horizon", caption, chart))
    return panels
