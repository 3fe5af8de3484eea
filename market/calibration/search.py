"""Looks for the best fit at each number of regimes, since EM alone finds only the nearest one."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial

import numpy as np

from market.calibration.checkpoints import SavedClimbs
from market.calibration.em import Climb, Hmm, as_chances
from market.calibration.emission import Emission
from market.calibration.request import FitOptions
from market.cores import cores

# Every start gets a short climb, the better ones a longer one, and the best two go to the top.
_HEATS = ((30, 6), (150, 2))  # (iterations, how many go on)
_STAYS = (0.5, 0.95, 0.995)  # the chance to stay put, for the halves of a split regime
_SAVE_EVERY = 2.0  # seconds, within a long climb


def search(
    emission: Emission, options: FitOptions, saved: SavedClimbs, progress: Callable[[float], None]
) -> Iterator[tuple[Climb, float]]:
    """The best climb with one regime, two, and so on, each with the seconds that it took."""
    single = Hmm(np.ones(1), np.ones((1, 1)), emission.first_guess())
    Climb(emission, single).iterate()  # compiles, outside the timing
    effort = np.cumsum(np.arange(max(options.regimes) + 1) ** 3.0)
    pool, stop = ThreadPoolExecutor(options.workers or cores()), threading.Event()
    try:
        best = None
        for count in range(1, len(effort)):
            started, random = time.perf_counter(), np.random.default_rng([options.seed, count])
            starts = [single]
            if best:
                starts = [*_splits(emission, best.hmm, random)]
                starts += [_scattered(emission, single, count, random) for _ in range(options.restarts)]
            climbs = [Climb(emission, start) for start in starts]
            for heat, (length, survivors) in enumerate((*_HEATS, (options.iterations, 1))):
                names = [f"{count} regimes, heat {heat}, climb {number}" for number in range(len(climbs))]
                go_on = partial(_go_on, until=min(length, options.iterations), saved=saved, stop=stop)
                for done, _ in enumerate(pool.map(go_on, names, climbs), 1):
                    share = (heat + done / len(climbs)) / (len(_HEATS) + 1)
                    progress(float(np.interp(count - 1 + share, np.arange(len(effort)), effort) / effort[-1]))
                climbs = sorted(climbs, key=lambda climb: -climb.log_likelihood)[:survivors]
            best = climbs[0]
            single = best.hmm if count == 1 else single
            yield best, time.perf_counter() - started
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _go_on(name: str, climb: Climb, until: int, saved: SavedClimbs, stop: threading.Event) -> None:
    due = time.monotonic() + _SAVE_EVERY

    def at_rest() -> None:
        nonlocal due
        if stop.is_set() or time.monotonic() > due:
            saved.save(name, climb)
            due = time.monotonic() + _SAVE_EVERY
        if stop.is_set():
            raise CancelledError

    saved.restore(name, climb)
    saved.save(name, climb.run(until, at_rest))


def _splits(emission: Emission, below: Hmm, random: np.random.Generator) -> Iterator[Hmm]:
    """Each regime of the fit below as two, which swap fast or slowly."""
    count = len(below.prior)
    for parent in range(count):
        copies, twins = np.append(np.arange(count), parent), [parent, count]
        share = np.where(copies == parent, 0.5, 1.0)
        for stay in _STAYS:
            transition = below.transition[np.ix_(copies, copies)] * share
            transition[np.ix_(twins, twins)] = below.transition[parent, parent] * np.array(
                [[stay, 1 - stay], [1 - stay, stay]]
            )
            parameters = below.parameters[copies]
            parameters[twins] = [emission.varied(below.parameters[parent], by, random) for by in (0.7, -0.7)]
            # A little of every transition, as EM cannot revive one that has died.
            yield Hmm(
                as_chances(below.prior[copies] * share + 0.01), as_chances(transition + 1e-5), parameters
            )


def _scattered(emission: Emission, single: Hmm, count: int, random: np.random.Generator) -> Hmm:
    steps = np.linspace(1.5, -1.5, count) + random.normal(0, 0.4, count)
    parameters = np.array([emission.varied(single.parameters[0], by, random) for by in steps])
    leaving = 10 ** random.uniform(-3, -1, (count, 1)) * random.dirichlet(np.ones(count), count)
    return Hmm(np.full(count, 1 / count), as_chances(np.eye(count) + leaving), parameters)
