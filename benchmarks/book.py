"""The book against hftbacktest: the same fills, and the speed of the same work."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import simulator
from agents import Agent, OrderSender
from benchmarks.harness import Row, medians, peak_megabytes, peer, real_data
from market import Account, Cancel, LimitOrder, MarketOrder, Tick, TickData, read_ticks

TICKS = 300_000
_LIFE = 26  # seconds from one resting order to the next; each is cancelled a second before that


class Idle(Agent):
    def on_tick(self, tick: Tick, account: Account) -> None:
        return None


class Watching(Idle):
    wants_every_row = True


class Taking(Agent):
    side = 1.0

    def on_tick(self, tick: Tick, account: Account) -> MarketOrder:
        self.side = -self.side
        return MarketOrder(self.side)


class Requoting(Agent):
    sent = 0

    def on_tick(self, tick: Tick, account: Account) -> list[Cancel | LimitOrder]:
        self.sent += 1
        return [Cancel(self.sent - 1), LimitOrder(1.0, tick.bid - 0.05, self.sent)]


def taking(tick: Tick, account: Account, orders: OrderSender, state: np.ndarray) -> None:
    state[0] = 1.0 if state[0] < 0 else -1.0
    orders.market(state[0])


def requoting(tick: Tick, account: Account, orders: OrderSender, state: np.ndarray) -> None:
    orders.cancel(state[0])
    state[0] = orders.limit(1.0, tick.bid - 0.05)


class Joining(Agent):
    """Rests one share at the best quote, on each side in turn."""

    def __init__(self) -> None:
        self.orders: list[tuple[float, int, float]] = []

    def on_tick(self, tick: Tick, account: Account) -> Cancel | LimitOrder | None:
        if tick.time % _LIFE == _LIFE - 1:
            return Cancel(len(self.orders))
        if tick.time % _LIFE or not tick.time or tick.time_left < _LIFE:
            return None
        side = 1 if len(self.orders) % 2 else -1
        self.orders.append((tick.time, side, tick.bid if side > 0 else tick.ask))
        return LimitOrder(side, self.orders[-1][2], len(self.orders))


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


def events_of(data: TickData) -> np.ndarray:
    """The best quotes' changes and the regular trades, as the peer's script takes them."""
    rows, trades = (
        data.to_frame(),
        data.trades_frame().filter(pl.col("kind") == "regular", pl.col("sign") != 0),
    )
    start = rows["time"].dt.epoch("ns")[0]
    times = rows["time"].dt.epoch("ns").to_numpy() - start
    parts = [
        np.column_stack(
            [trades["time"].dt.epoch("ns") - start, np.ones(len(trades)), trades["sign", "price", "size"]]
        )
    ]
    for sign, side in ((1, "bid"), (-1, "ask")):
        known: dict[float, float] = {}  # a level that a better one hides is not known to have gone
        gone, changed = [], []
        for time, price, size in zip(times, rows[side], rows[f"{side}_size"], strict=True):
            for old in [old for old in known if sign * (old - price) > 0]:
                gone.append((time, 0, sign, old, 0 * known.pop(old)))
            if known.get(price) != size:
                known[price] = size
                changed.append((time, 0, sign, price, size))
        parts = [parts[0], np.array(gone), *parts[1:], np.array(changed)]
    events = np.concatenate(parts)
    return events[events[:, 0].argsort(kind="stable")]


def bid_events(bids: np.ndarray) -> np.ndarray:
    """One event for each tick is the least that the peer could be given, so the ask stays put."""
    levels = np.column_stack([np.arange(len(bids)) * 1e7, 0 * bids, 1 + 0 * bids, bids, 1e6 + 0 * bids])
    return np.vstack([[0, 0, -1, bids.max() + 0.02, 1e6], levels])


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _speeds(Path(folder, "events.npy"))
        if samples := real_data():
            yield _same_fills(samples, Path(folder))
            yield from _whole_day(samples, Path(folder, "events.npy"))


def _speeds(file: Path) -> Iterator[Row]:
    cents, times = 100_000 + np.random.default_rng(0).choice([-1, 1], TICKS).cumsum(), np.arange(TICKS) / 100
    bids, ask = (cents - 1) / 100, (cents.max() + 1) / 100
    data = read_ticks(
        pl.DataFrame({"time": times, "bid": bids, "ask": ask, "bid_size": 1e6, "ask_size": 1e6})
    )
    np.save(file, bid_events(bids))

    def ours(agent: Any) -> float:
        result = simulator.run(on_book(times[-1], 1), agents=[agent], data=data, trace=False)
        (found,) = result.agents.values()
        assert found.book and (found.traded or found.book.rested) == TICKS - 1
        assert found.compiled or isinstance(agent, type)
        return result.ticks / result.seconds

    for work, name, function, kind in (
        ("market", "market order", taking, Taking),
        ("limit", "cancel and limit order", requoting, Requoting),
    ):
        for agent, driver, must, aim in ((function, "numba", 2, 5), (kind, "Python", 1, 3)):
            own, theirs = medians(partial(ours, agent), partial(peer, "hftbacktest", file, work, driver))
            form = "function" if agent is function else "class"
            title = f"A {form}'s {name} on each tick, against hftbacktest under {driver}"
            yield Row(title, own, TICKS / theirs, "ticks/s", at_least=must, aim=aim)


def _same_fills(samples: Path, folder: Path) -> Row:
    data, agent = read_ticks(next((samples / "lobster").glob("*AMZN*"))), Joining()
    fills = simulator.run(on_book(23_399, 23_399), agents=[agent], data=data).fills
    ours = np.full(len(agent.orders), -1)
    ours[fills["order"] - 1] = np.rint(fills["time"].to_numpy() * 1e9)
    files = [folder / f"{name}.npy" for name in ("events", "orders", "fills")]
    np.save(files[0], events_of(data))
    np.save(
        files[1], [(1e9 * time, side, price, 1e9 * (time + _LIFE - 1)) for time, side, price in agent.orders]
    )
    count = peer("hftbacktest", files[0], "resting", *files[1:])
    work = f"Resting orders on AMZN with hftbacktest's fill or none, to the nanosecond ({len(fills)} fill)"
    return Row(work, int(np.sum(ours == np.load(files[2]))), count, "orders", at_least=1)


def _whole_day(samples: Path, file: Path) -> Iterator[Row]:
    files = sorted((samples / "bac").iterdir())
    data = read_ticks(files[:2])
    np.save(file, events_of(data))
    length = (data.calendar[0].last - data.calendar[0].first) // 10**9

    def ours(agent: type[Agent]) -> float:
        return simulator.run(on_book(length, length), agents=[agent], data=data, trace=False).seconds

    idle, watching, theirs = medians(
        partial(ours, Idle), partial(ours, Watching), partial(peer, "hftbacktest", file, "idle")
    )
    yield Row("A day of BAC with an idle agent, against hftbacktest", idle, theirs, "s", at_most=1)
    yield Row("… with one that is woken by every row", watching, theirs, "s")
    flags = ("run", "book", "--set", 'agents=[{type="twap"}]', "--data", *files[:2], "--set")
    short, long = (
        peak_megabytes(*flags, f"horizon={part}", "--set", f"steps={part}") for part in (length // 10, length)
    )
    yield Row("Memory of replaying that day, against a tenth of it", long, short, "MB", at_most=1.1)
