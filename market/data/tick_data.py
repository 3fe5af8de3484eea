"""Clean ticks, by trading day."""

import bisect
import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from types import MappingProxyType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.calendar import Day as Day  # where older pickles look for it
from market.data.calendar import Slots, calendar_dates, days_within, find_days
from market.data.excerpt import Batches, Excerpt
from market.data.notes import Notes
from market.data.observations import Observations
from market.data.options import SECOND, Window
from market.data.rows.cleaning import BOOK_FLAGS, price_moved
from market.data.rows.reader import Reading
from market.data.rows.trades import KINDS
from market.data.times.zones import local_time
from market.support.errors import InputError
from market.support.files.spool import Spool
from market.support.formatting import counted
from market.support.printing import Printable

_FOREVER = 2**63 - 1
_MOST_SPACED_TRADES = 10_000
_TRADE_COLUMNS = {"time": pl.Int64, "price": pl.Float64, "size": pl.Float64, "sign": pl.Int8, "kind": pl.Int8}


class Stretch(NamedTuple):
    """From `start` to `end`, both included, in nanoseconds."""

    start: int
    end: int


class _Summary(NamedTuple):
    """What is known of a batch without reading it."""

    span: Stretch
    slots: Slots
    columns: set[str]
    first_price: float
    last_price: float

    @classmethod
    def of(cls, batch: pl.DataFrame, earlier: Sequence["_Summary"]) -> "_Summary":
        times, prices = batch["time"].to_numpy(), batch["price"].to_numpy()
        moved = price_moved(np.append(earlier[-1].last_price if earlier else prices[0], prices))
        span, columns = Stretch(int(times[0]), int(times[-1])), set(batch.columns) - {BOOK_FLAGS}
        return cls(span, Slots.of(times, moved), columns, float(prices[0]), float(prices[-1]))


