"""A book's steps as kernels read them, and the pool that each state of the book draws from.

Each step is also used as its mirror image, so that there is no drift. Step number 2k is row k's own, and
2k + 1 is its mirror image, so a step's recorded successor is two further on.
"""

from typing import Any, NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula
from market.support.numerics.records import Record, Table
from market.venue.reactive.fitted import BookRows

NO_CELL = -1
_NOT_RARE = 0.99  # of the time, the spread is not wide
_ROUND = 0.3  # of the sizes are whole round lots, at least
_LEAST_STEPS = 20  # in a pool
_SIZE_QUANTILES = (0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.87, 0.97)  # a small queue is about to go
_SPREAD_QUANTILES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.99)  # of those over two ticks


class SideStep(Record):
    """What a step does to one side, in ticks and lots."""

    move: float  # towards the other side
    lots: float  # afterwards
    change: float  # of the size
    traded: float
    inside: float  # how far inside the quote that volume traded


class Steps(NamedTuple):
    sides: Table[SideStep]  # [row, (bid, ask)]
    waits: Integers  # [row], in nanoseconds
    spreads: Floats  # [row], afterwards
    cells: Integers  # [step]: the book's state before it, or `NO_CELL` for the first row and after the last
    spread_edges: Floats  # where each bin but the first begins
    size_edges: Floats  # in round lots
    round_lot: float
    regimes: int
    pools: Integers  # [cell, (first, count)], in `by_cell`
    by_cell: Integers  # the steps' numbers
    waited: Integers  # the total of the waits before each of those, and then of all
    falls: Floats  # [fall, (gap, size)]: where a quote went when it fell back
    openings: Integers  # the rows whose steps may come first
    opening_waits: Integers  # the running total of their waits
    widest_spread: float
    wide_spread: float  # a wider one is rare
    following: float  # the share of a quote's fall that the mid keeps once the spread is no longer wide
    usual_trade: float


def steps_of(rows: BookRows, regimes: int, usual_spread: int, lots: float, wait_scale: float) -> Steps:
    """One of the rows' lots is `lots` of the venue's."""
    rows, is_recorded = _in_a_ring(rows), np.append(rows.wait > 0, False)
    sizes = np.maximum(np.rint(lots * np.array([rows.bid_size, rows.ask_size])), 1)
    traded = np.diff(np.rint(lots * np.cumsum([rows.sold, rows.bought], axis=1)), prepend=0)
    moves = np.array([rows.bid_move, -rows.bid_move - np.diff(rows.spread, prepend=0)])
    sides = SideStep.table((len(rows.wait), 2))
    sides["move"], sides["lots"], sides["change"] = moves.T, sizes.T, np.diff(sizes, prepend=0).T
    sides["traded"], sides["inside"] = traded.T, np.column_stack([rows.sold_inside, rows.bought_inside]) / 2
    stepped = np.flatnonzero(rows.wait)
    round_lot = max(lots * _round_lot(np.append(rows.bid_size, rows.ask_size)), 1.0)
    spreads, sizes_before = rows.spread[stepped - 1], in_round_lots(sizes[:, stepped - 1], round_lot)
    spread_edges, size_edges = _spread_edges(spreads), _edges(sizes_before, _SIZE_QUANTILES)
    shape = (len(spread_edges) + 1, len(size_edges) + 1, len(size_edges) + 1, regimes)
    spread_bins, size_bins = (
        spread_edges.searchsorted(spreads, "right"),
        size_edges.searchsorted(sizes_before, "right"),
    )
    cells: Any = np.full((len(rows.wait) + 1, 2), NO_CELL, np.int16)
    for mirrored, (bids, asks) in enumerate((size_bins, size_bins[::-1])):
        cells[stepped, mirrored] = np.ravel_multi_index(
            (spread_bins, bids, asks, rows.regime[stepped]), shape
        )
    cells = cells.ravel()
    counts = np.bincount(cells[cells != NO_CELL], minlength=np.prod(shape)).reshape(shape)
    by_cell = cells.argsort(kind="stable")[len(cells) - counts.sum() :].astype(np.int32)
    fell, openings = (moves < 0) & is_recorded, stepped[(spreads - usual_spread) % 2 == 0]
    wide = float(np.quantile(spreads, _NOT_RARE, method="inverted_cdf", weights=rows.wait[stepped]))
    return Steps(
        sides=sides,
        waits=np.rint(1000 * wait_scale * rows.wait).astype(np.int64),
        spreads=rows.spread.astype(np.float64),
        cells=cells,
        spread_edges=spread_edges,
        size_edges=size_edges,
        round_lot=float(round_lot),
        regimes=regimes,
        pools=_pools(counts),
        by_cell=by_cell,
        waited=np.append(0, rows.wait[by_cell >> 1].cumsum()),
        falls=np.column_stack([-moves[fell], sizes[fell]])
        if fell.any()
        else np.array([[1.0, np.median(sizes)]]),
        openings=openings,
        opening_waits=rows.wait[openings].cumsum(),
        widest_spread=float(spreads.max()),
        wide_spread=wide,
        following=_following(moves, fell, rows.spread <= wide),
        usual_trade=float(np.median(traded[traded > 0])) if traded.any() else 1.0,
    )


