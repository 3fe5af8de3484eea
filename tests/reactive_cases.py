"""Scenarios and agents that the tests of the reactive venue share."""

from agents import Agent
from market import CancelAll, LimitOrder, MarketOrder
from tests.support import ROOT

FITTED = ROOT / "tests/stored/format-1-reactive/scenario.toml"
ORDER = {"data": "sample", "sell": 2000, "day": 1, "window": "10:30-10:32"}


def synthetic_scenario(**changes):
    """A minute of a book that needs no data, with a hidden buyer or seller and no agents yet."""
    market = {"initial_price": 20.005, "volatility": 0.002, "generator": [[-0.05, 0.05], [0.05, -0.05]]}
    return {
        "time_unit": "second",
        "horizon": 60.0,
        "steps": 60,
        "seed": 3,
        "market": market | {"prior": [0.5, 0.5], "regimes": [{"drift": 3e-4}, {"drift": -3e-4}]},
        "impact": {"temporary": 4e-4, "resilience": 0.01},
        "objective": {"inventory": 1000.0},
        "venue": {
            "kind": "reactive",
            "tick_size": 0.01,
            "lot": 100,
            "level_size": 1000,
            "hidden_flow": [0.4, -0.4],
        },
    } | changes


def agent(kind, **keys):
    return {"type": f"{__file__}:{kind}", **keys}


class Busy(Agent):
    """Its orders depend on every tick and fill, so one that is lost or doubled changes the result."""

    def __init__(self):
        self.ticks = self.fills = 0

    def on_fill(self, fill):
        self.fills += 1

    def on_tick(self, tick, account):
        self.ticks += 1
        if self.ticks % 5 == 0:
            return MarketOrder(100.0 if self.fills % 2 else -100.0)
        if self.ticks % 5 == 1:
            return [CancelAll(), LimitOrder(100.0, tick.bid), LimitOrder(-100.0, tick.ask)]
        return None


class BusyAtEveryRow(Busy):
    wants_every_row = True


class FailsHalfway(Busy):
    def on_tick(self, tick, account):
        if tick.time >= 30:
            raise ValueError("halfway")
        return super().on_tick(tick, account)


class FailsAtOnce(Busy):
    def on_start(self, briefing):
        raise ValueError("at once")
