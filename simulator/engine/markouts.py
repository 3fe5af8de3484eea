"""The base price's move after fills, over one span of time."""

import numpy as np

from market.support.numerics.jit import Floats, formula, kernel
from market.support.numerics.records import Record, Table


class MarkedFill(Record):
    """All that a markout needs of a fill."""

    time: float
    quantity: float
    base_price: float
    row: int  # twice the agent's number, and one more for a fill while resting


class _Sums(Record):
    gains: float
    late_net: float  # of the fills whose span runs past the horizon
    late_price: float  # what those are marked at


class Markouts:
    """Sums each fill's quantity times the move that followed it. A fill waits until its span has passed."""

    def __init__(self, agents: int, span: float, horizon: float) -> None:
        self._span, self._horizon = float(span), float(horizon)
        self._sums = _Sums.table(2 * agents)
        self._waiting: list[Table[MarkedFill]] = []

    def add_fills(self, fills: Table[MarkedFill]) -> None:
        """`fills` must not change afterwards."""
        if count := _add_late_fills(self._sums, fills, self._span, self._horizon):
            self._waiting.append(fills[:count])

    def add_prices(self, before: float, times: Floats, prices: Floats) -> None:
        """They reach as far as the fills so far. `before` is the price until the first of them."""
        done = [_add_gains(self._sums, part, self._span, before, times, prices) for part in self._waiting]
        self._waiting = [part[n:] for part, n in zip(self._waiting, done, strict=True) if n < len(part)]

    def gains(self, agent: int, last_price: float) -> list[float]:
        """Return the sum for its other fills, and that for its fills while resting."""
        sums = self._sums.copy()
        for part in self._waiting:
            _add_gains(sums, part, self._span, last_price, np.full(1, np.inf), np.full(1, last_price))
        total = sums[2 * agent : 2 * agent + 2]
        return list(map(float, total["gains"] + total["late_net"] * (last_price - total["late_price"])))


@formula
def _end_of_span(fill: MarkedFill, span: float) -> float:
    return float(fill.time + span) * (1 + 1e-14)


@kernel
def _add_late_fills(sums: Table[_Sums], fills: Table[MarkedFill], span: float, horizon: float) -> int:
    """Returns how many of the first fills must instead wait for the prices `span` after them."""
    waiting = len(fills)
    while waiting and _end_of_span(fills[waiting - 1], span) >= horizon:
        waiting -= 1
    for index in range(waiting, len(fills)):
        fill, total = fills[index], sums[fills[index].row]
        total.gains += total.late_net * (fill.base_price - total.late_price)
        total.late_net, total.late_price = total.late_net + fill.quantity, fill.base_price
    return waiting


@kernel
def _add_gains(
    sums: Table[_Sums], fills: Table[MarkedFill], span: float, price: float, times: Floats, prices: Floats
) -> int:
    """For the fills that are over `span` before the last of these times. Returns how many they are."""
    tick = 0
    for index in range(len(fills)):
        fill, end = fills[index], _end_of_span(fills[index], span)
        if end >= times[-1]:
            return index
        while times[tick] <= end:
            price, tick = prices[tick], tick + 1
        sums[fill.row].gains += fill.quantity * (price - fill.base_price)
    return len(fills)
