"""Gives hftbacktest the book that we replay, and checks that both sides saw it and traded alike."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import simulator
from agents import Agent
from benchmarks.harness import medians, peer
from market import Account, Tick, TickData, read_ticks
from simulator import RunResult

_LEVEL, _TRADE = 0, 1


class Trading(NamedTuple):
    """What one side did in a timed run, over all its instruments."""

    orders: int
    shares: float
    turnover: float
    cash: float

    @classmethod
    def of(cls, result: RunResult) -> "Trading":
        (agent,) = result.agents.values()
        assert agent.failure is None and agent.compiled is not False
        legs: list[Any] = [*agent.legs.values()] or [agent]
        orders, shares = sum(leg.book.orders for leg in legs), sum(leg.traded for leg in legs)
        return cls(orders, shares, agent.turnover or 0.0, agent.cash)


class QuoteRecorder(Agent):
    """Keeps the best quotes of the instrument that changed, at each tick or at each whole second."""

    def __init__(self, *, each_second: bool) -> None:
        self.each_second = each_second
        self.quotes: list[tuple[float, float]] = []

    def on_tick(self, tick: Tick, account: Account) -> None:
        if tick.time_left and not (self.each_second and tick.time % 1):
            quote = tick.instruments[tick.instrument] if tick.instruments else tick
            self.quotes.append((quote.bid, quote.ask))


class SameBook:
    """One set of data and one scenario, for both sides. The peer's files are written in `folder`."""

    def __init__(self, data: TickData, scenario: dict[str, Any], folder: Path) -> None:
        self.data, self.scenario, self._folder = data, scenario, folder
        self._lots = {f"instruments.{name}.lot": 1 for name in data.others}
        files = []
        for number, instrument in enumerate([data, *data.others.values()]):
            assert instrument is not None
            files.append(str(folder / f"events-{number}.npy"))
            np.save(files[-1], events_of(instrument, scenario["horizon"]))
        self.events = ",".join(files)

    def run(self, agent: Any) -> RunResult:
        return simulator.run(self.scenario, agents=[agent], data=self.data, overrides=self._lots, trace=False)

    def check_quotes(self, *, each_second: bool = False) -> None:
        """Both sides must have the same best quotes at every decision. This is not timed."""
        recorder, file = QuoteRecorder(each_second=each_second), self._folder / "quotes.npy"
        self.run(recorder)
        peer("hftbacktest", self.events, "quotes", "second" if each_second else "tick", file)
        np.testing.assert_allclose(recorder.quotes, np.load(file), rtol=1e-12)

    def run_peer(self, work: str, driver: str) -> tuple[float, Trading]:
        """Return the seconds that the peer took, and what it did."""
        seconds, *figures = peer("hftbacktest", self.events, work, driver)
        return seconds, Trading(*figures)

    def loop_seconds(self, agent: Any, work: str, driver: str) -> list[float]:
        """Return our seconds and the peer's, from the first tick to the last. Both must trade the same."""
        ours = Trading.of(self.run(agent))

        def peer_seconds() -> float:
            seconds, theirs = self.run_peer(work, driver)
            assert np.allclose(ours, theirs, rtol=0, atol=0.005), (ours, theirs)
            return seconds

        return medians(lambda: self.run(agent).seconds, peer_seconds)


def amazon_day(samples: Path, folder: Path) -> SameBook:
    """LOBSTER's sample day, with a clock step each second."""
    data = read_ticks(next((samples / "lobster").glob("*AMZN*")))
    return SameBook(data, on_book(23_399, 23_399), folder)


def on_book(horizon: float, steps: int) -> dict[str, Any]:
    return {
        "time_unit": "second",
        "horizon": horizon,
        "steps": steps,
        "market": {},
        "impact": {"temporary": 1e-3},
        "objective": {"terminal_penalty": 1.0},
        "venue": {"kind": "book", "tick_size": 0.01, "lot": 1},
    }


def random_walk(times: np.ndarray, seed: int = 0) -> pl.DataFrame:
    """Quotes two cents apart, which move up or down by a cent in every row."""
    cents = 100_000 + np.random.default_rng(seed).choice([-1, 1], len(times)).cumsum()
    quotes = {"bid": (cents - 1) / 100, "ask": (cents + 1) / 100, "bid_size": 1e6, "ask_size": 1e6}
    return pl.DataFrame({"time": times} | quotes)


def events_of(data: TickData, horizon: float) -> np.ndarray:
    """The regular trades and the best quotes' changes up to the horizon, as the peer's script takes them."""
    rows = data.to_frame()
    trades = data.trades_frame().filter(pl.col("kind") == "regular", pl.col("sign") != 0)
    start = _nanoseconds(rows["time"])[0]
    times = _nanoseconds(rows["time"]) - start
    bids_gone, bids_shown = _level_changes(times, rows["bid"], rows["bid_size"], 1)
    asks_gone, asks_shown = _level_changes(times, rows["ask"], rows["ask_size"], -1)
    traded = np.column_stack(
        [_nanoseconds(trades["time"]) - start, np.full(len(trades), _TRADE), trades["sign", "price", "size"]]
    )
    events = np.concatenate([traded, asks_gone + bids_gone + bids_shown + asks_shown])
    events = events[events[:, 0].argsort(kind="stable")]
    events = events[events[:, 0] < round(horizon * 1e9)]
    # The peer stops at its last event, so the horizon has one, which changes nothing.
    return np.vstack([events, [round(horizon * 1e9), _LEVEL, 1, 0.01, 0]])


def _nanoseconds(times: pl.Series) -> np.ndarray:
    return times.dt.epoch("ns").to_numpy() if times.dtype.is_temporal() else np.rint(times.to_numpy() * 1e9)


def _level_changes(
    times: np.ndarray, prices: pl.Series, sizes: pl.Series, sign: int
) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
    """Return the levels that one side loses, and those that it gains or resizes.

    A level that a better one hides is not deleted, so the peer gets the fewest events that give these quotes.
    """
    levels: list[tuple[float, float]] = []  # the best is last
    gone: list[tuple[float, ...]] = []
    shown: list[tuple[float, ...]] = []
    for time, price, size in zip(times, prices, sizes, strict=True):
        while levels and sign * (levels[-1][0] - price) > 0:
            gone.append((time, _LEVEL, sign, levels.pop()[0], 0))
        known = levels.pop() if levels and levels[-1][0] == price else None
        levels.append((price, size))
        if known != (price, size):
            shown.append((time, _LEVEL, sign, price, size))
    return gone, shown
