"""Samples signals beside the prices, and measures the scale and the decay of each."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import islice

import numpy as np
from msgspec.structs import replace
from scipy.optimize import brentq

from market.calibration.em.direction_emission import DirectionEmission
from market.calibration.fitting.fit import posterior
from market.calibration.fitting.selection import direction_fits
from market.calibration.options import TESTED_SPAN
from market.calibration.regression import SIGNIFICANT, regress
from market.calibration.samples import SampledDay, Samples
from market.data.options import SECOND
from market.data.signals.values import fades_by_design, signal_reader
from market.data.tick_data import Stretch, TickData
from market.signals import Signal
from market.support.numerics.jit import Floats

_LONGEST_RESPONSE = 60  # intervals
_LIFETIMES = 3  # after which a signal has faded
_FASTEST, _SLOWEST = 3.0, 1e-4  # decays, per interval
_FIRST_FLOW_DECAY = 0.1  # per interval
_SAME = 0.9  # a correlation; beyond it two signals' weights cannot be told apart
_ROOM = 2.0  # a column's limit, over the size that 99 in 100 of its values stay within
_IMPLAUSIBLE = 0.3  # a share of the variance of the price's move


def sample_signals(
    data: TickData, days: Sequence[SampledDay], interval: float, signals: Sequence[Signal]
) -> Samples:
    """The days must be in order, and must not overlap."""
    if not signals:
        return Samples(days, interval)
    whole, step = Stretch(days[0].stretch.start, days[-1].stretch.end), round(interval * SECOND)
    readers, sampled = [signal_reader(data, signal, whole) for signal in signals], []
    for day in days:
        instants = day.stretch.start + step * np.arange(len(day.prices))
        sampled.append(day._replace(signals=np.column_stack([reader.at(instants) for reader in readers])))
    return Samples(sampled, interval, signals)


def measure_signals(
    data: TickData, days: Sequence[SampledDay], interval: float, names: Sequence[str], most_regimes: int
) -> tuple[Samples, dict[str, str]]:
    """Return samples with the signals that can be fitted, and for each of the others why it cannot."""
    signals = [first_guess(data, days[-1].stretch.end, interval, name) for name in names]
    samples = sample_signals(data, days, interval, signals)
    unfit = unfit_signals(samples)
    samples = reduce(Samples.without, unfit, samples)
    trust = _trust(scaled(samples), most_regimes)
    # How a signal fades between its values depends on its decay, so each is measured from the other.
    for _ in range(2 * bool(samples.signals)):
        pairs = zip(samples.signals, _decays(samples, trust), strict=True)
        # A weight w that fades by steps is worth w/(1 − exp(−decay)) in all, which the model takes as w/r.
        signals = [replace(signal, decay=-math.expm1(-decay) / interval) for signal, decay in pairs]
        signals = [with_stated_life(signal, data) for signal in signals]
        samples = sample_signals(data, days, interval, signals)
    return scaled(samples), unfit


def with_stated_life(signal: Signal, data: TickData) -> Signal:
    life = data.signal_lives.get(signal.name)
    return replace(signal, decay=1 / life) if life else signal


def scaled(samples: Samples) -> Samples:
    """Measure the signals' deviations, which come in as 1."""
    pairs = zip(samples.signals, np.sqrt(np.mean(samples.scores**2, axis=0)).tolist(), strict=True)
    signals = [replace(signal, deviation=size or 1.0) for signal, size in pairs]
    return Samples(samples.days, samples.interval, signals)


def _trust(samples: Samples, most_regimes: int) -> Floats:
    """Return by interval and signal a first belief in its weight. One that reverses has no mean response."""
    fits = list(islice(direction_fits(samples), 2)) if most_regimes > 1 else []
    if not fits:
        return np.ones(1)
    fit = max(fits, key=lambda fit: fit.bic)
    weights = np.array([regime.signal_weights for regime in fit.model.regimes])
    trust: Floats = posterior(DirectionEmission(samples), fit._hmm).filtered @ weights
    return trust


def moves_over(samples: Samples, intervals: int) -> Floats:
    """Return the move over this many intervals from the start of each, or NaN if its stretch ends first."""
    moves = np.full(len(samples.move), np.nan)
    for day, start in zip(samples.days, samples.starts, strict=False):
        ahead = day.prices[intervals:] - day.prices[:-intervals]
        moves[start : start + len(ahead)] = ahead
    return moves


