"""Decides which column plays which role: as the user says, then as the layout does, then by the titles."""

from collections.abc import Iterable

import polars as pl

from market.data.notes import Notes
from market.data.options import BOOK_ROLE, ReadOptions
from market.data.rows.recognition import guess_roles, numbers_in, opens_often, words_in
from market.data.rows.refusals import refuse_misleading
from market.data.rows.unused import question_unused
from market.data.rows.words import ROW_TYPES, is_order_messages, is_side
from market.data.tables.delimited import NOT_MARKET_DATA
from market.data.tables.layouts import ORDERS_WITHOUT_A_BOOK, Layout
from market.data.tables.table import Table
from market.data.tables.titles import plain, read_title, roles_of
from market.data.times.reader import PARTS_OF_A_SECOND
from market.data.times.stamps import looks_like_calendar
from market.support.errors import InputError, suggestion

Roles = dict[str, str]  # role: column
SIZE_ROLES = ("size", "last_size", "total_size")


def assign_roles(
    table: Table, layout: Layout, options: ReadOptions, notes: Notes, signals: Iterable[str]
) -> Roles:
    found = _Assignment(table, layout, options, notes)
    for column in signals:
        found.free.pop(column, None)
    if table.header and layout.name == "table":
        refuse_misleading(table, found.free, found.roles, options)
        question_unused(table, found.free, found.roles, notes)
    return found.roles


