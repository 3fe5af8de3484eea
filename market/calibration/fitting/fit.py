"""A finished run as a market model, with its criteria, standard errors and defects."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import logm

from market.calibration.em.emission import Emission
from market.calibration.em.inference import Posterior, forward_backward, viterbi
from market.calibration.em.run import EmRun, Hmm
from market.calibration.fitting.standard_errors import standard_errors
from market.model.definition import MarketModel, signal_names
from market.support.numerics.jit import Floats, Integers

_EMPTY = 5.0  # expected intervals


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The best fit that was found with one number of regimes.

    Attributes:
        regimes: The number of regimes.
        log_likelihood: The natural logarithm of the likelihood of all the sampled moves.
        bic: The log-likelihood less half the number of parameters times the logarithm of the number of
            intervals. Higher is better.
        icl: The same as `bic`, but from the joint likelihood of the data and the likeliest path of regimes.
        iterations: The number of iterations of EM that this fit took.
        converged: Whether EM converged before its limit of iterations.
        seconds: The time that the search with this number of regimes took, in seconds.
        model: The fitted `MarketModel`, in seconds, with levels as offsets from the day's first price.
        shares: The fraction of the time that is spent in each regime.
        mean_stays: The mean length of a stay in each regime, in seconds. It is infinite for a regime that is
            never left.
        warnings: The warnings about empty or degenerate regimes, and about a fit that did not converge.
    """

    regimes: int
    log_likelihood: float
    bic: float
    icl: float
    iterations: int
    converged: bool
    seconds: float
    model: MarketModel = field(repr=False)
    shares: list[float]
    mean_stays: list[float]
    warnings: list[str]
    _hmm: Hmm = field(repr=False, compare=False)


def finish(emission: Emission, run: EmRun, seconds: float) -> Fit:
    parameters = emission.completed(run.hmm.parameters, run.hmm.prior, run.hmm.transition)
    order = emission.order(parameters)
    hmm = Hmm(run.hmm.prior[order], run.hmm.transition[np.ix_(order, order)], parameters[order])
    count, intervals = len(order), len(emission.symbols)
    penalty = emission.parameter_count(count) / 2 * math.log(intervals)
    model = market_model(emission, hmm)
    visits = emission.expect(hmm.parameters, hmm.prior, hmm.transition).transitions.sum(axis=1)
    problems = [
        f"regime {j + 1} of {count} is {problem}"
        for j in range(count)
        if (problem := _problem(emission, hmm, j, float(visits[j])))
    ]
    if not run.converged:
        problems.append(
            f"the fit with {count} regimes stopped at its limit of {run.iterations} iterations; "
            "raise --iterations"
        )
    return Fit(
        regimes=count,
        log_likelihood=run.log_likelihood,
        bic=run.log_likelihood - penalty,
        icl=likeliest_path(emission, hmm)[1] - penalty,
        iterations=run.iterations,
        converged=run.converged,
        seconds=seconds,
        model=model,
        shares=(visits / intervals).tolist(),
        mean_stays=[-1 / row[j] if row[j] else math.inf for j, row in enumerate(model.generator)],
        warnings=problems,
        _hmm=hmm,
    )


def posterior(emission: Emission, hmm: Hmm) -> Posterior:
    likelihoods = emission.log_likelihoods(hmm.parameters)
    return forward_backward(likelihoods, emission.symbols, emission.samples.starts, hmm.prior, hmm.transition)


def likeliest_path(emission: Emission, hmm: Hmm) -> tuple[Integers, float]:
    likelihoods = emission.log_likelihoods(hmm.parameters)
    return viterbi(likelihoods, emission.symbols, emission.samples.starts, hmm.prior, hmm.transition)


def market_model(emission: Emission, hmm: Hmm) -> MarketModel:
    samples = emission.samples
    return MarketModel(
        initial_price=float(samples.days[-1].prices[0]),
        generator=(nearest_generator(hmm.transition) / samples.interval).tolist(),
        prior=hmm.prior.tolist(),
        relative_levels=True,
        sample_interval=samples.interval,
        **emission.market_keys(hmm.parameters),
    )


def nearest_generator(transition: Floats) -> Floats:
    """Return the valid generator nearest to log P, row by row in the Euclidean norm."""
    with warnings.catch_warnings(action="ignore"):  # a singular P, as when two regimes are alike
        generator = np.nan_to_num(np.real(logm(transition * (1 - 1e-12) + 1e-12 * np.eye(len(transition)))))
    for i, row in enumerate(generator):
        # The nearest row lowers every entry by one amount, and stops the others' rates at 0.
        others = np.sort(np.delete(row, i))[::-1]
        shift = ((row[i] + np.append(0, others.cumsum())) / np.arange(1, len(row) + 1)).max()
        row[:] = (row - shift).clip(0)
        row[i] = 0.0
        row[i] -= row.sum()
    return np.asarray(generator, np.float64)


def parameter_table(emission: Emission, hmm: Hmm) -> list[dict[str, Any]]:
    """Return a row for each parameter: `regime` (None if shared), `name`, `value` and `stderr` (or None)."""

    def reported(hmm: Hmm) -> dict[tuple[int | None, str], float]:
        model = market_model(emission, hmm)
        values: dict[tuple[int | None, str], float] = (
            {(None, "volatility"): model.volatility} if emission.shared else {}
        )
        for j, regime in enumerate(model.regimes):
            values |= {(j + 1, key): getattr(regime, key) for key in emission.regime_keys}
            weights = zip(signal_names(model), regime.signal_weights or (), strict=True)
            values |= {(j + 1, f"weight_{name}"): weight for name, weight in weights}
            values[j + 1, "prior"] = model.prior[j]
            values |= {(j + 1, f"to_{k + 1}"): rate for k, rate in enumerate(model.generator[j]) if k != j}
        return values

    errors = standard_errors(emission, hmm, lambda hmm: np.array(list(reported(hmm).values())))
    return [
        {
            "regime": regime,
            "name": name,
            "value": value,
            "stderr": error if 0 < error < math.inf and abs(value) > 1e-9 * error else None,
        }
        for ((regime, name), value), error in zip(reported(hmm).items(), errors.tolist(), strict=True)
    ]


def _problem(emission: Emission, hmm: Hmm, regime: int, visits: float) -> str | None:
    if visits < _EMPTY:
        return f"empty: it holds about {visits:.1f} intervals, so its parameters mean nothing"
    defect = emission.defect(hmm.parameters[regime])
    if not defect and hmm.transition[regime, regime] < 0.5:
        defect = (
            "it seldom lasts past one interval, so it fits bursts, and its switching rates are approximate"
        )
    return defect and f"degenerate: {defect}"
