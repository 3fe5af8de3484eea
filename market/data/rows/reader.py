"""The one reader: any table, by its layout and roles, to rows with standard columns, in file order."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl
from msgspec import Struct

from market.data.notes import Notes
from market.data.options import DAY, SECOND, DecimalMark, ReadOptions
from market.data.rows.roles import identify
from market.data.tables.layouts import SIDES, plain
from market.data.tables.numbers import find_decimal_mark, tidy, to_numbers
from market.data.tables.table import Table
from market.data.times.reader import TimeReader
from market.support.errors import InputError, suggestion

_PRICE_ROLE = re.compile(r"price|close|trade_price|(bid|ask)(_\d+)?")
_SIZE_ROLE = re.compile(r"size|(bid|ask)_size(_\d+)?")
_SENTINELS = (9_999_999_999.0, float(2**63))  # LOBSTER's and Databento's "no price"
_FIXED_POINT = 10**9  # Databento's scale, in exports whose prices have no decimal point


class Reading(Struct, frozen=True):
    """How one file was understood."""

    file: str
    format: str
    layout: str
    columns: dict[str, str]  # role: column
    time: str


class RowReader:
    """Rows have `time`, then `price` or `bid` and `ask`, and the sizes and depth that the file holds.

    A dummy price comes out as infinity, for the cleaning step to count.
    """

    def __init__(self, table: Table, options: ReadOptions, notes: Notes, *, depth: bool) -> None:
        if not len(table.sample):
            raise InputError("has a header but no rows of data", "Export the data again.")
        self._table, self._options, self._notes, self._depth = table, options, notes, depth
        self._layout, roles = identify(table, options)
        self._roles = {role: column for role, column in roles.items() if depth or not re.search(r"_\d", role)}
        self._prices = [role for role in self._roles if _PRICE_ROLE.fullmatch(role)]
        self._sizes = [role for role in self._roles if _SIZE_ROLE.fullmatch(role)]
        self._top = [roles[role] for role in ("price", "close", "bid", "ask") if role in roles]
        sample = pl.concat(table.sample[column].cast(pl.String) for column in self._top)
        self._mark: DecimalMark = options.decimal or find_decimal_mark(sample, table.separator, notes)
        self._scale = self._layout.price_scale
        if self._layout.name == "Databento" and sample.str.contains(r"^-?\d{7,}$").all():
            self._scale = _FIXED_POINT
        self.times = TimeReader(table, roles, self._layout, options, self._mark, notes)
        self.rows = 0
        self.symbols: set[str] = set()
        named = re.search(self._layout.file_name, table.name, re.IGNORECASE)
        self._file_symbol = named.groupdict().get("symbol") if named else None
        self._bar_length = self._find_bar_length() if "close" in roles else 0
        columns = {role: table.describe(column) for role, column in roles.items()}
        time = self.times.description
        time += (
            f"; bars of {round(self._bar_length / SECOND, 6):g} s, each known at its end"
            if self._bar_length
            else ""
        )
        self.reading = Reading(table.label, table.format, self._layout.name, columns, time)

    def batches(self) -> Iterator[pl.DataFrame]:
        numeric: pl.DataType = pl.Float64() if self._mark == "point" else pl.String()
        types = {
            column: numeric if role in self._prices + self._sizes else pl.String()
            for role, column in self._roles.items()
        }
        for batch in one_ahead(self._table.batches(types | self.times.types, self._notes)):
            batch = self._with_times(batch)
            self.rows += len(batch)
            batch = self._without_flagged(self._of_one_symbol(batch))
            if len(batch):
                yield self._standard_columns(batch)

    def _with_times(self, batch: pl.DataFrame) -> pl.DataFrame:
        batch = batch.with_columns(time=self.times.instants(batch) + self._bar_length)
        if not batch["time"].has_nulls():
            return batch
        columns = list(self.times.types)
        timeless = batch.filter(pl.col("time").is_null())
        timeless = timeless.with_columns(
            tidy(timeless[column]) for column in columns + self._top if timeless[column].dtype == pl.String
        )
        times, cells = (pl.col(names).cast(pl.String) for names in (columns, columns + self._top))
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
            timeless = self._notes.drop(kind, timeless, timeless.select(unwanted).to_series())
            self.rows += before - len(timeless) if kind == "missing_times" else 0
        if len(timeless):
            cell = " ".join(str(timeless[0, column]) for column in reversed(columns))
            raise InputError(
                f"cannot read the time '{cell[:60]}' as {self.times.description}, like the rows at the top",
                "Correct or delete the line.",
                place=f"line {timeless[0, 'line']}, {self._table.describe(columns[0])}",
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
        elif self._file_symbol:
            cells = pl.repeat(self._file_symbol, len(batch), eager=True)
        else:
            return batch
        names = {cell: name for cell in cells.unique() if (name := cell.replace(" ", "").strip('."').upper())}
        self.symbols.update(names.values())
        if self._options.symbol is None:
            return batch
        others = [cell for cell, name in names.items() if name != self._options.symbol.upper()]
        return self._notes.drop("other_symbols", batch, cells.is_in(others))

    def _without_flagged(self, batch: pl.DataFrame) -> pl.DataFrame:
        if self._layout.halt_events:
            batch = self._notes.drop(
                "halts", batch, self._words(batch, "event").is_in(self._layout.halt_events)
            )
        if "suspicious" in self._roles:
            batch = self._notes.drop(
                "suspicious", batch, self._words(batch, "suspicious").is_in(["1", "true"])
            )
        return batch

    def _standard_columns(self, batch: pl.DataFrame) -> pl.DataFrame:
        columns = {"time": batch["time"]} | {role: self._numbers(batch, role) for role in self._sizes}
        for role in self._prices:
            prices = self._numbers(batch, role)
            if (prices.abs() >= _SENTINELS[0]).any():
                prices = prices.set(prices.abs().is_in(_SENTINELS).fill_null(False), float("inf"))
            # numpy divides exactly; polars would multiply by the reciprocal.
            columns["price" if role == "close" else role] = (
                prices if self._scale == 1 else pl.Series(prices.to_numpy() / self._scale)
            )
        if "size" in columns and self._layout.trade_events and "event" in self._roles:
            columns["size"] = columns["size"] * self._words(batch, "event").is_in(self._layout.trade_events)
        if "side" in self._roles:
            sign = self._words(batch, "side").replace_strict(SIDES, default=0.0, return_dtype=pl.Float64)
            columns["flow"] = columns["size"] * sign * (-1 if self._layout.side_of_maker else 1)
        return pl.DataFrame(columns)

    def _numbers(self, batch: pl.DataFrame, role: str) -> pl.Series:
        column = self._roles[role]
        numbers, unreadable = to_numbers(batch[column], self._mark)
        if unreadable is not None and not self._depth and column not in self._top:
            # A replay needs only prices, and goes on without the rest.
            self._notes.count(
                "unreadable_sizes", unreadable.sum(), f"line {batch['line'].filter(unreadable)[0]}"
            )
        elif unreadable is not None:
            line, cell = batch.filter(unreadable).select("line", column).row(0)
            raise InputError(
                f"'{str(cell)[:60]}' is not a number with a decimal {self._mark}",
                "Correct the cell or leave it empty; --decimal sets the mark.",
                place=f"line {line}, {self._table.describe(column)}",
            )
        return numbers

    def _words(self, batch: pl.DataFrame, role: str) -> pl.Series:
        return batch[self._roles[role]].cast(pl.String).str.strip_chars().str.to_lowercase()

    def _find_bar_length(self) -> int:
        """How long after its stamp a bar's close is known: the most common spacing."""
        if plain(self._table.title(self._roles["time"])) == "closetime":
            return 0
        clock = TimeReader(self._table, self._roles, self._layout, self._options, self._mark, Notes())
        gaps = clock.instants(self._table.sample).drop_nulls().unique().sort().diff().drop_nulls()
        if not len(gaps):
            raise InputError("one bar does not show how long bars are", "Give two bars or more.")
        length = int(gaps.mode().sort()[0])
        # A daily close belongs to its own day, not to the next one's first instant.
        return length if length < 0.9 * DAY else round(int(gaps.sort()[0]) / DAY) * DAY - 1000


def one_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Makes the next batch in a thread while the caller works on this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = thread.submit(lambda: next(batches, None))
            yield batch


def check_symbols(found: set[str], wanted: str | None) -> None:
    if wanted is None and len(found) > 1:
        listed = ", ".join(sorted(found)[:10]) + (", …" if len(found) > 10 else "")
        raise InputError(f"holds several symbols: {listed}", "Choose one with --symbol.")
    if wanted is not None and not found:
        raise InputError(f"has no column that holds the symbol '{wanted}'", "Leave out --symbol.")
    if wanted is not None and wanted.upper() not in found:
        raise InputError(f"has no symbol '{wanted}'", suggestion(wanted, sorted(found)[:50]))
