"""The vectorised environment against numpy's bare normal draws. Resets are included."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import simulator.gym  # noqa: F401 - registers the environment
from benchmarks.harness import Row, medians, normal_draws_a_second, real_data, seconds

_ENVIRONMENTS, _STEPS = 2048, 3600


def path_steps_a_second(scenario: str, count: int = _ENVIRONMENTS, latency: str = "0s") -> float:
    envs = gymnasium.make_vec("LatentAlpha-v0", count, scenario=scenario, overrides={"latency": latency})
    actions = np.zeros((count, 1))

    def episode() -> None:
        envs.reset()
        for _ in range(_STEPS):
            envs.step(actions)

    episode()
    return count * _STEPS / seconds(episode)


def book_steps_a_second(**options: Any) -> Callable[[], float]:
    """Return a measure of 64 environments, which play long enough for each to be reset a few times."""
    envs, steps = gymnasium.make_vec("LatentAlpha-v0", 64, **options), 3000
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, *envs.action_space.shape))
    actions *= (0.3, 0.3, 1, 1, 0.52) if options.get("actions") == "quotes" else 0.1

    def play() -> None:
        envs.reset()
        for action in actions:
            envs.step(action)

    return lambda: 64 * steps / seconds(play)


def _on_books() -> Iterator[Row]:
    quoting = {"flat": True, "actions": "quotes", "decide_every": "1s"}
    replays = {"the sample": "sample"} | (
        {"Bank of America": str(data / "bac")} if (data := real_data()) else {}
    )
    for name, source in replays.items():
        for work, options in {
            "quoting each second": quoting,
            "an order's rate at each tick": {"sell": 5000},
        }.items():
            draws, steps = medians(normal_draws_a_second, book_steps_a_second(data=source, **options))
            yield Row(f"… 64 on the book of {name}, {work}", steps, draws, "/s", at_least=0.001, aim=0.01)
    reactive = book_steps_a_second(scenario="reactive", actions="quotes", decide_every="1s")
    yield Row(
        "… 64 on the built-in reactive book, quoting each second",
        *medians(reactive, normal_draws_a_second),
        "/s",
    )


def measure() -> Iterator[Row]:
    rates = (partial(path_steps_a_second, scenario) for scenario in ("liquidation", "paper-jump"))
    with_latency = partial(path_steps_a_second, "liquidation", 8, "2s")
    draws, default, jumps, stepped = medians(normal_draws_a_second, *rates, with_latency)
    yield Row(
        "Vectorised environment, `liquidation`, against numpy's normal draws",
        default,
        draws,
        "/s",
        at_least=0.15,
    )
    yield Row("… `paper-jump`", jumps, draws, "/s")
    yield Row("… eight of `liquidation` with latency, through the stepper", stepped, draws, "/s")
    yield from _on_books()
