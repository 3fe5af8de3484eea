"""Holes: gaps between rows that are far longer than is usual in the data."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData

SHORTEST_HOLE = 60.0  # seconds; a busy market can fall silent for half as long
_MOST_GAPS = 2_000_000


def longest_usual_gap(data: TickData, stretches: Iterable[Stretch]) -> float:
    """In seconds: ten times the gap that 99 in 100 stay within, judged from the rows in `stretches`."""
    gaps: list[NDArray[np.int64]] = []
    for times in (times for stretch in stretches for times in _times(data, stretch)):
        gaps.append(np.diff(times))
        if sum(map(len, gaps)) > _MOST_GAPS:
            break
    if not sum(map(len, gaps)):
        return SHORTEST_HOLE
    # Where rows are few, the holes themselves can be the longest hundredth.
    common, rare = np.quantile(np.concatenate(gaps), (0.9, 0.99), method="lower") / SECOND
    return float(np.ceil(max(min(10 * rare, 100 * common), SHORTEST_HOLE)))


def find_holes(data: TickData, stretch: Stretch, longest_gap: float) -> list[Stretch]:
    """The parts of the stretch that lie in a gap of over `longest_gap` seconds. Its end counts as a row."""
    gaps: list[tuple[int, int]] = []
    last = stretch.start
    for times in _times(data, stretch):
        long = np.flatnonzero(np.diff(times) > longest_gap * SECOND)
        gaps += zip(times[long].tolist(), times[long + 1].tolist(), strict=True)
        last = int(times[-1])
    gaps += [(last, stretch.end)] * (stretch.end - last > longest_gap * SECOND)
    return [Stretch(max(start, stretch.start), end) for start, end in gaps]


def without_holes(data: TickData, stretch: Stretch, longest_gap: float) -> list[Stretch]:
    edges = [stretch.start, *(edge for hole in find_holes(data, stretch, longest_gap) for edge in hole)]
    parts = map(Stretch, edges[::2], [*edges[1::2], stretch.end])
    return [part for part in parts if part.end > part.start]


def _times(data: TickData, stretch: Stretch) -> Iterator[NDArray[np.int64]]:
    """Each batch's times, led by the last of the batch before."""
    last = np.empty(0, np.int64)
    for rows in data.batches(stretch):
        if len(times := np.append(last, rows["time"].to_numpy())):
            yield times
            last = times[-1:]
