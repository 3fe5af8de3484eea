"""Works out from a sample how a time column is written."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND, DecimalMark, TimestampUnit
from market.data.tables.numbers import only_where, spelt_plainly, tidy
from market.data.tables.table import Table, TooFewRowsError
from market.data.tables.titles import plain, stated_unit
from market.data.times import numeric as numeric
from market.data.times.stamp_reader import StampReader
from market.support.errors import InputError

PACKED_DATE = (
    r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(|([01]\d|2[0-3])[0-5]\d([0-5]\d(\d{3}|\d{6}|\d{9}|\.\d+)?)?)$"
)


class NoTimesError(TooFewRowsError):
    """The sample of the time column has no digits."""


class Notation(NamedTuple):
    """An instant is in UTC, and a calendar time local. A clock, unlike a count, restarts each day."""

    description: str
    meaning: Literal["instant", "calendar", "clock", "count"]
    read: Callable[[pl.Series], tuple[pl.Series, pl.Series | None]]  # nanoseconds, and offsets from UTC
    cells: pl.DataType = pl.String()  # what the column is best read as
    counted_in: TimestampUnit | None = None  # the unit of numbers that count from midnight

    @property
    def dated(self) -> bool:
        return self.meaning in ("instant", "calendar")


class TimeColumn:
    def __init__(
        self, table: Table, column: str, mark: DecimalMark, stamps: StampReader, notes: Notes
    ) -> None:
        self._column, self._mark, self._stamps, self._notes = column, mark, stamps, notes
        self._sample, self._title, self._place = (
            table.sample[column],
            table.title(column),
            table.describe(column),
        )

    def notation(self, unit: TimestampUnit | None, *, beside_date: bool) -> Notation:
        """`unit` is that of numbers, if the user or the layout has said."""
        if self._sample.dtype.is_temporal():
            return _typed(self._sample.dtype)
        text = tidy(self._sample).drop_nulls()
        text = text.filter(text.str.contains(r"\d"))
        if not len(text):
            raise NoTimesError("holds no times", "Name the right one with --time-column.", place=self._place)
        numbers = spelt_plainly(text, self._mark).cast(pl.Float64, strict=False).drop_nulls()
        unit = unit or stated_unit(self._title)
        is_numeric = len(numbers) > len(text) / 2 and not text.str.contains(r"^\d{8} \d").any()
        if not is_numeric or (not unit and text.str.contains(PACKED_DATE).all()):
            return self._written(text)
        if not unit and (disguised := self._disguised(text, numbers, beside_date=beside_date)):
            return disguised
        chosen = unit or numeric.guess_unit(numbers, self._notes, beside_date=beside_date)
        if chosen is None:
            cure = "Give --timestamp-unit s, ms, us or ns."
            raise InputError(f"no telling what unit {text[0]} is in", cure, place=self._place)
        return self._counted(text, numbers, chosen, guessed=not unit)

    def _written(self, text: pl.Series) -> Notation:
        stamps = self._stamps.parse(text, self._column)
        if not stamps["wall"].count():
            cure = "Write times like 2024-01-31 09:30:00, perhaps with an offset such as -05:00."
            raise InputError(f"cannot read times such as '{text[0][:60]}'", cure, place=self._place)
        dated = bool(stamps["dated"].any())
        return Notation(
            "calendar time" if dated else "time of day",
            "calendar" if dated else "clock",
            lambda cells: self._stamps.read(cells, self._column, dated=dated),
        )

    def _disguised(self, text: pl.Series, numbers: pl.Series, *, beside_date: bool) -> Notation | None:
        """Numbers that count no unit: a clock without its colons, or a spreadsheet's days."""
        if width := numeric.packed_clock_width(text, numbers, self._notes, beside_date=beside_date):

            def read(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
                return self._stamps.read(numeric.padded_clock(tidy(cells), width), self._column, dated=False)

            return Notation(f"time of day as {'HHMMSSmmmuuunnn'[:width]}", "clock", read)

        def days_since(origin: int) -> Callable[[pl.Series], tuple[pl.Series, None]]:
            return lambda cells: (numeric.from_days(cells, origin, self._mark), None)

        titled = plain(self._title) in ("date", "datetime")
        if numeric.is_spreadsheet_day(numbers) and (titled or numeric.are_fractions_of_a_day(numbers)):
            return Notation("spreadsheet days", "calendar", days_since(numeric.SPREADSHEET_EPOCH))
        if beside_date and numbers.is_between(0, 1, "left").all() and (numbers > 0).any():
            if not numeric.are_fractions_of_a_day(numbers):
                self._notes.assume(
                    "times below 1 are read as fractions of a day; if not, give --timestamp-unit"
                )
            return Notation("fractions of a day", "count", days_since(0))
        return None

    def _counted(
        self, text: pl.Series, numbers: pl.Series, unit: TimestampUnit, *, guessed: bool
    ) -> Notation:
        length, earliest = numeric.NANOSECONDS[unit], numeric.EPOCH_SECONDS[0]
        epoch = numeric.typical_size(numbers) * length / SECOND >= earliest
        kind: pl.DataType = pl.String()
        if text.str.contains(r"^-?\d+$").all():
            kind = pl.Int64()
        elif self._mark == "point" and not (epoch and text.str.contains(r"\.\d{7}").any()):
            kind = pl.Float64()

        def read(cells: pl.Series) -> tuple[pl.Series, None]:
            times = numeric.from_counts(cells, length, self._mark, epoch=epoch)
            return only_where(times >= earliest * SECOND, times) if epoch and guessed else times, None

        description = f"{numeric.UNIT_NAMES[unit]} {'since 1970' if epoch else 'after midnight'}"
        return Notation(description, "instant" if epoch else "count", read, kind, None if epoch else unit)


def _typed(kind: pl.DataType) -> Notation:
    if kind == pl.Duration:
        return Notation("time of day", "count", lambda cells: (cells.dt.total_nanoseconds(), None))
    if kind == pl.Time:
        return Notation("time of day", "count", lambda cells: (cells.cast(pl.Int64), None))
    zoned = getattr(kind, "time_zone", None)
    return Notation(
        "calendar time", "instant" if zoned else "calendar", lambda cells: (cells.dt.epoch("ns"), None)
    )
