"""A user's own agents get every signal that was named, whether or not the model gives it weight."""

import numpy as np

from market.data.tick_data import TickData
from market.model.definition import SECONDS, MarketModel, signal_names, with_signals
from market.signals import MOST_SIGNALS, Signal
from simulator.scenario.setup import Setup

SIGNAL_LIFETIME = 60.0  # seconds, where it is neither stated nor measured


def with_signals_for_own_agents(setup: Setup, data: TickData, start: int) -> Setup:
    scenario = setup.scenario
    if not scenario.own_names or not data.signals:
        return setup
    return setup.changed(market=with_named_signals(scenario.market, data, start, SECONDS[scenario.time_unit]))


def with_named_signals(model: MarketModel, data: TickData, start: int, unit: float = 1.0) -> MarketModel:
    """Add those that it lacks, with no weight. Their sizes are measured up to the instant `start`.

    `unit` is the seconds in the model's time unit.
    """
    known = signal_names(model)
    names = [name for name in data.signals if name not in known][: MOST_SIGNALS - len(known)]
    if not names or model.custom is not None:
        return model
    added = [
        Signal(
            name=name,
            decay=unit / data.signal_lives.get(name, SIGNAL_LIFETIME),
            deviation=_usual_size(data, name, start),
        )
        for name in names
    ]
    return with_signals(model, [*(model.signals or ()), *added])


def in_named_order(model: MarketModel, data: TickData) -> MarketModel:
    """Put the named signals first, so that their positions do not depend on what a fit has kept."""
    signals = {signal.name: signal for signal in model.signals or ()}
    names = dict.fromkeys([*(name for name in data.signals if name in signals), *signals])
    return with_signals(model, [signals[name] for name in names])


def _usual_size(data: TickData, name: str, start: int) -> float:
    times, values = data.observations.get(name, (np.empty(0), np.empty(0)))
    sizes = np.abs(values[times <= start])
    return float(sizes.sum() / max(len(sizes), 1)) or 1.0
