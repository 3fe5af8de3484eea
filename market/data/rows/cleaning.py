"""The one cleaning step: sorted rows in, one row with a price for each distinct time out."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.notes import Notes
from market.data.rows.trades import AUCTION
from market.data.rows.venues import NIGHT, BestQuotes
from market.support.errors import LARGEST_NUMBER, InputError
from market.support.files.spool import IN_MEMORY, Spool

Column = NDArray[np.float64]
Mask = NDArray[np.bool_]

_OF_TRADES = ("size", "total_size", "trade_price", "sign", "kind")
_DUMMY_MULTIPLE = 20
_LEAP = 4 / 3
_MID_DIGITS = 13
_LARGEST_OPENING = 3  # times the largest step of a running total so far
# A column that only a book's replay reads, and its bits: whether the row's time has a quote, and whether the
# latest word of each side was a zero or a dummy, which the other columns hide by holding the value before.
BOOK_FLAGS = "book_flags"
NEW_BOOK, ZERO_SIDE = 1, {"bid": 2, "ask": 4}
SAME_PRICE = 1e-13  # of the price: a smaller move is rounding


def price_moved(prices: Column) -> NDArray[np.bool_]:
    """For each price after the first, whether it differs from the one before by more than rounding."""
    return np.abs(np.diff(prices)) > SAME_PRICE * np.abs(prices[1:])


class Cleaner:
    """With `signed`, the series is one that crosses zero, so zero and negative prices are real.

    `columns` are all that any batch may have. Each trade is kept in `trades`, with its own price and size.
    """

    def __init__(
        self, notes: Notes, *, signed: bool, columns: Collection[str] = (), memory: float = IN_MEMORY
    ) -> None:
        self._notes, self._signed, self._columns = notes, signed, columns
        self._held: dict[str, float] = {}
        self._decimals: int | None = None
        self._best, self._total_time = BestQuotes(), 0
        self.trades: Spool[pl.DataFrame] = Spool(memory / 4)

    def cleaned(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        yield from map(self.clean, batches)
        absent = [side for side in ("bid", "ask") if math.isnan(self._held.get(side, 0))]
        if (absent or not self._held) and self._notes.counts["other_types"]:
            cure = "Write the types as BID, ASK and TRADE."
            raise InputError("no price is left once rows of unknown types are dropped", cure)
        if absent:
            cure = "Give data with both sides of the market, such as a longer part of the file."
            if len(absent) == 2:
                cure += " If it has a price beside its quotes, name that with --price-column."
            raise InputError(f"no {' and no '.join(absent)} ever comes, so there is no mid", cure)

    def clean(self, rows: pl.DataFrame) -> pl.DataFrame:
        times, columns = rows["time"].to_numpy(), self._all_columns(rows)
        sides = ["bid", "ask"] if "bid" in columns else ["price"]
        trades = {name: columns.pop(name) for name in _OF_TRADES if name in columns}
        if "venue" in columns:
            self._merge_venues(times, columns)
        flags = self._hold_missing(columns, sides, trades.get("size"))
        if "price" in columns:
            trades["trade_price"] = columns["price"]

        is_last = np.append(times[1:] != times[:-1], True)
        ends = None if is_last.all() else np.flatnonzero(is_last)
        if ends is not None:
            self._notes.count("repeated_times", len(times) - len(ends))
            columns = {name: values[ends] for name, values in columns.items()}
        if "bid" in columns:
            bid, ask = columns["bid"], columns["ask"]
            self._notes.count("locked_quotes", np.count_nonzero(bid == ask))
            self._notes.count("crossed_quotes", np.count_nonzero(bid > ask))
            columns["price"] = self._mid(bid, ask)
        if "size" in trades or "total_size" in trades:
            columns |= self._traded(times, trades, is_last, columns["price"] if "bid" in columns else None)

        unpriced = int(np.count_nonzero(np.isnan(columns["price"]))) if math.isnan(columns["price"][0]) else 0
        self._notes.count("before_first_price", unpriced)
        self._count_leaps(columns["price"][unpriced:])
        order = dict.fromkeys(
            ["price", *sides, *(name for name in ("size", "flow") if name in columns), *columns]
        )
        frame = {"time": times if ends is None else times[ends]} | {name: columns[name] for name in order}
        if flags is not None:
            frame[BOOK_FLAGS] = flags if ends is None else _flags_at(flags, ends)
        return pl.DataFrame(frame).slice(unpriced)

    def _all_columns(self, rows: pl.DataFrame) -> dict[str, Column]:
        """Beside files of quotes, the rows of a file of trades set no price, and hold the quote."""
        columns: dict[str, Column] = {name: rows[name].to_numpy() for name in rows.columns if name != "time"}
        for name in sorted(set(self._columns) - columns.keys() - {"time"}):
            columns[name] = np.full(len(rows), np.nan)
        if "bid" in columns and "price" in columns:
            prices = columns.pop("price")
            is_trade = ~np.isnan(prices)
            columns["trade_price"] = np.where(is_trade, prices, columns.get("trade_price", np.nan))
            columns["partial"] = np.where(is_trade, 1.0, columns.get("partial", 0.0))
        return columns

    def _merge_venues(self, times: NDArray[np.int64], columns: dict[str, Column]) -> None:
        """A venue withdraws its quote with a price of 0, or with a dummy."""
        no_quote = np.isnan(columns["bid"]) & np.isnan(columns["ask"])
        for side in ("bid", "ask"):
            prices = columns[side]
            columns[side] = np.where(self._missing(prices) & ~np.isnan(prices), np.inf, prices)
        self._best.merge(times, columns)
        for side in ("bid", "ask"):
            columns[side][no_quote] = np.nan

    def _hold_missing(
        self, columns: dict[str, Column], sides: list[str], traded: Column | None
    ) -> NDArray[np.int8] | None:
        """Returns the rows' `BOOK_FLAGS`, if they have quoted sizes."""
        missing = {side: self._missing(columns[side]) for side in sides}
        partial = columns.pop("partial") == 1 if "partial" in columns else np.zeros_like(missing[sides[0]])
        if "bid" in columns and traded is not None and (missing["bid"] & missing["ask"] & ~partial).any():
            # Among quotes, a trade has neither side.
            partial |= missing["bid"] & missing["ask"] & ((traded > 0) | _is_blank(columns, "bid"))
        flags = (
            self._flags(columns, missing, partial)
            if {"bid", "bid_size", "ask_size"} <= columns.keys()
            else None
        )
        incomplete = np.logical_or.reduce(list(missing.values())) & ~partial
        self._notes.count(
            "one_sided_quotes" if "bid" in columns else "missing_prices", np.count_nonzero(incomplete)
        )
        for name, values in columns.items():
            side = name.removesuffix("_size")
            if side in missing:
                columns[name] = self._held_over(name, values, missing[side])
            elif name[:3] in ("bid", "ask"):
                if "size" not in name and not (values.min() > 0 and values.max() < np.inf):
                    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
                columns[name] = self._held_over(name, values, partial)
        return flags

    def _flags(self, columns: dict[str, Column], missing: dict[str, Mask], partial: Mask) -> NDArray[np.int8]:
        sides_given = 2 - missing["bid"].view(np.int8) - missing["ask"].view(np.int8)
        one, both = (int(np.count_nonzero(sides_given == count)) for count in (1, 2))
        self._notes.two_sided_lead += both - one
        flags = np.zeros(len(partial), np.int8)
        for side, bit in ZERO_SIDE.items():
            untold = missing[side] & (partial | _is_blank(columns, side))
            flags |= (~untold).view(np.int8) * NEW_BOOK
            if (zero := missing[side] & ~untold).any() or self._held.get(f"zero {side}") == 1:
                flags[self._held_over(f"zero {side}", zero.astype(np.float64), untold) == 1] |= bit
        return flags

    def _traded(
        self,
        times: NDArray[np.int64],
        trades: dict[str, Column],
        is_last: NDArray[np.bool_],
        mids: Column | None,
    ) -> dict[str, Column]:
        """Keeps the trades, and gives their size, flow and turnover at each distinct time."""
        size = self._from_totals(times, trades["total_size"]) if "total_size" in trades else trades["size"]
        rows = np.flatnonzero((size > 0) & (size < LARGEST_NUMBER**2))
        ends = np.flatnonzero(is_last)
        moment, count = ends.searchsorted(rows), len(ends)
        size, unknown = size[rows], np.full(len(rows), np.nan)
        price, sign, kind = (trades[name][rows] if name in trades else unknown for name in _OF_TRADES[2:])
        if mids is not None:
            # Rows with one time give their trades first, so a trade meets the quote of the time before.
            before = np.append(self._held.get("mid", np.nan), mids[:-1])[moment]
            self._held["mid"] = mids[-1]
            price = np.where(
                (np.abs(price) <= LARGEST_NUMBER) & ((price > 0) | self._signed), price, mids[moment]
            )
            inferred = np.sign(price - before) * (np.abs(price - before) > 1e-9 * np.abs(price))
            sign = np.where(np.isnan(sign), inferred, sign)
        sign, kind = np.nan_to_num(sign) * (kind != AUCTION), np.nan_to_num(kind)
        kept = pl.DataFrame(
            {
                "time": times[rows],
                "price": price,
                "size": size,
                "sign": sign.astype(np.int8),
                "kind": kind.astype(np.int8),
            }
        )
        self.trades.append(kept, kept.estimated_size())
        sums = {"size": size, "turnover": np.nan_to_num(size * price)}
        sums |= {"flow": size * sign} if "sign" in trades or mids is not None else {}
        return {name: np.bincount(moment, values, count).astype(np.float64) for name, values in sums.items()}

    def _from_totals(self, times: NDArray[np.int64], totals: Column) -> Column:
        """What a running total gained. The first says nothing of when; after a fall it has started again."""
        before = self._held.get("total", np.nan)
        # Feeds send a 0 for "not known". A true restart shows in the next total all the same.
        is_blank = (totals == 0) & (np.fmax.accumulate(np.append(before, totals))[1:] > 0)
        totals = self._held_over("total", totals, is_blank | ~(np.abs(totals) < LARGEST_NUMBER**2))
        is_morning = np.diff(times, prepend=self._total_time or times[0]) >= NIGHT
        earlier, self._total_time = np.append(before, totals[:-1]), int(times[-1])
        restarts = np.flatnonzero((2 * totals < earlier) | (is_morning & (totals < earlier)))
        runs = np.split(np.append(before, totals), restarts + 1)
        highest = np.concatenate([np.fmax.accumulate(run) for run in runs])  # a small dip is not traded twice
        gains, self._held["total"] = np.diff(highest), highest[-1]
        gains[restarts] = totals[restarts]
        # A day that is recorded from the middle starts with a total that is no one trade.
        within_days = np.append(self._held.get("largest gain", np.nan), np.where(is_morning, np.nan, gains))
        largest = np.fmax.accumulate(within_days)[1:]
        self._held["largest gain"] = largest[-1]
        return np.where(is_morning & (gains > _LARGEST_OPENING * largest), 0.0, gains)

    def _count_leaps(self, prices: Column) -> None:
        if len(prices) and not self._signed:
            before = self._held.get("leap", prices[0])
            if max(prices.max(), before) > _LEAP * min(prices.min(), before):
                steps = np.abs(np.diff(np.log(prices), prepend=math.log(before)))
                self._notes.count("leaps", np.count_nonzero(steps > math.log(_LEAP)))
            self._held["leap"] = prices[-1]

    def _missing(self, prices: Column) -> NDArray[np.bool_]:
        low, high = prices.min(), prices.max()
        if low > 0 and high <= LARGEST_NUMBER and high < _DUMMY_MULTIPLE * low:
            return np.zeros(len(prices), bool)
        dummy = np.abs(prices) > LARGEST_NUMBER
        if not self._signed:
            dummy |= prices < 0
        usable = prices[~dummy & (prices > 0)]
        if len(usable):
            # Stub quotes such as 199999.99: all nines, and far above the market.
            far = np.unique(usable[usable > _DUMMY_MULTIPLE * np.quantile(usable, 0.25, method="lower")])
            dummy |= np.isin(prices, [price for price in far[-100:] if _is_nines(price)])
        self._notes.count("dummy_prices", np.count_nonzero(dummy))
        missing: NDArray[np.bool_] = dummy | np.isnan(prices) | ((prices == 0) & (not self._signed))
        return missing

    def _held_over(self, name: str, values: Column, missing: NDArray[np.bool_]) -> Column:
        if missing.any():
            source = np.maximum.accumulate(np.where(missing, -1, np.arange(len(values))))
            values = np.append(values, self._held.get(name, np.nan))[source]
        self._held[name] = values[-1]
        return values

    def _mid(self, bid: Column, ask: Column) -> Column:
        """Rounded, so that quotes of different widths around one price give the very same number."""
        mid = (bid + ask) / 2
        if self._decimals is None and not math.isnan(mid[-1]):
            self._decimals = _MID_DIGITS - math.ceil(math.log10(max(abs(bid[-1]), abs(ask[-1])) or 1))
        return mid.round(self._decimals or 0, out=mid)


def _is_blank(columns: dict[str, Column], side: str) -> Mask:
    """Whether a row says nothing of this side. No price with a size of 0 says that it is empty."""
    blank: Mask = np.isnan(columns[side]) & (columns.get(f"{side}_size") != 0)
    return blank


def _flags_at(flags: NDArray[np.int8], ends: NDArray[np.int64]) -> NDArray[np.int8]:
    """Those of each time's last row, which is a new book if any row of that time is."""
    is_new = np.diff((flags & NEW_BOOK).cumsum()[ends], prepend=0) > 0
    return flags[ends] | is_new.view(np.int8)


def _is_nines(price: float) -> bool:
    digits = f"{price:.6f}".rstrip("0").replace(".", "").removeprefix("1")
    return price > 999 and set(digits) == {"9"}
