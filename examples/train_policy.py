"""Trains a three-number policy on rewards alone, then asks how far from optimal it is."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from scipy.optimize import minimize

import latentalpha
import latentalpha.gym

COARSE = {"steps": 120}  # a decision every 30 seconds
envs = gymnasium.make_vec(
    "LatentAlpha-v0", 2048, scenario="liquidation", overrides=COARSE, scale_rewards=True
)


def policy(weights: Any, observation: Any) -> Any:
    time_left, inventory, _, _, falling, rising = observation.T
    deadline = 1 / np.maximum(time_left, 0.01)
    lean = (rising - falling) * np.minimum(5 * time_left, 1)
    return -weights[0] * inventory - 0.1 * weights[1] * inventory * deadline + weights[2] * lean


def play(weights: Any, seed: int) -> tuple[float, float]:
    """The mean return, and the mean regret, which training never sees."""
    observations, info = envs.reset(seed=seed)
    total, finished = 0.0, np.zeros(1, bool)
    while not finished.all():
        observations, rewards, finished, _, info = envs.step(policy(weights, observations))
        total += rewards.mean()
    return total, info["regret"].mean()


def show(weights: Any) -> None:
    print(f"regret {play(weights, seed=1)[1]:>12,.0f}   weights {weights.round(2)}")


start = np.array([0.0, 0.7, 0.0])  # about an even sale
show(start)
best = minimize(lambda w: -play(w, seed=0)[0], start, bounds=[(0, 2)] * 3, callback=show, tol=1e-5).x

trained = latentalpha.gym.PolicyAgent(partial(policy, best))
result = latentalpha.compare(
    "liquidation", overrides=COARSE, agents={"trained": trained}, paths=300, workers=1
)
print(result.to_frame().select("agent", "regret", "regret_stderr"))
