"""The reactive book: its steps against numpy's normal draws, its memory, and the time of a fit."""

from collections.abc import Iterator
from functools import partial

import latentalpha
from benchmarks.harness import Row, medians, normal_draws_a_second, peak_megabytes, real_data, seconds
from market.calibration.estimates.history import History
from market.calibration.reactive.fit import fit_book
from market.data.options import Window
from market.data.tick_data import TickData

# Each stock's hours, the day after those that are fitted, its lot, and an order of about 5% of ten minutes.
STOCKS = {
    "bac": ("10:00-15:30", 4, 100.0, 50_000),
    "ibm": ("10:00-15:30", 4, 100.0, 3000),
    "bloomberg": ("10:00-14:45", 136, 1.0, 0),
}


def steps_a_second(scenario: object, paths: int) -> float:
    result = latentalpha.compare(scenario, paths=paths, workers=1)
    return result.events / result.seconds


def fit(data: TickData, hours: str, day: int, lot: float) -> None:
    fit_book(data, History(data, data.stretch(day, Window.parse(hours))), 0.01, lot)


def measure() -> Iterator[Row]:
    scenarios, folder = {"the scenario `reactive`": "reactive"}, real_data()
    for name, (hours, day, lot, shares) in STOCKS.items() if folder else ():
        data = latentalpha.read_ticks(folder / name)
        works = partial(fit, data, hours, day, lot), partial(latentalpha.read_ticks, folder / name)
        fitting, reading = medians(*(partial(seconds, work) for work in works))
        yield Row(
            f"Fitting a reactive book to `{name}`, against reading it", fitting, reading, "s", at_most=3
        )
        if shares:
            plan = latentalpha.plan(data, sell=shares, over="10min", day=day, window=hours)
            scenarios[f"an order's five agents on `{name}`"] = plan.scenario
    for name, scenario in scenarios.items():
        ours, draws = medians(partial(steps_a_second, scenario, 400), normal_draws_a_second)
        work = f"Steps of a reactive book, {name}, one core, against normal draws"
        yield Row(work, ours, draws, "/s", at_least=0.01, aim=0.04)
    many, few = (peak_megabytes("compare", "reactive", "--paths", paths) for paths in (40_000, 4000))
    yield Row("Memory of 40,000 paths of `reactive`, against 4,000", many, few, "MB", at_most=1.1)
