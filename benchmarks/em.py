"""A whole EM iteration against hmmlearn's, on 249 days of 3,599 intervals, 93% of them with no move."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, medians, peer, seconds
from market import MarketModel, Regime
from market.calibration.em.diffusion_emission import DiffusionEmission
from market.calibration.em.emission import Emission
from market.calibration.em.jump_emission import JumpEmission
from market.calibration.em.run import EmRun, Hmm
from market.calibration.samples import SampledDay, Samples
from market.data.tick_data import Stretch
from market.model.generator import generate

_ITERATIONS = 10
_MODEL = MarketModel(
    initial_price=25.0,
    jump_size=0.01,
    generator=((-0.008, 0.008), (0.0025, -0.0025)),
    regimes=(
        Regime(level=25, jump_rate=0.1, jump_reversion=0.09),
        Regime(level=25, jump_rate=0.02, jump_reversion=0.02),
    ),
)


def iteration_seconds(emission: Emission, count: int) -> float:
    random = np.random.default_rng(0)
    parameters = np.array(
        [emission.varied(emission.first_guess()[0], by, random) for by in np.linspace(1, -1, count)]
    )
    run = EmRun(emission, Hmm(np.full(count, 1 / count), 0.99 * np.eye(count) + 0.01 / count, parameters))
    run.iterate()
    return seconds(lambda: [run.iterate() for _ in range(_ITERATIONS)]) / _ITERATIONS


def measure() -> Iterator[Row]:
    paths = (next(generate(_MODEL, 3599.0, 3599, 0, day)) for day in range(249))
    samples = Samples([SampledDay(1, Stretch(0, 0), path.price[path.jumps == 0]) for path in paths], 1.0)
    jump, diffusion = JumpEmission(samples), DiffusionEmission(samples)
    with tempfile.TemporaryDirectory() as folder:
        moves = samples.move.reshape(249, -1)
        np.save(signs := Path(folder, "signs.npy"), np.sign(moves).astype(int) + 1)
        np.save(sizes := Path(folder, "sizes.npy"), moves)
        for count in (2, 5):
            ours, smooth, categorical, gaussian = (
                1 / taken
                for taken in medians(
                    partial(iteration_seconds, jump, count),
                    partial(iteration_seconds, diffusion, count),
                    partial(peer, "hmmlearn", signs, count, 5),
                    partial(peer, "hmmlearn", sizes, count, 5),
                )
            )
            work, unit = f"EM, {count} regimes, against hmmlearn's categorical model", "iterations/s"
            yield Row(work, ours, categorical, unit, at_least=5, aim=20)
            yield Row("… the diffusion, against its Gaussian one", smooth, gaussian, unit, at_least=5, aim=20)
