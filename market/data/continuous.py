"""The part of a recorded day that is continuous trading, without its auctions and stale rows."""

import bisect
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from market.data.calendar import Day
from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData, whole_of

MINUTES_A_DAY, _MINUTE = 1440, 60 * SECOND
FEW_ROWS = 20
_SHORTEST_AUCTION, _SHORTEST_GAP = 4 * _MINUTE, 2 * _MINUTE
_FRINGE_MINUTES = 30  # of rows between an auction and the end of the day, which go with it
_LONG_GAP = 5  # times the usual one
_MOST_STALE = 0.25  # of a day's rows, at each end
_STUB_SPREAD, _STUB_MULTIPLE = 0.05, 50  # of the price, and times the median spread
_SPARSE, _MOST_MINUTES = 1 / 3, 0.9  # shares of minutes that have rows


class Minutes(NamedTuple):
    """A day's rows, summarised for each minute that has any. Locked and stub quotes count as crossed."""

    number: NDArray[np.int64]  # from the midnight of the day's date, and so negative on the evening before
    rows: NDArray[np.int64]
    trades: NDArray[np.int64]
    crossed: NDArray[np.int64]
    start: NDArray[np.int64]  # the instant of its first row
    first: NDArray[np.int64]  # the instants of its first and last rows that are not crossed
    last: NDArray[np.int64]

    def only(self, chosen: NDArray[np.bool_] | slice) -> "Minutes":
        return Minutes._make(column[chosen] for column in self)


class TradingDay(NamedTuple):
    continuous: list[Stretch]
    auctions: list[Stretch]  # each from its first row until the first row after it
    minutes: Minutes  # of the continuous trading


class _Measured(NamedTuple):
    rows: int
    trading: TradingDay  # unless its rows are strays


# By the whole data, the day and the one before it. So the histories of a backtest's refits share their days.
_DAYS: WeakKeyDictionary[TickData, dict[tuple[Day, Day | None], _Measured]] = WeakKeyDictionary()


def trading_day(data: TickData, day: Day) -> TradingDay:
    rows, trading = _measured(data, day)
    if rows < FEW_ROWS and _is_stray(data, rows):
        return TradingDay([], trading.auctions, trading.minutes.only(slice(0)))
    return trading


def trading_days(data: TickData) -> list[int]:
    """Return the numbers of the days that have continuous trading, or of all days if none has."""
    numbers = range(1, data.days + 1)
    return [n for n in numbers if trading_day(data, data.calendar[n - 1]).continuous] or list(numbers)


def continuous_within(data: TickData, stretch: Stretch) -> list[Stretch]:
    parts = (part for day in _days_within(data, stretch) for part in trading_day(data, day).continuous)
    return overlaps(list(parts), [stretch])


def auctions_within(data: TickData, stretch: Stretch) -> list[Stretch]:
    """Return the auctions whose quotes stand at some instant of the stretch, its end included."""
    auctions = (each for day in _days_within(data, stretch) for each in trading_day(data, day).auctions)
    return [each for each in auctions if each.start <= stretch.end and each.end > stretch.start]


def overlaps(these: Sequence[Stretch], those: Sequence[Stretch]) -> list[Stretch]:
    parts = (Stretch(max(a.start, b.start), min(a.end, b.end)) for a in these for b in those)
    return [part for part in parts if part.end > part.start]


def _days_within(data: TickData, stretch: Stretch) -> list[Day]:
    first = bisect.bisect_left(data.calendar, stretch.start, key=lambda day: day.last)
    return data.calendar[first : bisect.bisect_right(data.calendar, stretch.end, key=lambda day: day.first)]


def _day_before(data: TickData, day: Day) -> Day | None:
    earlier = bisect.bisect_left(data.calendar, day.first, key=lambda other: other.first)
    return data.calendar[earlier - 1] if earlier else None


def _is_stray(data: TickData, rows: int) -> bool:
    """Return whether a day with so few rows is small beside some other day."""
    return any(rows <= _MOST_STALE * _measured(data, other).rows for other in data.calendar)


def _measured(data: TickData, day: Day) -> _Measured:
    known, key = _DAYS.setdefault(whole_of(data), {}), (day, _day_before(data, day))
    if key not in known:
        minutes = _minutes(data, day)
        known[key] = _Measured(int(minutes.rows.sum()), _trading_day(data, day, minutes))
    return known[key]


def _trading_day(data: TickData, day: Day, minutes: Minutes) -> TradingDay:
    auctions = _auctions(minutes, day)
    usable = minutes.crossed < minutes.rows
    for start, end in auctions:
        usable &= (minutes.last < start) | (minutes.last >= end)
    minutes = minutes.only(usable)
    if not usable.any():
        return TradingDay([], auctions, minutes.only(slice(0)))
    is_hole = partial(_traded_the_day_before, data, day)
    early = _fringe(minutes, auctions, is_hole)
    minutes = minutes.only(slice(early, None))
    backwards = minutes._replace(first=-minutes.last, last=-minutes.first).only(slice(None, None, -1))
    late = _fringe(backwards, [Stretch(-end, -start) for start, end in auctions], is_hole)
    minutes = minutes.only(slice(len(minutes.rows) - late))
    whole = Stretch(int(minutes.first[0]), int(minutes.last[-1]))
    edges = [day.first, *(edge for start, end in auctions for edge in (start - 1, end)), day.last]
    return TradingDay(overlaps(list(map(Stretch, edges[::2], edges[1::2])), [whole]), auctions, minutes)


