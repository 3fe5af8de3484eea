"""Looks for the best fit at each number of regimes, since EM alone finds only the nearest one."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from functools import partial

import numpy as np

from market.calibration.em.emission import Emission
from market.calibration.em.run import EmRun, Hmm, as_chances
from market.calibration.fitting.checkpoints import SavedRuns
from market.calibration.options import FitOptions
from market.support.numerics.cores import cores
from market.support.numerics.stopwatch import stopwatch

# Every start gets a short run, the better ones a longer one, and the best two run to convergence.
_ROUNDS = ((30, 6), (150, 2))  # (iterations, how many go on)


def search(
    emission: Emission, options: FitOptions, saved: SavedRuns, progress: Callable[[float], None]
) -> Iterator[tuple[EmRun, float]]:
    """Return the best run with one regime, two, and so on, each with the seconds that it took."""
    single = Hmm(np.ones(1), np.ones((1, 1)), emission.first_guess())
    effort = np.cumsum(np.arange(max(options.regimes) + 1) ** 3.0)
    restarts, best = _Restarts(options, saved), None

    def report(share: float) -> None:
        """Report the share that is done of the present number of regimes."""
        progress(float(np.interp(count - 1 + share, np.arange(len(effort)), effort) / effort[-1]))

    with closing(restarts):
        for count in range(1, len(effort)):
            random, starts = np.random.default_rng([options.seed, count]), [single]
            if best:
                starts = [*_splits(emission, best.hmm, random)]
                starts += [_random_start(emission, single, count, random) for _ in range(options.restarts)]
            with stopwatch() as elapsed:
                best = restarts.best_run([EmRun(emission, start) for start in starts], report)
            single = best.hmm if count == 1 else single
            yield best, elapsed()


class _Restarts:
    """Continues runs of EM side by side, and saves them as they go."""

    def __init__(self, options: FitOptions, saved: SavedRuns) -> None:
        self._rounds = [(min(length, options.iterations), survivors) for length, survivors in _ROUNDS]
        self._rounds.append((options.iterations, 1))
        self._pool, self._stop = ThreadPoolExecutor(options.workers or cores()), threading.Event()
        self._saved = saved

    def best_run(self, runs: list[EmRun], progress: Callable[[float], None]) -> EmRun:
        regimes = len(runs[0].hmm.prior)
        for stage, (length, survivors) in enumerate(self._rounds):
            # Checkpoints know each run by this name.
            names = [f"{regimes} regimes, heat {stage}, climb {number}" for number in range(len(runs))]
            for done, _ in enumerate(self._pool.map(partial(self._run, length), names, runs), 1):
                progress((stage + done / len(runs)) / len(self._rounds))
            runs = sorted(runs, key=lambda run: -run.log_likelihood)[:survivors]
        self._saved.save()
        return runs[0]

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
        self._saved.save()

    def _run(self, until_iteration: int, name: str, run: EmRun) -> None:
        def at_checkpoint() -> None:
            self._saved.note(name, run)
            if self._stop.is_set():
                raise CancelledError

        self._saved.restore(name, run)
        self._saved.note(name, run.run(until_iteration, at_checkpoint))


def _splits(emission: Emission, below: Hmm, random: np.random.Generator) -> Iterator[Hmm]:
    """Split each regime of the fit below into two, which swap fast or slowly."""
    count = len(below.prior)
    for parent in range(count):
        copies, halves = np.append(np.arange(count), parent), [parent, count]
        share = np.where(copies == parent, 0.5, 1.0)
        for stay in emission.stays:
            transition = below.transition[np.ix_(copies, copies)] * share
            transition[np.ix_(halves, halves)] = below.transition[parent, parent] * np.array(
                [[stay, 1 - stay], [1 - stay, stay]]
            )
            parameters = below.parameters[copies]
            parameters[halves] = [emission.varied(below.parameters[parent], by, random) for by in (0.7, -0.7)]
            # A little of every transition, as EM cannot revive one that has died.
            yield Hmm(
                as_chances(below.prior[copies] * share + 0.01), as_chances(transition + 1e-5), parameters
            )


def _random_start(emission: Emission, single: Hmm, count: int, random: np.random.Generator) -> Hmm:
    steps = np.linspace(1.5, -1.5, count) + random.normal(0, 0.4, count)
    parameters = np.array([emission.varied(single.parameters[0], by, random) for by in steps])
    leaving = 10 ** random.uniform(-3, -1, (count, 1)) * random.dirichlet(np.ones(count), count)
    return Hmm(np.full(count, 1 / count), as_chances(np.eye(count) + leaving), parameters)
