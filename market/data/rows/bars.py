"""When each bar's close is known, which is seldom the time that it is stamped with."""

from collections.abc import Callable

import numpy as np
import polars as pl

from market.data.notes import Notes
from market.data.options import DAY, SECOND, BarStamp
from market.data.tables.table import TooFewRowsError

_JUST_BEFORE = 1000  # a day's close belongs to its own day, not to the next one's first instant


class Bars:
    """`sample` holds the first stamps, and `all_stamps` reads the rest, which only uneven bars need."""

    def __init__(
        self, sample: pl.Series, all_stamps: Callable[[], pl.Series], stamp: BarStamp | None, notes: Notes
    ) -> None:
        stamps = np.unique(sample.drop_nulls().to_numpy())
        gaps, self._delay, self._stamps, self._ends = np.diff(stamps), 0, stamps[:0], stamps[:0]
        if not len(gaps) and stamp != "end":
            raise TooFewRowsError("one bar does not show how long bars are", "Give two bars or more.")
        lengths, counts = np.unique(gaps, return_counts=True)
        usual = int(lengths[counts.argmax()]) if len(gaps) else 0
        if len(gaps) and gaps.min() >= 0.9 * DAY:
            days = round(gaps.min() / DAY)
            is_month_end = (
                days >= 26
                and pl.Series(stamps + DAY // 2).cast(pl.Datetime("ns")).dt.day().is_between(24, 31).mean()
                == 1
            )
            if stamp == "end" or is_month_end:
                self._delay, self.description = (
                    (DAY - _JUST_BEFORE) * (stamps[0] % (900 * SECOND) == 0),
                    "bars, each known at the end of the day of its stamp",
                )
            elif days >= 26:
                self._until_next(all_stamps(), _JUST_BEFORE)
            else:
                self._fix_length(days * DAY - _JUST_BEFORE)
        elif stamp == "end":
            self.description = "bars, stamped at their end"
        elif np.mean(gaps % usual == 0) > 0.9 and usual % 10**6 == 0:
            self._fix_length(usual)
        elif stamp == "start":
            self._until_next(all_stamps(), 0)
        else:
            self.description = "bars of uneven length, stamped at their end"
            notes.assume(
                "the bars are of uneven length, and are read as stamped at their last trade; if they are "
                "stamped at their first, that looks ahead, so give --bar-stamp start"
            )

    def known_at(self, stamps: pl.Series) -> pl.Series:
        if not len(self._ends):
            return stamps + self._delay
        ends = self._ends[
            self._stamps.searchsorted(stamps.fill_null(0).to_numpy()).clip(0, len(self._ends) - 1)
        ]
        return pl.Series(ends).set(stamps.is_null(), None)

    def _fix_length(self, length: int) -> None:
        self._delay, self.description = (
            length,
            f"bars of {round(length / SECOND, 3):g} s, each known at its end",
        )

    def _until_next(self, stamps: pl.Series, margin: int) -> None:
        self._stamps = np.unique(stamps.drop_nulls().to_numpy())
        last = self._stamps[-1] + np.diff(self._stamps[-13:]).max()
        self._ends = np.append(self._stamps[1:], last) - margin
        self.description = "bars of uneven length, each known when the next one starts"
