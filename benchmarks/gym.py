"""The vectorised environment against numpy's bare normal draws. Resets are included."""

from collections.abc import Iterator
from functools import partial

import gymnasium
import numpy as np

import simulator.gym  # noqa: F401 - registers the environment
from benchmarks.harness import Row, medians, normal_draws_a_second, seconds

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
