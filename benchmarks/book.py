"""The book against hftbacktest: the same fills, and the speed of the same work."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import simulator
from agents import Agent, OrderSender
from benchmarks.harness import Row, medians, peak_megabytes, peer, real_data
from benchmarks.same_book import SameBook, amazon_day, on_book, random_walk
from market import Account, Cancel, LimitOrder, MarketOrder, Tick, read_ticks

TICKS = 300_000
_LIFE = 26  # seconds from one resting order to the next; each is cancelled a second before that


class Idle(Agent):
    def on_tick(self, tick: Tick, account: Account) -> None:
        return None


class Watching(Idle):
    wants_every_row = True


class Taking(Agent):
    side = -1.0

    def on_tick(self, tick: Tick, account: Account) -> MarketOrder:
        self.side = -self.side
        return MarketOrder(self.side)


class Requoting(Agent):
    sent = 0

    def on_tick(self, tick: Tick, account: Account) -> list[Cancel | LimitOrder]:
        self.sent += 1
        return [Cancel(self.sent - 1), LimitOrder(1.0, tick.bid - 0.05, self.sent)]


def taking(tick: Tick, account: Account, orders: OrderSender, state: np.ndarray) -> None:
    state[0] = -1.0 if state[0] > 0 else 1.0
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


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _speeds(Path(folder))
        if samples := real_data():
            yield _same_fills(samples, Path(folder))
            yield from _whole_day(samples, Path(folder))


def _speeds(folder: Path) -> Iterator[Row]:
    times = np.arange(TICKS) / 100
    book = SameBook(read_ticks(random_walk(times)), on_book(times[-1], 1), folder)
    book.check_quotes()
    for work, name, function, kind in (
        ("market", "market order", taking, Taking),
        ("limit", "cancel and limit order", requoting, Requoting),
    ):
        for agent, driver, must, aim in ((function, "numba", 2, 4), (kind, "Python", 1, 3)):
            ours, theirs = book.loop_seconds(agent, work, driver)
            form = "function" if agent is function else "class"
            title = f"A {form}'s {name} on each tick, against hftbacktest under {driver}"
            yield Row(title, TICKS / ours, TICKS / theirs, "ticks/s", at_least=must, aim=aim)


def _same_fills(samples: Path, folder: Path) -> Row:
    book, agent = amazon_day(samples, folder), Joining()
    fills = simulator.run(book.scenario, agents=[agent], data=book.data).fills
    ours = np.full(len(agent.orders), -1)
    ours[fills["order"] - 1] = np.rint(fills["time"].to_numpy() * 1e9)
    orders, theirs = folder / "orders.npy", folder / "fills.npy"
    np.save(
        orders, [(1e9 * time, side, price, 1e9 * (time + _LIFE - 1)) for time, side, price in agent.orders]
    )
    count = peer("hftbacktest", book.events, "resting", orders, theirs)
    work = f"Resting orders on AMZN with hftbacktest's fill or none, to the nanosecond ({len(fills)} fill)"
    return Row(work, int(np.sum(ours == np.load(theirs))), count, "orders", at_least=1)


def _whole_day(samples: Path, folder: Path) -> Iterator[Row]:
    files = sorted((samples / "bac").iterdir())
    data = read_ticks(files[:2])
    length = (data.calendar[0].last - data.calendar[0].first) // 10**9
    book = SameBook(data, on_book(length, length), folder)
    idle, watching, theirs = medians(
        lambda: book.run(Idle).seconds,
        lambda: book.run(Watching).seconds,
        lambda: book.run_peer("idle", "Python")[0],
    )
    yield Row("A day of BAC with an idle agent, against hftbacktest", idle, theirs, "s", at_most=1)
    yield Row("… with one that is woken by every row", watching, theirs, "s")
    flags = ("run", "book", "--set", 'agents=[{type="twap"}]', "--data", *files[:2], "--set")
    short, long = (
        peak_megabytes(*flags, f"horizon={part}", "--set", f"steps={part}") for part in (length // 10, length)
    )
    yield Row("Memory of replaying that day, against a tenth of it", long, short, "MB", at_most=1.1)
