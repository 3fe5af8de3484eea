"""All that is decided about a table before its rows are read, from its layout and its sample."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from market.data.notes import Notes
from market.data.options import ROUND_LOT, DecimalMark, ReadOptions
from market.data.roles.contents import numbers_in, words_in
from market.data.roles.deciding import assign_roles
from market.data.roles.recognition import layout_of, opens_often
from market.data.roles.trades import SIZE_ROLES
from market.data.roles.words import ROW_TYPES
from market.data.rows.bars import Bars
from market.data.tables.numbers import find_decimal_mark
from market.data.tables.table import Table
from market.data.tables.titles import plain, read_title
from market.data.times.reader import TimeReader
from market.support.errors import InputError
from market.support.files.csv_files import as_text_cell

_PRICE_ROLE = re.compile(r"price|close|trade_price|(bid|ask)(_\d+)?")
_SIZE_ROLE = re.compile(rf"{'|'.join(SIZE_ROLES)}|bought|sold|(bid|ask)_size(_\d+)?")
_FIXED_POINT = 10**9
_LEAST_FIXED_POINT, _HIGHEST_PRICE = 10**5, 10**7  # between these, a whole number could be either
_SINGLE_SHARES = 10_000  # the price above which a round lot is one share


class Plan:
    """`all_roles` are those that the table has, and `roles` those that are read.

    Those of the `signals` that are titles of its columns are read too.
    """

    def __init__(
        self, table: Table, options: ReadOptions, notes: Notes, *, depth: bool, signals: Sequence[str]
    ) -> None:
        if not len(table.sample):
            raise InputError("has a header but no rows of data", "Export the data again.")
        self.table, self.options, self.notes, self.depth = table, options, notes, depth
        self.layout = layout = layout_of(table)
        self.signals = _columns_titled(table, signals)
        self.all_roles = roles = assign_roles(table, layout, options, notes, self.signals.values())
        depth &= "venue" not in roles  # only the best quotes of venues are merged
        self.roles = {role: column for role, column in roles.items() if depth or not re.search(r"_\d", role)}
        self.price_roles = [role for role in self.roles if _PRICE_ROLE.fullmatch(role)]
        self.size_roles = [role for role in self.roles if _SIZE_ROLE.fullmatch(role)]
        self.top_prices = [roles[role] for role in ("price", "close", "bid", "ask") if role in roles]
        prices = pl.concat(table.sample[column].cast(pl.String) for column in self.top_prices)
        self.mark: DecimalMark = options.decimal or find_decimal_mark(prices, table.separator, notes)
        stated_scale = self._layout_scale(prices)
        self.price_scale = options.price_scale or stated_scale
        self.size_scale = stated_scale if layout.scales_sizes else 1
        self.times = TimeReader(table, roles, layout, options, self.mark, notes)
        self.round_lot = options.round_lot or self._layout_lot(prices)
        self.layout = layout._replace(sides=layout.sides or self._numbered_sides())
        self.bars = self._find_bars()
        self.has_quote_rows = any(ROW_TYPES.get(word) in ("bid", "ask") for word in self._words("type"))
        self.has_quotes = "bid" in roles or self.has_quote_rows or bool(layout.updates)

    @property
    def time_description(self) -> str:
        return self.times.description + (f"; {self.bars.description}" if self.bars else "")

    def _words(self, role: str) -> set[str]:
        if role not in self.roles:
            return set()
        return set(words_in(self.table.sample[self.roles[role]].unique()).drop_nulls())

    def _numbered_sides(self) -> dict[str, float] | None:
        """Only a user, or a title such as "is_buy", gives such codes the role of a side."""
        codes = self._words("side") or self._words("maker_side")
        return dict.fromkeys(codes, -1.0) | {"1": 1.0} if codes in ({"0", "1"}, {"1", "2"}) else None

    def _layout_scale(self, sample: pl.Series) -> int:
        """Prices are scaled only if they are whole, as a file may have been saved again in decimals."""
        prices = numbers_in(sample).drop_nulls().drop_nans()
        scale, prices = self.layout.price_scale, prices.filter(prices != 0)
        if scale == 1 or self.table.format == "DBN" or not (prices == prices.floor()).all():
            return 1
        if scale != _FIXED_POINT or (prices.abs() >= _HIGHEST_PRICE).all():
            return scale
        # A future's prices are whole numbers too.
        if sample.str.contains(r"[.,]0").any() or (prices.abs() < _LEAST_FIXED_POINT).any():
            return 1
        if self.options.price_scale is None:
            self.notes.assume(
                f"prices such as {prices[0]:.0f} are read in units of 1e-9; if not, give --price-scale 1"
            )
        return scale

    def _layout_lot(self, prices: pl.Series) -> float | None:
        """None if the layout does not say. Later files count shares, and their sizes are all round."""
        quoted = [self.roles[role] for role in ("bid_size", "ask_size") if role in self.roles]
        if not self.layout.round_lots or not quoted:
            return None
        sizes = pl.concat(numbers_in(self.table.sample[column]) for column in quoted)
        is_dear = (numbers_in(prices) > _SINGLE_SHARES * self.price_scale).sum() > len(prices) / 2
        return 1 if is_dear or not (sizes % 10).sum() else ROUND_LOT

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

        def stamps(batches: Iterable[pl.DataFrame]) -> pl.Series:
            clock = TimeReader(self.table, self.roles, self.layout, self.options, self.mark, Notes())
            return pl.concat(map(clock.instants, batches))

        whole_file = self.table.batches(self.times.types, Notes())
        return Bars(stamps([self.table.sample]), lambda: stamps(whole_file), stamp, self.notes)


def _columns_titled(table: Table, names: Sequence[str]) -> dict[str, str]:
    """The column of each name that is a title, exactly or but for its spelling."""
    titles = list(enumerate(table.header or ()))
    columns = {plain(title): str(index) for index, title in reversed(titles)}
    columns |= {title: str(index) for index, title in titles}
    for name in names:  # a feed's record has an apostrophe before a title that starts like a formula
        if name not in columns and as_text_cell(name) in columns:
            columns[name] = columns[as_text_cell(name)]
    return {name: column for name in names if (column := columns.get(name, columns.get(plain(name))))}
