"""The EM skeleton that all emissions share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from market.calibration.em.emission import EmSteps
from market.calibration.em.inference import Expectation
from market.support.numerics.jit import Floats

LEAST_CHANCE = 1e-14  # no transition is ruled out altogether, so no day is impossible
_TOLERANCE = 1e-4  # of log-likelihood, in a cycle of three iterations


class Hmm(NamedTuple):
    prior: Floats
    transition: Floats  # over one interval
    parameters: Floats


class EmState(Struct, frozen=True):
    """How far a run has come. It is stored, so its fields are fixed."""

    prior: list[float]
    transition: list[list[float]]
    parameters: list[list[float]]
    log_likelihood: float
    iterations: int
    converged: bool
    stride: float


class EmRun:
    """EM from one starting point. It can be continued, and `history` never falls."""

    def __init__(self, emission: EmSteps, start: Hmm) -> None:
        self._emission, self._stride = emission, 4.0
        self.hmm, self.iterations, self.converged = self._allowed(*start), 0, False
        self.history: list[float] = []
        self._expectation: Expectation | None = None

    @property
    def log_likelihood(self) -> float:
        return self.history[-1]

    def run(self, until_iteration: int, at_checkpoint: Callable[[], None] = lambda: None) -> "EmRun":
        """`at_checkpoint` is called whenever `state` would be enough to go on from."""
        if self.history and (self.converged or self.iterations >= until_iteration):
            return self
        self._accept(self.hmm, self._expect(self.hmm))
        while not self.converged and self.iterations + 4 <= until_iteration:
            at_checkpoint()
            before = self.log_likelihood
            self._extrapolate()
            if self.log_likelihood - before < _TOLERANCE:
                self.iterate(thorough=True)
                self.converged = self.log_likelihood - before < 2 * _TOLERANCE
        while not self.converged and self.iterations < until_iteration:
            self.iterate()
        self._expectation = None  # it can be as large as the data
        return self

    def state(self) -> EmState:
        prior, transition, parameters = (part.tolist() for part in self.hmm)
        return EmState(
            prior, transition, parameters, self.log_likelihood, self.iterations, self.converged, self._stride
        )

    def restore(self, state: EmState) -> None:
        """Raises ValueError, and stays where it is, if that is not the state of a run of this size."""
        saved: tuple[Any, ...] = (state.prior, state.transition, state.parameters)
        self.hmm = Hmm._make(np.reshape(new, old.shape) for new, old in zip(saved, self.hmm, strict=True))
        self.history, self._stride = [state.log_likelihood], state.stride
        self.iterations, self.converged = state.iterations, state.converged

    def iterate(self, *, thorough: bool = False) -> None:
        """Take one plain iteration."""
        hmm = self._maximised(thorough)
        self.iterations += 1
        self._accept(hmm, self._expect(hmm))

    def _extrapolate(self) -> None:
        """Two iterations, then a leap along their path if that gains (Varadhan and Roland's SQUAREM)."""
        start = self._flat(self.hmm)
        self.iterate()
        first = self._flat(self.hmm) - start
        self.iterate()
        bend = self._flat(self.hmm) - start - 2 * first
        stride = min(np.linalg.norm(first) / (np.linalg.norm(bend) or 1.0), self._stride)
        if stride <= 1:
            return
        hmm = self._shaped(start + 2 * stride * first + stride**2 * bend)
        self.iterations += 1
        if (found := self._expect(hmm)).log_likelihood >= self.log_likelihood:
            self._accept(hmm, found)
            self._stride *= 2 if stride == self._stride else 1
        else:
            self._stride = max(float(stride) / 2, 2.0)

    def _expect(self, hmm: Hmm) -> Expectation:
        return self._emission.expect(hmm.parameters, hmm.prior, hmm.transition)

    def _accept(self, hmm: Hmm, found: Expectation) -> None:
        self.hmm, self._expectation = hmm, found
        self.history.append(found.log_likelihood)

    def _maximised(self, thorough: bool) -> Hmm:
        found = self._expectation or self._expect(self.hmm)
        parameters = self._emission.improve(found.statistics, self.hmm.parameters, thorough=thorough)
        return self._allowed(as_chances(found.openings), as_chances(found.transitions), parameters)

    def _allowed(self, prior: Floats, transition: Floats, parameters: Floats) -> Hmm:
        return Hmm(*self._emission.constrained(prior, transition), parameters)

    def _flat(self, hmm: Hmm) -> Floats:
        # Square roots put chances on the scale on which the data measures them.
        return np.concatenate(
            [
                np.sqrt(hmm.prior),
                np.sqrt(hmm.transition).ravel(),
                (hmm.parameters / self._emission.units).ravel(),
            ]
        )

    def _shaped(self, flat: Floats) -> Hmm:
        count = len(self.hmm.prior)
        prior, transition, parameters = np.split(flat, [count, count + count**2])
        parameters = (parameters.reshape(count, -1) * self._emission.units).clip(*self._emission.bounds)
        return self._allowed(
            as_chances(prior**2), as_chances(transition.reshape(count, count) ** 2), parameters
        )


def as_chances(counts: Floats) -> Floats:
    """Scale each row to sum to 1."""
    counts = counts + 1e-300
    chances = (counts / counts.sum(axis=-1, keepdims=True)).clip(LEAST_CHANCE)
    scaled: Floats = chances / chances.sum(axis=-1, keepdims=True)
    return scaled
