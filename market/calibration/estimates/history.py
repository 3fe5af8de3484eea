"""The parts of the past that say most about an order that starts at a given time."""

from itertools import pairwise

from market.data.holes import longest_usual_gap, without_holes
from market.data.options import SECOND, Window
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData, rows_until
from market.data.times.zones import instant_of, local_time, seconds_of_day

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
        hours = trading_hours(
            self.data, days[:-1] if len(days) > 1 and days[-1].last > order.start - self._fit_length else days
        )
        zone = data.timezone or "UTC"
        if (
            not any(start <= seconds_of_day(order.start, zone) <= end for start, end in hours)
            and len(days) > 1
        ):
            hours = [Window(0, 86_400)]  # the order was told to trade outside them
        self._hours = [part for day in days for part in open_on(self.data, day, hours)]
        self.longest_gap = longest_usual_gap(self.data, self._hours[::-1])
        self.same_hours = same_hours_before(self.data, order)
        """On earlier days, with any holes."""

    def for_scale(self) -> list[Stretch]:
        """The order's own hours on earlier days, or else the latest trading. Empty if there is too little."""
        stretches = self._without_holes(self.same_hours)
        if not stretches:
            wanted = self._fit_length
            for start, end in reversed(self._without_holes(self._hours)):
                if wanted > 0:
                    stretches.insert(0, Stretch(max(start, end - wanted), end))
                    wanted -= end - start
        enough = _total(stretches) >= min(_LEAST_HISTORY, self._length / 2)
        return stretches if enough else []

    def for_fit(self) -> list[Stretch]:
        """Up to about `MOST_STRETCHES` times the order's length, or as many hours if that is more.

        A model's levels count from a stretch's first price, so stretches that start at the order's own
        clock time serve best. Where those would leave out most of the history, it is all cut up instead.
        """
        length = self._fit_length * MOST_STRETCHES // max(len(self.same_hours), 1)
        closes = [next((end for _, end in self._hours if end > start), start) for start, _ in self.same_hours]
        anchored = self._without_holes(
            [
                Stretch(start, max(end, min(start + length, close)))
                for (start, end), close in zip(self.same_hours, closes, strict=True)
            ]
        )
        pieces = []
        for start, end in self._without_holes(self._hours):
            count = max(round((end - start) / self._fit_length), 1)
            edges = (start + (end - start) * k // count for k in range(count + 1))
            pieces += [Stretch(*ends) for ends in pairwise(edges)]
        pieces = pieces[-MOST_STRETCHES:]
        return anchored if 2 * _total(anchored) >= _total(pieces) else pieces

    def _without_holes(self, stretches: list[Stretch]) -> list[Stretch]:
        known = (_within_day(self.data, stretch) for stretch in stretches)
        return [part for whole in known for part in without_holes(self.data, whole, self.longest_gap)]


def same_hours_before(data: TickData, order: Stretch) -> list[Stretch]:
    """The order's clock times on the latest earlier days that cover at least half of them."""
    zone, length = data.timezone or "UTC", order.end - order.start
    today, clock = local_time(order.start, zone).date(), seconds_of_day(order.start, zone)
    found = []
    for day in data.calendar:
        start = instant_of(day.date, clock, zone)
        covered = min(start + length, day.last) - max(start, day.first)
        if day.date < today and start + length <= order.start and 2 * covered >= length:
            found.append(Stretch(start, start + length))
    return found[-MOST_STRETCHES:]


def _total(stretches: list[Stretch]) -> int:
    return sum(end - start for start, end in stretches)


def _within_day(data: TickData, stretch: Stretch) -> Stretch:
    """The part of a stretch that the first day which it touches has rows for."""
    day = next((day for day in data.calendar if day.last > stretch.start), data.calendar[-1])
    return Stretch(max(stretch.start, day.first), min(stretch.end, day.last))
