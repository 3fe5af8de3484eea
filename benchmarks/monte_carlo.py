"""The compiled engine against numpy's bare normal draws."""

from collections.abc import Iterator
from functools import partial

import simulator
from benchmarks.harness import Row, medians, normal_draws_a_second, peak_megabytes


def path_steps_a_second(scenario: str, paths: int, workers: int) -> float:
    result = simulator.compare(scenario, paths=paths, workers=workers)
    return paths * result.scenario.steps / result.seconds


def measure() -> Iterator[Row]:
    draws, one, two, default, jumps = medians(
        normal_draws_a_second,
        partial(path_steps_a_second, "paper-ou", 30_000, 1),
        partial(path_steps_a_second, "paper-ou", 60_000, 2),
        partial(path_steps_a_second, "liquidation", 5000, 1),
        partial(path_steps_a_second, "paper-jump", 1000, 1),
    )
    yield Row(
        "Monte Carlo, `paper-ou`, one core, against normal draws",
        one,
        draws,
        "/s",
        at_least=0.3,
        aim=0.7,
    )
    yield Row("… two cores against one", two, one, "/s", at_least=1.7)
    yield Row("… `liquidation` (five agents), one core, against the draws", default, draws, "/s")
    yield Row("… `paper-jump`, one core, against the draws", jumps, draws, "/s")
    memory = peak_megabytes("compare", "paper-ou", "--paths", 10**6)
    yield Row("Memory of a million paths, against 1 GB", memory, 1000, "MB", at_most=1)
