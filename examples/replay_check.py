"""Checks a replay's fills against a market whose answer to our orders is known: the reactive book.

    python examples/replay_check.py order.toml

The scenario is one that `plan` wrote. Its order is first really traded in the book. Then paths that were
generated without it are replayed, as if they were recordings, under each queue rule.
"""

import sys

import numpy as np
import structlog

import latentalpha

AGENTS = [
    {"type": "twap", "name": "crossing", "latency": 0.01},
    {"type": "twap", "name": "resting", "router": "centred", "latency": 0.01},
]
QUEUE_RULES = ("displayed", "proportional", "last")


def idle(tick: latentalpha.Tick, account: latentalpha.Account, orders: latentalpha.OrderSender) -> None:
    pass


def spelt(mean: float, error: float) -> str:
    return f"{mean:.2f} ± {error:.2f}"


def main(scenario: str, paths: int = 20_000, replays: int = 200) -> None:
    real = latentalpha.compare(scenario, paths=paths, overrides={"agents": AGENTS})
    costs = {
        "really traded": [spelt(each.cost_bps.mean, each.cost_bps.stderr) for each in real.agents.values()]
    }
    replayed = np.empty((len(QUEUE_RULES), replays, len(AGENTS)))
    for path in range(replays):
        alone = {"agents": [], "objective": {}}
        tape = latentalpha.run(real.scenario, path=path, agents=[idle], overrides=alone).tape
        data = latentalpha.read_ticks(tape)
        for rule, queue in enumerate(QUEUE_RULES):
            # The tape starts at 00:00. With no drift, the cost against its TWAP has the mean of the cost
            # against arrival, and far less noise.
            result = latentalpha.run(real.scenario, data=data, window="00:00-24:00", queue=queue, trace=False)
            replayed[rule, path] = [agent.twap_bps for agent in result.agents.values()]
    for queue, found in zip(QUEUE_RULES, replayed, strict=True):
        errors = found.std(axis=0, ddof=1) / np.sqrt(replays)
        costs[f"replayed, {queue}"] = list(map(spelt, found.mean(axis=0), errors))
    print(f"{'cost, bp':<24}{'crossing':>16}{'resting':>16}")
    for name, (crossing, resting) in costs.items():
        print(f"{name:<24}{crossing:>16}{resting:>16}")


if __name__ == "__main__":
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))  # no warnings
    main(sys.argv[1], *map(int, sys.argv[2:]))