def _in_a_ring(rows: BookRows) -> BookRows:
    """Join each piece to the next by a step about the same mid, and the last to the first.

    Every state is then left as often as it is entered. Or else the book would stay in one that only ends a
    piece, such as the large queues before a close.
    """
    ring = rows.where(np.append(np.arange(len(rows.wait)), 0))
    joins = np.flatnonzero(ring.wait == 0)[1:]
    ring.wait[joins], ring.regime[joins] = np.median(rows.wait[rows.wait > 0]), ring.regime[joins - 1]
    ring.bid_move[joins] = (ring.spread[joins - 1] - ring.spread[joins]) // 2
    ring.sold[joins] = ring.bought[joins] = 0
    return ring


def _round_lot(sizes: Integers) -> int:
    """Return the largest power of ten that many sizes are whole numbers of."""
    lot, some = 1, sizes[:: len(sizes) // 10_000 + 1]
    while np.mean(some % (10 * lot) == 0) >= _ROUND:
        lot *= 10
    return lot


@formula
def in_round_lots(size: Any, round_lot: float) -> Any:
    """A size as the state has it. Odd lots tell who left them, and an agent's must not be taken for those."""
    return np.maximum(np.rint(size / round_lot), 1.0)


def _following(moves: Floats, fell: Any, is_narrow: Any) -> float:
    """It is a half if the spread closes from both sides alike, and 1 if the other side always follows."""
    mids, rows = (moves[0] - moves[1]).cumsum() / 2, np.arange(len(is_narrow))
    narrow_again = np.minimum.accumulate(np.where(is_narrow, rows, rows[-1])[::-1])[::-1]
    sides, falls = np.nonzero(fell & np.roll(is_narrow, 1))
    kept = (2 * sides - 1) @ (mids[narrow_again[falls]] - mids[falls - 1])
    return float(np.clip(kept / -moves[sides, falls].sum(), 0, 1)) if len(falls) else 0.5


def _edges(values: Any, quantiles: tuple[float, ...]) -> Floats:
    """Each is just above a value, so that a common value ends its bin."""
    found = np.unique(np.quantile(values, quantiles, method="lower")) + 0.5
    return np.array(found[found < values.max()])


def _spread_edges(spreads: Any) -> Floats:
    """Spreads of one and two ticks have their own bins, however few their steps. The rest go by quantile."""
    wide = spreads[spreads > 2]
    own = [spread + 0.5 for spread in (1, 2) if spread in spreads and spreads.max() > spread]
    return np.array([*own, *(_edges(wide, _SPREAD_QUANTILES) if len(wide) else ())])


def _pools(counts: Integers) -> Integers:
    """A cell with too few steps is pooled over regimes, and then takes the nearest sizes that have enough.

    It never takes another spread's steps, or the spread would wander off.
    """
    firsts, totals = counts.cumsum().reshape(counts.shape) - counts, counts.sum(axis=3)
    pools = np.stack([firsts, counts], axis=-1)
    for spread, bid, ask in np.argwhere(counts.min(axis=3) < _LEAST_STEPS):
        # Mirror images must choose alike, so the larger queue keeps its side, and ties go by the smaller.
        enough = np.argwhere(totals[spread] >= _LEAST_STEPS)
        enough = enough[np.sign(enough[:, 0] - enough[:, 1]) == np.sign(bid - ask)]
        pool = firsts[spread, 0, 0, 0], totals[spread].sum()
        if len(enough):
            distances = ((enough - (bid, ask)) ** 2).sum(axis=1)
            nearest = spread, *enough[np.lexsort((enough.max(axis=1), enough.min(axis=1), distances))[0]]
            pool = firsts[nearest][0], totals[nearest]
        pools[spread, bid, ask, counts[spread, bid, ask] < _LEAST_STEPS] = pool
    return pools.reshape(-1, 2)


@formula
def cell_of(steps: Steps, spread: float, bid_size: float, ask_size: float, regime: int) -> int:
    """The sizes are in round lots."""
    spread_bin = bid_bin = ask_bin = 0
    for k in range(len(steps.spread_edges)):
        spread_bin += spread > steps.spread_edges[k]
    for k in range(len(steps.size_edges)):
        bid_bin += bid_size > steps.size_edges[k]
        ask_bin += ask_size > steps.size_edges[k]
    size_bins = len(steps.size_edges) + 1
    return ((spread_bin * size_bins + bid_bin) * size_bins + ask_bin) * steps.regimes + regime


@formula
def side_step(steps: Steps, step: int, side: int) -> SideStep:
    """A side is +1 for bids and −1 for asks."""
    return steps.sides[step >> 1, (step & 1) ^ (side < 0)]
