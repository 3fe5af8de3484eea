"""A table's trades as standard columns: `size` or `total_size`, `sign` and `kind`.

A sign of NaN is unknown, and is later taken from the quote before the trade.
"""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime

import numpy as np
import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND
from market.data.roles.contents import words_in
from market.data.roles.words import BUYER_MAKER, NO_SIDE, SIDES, TRADE_WORDS
from market.data.tables.layouts import Layout

KINDS = ("regular", "hidden", "off-exchange", "auction")
REGULAR, HIDDEN, OFF_EXCHANGE, AUCTION = map(float, range(len(KINDS)))

_HIDDEN_SIDES_UNTIL = datetime(2014, 7, 14, tzinfo=UTC).timestamp() * SECOND  # Nasdaq stopped giving them
_LEAN_OFFICIAL, _LEAN_AUCTIONS = 1 << 24 | 1 << 26, 1 << 6 | 1 << 7 | 1 << 8
# Patterns for the conditions of an official open or close, and of an auction; then the off-exchange venue.
_CODES = {"taq": ("[qm]", "[o56]", "d"), "polygon": (r"\b(15|16|38)\b", r"\b(8|17|18|19|25|28)\b", "4")}
_NAN = float("nan")
_FEW_WORDS = 8  # comparing the cells with each of so few is quicker than looking each cell up

Columns = dict[str, pl.Series]