class TickData(Printable):
    """Recorded prices, one for each distinct time, and the trades among them. `read_ticks` makes it.

    Attributes:
        signals: The names of the signals that were asked for, which a fit then tries.
        signal_lives: The lives that were stated for signals, in seconds, by name.
        observations: The times, in nanoseconds, and the values of each signal that is a column, by name.
        rows: How many rows were read, before cleaning.
        first_price: The first mid, or the first price where there are no quotes.
        last_price: The last one.
        timezone: The zone in which days and windows are reckoned, or None if the data has no dates.
        name: The instrument's name, or None if it was given none.
        others: The data of the further instruments, by name. All else is about the first.
    """

    rows: int
    first_price: float
    last_price: float
    timezone: str | None
    _trades: Batches = ()  # older pickles have none
    _trade_spans: list[Stretch | None] | None = None  # of those batches, once they are needed

    # Set once the rows are read, if there are any.
    signals: tuple[str, ...] = ()
    observations: Mapping[str, Observations] = MappingProxyType({})
    signal_lives: Mapping[str, float] = MappingProxyType({})
    name: str | None = None
    others: Mapping[str, "TickData | None"] = MappingProxyType({})  # None: it has no row in this part

    def __init__(
        self,
        batches: Iterable[pl.DataFrame],
        *,
        label: str,
        rows: int,
        readings: list[Reading],
        zone: str | None,
        notes: Notes,
        memory: float,
        trades: Batches = (),
    ) -> None:
        self._trades = trades
        self.label, self.rows, self.readings, self.timezone, self.notes = label, rows, readings, zone, notes
        spool, summaries = Spool[pl.DataFrame](memory), list[_Summary]()
        for batch in filter(len, batches):
            summaries.append(_Summary.of(batch, summaries))
            spool.append(batch, batch.estimated_size())
        self._hold(spool, summaries)
        self.calendar = find_days(self._slots, zone or "UTC")

    def _hold(self, batches: Batches, summaries: list[_Summary]) -> None:
        if not summaries:
            raise InputError("no row has a price", "Name the column that holds it with --price-column.")
        self._spool, self._summaries = batches, summaries
        self._slots = Slots.joined([summary.slots for summary in summaries])
        self.columns: set[str] = set().union(*(summary.columns for summary in summaries))
        self.first_price, self.last_price = summaries[0].first_price, summaries[-1].last_price

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_slots" not in state:  # an older pickle, whose days are calendar dates with no zone
            self.calendar = [day._replace(zone=self.timezone or "UTC") for day in self.calendar]
        if "_summaries" not in state:
            self._summaries = []
            for batch in self._spool:
                self._summaries.append(_Summary.of(batch, self._summaries))

    @property
    def days(self) -> int:
        """How many trading days have rows."""
        return len(self.calendar)

    @property
    def price_changes(self) -> int:
        """Within days; a move overnight is not counted."""
        return sum(day.price_changes for day in self.calendar)

    @property
    def warnings(self) -> list[str]:
        """All that was assumed, dropped or repaired."""
        return self.notes.warnings().texts

    @property
    def has_quotes(self) -> bool:
        """Whether the data has bids and asks."""
        return "bid" in self.columns

    def to_frame(self) -> pl.DataFrame:
        """`time`, `day` (from 1) and `price`, then the quotes, sizes and depth that the data has.

        Without dates, `time` is in seconds. `size` is the quantity traded, `flow` that bought less that sold.
        """
        frame = pl.concat(self._spool, how="diagonal")
        day = pl.Series([day.first for day in self.calendar]).search_sorted(frame["time"], "right")
        others = pl.exclude("time", "turnover", BOOK_FLAGS).fill_nan(None)
        return frame.select(self._shown(frame["time"]), day.cast(pl.Int32).alias("day"), others)

    def trades_frame(self) -> pl.DataFrame:
        """A row for each trade: its `time`, `price`, `size`, `sign` and `kind`.

        `sign` is 1 for a purchase, −1 for a sale, and 0 if unknown. `kind` is "regular", "hidden",
        "off-exchange" or "auction". A bar, or a step of a running total, counts as one trade.
        """
        frame = pl.concat([pl.DataFrame(schema=_TRADE_COLUMNS), *self._trades])
        kinds = pl.Series("kind", KINDS, pl.Enum(KINDS)).gather(frame["kind"])
        return frame.with_columns(self._shown(frame["time"]), kinds)

    def _shown(self, times: pl.Series) -> pl.Series:
        if self.timezone:
            return times.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(self.timezone)
        return pl.Series("time", times.to_numpy() / SECOND)

    def figures(self) -> dict[str, Any]:
        """A plotly figure of the price, by its title. Long data is reduced to its extremes."""
        from market.data.price_figure import price_figure

        return {
            "Price": price_figure(
                self.batches(), self.calendar[0].first, self.calendar[-1].last, self.timezone
            )
        }

    def _heading(self) -> str:
        return f"{self.label}: {counted(self.rows, 'row')} on {counted(self.days, 'day')}"

    def _printed_frame(self) -> pl.DataFrame:
        rows = [
            (number, self.describe_time(day.first), self.describe_time(day.last), day.price_changes)
            for number, day in enumerate(self.calendar, 1)
        ]
        return pl.DataFrame(rows, ["day", "from", "to", "price_changes"], orient="row")

    def batches(self, stretch: Stretch | None = None) -> Iterator[pl.DataFrame]:
        """The rows of a stretch, led by the last one at or before its start.

        Args:
            stretch: A start and an end, in nanoseconds. The default is all the data.
        """
        stretch = stretch or Stretch(self.calendar[0].first, self.calendar[-1].last)
        return (_cut_rows(self._spool[index], stretch) for index in self._indices(stretch))

    def _indices(self, stretch: Stretch) -> range:
        """Return those of the batches that hold the stretch, or the row that leads it."""
        first, stop = (
            bisect.bisect(self._summaries, at, key=lambda batch: batch.span.start) for at in stretch
        )
        return range(max(first - 1, 0), stop)

    def stretch(self, day: int, window: Window | None) -> Stretch | None:
        """The window that starts within a trading day, or None if it has no rows.

        Args:
            day: Counted from 1.
            window: Its start and end in seconds from local midnight, or None for the whole day.
        """
        chosen = self.calendar[day_number(self, day) - 1]
        if window is None:
            return Stretch(chosen.first, chosen.last)
        start, end = map(chosen.instant, chosen.place(window))
        stretch = Stretch(max(start, chosen.first), end)
        inside = any(
            rows["time"].is_between(stretch.start, end, "left").any() for rows in self.batches(stretch)
        )
        return stretch if inside else None

    def known_until(self, stretch: Stretch) -> int:
        """The price is known up to a row, or to the end of the stretch if that day has a later row.

        Args:
            stretch: A start and an end, in nanoseconds.
        """
        day = bisect.bisect_right(self.calendar, stretch.end, key=lambda day: day.first) - 1
        return min(stretch.end, self.calendar[day].last)

    def describe_time(self, instant: int) -> str:
        """An instant as the local clock reads it.

        Args:
            instant: In nanoseconds since 1970.
        """
        time = local_time(instant, self.timezone or "UTC")
        return f"{time:%Y-%m-%d %H:%M:%S} {self.timezone}" if self.timezone else f"{time:%H:%M:%S}"

    def empty_window(self, day: int, window: str) -> InputError:
        """The error for a window in which a day has no rows.

        Args:
            day: Counted from 1.
            window: As the user wrote it, such as "10:00-11:00".
        """
        first, last = (self.describe_time(instant) for instant in self.calendar[day - 1][1:3])
        flags = "--window or --timezone" if self.timezone else "--window"
        cure = f"{day_name(self, day).capitalize()} runs from {first} to {last}: change {flags}."
        return InputError(f"no rows fall in the window {window}", cure, file=self.label)


