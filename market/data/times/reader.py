"""A table's time and date columns to instants: nanoseconds since 1970 in UTC."""

import re

import polars as pl

from market.data.notes import Notes
from market.data.options import DAY, SECOND, DateOrder, DecimalMark, ReadOptions
from market.data.tables.layouts import Layout
from market.data.tables.numbers import only_where, tidy
from market.data.tables.table import Table
from market.data.times.notations import PACKED_DATE, TimeColumn
from market.data.times.numeric import SPREADSHEET_EPOCH, from_days, is_spreadsheet_day, numbers_the_days
from market.data.times.stamp_reader import StampReader
from market.data.times.zones import LocalClock
from market.support.errors import InputError

PARTS_OF_A_SECOND = {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}  # in nanoseconds
_EVENING, _MORNING = 18 * 3600 * SECOND, 6 * 3600 * SECOND
_STATED_DAYS = range(-25_567, 47_482)  # 1900 to 2099, in days since 1970
_NEW_SESSION = 2 * 3600 * SECOND


class TimeReader:
    """The day comes from the time itself, a date column, the file's name, or a clock that starts again."""

    def __init__(
        self,
        table: Table,
        roles: dict[str, str],
        layout: Layout,
        options: ReadOptions,
        mark: DecimalMark,
        notes: Notes,
    ) -> None:
        self._options, self._notes, self._time = options, notes, roles["time"]
        self._stamps, self._clock = StampReader(table, options, notes), LocalClock()
        self._direction = self._days_passed = self._first_day = 0
        self._last_clock: int | None = None
        self._place = table.describe(self._time)
        sample, date = table.sample[self._time], roles.get("date")
        self._mark = options.decimal or _mark_of_times(sample, mark, table.separator)
        in_utc = re.search(r"(?i)utc|gmt", table.title(self._time))
        self._zone = getattr(sample.dtype, "time_zone", None) or ("UTC" if in_utc else layout.zone)

        named = re.search(
            r"\b([ECMP][SD]?T|CES?T|BST|JST|IST|HKT)\b", table.title(self._time).replace("_", " ")
        )
        if named and not self._zone and not options.timezone:
            notes.assume(
                f"the time's title says {named[1]}, and it is read as UTC; --timezone names the zone"
            )

        beside_date = date is not None and not numbers_the_days(table.sample[date])
        column = TimeColumn(table, self._time, self._mark, self._stamps, notes)
        self._notation = column.notation(options.timestamp_unit or layout.unit, beside_date=beside_date)
        self.description, self.dated = self._notation.description, self._notation.dated
        self.counted_in = self._notation.counted_in
        self.is_absolute = self._notation.meaning == "instant"
        self.types = {self._time: self._notation.cells}
        self._parts = {roles[role]: length for role, length in PARTS_OF_A_SECOND.items() if role in roles}
        self.types |= dict.fromkeys(self._parts, pl.String())
        self._evening_is_next_day = layout.evening_is_next_day
        self._date = date if date and not self.dated and _holds_dates(table.sample[date]) else None
        if self._date:
            self.types[self._date], self.dated = pl.String(), beside_date
        elif not self.dated:
            self._first_day = _stated_day(table, self._time, layout)
            self.dated = bool(self._first_day)

    @property
    def zone(self) -> str | None:
        """Of the file's own clock, if it is known."""
        return self._stamps.zone or self._zone

    @property
    def date_order(self) -> DateOrder | None:
        """Once a date has needed one."""
        return self._stamps.order

    def decisions(self) -> tuple[object, ...]:
        return self.description, self.types, self.dated, self._first_day, self._date, self._mark

    def instants(self, batch: pl.DataFrame) -> pl.Series:
        """Null where a cell cannot be read."""
        times, offsets = self.readings(batch)
        if self.is_absolute or not self.dated:
            return times
        if offsets is not None and not offsets.has_nulls():
            return times - offsets
        local = self._clock.instants(times, self.zone or self._options.timezone or "UTC")
        return local if offsets is None else (times - offsets).zip_with(offsets.is_not_null(), local)

    def readings(self, batch: pl.DataFrame) -> tuple[pl.Series, pl.Series | None]:
        """What the clock read, and its offsets from UTC if the cells give any."""
        times, offsets = self._notation.read(batch[self._time])
        for column, length in self._parts.items():  # added only to times that lack a fraction of their own
            part = tidy(batch[column]).cast(pl.Float64, strict=False).fill_null(0) * length
            times += only_where(part.is_between(0, SECOND), part).cast(pl.Int64) * (times % SECOND == 0)
        if self._date and self._notation.meaning == "count" and not self._options.timestamp_unit:
            self._check_length_of_days(times, batch[self._date])
        if self._date and self._evening_is_next_day:
            times += _calendar_days(self._dates(batch, self._date), times)
        elif self._date and not self.dated:  # a time that is already past the first day needs no day's number
            times += self._dates(batch, self._date) * (times < DAY)
        elif self._date:
            # A time of day that overruns the next day is in some other unit.
            times = only_where(times.is_between(0, 2 * DAY), times) + self._dates(batch, self._date)
        elif self._first_day:
            times += self._first_day
        elif self._notation.meaning == "clock":
            times = self._unwrapped(times)
        return times, offsets

    def _check_length_of_days(self, times: pl.Series, dates: pl.Series) -> None:
        if not (times > DAY).any():
            return
        days = pl.DataFrame({"date": dates, "time": times}).group_by("date")
        if (days.agg(pl.col("time").max() - pl.col("time").min())["time"] > DAY).any():
            problem = f"read as {self._notation.description}, the times of one day span more than a day"
            raise InputError(problem, "Give --timestamp-unit ms, us or ns.", place=self._place)

    def _unwrapped(self, times: pl.Series) -> pl.Series:
        """With no dates, a clock that steps back by hours has gone on to the next day."""
        known = times.drop_nulls()
        if not len(known):
            return times
        steps = times.fill_null(strategy="forward").diff().fill_null(0)
        self._direction = self._direction or (-1 if (steps < 0).sum() > (steps > 0).sum() else 1)
        if self._last_clock is not None:
            steps[int(times.is_not_null().arg_max() or 0)] = known[0] - self._last_clock
        days = self._days_passed + (steps * self._direction < -_NEW_SESSION).cast(pl.Int64).cum_sum()
        self._last_clock, self._days_passed = known[-1], days[-1]
        if self._days_passed:
            self._notes.assume(
                "there are no dates, so each time the clock steps back by hours a new day starts"
            )
        return times + days * self._direction * DAY

    def _dates(self, batch: pl.DataFrame, column: str) -> pl.Series:
        cells = batch[column]
        if cells.dtype.is_temporal():
            return cells.dt.date().cast(pl.Int64) * DAY
        distinct = cells.unique()
        numbers = tidy(distinct).cast(pl.Float64, strict=False)
        if is_spreadsheet_day(numbers):
            days = from_days(distinct, SPREADSHEET_EPOCH, self._mark)
        elif not self.dated:
            days = (only_where(numbers.abs() < 20_000, numbers).cast(pl.Int64) - 1) * DAY
        else:
            whole = distinct.cast(pl.String).str.replace(r"^(\d{8})\.0+$", "$1")  # as a float column saves it
            stamps = self._stamps.parse(whole, column)
            days = only_where(stamps["dated"], stamps["wall"])
        return cells.replace_strict(distinct, days // DAY * DAY, return_dtype=pl.Int64)


def _calendar_days(trading_days: pl.Series, clock: pl.Series) -> pl.Series:
    """A night session belongs to the next trading day, and runs from the evening of the weekday before."""
    is_monday = (trading_days // DAY + 3) % 7 == 0
    evening_before = trading_days - DAY * (1 + 2 * is_monday.cast(pl.Int64))
    night = evening_before + DAY * (clock < _MORNING).cast(pl.Int64)
    return night.zip_with((clock >= _EVENING) | (clock < _MORNING), trading_days)


def _mark_of_times(sample: pl.Series, of_prices: DecimalMark, separator: str) -> DecimalMark:
    """A file with decimal commas may still write its times with a point."""
    if sample.dtype.is_temporal() or (of_prices == "point" and separator != ";"):
        return of_prices
    text = tidy(sample)
    has_points = text.str.contains(r"^\d+\.\d+$").any()
    return "point" if has_points and not text.str.contains(r"\d.*,|,.*\d").any() else "comma"


def _holds_dates(sample: pl.Series) -> bool:
    """A column called "day" may hold weekdays; one that numbers the days serves as dates."""
    return sample.dtype.is_temporal() or bool(sample.cast(pl.String).str.contains(r"\d").any())


def _stated_day(table: Table, time: str, layout: Layout) -> int:
    """The day in the file's last row or in its name, or else 0."""
    dates = pl.Series(dtype=pl.String)
    if layout.last_row:
        last_row = table.sample.filter(pl.col(time).cast(pl.String).str.to_lowercase() == layout.last_row)
        cells = pl.concat(column.cast(pl.String) for column in last_row)
        dates = cells.filter(cells.str.contains(PACKED_DATE))
    named = re.search(layout.file_name, table.name, re.IGNORECASE)
    if not len(dates) and named and "date" in named.groupdict():
        dates = pl.Series([named["date"]])
    days = dates.str.replace_all("-", "").str.to_date("%Y%m%d", strict=False).cast(pl.Int64)
    return days[0] * DAY if len(days) and days[0] in _STATED_DAYS else 0
