"""A recorded day's opening and closing auctions, and the usual ones of earlier days."""

from collections.abc import Sequence
from statistics import fmean, median, median_low
from typing import NamedTuple
from weakref import WeakKeyDictionary

import polars as pl

from market.data.calendar import Day, date_and_time
from market.data.continuous import trading_day
from market.data.options import SECOND, Window
from market.data.rows.cleaning import SAME_PRICE
from market.data.rows.trades import AUCTION
from market.data.sessions import trading_hours
from market.data.tick_data import Stretch, TickData, trade_batches_within, trades_within, whole_of

_MINUTE = 60 * SECOND
_MOST_DAYS = 40
_SAME_EVENT = 5 * _MINUTE  # several exchanges print their auctions within it, and the largest is the day's
_LATE_PRINT = 3 * _MINUTE  # after the five-minute mark at which an auction was due
_AT_THE_CLOSING_PRICE = 10 * _MINUTE  # the longest session of trading at that price
_NEAR_THE_HOURS = 15 * _MINUTE  # a call that is further from the day's hours is not its open or close
_MOST_OUTSIDE = 0.25  # of a day's trades come before its open, or after its close
_LEAST_SHARE = 1e-4  # of a day's volume; a smaller print is not the listing exchange's
JUST_AFTER = 1800  # seconds: a window that ends this soon after the close means the close


class Auction(NamedTuple):
    """Its instants are in nanoseconds."""

    time: int  # of its first trade
    price: float
    volume: float
    due: int  # by the exchange's timetable, which a window is held against
    edge: int  # the first instant of continuous trading after an open, or the last one before a close


class DayAuctions(NamedTuple):
    opening: Auction | None = None
    closing: Auction | None = None
    volume: float = 0.0  # of the whole day


class Timetable(NamedTuple):
    """When auctions bound a day's continuous trading, in the day's own times. None stands for no auction."""

    opens: int | None = None
    ends: int | None = None  # continuous trading does
    closes: int | None = None  # the closing auction is due
    last: int | None = None  # the last whole second that can be traded, which is `ends` or the one before
    after_hours: bool = False  # whether trading goes on well after the close

    def continuous_part(self, window: Window) -> Window:
        """Return the window from the open if it spans that, and until the close unless it trades on."""
        start, end = window
        if self.opens is not None and start < self.opens < end:
            start = self.opens
        if self.ends is not None and self.closes is not None and start < self.ends:
            is_after_hours = self.after_hours and end > self.closes + JUST_AFTER
            end = end if is_after_hours else min(end, self.ends)
        return Window(start, end)

    def seconds_in(self, window: Window) -> int:
        """Return how long an order can trade in a window of continuous trading."""
        return (self.last if self.last is not None and window.end == self.ends else window.end) - window.start


_DAYS: WeakKeyDictionary[TickData, dict[Day, DayAuctions]] = WeakKeyDictionary()


def auctions_of(data: TickData, day: Day) -> DayAuctions:
    """Return those that the data flags, or else those that end a call at the edge of the day's hours."""
    known = _DAYS.setdefault(whole_of(data), {})
    if day not in known:
        known[day] = _find_auctions(data, day) if "size" in data.columns else DayAuctions()
    return known[day]


def timetable(data: TickData, days: Sequence[Day]) -> Timetable:
    """Return the median times over the latest of these days."""
    opens, ends, closes, lasts = (list[int]() for _ in range(4))
    for day in days[-_MOST_DAYS:]:
        opening, closing, _ = auctions_of(data, day)
        if opening:
            opens.append(day.time_of(opening.edge))
        if closing:
            ends.append(day.time_of(closing.edge + 1))
            closes.append(day.time_of(closing.due))
            lasts.append(day.time_of(closing.edge))
    if ends and not opens:  # an open with nothing to match has no trade
        opens.append(trading_hours(data, days)[0].start)
    opening_time, end, close, last = (
        median_low(times) if times else None for times in (opens, ends, closes, lasts)
    )
    after_hours = 2 * sum(trades_after_hours(data, day) for day in days[-_MOST_DAYS:]) > len(closes)
    return Timetable(opening_time, end, close, last, after_hours)


def trades_after_hours(data: TickData, day: Day) -> bool:
    """Say whether the day has continuous trading well after a closing auction."""
    closing, parts = auctions_of(data, day).closing, trading_day(data, day).continuous
    return bool(closing and parts and parts[-1].end > closing.due + JUST_AFTER * SECOND)


def end_of_trading(data: TickData, day: Day) -> int | None:
    """Return the last whole second before the day's closing auction, or before a call that ends the day."""
    trading, closing = trading_day(data, day), auctions_of(data, day).closing
    calls = [call for call in trading.auctions if all(part.end <= call.start for part in trading.continuous)]
    edge = closing.edge if closing else calls[0].start - 1 if calls else None
    return edge and edge - edge % SECOND


class UsualVolumes(NamedTuple):
    day: float  # the median
    close_share: float  # the mean of the closing auction's share of the day, on the days that had one
    days: int
    closes: int  # how many of those days had a closing auction

    @property
    def close(self) -> float:
        return self.close_share * self.day


