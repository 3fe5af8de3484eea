"""The one reader: any table, by its layout and roles, to rows with standard columns, in file order."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl
from msgspec import Struct

from market.data.notes import Notes
from market.data.options import ROUND_LOT, SECOND, DecimalMark, ReadOptions
from market.data.roles.contents import numbers_in, words_in
from market.data.roles.deciding import assign_roles
from market.data.roles.recognition import layout_of, opens_often
from market.data.roles.refusals import several_symbols
from market.data.roles.trades import SIZE_ROLES
from market.data.roles.words import ROW_TYPES
from market.data.rows.bars import Bars
from market.data.rows.trades import Columns, TradeReader, is_among, mapped
from market.data.tables.numbers import find_decimal_mark, tidy, to_numbers
from market.data.tables.table import Table
from market.data.tables.titles import plain, read_title
from market.data.times.reader import TimeReader
from market.support.errors import InputError, suggestion
from market.support.files.csv_files import as_text_cell

_PRICE_ROLE = re.compile(r"price|close|trade_price|(bid|ask)(_\d+)?")
_SIZE_ROLE = re.compile(rf"{'|'.join(SIZE_ROLES)}|bought|sold|(bid|ask)_size(_\d+)?")
_SENTINELS = (9_999_999_999.0, float(2**63))  # LOBSTER's and Databento's "no price"
_WHOLE: dict[str, pl.DataType] = {"order_id": pl.UInt64(), "flags": pl.Int64(), "arrival": pl.Int64()}
_FIXED_POINT = 10**9
_LEAST_FIXED_POINT, _HIGHEST_PRICE = 10**5, 10**7  # between these, a whole number could be either
_SINGLE_SHARES = 10_000  # the price above which a round lot is one share


class Reading(Struct, frozen=True):
    """How one file was understood."""

    file: str
    format: str
    layout: str
    columns: dict[str, str]  # role: column
    time: str


class RowReader:
    """Rows have `time`, then `price` or `bid` and `ask`, and the sizes, depth and trades that the file holds.

    A dummy price comes out as infinity, for the cleaning step to count. `partial` marks the rows that are
    not meant to hold a whole quote. Those of the `signals` that are titles of its columns are gathered apart.
    """

    def __init__(
        self, table: Table, options: ReadOptions, notes: Notes, *, depth: bool, signals: Sequence[str] = ()
    ) -> None:
        if not len(table.sample):
            raise InputError("has a header but no rows of data", "Export the data again.")
        self._table, self._options, self._notes, self._depth = table, options, notes, depth
        self._layout = layout = layout_of(table)
        columns = {plain(title): str(index) for index, title in reversed(list(enumerate(table.header or ())))}
        columns |= {title: str(index) for index, title in enumerate(table.header or ())}
        for name in signals:  # a feed's record has an apostrophe before a title that starts like a formula
            if name not in columns and as_text_cell(name) in columns:
                columns[name] = columns[as_text_cell(name)]
        self._signals = {
            name: found for name in signals if (found := columns.get(name, columns.get(plain(name))))
        }
        self.signals: dict[str, list[pl.DataFrame]] = {name: [] for name in self._signals}
        roles = assign_roles(table, layout, options, notes, self._signals.values())
        depth &= "venue" not in roles  # only the best quotes of venues are merged
        self._roles = {role: column for role, column in roles.items() if depth or not re.search(r"_\d", role)}
        self._prices = [role for role in self._roles if _PRICE_ROLE.fullmatch(role)]
        self._sizes = [role for role in self._roles if _SIZE_ROLE.fullmatch(role)]
        self._top = [roles[role] for role in ("price", "close", "bid", "ask") if role in roles]
        sample = pl.concat(table.sample[column].cast(pl.String) for column in self._top)
        self._mark: DecimalMark = options.decimal or find_decimal_mark(sample, table.separator, notes)
        stated_scale = self._layout_scale(sample)
        self._scale = options.price_scale or stated_scale
        self._size_scale = stated_scale if layout.scales_sizes else 1
        self.round_lot = options.round_lot or self._layout_lot(sample)
        self._latest: int | None = None
        self._last_code = pl.DataFrame()
        self.times = TimeReader(table, roles, layout, options, self._mark, notes)
        side = roles.get("side") or roles.get("maker_side")
        codes = set(words_in(table.sample[side]).drop_nulls()) if side and not layout.sides else set()
        if codes in ({"0", "1"}, {"1", "2"}):  # only a user, or a title such as "is_buy", gives them the role
            layout = layout._replace(sides=dict.fromkeys(codes, -1.0) | {"1": 1.0})
        self._trades = TradeReader(self._roles, layout, notes)
        self.rows = 0
        self.symbols: set[str] = set()
        self.columns: set[str] = set()  # those that it has given
        named = re.search(layout.file_name, table.name, re.IGNORECASE)
        self._file_symbol = named.groupdict().get("symbol") if named else None
        self._bars = self._find_bars()
        kinds = (
            {ROW_TYPES.get(word) for word in words_in(table.sample[roles["type"]])}
            if "type" in roles
            else set()
        )
        self._has_quote_rows = bool(kinds & {"bid", "ask"})
        self.has_quotes = "bid" in roles or self._has_quote_rows or bool(layout.updates)
        self.is_bars = self._bars is not None
        time = self.times.description + (f"; {self._bars.description}" if self._bars else "")
        columns = {role: table.describe(column) for role, column in roles.items()}
        for role in columns if (self.round_lot or 1) != 1 else ():
            columns[role] += f" times {self.round_lot:g}" * bool(re.match("(bid|ask)_size", role))
        self.reading = Reading(table.label, table.format, layout.name, columns, time)

    def batches(self) -> Iterator[pl.DataFrame]:
        numeric: pl.DataType = pl.Float64() if self._mark == "point" else pl.String()
        types = {
            column: numeric if role in self._prices + self._sizes else _WHOLE.get(role, pl.String())
            for role, column in self._roles.items()
        }
        types, rebuild = dict.fromkeys(self._signals.values(), numeric) | types, self._book_builder()
        for batch in one_ahead(self._table.batches(types | self.times.types, self._notes)):
            batch = self._with_times(batch)
            self.rows += len(batch)
            if "code" in self._roles:
                self._check_codes(batch)
            batch = self._without_flagged(self._of_one_symbol(batch))
            batch = self._in_arrival_order(batch) if self._layout.in_arrival_order and len(batch) else batch
            for name, column in self._signals.items():
                self.signals[name].append(
                    batch.select("time", value=self._numbers(batch, column, strict=True))
                )
            if len(batch) and len(rows := pl.DataFrame(rebuild(batch, self._standard_columns(batch)))):
                self.columns.update(rows.columns)
                yield rows

    def _with_times(self, batch: pl.DataFrame) -> pl.DataFrame:
        stamps = self.times.instants(batch)
        batch = batch.with_columns(time=self._bars.known_at(stamps) if self._bars else stamps)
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
        spelt = {cell: cell.replace(" ", "").strip('."').upper() for cell in cells.unique()}
        names = {cell: re.sub(r"^(\d+)\.0$", r"\1", name) for cell, name in spelt.items() if name}
        self.symbols.update(names.values())
        if self._options.symbol is None:
            return batch
        others = [cell for cell, name in names.items() if name != self._options.symbol.upper()]
        return self._notes.drop("other_symbols", batch, cells.is_in(others))

    def _check_codes(self, batch: pl.DataFrame) -> None:
        """Codes are symbols if time starts again with a new one. Contracts that follow in turn are not."""
        column = self._roles["code"]
        rows = pl.concat(
            [self._last_code, batch.select("time", code=pl.col(column).cast(pl.String))], how="diagonal"
        )
        self._last_code, steps = rows.tail(1), rows["time"].diff()
        is_back = steps * (1 if steps.sign().sum() >= 0 else -1) < -10 * SECOND
        if (is_back & (rows["code"] != rows["code"].shift())).any():
            raise several_symbols(set(rows["code"].drop_nulls()), self._table.title(column))

    def _in_arrival_order(self, batch: pl.DataFrame) -> pl.DataFrame:
        """A quote that is stamped before the one that it follows is known no sooner than that one."""
        if not self.has_quotes or (
            "arrival" in self._roles and not batch[self._roles["arrival"]].is_sorted()
        ):
            self._latest = None
            return batch
        times = batch["time"].cum_max().clip(self._latest)
        self._latest = times[-1]
        return batch.with_columns(times)

    def _without_flagged(self, batch: pl.DataFrame) -> pl.DataFrame:
        roles, drop = self._roles, self._notes.drop
        if self._layout.halt_events and len(batch):
            batch = drop("halts", batch, is_among(batch[roles["event"]], self._layout.halt_events))
        if "suspicious" in roles and len(batch):
            batch = drop("suspicious", batch, is_among(batch[roles["suspicious"]], ("1", "true")))
        if "type" in roles and len(batch):
            wanted = tuple(
                word for word, kind in ROW_TYPES.items() if self._has_quote_rows or kind == "trade"
            )
            batch = drop("other_types", batch, ~is_among(batch[roles["type"]], wanted))
        return self._trades.without_cancelled(batch) if len(batch) else batch

    def _standard_columns(self, batch: pl.DataFrame) -> Columns:
        columns = {"time": batch["time"]}
        for role in self._sizes:
            columns[role] = _divided(self._numbers(batch, self._roles[role]), self._size_scale)
        for role in self._prices:
            prices = self._numbers(batch, self._roles[role])
            if (prices.abs() >= _SENTINELS[0]).any():
                prices = prices.set(prices.abs().is_in(_SENTINELS).fill_null(False), float("inf"))
            columns["price" if role == "close" else role] = _divided(prices, self._scale)
        self._trades.complete(batch, columns)
        if self._has_quote_rows:
            _split_by_type(columns, batch[self._roles["type"]])
        if "venue" in self._roles and self.has_quotes:  # as a number that is the same in every file
            columns["venue"] = mapped(
                batch[self._roles["venue"]],
                lambda names: pl.Series([float(zlib.crc32(name.encode())) for name in names]),
            )
        if self._has_quote_rows or self._layout.one_side_a_row:
            columns["partial"] = pl.repeat(1.0, len(batch), eager=True)
        return columns

    def _book_builder(self) -> Callable[[pl.DataFrame, Columns], Columns]:
        if not self._layout.updates:
            return lambda _batch, columns: columns
        from market.data.rows.book import DEPTH, BookBuilder

        builder, roles = BookBuilder(DEPTH if self._depth else 1, self._notes), self._roles
        if not {"price", "size", "side"} <= roles.keys():
            raise InputError("lacks the price, the size or the side of its updates", "Export the data again.")
        if self._layout.updates == "orders":
            names = [roles[role] for role in ("side", "event", "order_id", "flags")]
            return lambda batch, columns: builder.from_orders(columns, *batch[names])
        names = [roles["side"], roles["snapshot"], roles.get("arrival", "time")]
        return lambda batch, columns: builder.from_levels(columns, *batch[names])

    def _numbers(self, batch: pl.DataFrame, column: str, *, strict: bool = False) -> pl.Series:
        numbers, unreadable = to_numbers(batch[column], self._mark)
        if unreadable is not None and not (strict or self._depth or column in self._top):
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

    def _layout_scale(self, sample: pl.Series) -> int:
        """Prices are scaled only if they are whole, as a file may have been saved again in decimals."""
        prices = numbers_in(sample).drop_nulls().drop_nans()
        scale, prices = self._layout.price_scale, prices.filter(prices != 0)
        if scale == 1 or self._table.format == "DBN" or not (prices == prices.floor()).all():
            return 1
        if scale != _FIXED_POINT or (prices.abs() >= _HIGHEST_PRICE).all():
            return scale
        # A future's prices are whole numbers too.
        if sample.str.contains(r"[.,]0").any() or (prices.abs() < _LEAST_FIXED_POINT).any():
            return 1
        if self._options.price_scale is None:
            self._notes.assume(
                f"prices such as {prices[0]:.0f} are read in units of 1e-9; if not, give --price-scale 1"
            )
        return scale

    def _layout_lot(self, prices: pl.Series) -> float | None:
        """None if the layout does not say. Later files count shares, and their sizes are all round."""
        quoted = [self._roles[role] for role in ("bid_size", "ask_size") if role in self._roles]
        if not self._layout.round_lots or not quoted:
            return None
        sizes = pl.concat(numbers_in(self._table.sample[column]) for column in quoted)
        is_dear = (numbers_in(prices) > _SINGLE_SHARES * self._scale).sum() > len(prices) / 2
        return 1 if is_dear or not (sizes % 10).sum() else ROUND_LOT

    def _find_bars(self) -> Bars | None:
        def words(role: str) -> frozenset[str]:
            return (
                read_title(self._table.title(self._roles[role])).words if role in self._roles else frozenset()
            )

        ends = "close" in words("time") or re.search(
            r"^end|end$", plain(self._table.title(self._roles["time"]))
        )
        stamp = self._options.bar_stamp or ("end" if ends else self._layout.bar_stamp)
        is_quote_bars = "close" in words("bid") or self._layout.bar_stamp == "start"
        is_quote_bars |= (
            "bid" in self._roles and self._layout.name == "table" and bool(opens_often(self._table))
        )
        if "close" not in self._roles and not is_quote_bars and not self._options.bar_stamp:
            if "close" in words("price") and not ends:
                self._notes.assume(
                    "each close is read as known at its own time; if that is the start of its bar or day, "
                    "this looks ahead, so give --bar-stamp start, and if not, --bar-stamp end"
                )
            return None

        def stamps(batches: Iterable[pl.DataFrame]) -> pl.Series:
            clock = TimeReader(self._table, self._roles, self._layout, self._options, self._mark, Notes())
            return pl.concat(map(clock.instants, batches))

        whole_file = self._table.batches(self.times.types, Notes())
        return Bars(stamps([self._table.sample]), lambda: stamps(whole_file), stamp, self._notes)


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
        raise InputError(f"has no column that holds the symbol '{wanted}'", "Leave out --symbol.")
    if wanted is not None and wanted.upper() not in found:
        raise InputError(f"has no symbol '{wanted}'", suggestion(wanted, sorted(found)[:50]))
