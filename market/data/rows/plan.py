"""All that is decided about a table before its rows are read, from its layout and its sample."""

import re
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import polars as pl
from msgspec.structs import replace

from market.data.notes import Notes
from market.data.options import DecimalMark, ReadOptions
from market.data.roles.assignment import Roles
from market.data.roles.contents import are_whole, may_hold_codes, words_in
from market.data.roles.deciding import assign_roles
from market.data.roles.recognition import layout_of, opens_often
from market.data.roles.trades import SIZE_ROLES
from market.data.roles.unused import question_unused
from market.data.roles.unused_codes import question_codes
from market.data.roles.words import ROW_TYPES, SIDES, TRADE_WORDS
from market.data.rows.bars import Bars, bars_by_their_gaps, bars_known_after
from market.data.rows.events import BOOK_KINDS, kinds_of
from market.data.rows.lots import Lots, consolidated_lots
from market.data.rows.trades import is_among, mapped
from market.data.tables.numbers import find_decimal_mark, to_numbers
from market.data.tables.table import Table
from market.data.tables.titles import plain, read_title, roles_of
from market.data.times.reader import TimeReader
from market.support.errors import InputError
from market.support.files.csv_files import as_text_cell

_PRICE_ROLE = re.compile(r"price|close|trade_price|(bid|ask)(_\d+)?")
_SIZE_ROLE = re.compile(rf"{'|'.join(SIZE_ROLES)}|bought|sold|(bid|ask)_size(_\d+)?")
_FIXED_POINT = 10**9
_LEAST_FIXED_POINT, _HIGHEST_PRICE = 10**5, 10**7  # between these, a whole number could be either
NO_PRICE = (9_999_999_999.0, float(2**63))  # LOBSTER's and Databento's


