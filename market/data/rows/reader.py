"""The one reader: any table, by its plan, to rows with standard columns, in file order."""

import re
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import polars as pl
from msgspec import Struct
from msgspec.structs import force_setattr

from market.data.notes import Notes
from market.data.options import SECOND
from market.data.roles.refusals import several_symbols
from market.data.roles.trades import SIZE_ROLES
from market.data.roles.words import ROW_TYPES
from market.data.rows import events
from market.data.rows.lots import QUOTED_SIZE, Lots
from market.data.rows.plan import NO_PRICE, Plan
from market.data.rows.trades import Columns, TradeReader, is_among, mapped
from market.data.tables.numbers import tidy, to_numbers
from market.data.tables.sampling import Sampler
from market.data.tables.table import TooFewRowsError
from market.support.errors import InputError, suggestion

if TYPE_CHECKING:
    from market.data.rows.book import BookBuilder

_WHOLE: dict[str, pl.DataType] = {
    "order_id": pl.UInt64(),
    "flags": pl.Int64(),
    "arrival": pl.Int64(),
    "publisher": pl.Int64(),
}


class NoSymbolsError(InputError):
    """A symbol was asked for, and the data does not name any."""


class UnknownSymbolError(InputError):
    """The data names other symbols than the one that was asked for."""


class Reading(Struct, frozen=True):
    """How one file was understood. `columns` and `time` are for people to read."""

    file: str
    format: str
    layout: str
    columns: dict[str, str]  # role: column
    time: str
    titles: dict[str, str] = {}  # role: its column's title or number, as `--column` takes it
    counted_in: str | None = None  # the unit of times that are counted from midnight
    bars: bool | None = None

    def __post_init__(self) -> None:
        if self.bars is None:  # Data that an earlier release pickled has only the description.
            force_setattr(self, "bars", "bars" in self.time)


