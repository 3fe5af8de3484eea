"""A run on a book as the small arrays that its figure needs: the quotes, their sizes, orders and fills."""

import numpy as np

from market.support.numerics.downsampling import Arrays, Downsampler
from market.support.numerics.jit import Floats, Records
from market.venue.state import CANCELLED, MADE, Event
from simulator.engine.recorded import Recorded

_MOST_EVENTS = 1500  # for each agent; beyond that, every second one is kept, then every fourth, and so on
_DEPTH_SAMPLES = 400
_DEPTH = ("bid", "ask", "bid_size", "ask_size")


class BookRecorder:
    def __init__(self, names: list[str], quotes: Downsampler) -> None:
        self._names, self._quotes = names, quotes
        self._events: list[Records] = [np.zeros(0, Event.dtype) for _ in names]
        self._seen, self._strides = [0] * len(names), [1] * len(names)

    def __call__(self, recorded: Recorded) -> None:
        assert recorded.quotes is not None and recorded.events is not None
        self._quotes.add(recorded.ticks.time, np.ascontiguousarray(recorded.quotes.T))
        events = recorded.events[(recorded.events["kind"] < CANCELLED) | ~np.isnan(recorded.events["since"])]
        for agent, stride in enumerate(self._strides):
            new = events[(events["agent"] == agent) & (events["instrument"] == 0)]
            kept = np.concatenate([self._events[agent], new[-self._seen[agent] % stride :: stride]])
            while len(kept) > _MOST_EVENTS:
                kept, self._strides[agent] = kept[::2], 2 * self._strides[agent]
            self._events[agent], self._seen[agent] = kept, self._seen[agent] + len(new)

    def arrays(self) -> Arrays:
        arrays = self._quotes.arrays()
        for name, events, stride in zip(self._names, self._events, self._strides, strict=True):
            fills, rested = events[events["kind"] < CANCELLED], events[~np.isnan(events["since"])]
            arrays[f"{name}/fills"] = np.array(
                [fills["time"], fills["price"], fills["quantity"], fills["kind"] == MADE]
            )
            arrays[f"{name}/resting"] = np.array([rested["since"], rested["time"], rested["price"]])
            arrays[f"{name}/one in"] = np.array(float(stride))
        return arrays


class DepthRecorder:
    """Keeps a reactive book's best quotes and their sizes at evenly spaced times."""

    def __init__(self, horizon: float) -> None:
        self._times = (np.arange(_DEPTH_SAMPLES) + 0.5) * horizon / _DEPTH_SAMPLES
        self._samples: Floats = np.full((len(_DEPTH), _DEPTH_SAMPLES), np.nan)
        self._until = 0.0

    def __call__(self, recorded: Recorded) -> None:
        """A row stands for all later times, until a later row takes its place."""
        assert recorded.tape is not None
        rows = recorded.tape["time"].searchsorted(self._times, side="right") - 1
        self._samples[:, rows >= 0] = [recorded.tape[field][rows[rows >= 0]] for field in _DEPTH]
        self._until = recorded.ticks.time[-1]

    def arrays(self) -> Arrays:
        return {"depth": np.vstack([self._times, self._samples])[:, self._times <= self._until]}
