"""The groups that a table's orders are broken down by, whoever worked them."""

from collections.abc import Container

import numpy as np
import polars as pl

_SHARES_OF_VOLUME = (0.01, 0.05, 0.15)


def group_keys(
    symbols: pl.Series, participations: pl.Series, notionals: pl.Series, sides: pl.Series, dates: pl.Series
) -> dict[str, list[tuple[float, str]]]:
    """Return each order's rank and label. Its size is its participation rate, or else its notional."""
    if (sizes := participations.to_numpy()).min() > 0:
        edges, unit = list(_SHARES_OF_VOLUME), "{} of the volume"
        spelt = [f"{edge:.0%}" for edge in edges]
    else:
        sizes, unit = notionals.abs().to_numpy(), "worth {}"
        edges = sorted({float(f"{edge:.2g}") for edge in np.quantile(sizes, [1 / 3, 2 / 3])})
        spelt = [f"{edge:,.10g}" for edge in edges]
    classes = [f"under {spelt[0]}", *map("{} to {}".format, spelt, spelt[1:]), f"{spelt[-1]} or more"]
    return {
        "instrument": [(0, symbol) for symbol in symbols],
        "size": [(k, unit.format(classes[k])) for k in np.searchsorted(edges, sizes, "right").tolist()],
        "side": [(0, side) for side in sides],
        "day": [(0, date) for date in dates],
    }


def own_title(title: str, ours: Container[str]) -> str:
    """Return what to call a column of the user's beside those of ours."""
    return f"{title} (yours)" if title in ours else title
