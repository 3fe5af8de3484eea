"""What the bits of hftbacktest's field `ev` say: the kind of an event, its side, and whose clock it is on."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.roles.contents import numbers_in

Integers = NDArray[np.int64]

LEVEL, TRADE, CLEAR, SNAPSHOT, BEST = range(1, 6)
ADD_ORDER, CANCEL_ORDER, MODIFY_ORDER, FILL = range(10, 14)
BOOK_KINDS = (LEVEL, SNAPSHOT, BEST, ADD_ORDER)

_KIND, _SELL, _BUY, _LOCAL, _EXCHANGE = 0xFF, 1 << 28, 1 << 29, 1 << 30, 1 << 31


def kinds_of(events: pl.Series) -> Integers:
    return _bits(events) & _KIND


def signs_of(events: pl.Series) -> pl.Series:
    """1 for a bid or a purchase, −1 for an ask or a sale, and otherwise NaN."""
    bits = _bits(events)
    return pl.Series(np.select([bits & _BUY > 0, bits & _SELL > 0], [1.0, -1.0], np.nan))


def are_repeats(events: pl.Series) -> pl.Series:
    """An event that arrived out of turn is listed twice, and the second is for the local clock alone."""
    return pl.Series(_bits(events) & (_LOCAL | _EXCHANGE) == _LOCAL)


def are_unknown(events: pl.Series) -> pl.Series:
    """Users add kinds of their own, such as a funding rate."""
    kinds = kinds_of(events)
    return pl.Series(~(((kinds >= LEVEL) & (kinds <= BEST)) | ((kinds >= ADD_ORDER) & (kinds <= FILL))))


def _bits(events: pl.Series) -> Integers:
    return numbers_in(events).cast(pl.Int64, strict=False).fill_null(0).to_numpy()
