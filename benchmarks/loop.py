"""The formula venue against other backtesters, all on the same recorded quotes."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import simulator
from agents import Agent
from benchmarks.book import TICKS, Idle
from benchmarks.harness import Row, medians, peak_megabytes, peer
from benchmarks.same_book import SameBook, on_book, random_walk
from market import Account, Tick, read_ticks


class Restless(Agent):
    """Turns round on every tick, as the peers' strategies do."""

    rate = 1.0

    def on_tick(self, tick: Tick, account: Account) -> float:
        self.rate = -self.rate
        return self.rate


def measure() -> Iterator[Row]:
    quotes = random_walk(np.arange(TICKS) / 100)
    mids, data = (quotes["bid"] + quotes["ask"]).to_numpy() / 2, read_ticks(quotes["time", "bid", "ask"])
    scenario = {
        "time_unit": "second",
        "horizon": (TICKS - 1) / 100,
        "steps": 1,
        "market": {},
        "impact": {"temporary": 1e-3, "permanent": 1e-5, "half_spread": "quoted"},
        "objective": {"terminal_penalty": 1.0},
    }

    def ours(agent: type[Agent]) -> float:
        result = simulator.run(scenario, agents=[agent], data=data, trace=False)
        return result.ticks / result.seconds

    def learner() -> float:
        alone = {"agents": [{"type": "latent-alpha"}]}
        results = [simulator.run("paper-jump", overrides=alone, path=path, trace=False) for path in range(30)]
        return sum(result.ticks for result in results) / sum(result.seconds for result in results)

    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "mids.npy"), mids)
        np.savetxt(text := Path(folder, "mids.txt"), mids)
        book = SameBook(read_ticks(quotes), on_book((TICKS - 1) / 100, 1), Path(folder))
        idle, trading, learning, hft_idle, hft, nautilus_idle, nautilus, back_idle, back = medians(
            partial(ours, Idle),
            partial(ours, Restless),
            learner,
            lambda: TICKS / book.run_peer("idle", "Python")[0],
            lambda: TICKS / book.run_peer("market", "Python")[0],
            partial(peer, "nautilus_trader", file, "idle", 100_000),
            partial(peer, "nautilus_trader", file, "trading", 3000),
            partial(peer, "backtrader", text, "idle", 20_000),
            partial(peer, "backtrader", text, "trading", 3000),
        )
    yield Row("Agent trading on each tick, against hftbacktest", trading, hft, "ticks/s", at_least=1.5, aim=3)
    yield Row("… against NautilusTrader", trading, nautilus, "ticks/s")
    yield Row("… against backtrader", trading, back, "ticks/s")
    yield Row("Idle agent, against NautilusTrader", idle, nautilus_idle, "ticks/s", at_least=3, aim=6)
    yield Row("… against hftbacktest", idle, hft_idle, "ticks/s")
    yield Row("… against backtrader", idle, back_idle, "ticks/s")
    yield Row(
        "`latent-alpha` on `paper-jump`, against hftbacktest trading",
        learning,
        hft,
        "ticks/s",
        at_least=0.75,
        aim=1.5,
    )

    with tempfile.TemporaryDirectory() as folder:
        alone = ("run", "--set", 'agents=[{type="latent-alpha"}]', "--out", folder, "--overwrite")
        _, short, long = (peak_megabytes(*alone, "--set", f"steps={steps}") for steps in (10, 10**6, 10**7))
    yield Row("Memory of `run --out`, ten million ticks against one million", long, short, "MB", at_most=1.1)
