"""Standard errors from the observed information.

The score is the slope of EM's expected log-likelihood (Fisher's identity), so one E-step gives all
of it, and its differences give the information. A parameter on a bound or a kink is held fixed.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from market.calibration.em.emission import Emission
from market.calibration.em.inference import Expectation
from market.calibration.em.run import Hmm
from market.support.numerics.jit import Floats

_STEP = 1e-4
_LEAST_COUNT = 0.5  # expected transitions; with fewer, a chance is on its bound at 0


def standard_errors(emission: Emission, hmm: Hmm, report: Callable[[Hmm], Floats]) -> Floats:
    """Return the errors of the numbers that `report` derives from the fit, or 0 or NaN for none."""
    directions = list(_directions(emission, hmm, emission.expect(hmm.parameters, hmm.prior, hmm.transition)))

    def slopes(function: Callable[[Hmm], Floats | float], at: Hmm) -> Floats:
        def moved(direction: Hmm, sign: int) -> Floats | float:
            return function(Hmm._make(part + sign * step for part, step in zip(at, direction, strict=True)))

        return np.array([(moved(direction, 1) - moved(direction, -1)) / 2 for direction in directions])

    def score(at: Hmm) -> Floats:
        found = emission.expect(at.parameters, at.prior, at.transition)
        return slopes(partial(_expected, emission, found), at)

    if not directions:
        return np.zeros(len(report(hmm)))
    information = -slopes(score, hmm)
    size = np.sqrt(np.abs(np.diag(information))) + 1e-100
    strengths, axes = np.linalg.eigh((information + information.T) / 2 / np.outer(size, size))
    loadings = (axes.T @ (slopes(report, hmm) / size[:, None])) ** 2
    # Along an axis on which the likelihood does not curve down, the data says nothing.
    curved = strengths > 1e-7
    variances = (loadings[curved] / strengths[curved, None]).sum(axis=0)
    unknown = loadings[~curved].sum(axis=0) > 1e-3 * loadings.sum(axis=0)
    return np.where(unknown, np.nan, np.sqrt(variances))


def _expected(emission: Emission, found: Expectation, hmm: Hmm) -> float:
    chain = found.openings @ np.log(hmm.prior) + (found.transitions * np.log(hmm.transition)).sum()
    return float(chain) + emission.expected_log_likelihood(found.statistics, hmm.parameters)


def _directions(emission: Emission, hmm: Hmm, found: Expectation) -> Iterator[Hmm]:
    """Return a small step for each free parameter."""

    def still() -> Hmm:
        return Hmm._make(np.zeros_like(part) for part in hmm)

    for j, column in np.argwhere(emission.is_smooth(hmm.parameters)):
        if j == 0 or column not in emission.shared:
            step, value = still(), hmm.parameters[j, column]
            size = value if emission.bounds[0][column] >= 0 else emission.units[column] / 100
            step.parameters[slice(None) if column in emission.shared else j, column] = _STEP * size
            yield step
    for row, counts in enumerate([*found.transitions, *[found.openings] * emission.fits_prior]):
        for target in np.flatnonzero(counts > _LEAST_COUNT):
            if target != counts.argmax():  # the largest gives up what the others gain
                step = still()
                chances, changes = [*hmm.transition, hmm.prior][row], [*step.transition, step.prior][row]
                changes[[target, counts.argmax()]] = _STEP * chances[target] * np.array([1, -1])
                yield step