class RowReader:
    """Rows have `time`, then `price` or `bid` and `ask`, and the sizes, depth and trades that the file holds.

    A dummy price comes out as infinity, for the cleaning step to count. `partial` marks the rows that are
    not meant to hold a whole quote. The signals are gathered apart.
    """

    def __init__(
        self, plan: Plan, sampler: Sampler | None = None, earlier_book: "BookBuilder | None" = None
    ) -> None:
        self.plan, self._roles, self.notes = plan, plan.roles, Notes()
        self._source = sampler or plan.table
        self._trades = TradeReader(plan.roles, plan.layout, self.notes)
        self._latest: int | None = None
        self._last_code = pl.DataFrame()
        self._earlier_book = earlier_book  # as the file before left it
        self.book: BookBuilder | None = None
        self.rows = 0
        self.has_volume = False  # whether any row has had a size, of a trade or of another event
        self.signals: dict[str, list[pl.DataFrame]] = {name: [] for name in plan.signals}
        self.symbols: set[str] = set()
        self.columns: set[str] = set()  # those that it has given

    @property
    def reading(self) -> Reading:
        plan, table = self.plan, self.plan.table
        columns = {role: table.describe(column) for role, column in plan.all_roles.items()}
        for role in columns:
            if plan.lots and QUOTED_SIZE.match(role):
                columns[role] = plan.lots.describe(columns[role])
        return Reading(
            table.label,
            table.format,
            plan.layout.name,
            columns,
            plan.time_description,
            titles={
                role: table.title(column) or str(int(column) + 1) for role, column in plan.all_roles.items()
            },
            counted_in=plan.times.counted_in,
            bars=bool(plan.bars),
        )

    def batches(self) -> Iterator[pl.DataFrame]:
        numeric: pl.DataType = pl.Float64() if self.plan.mark == "point" else pl.String()
        types = {
            column: numeric
            if role in self.plan.price_roles + self.plan.size_roles
            else _WHOLE.get(role, pl.String())
            for role, column in self._roles.items()
        }
        types = dict.fromkeys(self.plan.signals.values(), numeric) | types
        for batch in one_ahead(self._source.batches(types | self.plan.times.types, self.notes)):
            batch = self._with_times(batch)
            self.rows += len(batch)
            if "code" in self._roles:
                self._check_codes(batch)
            batch = self._without_flagged(self._of_one_symbol(batch))
            batch = (
                self._in_arrival_order(batch) if self.plan.layout.in_arrival_order and len(batch) else batch
            )
            for name, column in self.plan.signals.items():
                self.signals[name].append(
                    batch.select("time", value=self._numbers(batch, column, strict=True))
                )
            if not len(batch):
                continue
            columns = self._standard_columns(batch)
            if len(
                rows := pl.DataFrame(
                    self._from_updates(batch, columns) if self.plan.layout.updates else columns
                )
            ):
                self.columns.update(rows.columns)
                yield (self.plan.lots or Lots()).in_shares(rows)

    def _with_times(self, batch: pl.DataFrame) -> pl.DataFrame:
        stamps = self.plan.times.instants(batch)
        if (
            self.plan.layout.updates == "events" and stamps.has_nulls()
        ):  # a snapshot's levels have a time of 0
            stamps = stamps.set(is_among(batch[self._roles["time"]], ("0",)), 0)
        batch = batch.with_columns(time=self.plan.bars.known_at(stamps) if self.plan.bars else stamps)
        if not batch["time"].has_nulls():
            return batch
        columns = list(self.plan.times.types)
        timeless = batch.filter(pl.col("time").is_null())
        if self.plan.layout.last_row:
            timeless = timeless.filter(~is_among(timeless[columns[0]], (self.plan.layout.last_row,)))
        timeless = timeless.with_columns(
            tidy(timeless[column])
            for column in columns + self.plan.top_prices
            if timeless[column].dtype == pl.String
        )
        times, cells = (pl.col(names).cast(pl.String) for names in (columns, columns + self.plan.top_prices))
        has_no_digit = pl.all_horizontal(~cells.str.contains(r"\d").fill_null(False))
        for kind, unwanted in (
            ("empty_rows", pl.all_horizontal(cells.is_null())),
            (
                "missing_times",
                pl.any_horizontal(times.fill_null("NaN").is_in(["NaN", "inf"])) & ~has_no_digit,
            ),
            ("text_rows", pl.any_horizontal(times.str.contains(r"^#|^\D+$")) | has_no_digit),
        ):
            before = len(timeless)
            timeless = self.notes.drop(kind, timeless, timeless.select(unwanted).to_series())
            self.rows += before - len(timeless) if kind == "missing_times" else 0
        if len(timeless):
            cell = " ".join(str(timeless[0, column]) for column in reversed(columns))
            raise InputError(
                f"cannot read the time '{cell[:60]}' as {self.plan.times.description}, "
                "like the rows at the top",
                "Correct or delete the line.",
                place=f"line {timeless[0, 'line']}, {self.plan.table.describe(columns[0])}",
            )
        return batch.drop_nulls("time")

    def _of_one_symbol(self, batch: pl.DataFrame) -> pl.DataFrame:
        if "symbol" in self._roles:
            parts = (
                batch[self._roles[role]].cast(pl.String)
                for role in ("symbol", "symbol_suffix")
                if role in self._roles
            )
            cells = pl.select(pl.concat_str(parts, separator=".", ignore_nulls=True)).to_series()
        elif self.plan.layout.symbol:
            cells = pl.repeat(self._file_symbol(), len(batch), eager=True)
        else:
            return batch
        spelt = {cell: cell.replace(" ", "").strip('."').upper() for cell in cells.unique()}
        names = {cell: re.sub(r"^(\d+)\.0$", r"\1", name) for cell, name in spelt.items() if name}
        self.symbols.update(names.values())
        if self.plan.options.symbol is None:
            return batch
        others = [cell for cell, name in names.items() if name != self.plan.options.symbol.upper()]
        return self.notes.drop("other_symbols", batch, cells.is_in(others))

    def _file_symbol(self) -> str:
        """A file is chosen by its symbol, by its series, or by a part of that such as the expiry."""
        layout, wanted = self.plan.layout, self.plan.options.symbol
        if wanted is None:
            return layout.symbol
        spelt = wanted.replace("/", "").upper()  # a folder's name leaves the slash out
        is_chosen = spelt == layout.symbol.upper() or f"_{spelt}_" in f"_{layout.series.upper()}_"
        return wanted if is_chosen else layout.series or layout.symbol

    def _check_codes(self, batch: pl.DataFrame) -> None:
        """Codes are symbols if time starts again with a new one. Contracts that follow in turn are not."""
        column = self._roles["code"]
        rows = pl.concat(
            [self._last_code, batch.select("time", code=pl.col(column).cast(pl.String))], how="diagonal"
        )
        self._last_code, steps = rows.tail(1), rows["time"].diff()
        is_back = steps * (1 if steps.sign().sum() >= 0 else -1) < -10 * SECOND
        if (is_back & (rows["code"] != rows["code"].shift())).any():
            raise several_symbols(set(rows["code"].drop_nulls()), self.plan.table.title(column))

    def _in_arrival_order(self, batch: pl.DataFrame) -> pl.DataFrame:
        """A quote that is stamped before the one that it follows is known no sooner than that one."""
        if not self.plan.has_quotes or (
            "arrival" in self._roles and not batch[self._roles["arrival"]].is_sorted()
        ):
            self._latest = None
            return batch
        times = batch["time"].cum_max().clip(self._latest)
        self._latest = times[-1]
        return batch.with_columns(times)

    def _without_flagged(self, batch: pl.DataFrame) -> pl.DataFrame:
        roles, drop = self._roles, self.notes.drop
        if self.plan.layout.halt_events and len(batch):
            batch = drop("halts", batch, is_among(batch[roles["event"]], self.plan.layout.halt_events))
        if self.plan.layout.updates == "events" and len(batch):
            batch = batch.filter(~events.are_repeats(batch[roles["event"]]))
            batch = drop("other_types", batch, events.are_unknown(batch[roles["event"]]))
            if not self.plan.has_quotes:
                batch = batch.filter(events.kinds_of(batch[roles["event"]]) == events.TRADE)
        if "suspicious" in roles and len(batch):
            batch = drop("suspicious", batch, is_among(batch[roles["suspicious"]], ("1", "true")))
        if "type" in roles and len(batch):
            wanted = tuple(
                word for word, kind in ROW_TYPES.items() if self.plan.has_quote_rows or kind == "trade"
            )
            batch = drop("other_types", batch, ~is_among(batch[roles["type"]], wanted))
        return self._trades.without_cancelled(batch) if len(batch) else batch

    def _standard_columns(self, batch: pl.DataFrame) -> Columns:
        columns = {"time": batch["time"]}
        for role in self.plan.size_roles:
            columns[role] = _divided(self._numbers(batch, self._roles[role]), self.plan.size_scale)
        if not self.has_volume:
            self.has_volume = any(
                columns[role].fill_nan(0).ne(0).any() for role in SIZE_ROLES if role in columns
            )
        for role in self.plan.price_roles:
            prices = self._numbers(batch, self._roles[role])
            if (prices.abs() >= NO_PRICE[0]).any():
                prices = prices.set(prices.abs().is_in(NO_PRICE).fill_null(False), float("inf"))
            columns["price" if role == "close" else role] = _divided(prices, self.plan.price_scale)
        self._trades.complete(batch, columns)
        if self.plan.has_quote_rows:
            _split_by_type(columns, batch[self._roles["type"]])
        if "venue" in self._roles and self.plan.has_quotes:  # as a number that is the same in every file
            if self.plan.layout.name.startswith("Databento"):  # it leaves an empty side's price blank
                columns |= {side: columns[side].fill_nan(0).fill_null(0) for side in ("bid", "ask")}
            columns["venue"] = mapped(
                batch[self._roles["venue"]],
                lambda names: pl.Series([float(zlib.crc32(name.encode())) for name in names]),
            )
        if self.plan.has_quote_rows or self.plan.layout.one_side_a_row:
            columns["partial"] = pl.repeat(1.0, len(batch), eager=True)
        return columns

    def _from_updates(self, batch: pl.DataFrame, columns: Columns) -> Columns:
        """The book and the trades that these updates make."""
        from market.data.rows.book import BookBuilder

        updates = self.plan.layout.updates

        def cells(*roles: str) -> list[pl.Series]:
            return [batch[self._roles[role]] for role in roles if role in self._roles]

        if not {"price", "size", "event" if updates == "events" else "side"} <= self._roles.keys():
            raise InputError("lacks the price, the size or the side of its updates", "Export the data again.")
        if not self.plan.has_quotes:
            return columns | {"sign": events.signs_of(*cells("event"))}
        if self.book is None:
            self.book = BookBuilder(self.notes, depth=self.plan.depth)
            if self._earlier_book and updates == "events":  # a day's file may start with no snapshot
                self.book.continue_from(self._earlier_book, batch["time"][0])
        if updates == "events":
            return self.book.from_events(columns, *cells("event", "order_id"))
        if updates == "orders":
            return self.book.from_orders(columns, *cells("side", "event", "order_id", "flags", "publisher"))
        arrival = batch[self._roles.get("arrival", "time")]
        return self.book.from_levels(
            columns, batch[self._roles["side"]], batch[self._roles["snapshot"]], arrival
        )

    def _numbers(self, batch: pl.DataFrame, column: str, *, strict: bool = False) -> pl.Series:
        numbers, unreadable = to_numbers(batch[column], self.plan.mark)
        if unreadable is not None and not (strict or self.plan.depth or column in self.plan.top_prices):
            # A replay needs only prices, and goes on without the rest.
            self.notes.count(
                "unreadable_sizes", unreadable.sum(), f"line {batch['line'].filter(unreadable)[0]}"
            )
        elif unreadable is not None:
            line, cell = batch.filter(unreadable).select("line", column).row(0)
            # Whole numbers show no decimal mark, and later rows may.
            kind = InputError if self.plan.shows_mark else TooFewRowsError
            raise kind(
                f"'{str(cell)[:60]}' is not a number with a decimal {self.plan.mark}",
                "Correct the cell or leave it empty; --decimal sets the mark.",
                place=f"line {line}, {self.plan.table.describe(column)}",
            )
        return numbers


