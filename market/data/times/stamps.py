"""Dates and times of day, as people write them, to nanoseconds."""

import re
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.options import DAY, SECOND, DateOrder
from market.data.times.zones import ABBREVIATIONS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<packed>(?:19|20)\d{6})"
    r"|(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]\s?(?P<b>\d{1,2}|[a-z]{3,9}),?[-/. ]\s?(?P<c>\d{4}|\d{1,2})"
    r"|(?P<sas_day>\d{1,2})(?P<sas_month>[a-z]{3})(?P<sas_year>\d{4}))"
)
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,: ](?P<fraction>\d+))?)?\s*(?P<half>[ap]m)?"
    r"|(?P<packed_clock>\d{4}(?:\d\d)?)[. ]?(?P<packed_fraction>\d*)"
)
_ZONE = (
    r"z|(?:utc|gmt)?\s?(?:(?P<sign>[-+])(?P<offset_hour>\d\d?):?(?P<offset_minute>\d\d)?)?|[a-z_]+/[a-z_/]+|"
    + "|".join(ABBREVIATIONS)
)
_NO_DAYS = r"0d|0 days?"  # how kdb+ and pandas start a span of time
_STAMP = rf"^(?:{_NO_DAYS}|{_DATE})?[\std,_-]*(?:(?:{_CLOCK})\s*(?P<zone>{_ZONE}))?$"
# What comes before the seconds, the seconds, and what follows them.
_AROUND_SECONDS = re.compile(r"(.*?\d:\d\d:|\d{8}[ T]\d{4})(\d\d(?:\.\d+)?|\d{5})(\D.*|)")
_LAST_DAY = 106_750  # 2262, where nanoseconds outgrow 64 bits


def looks_like_calendar(cells: pl.Series) -> bool:
    text = cells.head(20)
    worded = text.filter(text.str.contains(r"\d.*[-/:. ].*[-/:. ]|\d:\d\d"))
    return (
        parse_stamps(worded, "dmy")["wall"].count() + parse_stamps(worded, "mdy")["wall"].count()
        > len(text) / 2
    )


def shows_date_order(cells: pl.Series) -> tuple[DateOrder | None, str | None]:
    """The order that some date proves, and else an example that needs one (None if none does)."""
    parts = cells.str.extract_groups(r"(?:^|[a-z,] )(\d\d?)([-/.])(\d\d?)[-/.]\d{2,4}\b").struct.unnest()
    first, mark, second = parts[:, 0].cast(pl.Int8), parts[:, 1], parts[:, 2].cast(pl.Int8)
    if (second > 12).any():
        return "mdy", None
    if (first > 12).any() or (mark == ".").any():
        return "dmy", None
    doubtful = cells.filter(first != second)
    return None, doubtful[0] if len(doubtful) else None


def could_start_with_the_year(cells: pl.Series) -> str | None:
    """An example such as 24-01-15: with dashes, or with a last part that changes while the first stays."""
    parts = (
        cells.str.extract_groups(r"^(\d\d)([-/.])(?:0\d|1[0-2])[-/.]([0-2]\d|3[01])\b")
        .struct.unnest()
        .drop_nulls()
    )
    if len(parts) < cells.count() or not len(parts):
        return None
    return (
        cells.drop_nulls()[0]
        if (parts[:, 1] == "-").all() or parts[:, 2].n_unique() > parts[:, 0].n_unique()
        else None
    )


def parse_stamps(cells: pl.Series, order: DateOrder) -> pl.DataFrame:
    """Columns `wall` (nanoseconds on the clock; null if unreadable), `dated`, `offset` and `zone`."""
    quick = _parse_by_minute(cells, order)
    return quick if quick is not None else _parse_each(cells, order)


def _parse_by_minute(cells: pl.Series, order: DateOrder) -> pl.DataFrame | None:
    """Stamps of one shape differ mostly in their seconds, so the rest is parsed once for each run."""
    shape = _AROUND_SECONDS.fullmatch(cells[0] or "") if len(cells) > 100 and not cells.has_nulls() else None
    if not shape:
        return None
    before, after = len(shape[1]), len(shape[3])
    middle = (cells.str.head(-after) if after else cells).str.slice(before)
    packed = len(shape[2]) == 5 and "." not in shape[2]
    seconds = middle.cast(pl.Float64, strict=False).to_numpy() / (1000 if packed else 1)
    same_shape = (not after or cells.str.ends_with(shape[3]).all()) and (
        not packed or (middle.str.len_bytes() == 5).all()
    )
    if not (same_shape and 0 <= seconds.min() <= seconds.max() <= 61):
        return None
    starts = _run_starts(cells, before)
    minutes = _parse_each(cells.gather(starts).str.head(before) + "00" + shape[3], order)
    if minutes["wall"].has_nulls():
        return None
    wall = np.repeat(minutes["wall"].to_numpy(), np.diff(starts, append=len(cells)))
    wall += np.rint(seconds * SECOND).astype(np.int64)
    # The tail, and with it the offset and the zone, is the same in every row.
    return pl.DataFrame({"wall": wall}).with_columns(
        pl.lit(minutes[0, name], minutes.schema[name]).alias(name) for name in ("dated", "offset", "zone")
    )


