"""The report of a calibration. Its figures are in market/calibration/figures.py."""

from itertools import groupby
from typing import Any

from market.calibration.options import TESTED_SPAN
from market.model.definition import SECONDS
from market.support.formatting import NOT_APPLICABLE, counted, duration, measured
from market.support.plotting import Summary
from simulator.reports.tables.blocks import DETAILS, Blocks, Columns, Note, Table
from simulator.reports.tables.columns import cells


def subject(_: str, result: Any) -> Blocks:
    intervals = f"{result.intervals:,} intervals of {result.interval:g} s"
    yield Note(f"{result.source}: {intervals} on {counted(result.days, 'day')}", "dim")


def blocks(summary: Summary) -> Blocks:
    fits, regimes = summary["fits"], range(1, summary["selected"] + 1)
    best = next(fit for fit in fits if fit["regimes"] == len(regimes))
    yield Note(f"The {summary['emission']} emission is used, because {summary['emission_because']}.")
    yield Table(
        {
            "regimes": [f"{len(regimes)} (selected)" if fit is best else str(fit["regimes"]) for fit in fits],
            "log-likelihood": cells(fits, "log_likelihood", "{:,.2f}".format),
            "BIC": cells(fits, "bic", "{:,.1f}".format),
            "ICL": cells(fits, "icl", "{:,.1f}".format),
            "iterations": cells(fits, "iterations", "{:,}".format),
            "converged": ["yes" if fit["converged"] else "NO" for fit in fits],
        }
    )
    values: dict[str, dict[Any, str]] = {}  # by name, and by regime or else None
    for row in summary["parameters"]:
        values.setdefault(row["name"], {})[row["regime"]] = measured(row["value"], row["stderr"])

    def table(names: list[str], more: Columns) -> Table:
        columns = {name: [values[name].get(j, NOT_APPLICABLE) for j in regimes] for name in names}
        shown = {name.replace("_", " "): column for name, column in columns.items() if set(column) != {"0"}}
        if len(regimes) == 1:
            return Table(shown | more, left=0)
        return Table({"regime": list(map(str, regimes))} | shown | more)

    by_regime = [name for name in values if None not in values[name]]
    yield table([name for name in by_regime if not name.startswith(("prior", "to_", "weight_"))], {})
    if meanings := summary.get("regime_meanings"):
        yield Table({"regime": list(map(str, regimes)), "meaning": meanings}, left=2)
    if summary.get("signals"):
        yield from _signal_blocks(summary["signals"], len(regimes), summary["interval"])
    yield DETAILS
    if len(regimes) > 1:
        stays = [NOT_APPLICABLE if stay is None else f"{stay:,.1f} s" for stay in best["mean_stays"]]
        shares = [f"{share:.1%}" for share in best["shares"]]
        yield table(["prior"], {"share of time": shares, "mean stay": stays})
        yield table([f"to_{j}" for j in regimes], {})
    yield Note("")
    if summary["emission"] == "jump":
        market = best["market"]
        typical = f"the {'mean' if market.get('signals') else 'median'} move"
        typical = "which gives the model the price's drift" if market.get("direction_only") else typical
        yield Note(f"Jump size: {market['jump_size']:g}, {typical}.")
    elif None in values["volatility"]:
        yield Note(f"Volatility: {values['volatility'][None]} per √second.")
    yield Note("Rates are per second, and levels are offsets from each day's first price.", "dim")
    yield Note("± is one standard error; a value on a bound or on the price grid has none.", "dim")
    yield from impact_notes(summary["impact"], "second")


def _signal_blocks(signals: list[Summary], regimes: int, interval: float) -> Blocks:
    columns = {"signal": [row["name"] if row["kept"] else f"{row['name']} (left out)" for row in signals]}
    title = "regime" if regimes > 1 else "forecast"
    for j in range(regimes):
        columns[f"{title} {j + 1}" if regimes > 1 else title] = [
            measured(row["worth"][j], row["worth_stderr"][j]) if row["worth"] else NOT_APPLICABLE
            for row in signals
        ]
    columns["decay time"] = [duration(1 / row["decay"]) if row["kept"] else NOT_APPLICABLE for row in signals]
    columns["out-of-sample slope"] = [
        NOT_APPLICABLE
        if row["delivered"] is None
        else f"{row['delivered']:z.2f} ± {row['delivered_stderr']:.2f}"
        for row in signals
    ]
    yield Table(columns | {"R²": cells(signals, "r_squared", "{:z.3f}".format)})
    for note in (
        f"{title}: the move that one standard deviation forecasts, in ticks of {signals[0]['tick_size']:.3g}",
        "decay time: the time constant of that move",
        "out-of-sample slope: of the move on its forecast, in the later half of the data",
        f"R²: of its forecast of the next {duration(TESTED_SPAN * interval)}, in that half",
    ):
        yield Note(f"  {note}", "dim")


def impact_notes(impacts: Summary, unit: str, lead: str = "") -> Blocks:
    """Kinds that have the same note, as when the data allows none of them, share a line."""
    for note, group in groupby(impacts, lambda kind: impacts[kind]["note"]):
        kinds = list(group)
        impact, value = impacts[kinds[0]], ""
        if impact["value"]:
            power = {"temporary": -1, "resilience": 1}.get(kinds[0], 0)
            scale, per = SECONDS[unit] ** power, f" (rates per {unit})" if power else ""
            value = f"{measured(impact['value'] * scale, (impact['stderr'] or 0) * scale)}{per}, "
        names = " and ".join(kind for kind in kinds if kind != "resilience")
        title = f"{lead}{names} impact" if names else f"{lead}resilience"
        yield Note(f"{title.capitalize()}: {value}{note}.")
