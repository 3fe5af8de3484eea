"""A calibration or a backtest, for the terminal."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from latentalpha.cli.display import say, say_saved, show_columns
from market.calibration.estimates.impact import ImpactEstimate
from market.calibration.result import Calibration
from market.calibration.signals.trial import TESTED_SPAN
from market.model.definition import SECONDS
from market.support.files.output import model_path, results_folder
from market.support.formatting import NOT_APPLICABLE, duration, measured

if TYPE_CHECKING:
    from simulator.backtesting.result import Backtest


def show_calibration(result: Calibration, out: str | None) -> None:
    days = f"{result.days:,} day{'s' * (result.days > 1)}"
    say(f"{result.source}: {result.intervals:,} intervals of {result.interval:g} s on {days}", "bold")
    say(f"The {result.emission} emission is used, because {result.emission_because}.")
    fits = result.fits
    show_columns(
        {
            "regimes": [f"{fit.regimes}{' (selected)' * (fit is result.best)}" for fit in fits],
            "log-likelihood": [f"{fit.log_likelihood:,.2f}" for fit in fits],
            "BIC": [f"{fit.bic:,.1f}" for fit in fits],
            "ICL": [f"{fit.icl:,.1f}" for fit in fits],
            "iterations": [f"{fit.iterations:,}" for fit in fits],
            "converged": ["yes" if fit.converged else "NO" for fit in fits],
        }
    )
    cells: dict[str, dict[Any, str]] = {}
    for row in result.parameters:
        cells.setdefault(row["name"], {})[row["regime"]] = measured(row["value"], row["stderr"])
    numbers = range(1, result.selected + 1)

    def columns(*names: str) -> dict[str, list[str]]:
        found = {
            name.replace("_", " "): [cells[name].get(j, NOT_APPLICABLE) for j in numbers] for name in names
        }
        return {"regime": list(map(str, numbers))} | {
            title: column for title, column in found.items() if set(column) != {"0"}
        }

    own = [
        name for name in cells if None not in cells[name] and not name.startswith(("prior", "to_", "weight_"))
    ]
    show_columns(columns(*own))
    if result.selected > 1:
        stays = [f"{stay:,.1f} s" for stay in result.best.mean_stays]
        show_columns(
            columns("prior")
            | {"share of time": [f"{share:.1%}" for share in result.best.shares], "mean stay": stays}
        )
        show_columns(columns(*(f"to_{j}" for j in numbers)))
    say()
    if result.emission == "jump":
        say(
            f"Jump size: {result.model.jump_size:g}, the {'mean' if result.model.signals else 'median'} move."
        )
    elif None in cells["volatility"]:
        say(f"Volatility: {cells['volatility'][None]} per √second.")
    say("Rates are per second, and levels are offsets from each day's first price.", "dim")
    say("± is one standard error; a value on a bound or on the price grid has none.", "dim")
    _show_impact(result.impact, "second")
    if result.signals:
        _show_signals(result.signals, result.selected, result.interval)
    say()
    say(result.finding)
    if out is not None:
        say(f"The model is {model_path(out)}")
        say_saved(str(results_folder(out)))


def show_backtest(label: str, result: "Backtest", out: str | None) -> None:
    from latentalpha.cli.views.comparison import show_statistics

    say(
        f"{label} on {result.source}: days trained {result.train_days:,}, traded {result.days:,}",
        "bold",
    )
    show_statistics(
        {
            name: result.agents[name]
            for name in sorted(result.agents, key=lambda n: -result.agents[n].objective.mean)
        },
        result.baseline,
    )
    say()
    impact = result.scenario.impact
    spread = (
        "the quoted spread" if impact.half_spread == "quoted" else f"a half spread of {impact.half_spread:g}"
    )
    say(f"Charged: temporary impact {impact.temporary:g}, permanent {impact.permanent:g}, and {spread}.")
    _show_impact(
        {f"training days' {kind}": found for kind, found in result.impact.items() if found.value},
        result.scenario.time_unit,
    )
    if result.held_out_gain and len(result.scenario.market.regimes) > 1:
        say(f"Held-out log-likelihood, against one regime: {result.held_out_gain} a day.")
    say("Figures are for a day. ± is one standard error, with days taken as independent.", "dim")
    say_saved(out)
    say()
    say(result.finding, "bold")


def _show_signals(signals: list[dict[str, Any]], regimes: int, interval: float) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        worths = list(map(measured, row["worth"], row["worth_stderr"])) or [NOT_APPLICABLE] * regimes
        tested = row["delivered"] is not None
        return [
            row["name"] + " (left out)" * (not row["kept"]),
            *worths,
            duration(1 / row["decay"]) if row["kept"] else NOT_APPLICABLE,
            f"{row['delivered']:z.0%} ± {row['delivered_stderr']:.0%}" if tested else NOT_APPLICABLE,
            NOT_APPLICABLE if row["r_squared"] is None else f"{row['r_squared']:z.3f}",
        ]

    titles = ["signal", *(f"regime {j + 1}" for j in range(regimes)), "lasts", "came true", "R²"]
    show_columns(dict(zip(titles, map(list, zip(*map(cells, signals), strict=True)), strict=True)))
    for note in (
        f"regime: the whole move that one deviation foretells, in ticks of {signals[0]['tick_size']:.3g}",
        "lasts: the time in which two thirds of that move comes",
        f"came true: how much of its forecast of the next {duration(TESTED_SPAN * interval)} did, unseen",
        "R²: of that forecast, which is fitted to the earlier half of the data and tested on the later",
    ):
        say(f"  {note}", "dim")


def _show_impact(estimates: Mapping[str, ImpactEstimate], unit: str) -> None:
    for kind, found in estimates.items():
        scale, per = (SECONDS[unit], f" (rates per {unit})") if "temporary" in kind else (1.0, "")
        value = f"{measured(found.value / scale, (found.stderr or 0) / scale)}{per}, " if found.value else ""
        say(f"{kind.capitalize()} impact: {value}{found.note}.")
