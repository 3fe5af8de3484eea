"""A run as the small arrays that its figures need."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from market.support.numerics.downsampling import Arrays, Buckets, Downsampler, Means
from market.support.numerics.jit import Floats
from market.venue.ledger import mark_to_market, quoted_mid, target_curve
from simulator.engine.recorded import Recorded
from simulator.reports import MOST_AGENTS_DRAWN, MOST_REGIMES_DRAWN
from simulator.running.book_charts import BookRecorder, DepthRecorder
from simulator.running.signal_charts import SignalRecorder
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import Setup

if TYPE_CHECKING:
    from simulator.scenario.warm_start import WarmStart

_VOLUME_BARS, _MOST_INSTRUMENTS_DRAWN = 30, 10
_VALUE_PARTS = 100  # each recorded series gets one such part of a page's points
_OWN = ("rate", "inventory", *(f"belief_{j + 1}" for j in range(MOST_REGIMES_DRAWN)))
_OF_A_MARKET = ("price", "bid", "ask", "depth", "volume")


class ChartRecorder:
    """Records a run for its report."""

    _scenario: Scenario | None = None  # older pickles have only the extremes
    _signals: SignalRecorder | None = None
    _book: BookRecorder | None = None
    _depth: DepthRecorder | None = None
    _mids: Downsampler | None = None
    _profits: Downsampler | None = None
    _positions: Downsampler | None = None
    _target: Floats | None = None  # the corners of one that learns, as they turn out
    _values: Mapping[str, Downsampler] = {}  # of what agents recorded, by the key of its array

    def __init__(self, scenario: Scenario, warm_start: "WarmStart | None" = None, markets: int = 1) -> None:
        self._scenario, agents = scenario, scenario.names[:MOST_AGENTS_DRAWN]
        self._agents = len(agents)
        self._names = ["price", "regime", *(f"{agent}/{series}" for agent in agents for series in _OWN)]
        self._sketch = Downsampler(self._names, scenario.horizon, markets)  # its name is in pickles
        self._beliefs = [Means(MOST_REGIMES_DRAWN, scenario.horizon) for _ in agents]
        self._volumes = Buckets(1 + len(agents), scenario.horizon, _VOLUME_BARS)
        self._signals = SignalRecorder(scenario, warm_start) if scenario.market.signals else None
        if scenario.book:
            # Quotes get a smaller share, since each market's orders and depth are drawn with them.
            self._book = BookRecorder(agents, Downsampler(["bid", "ask"], scenario.horizon, 5 * markets))
        self._depth = DepthRecorder(scenario.horizon) if scenario.reacts else None
        if scenario.target_learns:
            self._target = target_curve(scenario.resolved_objective, scenario.horizon)
        if scenario.is_for_profit:
            self._profits = Downsampler([f"{agent}/profit" for agent in agents], scenario.horizon, markets)
        if scenario.impact.transient and not scenario.reacts:  # where the price holds the impact
            self._mids = Downsampler([f"{agent}/mid" for agent in agents], scenario.horizon)

    def __call__(self, recorded: Recorded) -> None:
        ticks, ledgers = recorded.ticks, recorded.ledgers[:, : self._agents]
        values = np.full((len(self._names), len(ticks.time)), np.nan)
        values[0], values[1] = ticks.price, np.where(ticks.regime < 0, np.nan, ticks.regime + 1)
        for agent, rows in enumerate(np.split(values[2:], self._agents)):
            rows[0], rows[1] = ledgers["rate"][:, agent], ledgers["inventory"][:, agent]
            belief = recorded.beliefs[agent].T[:MOST_REGIMES_DRAWN]
            rows[2 : 2 + len(belief)] = belief
            if len(belief):
                self._beliefs[agent].add(ticks.time, rows[2:])
        self._sketch.add(ticks.time, values)
        self._volumes.add(ticks.time, np.vstack([ticks.volume, ledgers["traded"].T]))
        if self._target is not None:
            passed = (ticks.time[0] <= self._target[0]) & (self._target[0] <= ticks.time[-1])
            self._target[1, passed] = np.interp(self._target[0, passed], ticks.time, ledgers["target"][:, 0])
        if self._mids:
            self._mids.add(ticks.time, quoted_mid(ledgers, ticks.price[:, None]).T)
        if self._profits:
            others = 0.0 if recorded.others is None else recorded.others[:, : self._agents, 1]
            self._profits.add(
                ticks.time, (recorded.multiplier * mark_to_market(ledgers, ticks.price[:, None]) + others).T
            )
        if recorded.others is not None and recorded.instruments[1:]:
            self._add_positions(recorded, recorded.others[:, : self._agents, 2:])
        self._add_values(recorded)
        if self._signals:
            self._signals(recorded)
        if self._book:
            self._book(recorded)
        if self._depth:
            self._depth(recorded)

    def _add_values(self, recorded: Recorded) -> None:
        assert self._scenario
        for agent, by_name in zip(self._scenario.names[: self._agents], recorded.values, strict=False):
            for name, values in by_name.items():
                if (key := f"{agent}/recorded {name}") not in self._values:
                    self._values = {
                        **self._values,
                        key: Downsampler([key], self._scenario.horizon, _VALUE_PARTS),
                    }
                self._values[key].add(recorded.ticks.time, np.where(np.isinf(values), np.nan, values)[None])

    def _add_positions(self, recorded: Recorded, positions: Floats) -> None:
        assert self._scenario
        drawn = recorded.instruments[1 : 1 + _MOST_INSTRUMENTS_DRAWN]
        names = [
            f"{agent}/position {name}" for agent in self._scenario.names[: self._agents] for name in drawn
        ]
        self._positions = self._positions or Downsampler(names, self._scenario.horizon)
        self._positions.add(recorded.ticks.time, positions[..., : len(drawn)].reshape(len(positions), -1).T)

    def arrays(self) -> Arrays:
        arrays, scenario = self._sketch.arrays(), self._scenario
        if scenario is None:
            return arrays
        for agent, name in enumerate(scenario.names[: self._agents]):
            arrays[f"{name}/traded"] = self._volumes.gains(1 + agent)
            for j, series in enumerate(_OWN[2:]):
                if f"{name}/{series}" in arrays:
                    arrays[f"{name}/{series}/mean"] = self._beliefs[agent].gains(j)
        if (volume := self._volumes.gains(0))[1].any():
            arrays["volume"] = volume
        if scenario.reacts and scenario.venue and not scenario.venue.hidden_flow:
            arrays.pop("regime", None)  # it is that of a hidden trader
        objective = scenario.resolved_objective
        if objective.target:
            arrays["target"] = (
                target_curve(objective, scenario.horizon) if self._target is None else self._target
            )
        if objective.band is not None:
            arrays["band"] = np.array(objective.band * abs(objective.inventory))
        optional = (self._mids, self._profits, self._positions, self._signals, self._book, self._depth)
        for kept in (*optional, *self._values.values()):
            arrays |= kept.arrays() if kept else {}
        return arrays


class MarketCharts:
    """Records agents that each have a market to themselves.

    A market's series, such as "bid", are also kept under its agent's name. Without one they are the first's.
    """

    def __init__(self, setups: Sequence[Setup]) -> None:
        drawn = setups[:MOST_AGENTS_DRAWN]
        self._names = [setup.scenario.names[0] for setup in drawn]
        self._each = [ChartRecorder(setup.scenario, markets=len(drawn)) for setup in drawn]

    def __call__(self, recorded: Recorded) -> None:
        if recorded.first_agent < len(self._each):
            self._each[recorded.first_agent](recorded)

    def arrays(self) -> Arrays:
        merged: Arrays = {}
        for name, charts in zip(self._names, self._each, strict=True):
            own = charts.arrays()
            of_market = [key for key in own if key in _OF_A_MARKET or re.fullmatch(r"signal \d+: value", key)]
            merged = own | {f"{name}/{key}": own[key] for key in of_market} | merged
        return merged


def chart_recorder(setup: Setup, warm_start: "WarmStart | None") -> ChartRecorder | MarketCharts:
    setups = setup.by_market()
    return ChartRecorder(setup.scenario, warm_start) if len(setups) == 1 else MarketCharts(setups)
