"""Finds each of a table's orders its instrument, its trading day, and its times in the market's hours."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from market.data.auctions import auctions_of
from market.data.calendar import Day, date_and_time, day_holding
from market.data.options import DAY, SECOND
from market.data.order_tables.orders import ListedOrder, OrderTable
from market.data.sessions import trading_hours
from market.data.tick_data import Stretch
from market.support.errors import InputError
from market.support.formatting import counted
from market.support.warnings import Warnings
from simulator.backtesting.order_table.instruments import Instrument
from simulator.scenario.quantities import ALL_DAY

LATE_REPORT = 300 * SECOND  # a fill in the closing auction may be stamped this long after it
_SOME_TIME = 60 * SECOND  # an order that is cut by less is not warned of
_WEEKEND = 5 * DAY // 2  # the most that lies between a weekend's instant and Friday's close or Monday's open


class PlacedOrder(NamedTuple):
    listed: ListedOrder  # with its times in the market's hours
    instrument: str = ""  # its name, if it has data
    day: int = 0  # of that data, from 1
    reason: str | None = None  # why it has no day


def placed_orders(
    table: OrderTable,
    table_in: Callable[[str | None], OrderTable],
    instruments: Mapping[str, Instrument | str],
    over: float | None,
    warnings: Warnings,
) -> Iterator[PlacedOrder]:
    """`instruments` are by symbol, and `table_in` reads the table on the clock of a zone."""
    hours = {known.name: _Hours(known) for known in instruments.values() if isinstance(known, Instrument)}
    cut = []
    for number, order in enumerate(table.orders):
        instrument = instruments.get(order.symbol)
        if order.problem or not isinstance(instrument, Instrument):
            name = instrument.name if isinstance(instrument, Instrument) else ""
            yield PlacedOrder(order, name, reason=order.problem or str(instrument))
            continue
        market = hours[instrument.name]
        try:
            listed = table_in(instrument.data.timezone).orders[number]
            asked = market.with_end(market.off_the_weekend(listed), over)
        except InputError as error:
            yield PlacedOrder(order, instrument.name, reason=f"{error.problem}.")
            continue
        order = market.while_open(asked)
        if max(order.start - asked.start, (asked.end or 0) - (order.end or 0)) > _SOME_TIME:
            cut.append(f"line {order.line}, where they are {', '.join(map(str, market.usual))}")
        yield PlacedOrder(order, instrument.name, market.day_of(order.start))
    if cut:
        warnings["outside the hours"] = (
            f"the time of {counted(len(cut), 'order')} is cut to the data's usual hours (first on {cut[0]}); "
            "if those are not the market's, check the data and --timezone"
        )


def has_length(order: ListedOrder) -> bool:
    return order.end is not None and order.end - order.start >= SECOND


def takes_over(order: ListedOrder) -> bool:
    """Say whether `--over` would give the order its end."""
    return not (has_length(order) or order.at_close or order.is_untimed)


class _Hours:
    """One instrument's. A day's auctions bound it, and without them the data's usual hours do."""

    def __init__(self, instrument: Instrument) -> None:
        name, data, _ = instrument
        if not data.timezone:
            raise InputError(
                "has no dates to find an order's day by", "Give data with dates.", file=data.label
            )
        self._name, self._data, self.usual = name, data, trading_hours(data)

    def day_of(self, instant: int) -> int:
        """Return the number of its trading day, from 1."""
        calendar = self._data.calendar
        if day := day_holding(calendar, instant):
            return day
        span = f"it runs from {calendar[0].date} to {calendar[-1].date}"
        raise InputError(f"{self._name} has no data on {date_and_time(calendar, instant)[0]}: {span}")

    def off_the_weekend(self, order: ListedOrder) -> ListedOrder:
        """Return it from the next open if it was placed on a weekend, or until the last close before one.

        A weekday with no data may be a gap in the data, so an order on it is not moved.
        """
        calendar = self._data.calendar
        if self._is_weekend(order.start) and (order.end or not order.is_untimed):
            later = next((day for day in calendar if 0 < day.first - order.start < _WEEKEND), None)
            if later and (order.end is None or day_holding(calendar, order.end) or order.end > later.first):
                order = order._replace(start=min(self._bounds(later).start, order.end or later.last))
        if order.end and self._is_weekend(order.end):
            earlier = next((day for day in calendar[::-1] if 0 < order.end - day.last < _WEEKEND), None)
            if earlier and order.start < self._bounds(earlier).end:
                order = order._replace(end=self._bounds(earlier).end)
        return order

    def _is_weekend(self, instant: int) -> bool:
        calendar = self._data.calendar
        return not day_holding(calendar, instant) and date_and_time(calendar, instant)[0].weekday() >= 5

    def with_end(self, order: ListedOrder, over: float | None) -> ListedOrder:
        """Return it with the times that its kind, or `over`, implies. Its end may still be None."""
        opens, closes = self._bounds(self._day(order.start))
        if self._was_filled_at_close(order):
            order = order._replace(at_close=True)
        if order.is_untimed:
            last_day = order.end and day_holding(self._data.calendar, order.end)
            end = self._bounds(self._data.calendar[last_day - 1]).end if last_day else order.end or closes
            return order._replace(start=opens, end=end)
        if order.at_close and (order.end is None or order.end - closes < closes - opens):
            return order._replace(start=min(order.start, closes), end=closes)
        if not takes_over(order):
            return order
        if over and over != ALL_DAY:
            return order._replace(end=order.start + round(over * SECOND))
        if over or (order.good_for_day and order.end is None):
            return order._replace(end=max(closes, order.start))
        return order

    def _was_filled_at_close(self, order: ListedOrder) -> bool:
        """A table of fills seldom gives an order's type, but the fills themselves show this one."""
        closing = auctions_of(self._data, self._day(order.start)).closing
        if not closing or not order.fills:
            return False
        return all(
            closing.due <= fill.time <= closing.due + LATE_REPORT
            and math.isclose(fill.price, closing.price, rel_tol=1e-6)
            for fill in order.fills
        )

    def while_open(self, order: ListedOrder) -> ListedOrder:
        """Return it from the open if it was placed before that, and until the close if it expires later.

        An edge with an auction is left as it is, as the order's window then says whether it holds that.
        """
        number = self.day_of(order.start)
        day = self._data.calendar[number - 1]
        if order.end is None:
            return order._replace(start=self.while_open(order._replace(end=max(day.last, order.start))).start)
        start, end, last_day = order.start, order.end, day_holding(self._data.calendar, order.end)
        if last_day == number + 1 and start > max(day.last, self._bounds(day).end):
            day = self._data.calendar[number]
            start = min(self._bounds(day).start, end)
        sessions = [Stretch(*map(day.instant, hours)) for hours in self.usual]
        if not auctions_of(self._data, day).opening and start < min(sessions[0].start, day.first) < end:
            start = min(sessions[0].start, day.first)
        for earlier, later in pairwise(sessions):
            if earlier.end < start < later.start < end:
                start = later.start
        if last_day and not auctions_of(self._data, final := self._data.calendar[last_day - 1]).closing:
            closes = max(self._bounds(final).end, final.last)
            end = closes if start < closes < end else end
        return order._replace(start=start, end=end)

    def _day(self, instant: int) -> Day:
        return self._data.calendar[self.day_of(instant) - 1]

    def _bounds(self, day: Day) -> Stretch:
        opening, closing, _ = auctions_of(self._data, day)
        return Stretch(
            opening.due if opening else day.instant(self.usual[0].start),
            closing.due if closing else day.instant(self.usual[-1].end),
        )