class Plan:
    """`all_roles` are those that the table has, and `roles` those that are read.

    Those of the `signals` that are titles of its columns are read too. `earlier` is the plan that the first
    rows gave, if the table's sample is now a wider one. `notes` hold what the plan assumes.
    """

    all_roles: Roles
    times: TimeReader

    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        *,
        depth: bool,
        signals: Sequence[str],
        earlier: Self | None = None,
    ) -> None:
        if not len(table.sample):
            raise InputError("has a header but no rows of data", "Export the data again.")
        if earlier:  # finding the order may have taken a pass over the file
            options = replace(options, date_order=earlier.times.date_order)
        self.table, self.options, self.depth = table, options, depth
        self.notes = notes = Notes()
        self.layout = layout = layout_of(table, options, notes)
        self.signals = _columns_titled(table, signals)
        earlier_roles = earlier.all_roles if earlier else {}
        assignment = assign_roles(table, layout, options, notes, self.signals.values(), earlier_roles)
        self.all_roles = roles = assignment.roles
        self._unused = assignment.free
        depth &= "venue" not in roles  # only the best quotes of venues are merged
        self.roles = {role: column for role, column in roles.items() if depth or not re.search(r"_\d", role)}
        self.price_roles = [role for role in self.roles if _PRICE_ROLE.fullmatch(role)]
        self.size_roles = [role for role in self.roles if _SIZE_ROLE.fullmatch(role)]
        self.top_prices = [roles[role] for role in ("price", "close", "bid", "ask") if role in roles]
        prices = pl.concat(
            table.sample[column].unique(maintain_order=True).cast(pl.String) for column in self.top_prices
        )
        self.mark: DecimalMark = options.decimal or find_decimal_mark(prices, table.separator, notes)
        self.shows_mark = bool(options.decimal) or bool(prices.str.contains("[.,]").any())
        stated_scale = self._layout_scale()
        self.price_scale = options.price_scale or stated_scale
        self.size_scale = stated_scale if layout.scales_sizes else 1
        self.times = TimeReader(table, roles, layout, options, self.mark, notes)
        self.lots = Lots(options.round_lot, options.round_lot) if options.round_lot else self._layout_lots()
        self.layout = layout._replace(sides=layout.sides or self._numbered_sides())
        self.bars = self._find_bars()
        self.has_quote_rows = any(ROW_TYPES.get(word) in ("bid", "ask") for word in self._words("type"))
        self.has_quotes = "bid" in roles or self.has_quote_rows or self._updates_a_book()

    @property
    def time_description(self) -> str:
        return self.times.description + (f"; {self.bars.description}" if self.bars else "")

    def decisions(self) -> tuple[object, ...]:
        """Two plans with the same decisions read the same rows alike."""
        return (
            self.roles,
            self.layout,
            self.mark,
            self.price_scale,
            self.size_scale,
            self.lots or Lots(),
            self.times.decisions(),
            self.bars.description if self.bars else None,
            self.has_quote_rows,
            self.has_quotes,
        )

    def code_columns(self) -> list[str]:
        """The columns in which a value that the sample lacks could change the plan."""
        is_generic = self.layout.name == "table"
        if not is_generic and not self.table.header:  # the layout gives every role
            return []
        fixed = {"time", "date", *(self.layout.roles.values() if self.layout.updates != "events" else ())}
        columns = [
            column for role, column in self.roles.items() if role not in fixed and not re.search(r"_\d", role)
        ]
        # A known layout takes only the titles that it expects.
        columns += [column for column, title in self._unused.items() if is_generic or roles_of(title)]
        return [
            column
            for column in columns
            if may_hold_codes(self.table.sample[column], self.table.title(column))
        ]

    @property
    def chooses_rows(self) -> bool:
        return self.options.symbol is not None and "symbol" in self.roles

    def is_wanted(self, rows: pl.DataFrame) -> pl.Series:
        """Mark the rows of the chosen symbol, those of others that share its root, and a dated last row."""
        symbol = (self.options.symbol or "").lower()
        names = [symbol, symbol.rpartition(".")[0]] if "symbol_suffix" in self.roles else [symbol]
        wanted = mapped(rows[self.roles["symbol"]], lambda words: words.str.replace_all(" ", "").is_in(names))
        if self.layout.last_row and (times := rows[self.roles["time"]]).dtype == pl.String:
            wanted |= times.eq_missing(self.layout.last_row.upper())
        return wanted

    def question_unused(self, notes: Notes) -> None:
        """Warn of the unused columns that seem to matter, by their titles or by the prices beside them."""
        table, named = self.table, set[str]()
        if table.header and self.layout.name == "table":
            named = question_unused(table, self._unused, self.all_roles, notes)
        if self.layout.updates or self.layout.one_side_a_row or self.top_prices[0] in self.signals.values():
            return  # a row has a book's level, half a quote, or a signal's value
        unused = [column for column, title in self._unused.items() if title not in named]
        unused += [self.roles["code"]] if "code" in self.roles else []
        columns = [
            column
            for column in unused
            if may_hold_codes(table.sample[column], table.title(column))
            and table.sample[column].n_unique() > 1
        ]
        if columns:
            question_codes(table, columns, self._rows_with_prices(), notes)

    def _rows_with_prices(self) -> pl.DataFrame:
        """As `question_codes` takes them. The roles that part the rows already explain some differences."""
        rows = self._chosen_rows()
        if "type" in self.roles and not self.has_quote_rows:
            rows = rows.filter(is_among(rows[self.roles["type"]], TRADE_WORDS))
        parting = ["type", "venue"] if self.has_quotes else ["side", "maker_side", "buyer_maker"]
        series = pl.struct("run", *(self.roles[role] for role in parting if role in self.roles)).rank("dense")
        low, high = (to_numbers(rows[self.top_prices[index]], self.mark)[0] for index in (0, -1))
        return rows.with_columns(series=series, low=low, high=high)

    def _instants(self, batches: Iterable[pl.DataFrame]) -> pl.Series:
        """By a clock of their own, since reading moves a clock on."""
        options = replace(self.options, date_order=self.times.date_order)
        clock = TimeReader(self.table, self.roles, self.layout, options, self.mark, Notes())
        return pl.concat(map(clock.instants, batches))

    def _chosen_rows(self) -> pl.DataFrame:
        """The sample's rows of the chosen symbol, with their `time` and `run`."""
        sample = self.table.sample
        rows = sample.with_columns(self.table.runs, time=self._instants([sample]))
        return rows.filter(self.is_wanted(rows)) if self.chooses_rows else rows

    def _words(self, role: str) -> set[str]:
        if role not in self.roles:
            return set()
        return set(words_in(self.table.sample[self.roles[role]].unique()).drop_nulls())

    def _updates_a_book(self) -> bool:
        """A file of hftbacktest's events may hold only trades."""
        if self.layout.updates == "events" and "event" in self.roles:
            return bool(np.isin(kinds_of(self.table.sample[self.roles["event"]]), BOOK_KINDS).any())
        return bool(self.layout.updates)

    def _numbered_sides(self) -> dict[str, float] | None:
        """Only a user, or a title such as "is_buy", gives such codes the role of a side."""
        codes = self._words("side") or self._words("maker_side")
        if "1" not in codes or "-1" in codes or not codes & {"0", "2"}:
            return None
        return SIDES | {"2" if "2" in codes else "0": -1.0}

    def _layout_scale(self) -> int:
        """Prices are scaled only if they are whole, as a file may have been saved again in decimals."""
        scale = self.layout.price_scale
        if scale == 1 or self.table.format == "DBN":
            return 1
        if self.table.is_fixed_point:
            return scale
        sample = pl.concat(self.table.sample[column].cast(pl.String) for column in self.top_prices)
        prices = to_numbers(sample, self.mark)[0].drop_nulls().drop_nans().abs()
        prices = prices.filter((prices != 0) & ~prices.is_in(NO_PRICE))
        if not are_whole(prices):
            return 1
        typical = prices.quantile(0.5, "lower")
        if scale != _FIXED_POINT or typical is None or typical >= _HIGHEST_PRICE:
            return scale
        # A future's prices are whole numbers too.
        if sample.str.contains(r"[.,]0").any() or typical < _LEAST_FIXED_POINT:
            return 1
        if self.options.price_scale is None:
            self.notes.assume(
                f"prices such as {prices[0]:.0f} are read in units of 1e-9; if not, give --price-scale 1"
            )
        return scale

    def _layout_lots(self) -> Lots | None:
        """None if the layout does not say."""
        sides = [side for side in ("bid", "ask") if {side, f"{side}_size"} <= self.roles.keys()]
        if not self.layout.round_lots or not sides:
            return None
        rows = self._chosen_rows()
        quotes = (
            rows.select(
                "time",
                price=to_numbers(rows[self.roles[side]], self.mark)[0] / self.price_scale,
                size=to_numbers(rows[self.roles[f"{side}_size"]], self.mark)[0],
            )
            for side in sides
        )
        return consolidated_lots(pl.concat(quotes))

    def _find_bars(self) -> Bars | None:
        def words(role: str) -> frozenset[str]:
            return read_title(self.table.title(self.roles[role])).words if role in self.roles else frozenset()

        ends = "close" in words("time") or re.search(
            r"^end|end$", plain(self.table.title(self.roles["time"]))
        )
        stamp = self.options.bar_stamp or ("end" if ends else self.layout.bar_stamp)
        is_quote_bars = "close" in words("bid") or self.layout.bar_stamp == "start"
        is_quote_bars |= "bid" in self.roles and self.layout.name == "table" and bool(opens_often(self.table))
        if "close" not in self.roles and not is_quote_bars and not self.options.bar_stamp:
            if "close" in words("price") and not ends:
                self.notes.assume(
                    "each close is read as known at its own time; if that is the start of its bar or day, "
                    "this looks ahead, so give --bar-stamp start, and if not, --bar-stamp end"
                )
            return None

        if self.layout.bar_delay is not None and stamp == self.layout.bar_stamp:
            return bars_known_after(self.layout.bar_delay)
        whole_file = self.table.batches(self.times.types, Notes())
        return bars_by_their_gaps(
            self._instants([self.table.sample]), lambda: self._instants(whole_file), stamp, self.notes
        )


def _columns_titled(table: Table, names: Sequence[str]) -> dict[str, str]:
    """The column of each name that is a title, exactly or but for its spelling."""
    titles = list(enumerate(table.header or ()))
    columns = {plain(title): str(index) for index, title in reversed(titles)}
    columns |= {title: str(index) for index, title in titles}
    for name in names:  # a feed's record has an apostrophe before a title that starts like a formula
        if name not in columns and as_text_cell(name) in columns:
            columns[name] = columns[as_text_cell(name)]
    return {name: column for name in names if (column := columns.get(name, columns.get(plain(name))))}
