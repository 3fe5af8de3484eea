"""The base price's move after fills, over one span of time."""

import numpy as np

from market.support.numerics.jit import Floats, Record, Records, formula, kernel, record_type
from market.venue.state import CANCELLED, MADE

# `late_net` sums the fills whose span runs past the horizon, and `late_price` is what they are marked at.
_SUMS = record_type("gains late_net late_price")


class Markouts:
    """Sums each fill's quantity times the move that followed it. A fill waits until its span has passed."""

    def __init__(self, agents: int, span: float, horizon: float) -> None:
        self._span, self._horizon = float(span), float(horizon)
        self._sums = np.zeros((agents, 2), _SUMS)
        self._waiting: list[Records] = []

    def add_events(self, events: Records) -> None:
        """`events` must not change afterwards."""
        if count := _add_late_fills(self._sums, events, self._span, self._horizon):
            self._waiting.append(events[:count])

    def add_prices(self, times: Floats, prices: Floats) -> None:
        """They start with the last price before, and reach as far as the events so far."""
        waiting = (part[_add_gains(self._sums, part, self._span, times, prices) :] for part in self._waiting)
        self._waiting = list(filter(len, waiting))

    def gains(self, agent: int, last_price: float) -> list[float]:
        """Return the sum for its other fills, and that for its fills while resting."""
        sums = self._sums.copy()
        for part in self._waiting:
            _add_gains(sums, part, self._span, np.array([-1.0, np.inf]), np.full(2, last_price))
        own = sums[agent]
        return list(map(float, own["gains"] + own["late_net"] * (last_price - own["late_price"])))


@formula
def _end_of_span(event: Record, span: float) -> float:
    return float(event.time + span) * (1 + 1e-14)


@kernel
def _add_late_fills(sums: Records, events: Records, span: float, horizon: float) -> int:
    """Returns how many of the first events must instead wait for the prices `span` after them."""
    waiting = 0
    for index in range(len(events)):
        event = events[index]
        if event.kind < CANCELLED and _end_of_span(event, span) < horizon:
            waiting = index + 1
        elif event.kind < CANCELLED:
            own = sums[event.agent, int(event.kind == MADE)]
            own.gains += own.late_net * (event.base_price - own.late_price)
            own.late_net, own.late_price = own.late_net + event.quantity, event.base_price
    return waiting


@kernel
def _add_gains(sums: Records, events: Records, span: float, times: Floats, prices: Floats) -> int:
    """For the events that are over `span` before the last of these times. Returns how many they are."""
    tick = 0
    for index in range(len(events)):
        event = events[index]
        end = _end_of_span(event, span)
        if end >= times[-1]:
            return index
        while times[tick + 1] <= end:
            tick += 1
        if event.kind < CANCELLED:
            own = sums[event.agent, int(event.kind == MADE)]
            own.gains += event.quantity * (prices[tick] - event.base_price)
    return len(events)
