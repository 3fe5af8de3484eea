"""The groups that a table's orders are broken down by, whoever worked them."""

import math
import re
from collections.abc import Container, Iterable

import numpy as np
import polars as pl

_SHARES_OF_VOLUME = (0.01, 0.05, 0.15)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def group_keys(
    symbols: pl.Series, participations: pl.Series, notionals: pl.Series, sides: pl.Series, dates: pl.Series
) -> dict[str, list[tuple[float, str]]]:
    """Return each order's rank and label. Sizes are participation rates, or notionals if most have none."""
    sizes = participations.fill_null(0).to_numpy()
    if 2 * np.count_nonzero(sizes) > len(sizes):
        edges, unit = list(_SHARES_OF_VOLUME), "{} of the volume"
        spelt = [f"{edge:.0%}" for edge in edges]
    else:
        sizes, unit = notionals.abs().to_numpy(), "worth {}"
        edges = sorted({float(f"{edge:.2g}") for edge in np.quantile(sizes, [1 / 3, 2 / 3])})
        spelt = [f"{edge:,.10g}" for edge in edges]
    classes = [f"under {spelt[0]}", *map("{} to {}".format, spelt, spelt[1:]), f"{spelt[-1]} or more"]
    ranks = np.searchsorted(edges, sizes, "right").tolist()
    return {
        "instrument": [(0, symbol) for symbol in symbols],
        "size": [
            (rank, unit.format(classes[rank])) if size else (len(classes), "with no volume")
            for rank, size in zip(ranks, sizes, strict=True)
        ],
        "side": [(0, side) for side in sides],
        "day": [(0, date) for date in dates],
    }


def own_keys(labels: Iterable[str]) -> list[tuple[float, str]]:
    """Return the ranks and labels of a column of the user's. Numbers come first, by their value."""
    return [(float(label) if _NUMBER.fullmatch(label) else math.inf, label) for label in labels]


def own_title(title: str, ours: Container[str]) -> str:
    """Return what to call a column of the user's beside those of ours."""
    return f"{title} (yours)" if title in ours else title
