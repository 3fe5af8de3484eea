"""Runs a checked calibration, from the ticks to the saved results."""

import dataclasses
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from market.calibration.estimates.impact import estimate_impact
from market.calibration.estimates.in_sample import provenance_of
from market.calibration.fitting.fit import parameter_table
from market.calibration.fitting.selection import select
from market.calibration.options import FitOptions
from market.calibration.result import Calibration
from market.calibration.samples import (
    Samples,
    closed_market_warnings,
    left_out_warnings,
    natural_interval,
    sample_days,
)
from market.calibration.signals.measure import leak_warnings, measure_signals
from market.calibration.signals.slow import fit_slow_signals
from market.calibration.signals.trial import try_signals
from market.calibration.signals.worth import signal_table
from market.data.continuous import continuous_within
from market.data.survey import survey
from market.data.tick_data import TickData
from market.support.errors import located
from market.support.files.checkpoints import Checkpoints
from market.support.files.documents import to_document
from market.support.files.output import ModelOutput
from market.support.warnings import Warnings, coded


def calibrate_data(
    data: TickData,
    window: str | None,
    options: FitOptions,
    output: ModelOutput | None,
    progress: Callable[[float], None] | None,
) -> Calibration:
    interval = float(options.interval or natural_interval(data))
    days = sample_days(data, window, interval)
    stretches = [day.stretch for day in days]
    slow = fit_slow_signals(
        data,
        [part for day in stretches for part in continuous_within(data, day)] if data.signals else [],
        interval,
    )
    trial = try_signals(data, days, interval, slow.for_next_move(data.signals, data), options.regimes)
    slow = slow.without(trial.kept)
    trials, folder = slow.beside(trial.signals), output.folder if output else None
    samples = measure_signals(data, days, interval, trial.kept, trial.regimes)[0]
    checkpoints = Checkpoints(folder, _job(samples, options, output) if output else None)
    with located(data.label):
        selection = select(samples, options, folder, progress, trial.regimes if trial.kept else None)
    fits = [selection.fits[count - 1] for count in selection.tried]
    fits = [dataclasses.replace(fit, model=slow.added_to(fit.model, data)) for fit in fits]
    doubts = closed_market_warnings(data, days) | coded(
        "leaking signal", [*slow.warnings, *leak_warnings(samples)]
    )
    warnings = Warnings(data.warnings, left_out_warnings(data, len(days)))
    # A model's warnings are repeated wherever it is used, so they leave out the tidying of its data.
    kept = [sentence for sentence in data.warnings if sentence not in warnings.tidyings]
    provenance = provenance_of(data, stretches, window, [*kept, *doubts.values(), *selection.warnings])
    warnings.add(coded("fit", selection.emission.misfits()), doubts)
    warnings.add(
        coded("dropped signal", [tried.verdict for tried in trials if not tried.kept]),
        coded("fit", selection.fallback_warnings),
    )
    warnings.add(*(coded("fit", fit.warnings) for fit in fits))
    parameters = parameter_table(selection.emission, selection.best._hmm)
    result = Calibration(
        source=data.label,
        days=len(days),
        intervals=len(selection.emission.symbols),
        interval=interval,
        emission=selection.emission.name,
        emission_because=selection.reason,
        criterion=options.criterion,
        selected=selection.best.regimes,
        fits=fits,
        parameters=parameters,
        signals=signal_table(trials, selection.best.model, parameters, _tick(data, samples))
        if trials
        else None,
        impact=estimate_impact(data, days),
        warnings=warnings.logged(),
        _emission=selection.emission,
        _provenance=provenance,
    )
    if output:
        checkpoints.begin()  # earlier results stay until there is something to put in their place
        result._save(output)
    return result


def _tick(data: TickData, samples: Samples) -> float:
    """Prices that are on no grid have no tick, so a typical move stands in."""
    tick = survey(data).tick_size or 0.0
    return tick if tick > samples.typical_move / 1000 else samples.typical_move


def _job(samples: Samples, options: FitOptions, output: ModelOutput) -> dict[str, Any]:
    """Return what has to be the same for unfinished results to be replaced unasked."""
    flags = to_document(replace(options, workers=None))
    return {"set of data": samples.digest, "set of flags": flags, "model file": output.model.name}
