"""Slow signals are tested and weighed over their own lives, since the next move is nearly all noise to them.

A day has few such lives, so far more history is used than for a fit of regimes. Only one weight is fitted for
each signal, and its life is not chosen by the prices, so the test needs no half that is held out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtr, stdtrit

from market.calibration.regression import SIGNIFICANT, regress
from market.calibration.samples import SampledDay, Samples, sample_stretches
from market.calibration.signals.measure import (
    first_guess,
    leak_warnings,
    own_decay,
    sample_signals,
    scaled,
    unfit_signals,
)
from market.calibration.signals.trial import SignalTrial
from market.data.options import SECOND
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData
from market.model.definition import MarketModel, with_signals
from market.signals import Signal
from market.support.formatting import duration

_FAST_LIFE, _LONG_LIFE = 60.0, 300.0  # seconds; a signal that lives between them may pass either test
_MOST_DAYS = 120
_STEPS_A_LIFE, _LONGEST_STEP = 40, 15.0  # of the samples; the second is in seconds
_DELAY = 4  # steps: a schedule moves slowly, so a forecast counts only from this much later
_LONGEST_BLOCK = 1800.0  # seconds
_LEAST_BLOCKS = 8
_OVERNIGHT = 43_200.0  # seconds


class SlowTrial(NamedTuple):
    """How a slow signal fared. Its `slope` is the drift for one unit of it, per second."""

    signal: Signal
    slope: float = 0.0
    stderr: float = 0.0
    kept: bool = False
    seconds: float = 0.0  # of history
    untested_because: str | None = None

    @property
    def name(self) -> str:
        return self.signal.name

    @property
    def weight(self) -> float:
        """The slope, shrunk by its own error."""
        return self.slope * (1 - (self.stderr / self.slope) ** 2) if self.kept else 0.0

    @property
    def verdict(self) -> str:
        life = 1 / self.signal.decay
        move, error = (figure * self.signal.deviation * life for figure in (self.slope, self.stderr))
        evidence = self.untested_because or (
            f"one standard deviation of it forecast a move of {move:.2g} ± {error:.2g} over its life of "
            f"{duration(life)}, in {duration(self.seconds)} of history"
        )
        return f"the slow signal '{self.name}' is {'kept' if self.kept else 'left out'}, as {evidence}"


class SlowFit(NamedTuple):
    trials: Sequence[SlowTrial] = ()
    volatility: float = 0.0  # over one second
    warnings: Sequence[str] = ()

    @property
    def kept(self) -> list[SlowTrial]:
        return [trial for trial in self.trials if trial.kept]

    def for_next_move(self, names: Sequence[str], data: TickData) -> list[str]:
        """Return those of the signals that are to be tried on the next move, where regimes can weigh them.

        One that failed here may reverse with the regime, or may be spent long before its next value. But
        it may also repeat one that passed, and would then be counted twice.
        """
        long_lived = [trial for trial in self.trials if _is_long(trial.signal)]
        settled = {trial.name for trial in long_lived} if any(trial.kept for trial in long_lived) else set()
        settled |= {trial.name for trial in self.trials} & data.signal_lives.keys()
        return [name for name in names if name not in settled]

    def without(self, names: Sequence[str]) -> "SlowFit":
        return self._replace(trials=[trial for trial in self.trials if trial.name not in names])

    def beside(self, fast: Sequence[SignalTrial]) -> list[SignalTrial | SlowTrial]:
        """Return these trials, and then those of the other signals."""
        names = {trial.name for trial in self.trials}
        return [*self.trials, *(trial for trial in fast if trial.name not in names)]

    def added_to(self, model: MarketModel, data: TickData) -> MarketModel:
        """They weigh the same in every regime. A column that the model has is slow too, if it lasts long."""
        signals = [
            replace(signal, slow=True) if signal.name in data.observations and _is_long(signal) else signal
            for signal in model.signals or ()
        ]
        signals += [trial.signal for trial in self.kept]
        return with_signals(model, signals, {trial.name: trial.weight for trial in self.kept})


def _is_long(signal: Signal) -> bool:
    return signal.decay <= 1 / _LONG_LIFE


def latest_trading(data: TickData) -> list[Stretch]:
    """Return the continuous trading in the usual hours of the latest days."""
    hours = trading_hours(data)
    return [part for day in data.calendar[-_MOST_DAYS:] for part in open_on(data, day, hours)]


def fit_slow_signals(data: TickData, stretches: Sequence[Stretch], interval: float) -> SlowFit:
    """Try those of the data's named signals whose lives are long, as stated or as measured."""
    lives = {name: _life(data, stretches[-1].end, name) for name in data.signals if stretches}
    lives = {name: life for name, life in lives.items() if life > max(_FAST_LIFE, 2 * interval)}
    if not lives:
        return SlowFit()
    step = max(float(round(min(min(lives.values()) / _STEPS_A_LIFE, _LONGEST_STEP))), interval)
    signals = [
        replace(first_guess(data, stretches[-1].end, interval, name), decay=1 / life, slow=True)
        for name, life in lives.items()
    ]
    if not (days := sample_stretches(data, stretches, step, 2 * _DELAY)):
        return SlowFit([SlowTrial(signal, untested_because=_too_few(signal)) for signal in signals])
    samples = sample_signals(data, days, step, signals)
    trials = {}
    for name, reason in unfit_signals(samples).items():
        trials[name] = SlowTrial(signals[list(lives).index(name)], untested_because=reason)
        samples = samples.without(name)
    samples = scaled(samples)
    trials |= {signal.name: _trial(samples, k) for k, signal in enumerate(samples.signals)}
    spans = [round(life / step) for life in lives.values()]
    volatility = math.sqrt(float(samples.move @ samples.move) / (len(samples.move) * step))
    return SlowFit([trials[name] for name in lives], volatility, leak_warnings(samples, spans))


