"""The backtest of an order on five days of BAC, against the time to read its files."""

from collections.abc import Iterator

import simulator
from benchmarks.harness import Row, medians, real_data, seconds
from market import read_ticks


def measure() -> Iterator[Row]:
    if not (samples := real_data()):
        return
    folder = samples / "bac"

    def study() -> object:
        return simulator.backtest(
            data=folder, sell=30_000, both_sides=True, train_days=2, window="10:00-15:30"
        )

    study()  # compiles
    ours, reading = medians(lambda: seconds(study), lambda: seconds(lambda: read_ticks(folder)), rounds=3)
    yield Row(
        "The BAC study with all its agents, against reading its files", ours, reading, "s", at_most=10, aim=4
    )