class _Assignment:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions, notes: Notes) -> None:
        self._table, self._layout, self._notes = table, layout, notes
        self.roles: Roles = {}
        self._symbol = options.symbol
        self.free = dict(zip(table.sample.columns, table.header or [""] * table.sample.width, strict=False))
        self._take_chosen(options.chosen_columns)
        self._chosen = set(self.roles)
        self._take_layouts()
        self._take_times()
        self._take_symbol(options.symbol)
        self._take_row_type()
        self._take_prices()
        self._take_trades()

    def _take(self, role: str, column: str | None) -> None:
        if role not in self.roles and column in self.free:
            self.roles[role] = column
            del self.free[column]

    def _candidates(self, role: str) -> list[str]:
        ranks = {column: dict(roles_of(title)).get(role) for column, title in self.free.items()}
        best = min((rank for rank in ranks.values() if rank is not None), default=-1)
        return [column for column, rank in ranks.items() if rank == best]

    def _single(self, role: str) -> str | None:
        return found[0] if len(found := self._candidates(role)) == 1 else None

    def _only(self, found: list[str], role: str) -> str:
        if len(found) > 1:
            choices = " or ".join(
                f"{self._table.describe(column)} (number {int(column) + 1})" for column in found
            )
            raise InputError(f"the {role} could be {choices}", f"Say which with {_flag(role)}.")
        return found[0]

    def _words(self, column: str) -> set[str]:
        return set(words_in(self._table.sample[column]).drop_nulls())

    def _of_one_symbol(self, column: str) -> pl.Series:
        cells = self._table.sample[column]
        if self._symbol is None or "symbol" not in self.roles:
            return cells
        own = cells.filter(words_in(self._table.sample[self.roles["symbol"]]) == self._symbol.lower())
        return own if len(own) else cells

    def _take_chosen(self, chosen: dict[str, str]) -> None:
        for role, choice in chosen.items():
            for name in choice.split(",") if role == "none" else [choice]:
                column = _column_named(self._table, name, _flag(role))
                if column not in self.free:
                    raise InputError(
                        f"gives {self._table.describe(column)} a second role", "Choose one.", place="--column"
                    )
                self._take(role, column)
                self.roles.pop("none", None)

    def _take_layouts(self) -> None:
        table, layout = self._table, self._layout
        if table.header:
            named = {plain(title): role for title, role in layout.roles.items()}
            roles = [named.get(plain(title), "-") for title in table.header]
        else:
            by_hand = self._chosen & {"price", "close", "bid"} and layout.name == "table"
            roles = layout.titles.split() or guess_roles(table, Notes() if by_hand else self._notes)
            roles = [role for role in roles if role in ("date", "time")] if by_hand else roles
        one_price = self._chosen & {"price", "close"} and "bid" not in self._chosen
        for column, role in zip(table.sample.columns, roles, strict=False):
            if role != "-" and not (one_price and (BOOK_ROLE.fullmatch(role) or role in ("price", "close"))):
                self._take(role, column)

    def _take_times(self) -> None:
        dates = self._candidates("date")
        if "time" not in self.roles:
            times = self._candidates("time") or dates
            times = times or [name for name in self.free if looks_like_calendar(self._table.sample[name])]
            if not times and "date" not in self.roles:
                raise _unrecognised(self._table, "time")
            self.roles["time"] = self._only(times, "time") if times else self.roles.pop("date")
            self.free.pop(self.roles["time"], None)
        self._take("date", next((column for column in dates if column in self.free), None))
        for role, length in PARTS_OF_A_SECOND.items():
            if (column := self._single(role)) and (
                numbers_in(self._table.sample[column]) * length < 1e9
            ).all():
                self._take(role, column)

    def _take_symbol(self, wanted: str | None) -> None:
        for role in ("symbol", "symbol_suffix"):
            self._take(role, self._single(role))
        if wanted is not None and "symbol" not in self.roles:  # under any title
            self._take(
                "symbol", next((name for name in self.free if wanted.lower() in self._words(name)), None)
            )

    def _take_row_type(self) -> None:
        """Rows of bids, asks and trades share one column of prices. So do rows that are not prices at all."""
        if self._layout.name != "table" or self.roles.keys() & {"bid", "type"} or self._candidates("bid"):
            return
        has_ids = bool(self._candidates("order_id"))
        for column in list(self.free):
            words, is_titled = self._words(column), "type" in dict(roles_of(self.free[column]))
            if is_titled and is_order_messages(words, has_ids=has_ids):
                raise InputError(*ORDERS_WITHOUT_A_BOOK, place=self._table.describe(column))
            kinds = {ROW_TYPES.get(word) for word in words if len(word) > 1 or is_titled}
            if (
                {"bid", "ask"} <= kinds
                and "side" in dict(roles_of(self.free[column]))
                and "trade" not in kinds
            ):
                title = self.free[column]
                cure = (
                    f"If each row is the best bid or ask, give --column type={title}. If each is a trade, "
                    f"give --column side={title}. A book is rebuilt only from Tardis or Databento."
                )
                raise InputError("has rows of bids and of asks", cure, place=self._table.describe(column))
            if {"bid", "ask"} <= kinds or (is_titled and "trade" in kinds):
                self._take("type", column)

    def _take_prices(self) -> None:
        is_bars = all(self._candidates(role) for role in ("open", "high"))
        # A snapshot has the day's open, high and low, and often yesterday's close, beside the last price.
        is_bars &= bool(opens_often(self._table)) or set(self._candidates("price")) <= set(
            self._candidates("close")
        )
        if "price" in self._chosen and "bid" not in self._chosen and is_bars:
            self.roles["close"] = self.roles.pop("price")
        if "bid" in self.roles or not self.roles.keys() & {"price", "close"}:
            self._take_book()
        if "bid" in self.roles and "ask" in self.roles:
            if "price" in self.roles:
                self.roles["trade_price"] = self.roles.pop("price")
        elif sides := self.roles.keys() & {"bid", "ask"}:
            missing = "ask" if "bid" in sides else "bid"
            raise InputError(f"has no column for the {missing}", f"Name it with {_flag(missing)}.")
        elif not self.roles.keys() & {"price", "close"}:
            role = "close" if is_bars and self._candidates("close") and "type" not in self.roles else "price"
            if not (prices := self._candidates(role)):
                raise _unrecognised(self._table, "price")
            self._take(role, self._only(prices, "price"))
        if "symbol" not in self.roles:
            self._take("symbol", self._unnamed_symbol())

    def _take_book(self) -> None:
        levels: dict[tuple[str, int | None], list[tuple[int, str]]] = {}
        for column, title in self.free.items():
            for role, rank in roles_of(title):
                if BOOK_ROLE.fullmatch(role):
                    levels.setdefault((role, read_title(title).number), []).append((rank, column))
        numbers = [number for role, number in levels if number is not None and role in ("bid", "ask")]
        top = min([*numbers, 1] if ("bid", None) in levels or "bid" in self.roles else numbers, default=1)
        book: dict[str, list[tuple[int, str]]] = {}
        for (role, number), ranked in sorted(levels.items(), key=lambda level: level[0][1] is not None):
            if number is None or number >= top:
                book.setdefault(
                    role if number in (None, top) else f"{role}_{(number or 0) - top + 1}", ranked
                )
        if not all(side in book or side in self.roles for side in ("bid", "ask")):
            return
        tops = [self._table.sample[min(book[side])[1]] for side in ("bid", "ask") if side in book]
        if len(tops) == 2 and not any(map(_has_values, tops)) and self._candidates("price"):
            return
        by_buy_and_sell = min(book.get("bid", [(3, "")]))[0] == 3
        for role, ranked in book.items():
            best = min(ranked)[0]
            if role not in self.roles and (best < 3 or by_buy_and_sell):  # "buy volume" is more often traded
                self._take(role, self._only([column for rank, column in ranked if rank == best], role))
                for _, column in ranked:
                    self.free.pop(column, None)

    def _take_trades(self) -> None:
        quoted = "bid" in self.roles
        if quoted:
            self._take("trade_price", self._single("trade_price"))
        for role in ("buyer_maker", "side", "maker_side") if "close" not in self.roles else ():
            if (column := self._single(role)) and (self._layout.sides or is_side(self._words(column), role)):
                self._take(role, column)
        for role in ("correction", "cancelled"):
            self._take(role, self._single(role))
        if not self.roles.keys() & set(SIZE_ROLES):
            self._take_size(is_traded=not quoted or bool(self.roles.keys() & {"trade_price", "side"}))
        if not self.roles.keys() & set(SIZE_ROLES):
            for role in (
                self.roles.keys() & {"side", "maker_side", "buyer_maker", "trade_price"} - self._chosen
            ):
                column = self.roles.pop(role)
                self.free[column] = self._table.title(column)
        if "last_size" in self.roles:
            self._take("trade_id", self._single("trade_id"))
        elif "size" not in self._chosen and self.roles.keys() >= {"size", "trade_price"}:
            self._question_repeats()

    def _question_repeats(self) -> None:
        trades = self._table.sample[[self.roles["trade_price"], self.roles["size"]]]
        trades = trades.filter(numbers_in(trades.to_series(1)) > 0)
        if (
            self._layout.name == "table"
            and len(trades) >= 10
            and trades.to_struct().rle().len() < len(trades) / 3
        ):
            title = self._table.title(self.roles["size"])
            self._notes.assume(
                "most rows repeat the trade before, and each is counted; if they only show the last trade, "
                f"give --column last_size={title}, and if not, --column size={title}"
            )

    def _take_size(self, *, is_traded: bool) -> None:
        """A running total misses no trade, so it is preferred to the last trade's size."""
        total, size = self._single("total_size"), self._single("size") if is_traded else None
        volumes = [column for column, title in self.free.items() if plain(title) in ("volume", "vol")]
        if size and volumes and plain(self.free[size]) == "amount":  # beside a volume, it is money
            size = volumes[0]
        is_volume = size and "volume" in read_title(self.free[size]).words and "close" not in self.roles
        if size and is_volume and _only_grows(self._of_one_symbol(size), least_rises=8):
            title = self.free[size]
            self._notes.assume(
                f"'{title}' only grows, so it is read as a running total; if not, give --column size={title}"
            )
            total, size = size, None
        if size:
            self._take("size", size)
        elif total:
            is_bars, title = "close" in self.roles, self.free[total]
            grows = _only_grows(self._of_one_symbol(total), 30 * is_bars)
            if not grows and not is_bars:  # a bar's "cumulative" volume is often only its own
                self._notes.assume(
                    f"'{title}' often falls, so it is read as each trade's own size; if it is a running "
                    f"total, give --column total_size={title}"
                )
            self._take("total_size" if grows else "size", total)
        elif is_traded:
            self._take("last_size" if "bid" in self.roles else "size", self._single("last_size"))

    def _unnamed_symbol(self) -> str | None:
        """A column of words or codes, under any title, that splits the prices into series."""
        sample = self._table.sample
        price = next(self.roles[role] for role in ("price", "close", "bid") if role in self.roles)
        prices = numbers_in(sample[price]).alias("price")
        for column, title in self.free.items():
            words = words_in(sample[column]).alias("word")
            is_named = words.str.contains("[a-z]").all() or read_title(title).words & {
                "id",
                "symbol",
                "security",
            }
            if not 1 < words.n_unique() <= len(words) / 2 or not is_named:
                continue
            rows = pl.DataFrame([words, prices]).drop_nulls().filter(pl.col("price") > 0)
            series = rows.group_by("word").agg(low=pl.min("price"), high=pl.max("price")).sort("low")
            apart = len(series) > 1 and (series["low"][1:] > 1.2 * series["high"][:-1]).any()
            if apart and (words != words.shift()).sum() >= len(series):
                return column
        return None