def mapped(cells: pl.Series, meaning: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`meaning` of each cell's word. It is worked out once for each distinct cell, of which there are few."""
    distinct = cells.unique()
    meanings = meaning(words_in(distinct).fill_null("")).alias(cells.name)
    if len(distinct) > _FEW_WORDS or cells.dtype != pl.String:
        return cells.replace_strict(distinct, meanings)
    places = np.zeros(len(cells), np.uint8)
    for place in range(1, len(distinct)):
        places += cells.eq_missing(distinct[place : place + 1]).to_numpy() * np.uint8(place)
    return meanings.gather(places)


def is_among(cells: pl.Series, words: tuple[str, ...]) -> pl.Series:
    return mapped(cells, lambda found: found.is_in(words))


def _split_by_side(columns: Columns) -> None:
    """A row with a size bought and a size sold becomes a trade for each, and one for any rest."""
    bought, sold, size = (columns.pop(name).fill_null(0).to_numpy() for name in ("bought", "sold", "size"))
    parts = np.column_stack([bought, sold, size - bought - sold])
    is_trade = parts > 1e-6 * size[:, None]
    is_trade[:, 2] |= ~is_trade.any(axis=1)
    rows, sides = np.nonzero(is_trade)
    columns.update({name: values.gather(rows) for name, values in columns.items()})
    columns.update(size=pl.Series(parts[rows, sides]), sign=pl.Series(np.array([1, -1, _NAN])[sides]))


class TradeReader:
    def __init__(self, roles: Mapping[str, str], layout: Layout, notes: Notes) -> None:
        self._roles, self._layout, self._notes = roles, layout, notes
        self._sizes_are_signed = False
        self._last_trades = pl.DataFrame()  # of each venue
        # Any other table has conditions as a role only if they are spelt as TAQ's are.
        self._vendor = layout.conditions or "taq"

    def without_cancelled(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Vendors keep cancelled trades and their cancellations, and repeat auctions as official prices."""
        marks: dict[str, Callable[[pl.Series], pl.Series]] = {
            "cancelled": lambda word: word.is_in(("true", "1", "y", "yes")),
            "correction": lambda code: code.cast(pl.Int8, strict=False) > 2,
            "condition": lambda code: self._has_condition(code, is_auction=False),
        }
        for role, is_marked in marks.items():
            if role in self._roles and len(batch):
                batch = self._notes.drop(
                    "cancelled_trades", batch, mapped(batch[self._roles[role]], is_marked)
                )
        return batch

    def _has_condition(self, codes: pl.Series, *, is_auction: bool) -> pl.Series:
        """That of an auction, or else that of an official price."""
        if self._vendor != "lean":
            return codes.str.contains(_CODES[self._vendor][is_auction])
        bits = codes.str.to_integer(base=16, strict=False).fill_null(0)
        return bits & (_LEAN_AUCTIONS if is_auction else _LEAN_OFFICIAL) != 0

    def complete(self, batch: pl.DataFrame, columns: Columns) -> None:
        """`columns` holds the numbers that were read, and gains the rest."""
        if "last_size" in columns:
            columns["size"] = columns.pop("last_size") * self._is_new(batch)
        if "size" in columns and "event" in self._roles and not self._layout.updates:
            trade_events = self._layout.trade_events or TRADE_WORDS
            columns["size"] = columns["size"] * is_among(batch[self._roles["event"]], trade_events)
        if (sign := self._signs(batch, columns)) is not None:
            columns["sign"] = sign
        if "size" not in columns:
            return
        columns["size"] = columns["size"].abs()
        if (kind := self._kinds(batch)) is not None:
            columns["kind"] = kind
        if self._layout.conditions == "lobster" and kind is not None and "sign" in columns:
            time = columns["time"]
            unsigned = (kind == HIDDEN) & ~time.is_between(10**17, _HIDDEN_SIDES_UNTIL)  # or of no known date
            columns["sign"] = columns["sign"].set(unsigned, _NAN)
        if "bought" in columns:
            _split_by_side(columns)

    def _is_new(self, batch: pl.DataFrame) -> pl.Series:
        """Where each row repeats the last trade, only a change in it is a new one."""
        marks = ["trade_id"] if "trade_id" in self._roles else ["trade_price", "last_size"]
        trades = batch.select(
            pl.col(self._roles[role]).cast(pl.String) for role in marks if role in self._roles
        )
        compared = trades.columns
        venues = batch[self._roles["venue"]].cast(pl.String) if "venue" in self._roles else pl.lit("")
        trades = pl.concat([self._last_trades, trades.with_columns(venue=venues)], how="diagonal")
        self._last_trades = trades.unique("venue", keep="last", maintain_order=True)
        differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in compared)
        return trades.select(differs.over("venue")).to_series().tail(len(batch))

    def _signs(self, batch: pl.DataFrame, columns: Columns) -> pl.Series | None:
        role = next((role for role in ("buyer_maker", "maker_side") if role in self._roles), "side")
        if role in self._roles and self._layout.updates != "levels":
            cells, signs = batch[self._roles[role]], self._layout.sides or SIDES
            signs = BUYER_MAKER if role == "buyer_maker" else signs
            signs = {word: -sign for word, sign in signs.items()} if role == "maker_side" else signs
            self._notes.count("unknown_sides", len(cells) - is_among(cells, (*signs, *NO_SIDE)).sum())
            return mapped(cells, lambda words: words.replace_strict(signs, default=_NAN))
        if (
            "size" in self._roles and "trade_price" in columns
        ):  # each row is a trade, with the quote that it met
            lean = columns["trade_price"] - (columns["bid"] + columns["ask"]) / 2
            return (lean.sign() * (lean.abs() > 1e-9 * columns["trade_price"].abs())).fill_null(_NAN)
        if "size" in columns and ((sales := int((columns["size"] < 0).sum())) or self._sizes_are_signed):
            # The size carries the side. If it often does, so it does in a later batch with no sale.
            self._sizes_are_signed |= sales > 0.1 * len(batch)
            return columns["size"].sign()
        return None

    def _kinds(self, batch: pl.DataFrame) -> pl.Series | None:
        def cells(role: str) -> pl.Series:
            return batch[self._roles[role]]

        if self._vendor == "lobster":
            return is_among(cells("event"), ("5",)) * HIDDEN + is_among(cells("event"), ("6",)) * AUCTION
        if "condition" not in self._roles:
            return None
        auction = mapped(cells("condition"), lambda code: self._has_condition(code, is_auction=True))
        if "exchange" not in self._roles:
            return auction * AUCTION
        off_exchange = _CODES.get(self._vendor, _CODES["taq"])[2]
        return (is_among(cells("exchange"), (off_exchange,)) * OFF_EXCHANGE).set(auction, AUCTION)
