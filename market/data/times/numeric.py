"""Numbers as times: what a sample of them means, and their nanoseconds."""

import polars as pl

from market.data.notes import Notes
from market.data.options import DAY, SECOND, DecimalMark, TimestampUnit
from market.data.tables.numbers import only_where, spelt_plainly, tidy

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
_HOUR = r"^([01]?\d|2[0-3])[0-5]\d"
# Digits in full: the pattern, the value of the last field that stops at 59, and the size of a day as a count.
_PACKED_CLOCKS = {
    4: (_HOUR + "$", 1, 86_400),
    6: (_HOUR + r"[0-5]\d(\.\d+)?$", 1, 86_400),
    9: (_HOUR + r"[0-5]\d{4}$", 1000, 86_400_000),
    15: (r"^([01]\d|2[0-3])[0-5]\d[0-5]\d{10}$", SECOND, DAY),
}


def packed_clock_width(text: pl.Series, numbers: pl.Series, notes: Notes, *, beside_date: bool) -> int | None:
    """4 for HHMM, 6 for HHMMSS, and 9 or 15 with its fraction, if the numbers are those rather than counts.

    That shows in a leading zero, in being too large for a time of day, or in never reaching 60 to 99.
    """
    for width, (pattern, place, day) in _PACKED_CLOCKS.items():
        if not text.str.contains(pattern).all():
            continue
        past_a_day, fields = bool((numbers > day).any()), numbers // place
        skips = (fields // 100).n_unique() > 1 and (fields % 100).n_unique() >= 15
        if text.str.starts_with("0").any() or skips or (past_a_day and beside_date):
            return width
        if past_a_day:
            notes.assume(f"times such as {text[0]} are read as counts; if they are HHMMSS, add the colons")
    return None


def guess_unit(numbers: pl.Series, notes: Notes, *, beside_date: bool) -> TimestampUnit | None:
    typical, whole = typical_size(numbers), bool((numbers == numbers.floor()).all())
    for unit in _UNSTATED:
        if EPOCH_SECONDS[0] <= typical * NANOSECONDS[unit] / SECOND < EPOCH_SECONDS[1]:
            return unit
    if typical * SECOND <= DAY or (not beside_date and (typical < 1e7 or (not whole and typical < 1e8))):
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
    return float(numbers.abs().quantile(0.5, "lower") or 0)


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