def _life(data: TickData, until: int, name: str) -> float:
    """Unless it is stated, a column's is the usual time between its changes, up to a day's trading.

    If its values take several changes to fade, it is that many times as long.
    """
    if name in data.signal_lives or name not in data.observations:
        return data.signal_lives.get(name, 0.0)
    times, values = data.observations[name].until(until)
    if len(changes := np.flatnonzero(np.diff(values, prepend=np.nan))) < 2:
        return 0.0
    gaps, middle = np.diff(times[changes]) / SECOND, np.median(values[changes])
    within_days = gaps[gaps < _OVERNIGHT]
    gap = float(np.median(within_days if 3 * len(within_days) > len(gaps) else gaps))
    reach = np.quantile(np.abs(values[changes] - middle), 0.99, method="lower")
    scores = (values[changes] - middle).clip(-reach, reach)
    fading = 1 / own_decay([scores - scores.mean()]) if len(scores) >= _LEAST_BLOCKS else 1.0
    longest_day = max(day.last - day.first for day in data.calendar) / SECOND
    return float(f"{min(gap * max(fading, 1.0), longest_day):.3g}")


def _trial(samples: Samples, k: int) -> SlowTrial:
    """Regress the price's moves on all the signals, with the k-th one's error from blocks of its life."""
    signal, step = samples.signals[k], samples.interval
    terms = np.concatenate([_delayed(day) for day in samples.days])
    # A mean that was measured on the whole history knows where a wandering signal will return to.
    is_centred = [other.mean is not None for other in samples.signals]
    terms[:, is_centred] -= (terms.cumsum(axis=0) / np.arange(1, len(terms) + 1)[:, None])[:, is_centred]
    block = max(round(min(1 / signal.decay, _LONGEST_BLOCK) / step), 1)
    sizes = np.add.reduceat(terms[:, k] ** 2, np.arange(0, len(terms), block))
    blocks = float(sizes.sum() ** 2 / (sizes @ sizes or 1.0))  # as many even ones would tell as much
    if blocks < _LEAST_BLOCKS / 2 or np.count_nonzero(sizes) < _LEAST_BLOCKS:
        return SlowTrial(signal, untested_because=_too_few(signal))
    slope, error = (float(part[k]) for part in regress(terms * step, samples.move, block=block))
    # Either sign would do, so the chance of keeping noise is split between them.
    needed = float(stdtrit(blocks - 1, 1 - ndtr(-SIGNIFICANT) / 2))
    return SlowTrial(signal, slope, error, abs(slope) > needed * error > 0, len(terms) * step)


def _delayed(day: SampledDay) -> np.ndarray:
    """Return for each interval the signals as they stood some steps before it."""
    assert day.signals is not None
    return np.vstack([np.zeros((_DELAY, day.signals.shape[1])), day.signals[: -1 - _DELAY]])


def _too_few(signal: Signal) -> str:
    return (
        f"the history holds too few of its lives of {duration(1 / signal.decay)} to test it; give more days"
    )
