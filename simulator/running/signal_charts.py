"""A run's signals as the small arrays that their figures need."""

from typing import TYPE_CHECKING

import numpy as np

from market.model.definition import heeds_signals, with_signals_of
from market.model.dynamics import dynamics_of
from market.model.forecast import signal_response
from market.support.numerics.downsampling import Arrays
from market.support.numerics.jit import Floats
from simulator.engine.recorded import Recorded
from simulator.scenario.schema import Scenario

if TYPE_CHECKING:
    from simulator.scenario.warm_start import WarmStart

_MOST_SAMPLES, _MOST_DRAWN = 20_000, 900
_SPANS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)  # in samples
_GROUPS = 10
_LEAST_SPANS = 10  # that must fit in a run without overlap


class SignalRecorder:
    """Keeps the price, the signals and the first learner's belief at evenly spaced clock times."""

    _earlier: Floats | None = None  # rows of times before the start, and each regime's probability then

    def __init__(self, scenario: Scenario, warm_start: "WarmStart | None" = None) -> None:
        learners = [index for index, spec in enumerate(scenario.agents) if spec.type == "latent-alpha"]
        self._learner = learners[0] if learners else None
        believed = scenario.agents[learners[0]].model if learners else None
        self._model = with_signals_of(scenario.market, believed or scenario.market).starting_at(0.0)
        self._names = [signal.name for signal in scenario.market.signals or ()]
        self._span = scenario.horizon / scenario.steps * -(-scenario.steps // _MOST_SAMPLES)
        self._rows: list[Floats] = []
        self._taken = 0
        if warm_start and len((earlier := warm_start.beliefs(believed or scenario.market))[0]):
            self._earlier = _means(*earlier)

    def __call__(self, recorded: Recorded) -> None:
        ticks, regimes = recorded.ticks, len(self._model.regimes)
        due = np.arange(self._taken, int(ticks.time[-1] / self._span + 1e-6) + 1)
        rows, self._taken = ticks.time.searchsorted((due - 1e-6) * self._span), self._taken + len(due)
        beliefs = np.full((len(ticks.time), regimes), np.nan)
        if self._learner is not None and recorded.beliefs[self._learner].shape[1] == regimes:
            beliefs = recorded.beliefs[self._learner]
        self._rows.append(
            np.column_stack([ticks.price, ticks.signals, beliefs])[rows.clip(max=len(beliefs) - 1)]
        )

    def arrays(self) -> Arrays:
        if not self._taken:
            return {}
        price, values, beliefs = np.split(np.concatenate(self._rows), [1, 1 + len(self._names)], axis=1)
        times, drawn = (
            np.arange(len(price), dtype=np.float64) * self._span,
            slice(None, None, -(-len(price) // _MOST_DRAWN)),
        )
        arrays = {
            f"signal {k}: value": np.array([times, column])[:, drawn] for k, column in enumerate(values.T)
        }
        dynamics = dynamics_of(self._model)
        if dynamics.signals is None or not heeds_signals(self._model) or np.isnan(beliefs).any():
            return arrays
        effects = dynamics.signals.weights * dynamics.signals.deviation / dynamics.signals.decay
        means = _means(times, beliefs)
        means = means if self._earlier is None else np.hstack([self._earlier, means])
        arrays |= {
            f"signal {k}: trust": np.array([means[0], effect @ means[1:]])
            for k, effect in enumerate(effects.T)
        }
        lifetime, by_span = 1 / dynamics.signals.decay.max() / self._span, []
        spans = [
            span for span in _SPANS if span * _LEAST_SPANS <= len(price) and span <= max(5 * lifetime, 5)
        ]
        for span in spans:
            forecast = (beliefs @ signal_response(dynamics, span * self._span) * values).sum(axis=1)[:-span]
            outcome = (price[span:] - price[:-span])[:, 0]
            way = np.sign(forecast)
            by_span.append([span * self._span, np.mean(forecast * way), np.mean(outcome * way)])
            if span == min(spans, key=lambda span: abs(np.log(span / lifetime))) and len(outcome) >= _GROUPS:
                groups = np.array_split(np.argsort(forecast, kind="stable"), _GROUPS)
                arrays["signals: deciles"] = np.array(
                    [[moves[rows].mean() for rows in groups] for moves in (forecast, outcome)]
                )
                arrays["signals: decile span"] = np.array(span * self._span)
        return arrays | ({"signals: horizons": np.transpose(by_span)} if by_span else {})


def _means(times: Floats, values: Floats) -> Floats:
    """Over short spans, so that a belief that flickers can be read."""
    starts = np.arange(0, len(times), -(-len(times) // 200))
    return np.add.reduceat([times, *values.T], starts, axis=1) / np.diff(starts, append=len(times))