def _run_starts(cells: pl.Series, length: int) -> NDArray[np.intp]:
    """The rows whose first `length` characters differ from those of the row before."""
    width = len(cells[0].encode())
    letters = cells.cast(pl.Binary).bin.reinterpret(dtype=pl.Array(pl.UInt8, width))
    if letters.has_nulls() or length < 8 or not cells[0].isascii():
        heads = cells.str.head(length)
        return np.flatnonzero(heads.ne_missing(heads.shift()).to_numpy())
    # Cells of one width compare eight bytes at a time.
    rows, differs = letters.to_numpy(), np.arange(len(cells)) == 0
    for start in (*range(0, length - 8, 8), length - 8):
        words = rows[:, start : start + 8].view(np.uint64)[:, 0]
        differs[1:] |= words[1:] != words[:-1]
    return np.flatnonzero(differs)


def _parse_each(cells: pl.Series, order: DateOrder) -> pl.DataFrame:
    parts = cells.str.strip_chars().str.to_lowercase().str.extract_groups(_STAMP).struct.unnest().lazy()
    return parts.select(**_stamp_columns(order)).collect(engine="in-memory")


@cache
def _stamp_columns(order: DateOrder) -> dict[str, pl.Expr]:
    """From the groups of `_STAMP`."""

    def number(part: pl.Expr) -> pl.Expr:
        return part.cast(pl.Int64, strict=False)

    def month_number(part: pl.Expr) -> pl.Expr:
        named = part.str.head(3).replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Int64)
        return pl.coalesce(number(part), named)

    col = pl.col
    a, b, c, packed, clock = col("a"), col("b"), col("c"), col("packed"), col("packed_clock")
    year_first = ((a.str.len_bytes() == 4) | (order == "ymd")) & number(a).is_not_null()
    month_first = ~year_first & (number(a).is_null() | (number(b).is_not_null() & (order == "mdy")))
    year = number(pl.coalesce(packed.str.head(4), "sas_year", pl.when(year_first).then(a).otherwise(c)))
    year = year + pl.when(year < 69).then(2000).when(year < 100).then(1900).otherwise(0)
    month = month_number(
        pl.coalesce(packed.str.slice(4, 2), "sas_month", pl.when(month_first).then(a).otherwise(b))
    )
    day = number(
        pl.coalesce(
            packed.str.tail(2), "sas_day", pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
        )
    )
    date = pl.concat_str(year, month, day, separator="-").str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)

    hour = number(pl.coalesce("hour", clock.str.head(2))).fill_null(0)
    hour = pl.when(col("half").is_null()).then(hour).otherwise(hour % 12 + 12 * (col("half") == "pm"))
    minute = number(pl.coalesce("minute", clock.str.slice(2, 2))).fill_null(0)
    second = number(pl.coalesce("second", clock.str.slice(4, 2))).fill_null(0)
    fraction = number(pl.coalesce("fraction", "packed_fraction").str.pad_end(9, "0").str.head(9)).fill_null(0)
    of_day = (hour * 3600 + minute * 60 + second) * SECOND + fraction

    dated = pl.coalesce(packed, a, "sas_day").is_not_null()
    valid = (minute < 60) & (second < 61) & (of_day <= DAY + SECOND)
    valid &= pl.when(dated).then(date.abs() < _LAST_DAY).otherwise(pl.coalesce("hour", clock).is_not_null())
    offset = (number(col("offset_hour")) * 3600 + number(col("offset_minute")).fill_null(0) * 60) * SECOND
    utc, sign = col("zone").is_in(["z", "utc", "gmt"]), col("sign")
    return {
        "wall": pl.when(valid).then(date.fill_null(0) * DAY + of_day),
        "dated": dated,
        "offset": pl.when(sign == "-").then(-offset).when(sign == "+").then(offset).when(utc).then(0),
        "zone": pl.when(col("zone").str.contains("/") | col("zone").is_in(list(ABBREVIATIONS))).then(
            col("zone")
        ),
    }
