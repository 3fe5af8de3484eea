"""Questions a reading that is possible but unlikely, and names the flag that settles it."""

import numpy as np

from market.data.options import ReadOptions
from market.data.roles.refusals import column_flag
from market.data.rows.cleaning import Column, price_moved
from market.data.tick_data import Stretch, TickData, first_rows, spaced_trades, values_at

_MANY_DAYS, _FEW_ROWS = 3, 50
_HUGE_PRICE, _LARGE_PRICE = 1e8, 1e5
_LEAST_CHANGES, _MOST_REVERSALS = 50, 0.9


def question_reading(data: TickData, options: ReadOptions, *, is_bars: bool) -> None:
    prices = first_rows(data, 100_000)["bid" if data.has_quotes else "price"].to_numpy()
    questions = (_unit(data, options), None if is_bars else _one_time(data), _scale(data, options, prices))
    for question in filter(None, questions):
        data.notes.assume(question)
    _question_bounce(data, options, prices)
    _question_trades(data)


def _unit(data: TickData, options: ReadOptions) -> str | None:
    reading = data.readings[0]
    is_counted = reading.counted_in == "s" and "date" not in reading.columns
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


def _question_bounce(data: TickData, options: ReadOptions, prices: Column) -> None:
    if data.has_quotes or "price" in options.chosen_columns:
        return
    moves = np.sign(np.diff(prices)[price_moved(prices)])
    if len(moves) >= _LEAST_CHANGES and np.mean(moves[1:] != moves[:-1]) > _MOST_REVERSALS:
        data.notes.doubt(
            "the price only bounces up and down, as if bids and asks, or two instruments, were mixed; "
            "--column type=COLUMN or symbol=COLUMN tells them apart, and --column price=COLUMN accepts it"
        )


def _question_trades(data: TickData) -> None:
    """Holds trades from all through the data against the mid before each."""
    if not data.has_quotes:
        return
    trades = spaced_trades(data, Stretch(data.calendar[0].first, data.calendar[-1].last))
    if not len(trades):
        return
    prices, mids = trades["price"].to_numpy(), values_at(data, "price", trades["time"].to_numpy() - 1)
    agreement = trades["sign"].to_numpy() * np.sign(prices - mids)
    if np.median(np.abs(prices - mids) - 0.2 * np.abs(mids)) > 0:
        data.notes.doubt(
            f"trades such as {prices[0]:,.10g} lie far from their quotes, such as {mids[0]:,.10g}; "
            "check that both are of one instrument, and in one scale"
        )
    elif np.count_nonzero(agreement) >= 5 and (agreement > 0).sum() <= (agreement < 0).sum() / 3:
        title = data.readings[0].titles.get("side", "COLUMN")
        data.notes.assume(
            "most purchases are below the mid and most sales above it, as if the side were the resting "
            f"order's; if it is, give {column_flag('maker_side', title)}"
        )
