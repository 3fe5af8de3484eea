"""Reading a table of orders or of fills, against ten tables that are a tenth as long."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, medians, seconds
from market.data.options import ReadOptions
from market.data.order_tables.reading import read_order_table


def write_table(path: Path, rows: int, rows_an_order: int) -> Path:
    random, index = np.random.default_rng(0), np.arange(rows)
    order = index // rows_an_order
    times = pl.Series(1_710_496_800_000 + 7_000 * index).cast(pl.Datetime("ms"))
    columns = {
        "Order ID": order + 1,
        "Symbol": np.char.add("S", (order % 500).astype(str)),
        "Side": np.where(order % 2, "Buy", "Sell"),
        "Quantity": 100 * random.integers(1, 50, rows),
        "Price": random.integers(2000, 2100, rows) / 100,
        "Commission": random.integers(1, 500, rows) / 100,
        "Broker": np.char.add("B", (order % 5).astype(str)),
    }
    edges = {"Time": times} if rows_an_order > 1 else {"Start": times, "End": times.dt.offset_by("10m")}
    pl.DataFrame(columns | edges).write_csv(path)
    return path


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name, rows_an_order in (("orders", 1), ("fills", 10)):
            files = (write_table(Path(folder, f"{n}.csv"), n, rows_an_order) for n in (10_000, 100_000))
            reads = (partial(read_order_table, file, ReadOptions()) for file in files)
            short, long = medians(*(partial(seconds, read) for read in reads))
            yield Row(f"A table of 100,000 {name}, against ten of 10,000", long, 10 * short, "s", at_most=1.2)
