"""Reading market data, against polars' bare read of the same file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, medians, peak_megabytes, seconds
from market import read_ticks

_ROWS_A_DAY = 500_000


def write_quotes(path: Path, rows: int, *, calendar: bool) -> Path:
    random, index = np.random.default_rng(0), np.arange(rows)
    microseconds = (19_800 + index // _ROWS_A_DAY) * 86_400 * 10**6 + index % _ROWS_A_DAY * 46_801
    cents = 50_000 + random.integers(-1, 2, rows).cumsum()
    time = pl.Series(microseconds).cast(pl.Datetime("us")) if calendar else microseconds
    pl.DataFrame(
        {"timestamp": time, "bid": cents / 100, "ask": (cents + random.integers(1, 4, rows)) / 100}
    ).write_csv(path)
    return path


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small = write_quotes(Path(folder, "small.csv"), 10**6, calendar=False)
        epoch = write_quotes(Path(folder, "epoch.csv"), 10**7, calendar=False)
        calendar = write_quotes(Path(folder, "calendar.csv"), 10**7, calendar=True)
        reads = [
            (read_ticks, small),
            *((read, file) for file in (epoch, calendar) for read in (read_ticks, pl.read_csv)),
        ]
        ours_small, ours, bare, ours_calendar, bare_calendar = medians(
            *(partial(seconds, partial(*read)) for read in reads)
        )
        yield Row("Ten million quotes, epoch times, against `polars.read_csv`", ours, bare, "s", at_most=3)
        yield Row(
            "… with ISO times, which polars leaves as text", ours_calendar, bare_calendar, "s", at_most=3
        )
        yield Row("… against ten reads of one million", ours, 10 * ours_small, "s", at_most=1.2)
        _, short, long = (peak_megabytes("run", "--data", file, "--day", 2) for file in (small, small, epoch))
        yield Row(
            "Memory to replay a day, from ten million rows against one million",
            long,
            short,
            "MB",
            at_most=1.25,
        )
