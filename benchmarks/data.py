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


def write_updates(path: Path, rows: int, *, orders: bool) -> Path:
    """Changes to a book of 50 levels a side, most of them near the top, four to a message."""
    random, index = np.random.default_rng(0), np.arange(rows)
    times, is_bid = 1_780_272_000 * 10**6 + index // 4 * 20_000, random.random(rows) < 0.5
    prices = (50_000 + np.where(is_bid, -1, 1) * random.geometric(0.1, rows).clip(1, 50)) / 100
    sizes = random.integers(0, 20, rows)
    if orders:  # each is added, and cancelled 2,001 rows later
        own = np.where(index % 2, np.maximum(index - 2001, 0), index)
        columns = {"ts_recv": times * 1000, "ts_event": times * 1000, "rtype": 160, "publisher_id": 2}
        columns |= {
            "instrument_id": 38,
            "action": np.where(index % 2, "C", "A"),
            "side": np.where(is_bid[own], "B", "A"),
        }
        columns |= {"price": prices[own], "size": sizes[own], "channel_id": 0, "order_id": own, "flags": 128}
        columns |= {"ts_in_delta": 1, "sequence": index, "symbol": pl.repeat("XYZ", rows, eager=True)}
    else:
        columns = {name: pl.repeat(name, rows, eager=True) for name in ("exchange", "symbol")}
        columns |= {"timestamp": times, "local_timestamp": times, "is_snapshot": index < 100}
        columns |= {"side": np.where(is_bid, "bid", "ask"), "price": prices, "amount": sizes}
    pl.DataFrame(columns).write_csv(path)
    return path


def measure_books() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name, orders in (("Tardis's levels", False), ("Databento's orders", True)):
            small, large = (
                write_updates(Path(folder, f"{rows}.csv"), rows, orders=orders)
                for rows in (2 * 10**6, 8 * 10**6)
            )
            read_ticks(small)  # compiles
            ours, bare = medians(
                *(partial(seconds, partial(read, large)) for read in (read_ticks, pl.read_csv))
            )
            yield Row(
                f"A book from eight million of {name}, against `polars.read_csv`", ours, bare, "s", at_most=10
            )
            short, long = (peak_megabytes("inspect", file) for file in (small, large))
            yield Row("… memory of `inspect`, against two million", long, short, "MB", at_most=1.25)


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
    yield from measure_books()
