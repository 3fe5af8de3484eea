"""The compiled engine against numpy's bare normal draws."""

from collections.abc import Iterator
from functools import partial

import simulator
from benchmarks.harness import Row, medians, normal_draws_a_second, peak_megabytes


def path_steps_a_second(scenario: str, paths: int, workers: int = 1, **overrides: int) -> float:
    result = simulator.compare(scenario, paths=paths, workers=workers, overrides=overrides)
    return paths * result.scenario.steps / result.seconds


def measure() -> Iterator[Row]:
    for scenario, paths, must, aim in (
        ("paper-ou", 20_000, 0.3, 0.7),
        ("liquidation", 5000, None, None),
        ("paper-jump", 3000, 0.09, 0.25),
        ("intc", 3000, 0.09, 0.3),
        ("hawkes", 2000, 0.03, 0.1),
    ):
        ours, draws = medians(partial(path_steps_a_second, scenario, paths), normal_draws_a_second)
        work = f"Monte Carlo, `{scenario}`, one core, against normal draws"
        yield Row(work, ours, draws, "/s", at_least=must, aim=aim)
    two, one = medians(
        *(partial(path_steps_a_second, "paper-ou", 100_000, workers, steps=1000) for workers in (2, 1))
    )
    yield Row("Two cores against one, 100,000 paths of 1,000 steps", two, one, "/s", at_least=1.7, aim=1.9)
    memory = peak_megabytes("compare", "paper-ou", "--paths", 10**6)
    yield Row("Memory of a million paths, against 1 GB", memory, 1000, "MB", at_most=1)
