"""A table's time columns to instants: nanoseconds since 1970 in UTC."""

import re
import zoneinfo
from collections.abc import Callable

import polars as pl

from market.data.layouts import Layout, plain, stated_unit
from market.data.notes import Notes
from market.data.numbers import spelt_plainly, tidy
from market.data.numeric_times import (
    EPOCH_SECONDS,
    NANOSECONDS,
    UNIT_NAMES,
    are_fractions_of_a_day,
    guess_unit,
    is_spreadsheet_day,
    packed_clock_width,
    typical_size,
)
from market.data.options import DAY, SECOND, DateOrder, DecimalMark, ReadOptions
from market.data.stamps import could_start_with_the_year, parse_stamps, shows_date_order
from market.data.table import Table
from market.data.zones import LocalClock
from market.errors import InputError

_SPREADSHEET_EPOCH = 25_569  # the number that spreadsheets give 1970-01-01
_PACKED_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(|([01]\d|2[0-3])[0-5]\d([0-5]\d(\d{3})?)?)$"
_NEW_SESSION = 2 * 3600 * SECOND


class TimeReader:
    """Works out from the sample how times are written, then reads batch after batch the same way."""

    def __init__(
        self,
        table: Table,
        roles: dict[str, str],
        layout: Layout,
        options: ReadOptions,
        mark: DecimalMark,
        notes: Notes,
    ) -> None:
        self._table, self._options, self._mark, self._notes = table, options, mark, notes
        self._time, self._date = roles["time"], roles.get("date")
        self._order: DateOrder | None = options.date_order
        self._clock = LocalClock()
        self.types: dict[str, pl.DataType] = {self._time: pl.String()}
        self.zone = layout.zone  # of the file's own clock, if it is known
        self.dated = self._absolute = self._on_clock = False
        self._direction = self._days_passed = 0
        self._last_clock: int | None = None
        self._read = self._choose_reading(layout)
        self._first_day = 0
        if self.dated or (self._date and not self._is_date(self._date)):
            self._date = None
        if self._date:
            self.types[self._date], self.dated = pl.String(), not _numbers_the_days(table.sample[self._date])
        elif (
            not self.dated
            and (named := re.search(layout.file_name, table.name, re.I))
            and "date" in named.groupdict()
        ):
            self._first_day = parse_stamps(pl.Series([named["date"]]), "dmy")[0, "wall"] or 0
            self.dated = bool(self._first_day)

    def instants(self, batch: pl.DataFrame) -> pl.Series:
        """Null where a cell cannot be read."""
        times, offsets = self._read(batch[self._time])
        if self._date and not self.dated:  # a time that is already past the first day needs no day's number
            times += self._dates(batch[self._date]) * (times < DAY)
        elif self._date:
            # A time of day that overruns the next day is in some other unit.
            times = _where(times.is_between(0, 2 * DAY), times) + self._dates(batch[self._date])
        elif self._first_day:
            times += self._first_day
        elif self._on_clock:
            times = self._unwrapped(times)
        if self._absolute or not self.dated:
            return times
        if offsets is None:
            return self._localised(times)
        return (
            (times - offsets).zip_with(offsets.is_not_null(), self._localised(times))
            if offsets.has_nulls()
            else times - offsets
        )

    def _choose_reading(self, layout: Layout) -> Callable[[pl.Series], tuple[pl.Series, pl.Series | None]]:
        sample = self._table.sample[self._time]
        title = self._table.header[int(self._time)] if self._table.header else ""
        if re.search(r"(?i)utc|gmt", title):
            self.zone = "UTC"
        if sample.dtype.is_temporal():
            self.dated = sample.dtype in (pl.Datetime, pl.Date)
            if zone := getattr(sample.dtype, "time_zone", None):
                self.zone, self._absolute = zone, True
            self.description = "calendar time" if self.dated else "time of day"
            return lambda cells: (_typed_nanoseconds(cells), None)

        text = tidy(sample).drop_nulls()
        text = text.filter(text.str.contains(r"\d"))
        if not len(text):
            raise InputError("holds no times", "Name the right one with --time-column.", place=self._place)
        if self._options.decimal is None and (self._mark == "comma" or self._table.separator == ";"):
            self._mark = (
                "point"
                if text.str.contains(r"^\d+\.\d+$").any() and not text.str.contains(",").any()
                else "comma"
            )
        numbers = spelt_plainly(text, self._mark).cast(pl.Float64, strict=False).drop_nulls()
        unit = self._options.timestamp_unit or layout.unit or stated_unit(title)
        numeric = len(numbers) > len(text) / 2 and not text.str.contains(r"^\d{8} \d").any()
        if not numeric or (not unit and text.str.contains(_PACKED_DATE).all()):
            return self._choose_stamps(text)
        beside_date = bool(self._date and not _numbers_the_days(self._table.sample[self._date]))
        if not unit and (width := packed_clock_width(text, numbers, self._notes, beside_date=beside_date)):
            self.description, self._on_clock = f"time of day as {'HHMMSSmmm'[:width]}", True
            return lambda cells: self._read_stamps(
                tidy(cells).str.replace(rf"^(\d{{{width - 1}}})(\.|$)", "0$1$2")
            )
        if (
            not unit
            and is_spreadsheet_day(numbers)
            and (plain(title) in ("date", "datetime") or are_fractions_of_a_day(numbers))
        ):
            self.dated, self.description = True, "spreadsheet days"
            return lambda cells: (self._spreadsheet_days(cells, _SPREADSHEET_EPOCH), None)
        if not unit and beside_date and numbers.is_between(0, 1, "left").all() and (numbers > 0).any():
            self.description = "fractions of a day"
            if not are_fractions_of_a_day(numbers):
                self._notes.assume(
                    "times below 1 are read as fractions of a day; if not, give --timestamp-unit"
                )
            return lambda cells: (self._spreadsheet_days(cells, 0), None)

        chosen = unit or guess_unit(numbers, self._notes, beside_date=beside_date)
        if chosen is None:
            cure = "Give --timestamp-unit s, ms, us or ns."
            raise InputError(f"no telling what unit {text[0]} is in", cure, place=self._place)
        self.dated = self._absolute = typical_size(numbers) * NANOSECONDS[chosen] / SECOND >= EPOCH_SECONDS[0]
        self.description = f"{UNIT_NAMES[chosen]} {'since 1970' if self.dated else 'after midnight'}"
        if text.str.contains(r"^-?\d+$").all():
            self.types[self._time] = pl.Int64()
        elif self._mark == "point" and not (self.dated and text.str.contains(r"\.\d{7}").any()):
            self.types[self._time] = pl.Float64()
        earliest = EPOCH_SECONDS[0] * SECOND if self._absolute and not unit else None

        def read(cells: pl.Series) -> tuple[pl.Series, None]:
            times = self._scaled(cells, NANOSECONDS[chosen])
            return times if earliest is None else _where(times >= earliest, times), None

        return read

    def _choose_stamps(self, text: pl.Series) -> Callable[[pl.Series], tuple[pl.Series, pl.Series | None]]:
        stamps = self._stamps(text, self._time)
        if not stamps["wall"].count():
            cure = "Write times like 2024-01-31 09:30:00, perhaps with an offset such as -05:00."
            raise InputError(f"cannot read times such as '{text[0][:60]}'", cure, place=self._place)
        self.dated = bool(stamps["dated"].any())
        self.description, self._on_clock = "calendar time" if self.dated else "time of day", not self.dated
        return self._read_stamps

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

    @property
    def _place(self) -> str:
        return self._table.describe(self._time)

    def _scaled(self, cells: pl.Series, nanoseconds: int) -> pl.Series:
        if not cells.dtype.is_numeric():
            # Decimals keep the digits that a float would lose.
            exact = spelt_plainly(tidy(cells), self._mark).cast(pl.Decimal(38, 9), strict=False).to_physical()
            return (
                exact // (SECOND // nanoseconds) if nanoseconds <= SECOND else exact * (nanoseconds // SECOND)
            ).cast(pl.Int64, strict=False)
        limit = 2**63 // nanoseconds - 1
        if cells.dtype.is_integer():
            cells = cells.cast(pl.Int64, strict=False)
            return _where(cells.is_between(-limit, limit), cells) * nanoseconds
        # A float holds an epoch time to the microsecond; digits past that are noise.
        grain = min(1000, nanoseconds) if self._absolute else 1
        cell = pl.first().cast(pl.Float64)
        whole = pl.when(cell.abs() < limit).then(cell.floor())
        part = ((cell - whole) * (nanoseconds // grain)).round().cast(pl.Int64) * grain
        return cells.to_frame().lazy().select(whole.cast(pl.Int64) * nanoseconds + part).collect().to_series()

    def _spreadsheet_days(self, cells: pl.Series, origin: int) -> pl.Series:
        """To the second where the decimals allow no better, and else to the millisecond."""
        days = spelt_plainly(tidy(cells), self._mark).cast(pl.Float64, strict=False) - origin
        seconds = _where(days.abs() < 100_000, days) * 86_400
        grain = 1 if ((seconds - seconds.round()).abs() < 0.05).all() else 1000
        return (seconds * grain).round().cast(pl.Int64) * (SECOND // grain)

    def _read_stamps(self, cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        stamps = self._stamps(cells, self._time)
        if stamps["zone"].count():
            named = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
            zones = stamps["zone"].drop_nulls().unique()
            if len(zones) > 1 or zones[0] not in named:
                problem = f"names the time zone {' and '.join(zones.sort())}"
                raise InputError(
                    problem, "Write one known zone, or offsets such as +01:00.", place=self._place
                )
            self.zone = named[zones[0]]
        offsets = stamps["offset"]
        if offsets.count() and not self._options.timezone and (offsets != 0).any():
            self._notes.assume("times carry offsets, so days and windows are in UTC; --timezone changes that")
        return _where(
            stamps["dated"] == (self.dated and not self._date and not self._first_day), stamps["wall"]
        ), offsets if offsets.count() else None

    def _is_date(self, column: str) -> bool:
        """A column called "day" may hold weekdays; one that numbers the days serves as dates."""
        sample = self._table.sample[column]
        return sample.dtype.is_temporal() or bool(sample.cast(pl.String).str.contains(r"\d").any())

    def _dates(self, cells: pl.Series) -> pl.Series:
        if cells.dtype.is_temporal():
            return cells.dt.date().cast(pl.Int64) * DAY
        assert self._date is not None
        distinct = cells.unique()
        numbers = tidy(distinct).cast(pl.Float64, strict=False)
        if is_spreadsheet_day(numbers):
            days = self._spreadsheet_days(distinct, _SPREADSHEET_EPOCH)
        elif not self.dated:
            days = (_where(numbers.abs() < 20_000, numbers).cast(pl.Int64) - 1) * DAY
        else:
            stamps = self._stamps(distinct, self._date)
            days = _where(stamps["dated"], stamps["wall"])
        return cells.replace_strict(distinct, days // DAY * DAY, return_dtype=pl.Int64)

    def _stamps(self, cells: pl.Series, column: str) -> pl.DataFrame:
        self._order = self._order or self._find_order(column)
        stamps = parse_stamps(cells.cast(pl.String), self._order or "dmy")
        return parse_stamps(tidy(cells), self._order or "dmy") if stamps["wall"].has_nulls() else stamps

    def _find_order(self, column: str) -> DateOrder | None:
        """Day or month first: from the sample if it tells, else from the whole column."""
        sample = tidy(self._table.sample[column])
        if not sample.str.contains(r"(?:^|[a-z,] )\d\d?[-/.]\d\d?[-/.]\d\d").any():
            return None
        if doubtful := could_start_with_the_year(sample):
            cure = "Give --date-order ymd, dmy or mdy."
            raise InputError(
                f"'{doubtful}' could have the year first or last", cure, place=self._table.describe(column)
            )
        order, example = shows_date_order(sample)
        batches = self._table.batches({column: pl.String()}, Notes())
        while order is None and (batch := next(batches, None)) is not None:
            order, doubtful = shows_date_order(tidy(batch[column].str.head(24).unique(maintain_order=True)))
            example = example or doubtful
        if order is None and example:
            cure = "Give --date-order dmy or --date-order mdy."
            raise InputError(
                f"'{example}' could have the day or the month first", cure, place=self._table.describe(column)
            )
        return order or "dmy"

    def _localised(self, wall: pl.Series) -> pl.Series:
        return self._clock.instants(wall, self.zone or self._options.timezone or "UTC")


def _where(keep: pl.Series, values: pl.Series) -> pl.Series:
    return values if keep.all() else pl.select(pl.when(keep).then(values)).to_series()


def _numbers_the_days(cells: pl.Series) -> bool:
    numbers = tidy(cells).cast(pl.Float64, strict=False)
    return bool(numbers.count() and (numbers.abs() < 20_000).all())


def _typed_nanoseconds(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        return cells.dt.total_nanoseconds()
    return cells.cast(pl.Int64) if cells.dtype == pl.Time else cells.dt.epoch("ns")
