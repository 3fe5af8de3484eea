"""The parts of the past that say most about an order that starts at a given time."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from market.data.calendar import date_and_time
from market.data.continuous import FEW_ROWS, auctions_within, continuous_within, overlaps, trading_day
from market.data.holes import longest_usual_gap, without_holes
from market.data.options import SECOND
from market.data.rows.cleaning import price_moved
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData, rows_until
from market.data.times.zones import instant_of

MOST_STRETCHES = 40
_SHORTEST_STRETCH = 3600 * SECOND  # to fit to, however short the order
_LEAST_HISTORY = 60 * SECOND


class History:
    """All that came before an order. It holds no later row, so nothing derived from it can look ahead."""

    def __init__(self, data: TickData, order: Stretch) -> None:
        self.data, self._order = rows_until(data, order.start), order
        self._length = order.end - order.start
        self._fit_length = max(self._length, _SHORTEST_STRETCH)
        days = self.data.calendar[-MOST_STRETCHES - 1 :]
        days = [day for day in days if trading_day(self.data, day).continuous] or days
        hours = trading_hours(
            self.data, days[:-1] if len(days) > 1 and days[-1].last > order.start - self._fit_length else days
        )
        self._today, clock = date_and_time(self.data.calendar, order.start)
        self._is_out_of_hours = len(days) > 1 and not any(start <= clock <= end for start, end in hours)
        if self._is_out_of_hours:
            self._hours = [Stretch(day.first, day.last) for day in days if day.last > day.first]
        else:
            self._hours = [part for day in days for part in open_on(self.data, day, hours)]
        self.longest_gap = longest_usual_gap(self.data, self._hours[::-1])
        self.same_hours = same_hours_before(self.data, order)
        """The order's clock times on earlier days, with any holes. It is empty if they have too few rows."""
        if not self._is_enough(self._usable(self.same_hours)):
            self.same_hours = []

    @cached_property
    def trading(self) -> list[Stretch]:
        """All the trading of the latest days, without holes."""
        return self._usable(self._hours)

    def for_scale(self) -> list[Stretch]:
        """Return the order's own hours on earlier days, or else the latest trading, or else nothing."""
        if self.same_hours:
            return self._usable(self.same_hours)
        everything, latest, wanted = self.trading, list[Stretch](), self._fit_length
        for start, end in reversed(everything):
            if wanted > 0:
                latest.insert(0, Stretch(max(start, end - wanted), end))
                wanted -= end - start
        if self._is_enough(latest):
            return latest
        return everything if self._is_enough(everything) else []

    @property
    def closed_share(self) -> float:
        """Of the order's own hours on earlier days, the part that had no continuous trading."""
        return 1 - _total(self._usable(self.same_hours)) / _total(self.same_hours) if self.same_hours else 0.0

    def ever_more_hours(self) -> Iterator[tuple[str, list[Stretch]]]:
        """Yield the order's own hours on earlier days, the hour about those, and all hours, each named."""
        if self.same_hours:
            yield "the same hours", self._usable(self.same_hours)
            if margin := (self._fit_length - self._length) // 2:
                wider = [Stretch(start - margin, end + margin) for start, end in self.same_hours]
                yield "the hour about the same time", self._usable(wider)
        yield "all hours", self.trading

    def _is_enough(self, stretches: list[Stretch]) -> bool:
        """A price that stands still says something only if it does so for half of the order's length."""
        if (total := _total(stretches)) < min(_LEAST_HISTORY, self._length / 2):
            return False
        rows, is_informative = 0, 2 * total >= self._length
        for batch in (batch for stretch in stretches for batch in self.data.batches(stretch)):
            rows += len(batch)
            is_informative = is_informative or bool(price_moved(batch["price"].to_numpy()).any())
            if rows >= FEW_ROWS and is_informative:
                return True
        return False

    def for_fit(self) -> list[Stretch]:
        """Return up to about `MOST_STRETCHES` times the order's length, or as many hours if that is more.

        A model's levels count from a stretch's first price, so stretches that start at the order's own
        clock time serve best. Where those would leave out most of the history, it is all cut up instead.
        """
        length = self._fit_length * MOST_STRETCHES // max(len(self.same_hours), 1)
        closes = [next((end for _, end in self._hours if end > start), start) for start, _ in self.same_hours]
        anchored = self._usable(
            [
                Stretch(start, max(end, min(start + length, close)))
                for (start, end), close in zip(self.same_hours, closes, strict=True)
            ]
        )
        pieces = self._pieces()
        return anchored if 2 * _total(anchored) >= _total(pieces) else pieces

    def _pieces(self) -> list[Stretch]:
        pieces = []
        for start, end in self.trading:
            count = max(round((end - start) / self._fit_length), 1)
            edges = (start + (end - start) * k // count for k in range(count + 1))
            pieces += [Stretch(*ends) for ends in pairwise(edges)]
        return pieces[-MOST_STRETCHES:]

    def for_daily_fit(self) -> tuple[TickData, list[Stretch]]:
        """Return the latest hours of earlier days, which are the same for all of a day's orders.

        If most of the history is today's, or the order is out of hours, it is the order's own `for_fit`.
        """
        days = [day for day in self.data.calendar if day.date < self._today]
        before = _total([part for part in self.trading if days and part.start <= days[-1].last])
        if self._is_out_of_hours or not before or 2 * before < _total(self.trading):
            return self.data, self.for_fit()
        opening = instant_of(self._today, trading_hours(self.data, days)[0].start, days[-1].zone)
        earlier = History(rows_until(self.data, days[-1].last), Stretch(opening, opening + _SHORTEST_STRETCH))
        return earlier.data, earlier._pieces()

    def _usable(self, stretches: list[Stretch]) -> list[Stretch]:
        """Return their continuous trading, without holes. Thin trading counts for an order that is in it."""
        parts = []
        for stretch in stretches:
            day = next(
                (day for day in self.data.calendar if day.last > stretch.start), self.data.calendar[-1]
            )
            for recorded in overlaps([stretch], [Stretch(day.first, day.last)]):
                is_kept_whole = self._is_out_of_hours and not auctions_within(self.data, recorded)
                parts += [recorded] if is_kept_whole else continuous_within(self.data, recorded)
        return [part for whole in parts for part in without_holes(self.data, whole, self.longest_gap)]


def same_hours_before(data: TickData, order: Stretch) -> list[Stretch]:
    """Return the order's clock times on the latest earlier days that cover at least half of them."""
    today, clock = date_and_time(data.calendar, order.start)
    length, stretches = order.end - order.start, []
    for day in data.calendar:
        start = day.instant(clock)
        covered = min(start + length, day.last) - max(start, day.first)
        if day.date < today and start + length <= order.start and 2 * covered >= length:
            stretches.append(Stretch(start, start + length))
    return stretches[-MOST_STRETCHES:]


def _total(stretches: list[Stretch]) -> int:
    return sum(end - start for start, end in stretches)
