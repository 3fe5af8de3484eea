"""What a calibration returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from msgspec.structs import replace

from market.calibration.charts import calibration_charts
from market.calibration.em.emission import Emission
from market.calibration.estimates.impact import ImpactEstimate
from market.calibration.fitting.fit import Fit, likeliest_path, posterior
from market.model.definition import MarketModel
from market.model.file import EstimatedImpact, ModelFile
from market.model.meanings import regime_meanings
from market.model.provenance import Provenance
from market.support.files.csv_files import write_csv
from market.support.files.documents import summary_of, to_document, to_toml
from market.support.files.output import ModelOutput
from market.support.files.writing import write_whole
from market.support.numerics.downsampling import Arrays
from market.support.printing import Printable

_FIT_COLUMNS = ("regimes", "log_likelihood", "bic", "icl", "iterations", "converged", "seconds")


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Printable):
    """What `calibrate` returns. Pass it as `model` to `run`, `compare`, `backtest` or `plan`.

    Attributes:
        source: The name of the data.
        days: The number of days that were used.
        intervals: The number of sampling intervals on all those days.
        interval: The length of each interval, in seconds.
        emission: The model of price moves that was fitted: "jump" or "diffusion".
        emission_because: Why that model was chosen.
        criterion: The criterion that selected the number of regimes: "bic" or "icl".
        selected: The number of regimes that it selected.
        fits: A `Fit` for each number of regimes that was asked for and had enough data, in rising order.
        parameters: A dictionary for each parameter of the selected fit, with its `regime` (counted from 1, or
            None if shared), `name`, `value` and `stderr` (or None). Rates are per second.
        impact: The estimates of "temporary" impact, in price per (share per second), of "transient" impact,
            in price per share, and of its "resilience", per second. "permanent" is the transient impact's
            alternative if nothing decays. Each has a `value`, a `stderr`, and a `note` that gives the method
            or says why the value is None.
        warnings: The warnings about the data and about every fit.
        signals: A dictionary for each signal that was tried, or None. It has the signal's `name`, whether it
            was `kept`, its `decay` per second and its `deviation`. `worth` and `worth_stderr` give, for each
            regime, the whole move that one deviation foretells, in ticks of `tick_size`. On unseen prices,
            `delivered` is the share of its forecast over ten intervals that came true, with
            `delivered_stderr`, and `r_squared` is that forecast's. Those three are None for a slow signal.
    """

    source: str
    days: int
    intervals: int
    interval: float
    emission: str
    emission_because: str
    criterion: str
    selected: int
    fits: list[Fit]
    parameters: list[dict[str, Any]] = field(repr=False)
    impact: dict[str, ImpactEstimate]
    warnings: list[str]
    signals: list[dict[str, Any]] | None = field(default=None, repr=False)
    _emission: Emission = field(repr=False, compare=False)
    _provenance: Provenance | None = field(default=None, repr=False, compare=False)

    @property
    def best(self) -> Fit:
        """The `Fit` with the selected number of regimes."""
        return next(fit for fit in self.fits if fit.regimes == self.selected)

    @property
    def model(self) -> MarketModel:
        """The selected `MarketModel`, in seconds, with levels as offsets from the day's first price."""
        return self.best.model

    @property
    def finding(self) -> str:
        """The result in a sentence."""
        regimes = f"{self.selected} regime{'s' * (self.selected > 1)}"
        if len(self.fits) == 1:
            log_likelihood = self.best.log_likelihood
            return f"The {self.emission} model with {regimes} has a log-likelihood of {log_likelihood:,.1f}."
        if (favoured := max(self.fits, key=lambda fit: getattr(fit, self.criterion))) is not self.best:
            return (
                f"The {self.emission} model keeps {regimes}. {self.criterion.upper()} would select "
                f"{favoured.regimes}, but more did not forecast unseen prices clearly better."
            )
        other = "icl" if self.criterion == "bic" else "bic"
        rival = max(self.fits, key=lambda fit: getattr(fit, other)).regimes
        edge = ", the most that were tried" if self.selected == self.fits[-1].regimes else ""
        agreement = "agrees" if rival == self.selected else f"would select {rival}"
        choice = f"{self.criterion.upper()} selects {regimes} for the {self.emission} model{edge}"
        return f"{choice}; {other.upper()} {agreement}."

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each number of regimes."""
        return pl.DataFrame({name: [getattr(fit, name) for fit in self.fits] for name in _FIT_COLUMNS})

    def figures(self) -> dict[str, Any]:
        """Return the report's plotly figures, in a dictionary by title."""
        from market.calibration.figures import calibration_panels

        return {title: figure for title, _, figure in calibration_panels(self.summary(), self._charts())}

    def probabilities(self) -> pl.DataFrame:
        """Compute the selected fit's probability of each regime at the start of each interval.

        Returns:
            A polars frame with `day` (counted from 1), `time` (in seconds from the day's first sample) and
            `price`. Then `filtered_1`, `filtered_2` and so on use only the prices up to then, as an agent
            can. The `smoothed_*` columns and `viterbi`, the regime on the likeliest path (counted from 1),
            use the whole day.
        """
        samples, hmm = self._emission.samples, self.best._hmm
        found, lengths = posterior(self._emission, hmm), np.diff(samples.starts)
        columns = {
            "day": np.repeat([day.number for day in samples.days], lengths),
            "time": (np.arange(self.intervals) - np.repeat(samples.starts[:-1], lengths)) * self.interval,
            "price": np.concatenate([day.prices[:-1] for day in samples.days]),
        }
        for kind, chances in (("filtered", found.filtered), ("smoothed", found.smoothed)):
            columns |= {f"{kind}_{j + 1}": column for j, column in enumerate(chances.T)}
        return pl.DataFrame(columns | {"viterbi": likeliest_path(self._emission, hmm)[0] + 1})

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        fits = [
            {name: getattr(fit, name) for name in (*_FIT_COLUMNS, "shares", "mean_stays")}
            | {"market": to_document(fit.model)}
            for fit in self.fits
        ]
        return summary_of(self, "calibrate", fits=fits, regime_meanings=regime_meanings(self.model))

    def _model_file(self) -> ModelFile:
        known: dict[str, Any] = {name: found.value for name, found in self.impact.items() if found.value}
        if "transient" in known:  # both are measured from the same flow
            known["permanent"] = 0.0
        market = replace(self.model, fit=self._provenance)
        return ModelFile(
            time_unit="second", market=market, impact=EstimatedImpact(**known) if known else None
        )

    def _charts(self, probabilities: pl.DataFrame | None = None) -> Arrays:
        table = self.probabilities() if probabilities is None else probabilities
        return calibration_charts(self._emission, self.best._hmm.parameters, table)

    def _save(self, output: ModelOutput) -> None:
        heading = f"# {self.finding}\n# Fitted to {self.intervals:,} intervals on {self.days:,} days.\n\n"
        write_whole(output.model, heading + to_toml(self._model_file()))
        probabilities = self.probabilities()
        write_csv(output.folder.path / "probabilities.csv", probabilities)
        output.folder.save(self.summary(), self._charts(probabilities))
        output.folder.drop_checkpoints()