def days_before(data: TickData, instant: int) -> list[Day]:
    """Return the latest days that have continuous trading, before the one that holds this instant."""
    today, _ = date_and_time(data.calendar, instant)
    earlier = [day for day in data.calendar if day.date < today][-_MOST_DAYS:]
    return [day for day in earlier if trading_day(data, day).continuous]


def usual_volumes(data: TickData, instant: int, most_days: int | None = None) -> UsualVolumes | None:
    """Return those of the days before this instant's, or None if none has any volume."""
    traded = (auctions_of(data, day) for day in days_before(data, instant)[-(most_days or 0) :])
    if not (measured := [auctions for auctions in traded if auctions.volume]):
        return None
    shares = [day.closing.volume / day.volume for day in measured if day.closing]
    return UsualVolumes(
        median(day.volume for day in measured), fmean(shares or [0]), len(measured), len(shares)
    )


def _find_auctions(data: TickData, day: Day) -> DayAuctions:
    flagged, volume, count = list[pl.DataFrame](), 0.0, 0
    for trades in trade_batches_within(data, Stretch(day.first - 1, day.last)):
        flagged.append(trades.filter(kind=AUCTION))
        volume, count = volume + float(trades["size"].sum()), count + len(trades)
    if not volume or not trading_day(data, day).continuous:
        return DayAuctions(volume=volume)
    opening, closing = _flagged(data, day, pl.concat(flagged), count)
    if (not opening or not closing) and trading_day(data, day).auctions:
        called = _after_calls(data, day)
        opening, closing = opening or called[0], closing or called[1]
    opening, closing = (
        auction if auction and auction.volume >= _LEAST_SHARE * volume else None
        for auction in (opening, closing)
    )
    return DayAuctions(opening, closing and _with_later_trades(data, day, closing), volume)


def _flagged(
    data: TickData, day: Day, prints: pl.DataFrame, count: int
) -> tuple[Auction | None, Auction | None]:
    """The flags also mark the end of a halt, which has many of the day's `count` trades on both sides."""
    if prints.is_empty():
        return None, None

    def are_few(stretch: Stretch) -> bool:
        return sum(map(len, trade_batches_within(data, stretch))) <= _MOST_OUTSIDE * count

    times = prints["time"]
    first = _largest(prints.filter(times <= times[0] + _SAME_EVENT))
    last = _largest(prints.filter(times >= times[-1] - _SAME_EVENT))
    opening = first if first and are_few(Stretch(day.first - 1, first.time - 1)) else None
    if not last or last == opening or not are_few(Stretch(last.time, day.last)):
        return opening, None
    return opening, _as_close(data, day, last)


def _after_calls(data: TickData, day: Day) -> tuple[Auction | None, Auction | None]:
    hours, opening, closing = trading_hours(data, [day]), None, None
    opens, ends = day.instant(hours[0].start), day.instant(hours[-1].end)
    for call in trading_day(data, day).auctions:
        trades = trades_within(data, Stretch(call.start - 1, call.end + _MINUTE))
        if trades.is_empty() or not (auction := _largest(trades.filter(time=trades["time"][0]))):
            continue
        if call.start <= opens and abs(call.end - opens) <= _NEAR_THE_HOURS:
            opening = auction._replace(edge=call.end)
        elif call.end >= ends and abs(call.start - ends) <= _NEAR_THE_HOURS:
            closing = closing or _as_close(data, day, auction)
    return opening, closing


def _largest(trades: pl.DataFrame) -> Auction | None:
    """Return the trades at the price that has the most volume."""
    groups = trades.group_by("price", maintain_order=True).agg(pl.col("time").first(), pl.col("size").sum())
    price, time, volume = groups.row(groups["size"].arg_max() or 0)
    due = time - time % (_SAME_EVENT if time % _SAME_EVENT <= _LATE_PRINT else _MINUTE)
    return Auction(time, price, volume, due, due) if volume > 0 else None


def _as_close(data: TickData, day: Day, auction: Auction) -> Auction | None:
    """Continuous trading ends before a call's first minute, or else with the last minute that has rows."""
    trading = trading_day(data, day)
    calls = [call for call in trading.auctions if call.start <= auction.time <= call.end + _MINUTE]
    rows = trading.minutes.last[trading.minutes.last < (calls[0].start if calls else auction.due)]
    if not len(rows):
        return None
    last = int(rows[-1])
    if calls:
        edge = max(calls[0].start - calls[0].start % _MINUTE - 1, last)
        return auction._replace(edge=edge, due=max(auction.due, edge + 1))
    return auction._replace(edge=min(last + -last % _MINUTE, auction.time - 1))


def _with_later_trades(data: TickData, day: Day, closing: Auction) -> Auction:
    trades = trades_within(
        data, Stretch(closing.time - 1, min(closing.time + _AT_THE_CLOSING_PRICE, day.last))
    )
    at_the_price = (trades["price"] - closing.price).abs() <= SAME_PRICE * abs(closing.price)
    return closing._replace(volume=float(trades["size"].filter(at_the_price).sum()))
