"""A table's time columns to instants: nanoseconds since 1970 in UTC."""

import re
import zoneinfo
from collections.abc import Callable

import polars as pl

from market.data.layouts import Layout, plain, stated_unit
from market.data.notes import Notes
from market.data.numbers import spelt_plainly, tidy
from market.data.options import DAY, SECOND, DateOrder, DecimalMark, ReadOptions, TimestampUnit
from market.data.stamps import parse_stamps, shows_date_order
from market.data.table import Table
from market.data.zones import LocalClock
from market.errors import InputError

_NANOSECONDS: dict[TimestampUnit, int] = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_SPREADSHEET_EPOCH = 25_569  # the number that spreadsheets give 1970-01-01
_PACKED_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(|([01]\d|2[0-3])[0-5]\d([0-5]\d(\d{3})?)?)$"
_PACKED_CLOCK = r"^([01]?\d|2[0-3])[0-5]\d[0-5]\d(\.\d+)?$"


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
        self.dated = self._absolute = False
        self._read = self._choose_reading(layout)
        self._first_day = 0
        if self.dated or (self._date and not self._is_date(self._date)):
            self._date = None
        if self._date:
            self.types[self._date], self.dated = pl.String(), True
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
        if self._date:
            # A time of day that overruns the next day is in some other unit.
            times = _where(times.is_between(0, 2 * DAY), times) + self._dates(batch[self._date])
        elif self._first_day:
            times += self._first_day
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
            self.dated = bool(self._stamps(text, self._time)["dated"].any())
            self.description = "calendar time" if self.dated else "time of day"
            return self._read_stamps
        if not unit and self._date and _is_packed_clock(text, numbers):
            self.description = "time of day as HHMMSS"
            return lambda cells: self._read_stamps(tidy(cells).str.replace(r"^(\d{5})(\.|$)", "0$1$2"))
        typical = float(numbers.abs().quantile(0.5, "lower") or 0)
        if not unit and plain(title) in ("date", "datetime") and _is_spreadsheet_day(numbers):
            self.dated, self.description = True, "spreadsheet days"
            return lambda cells: (self._spreadsheet_days(cells), None)

        chosen = unit or self._guess_unit(typical, whole=bool((numbers == numbers.floor()).all()))
        self.dated = self._absolute = typical * _NANOSECONDS[chosen] / SECOND >= _EPOCH_SECONDS[0]
        self.description = f"{_UNIT_NAMES[chosen]} {'since 1970' if self.dated else 'after midnight'}"
        if text.str.contains(r"^-?\d+$").all():
            self.types[self._time] = pl.Int64()
        elif self._mark == "point" and not (self.dated and text.str.contains(r"\.\d{7}").any()):
            self.types[self._time] = pl.Float64()
        return lambda cells: (self._scaled(cells, _NANOSECONDS[chosen]), None)

    @property
    def _place(self) -> str:
        return self._table.describe(self._time)

    def _guess_unit(self, typical: float, *, whole: bool) -> TimestampUnit:
        for unit, nanoseconds in _NANOSECONDS.items():
            if _EPOCH_SECONDS[0] <= typical * nanoseconds / SECOND < _EPOCH_SECONDS[1]:
                return unit
        if typical * SECOND <= DAY or (not self._date and (typical < 1e7 or (not whole and typical < 1e8))):
            return "s"
        for unit, nanoseconds in _NANOSECONDS.items():
            if typical * nanoseconds <= DAY:
                self._notes.assume(
                    f"times such as {typical:.0f} are read as {_UNIT_NAMES[unit]} after midnight; "
                    "if they are not, give --timestamp-unit"
                )
                return unit
        cure = "Give --timestamp-unit s, ms, us or ns."
        raise InputError(f"no telling what unit {typical:.0f} is in", cure, place=self._place)

    def _scaled(self, cells: pl.Series, nanoseconds: int) -> pl.Series:
        if not cells.dtype.is_numeric():
            # Decimals keep the digits that a float would lose.
            exact = spelt_plainly(tidy(cells), self._mark).cast(pl.Decimal(38, 9), strict=False).to_physical()
            return (exact // (SECOND // nanoseconds)).cast(pl.Int64, strict=False)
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

    def _spreadsheet_days(self, cells: pl.Series) -> pl.Series:
        days = spelt_plainly(tidy(cells), self._mark).cast(pl.Float64, strict=False) - _SPREADSHEET_EPOCH
        return (_where(days.abs() < 100_000, days) * 86_400_000).round().cast(pl.Int64) * 10**6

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
        if _is_spreadsheet_day(numbers):
            days = self._spreadsheet_days(distinct)
        elif numbers.count() and (numbers.abs() < 20_000).all():
            days = numbers.cast(pl.Int64) * DAY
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


def _typed_nanoseconds(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        return cells.dt.total_nanoseconds()
    return cells.cast(pl.Int64) if cells.dtype == pl.Time else cells.dt.epoch("ns")


def _is_spreadsheet_day(numbers: pl.Series) -> bool:
    return bool(numbers.count() and numbers.is_between(20_000, 80_000).all())


def _is_packed_clock(text: pl.Series, numbers: pl.Series) -> bool:
    """HHMMSS, and not seconds after midnight, as shown by a leading zero or by its size."""
    return bool(
        text.str.contains(_PACKED_CLOCK).all()
        and ((numbers > 86_400).any() or text.str.starts_with("0").any())
    )