def _minutes(data: TickData, day: Day) -> Minutes:
    # Midnight is reckoned from noon, as clocks change at night.
    midnight, begins = day.instant(43_200) - MINUTES_A_DAY // 2 * _MINUTE, day.begins // 60
    rows, trades, crossed = np.zeros((3, MINUTES_A_DAY), np.int64)
    start, first, last, end = (np.full(MINUTES_A_DAY, edge) for edge in (day.last,) * 2 + (day.first,) * 2)
    for batch in data.batches(Stretch(day.first, day.last)):
        times = batch["time"].to_numpy()
        number = (times - midnight) // _MINUTE - begins
        if day.days_closed:
            is_night = times < day.instant(day.night_ends - 1)
            number[is_night] = (times[is_night] - day.instant(day.begins)) // _MINUTE
        number = number.clip(0, MINUTES_A_DAY - 1)
        is_crossed = np.zeros(len(times), bool)
        if "bid" in batch.columns:
            is_crossed = _shows_no_market(batch["bid"].to_numpy(), batch["ask"].to_numpy())
        rows += np.bincount(number, minlength=MINUTES_A_DAY)
        crossed += np.bincount(number[is_crossed], minlength=MINUTES_A_DAY)
        if "size" in batch.columns:
            trades += np.bincount(number[batch["size"].to_numpy() > 0], minlength=MINUTES_A_DAY)
        np.minimum.at(start, number, times)
        np.maximum.at(end, number, times)
        np.minimum.at(first, number[~is_crossed], times[~is_crossed])
        np.maximum.at(last, number[~is_crossed], times[~is_crossed])
    if crossed.sum() == rows.sum():  # data without a spread cannot show an auction
        crossed, first, last = 0 * crossed, start, end
    return Minutes(begins + np.arange(MINUTES_A_DAY), rows, trades, crossed, start, first, last).only(
        rows > 0
    )


def _shows_no_market(bids: NDArray[np.float64], asks: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return which quotes are crossed, locked, or stubs far from the market."""
    spreads = asks - bids
    if (is_stub := spreads > _STUB_SPREAD * np.abs(asks)).any():
        is_stub &= spreads > _STUB_MULTIPLE * np.median(spreads[spreads > 0])
    return (spreads <= 0) | is_stub


def _auctions(minutes: Minutes, day: Day) -> list[Stretch]:
    """While orders are collected for an auction, the quotes stay crossed and nothing trades."""
    in_call = (minutes.crossed == minutes.rows) | (
        (2 * minutes.crossed > minutes.rows) & (minutes.trades == 0)
    )
    auctions, count = [], len(in_call)
    for is_call, run in groupby(range(count), in_call.__getitem__):
        indices = list(run)
        opening, after = indices[0], indices[-1] + 1
        found = Stretch(
            int(minutes.start[opening]), int(minutes.first[after]) if after < count else day.last + 1
        )
        is_long = found.end - found.start >= _SHORTEST_AUCTION or not opening or after == count
        if is_call and is_long and 2 * np.count_nonzero(minutes.trades[opening:after]) <= len(indices):
            auctions.append(found)
    return auctions


def _traded_the_day_before(data: TickData, day: Day, one: int, other: int) -> bool:
    """Return whether that day has rows in most of the minutes between these two."""
    if not (earlier := _day_before(data, day)):
        return False
    number, (first, last) = _minutes(data, earlier).number, sorted((one, other))
    return bool(((first < number) & (number < last)).sum() > _MOST_MINUTES * (last - first - 1))


def _fringe(minutes: Minutes, auctions: Sequence[Stretch], is_hole: Callable[[int, int], bool]) -> int:
    """Return how many of the first minutes come before the market opens. Those before a hole do not."""
    if len(minutes.rows) < 2:
        return 0
    # Each entry is for the cut after that minute.
    gaps, elapsed = minutes.first[1:] - minutes.last[:-1], minutes.first[1:] - minutes.first[0]
    is_few = minutes.rows.cumsum()[:-1] <= _MOST_STALE * minutes.rows.sum()
    cuts = np.zeros(len(gaps), bool)
    for start, end in auctions:
        is_across = (minutes.last[:-1] <= start) & (minutes.first[1:] >= end)
        cuts |= is_across & is_few & (np.arange(len(gaps)) < _FRINGE_MINUTES)
    if len(traded := np.flatnonzero(minutes.trades)) and traded[0]:
        between_trades = (minutes.last[-1] - minutes.first[traded[0]]) / len(traded)
        cuts[traded[0] - 1] |= elapsed[traded[0] - 1] > max(_SHORTEST_AUCTION, _LONG_GAP * between_trades)
    count = int(np.flatnonzero(cuts).max(initial=-1)) + 1
    # Rows are stale if a long gap follows them, and it is much longer than they lasted.
    usual = np.quantile(gaps, 1 - _MOST_STALE, weights=minutes.rows[1:], method="inverted_cdf")
    for cut in np.flatnonzero(is_few & (gaps > max(_SHORTEST_GAP, _LONG_GAP * usual))).tolist():
        lasted, until_open = (cut + 1 - count) * _MINUTE, minutes.first[cut + 1] - minutes.first[count]
        if cut >= count and lasted <= _SPARSE * until_open and not is_hole(*minutes.number[cut : cut + 2]):
            count = cut + 1
    return count
