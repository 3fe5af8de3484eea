"""What the first cells of a column show it to be, whatever its title."""

import re
from typing import Literal

import numpy as np
import polars as pl

from market.data.tables.titles import read_title
from market.data.times.notations import PACKED_DATE
from market.data.times.stamps import looks_like_calendar

_EPOCH = r"^1\d{9}(\d{3}|\d{6}|\d{9})?(\.\d+)?$"  # from 2001 to 2033
_PLAIN_TIME = r"^((19|20)\d\d-[01]\d-[0-3]\d|[0-2]\d:[0-5]\d:[0-5]\d)"  # sure without the cost of parsing
_MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?$|\.0$"
_GROUPED_WHOLE = r"^\d{1,3}([.,\s'’]\d{3})*$"
_MOST_CODES = 50
_MEASURES = {"price", "size", "volume", "count", "bid", "ask", "open", "high", "low", "close", "mid", "other"}
_MEASUREMENT = r"(^|[;,\s\[])[-+]?\d*[.,]\d|\d:\d\d"  # a fraction, also in a list, or a time


def numbers_in(cells: pl.Series) -> pl.Series:
    """Roughly, for judging what a column is."""
    if cells.dtype == pl.Float64 or cells.dtype.is_integer():
        return cells.cast(pl.Float64)
    return cells.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)