def _cut_rows(rows: pl.DataFrame, stretch: Stretch) -> pl.DataFrame:
    lead, stop = rows["time"].to_numpy().searchsorted(stretch, "right").tolist()
    return rows[max(lead - 1, 0) : stop]


# It is kept apart from the data, so that a part's pickle does not hold the whole.
_WHOLES: WeakKeyDictionary[TickData, TickData] = WeakKeyDictionary()


def whole_of(data: TickData) -> TickData:
    """Return the data that this is a part of, or else the data itself."""
    return _WHOLES.get(data, data)


def day_number(data: TickData, day: int | date) -> int:
    """Return the number, from 1, of the trading day that a user gave by its date or by its number."""
    if not isinstance(day, date):
        if not 1 <= day <= data.days:
            raise InputError(f"there is no day {day}", f"Give --day from 1 to {data.days}.", file=data.label)
        return day
    dates = [known.date for known in data.calendar]
    if day in dates:
        return dates.index(day) + 1
    if not data.timezone:
        raise InputError("has no dates", f"Give --day from 1 to {data.days}.", file=data.label)
    after = bisect.bisect(dates, day)
    nearest = " or ".join(map(str, dates[max(after - 1, 0) : after + 1]))
    cure = f"Give the nearest, {nearest}."
    if crosses_midnight(data):
        cure += " A trading day has the date on which it ends."
    raise InputError(f"there is no trading day {day}", cure, file=data.label)


def day_name(data: TickData, day: int) -> str:
    """Return what messages call a day: its date, or "day 3" if the data has no dates."""
    return str(data.calendar[day - 1].date) if data.timezone else f"day {day}"


def crosses_midnight(data: TickData) -> bool:
    """Return whether the trading days are other than calendar dates."""
    return any(day.begins for day in data.calendar)


def scenario_day(data: TickData, day: int) -> int | date:
    """Return a trading day as a scenario's `data.day`, in which a number counts calendar dates."""
    return data.calendar[day - 1].date if crosses_midnight(data) else day


def cut_at_midnight(data: TickData) -> TickData:
    """Return the same rows with calendar dates for days, as stored scenarios and checkpoints count them."""
    dated = copy.copy(data)
    if crosses_midnight(data):
        dated.calendar = calendar_dates(data._slots, data.timezone or "UTC")
    dated.others = {name: other and cut_at_midnight(other) for name, other in data.others.items()}
    return dated


def first_rows(data: TickData, count: int, stretch: Stretch | None = None) -> pl.DataFrame:
    """The first batch alone may be a few rows, where files of quotes and trades are merged."""
    batches: list[pl.DataFrame] = []
    for batch in data.batches(stretch):
        batches.append(batch)
        if sum(map(len, batches)) >= count:
            break
    return pl.concat(batches, how="diagonal_relaxed").head(count)


def rows_until(data: TickData, instant: int) -> TickData:
    """Only the rows and trades up to `instant`, so that nothing derived from them can look ahead."""
    return rows_within(data, Stretch(-_FOREVER, instant))


def whole_days(data: TickData, first: int, until: int) -> TickData:
    """Return the days from number `first` to the one that holds the instant `until`, to send to a worker."""
    start = data.calendar[first - 1].first
    end = max(day.last for day in data.calendar if day.first < until or day.first == start)
    return rows_within(data, Stretch(start, end))


