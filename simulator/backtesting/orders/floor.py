"""The floor of a saving by resting: the same windows, with every resting order always last in its queue."""

from collections.abc import Callable, Sequence
from functools import partial

from msgspec.structs import replace

from simulator.backtesting.orders.savings import Savings
from simulator.backtesting.orders.stress import Change
from simulator.running.windows import WorkedWindow
from simulator.scenario.setup import Setup
from simulator.statistics import Estimate


def saving_floors(
    worked: Sequence[WorkedWindow], baseline: str, rework: Callable[[Change], list[WorkedWindow]]
) -> dict[str, Estimate]:
    """Return them by agent. Only those that rested an order are worked again, and none is tuned again."""
    results = (each for window in worked for _, agents in window.orders for each in agents.items())
    if not (resting := {name for name, agent in results if agent.book and agent.book.rested}):
        return {}
    pairs = zip(worked, rework(partial(_always_last, resting)), strict=True)
    savings = Savings([_updated(window, again) for window, again in pairs], baseline)
    affected = (name for name in savings.names if name != baseline and resting & {name, baseline})
    return {name: savings.estimate(savings.of(name)) for name in affected}


def _always_last(names: set[str], setup: Setup) -> Setup:
    scenario = setup.scenario
    assert scenario.venue
    agents = tuple(spec for spec in scenario.agents if spec.name in names or scenario.shared_market)
    return setup.changed(venue=replace(scenario.venue, queue="last"), agents=agents)


def _updated(window: WorkedWindow, again: WorkedWindow) -> WorkedWindow:
    pairs = zip(window.orders, again.orders, strict=True)
    return replace(window, orders=[(order, agents | others) for (order, agents), (_, others) in pairs])
