"""The one cleaning step: sorted rows in, one row with a price for each distinct time out."""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market.data.notes import Notes
from market.support.errors import LARGEST_NUMBER

Column = NDArray[np.float64]

_DUMMY_MULTIPLE = 20
_LEAP = 4 / 3
_MID_DIGITS = 13


def price_moved(prices: Column) -> NDArray[np.bool_]:
    """For each price after the first, whether it differs from the one before by more than rounding."""
    return np.abs(np.diff(prices)) > 1e-13 * np.abs(prices[1:])


class Cleaner:
    """With `signed`, the series is one that crosses zero, so zero and negative prices are real."""

    def __init__(self, notes: Notes, *, signed: bool) -> None:
        self._notes, self._signed = notes, signed
        self._held: dict[str, float] = {}
        self._decimals: int | None = None

    def clean(self, rows: pl.DataFrame) -> pl.DataFrame:
        times = rows["time"].to_numpy()
        columns: dict[str, Column] = {name: rows[name].to_numpy() for name in rows.columns if name != "time"}
        sides = ["bid", "ask"] if "bid" in columns else ["price"]
        missing = {side: self._missing(columns[side]) for side in sides}
        incomplete = np.count_nonzero(np.logical_or.reduce(list(missing.values())))
        self._notes.count("one_sided_quotes" if "bid" in columns else "missing_prices", incomplete)
        for name, values in columns.items():
            side = name.removesuffix("_size")
            if side in missing:
                columns[name] = self._held_over(name, values, missing[side])
            elif name[:3] in ("bid", "ask") and "size" not in name:
                columns[name] = np.where(np.isfinite(values) & (values > 0), values, np.nan)

        if "size" in columns:
            columns["turnover"] = _turnover(columns)

        last = np.append(times[1:] != times[:-1], True)
        if not last.all():
            self._notes.count("repeated_times", len(last) - np.count_nonzero(last))
            ends = np.flatnonzero(last)
            starts = np.append(0, ends[:-1] + 1)
            times = times[ends]
            for name, values in columns.items():
                adds_up = name in ("size", "flow", "turnover")
                columns[name] = np.add.reduceat(np.nan_to_num(values), starts) if adds_up else values[ends]

        if "bid" in columns:
            bid, ask = columns["bid"], columns["ask"]
            self._notes.count("locked_quotes", np.count_nonzero(bid == ask))
            self._notes.count("crossed_quotes", np.count_nonzero(bid > ask))
            columns["price"] = self._mid(bid, ask)
        unpriced = int(np.count_nonzero(np.isnan(columns["price"]))) if math.isnan(columns["price"][0]) else 0
        self._notes.count("before_first_price", unpriced)
        self._count_leaps(columns["price"][unpriced:])
        order = dict.fromkeys(["price", *sides, *columns])
        return pl.DataFrame({"time": times} | {name: columns[name] for name in order}).slice(unpriced)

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


def _turnover(columns: dict[str, Column]) -> Column:
    """Each row's size times its trade's own price, or the mid where that is not given."""
    price = (columns["bid"] + columns["ask"]) / 2 if "bid" in columns else columns["price"]
    own = columns.pop("trade_price", price)
    return columns["size"] * np.where(np.isfinite(own) & (own > 0), own, price)


def _is_nines(price: float) -> bool:
    digits = f"{price:.6f}".rstrip("0").replace(".", "").removeprefix("1")
    return price > 999 and set(digits) == {"9"}
