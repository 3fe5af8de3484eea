"""Tries the subject on larger orders and with more latency, until the saving is gone."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from market.calibration.estimates.scale import IMPACT_POWER
from simulator.backtesting.orders.savings import Savings
from simulator.backtesting.verdict import judge
from simulator.running.windows import WorkedWindow
from simulator.scenario.setup import Setup
from simulator.statistics import Estimate

_SIZES = (4, 16, 64)  # times the order
_LATENCIES = (0.1, 1.0, 10.0, 100.0)  # seconds
_LONGEST_LATENCY = 0.2  # of the order's time
_TARGET_STDERRS = 8  # enough windows are tried to show the backtest's saving at this many errors
_LEAST_WINDOWS = 30

Change = Callable[[Setup], Setup]
# Works one window in so many, with a change to each fit's setup.
Work = Callable[[Change, int], list[WorkedWindow]]


class Stress(Struct, frozen=True, kw_only=True):
    """The subject's saving with a larger order or more latency, for it and the baseline, and not retuned.

    Attributes:
        key: What was changed: "size" or "latency".
        value: The order in shares, or the latency in seconds.
        orders: How many orders were worked. A clear saving needs only some of the windows, evenly spaced.
        saving: An `Estimate` of the saving a share, in price.
        too_large: Whether the market could not take the order, so that the saving cannot be judged.
        lasts: Whether the saving still passes the test of an edge.
    """

    key: Literal["size", "latency"]
    value: float
    orders: int
    saving: Estimate
    too_large: bool
    lasts: bool


def stresses(setup: Setup, subject: str, baseline: str, savings: Savings, work: Work) -> Iterator[Stress]:
    """`savings` are those of the backtest itself."""
    scenario, own = setup.scenario, savings.of(subject)
    latency, found = scenario.agents[scenario.names.index(subject)].latency, savings.estimate(own)
    enough = max(len(own) * (_TARGET_STDERRS * (found.stderr or 0.0) / found.mean) ** 2, _LEAST_WINDOWS)
    series: dict[Literal["size", "latency"], list[float]] = {
        "size": [abs(scenario.objective.inventory) * times for times in _SIZES],
        "latency": [each for each in _LATENCIES if latency < each <= _LONGEST_LATENCY * scenario.horizon],
    }
    for key, values in series.items():
        for value in values:
            change = partial(_resized if key == "size" else _delayed, value, {subject, baseline})
            tried = Savings(work(change, max(int(len(own) / enough), 1)), baseline)
            saving, because = tried.estimate(tried.of(subject)), judge(tried.gains(subject)).no_edge_because
            too_large = because == "too large" or (key == "size" and tried.exceeds_volume_share(subject))
            lasts = not because and not too_large
            yield Stress(
                key=key, value=value, orders=tried.orders, saving=saving, too_large=too_large, lasts=lasts
            )
            if not lasts:
                break


def _delayed(latency: float, names: set[str], setup: Setup) -> Setup:
    return setup.changed(
        agents=tuple(replace(spec, latency=latency) for spec in setup.scenario.agents if spec.name in names)
    )


def _resized(size: float, names: set[str], setup: Setup) -> Setup:
    """Impact follows the size as it was estimated to. On a book, a learner's rate scales with the order."""
    scenario = setup.scenario
    times = size / abs(scenario.objective.inventory)
    scale = times ** (IMPACT_POWER - 1 if scenario.expected_volume and not scenario.book else -1)
    objective = scenario.objective
    return setup.changed(
        agents=tuple(spec for spec in scenario.agents if spec.name in names),
        impact=replace(scenario.impact, temporary=scenario.impact.temporary * scale),
        objective=replace(
            objective,
            inventory=objective.inventory * times,
            running_penalty=objective.running_penalty * scale,
        ),
    )
