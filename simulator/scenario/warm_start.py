"""The warm start: the filter runs through the day before an order, and its belief becomes the prior."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from msgspec.structs import replace
from scipy.linalg import expm

from agents.policy.single import Policy
from market.data.calendar import Day
from market.data.options import SECOND
from market.data.signals.values import signal_reader
from market.data.tick_data import Stretch, TickData, values_at
from market.model.definition import SECONDS, MarketModel, TimeUnit, filters_by_direction
from market.support.numerics.jit import Floats, Integers
from market.ticks.prices import UNKNOWN_REGIME, price_ticks
from market.venue.terms import Impact, Objective

# Each model's beliefs through the last day that was asked for, which that day's other windows share.
_LATEST: WeakKeyDictionary[TickData, dict[MarketModel, tuple[Day, Integers, Floats]]] = WeakKeyDictionary()


class WarmStart(NamedTuple):
    """It applies to a model whose regimes are about direction. Others keep their prior."""

    data: TickData
    start: int
    unit: TimeUnit

    def warmed(self, model: MarketModel) -> MarketModel:
        """The day starts with no view, whatever the old prior, so a saved scenario repeats its run."""
        times, beliefs = self.beliefs(model)
        return replace(model, prior=_carried(beliefs[-1], model, -times[-1])) if len(times) else model

    def beliefs(self, model: MarketModel) -> tuple[Floats, Floats]:
        """Return the latest day's samples so far, as times from the start, and the belief at each."""
        days = [day for day in self.data.calendar if day.first < self.start]
        if not filters_by_direction(model) or len(model.regimes) == 1 or not days:
            return np.empty(0), np.empty((0, len(model.regimes)))
        in_seconds = replace(model.converted(self.unit, "second"), prior=(), initial_price=None, fit=None)
        latest = _LATEST.setdefault(self.data, {})
        if (known := latest.get(in_seconds)) is None or known[0] != days[-1]:
            known = latest[in_seconds] = days[-1], *_beliefs_through(days[-1], self.data, in_seconds)
        count = known[1].searchsorted(self.start, "right")
        return (known[1][:count] - self.start) / SECOND / SECONDS[self.unit], known[2][:count]


def _beliefs_through(day: Day, data: TickData, model: MarketModel) -> tuple[Integers, Floats]:
    """Return the samples' instants from the day's first row on, and beliefs that have seen no later row."""
    instants = np.arange(day.first, day.last + 1, round((model.sample_interval or 0.0) * SECOND))
    times, prices = (instants - day.first) / SECOND, values_at(data, "price", instants)
    ticks = price_ticks(times, prices, np.zeros(len(times), np.int64), np.full(len(times), UNKNOWN_REGIME))
    readers = [signal_reader(data, signal, Stretch(day.first, day.last)) for signal in model.signals or ()]
    if readers:
        ticks = ticks._replace(signals=np.column_stack([reader.at(instants) for reader in readers]))
    model = model.starting_at(float(prices[0]))
    policy = Policy(model, Impact(temporary=1.0), Objective(), float(times[-1]) + 1)
    return instants, policy.follow(ticks).belief


def _carried(belief: Floats, model: MarketModel, span: float) -> list[float]:
    """Return the belief after a span in which nothing is seen."""
    later = (belief @ expm(np.array(model.generator) * span)).clip(0)
    return [float(chance) for chance in later / later.sum()]