def rows_within(data: TickData, stretch: Stretch) -> TickData:
    """Only the batches at its ends are read, so the cost does not grow with its length.

    A further instrument keeps the start of its own day, on which its signals depend.
    """
    part, indices = copy.copy(data), list(data._indices(stretch))
    cut, summaries = dict[int, pl.DataFrame](), list[_Summary]()
    for index in indices:
        summary = data._summaries[index]
        if summary.span.start < stretch.start or summary.span.end > stretch.end:
            cut[index] = _cut_rows(data._spool[index], stretch)
            summary = _Summary.of(cut[index], summaries)
        summaries.append(summary)
    part._hold(Excerpt(data._spool, indices, cut), summaries)
    part.calendar = days_within(part._slots, data.calendar)
    part._trades, part._trade_spans = _trades_of_part(data, stretch)
    _WHOLES[part] = whole_of(data)
    part.observations = {
        name: found.until(stretch.end).since(stretch.start) for name, found in data.observations.items()
    }
    part.others = {name: _part_of(other, stretch) for name, other in data.others.items()}
    return part


def _trades_of_part(data: TickData, stretch: Stretch) -> tuple[Excerpt, list[Stretch | None]]:
    spans = _trade_spans_within(data, stretch)
    cut = {
        index: _cut_trades(data._trades[index], stretch)
        for index, span in spans.items()
        if span.start <= stretch.start or span.end > stretch.end
    }
    kept = [_span_of(cut[index]) if index in cut else span for index, span in spans.items()]
    return Excerpt(data._trades, list(spans), cut), kept


def _part_of(other: TickData | None, stretch: Stretch) -> TickData | None:
    if other is None or other.calendar[0].first > stretch.end:
        return None
    return rows_within(other, Stretch(latest_opening(other, stretch.start), stretch.end))


def latest_opening(data: TickData, instant: int) -> int:
    """Return the first row's time on the latest day that has begun by `instant`, or else `instant`."""
    return max((day.first for day in data.calendar if day.first <= instant), default=instant)


def totals_at(data: TickData, column: str, instants: NDArray[np.int64]) -> NDArray[np.float64]:
    """The sum of a column over the rows after the first instant, up to each instant."""
    totals = np.zeros(len(instants))
    for rows in data.batches(Stretch(int(instants[0]), int(instants[-1]))):
        if column in rows.columns:
            so_far = np.append(0.0, np.nan_to_num(rows[column].to_numpy(), posinf=0).cumsum())
            totals += so_far[rows["time"].to_numpy().searchsorted(instants, "right")]
    totals -= totals[0]
    return totals


def trade_batches(data: TickData) -> Iterable[pl.DataFrame]:
    """As `trades_frame`, a batch at a time, with times in nanoseconds and kinds as their numbers."""
    return data._trades


def trades_within(data: TickData, stretch: Stretch) -> pl.DataFrame:
    """Those after its start, and up to its end, in the form of `trade_batches`."""
    return pl.concat([pl.DataFrame(schema=_TRADE_COLUMNS), *trade_batches_within(data, stretch)])


def spaced_trades(data: TickData, stretch: Stretch) -> pl.DataFrame:
    """As `trades_within`, but at most some thousands, evenly spaced, so that memory stays flat."""
    trades, step = pl.DataFrame(schema=_TRADE_COLUMNS), 1
    for batch in trade_batches_within(data, stretch):
        trades = pl.concat([trades, batch.gather_every(step)])
        while len(trades) > _MOST_SPACED_TRADES:
            trades, step = trades.gather_every(2), 2 * step
    return trades


def trade_batches_within(data: TickData, stretch: Stretch) -> Iterator[pl.DataFrame]:
    return (_cut_trades(data._trades[index], stretch) for index in _trade_spans_within(data, stretch))


def _trade_spans_within(data: TickData, stretch: Stretch) -> dict[int, Stretch]:
    """Return the spans of the batches of trades that reach into the stretch, by index."""
    if data._trade_spans is None:
        data._trade_spans = list(map(_span_of, data._trades))
    spans = enumerate(data._trade_spans)
    return {n: span for n, span in spans if span and span.start <= stretch.end and span.end > stretch.start}


def _span_of(trades: pl.DataFrame) -> Stretch | None:
    return Stretch(trades["time"][0], trades["time"][-1]) if len(trades) else None


def _cut_trades(trades: pl.DataFrame, stretch: Stretch) -> pl.DataFrame:
    first, stop = trades["time"].to_numpy().searchsorted(stretch, "right").tolist()
    return trades[first:stop]


def values_at(data: TickData, column: str, instants: NDArray[np.int64]) -> NDArray[np.float64]:
    """A column as it stood at each of some rising instants, none before the first row."""
    values = np.empty(len(instants))
    for rows in data.batches(Stretch(int(instants[0]), int(instants[-1]))):
        times = rows["time"].to_numpy()
        later = instants.searchsorted(times[0])
        values[later:] = rows[column].to_numpy()[times.searchsorted(instants[later:], "right") - 1]
    return values