def words_in(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars(' "').str.to_lowercase().str.strip_suffix(".0")


def is_numeric(cells: pl.Series) -> bool:
    return numbers_in(cells).count() > cells.count() / 2


def are_whole(prices: pl.Series) -> bool:
    """But for a few, since some trades are finer than the unit that scaled prices count in."""
    return 10 * int((prices != prices.floor()).sum()) <= int((prices != 0).sum())


def is_nested(cells: pl.Series) -> bool:
    """Whether it holds JSON's objects, or lists other than of a few codes."""
    return cells.dtype == pl.String and bool(cells.str.contains(r"^\s*(\{|\[\s*[\[{(…])").any())


def kind_of_time(cells: pl.Series) -> Literal["date", "clock", "stamp"] | None:
    """A date alone, a time of day alone, or both."""
    if cells.dtype in (pl.Time, pl.Duration):
        return "clock"
    cells = cells.filter(cells.str.contains(r"\d")) if cells.dtype == pl.String else cells.drop_nulls()
    if not len(cells) or not re.search(r"\d{8}$|\d{8}\.|\w[-/: ]\d|\..*\.", str(cells[len(cells) // 2])):
        return None
    if cells.dtype.is_temporal():
        return "date" if cells.dtype == pl.Date or (cells.dt.time().cast(pl.Int64) == 0).all() else "stamp"
    if cells.dtype.is_float() and abs(cells[-1]) < 1e7:
        return None
    text = cells.cast(pl.String)
    if text.str.contains(_EPOCH).all() and not text.str.contains(PACKED_DATE).all():
        return "stamp" if only_grows(text, least_rises=1) else None
    text = text.str.replace(_MIDNIGHT, "")
    if text.str.contains(PACKED_DATE).all():
        return "date" if (text.str.len_bytes() == 8).all() else "stamp"
    worded = text.filter(text.str.contains(r"\d.*[-/:. ].*[-/:. ]|\d:\d\d"))
    if not len(worded) or not (worded.str.contains(_PLAIN_TIME).all() or looks_like_calendar(text)):
        return None
    if not worded.str.contains(r"\d:\d\d|\d{8}\D\d{4}").any():
        return "date"
    return "clock" if worded.str.contains(r"^(0 ?[dD](ays)? ?)?\d\d?:").all() else "stamp"


def may_hold_codes(cells: pl.Series, title: str) -> bool:
    """Whether it has a few values that measure nothing, or has not changed yet."""
    values = cells.unique()
    if len(values) <= 1:
        return True
    if len(values) > _MOST_CODES or values.dtype.is_temporal():
        return False
    if is_numeric(values) and read_title(title).words & _MEASURES:
        return False
    return not words_in(values).str.contains(_MEASUREMENT).any()


def only_grows(
    cells: pl.Series, least_rises: int, runs: pl.Series | None = None, most_falls: float = 0.05
) -> bool:
    """In either order of the rows, and but for a rare start from nothing on a new day.

    `runs` are those of the sample, between which any number of days may have passed.
    """
    if cells.dtype == pl.String and cells.str.contains(_GROUPED_WHOLE).sum() > 0.9 * cells.count():
        cells = cells.str.replace_all(r"\D", "")
    numbers = numbers_in(cells)
    steps = numbers.filter(numbers > 0).diff()
    if runs is not None:
        steps = steps.filter(runs.filter(numbers > 0).diff() == 0)
    fewer, more = sorted((int((steps > 0).sum()), int((steps < 0).sum())))
    return more >= least_rises and fewer <= most_falls * more


def jitter(numbers: pl.Series) -> float:
    """The usual change between rows, as a share of the value. A price has far less than a size."""
    values = numbers.filter(numbers.abs() < 1e30).abs().to_numpy()
    if len(values) < 2:
        return 0.0
    return float(np.mean(np.abs(np.diff(values)) / (values[1:] + values[:-1] + 1e-300)))


def quote_as_one(venues: pl.Series, bids: pl.Series, asks: pl.Series) -> bool:
    """Whether each quote follows on from the last of any venue, and would often cross those of the others."""
    rows = pl.DataFrame({"venue": venues, "bid": bids, "ask": asks}).drop_nulls().filter(pl.col("bid") > 0)
    step = pl.col("bid").diff().abs() + pl.col("ask").diff().abs()
    latest = [pl.when(pl.col("venue") == venue) for venue in rows["venue"].unique().head(20)]
    if not latest:
        return False
    bid = pl.max_horizontal(own.then("bid").forward_fill() for own in latest)
    ask = pl.min_horizontal(own.then("ask").forward_fill() for own in latest)
    return bool(rows.select((step.mean() < step.over("venue").mean()) & ((bid >= ask).mean() > 0.1)).item())


def quote_apart(codes: pl.Series, bids: pl.Series, asks: pl.Series) -> bool:
    """Whether a quote usually lies far nearer to its code's last one than to the one just before it."""
    rows = pl.DataFrame({"code": codes, "bid": bids, "ask": asks}).drop_nulls().filter(pl.col("bid") > 0)
    step = pl.col("bid").diff().abs() + pl.col("ask").diff().abs()
    return bool(rows.select(step.median() > 2 * step.over("code").median()).item())


def is_turnover(cells: pl.Series, prices: pl.Series, sizes: pl.Series) -> bool:
    """Whether the cells are the prices times the sizes. Rows in which both are 0 show nothing."""
    money, worth = numbers_in(cells), numbers_in(prices) * numbers_in(sizes)
    agrees = ((money - worth).abs() <= 0.01 * money).filter((money != 0) | (worth != 0))
    return agrees.sum() > 0.8 * len(agrees)


def lie_far_apart(codes: pl.Series, prices: pl.Series) -> bool:
    """Whether the codes take turns, and one has prices of another order than the next."""
    rows = pl.DataFrame({"code": codes, "price": prices}).drop_nulls().filter(pl.col("price") > 0)
    series = rows.group_by("code").agg(low=pl.min("price"), high=pl.max("price")).sort("low")
    apart = len(series) > 1 and (series["low"][1:] > 1.2 * series["high"].cum_max()[:-1]).any()
    return bool(apart and (codes != codes.shift()).sum() >= len(series))


def run_side_by_side(codes: pl.Series, prices: pl.Series, times: pl.DataFrame, *, is_titled: bool) -> bool:
    """Whether each code has a series of its own: the price moves far more between codes than within one.

    Less will do if the column `is_titled` as codes are, and any difference if it has a row for each time.
    """
    rows = pl.DataFrame({"code": codes, "price": prices, "time": times.to_struct()})
    rows = rows.drop_nulls().filter(pl.col("price") > 0).sort("time", maintain_order=True)
    steps = pl.col("price").log().diff().abs()
    between = rows.select(steps.filter(pl.col("code") != pl.col("code").shift()))["price"].to_numpy()
    within = rows.select(steps.over("code").drop_nulls())["price"].to_numpy()
    if len(between) < max(len(rows) / 10, 3) or not len(within):
        return False
    if not is_titled:
        return bool(np.median(between) > max(10 * np.median(within), 0.005))
    is_panel = rows["time"].is_duplicated().sum() > 0.8 * len(rows) == 0.8 * rows.n_unique(["time", "code"])
    return bool(np.median(between) > (0 if is_panel else max(5 * np.median(within), 0.001)))