def _flag(role: str) -> str:
    return f"--{role}-column" if role in ("time", "price") else f"--column {role}=COLUMN"


def _column_named(table: Table, choice: str, flag: str) -> str:
    """By title, or by number from 1."""
    header = table.header or []
    for same in (str.strip, plain):
        if found := [str(index) for index, title in enumerate(header) if same(title) == same(choice)]:
            return found[0]
    if choice.isdecimal() and 1 <= int(choice) <= table.sample.width:
        return str(int(choice) - 1)
    cure = suggestion(choice, header) if header else f"Give a number from 1 to {table.sample.width}."
    raise InputError(f"there is no column '{choice}'", cure, place=flag.partition("=")[0])


def _has_values(column: pl.Series) -> bool:
    return bool(column.cast(pl.String).str.contains("[1-9]").any())


def _only_grows(cells: pl.Series, least_rises: int) -> bool:
    """In either order of the rows, and but for a rare start from nothing on a new day."""
    steps = numbers_in(cells).drop_nulls().diff()
    fewer, more = sorted((int((steps > 0).sum()), int((steps < 0).sum())))
    return more >= least_rises and fewer <= more / 20


def _unrecognised(table: Table, what: str) -> InputError:
    others = "--column bid=COLUMN --column ask=COLUMN name quotes, and " * (what == "price")
    cure = f"Name it with --{what}-column; {others}--column names any other role."
    if table.header:
        titles = ", ".join(title[:30] for title in table.header[:12])
        problem = f"no telling which column is the {what}, among {titles}"
        return InputError(problem, f"{cure} If there is none: {NOT_MARKET_DATA.lower()}")
    problem = f"no telling which of its {table.sample.width} columns is the {what}, as it has no header"
    return InputError(problem, f"{cure} Columns count from 1, and --price-scale divides scaled prices.")
