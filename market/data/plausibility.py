"""Questions a reading that is possible but unlikely, and names the flag that settles it."""

import numpy as np

from market.data.options import ReadOptions
from market.data.rows.cleaning import Column, price_moved
from market.data.tick_data import TickData

_MANY_DAYS, _FEW_ROWS = 3, 50
_HUGE_PRICE, _LARGE_PRICE = 1e8, 1e5
_LEAST_CHANGES, _MOST_REVERSALS = 50, 0.9


def question_reading(data: TickData, options: ReadOptions, *, is_bars: bool) -> None:
    prices = next(data.batches())["bid" if data.has_quotes else "price"].head(100_000).to_numpy()
    doubts = (_unit(data, options), None if is_bars else _one_time(data), _scale(data, options, prices))
    for doubt in filter(None, (*doubts, _bounce(data, options, prices))):
        data.notes.assume(doubt)


def _unit(data: TickData, options: ReadOptions) -> str | None:
    reading = data.readings[0]
    is_counted = reading.time.startswith("seconds after midnight") and "date" not in reading.columns
    if not is_counted or options.timestamp_unit or not _MANY_DAYS <= data.days > data.rows / _FEW_ROWS:
        return None
    return (
        f"read as seconds, the times make {data.days:,} days of about {data.rows / data.days:.0f} rows each; "
        "if they are milliseconds, give --timestamp-unit ms, and if not, --timestamp-unit s"
    )


def _one_time(data: TickData) -> str | None:
    if data.rows < 5 * data.days or any(day.first < day.last for day in data.calendar):
        return None
    return "all the rows of a day have one time; if a column has the time of day, give --column time=COLUMN"


def _scale(data: TickData, options: ReadOptions, prices: Column) -> str | None:
    size = float(np.median(np.abs(prices)))
    in_hundreds = size >= _LARGE_PRICE and not (prices % 100).any() and data.readings[0].layout == "table"
    if options.price_scale is not None or not (size >= _HUGE_PRICE or in_hundreds):
        return None
    return (
        f"prices such as {prices[0]:,.0f} may be scaled whole numbers; --price-scale 10000 or 1e9 divides "
        "them, and --price-scale 1 says that they are right"
    )


def _bounce(data: TickData, options: ReadOptions, prices: Column) -> str | None:
    if data.has_quotes or "price" in options.chosen_columns:
        return None
    moves = np.sign(np.diff(prices)[price_moved(prices)])
    if len(moves) < _LEAST_CHANGES or np.mean(moves[1:] != moves[:-1]) <= _MOST_REVERSALS:
        return None
    return (
        "the price only bounces up and down, as if bids and asks, or two instruments, were mixed; "
        "--column type=COLUMN or symbol=COLUMN tells them apart, and --column price=COLUMN accepts it"
    )
