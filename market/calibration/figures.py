"""The figures of a calibration."""

from datetime import date
from functools import partial
from itertools import cycle

import numpy as np

from market.model.meanings import regime_name
from market.support.plotting import (
    INK,
    MONEY,
    PALETTE,
    Arrays,
    Panel,
    Summary,
    bars,
    belief_line,
    figure,
    line,
    markers,
    price_over_regimes,
    regime_colour,
    with_choice,
)

_TIME = "time from the day's first sample (seconds)"


def calibration_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    ordinal = int(arrays.get("ordinal", 0))  # older results have none
    name = date.fromordinal(ordinal) if ordinal else f"day {arrays['day']:.0f}"
    fits, day = summary["fits"], f"{name}, which has the most switches"
    counts = [fit["regimes"] for fit in fits]
    criteria = [
        line(counts, [fit[key] for fit in fits], key.upper(), style, mode="lines+markers")
        for key, style in (("bic", {"color": PALETTE[1]}), ("icl", {"color": PALETTE[0], "dash": "dash"}))
    ]
    chances = {
        f"{kind}: {meaning}": [
            belief_line(
                arrays, f"{kind}_{j}", regime_name(summary, j), {"color": regime_colour(j), "width": 2}
            )
            for j in range(1, summary["selected"] + 1)
        ]
        for kind, meaning in (("filtered", "from prices so far"), ("smoothed", "with hindsight"))
    }
    middles, observed, fitted = arrays["moves"]
    moves = [
        bars(middles, 100 * observed, "observed", PALETTE[5]),
        markers(middles, 100 * fitted, "fitted", {"color": INK, "size": 9}),
    ]
    shown = 100 * observed[observed > 0]
    scale = {
        "type": "log",
        "range": [np.log10(shown.min() / 3), np.log10(shown.max() * 2)],
        "dtick": 1,
        "exponentformat": "none",
    }
    of_regimes = [
        Panel(
            "Regimes over the price",
            f"The likeliest regime path, with hindsight, on {day}.",
            price_over_regimes(arrays, "viterbi", _TIME, partial(regime_name, summary)),
        ),
        Panel(
            "Regime probabilities",
            "An agent can know only the filtered ones. One that flickers is averaged over short spans.",
            with_choice(chances, _TIME, "probability"),
        ),
    ]
    return [
        Panel(
            "How many regimes",
            "Higher is better.",
            figure(criteria, "regimes", "penalised log-likelihood (nats)", xaxis={"dtick": 1}),
        ),
        *(of_regimes if summary["selected"] > 1 else []),
        *_trust_panels(summary, arrays, day),
        Panel(
            "Fitted against observed moves",
            "The outer bars take all larger moves.",
            figure(moves, f"move in one interval ({MONEY})", "share of intervals (%)", yaxis=scale),
        ),
    ]


def _trust_panels(summary: Summary, arrays: Arrays, day: str) -> list[Panel]:
    signals = [signal for signal in summary.get("signals") or () if signal["kept"]]
    if not signals or summary["selected"] == 1:
        return []
    times, beliefs = np.stack([arrays[f"filtered_{j + 1}/mean"] for j in range(summary["selected"])], axis=1)
    traces = [
        line(times[0], signal["worth"] @ beliefs, signal["name"], {"color": colour})
        for signal, colour in zip(signals, cycle(PALETTE), strict=False)
    ]
    caption = f"The whole move that one deviation foretells, given the prices so far, on {day}."
    return [
        Panel("Trust in the signal", caption, figure(traces, _TIME, "ticks", yaxis={"rangemode": "tozero"}))
    ]
