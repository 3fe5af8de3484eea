"""What each signal is worth, as a calibration reports it."""

from collections.abc import Sequence
from typing import Any

from market.calibration.signals.slow import SlowTrial
from market.calibration.signals.trial import SignalTrial
from market.model.definition import MarketModel


def signal_table(
    trials: Sequence[SignalTrial | SlowTrial],
    model: MarketModel,
    parameters: list[dict[str, Any]],
    tick: float,
) -> list[dict[str, Any]]:
    """Return a row for each signal. Its worth is the whole move, w·v/r, that one deviation forecasts."""
    rows, fitted = [], {signal.name: signal for signal in model.signals or ()}
    for trial in trials:
        signal = fitted.get(trial.name)
        weights = [row for row in parameters if row["name"] == f"weight_{trial.name}"]
        # A slow signal has no forecast of the next move to judge.
        tested = trial if isinstance(trial, SignalTrial) else SignalTrial(name=trial.name)
        if isinstance(trial, SlowTrial) and trial.kept:
            signal, weights = (
                trial.signal,
                [{"value": trial.weight, "stderr": trial.stderr}] * len(model.regimes),
            )
        scale = signal.deviation / signal.decay / tick if signal else 0.0
        rows.append(
            {
                "name": trial.name,
                "kept": signal is not None,
                "decay": signal and signal.decay,
                "deviation": signal and signal.deviation,
                "tick_size": tick,
                "worth": [row["value"] * scale for row in weights],
                "worth_stderr": [row["stderr"] and row["stderr"] * scale for row in weights],
                "delivered": tested.delivered,
                "delivered_stderr": tested.stderr,
                "r_squared": tested.r_squared,
            }
        )
    return rows
