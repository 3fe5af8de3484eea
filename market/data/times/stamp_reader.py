"""Reads one table's written dates and times, all in one order of day and month."""

import zoneinfo

import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND, DateOrder, ReadOptions
from market.data.tables.numbers import only_where, tidy
from market.data.tables.table import Table
from market.data.times.stamps import could_start_with_the_year, parse_stamps, shows_date_order
from market.data.times.zones import ABBREVIATIONS, SHARED_ABBREVIATIONS, offset_of_abbreviation
from market.support.errors import InputError


class StampReader:
    def __init__(self, table: Table, options: ReadOptions, notes: Notes) -> None:
        self._table, self._options, self._notes = table, options, notes
        self.order: DateOrder | None = options.date_order
        self.zone: str | None = None  # if the stamps have named one

    def parse(self, cells: pl.Series, column: str) -> pl.DataFrame:
        """As `parse_stamps`."""
        self.order = self.order or self._find_order(column)
        stamps = parse_stamps(cells.cast(pl.String), self.order or "dmy")
        return parse_stamps(tidy(cells), self.order or "dmy") if stamps["wall"].has_nulls() else stamps

    def read(self, cells: pl.Series, column: str, *, dated: bool) -> tuple[pl.Series, pl.Series | None]:
        """What the clock read, and its offsets from UTC if there are any."""
        stamps = self.parse(cells, column)
        if stamps["zone"].count():
            stamps = self._with_abbreviations_as_offsets(stamps)
        if stamps["zone"].count():
            named = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
            zones = stamps["zone"].drop_nulls().unique()
            if len(zones) > 1 or zones[0] not in named:
                problem = f"names the time zone {' and '.join(zones.sort())}"
                cure = "Write one known zone, or offsets such as +01:00."
                raise InputError(problem, cure, place=self._table.describe(column))
            self.zone = named[zones[0]]
        offsets = stamps["offset"]
        if offsets.count() and not self._options.timezone and (offsets != 0).any():
            self._notes.assume(
                "times carry offsets, so days and windows are in UTC; name another zone with --timezone"
            )
        return only_where(stamps["dated"] == dated, stamps["wall"]), offsets if offsets.count() else None

    def _with_abbreviations_as_offsets(self, stamps: pl.DataFrame) -> pl.DataFrame:
        offsets = {name: self._offset(name) for name in stamps["zone"].unique() if name in ABBREVIATIONS}
        stated = pl.col("zone").replace_strict(offsets, default=None, return_dtype=pl.Int64)
        return stamps.with_columns(
            offset=pl.coalesce("offset", stated), zone=pl.when(stated.is_null()).then("zone")
        )

    def _offset(self, abbreviation: str) -> int:
        """Where countries share an abbreviation, the user's zone tells which is meant."""
        if (offset := offset_of_abbreviation(abbreviation, self._options.timezone or "UTC")) is not None:
            return offset
        if abbreviation in SHARED_ABBREVIATIONS:
            self._notes.assume(
                f"{abbreviation.upper()} is read as the time of {SHARED_ABBREVIATIONS[abbreviation]}; "
                "name the zone that is meant with --timezone"
            )
        return round(ABBREVIATIONS[abbreviation] * 3600) * SECOND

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
