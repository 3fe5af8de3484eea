"""A feed's quotes as clean rows, trades and signals, and as the lines of a file that reads back the same."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from msgspec.structs import replace

from market.data.notes import Notes
from market.data.options import SECOND
from market.data.rows.cleaning import Cleaner
from market.data.signals.values import (
    DerivedSteps,
    SignalReader,
    observed_steps,
)
from market.signals import BOOK_IMBALANCE, ORDER_FLOW, RETURN, Signal, kind_of_signal
from market.support.files.csv_files import as_text_cell
from market.support.files.spool import Spool
from simulator.live.feed.messages import Quote

_SIGNS = {"buy": 1.0, "sell": -1.0, None: math.nan}


class FeedRows:
    """The opening quote settles what the feed is: quotes or prices, and which signals it sends by name."""

    def __init__(self, opening: Quote, signals: Sequence[Signal], further: str | None = None) -> None:
        """The signals of a `further` instrument have its name in front."""
        self.has_quotes = bool(opening.bid and opening.ask)
        self.has_sizes = self.has_quotes and opening.bid_size is not None and opening.ask_size is not None
        self.sides = ("bid", "ask") if self.has_quotes else ("price",)
        self.sizes = ("bid_size", "ask_size") * self.has_sizes
        self._notes, self._last = Notes(), dict.fromkeys((*self.sides, *self.sizes), math.nan)
        self._cleaner, self._signals = Cleaner(self._notes, signed=False), signals
        kinds = (BOOK_IMBALANCE, ORDER_FLOW) * self.has_sizes
        derived = [f"{further}.{kind}" for kind in (*kinds, RETURN)] if further else kinds
        self._derived = {
            signal.name: DerivedSteps(signal, 0)
            for signal in signals
            if signal.name in derived and signal.name not in (opening.signals or ())
        }
        self._named = [signal.name for signal in signals if signal.name not in self._derived]
        self.readers = {
            signal.name: SignalReader(signal, is_column=signal.name in self._named) for signal in signals
        }
        self._trade_columns = ("price", "size", "side")[not self.has_quotes :]
        self.has_trades = False
        self._two_sided_lead = 0  # as in `Notes`, where a side that is left out counts as given

    @property
    def header(self) -> bytes:
        titles = ("time", *self.sides, *self.sizes, *self._trade_columns, *self._named)
        return ",".join(map(as_text_cell, titles)).encode() + b"\n"

    def warnings(self) -> list[str]:
        """Flow and returns fade between events by design."""
        checked = (
            reader
            for name, reader in self.readers.items()
            if name in self._named or kind_of_signal(name) == BOOK_IMBALANCE
        )
        found = [text for reader in checked for text in reader.warnings("ticks").values()]
        return found + [f"in the feed, {sentence}" for sentence in self._notes.sentences(routine=False)]

    def _held(self, name: str, quotes: Sequence[Quote]) -> Iterator[float]:
        """A size may be 0, but a price of 0 is as good as none."""
        for quote in quotes:
            if (value := getattr(quote, name)) or (value == 0 and name in self.sizes):
                self._last[name] = value
            yield self._last[name]

    def _emptied(self, quote: Quote) -> Quote:
        """A zero side has gone, if the feed has usually given both. Its price holds, and its size is 0."""
        if quote.bid is not None or quote.ask is not None:
            self._two_sided_lead += -1 if 0 in (quote.bid, quote.ask) else 1
        gone = {f"{side}_size": 0.0 for side in self.sides if getattr(quote, side) == 0}
        return replace(quote, **gone) if gone and self._two_sided_lead >= 0 else quote

    def take(self, times: Sequence[int], quotes: Sequence[Quote]) -> tuple[pl.DataFrame, pl.DataFrame, bytes]:
        """The clean rows, their trades and their lines. The signals' readers are brought up to date."""
        quotes = list(map(self._emptied, quotes)) if self.has_sizes else quotes
        given: dict[str, Any] = {name: list(self._held(name, quotes)) for name in self._last}
        given |= {
            "size": [quote.size or 0.0 for quote in quotes],
            "sign": [_SIGNS[quote.side] for quote in quotes],
        }
        given |= (
            {"trade_price": [quote.price if quote.size else None for quote in quotes]}
            if self.has_quotes
            else {}
        )
        columns = {name: np.array(values, np.float64) for name, values in given.items()}
        # A message that says nothing of the quotes is no new book, either now or when its line is read back.
        blank = [
            self.has_sizes and all(getattr(each, name) is None for name in self._last) for each in quotes
        ]
        for name in self._last:
            columns[name][blank] = np.nan
        self._cleaner.trades = Spool()
        rows = self._cleaner.clean(pl.DataFrame({"time": np.array(times, np.int64), **columns}))
        self.has_trades |= bool(len(trades := self._cleaner.trades[0]))
        lines: dict[str, Any] = {"time": [f"{at // SECOND}.{at % SECOND:09}" for at in times]}
        lines |= {name: np.where(blank, np.nan, rows[name].to_numpy()) for name in self._last}
        lines |= {"trade": columns["trade_price"]} if self.has_quotes else {}
        lines |= {
            "size": columns["size"],
            "side": pl.Series([quote.side for quote in quotes], dtype=pl.String),
        }
        for number, (signal, reader) in enumerate(zip(self._signals, self.readers.values(), strict=True)):
            if derived := self._derived.get(signal.name):
                reader.add(derived.of(rows))
                continue
            values = np.array([(quote.signals or {}).get(signal.name) for quote in quotes], np.float64)
            known = ~np.isnan(values)
            reader.add(observed_steps(signal, np.array(times)[known], values[known]))
            lines[f"signal {number}"] = values
        return rows, trades, pl.DataFrame(lines, nan_to_null=True).write_csv(include_header=False).encode()
