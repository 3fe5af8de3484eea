"""What each of a user's orders cost them, against the recorded market. docs/reviewing.md has the formulas."""

from collections.abc import Iterator
from datetime import UTC
from functools import lru_cache, partial
from itertools import groupby
from typing import Any

import numpy as np

from market.data.calendar import day_holding
from market.data.options import SECOND
from market.data.order_tables.orders import ListedOrder
from market.data.sessions import trading_hours
from market.data.tick_data import Stretch, TickData
from market.data.times.zones import local_time
from market.support.errors import InputError
from market.support.numerics.downsampling import Arrays, Downsampler
from simulator.backtesting.order_table.day_prices import DayPrices, Trading
from simulator.engine.profit import MARKOUT_SECONDS

Row = dict[str, Any]

PARTS = ("execution", "opportunity", "commission")  # of the shortfall
AFTER_SECONDS = MARKOUT_SECONDS[-1]  # over which the move after an order is measured
MARKOUTS = {f"{seconds:g}": f"markout_{seconds:g}" for seconds in MARKOUT_SECONDS}  # columns, by label
_MARGIN, _LEAST_MARGIN = 0.25, 60  # quotes are drawn for this part of an order, or seconds, on both sides
_OFF_QUOTES, _OFF_TRADES = 2e-4, 2e-3  # of the price; data without quotes shows less of where it was
_PARTS_OF_A_PAGE, _MOST_FILLS = 40, 1500  # that one order's quotes may take, and of its fills that are drawn


