"""What an order pays for walking the book, from the book's depth and how fast it refills.

docs/planning.md states the method.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from market.calibration.estimates.impact import book_side, sampled_books
from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData
from market.support.numerics.jit import Floats

_BOOKS = 1000
_STEPS, _SWEEPS = 2000, 65  # the points of an order's time, and the sizes that sweeps are costed at


class Depth(NamedTuple):
    """Sides of recorded books, bids and asks alike. Each goes on in even levels beyond those that show."""

    distances: Floats  # [side, level], from the best price
    sizes: Floats  # [side, level]
    gap: float  # between the levels that do not show
    refill: float  # the fraction of the missing shares that comes back in a second

    def sweep_cost(self, shares: float) -> float:
        """Return the mean cash that one market order pays beyond the best price."""
        ahead = self.sizes.cumsum(axis=1) - self.sizes
        displayed = ((shares - ahead).clip(0, self.sizes) * self.distances).sum(axis=1)
        level, rest = self.sizes[self.sizes > 0].mean(), (shares - self.sizes.sum(axis=1)).clip(0)
        emptied = rest // level
        beyond = rest * self.distances.max(axis=1) + self.gap * (emptied + 1) * (rest - level * emptied / 2)
        return float((displayed + beyond).mean())

    def walking_cost(self, times: Floats, traded: Floats, impact: float) -> float:
        """Return the cash paid beyond the best price by an order that has `traded` so much by these seconds.

        With B the shares that are missing from the book, κ the refill and W a sweep's cost, dB = dN − κB dt,
        and the order pays W(B) at its end plus κ ∫ W(B) dt. `impact` is the price's move for each share,
        which is charged apart, so W leaves out the ½ `impact` B² that it accounts for.
        """
        grid, step = np.linspace(times[0], times[-1], _STEPS + 1, retstep=True)
        shares, decay = np.diff(np.interp(grid, times, traded), prepend=traded[0]), self.refill * step
        kept = math.exp(-decay)
        missing = np.fromiter(accumulate(shares * exprel(-decay), lambda old, new: kept * old + new), float)
        sweeps = np.linspace(0, missing.max(), _SWEEPS)
        net = np.array([max(self.sweep_cost(size) - impact * size**2 / 2, 0.0) for size in sweeps])
        costs = np.interp(missing, sweeps, net)
        return float(costs[-1] + decay * costs[1:].sum())


def measure_depth(
    data: TickData, stretches: Sequence[Stretch], tick_size: float, volume_rate: float
) -> Depth | None:
    """Return None if the stretches have no quoted sizes. `volume_rate` is in shares a second."""
    books = sampled_books(data, stretches, _BOOKS)
    if not {"bid_size", "ask_size"} <= set(books.columns):
        return None
    sides = [book_side(books, side) for side in ("bid", "ask")]
    shown = [(distances[sizes[:, 0] > 0], sizes[sizes[:, 0] > 0]) for distances, sizes in sides]
    levels = max(sizes.shape[1] for _, sizes in shown)
    distances, sizes = (
        np.vstack([np.pad(part, ((0, 0), (0, levels - part.shape[1]))) for part in parts])
        for parts in zip(*shown, strict=True)
    )
    if not len(sizes):
        return None
    added, retreats = _changes_at_best(data, stretches)
    seconds = sum(end - start for start, end in stretches) / SECOND
    # Quotes can hide a refill that came as soon as the trade did, but all that traded was replaced.
    rate = max(added / seconds, volume_rate) / 2
    gap = float(np.median(retreats)) if len(retreats) else tick_size
    return Depth(np.where(sizes > 0, distances, 0.0), sizes, gap, float(rate / sizes[:, 0].mean()))


def _changes_at_best(data: TickData, stretches: Sequence[Stretch]) -> tuple[float, Floats]:
    """Return the shares that joined or bettered the best quotes, and how far each quote that left fell back.

    Shares count from one second to the next, so that a quote that flickers is not taken for new liquidity.
    """
    added, retreats = 0.0, [np.empty(0)]
    for rows in (rows for stretch in stretches for rows in data.batches(stretch)):
        if not {"bid_size", "ask_size"} <= set(rows.columns):
            continue
        seconds = rows["time"].to_numpy() // SECOND
        is_last = np.diff(seconds, append=seconds[-1] + 1) > 0
        for side, towards_mid in (("bid", 1), ("ask", -1)):
            prices, sizes = towards_mid * rows[side].to_numpy(), rows[f"{side}_size"].to_numpy()
            moves = np.diff(prices)
            retreats.append(-moves[moves < 0])
            moves, sizes = np.diff(prices[is_last]), np.nan_to_num(sizes[is_last], posinf=0)
            added += float(sizes[1:][moves > 0].sum() + np.diff(sizes)[moves == 0].clip(0).sum())
    return added, np.concatenate(retreats)
