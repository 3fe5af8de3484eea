"""The markets and the policy that the environments are tested with."""

import gymnasium
import numpy as np
import pytest

import latentalpha.gym  # noqa: F401 - registers the environment
from tests.generated_days import book_days

STRETCH = {"data": "sample", "day": 3, "window": "10:00-10:02"}
SHORT = {"horizon": 120, "steps": 120, "objective.inventory": 3000}
COSTS = {"latency": "1.5s", "feed_latency": "5ms", "fee": "1bp", "maker_fee": -0.001}
BOOKS = {
    "an order": STRETCH | {"sell": 5000},
    "a purchase against vwap": STRETCH | {"buy": 5000, "benchmark": "vwap", "queue": "proportional"},
    "flat, with costs and limits": STRETCH | {"flat": True, "max_position": 900, "multiplier": 5} | COSTS,
    "a written scenario's replay": STRETCH | {"scenario": "book", "overrides": SHORT},
    "a generated book": {"scenario": "book", "overrides": SHORT, "seed": 3, "path": 2} | COSTS,
    "a reactive book": {"scenario": "reactive", "overrides": SHORT, "seed": 3, "path": 2},
    "a fitted reactive book": STRETCH | {"flat": True, "venue": "reactive", "seed": 1},
    "a shared book": {"scenario": "book", "overrides": SHORT | {"shared_market": True}, "seed": 0},
}
BY_FORMULA = {
    "an order by formula": STRETCH | {"sell": 5000, "venue": "rate"},
    "a future": {"overrides": {"steps": 100}, "multiplier": 50, "seed": 0},
    "jumps": {"scenario": "hawkes", "overrides": {"steps": 100}, "seed": 0},
}
DAYS = book_days(4, 900)
DRAWN = {"data": DAYS, "flat": True, "over": "5min", "actions": "quotes"}


def make(**options):
    return gymnasium.make("LatentAlpha-v0", **options)


def mixing(actions):
    """A policy that every entry of the observation moves, over the whole of the action space."""

    def policy(observation):
        weights = np.random.default_rng(0).normal(0, 3, (5, len(observation)))
        action = np.sin(weights @ observation + np.arange(5))
        return action if actions == "quotes" else 0.1 * action[:1] - 0.05 * observation[1]

    return policy


def play(env, policy, **start):
    observation, info = env.reset(**start)
    observations, total, finished = [observation], 0.0, False
    while not finished:
        observation, reward, finished, _, info = env.step(policy(observation))
        assert observation in env.observation_space
        observations.append(observation)
        total += reward
    assert total == pytest.approx(info["objective"], rel=1e-9, abs=1e-6)
    return np.array(observations), info


class Tape:
    """An observation function that keeps a state."""

    volume = 0.0

    def __call__(self, tick, account, belief):
        self.volume += sum(trade.size for trade in tick.trades) - tick.volume / 2
        return [
            tick.time_left / 100,
            account.inventory / 1000,
            self.volume / 1e4,
            belief[0],
            len(account.orders),
        ]