def _divided(numbers: pl.Series, scale: float) -> pl.Series:
    """numpy divides exactly; polars would multiply by the reciprocal."""
    return numbers if scale == 1 else pl.Series(numbers.to_numpy() / scale)


def _split_by_type(columns: Columns, types: pl.Series) -> None:
    """Each row is a bid, an ask or a trade, with its price and size in the same two columns."""
    kinds = mapped(types, lambda words: words.replace_strict(ROW_TYPES, default=""))
    prices, sizes = columns.pop("price"), columns.pop("size", None)
    for kind, price, size in (
        ("bid", "bid", "bid_size"),
        ("ask", "ask", "ask_size"),
        ("trade", "trade_price", "size"),
    ):
        columns[price] = prices.set(kinds != kind, None)
        if sizes is not None:
            columns[size] = sizes.set(kinds != kind, None)


def one_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Makes the next batch in a thread while the caller works on this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = thread.submit(lambda: next(batches, None))
            yield batch


def check_symbols(found: set[str], wanted: str | None) -> None:
    if wanted is None and len(found) > 1:
        raise several_symbols(found)
    if wanted is not None and not found:
        raise NoSymbolsError(f"has no column that holds the symbol '{wanted}'", "Leave out --symbol.")
    if wanted is not None and wanted.upper() not in found:
        raise UnknownSymbolError(f"has no symbol '{wanted}'", suggestion(wanted, sorted(found)[:50]))
