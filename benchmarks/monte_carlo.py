"""The compiled engine against numpy's bare normal draws."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import simulator
from benchmarks.harness import Row, medians, normal_draws_a_second, peak_megabytes, seconds


def path_steps_a_second(scenario: str, paths: int, workers: int = 1, **overrides: int) -> float:
    result = simulator.compare(scenario, paths=paths, workers=workers, overrides=overrides)
    return paths * result.scenario.steps / result.seconds


def draws_a_second_on(threads: int) -> float:
    """Each thread draws for about as long as the comparison beside it takes."""

    def draw(_: int) -> None:
        random, out = np.random.default_rng(0), np.empty(100_000)
        for _ in range(1000):
            random.standard_normal(out=out)

    with ThreadPoolExecutor(threads) as pool:
        return threads * 1e8 / seconds(lambda: list(pool.map(draw, range(threads))))


def measure() -> Iterator[Row]:
    for scenario, paths, must, aim in (
        ("paper-ou", 20_000, 0.42, 0.7),
        ("liquidation", 5000, None, None),
        ("paper-jump", 2000, 0.12, 0.25),
        ("intc", 2000, 0.12, 0.3),
        ("hawkes", 2000, 0.04, 0.1),
        ("book", 1000, 0.005, 0.02),
    ):
        ours, draws = medians(partial(path_steps_a_second, scenario, paths), normal_draws_a_second)
        work = f"Monte Carlo, `{scenario}`, one core, against normal draws"
        yield Row(work, ours, draws, "/s", at_least=must, aim=aim)
    two, one, two_drawing, one_drawing = medians(
        *(partial(path_steps_a_second, "paper-ou", 100_000, workers, steps=1000) for workers in (2, 1)),
        *(partial(draws_a_second_on, threads) for threads in (2, 1)),
    )
    work = "The gain from a second core on 100,000 paths of 1,000 steps, against that of normal draws"
    yield Row(work, two / one, two_drawing / one_drawing, "times", at_least=0.85, aim=1)
    memory = peak_megabytes("compare", "paper-ou", "--paths", 10**6)
    yield Row("Memory of a million paths, against 1 GB", memory, 1000, "MB", at_most=1)
