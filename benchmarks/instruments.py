"""Several instruments on one clock: the time for each row, the memory, and hftbacktest at the same work."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import simulator
from agents import OrderSender
from benchmarks.book import TICKS
from benchmarks.harness import Row, medians, peak_megabytes
from benchmarks.same_book import SameBook, on_book, random_walk
from market import Account, Tick, TickData, read_ticks

PAIR = f"{Path(__file__).parents[1]}/examples/pair.py:Pair"


def taking(tick: Tick, account: Account, orders: OrderSender, state: np.ndarray) -> None:
    orders.market(-1.0 if account.positions[tick.instrument] > 0 else 1.0, instrument=tick.instrument)


def requoting(tick: Tick, account: Account, orders: OrderSender, state: np.ndarray) -> None:
    orders.cancel_all(tick.instrument)
    orders.limit(1.0, tick.instruments[tick.instrument].bid - 0.05, instrument=tick.instrument)


def books(count: int, rows: int = TICKS) -> dict[str, pl.DataFrame]:
    """They share the rows, and take turns to move."""
    frames = {}
    for number, name in enumerate("ABCDEFGHIJ"[:count]):
        turns = np.arange(number or count, rows, count)
        frames[name] = random_walk(np.append(0, turns) / 100, seed=number)
    return frames


def rows_a_second(data: TickData, agent: Any) -> float:
    lots = {f"instruments.{name}.lot": 1 for name in data.others}
    result = simulator.run(on_book(TICKS / 100, 1), agents=[agent], data=data, overrides=lots, trace=False)
    (outcome,) = result.agents.values()
    done = sum(leg.traded or leg.book.rested for leg in outcome.legs.values())
    assert outcome.compiled and done > 0.99 * TICKS
    return result.ticks / result.seconds


def measure() -> Iterator[Row]:
    one, two, ten = (read_ticks(books(count)) for count in (1, 2, 10))
    alone, together = medians(partial(rows_a_second, one, taking), partial(rows_a_second, ten, taking))
    title = "A market order on each row of ten instruments, against one"
    yield Row(title, 1e6 / together, 1e6 / alone, "µs a row", at_most=1.5)
    with tempfile.TemporaryDirectory() as folder:
        book = SameBook(two, on_book(TICKS / 100, 1), Path(folder))
        book.check_quotes()
        for work, name, agent in (
            ("market", "market order", taking),
            ("limit", "cancel and limit order", requoting),
        ):
            ours, theirs = book.loop_seconds(agent, work, "numba")
            title = f"A function's {name} on each row of two instruments, against hftbacktest under numba"
            yield Row(title, TICKS / ours, TICKS / theirs, "rows/s", at_least=2)
        yield _memory(Path(folder))


def _memory(folder: Path) -> Row:
    rows, data = 10 * TICKS, []
    for name, frame in books(2, rows).items():
        frame.write_parquet(folder / f"{name}.parquet")
        data += ["--data", f"{name}={folder / name}.parquet"]
    flags = ("run", "book", "--set", f'agents=[{{type="{PAIR}"}}]', *data, "--set")
    short, long = (peak_megabytes(*flags, f"horizon={seconds}") for seconds in (rows / 1000, rows / 100))
    return Row(
        "Memory of replaying 3 million rows of a pair, against a tenth", long, short, "MB", at_most=1.1
    )
