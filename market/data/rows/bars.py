"""When each bar's close is known, which is seldom the time that it is stamped with."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.notes import Notes
from market.data.options import DAY, SECOND, BarStamp
from market.data.tables.table import TooFewRowsError

_JUST_BEFORE = 1000  # a day's close belongs to its own day, not to the next one's first instant


class Bars(NamedTuple):
    description: str
    delay: int = 0  # from a bar's stamp until its close is known
    starts: NDArray[np.int64] = np.empty(0, np.int64)  # of uneven bars, which have `ends` and no one delay
    ends: NDArray[np.int64] = np.empty(0, np.int64)

    def known_at(self, stamps: pl.Series) -> pl.Series:
        if not len(self.ends):
            return stamps + self.delay
        ends = self.ends[self.starts.searchsorted(stamps.fill_null(0).to_numpy()).clip(0, len(self.ends) - 1)]
        return pl.Series(ends).set(stamps.is_null(), None)


def bars_known_after(delay: int) -> Bars:
    if not delay:
        return Bars("bars, stamped at their end")
    if delay % DAY == 0:
        delay -= _JUST_BEFORE
    return Bars(f"bars of {round(delay / SECOND, 3):g} s, each known at its end", delay)


def bars_by_their_gaps(
    sample: pl.Series, all_stamps: Callable[[], pl.Series], stamp: BarStamp | None, notes: Notes
) -> Bars:
    """`sample` holds some stamps, and `all_stamps` reads the rest, which only uneven bars need."""
    stamps = np.unique(sample.drop_nulls().to_numpy())
    gaps = np.diff(stamps)
    if not len(gaps) and stamp != "end":
        raise TooFewRowsError("one bar does not show how long bars are", "Give two bars or more.")
    if len(gaps) and gaps.min() >= 0.9 * DAY:
        days = round(gaps.min() / DAY)
        days_of_month = pl.Series(stamps + DAY // 2).cast(pl.Datetime("ns")).dt.day()
        if stamp == "end" or (days >= 26 and days_of_month.is_between(24, 31).all()):
            delay = DAY - _JUST_BEFORE if stamps[0] % (900 * SECOND) == 0 else 0
            return Bars("bars, each known at the end of the day of its stamp", delay)
        return _until_next(all_stamps(), _JUST_BEFORE) if days >= 26 else bars_known_after(days * DAY)
    if stamp == "end":
        return bars_known_after(0)
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    if np.mean(gaps % usual == 0) > 0.9 and usual % 10**6 == 0:
        return bars_known_after(usual)
    if stamp == "start":
        return _until_next(all_stamps(), 0)
    notes.assume(
        "the bars are of uneven length, and are read as stamped at their last trade; if they are "
        "stamped at their first, that looks ahead, so give --bar-stamp start"
    )
    return Bars("bars of uneven length, stamped at their end")


def _until_next(stamps: pl.Series, margin: int) -> Bars:
    starts = np.unique(stamps.drop_nulls().to_numpy())
    ends = np.append(starts[1:], starts[-1] + np.diff(starts[-13:]).max()) - margin
    return Bars("bars of uneven length, each known when the next one starts", 0, starts, ends)
