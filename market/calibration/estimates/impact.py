"""Estimates of impact: temporary from the depth of the book, the rest from signed trades."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from msgspec import Struct

from market.calibration.estimates.transient import measure_flow_impact
from market.calibration.samples import SampledDay
from market.data.continuous import continuous_within
from market.data.tick_data import Stretch, TickData
from market.support.numerics.jit import Floats

_BOOKS = 5000
_BLOCKS = 10
_ORDER_SIZES = np.linspace(0.1, 1, 10)


class ImpactEstimate(Struct, frozen=True):
    """`note` gives the method and its assumptions, or else why there is no `value`."""

    value: float | None
    stderr: float | None
    note: str


def estimate_impact(data: TickData, days: Sequence[SampledDay]) -> dict[str, ImpactEstimate]:
    return {"temporary": _temporary(data, days)} | _from_flow(data, days)


def _temporary(data: TickData, days: Sequence[SampledDay]) -> ImpactEstimate:
    """Estimate it in price per (share a second)."""
    has_depth = {"bid_size_2", "ask_size_2"} <= data.columns
    books = sampled_books(data, [day.stretch for day in days], _BOOKS) if has_depth else None
    if books is None or len(books) < _BLOCKS:
        return ImpactEstimate(None, None, "not estimated: the data has no book depth")
    sides = [book_side(books, side) for side in ("bid", "ask")]
    # Orders up to a size that nine books in ten could fill.
    orders = _ORDER_SIZES * min(np.quantile(sizes.sum(axis=1), 0.1) for _, sizes in sides)
    slopes = (
        np.column_stack([_cost_slopes(distance, sizes, orders) for distance, sizes in sides])
        if orders[0]
        else np.zeros((1, 1))
    )
    # Neighbouring books are alike, so the error comes from the means of long blocks.
    blocks = np.array(
        [np.nanmean(block) for block in np.array_split(slopes, _BLOCKS) if np.isfinite(block).any()]
    )
    if len(blocks) < 2 or not blocks.mean() > 0:
        return ImpactEstimate(
            None, None, "not estimated: orders that the book could fill never passed its best price"
        )
    note = (
        f"from walking {len(books):,} books with orders of up to {orders[-1]:,.6g}, beyond the spread; "
        "assumes a linear cost, no hidden orders, and a book that refills in one second"
    )
    return ImpactEstimate(float(blocks.mean()), float(blocks.std(ddof=1) / math.sqrt(len(blocks))), note)


def _from_flow(data: TickData, days: Sequence[SampledDay]) -> dict[str, ImpactEstimate]:
    """Impact is in price per share, and the resilience is per second."""
    found = measure_flow_impact(data, [part for day in days for part in continuous_within(data, day.stretch)])
    if isinstance(found, str):
        missing = ImpactEstimate(None, None, f"not estimated: {found}")
        return dict.fromkeys(("permanent", "transient", "resilience"), missing)
    lasting = "if the flow never faded; the model file has the transient impact in its place"
    return {
        "permanent": ImpactEstimate(*found.permanent, lasting),
        "transient": ImpactEstimate(*found.transient, f"from {found.method}"),
        "resilience": ImpactEstimate(found.resilience, None, found.decay),
    }


def sampled_books(data: TickData, stretches: Sequence[Stretch], count: int) -> pl.DataFrame:
    """Return up to about `count` books, as they stood at evenly spaced times."""
    picked = []
    for stretch in stretches:
        offsets = np.linspace(0, stretch.end - stretch.start, count // len(stretches) + 1)
        instants = stretch.start + offsets.astype(np.int64)
        for rows in data.batches(stretch):
            times = rows["time"].to_numpy()
            inside = instants[(times[0] <= instants) & (instants <= times[-1])]
            picked.append(rows[np.unique(times.searchsorted(inside, "right") - 1)])
    return pl.concat(picked, how="diagonal")


def book_side(books: pl.DataFrame, side: str) -> tuple[Floats, Floats]:
    """Return the distance from the best price, and the size there, by book and level."""
    levels = [""] + [
        f"_{n}" for n in range(2, books.width) if {f"{side}_{n}", f"{side}_size_{n}"} <= set(books.columns)
    ]
    prices, sizes = (
        books.select(side + part + level for level in levels).to_numpy() for part in ("", "_size")
    )
    distance = np.abs(prices - prices[:, :1])
    return np.nan_to_num(distance), np.where(np.isfinite(distance + sizes), sizes, 0.0)


def _cost_slopes(distance: Floats, sizes: Floats, orders: Floats) -> Floats:
    """Return each book's slope of cost per share against order size; NaN if it is too thin."""
    ahead = sizes.cumsum(axis=1) - sizes
    costs = np.column_stack(
        [((order - ahead).clip(0, sizes) * distance).sum(axis=1) / order for order in orders]
    )
    return np.where(sizes.sum(axis=1) >= orders[-1], costs @ orders / (orders @ orders), np.nan)