def leak_warnings(samples: Samples, spans: Sequence[int] = (1, 2, 5, 10, 30, _LONGEST_RESPONSE)) -> list[str]:
    """Look at the moves over each of these numbers of intervals."""
    warnings = []
    ahead = [moves_over(samples, span) for span in spans if samples.signals]
    for signal, scores in zip(samples.signals, samples.scores.T, strict=True):
        # A sparse signal tells most where a new value comes, which is where it neither holds nor fades.
        is_new = np.append(False, (np.abs(scores[1:]) > np.abs(scores[:-1])) | (scores[1:] * scores[:-1] < 0))
        best = max(_explained(scores[rows], moves[rows]) for moves in ahead for rows in (slice(None), is_new))
        if best > _IMPLAUSIBLE:
            warnings.append(
                f"the signal '{signal.name}' explains {best:.0%} of the price's coming move, which is "
                "implausibly good: it may hold the future. Check that each value is stamped when it was known"
            )
    return warnings


def _explained(scores: Floats, moves: Floats) -> float:
    known = ~np.isnan(moves)
    if (
        known.sum() < len(moves) / 2
        or known.sum() < 100
        or not (np.ptp(scores[known]) and np.ptp(moves[known]))
    ):
        return 0.0
    return float(np.corrcoef(scores[known], moves[known])[0, 1] ** 2)


def first_guess(data: TickData, until: int, interval: float, name: str) -> Signal:
    """A column is centred if its mean is far from 0, and is limited so that no outlier can lead the fit.

    At first it holds between its values.
    """
    if name not in data.observations:
        return Signal(
            name=name, decay=(_FIRST_FLOW_DECAY if fades_by_design(data, name) else _SLOWEST) / interval
        )
    values = data.observations[name].until(until).value
    if not len(values) or not np.ptp(values):
        return Signal(name=name, decay=_SLOWEST / interval, mean=float(values[0]) if len(values) else None)
    middle = float(np.median(values))
    reach = _ROOM * float(np.quantile(np.abs(values - middle)[values != middle], 0.99, method="lower"))
    usual = values.clip(middle - reach, middle + reach)
    mean = float(usual.mean()) if abs(usual.mean()) > usual.std() / 2 else None
    return Signal(name=name, decay=_SLOWEST / interval, mean=mean, limit=reach + abs(middle - (mean or 0.0)))


def unfit_signals(samples: Samples) -> dict[str, str]:
    reasons: dict[str, str] = {}
    kept: dict[str, Floats] = {}
    for signal, scores in zip(samples.signals, samples.scores.T, strict=True):
        if not np.ptp(scores):
            reasons[signal.name] = (
                "it is constant or missing in the time that it is fitted to; check its times and their zone"
            )
        elif duplicated := [
            name for name, other in kept.items() if abs(np.corrcoef(scores, other)[0, 1]) > _SAME
        ]:
            reasons[signal.name] = f"it all but duplicates '{duplicated[0]}'"
        else:
            kept[signal.name] = scores
    return reasons


def _decays(samples: Samples, trust: Floats) -> list[float]:
    """Per interval. A signal's own rate of fading serves, unless the price's response says otherwise.

    The fitted weight is the response over one interval, so the decay is then that which makes the response
    over the signal's life come out as it was measured. A longer span would add only noise.
    """
    longest = int(np.clip(np.median(np.diff(samples.starts)) // 10, 2, _LONGEST_RESPONSE))
    trusted, decays = samples.scores * trust, []
    for k, scores in enumerate(samples.scores.T):
        own = own_decay(np.split(scores, samples.starts[1:-1]))
        span = min(max(math.ceil(_LIFETIMES / own), TESTED_SPAN), longest)
        decays.append(_responding_decay(samples, trusted, k, own, span))
    return decays


def _responding_decay(samples: Samples, trusted: Floats, k: int, own: float, span: int) -> float:
    def reach(decay: float) -> float:
        return math.expm1(-decay * span) / math.expm1(-decay)

    if np.isnan(far := moves_over(samples, span)).all():
        return own
    near = samples.move + 0 * far
    first, error = (part[k] for part in regress(trusted, near))
    miss, noise = (part[k] for part in regress(trusted, far - reach(own) * near, span))
    if abs(first) <= SIGNIFICANT * error or abs(miss) <= SIGNIFICANT * noise:
        return own
    wanted = float(np.clip(reach(own) + miss / first, reach(_FASTEST), reach(min(own, 1 / span))))
    return float(brentq(lambda decay: reach(decay) - wanted, _SLOWEST / 2, 2 * _FASTEST))


def own_decay(parts: Sequence[Floats]) -> float:
    """Estimate it from the autocorrelation, at the first lag in 1, 2, 4… at which that is under 0.6."""
    lag = 1
    while True:
        early, late = (
            np.concatenate([part[rows] for part in parts]) for rows in (slice(-lag), slice(lag, None))
        )
        kept = float(early @ late) / (float(early @ early) or 1.0)
        if kept < 0.6 or 8 * lag > max(map(len, parts)):
            return float(np.clip(-math.log(max(kept, 1e-9)) / lag, _SLOWEST, _FASTEST))
        lag *= 2
