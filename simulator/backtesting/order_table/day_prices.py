"""One recorded day's prices, as the benchmarks of real orders and fills need them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.auctions import JUST_AFTER, auctions_of, trades_after_hours
from market.data.calendar import Day
from market.data.continuous import trading_day
from market.data.holes import SHORTEST_HOLE, longest_usual_gap
from market.data.options import SECOND, Window
from market.data.tick_data import Stretch, TickData
from market.support.numerics.jit import Floats

Instants = NDArray[np.int64]

_COLUMNS = ("time", "price", "bid", "ask", "size", "turnover")
_NEARLY = round(SHORTEST_HOLE * SECOND)  # so long before the first row, it stands for the price
_NEAR_THE_CLOSE = 0.05  # of the usual hours: a day whose rows stop sooner does not show its close


class Trading(NamedTuple):
    """The market's trading in a stretch of time. The sums of several days add up."""

    volume: float
    turnover: float
    seconds: float
    price_area: float  # the integral of the mid over those seconds


class DayPrices:
    """Quotes are those of continuous trading, as an auction's call shows crossed ones."""

    def __init__(self, data: TickData, hours: Sequence[Window], day: Day) -> None:
        """`hours` are the sessions of a usual day."""
        whole = Stretch(day.first, day.last)
        batches = (rows.select(name for name in _COLUMNS if name in rows) for rows in data.batches(whole))
        rows = pl.concat(batches, how="diagonal")
        self.day, (self.opening, self.closing, _) = day, auctions_of(data, day)
        self._after_hours = trades_after_hours(data, day)
        self._row_times = rows["time"].to_numpy()
        self._volume, self._turnover = (_running_total(rows, name) for name in ("size", "turnover"))
        self._continuous = parts = trading_day(data, day).continuous or [whole]
        rows = rows.filter(pl.any_horizontal(pl.col("time").is_between(*part) for part in parts))
        self.times, self.mids = rows["time"].to_numpy(), rows["price"].to_numpy()
        self.bids, self.asks = (rows[s].to_numpy() if s in rows else self.mids for s in ("bid", "ask"))
        self._longest_gap = longest_usual_gap(data, parts) * SECOND
        self._usual = Stretch(day.instant(hours[0].start), day.instant(hours[-1].end))

    @property
    def close(self) -> float | None:
        """The closing auction's price, or else the last mid, unless the day's data stops early."""
        if self.closing:
            return self.closing.price
        missing = self._usual.end - self.day.last
        is_whole = missing <= max(_NEAR_THE_CLOSE * (self._usual.end - self._usual.start), self._longest_gap)
        return float(self.mids[-1]) if is_whole else None

    def rows_at(self, instants: Instants | int) -> NDArray[np.intp]:
        """Return the rows that stood at these instants. Before the open it is the first."""
        return np.maximum(self.times.searchsorted(instants, "right") - 1, 0)

    def mid_at(self, instant: int) -> float:
        return float(self.mids[self.rows_at(instant)])

    def spreads_at(self, rows: NDArray[np.intp]) -> Floats:
        """Return 0 where the data has no quotes, or crossed ones."""
        spreads: Floats = np.nan_to_num(self.asks[rows] - self.bids[rows]).clip(0)
        return spreads

    def is_quoted(self, instants: Instants | int) -> NDArray[np.bool_]:
        """Say which instants lie in continuous trading, and in no data gap."""
        age = instants - self.times[self.rows_at(instants)]
        is_open = (age >= -_NEARLY) & (age <= self._longest_gap)
        if self.opening:
            is_open &= (instants > self.opening.time) | (age > 0) & (instants < self.opening.due)
        if self.closing:
            is_later = self._after_hours & (instants > self.closing.time + SECOND)
            is_open &= (instants <= self.closing.edge) | is_later
        is_quoted: NDArray[np.bool_] = is_open
        return is_quoted

    def holds_open(self, stretch: Stretch) -> bool:
        return bool(self.opening and stretch.start <= self.opening.time and stretch.end >= self.opening.due)

    def _ends_with_open(self, stretch: Stretch) -> bool:
        """Say whether the opening auction is all that it could trade in."""
        if not self.opening or not self.holds_open(stretch):
            return False
        return stretch.end <= max(self.opening.time, self.opening.edge)

    def holds_close(self, stretch: Stretch) -> bool:
        """Say whether it ends with the closing auction, whose fills may be reported a little late."""
        if not self.closing or stretch.end < self.closing.due:
            return False
        soon_after = self.closing.due + JUST_AFTER * SECOND
        if self._after_hours:
            return stretch.start <= self.closing.time + SECOND and stretch.end <= soon_after
        return stretch.start <= soon_after

    def arrival(self, stretch: Stretch) -> float | None:
        """Return the mid at its start, or None if the data does not show that.

        An order that comes before the open, or in a call, arrives at the first mid after that. One that is
        for the opening auction alone has no such mid, and arrives at the auction's price.
        """
        if self.opening and self.holds_open(stretch):
            return self.opening.price if self._ends_with_open(stretch) else self.mid_at(self.opening.edge)
        if self.closing and self.holds_close(stretch) and stretch.start > self.closing.edge:
            return self.mid_at(self.closing.edge)
        if self._is_between_sessions(stretch.start):
            later = self.times.searchsorted(stretch.start)
            if later < len(self.times) and self.times[later] <= stretch.end:
                return float(self.mids[later])
        return self.mid_at(stretch.start) if self.is_quoted(stretch.start) else None

    def last_price(self, stretch: Stretch) -> float | None:
        """Return what an unfilled rest is marked at, or None if the data does not show that."""
        if self.holds_close(stretch):
            return self.close
        if self.opening and self._ends_with_open(stretch):
            return self.opening.price
        is_known = self._is_between_sessions(stretch.end) or self.is_quoted(stretch.end)
        return self.mid_at(stretch.end) if is_known else None

    def _is_between_sessions(self, instant: int) -> bool:
        """Say whether it lies among the day's rows, but outside continuous trading."""
        is_recorded = self.day.first - _NEARLY <= instant <= self.day.last + _NEARLY
        return is_recorded and not any(part.start <= instant <= part.end for part in self._continuous)

    def trading(self, stretch: Stretch) -> Trading:
        """Trades count from just after its start, and with the auctions that it holds."""
        (start, end), volume, turnover = stretch, 0.0, 0.0
        if self.opening and self.holds_open(stretch):
            start, end = self.opening.time - 1, max(end, self.opening.time)
        if self.closing and self.holds_close(stretch):
            start, end = (min(edge, self.closing.time - 1) for edge in (start, self.closing.time))
            volume, turnover = self.closing.volume, self.closing.volume * self.closing.price
        first, last = self._row_times.searchsorted([start, end], "right")
        start, end = np.clip([start, end], self.times[0], self.times[-1])
        rows = slice(int(self.rows_at(start)), int(self.rows_at(end)) + 1)
        seconds = np.diff(np.maximum(self.times[rows], start), append=end) / SECOND
        return Trading(
            volume + float(self._volume[last] - self._volume[first]),
            turnover + float(self._turnover[last] - self._turnover[first]),
            float(seconds.sum()),
            float(seconds @ self.mids[rows]),
        )

    def extremes(self, stretch: Stretch) -> tuple[float, float]:
        """Return the lowest bid and the highest ask in it, or the prices of its auctions beyond them."""
        first, last = self.rows_at(np.array(stretch))
        prices = [np.nanmin(self.bids[first : last + 1]), np.nanmax(self.asks[first : last + 1])]
        if self.opening and self.holds_open(stretch):
            prices.append(self.opening.price)
        if self.closing and self.holds_close(stretch):
            prices.append(self.closing.price)
        return float(min(prices)), float(max(prices))


def _running_total(rows: pl.DataFrame, column: str) -> Floats:
    """It starts with a 0, for the time before the first row."""
    values = rows[column].to_numpy() if column in rows else np.zeros(len(rows))
    return np.append(0.0, np.nan_to_num(values, posinf=0).cumsum())