class OwnCosts:
    """Measures one instrument's orders. It is quickest if they come in the order of time."""

    def __init__(self, data: TickData, multiplier: float) -> None:
        self._data, self._multiplier = data, multiplier
        self._prices = lru_cache(3)(partial(DayPrices, data, trading_hours(data)))

    def arrival(self, order: ListedOrder) -> float:
        stretch = _stretch(order)
        first = next(self._days(stretch))
        if order.end is None:  # it may have waited for the market to open
            stretch = stretch._replace(end=max(first.day.last, order.start))
        if (price := first.arrival(stretch)) is None:
            if first.day.first <= order.start <= first.day.last:
                raise InputError("it starts in a data gap or in an auction's call")
            hours = " to ".join(map(self._data.describe_time, (first.day.first, first.day.last)))
            raise InputError(f"the data runs from {hours}, and --timezone sets the table's zone too")
        if not price:
            raise InputError("its arrival price is 0")
        return price

    def costs(self, order: ListedOrder, arrival: float) -> Row:
        """Amounts are in currency, and positive for a loss. What cannot be known is left out."""
        assert order.price is not None
        stretch, quantity = _stretch(order), abs(order.inventory)
        filled = quantity if order.filled is None else order.filled
        per_share = -np.sign(order.inventory) * self._multiplier  # the cost of a rise in the price
        days = list(self._days(stretch))
        ends_in_data = day_holding(self._data.calendar, stretch.end) is not None
        last = days[-1].last_price(stretch) if ends_in_data else None
        opportunity = 0.0
        if filled < quantity:
            if order.end is None:
                raise InputError("it has no end at which to mark what it left unfilled. Give --over")
            if last is None:
                raise InputError("the data has no price at its end, to mark what it left unfilled")
            opportunity = per_share * (quantity - filled) * (last - arrival)
        parts = {
            "execution": per_share * filled * (order.price - arrival),
            "opportunity": opportunity,
            "commission": order.commission or 0.0,
        }
        benchmarks = {"close": days[-1].close if ends_in_data else None}
        row = {"filled": filled, "filled_notional": abs(per_share * filled * arrival), "last_price": last}
        spread = float(days[0].spreads_at(days[0].rows_at(order.start)))
        row["arrival_spread"] = spread
        if last is not None:
            total = Trading(*map(sum, zip(*(day.trading(stretch) for day in days), strict=True)))
            benchmarks["vwap"] = total.turnover / total.volume if total.volume else None
            benchmarks["twap"] = total.price_area / total.seconds if total.seconds else arrival
            row["participation"] = filled / total.volume if total.volume else None
        if last is not None and order.end is not None:
            extremes = [price for day in days for price in day.extremes(stretch)]
            beyond = max(min(extremes) - order.price, order.price - max(extremes))
            row["is_off_quotes"] = float(beyond > self._tolerance(spread, arrival))
            row["move_after"] = _move_after(days[-1], stretch.end, per_share * filled)
        for name, price in benchmarks.items():
            row[f"{name}_price"] = price
            row[name] = None if price is None else per_share * filled * (order.price - price)
        return row | parts | {"shortfall": sum(parts.values())}

    def fills(self, order: ListedOrder) -> Iterator[Arrays]:
        """Yield a value for each of its fills in continuous trading, a day at a time. A markout is a gain."""
        calendar, side = self._data.calendar, -np.sign(order.inventory)
        for number, fills in groupby(order.fills, lambda fill: day_holding(calendar, fill.time)):
            if number is None:
                continue
            columns = [np.array(column) for column in zip(*fills, strict=True)]
            day = self._prices(calendar[number - 1])
            is_quoted = day.is_quoted(columns[1])
            lines, times, quantities, prices = (column[is_quoted] for column in columns)
            rows, sizes = day.rows_at(times), self._multiplier * quantities
            mids, spreads = day.mids[rows], day.spreads_at(rows)
            beyond = np.abs(prices - mids) - spreads / 2
            # A time beyond the close takes the last mid, as one beyond a run's horizon does.
            later = (day.mids[day.rows_at(times + round(span * SECOND))] for span in MARKOUT_SECONDS)
            yield {
                "line": np.full(len(lines), order.line),
                "own_line": lines,
                "fills": np.ones(len(lines), np.int64),
                "fills_notional": sizes * np.abs(mids),
                "fills_off_quotes": (beyond > self._tolerance(spreads, mids)).astype(float),
                "spread_paid": side * sizes * (prices - mids),
                "half_spread": sizes * spreads / 2,
            } | {
                column: side * sizes * (later_mids - prices)
                for column, later_mids in zip(MARKOUTS.values(), later, strict=True)
            }

    def chart(self, order: ListedOrder) -> Arrays:
        """Return the quotes around it and its fills, with times in milliseconds on the local clock."""
        start, end = stretch = _stretch(order)
        margin = round(max(_MARGIN * (end - start), _LEAST_MARGIN * SECOND))
        quotes = Downsampler(["bid", "ask"], (end - start + 2 * margin) / SECOND, _PARTS_OF_A_PAGE)
        for day in self._days(stretch):
            shown = np.clip([start - margin, end + margin], day.times[0], day.times[-1])
            first, last = day.rows_at(shown)
            rows = np.append(np.arange(first, last + 1), last)
            times = np.append(np.maximum(day.times[rows[:-1]], shown[0]), shown[1])
            seconds = np.clip(times - start + margin, 0, end - start + 2 * margin) / SECOND
            quotes.add(seconds, np.array([day.bids[rows], day.asks[rows]]))
        side = -np.sign(order.inventory)
        fills = [(self._clock(fill.time), fill.price, side * fill.quantity) for fill in order.fills]
        return {
            **{
                name: np.array([self._clock(start - margin) + 1000 * seconds, prices])
                for name, (seconds, prices) in quotes.arrays().items()
            },
            "levels": np.array([self._clock(start), self._clock(end), self.arrival(order), order.price]),
            "fills": np.reshape(fills[:: 1 + len(fills) // _MOST_FILLS], (-1, 3)).T,
        }

    def _tolerance(self, spread: Any, price: Any) -> Any:
        """Return how far outside the quotes a true price may lie, as it walks the book or is stamped late."""
        return np.maximum(spread, (_OFF_QUOTES if self._data.has_quotes else _OFF_TRADES) * np.abs(price))

    def _clock(self, instant: int) -> float:
        return 1000 * local_time(instant, self._data.timezone or "UTC").replace(tzinfo=UTC).timestamp()

    def _days(self, stretch: Stretch) -> Iterator[DayPrices]:
        calendar = self._data.calendar
        first = day_holding(calendar, stretch.start)
        assert first
        yield self._prices(calendar[first - 1])
        yield from (self._prices(day) for day in calendar[first:] if day.first < stretch.end)


def _stretch(order: ListedOrder) -> Stretch:
    return Stretch(order.start, order.start if order.end is None else order.end)


def _move_after(day: DayPrices, end: int, position: float) -> float | None:
    """Return what the filled shares gained in that time, if the market stayed open for it."""
    later = end + round(AFTER_SECONDS * SECOND)
    if later > day.times[-1] or not day.is_quoted(np.array([end, later])).all():
        return None
    return position * (day.mid_at(later) - day.mid_at(end))
