"""Backtests on real days, against the time to read their files or to trade fewer days."""

import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import simulator
from benchmarks.harness import COMMAND, Row, medians, real_data, seconds
from market import read_ticks
from market.data.tick_data import rows_until

MARKET_MAKER = f"{Path(__file__).parents[1]}/examples/market_maker.py:market_maker"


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
    yield _sweep(sorted(folder.iterdir()))
    yield _daily_tuning(samples / "bloomberg")


def _sweep(files: list[Path]) -> Row:
    """A single day trains on its first third, so the day before serves here, and the whole day is traded."""
    data, key = read_ticks(files[:4]), "agents.market_maker.params"
    grid = {
        f"{key}.size": [100.0 * lots for lots in range(1, 11)],
        f"{key}.patience": [1.0, 2.0, 4.0, 8.0, 16.0],
    }

    def sweep() -> object:
        return simulator.backtest(data=data, flat=True, agents=[MARKET_MAKER], sweep=grid, workers=1)

    sweep()  # compiles
    ours, reading = medians(lambda: seconds(sweep), lambda: seconds(lambda: read_ticks(files[2:4])), rounds=3)
    title = "50 settings of the market maker on a day of BAC, on one core, against reading that day"
    return Row(title, ours, reading, "s", at_most=30, aim=10)


def _daily_tuning(folder: Path) -> Row:
    """Both studies train on a third of their days at first, so one has ten times the other's refits."""
    data, key = read_ticks(folder), "agents.market_maker.params"
    grid = {f"{key}.size": [100.0, 500.0], f"{key}.patience": [1.0, 4.0, 16.0]}

    def study(days: int) -> float:
        part = rows_until(data, data.calendar[days - 1].last)
        return seconds(
            lambda: simulator.backtest(
                data=part, flat=True, agents=[MARKET_MAKER], tune=grid, refit_every=1, workers=1
            )
        )

    study(3)  # compiles
    many, few = medians(partial(study, 120), partial(study, 12), rounds=3)
    title = "6 settings tuned daily on 120 days of the Abu Dhabi share, on one core, against 12 days"
    return Row(title, many, few, "s", at_most=15, aim=12)
