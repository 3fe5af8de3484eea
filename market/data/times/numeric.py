"""Numbers as times: what a sample of them means, and their nanoseconds."""

import polars as pl

from market.data.notes import Notes
from market.data.options import DAY, SECOND, DecimalMark, TimestampUnit
from market.data.tables.numbers import only_where, spelt_plainly, tidy
from market.data.tables.table import SAMPLE_ROWS

NANOSECONDS: dict[TimestampUnit, int] = {
    "s": SECOND,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
    "min": 60 * SECOND,
    "h": 3600 * SECOND,
}
UNIT_NAMES = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "min": "minutes",
    "h": "hours",
}
EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103

SPREADSHEET_EPOCH = 25_569  # the number that spreadsheets give 1970-01-01
_UNSTATED: tuple[TimestampUnit, ...] = ("s", "ms", "us", "ns")
_PACKED_WIDTHS = (4, 6, 8, 9, 12, 15)  # HHMM, then HHMMSS with a fraction of 0, 2, 3, 6 or 9 digits
_PACKED_CLOCK = r"^([01]\d|2[0-3])[0-5]\d([0-5]\d+(\.\d+)?)?$"


def packed_clock_width(text: pl.Series, numbers: pl.Series, notes: Notes, *, beside_date: bool) -> int | None:
    """The number of digits in full, if the numbers are a clock without its colons rather than counts.

    That shows in a leading zero, in being too large for a time of day, or in never reaching 60 to 99.
    """
    digits = text.str.replace(r"\..*", "").str.len_bytes()
    for width in _PACKED_WIDTHS:
        if digits.max() not in (width - 1, width):
            continue
        if not padded_clock(text, width).str.contains(_PACKED_CLOCK).fill_null(False).all():
            continue
        fields = numbers // 10 ** max(width - 6, 0)
        if (fields // 100).n_unique() > 1 and (fields % 100).n_unique() >= 15:
            return width
        if (digits < width - 1).any():  # counts from 0 are likelier than the first hour of a day
            continue
        past_a_day = width != 8 and bool((fields > 86_400).any())
        if text.str.contains(r"^0\d").any() or (past_a_day and (beside_date or width > 6)):
            return width
        if past_a_day:
            notes.assume(f"times such as {text[0]} are read as counts; if they are HHMMSS, add the colons")
    return None


def padded_clock(text: pl.Series, width: int) -> pl.Series:
    """With the leading zeros that a number loses. Null where there are more digits than `width`."""
    parts = text.str.replace(r"\.0*$", "").str.split_exact(".", 1).struct.unnest()
    whole, fraction = parts[:, 0], ("." + parts[:, 1]).fill_null("")
    return only_where(whole.str.len_bytes() <= width, whole.str.zfill(width) + fraction)


def guess_unit(numbers: pl.Series, notes: Notes, *, beside_date: bool) -> TimestampUnit | None:
    typical, whole = typical_size(numbers), bool((numbers == numbers.floor()).all())
    for unit in _UNSTATED:
        if EPOCH_SECONDS[0] <= typical * NANOSECONDS[unit] / SECOND < EPOCH_SECONDS[1]:
            return unit
    if typical * SECOND <= DAY or (not beside_date and (typical < 1e7 or (not whole and typical < 1e8))):
        if (
            whole
            and not beside_date
            and (numbers >= 1e7).any()
            and (numbers * NANOSECONDS["ms"] <= DAY).all()
        ):
            notes.assume(
                "the times are read as seconds, and then span months; if they are milliseconds after "
                "midnight, give --timestamp-unit ms, and if not, --timestamp-unit s"
            )
        return "s"
    for unit in _UNSTATED:
        if typical * NANOSECONDS[unit] <= DAY:
            notes.assume(
                f"times such as {typical:.0f} are read as {UNIT_NAMES[unit]} after midnight; "
                "if they are not, give --timestamp-unit"
            )
            return unit
    return None


def typical_size(numbers: pl.Series) -> float:
    """Of the first rows, since a count from 0 grows until it looks like one in a smaller unit."""
    return float(numbers.filter(numbers != 0).head(SAMPLE_ROWS).abs().quantile(0.5, "lower") or 0)


def is_spreadsheet_day(numbers: pl.Series) -> bool:
    return bool(numbers.count() and numbers.is_between(20_000, 80_000).all())


def are_fractions_of_a_day(numbers: pl.Series) -> bool:
    """As a spreadsheet holds times: long decimals that all turn out to be whole seconds."""
    distinct = numbers.unique()
    seconds, long = distinct * 86_400, (distinct * 1e4 - (distinct * 1e4).round()).abs() > 1e-3
    return bool(long.sum() >= 3 and ((seconds - seconds.round()).abs() < 0.05).all())


def numbers_the_days(cells: pl.Series) -> bool:
    """Day 1, day 2 and so on, rather than dates."""
    numbers = tidy(cells).cast(pl.Float64, strict=False)
    return bool(numbers.count() and (numbers.abs() < 20_000).all())


def from_counts(cells: pl.Series, nanoseconds: int, mark: DecimalMark, *, epoch: bool) -> pl.Series:
    """Of a unit that is `nanoseconds` long."""
    if not cells.dtype.is_numeric():
        # Decimals keep the digits that a float would lose.
        exact = spelt_plainly(tidy(cells), mark).cast(pl.Decimal(38, 9), strict=False).to_physical()
        if nanoseconds <= SECOND:
            return (exact // (SECOND // nanoseconds)).cast(pl.Int64, strict=False)
        cells, nanoseconds = exact, nanoseconds // SECOND  # now a count of billionths of the unit
    limit = 2**63 // nanoseconds - 1
    if cells.dtype.is_integer():
        cells = cells.cast(pl.Int64, strict=False)
        return only_where(cells.is_between(-limit, limit), cells) * nanoseconds
    # A float holds an epoch time to the microsecond; digits past that are noise.
    grain = min(1000, nanoseconds) if epoch else 1
    cell = pl.first().cast(pl.Float64)
    whole = pl.when(cell.abs() < limit).then(cell.floor())
    part = ((cell - whole) * (nanoseconds // grain)).round().cast(pl.Int64) * grain
    return cells.to_frame().lazy().select(whole.cast(pl.Int64) * nanoseconds + part).collect().to_series()


def from_days(cells: pl.Series, origin: int, mark: DecimalMark) -> pl.Series:
    """To the second where the decimals allow no better, and else to the millisecond."""
    days = spelt_plainly(tidy(cells), mark).cast(pl.Float64, strict=False) - origin
    seconds = only_where(days.abs() < 100_000, days) * 86_400
    grain = 1 if ((seconds - seconds.round()).abs() < 0.05).all() else 1000
    return (seconds * grain).round().cast(pl.Int64) * (SECOND // grain)
