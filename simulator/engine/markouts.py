"""The base price's move after fills, over one span of time."""

import numpy as np

from market.support.numerics.jit import Floats, formula, kernel
from market.support.numerics.records import Record, Table
from market.venue.state import CANCELLED, MADE, Event


class _Sums(Record):
    gains: float
    late_net: float  # of the fills whose span runs past the horizon
    late_price: float  # what those are marked at


class Markouts:
    """Sums each fill's quantity times the move that followed it. A fill waits until its span has passed."""

    def __init__(self, agents: int, span: float, horizon: float) -> None:
        self._span, self._horizon = float(span), float(horizon)
        self._sums = _Sums.table((agents, 2))
        self._waiting: list[Table[Event]] = []

    def add_events(self, events: Table[Event]) -> None:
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
        total = sums[agent]
        return list(map(float, total["gains"] + total["late_net"] * (last_price - total["late_price"])))


@formula
def _end_of_span(event: Event, span: float) -> float:
    return float(event.time + span) * (1 + 1e-14)


@kernel
def _add_late_fills(sums: Table[_Sums], events: Table[Event], span: float, horizon: float) -> int:
    """Returns how many of the first events must instead wait for the prices `span` after them."""
    waiting = 0
    for index in range(len(events)):
        event = events[index]
        if event.kind < CANCELLED and _end_of_span(event, span) < horizon:
            waiting = index + 1
        elif event.kind < CANCELLED:
            total = sums[event.agent, int(event.kind == MADE)]
            total.gains += total.late_net * (event.base_price - total.late_price)
            total.late_net, total.late_price = total.late_net + event.quantity, event.base_price
    return waiting


@kernel
def _add_gains(sums: Table[_Sums], events: Table[Event], span: float, times: Floats, prices: Floats) -> int:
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
            total = sums[event.agent, int(event.kind == MADE)]
            total.gains += event.quantity * (prices[tick] - event.base_price)
    return len(events)
