"""Orders on five days of BAC, against the time to read its files."""

import subprocess
from collections.abc import Iterator
from functools import partial

import simulator
from benchmarks.harness import COMMAND, Row, medians, real_data, seconds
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
    order = ("run", "--data", folder, "--sell", "100000", "--window", "10:00-11:00")
    commands = (
        partial(subprocess.run, [COMMAND, *words], check=True, capture_output=True)
        for words in (order, ("inspect", folder))
    )
    ours, reading = medians(*(partial(seconds, command) for command in commands), rounds=3)
    yield Row("`run` of an hour's order on BAC, against `inspect`", ours, reading, "s", at_most=3, aim=1.5)
