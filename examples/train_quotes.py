"""Trains a quoting policy on a reactive book that is fitted to data, then backtests it on the later days.

python examples/train_quotes.py DATA --train-days 3
"""

import argparse
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import latentalpha
import latentalpha.gym

INVENTORY, IMBALANCE, LEAN = 1, 5, 16  # entries of the observation
ENVIRONMENTS, CANDIDATES, ELITE = 48, 24, 6


def policy(weights: Any, observation: Any) -> Any:
    """Both sides follow one rule, so that it cannot learn a trend that its paths happen to have."""
    features = observation[..., [INVENTORY, IMBALANCE, LEAN]]
    depth, size = weights[:2]
    skew, tilt = features @ weights[2:5], features @ weights[5:8]
    cross = features @ weights[8:]
    return np.stack([depth - skew, depth + skew, size + tilt, size - tilt, cross], axis=-1)


def mean_objective(envs: Any, weights: Any, seed: int) -> float:
    observations, info = envs.reset(seed=seed)
    finished = np.zeros(1, bool)
    while not finished.all():  # they end together, since they decide by the clock
        observations, _, finished, _, info = envs.step(policy(weights, observations))
    return float(info["objective"].mean())


def train(envs: Any, start: Any, rounds: int) -> Any:
    """The cross-entropy method. A round's candidates all play the same paths, and no path comes twice."""
    random, mean, deviation = np.random.default_rng(0), start, np.full(len(start), 0.1)
    for number in range(1, rounds + 1):
        candidates = random.normal(mean, deviation, (CANDIDATES, len(mean)))
        scores = [mean_objective(envs, weights, seed=number) for weights in candidates]
        elite = candidates[np.argsort(scores)[-ELITE:]]
        mean, deviation = elite.mean(axis=0), 0.7 * deviation + 0.3 * elite.std(axis=0)
        print(f"round {number:>2}: objective on unseen paths {mean_objective(envs, mean, seed=0):>10,.2f}")
    return mean


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", nargs="?", default="sample", help="quotes with sizes, and trades")
parser.add_argument("--train-days", type=int, default=3, help="the fit sees no later day")
parser.add_argument("--window", default="10:00-12:00")
parser.add_argument("--fee", default="0.003", help="per share, or such as 1bp")
parser.add_argument("--maker-fee", default="-0.002", help="negative for a rebate")
parser.add_argument("--rounds", type=int, default=15)
given = parser.parse_args()

task = {"data": given.data, "flat": True, "window": given.window, "over": "10min"}
task |= {"fee": given.fee, "maker_fee": given.maker_fee}
envs = gymnasium.make_vec(
    "LatentAlpha-v0",
    ENVIRONMENTS,
    **task,
    venue="reactive",
    day=given.train_days,
    actions="quotes",
    decide_every="1s",
)
# The first policy joins both quotes, and shrinks the one that would add to its position.
untrained = np.array([0.0, 0.5, 0, 0, 0, -0.5, 0, 0, 0, 0, 0])
print(f"untrained: objective on unseen paths {mean_objective(envs, untrained, seed=0):>9,.2f}")
trained = train(envs, untrained, given.rounds)
print(f"weights {trained.round(2)}")

agents = {
    name: latentalpha.PolicyAgent(partial(policy, weights), env=envs)
    for name, weights in {"untrained": untrained, "trained": trained}.items()
}
result = latentalpha.backtest(**task, train_days=given.train_days, agents=agents, workers=1)
for name, agent in result.agents.items():
    print(f"{name}: profit for each window on the {result.days} later days {agent.profit}")
print(result.finding)
