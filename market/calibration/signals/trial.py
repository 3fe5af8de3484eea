"""Signals and regimes must earn their place: fitted to the earlier half of the data, and tested on the later.

Each signal is weighed by the filter's belief at the time. So one whose average worth is nil passes if its
worth can be learnt.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from market.calibration.em.direction_emission import DirectionEmission
from market.calibration.fitting.fit import Fit, posterior
from market.calibration.fitting.selection import direction_fits
from market.calibration.options import TESTED_SPAN
from market.calibration.regression import SIGNIFICANT, regress
from market.calibration.samples import SampledDay, Samples, halves
from market.calibration.signals.measure import measure_signals, moves_over, sample_signals
from market.data.tick_data import TickData
from market.model.definition import MarketModel
from market.model.dynamics import dynamics_of
from market.model.forecast import signal_response
from market.support.numerics.jit import Floats


class SignalTrial(Struct, frozen=True, kw_only=True):
    """How one signal fared on prices that the fit had not seen."""

    name: str
    delivered: float | None = None  # the share of its forecast of the next move that came true
    stderr: float | None = None
    r_squared: float | None = None  # of its forecast over `TESTED_SPAN`
    untested_because: str | None = None

    @property
    def score(self) -> float:
        """What it delivered, in standard errors."""
        return (self.delivered or 0.0) / self.stderr if self.stderr else 0.0

    @property
    def kept(self) -> bool:
        return self.score > SIGNIFICANT

    @property
    def verdict(self) -> str:
        outcome = "kept" if self.kept else "left out"
        evidence = self.untested_because or (
            f"its out-of-sample regression slope is {self.delivered:z.2f} ± {self.stderr:.2f}"
        )
        return f"the signal '{self.name}' is {outcome}, as {evidence}"


class Trial(NamedTuple):
    signals: list[SignalTrial]
    regimes: int = 1  # the number that earned their place
    evidence: str = ""  # for that number, if another was tried

    @property
    def kept(self) -> list[str]:
        return [signal.name for signal in self.signals if signal.kept]


def try_signals(
    data: TickData, days: Sequence[SampledDay], interval: float, names: Sequence[str], counts: Sequence[int]
) -> Trial:
    """`counts` are the numbers of regimes to choose from.

    Similar signals can hide each other's worth. While several fail, the worst goes and the rest retry.
    """
    earlier, later = halves(days, interval) if days else ([], [])
    few = "there are too few price moves to fit and test it"
    signals = {name: SignalTrial(name=name, untested_because=few) for name in names}
    if not names or not later or min(len(day.prices) for day in (earlier[0], later[0])) < 2:
        return Trial(list(signals.values()))
    seen, unfit = measure_signals(data, earlier, interval, names, max(counts))
    signals |= {name: SignalTrial(name=name, untested_because=why) for name, why in unfit.items()}
    unseen = sample_signals(data, later, interval, seen.signals)
    while True:
        found = _tried_together(seen, unseen, counts)
        signals |= {signal.name: signal for signal in found.signals}
        failed = [signal for signal in found.signals if not signal.kept]
        if len(failed) < 2:
            return found._replace(signals=list(signals.values()))
        worst = min(failed, key=lambda signal: signal.score)
        seen, unseen = seen.without(worst.name), unseen.without(worst.name)


def _tried_together(seen: Samples, unseen: Samples, counts: Sequence[int]) -> Trial:
    """Regimes are added for as long as that clearly raises the likelihood of the unseen moves' directions."""
    fits = (fit for fit in islice(direction_fits(seen), max(counts)) if fit.regimes in counts)
    if (best := next(fits, None)) is None:
        return Trial([])
    emission, evidence = DirectionEmission(unseen), ""
    beliefs, scores = _filtered(best, emission)
    for fit in fits:
        rival_beliefs, rival_scores = _filtered(fit, emission)
        gains = rival_scores - scores
        # Two fits that are all but the same differ by next to nothing, however steadily.
        gain, error = float(gains.sum()), max(float(np.linalg.norm(gains)), 1.0)
        is_better = gain > SIGNIFICANT * error
        if is_better or not evidence:
            evidence = (
                f"{fit.regimes} regimes in place of {best.regimes} changed the log-likelihood of unseen "
                f"moves by {gain:+z,.0f} ± {error:,.0f}"
            )
        if not is_better:
            break
        best, beliefs, scores = fit, rival_beliefs, rival_scores
    return Trial(_signal_trials(best.model, beliefs, unseen), best.regimes, evidence)


def _filtered(fit: Fit, unseen: DirectionEmission) -> tuple[Floats, Floats]:
    """Return for each interval the belief at its start, and the log-likelihood of its move given that."""
    beliefs = posterior(unseen, fit._hmm).filtered
    likelihoods = np.exp(unseen.log_likelihoods(fit._hmm.parameters))[unseen.symbols]
    return beliefs, np.log((beliefs * likelihoods).sum(axis=1))


def _signal_trials(model: MarketModel, beliefs: Floats, unseen: Samples) -> list[SignalTrial]:
    """The test is on the next move alone, since later ones add far more noise than evidence."""
    values = unseen.scores * [signal.deviation for signal in unseen.signals]
    weights = np.array([regime.signal_weights for regime in model.regimes])
    slopes, errors = regress(beliefs @ weights * values * unseen.interval, unseen.move)
    moves = moves_over(unseen, TESTED_SPAN)
    forecasts = beliefs @ signal_response(dynamics_of(model), TESTED_SPAN * unseen.interval) * values
    explained = np.nansum(forecasts * (2 * moves[:, None] - forecasts), axis=0)
    shares = explained / (np.nansum(moves**2) or np.inf)
    return [
        SignalTrial(name=signal.name, delivered=slope, stderr=error, r_squared=share)
        for signal, (slope, error, share) in zip(
            unseen.signals, np.column_stack([slopes, errors, shares]).tolist(), strict=True
        )
    ]
