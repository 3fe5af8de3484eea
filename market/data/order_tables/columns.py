"""Gives the columns of a table of orders their roles, or says what is in doubt."""

from collections.abc import Mapping

import polars as pl

from market.data.notes import Notes
from market.data.order_tables.titles import ROLES, rank, words_of
from market.data.order_tables.words import FOR_THE_DAY, side_of, spelt_out
from market.data.roles.assignment import column_named
from market.data.roles.refusals import column_flag
from market.data.roles.words import says_buy_and_sell
from market.data.tables.table import Table
from market.data.tables.titles import UNKNOWN, plain
from market.support.errors import InputError, check_choice

FLAG = "--order-column"
_ADDED_UP = ("commission", "status", "type")  # these take every column that fits
_QUANTITIES = ("quantity", "filled", "fill_quantity")
_NUMBERS = (*_QUANTITIES, "left", "price", "fill_price", "commission")
CLOCK = r"\d:\d\d|^\d{8}[ T;,_-]+\d{4}|^\d{10}|^\d{5}[.,]\d*[1-9]"  # the last is a spreadsheet's
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?(Z|\+00:?00)?$"
_SYMBOL = r"^[/@]?[A-Z\d][A-Z\d./:_-]{0,19}( [A-Z\d][\w-]*){0,2}$"


class Columns:
    """`roles` holds each role's columns. `text` holds the tidied cells of the whole table."""

    def __init__(
        self, table: Table, text: pl.DataFrame, chosen: Mapping[str, str | int], notes: Notes
    ) -> None:
        self.table, self.text, self._notes = table, text, notes
        self.roles: dict[str, list[str]] = {}
        self.words = {column: words_of(table.title(column)) for column in table.sample.columns}
        self.free = list(self.words)
        self.limit_needs_type = False  # whether the limit's column holds other prices too
        self._take_chosen(chosen)
        self.chosen = set(self.roles)
        self._amend_by_cells()
        for role in ROLES:
            if role not in self.roles:
                self._choose(role)
        self._choose_by_cells()
        self._settle_times()
        self._settle_prices()
        for role in ("quantity", "start"):
            if not self.has(*(_QUANTITIES if role == "quantity" else ("start", "time"))):
                titles = ", ".join(title[:30] for title in (table.header or [])[:40])
                raise InputError(
                    f"has no {role} among its titles ({titles})", f"Name it with {FLAG} {role}=COLUMN."
                )

    def has(self, *roles: str) -> bool:
        return any(self.roles.get(role) for role in roles)

    def title(self, role: str) -> str:
        return ", ".join(
            self.table.title(column) or str(int(column) + 1) for column in self.roles.get(role, ())
        )

    def says(self, role: str, *words: str) -> bool:
        """Whether the role's title has one of these words."""
        return any(self.words[column] & set(words) for column in self.roles.get(role, ()))

    def spelt_out(self, role: str) -> pl.Series:
        """The words of all the role's columns in each row."""
        parts = [
            spelt_out(self.text[column], self.table.title(column)) for column in self.roles.get(role, ())
        ]
        if not parts:
            return pl.repeat("", len(self.text), eager=True)
        return pl.select(pl.concat_str(parts, separator=", ", ignore_nulls=True)).to_series()

    def flag(self, role: str, column: str) -> str:
        """As it must be typed, with the column's number where its title would not do."""
        title = self.table.title(column)
        is_clear = title.isprintable() and "'" not in title and title.lower() not in ("", "none")
        is_clear &= (self.table.header or []).count(title) == 1
        return column_flag(role, title if is_clear else str(int(column) + 1), flag=FLAG)

    def _take_chosen(self, chosen: Mapping[str, str | int]) -> None:
        for role, given in chosen.items():
            check_choice(FLAG, role, (*ROLES, "none"))
            is_list = role in (*_ADDED_UP, "none") and given not in (self.table.header or ())
            self.roles[role] = []
            for name in (
                [] if str(given).lower() == "none" else str(given).split(",") if is_list else [str(given)]
            ):
                if (column := column_named(self.table, name, FLAG)) not in self.free:
                    raise InputError(
                        f"gives {self.table.describe(column)} a second role", "Choose one.", place=FLAG
                    )
                self._take(role, column)
        self.roles.pop("none", None)

    def _take(self, role: str, column: str) -> None:
        self.roles.setdefault(role, []).append(column)
        self.free.remove(column)

    def _mostly(self, column: str, pattern: str) -> bool:
        cells = self.text[column].drop_nulls()
        return 2 * cells.str.contains(pattern).sum() > len(cells)

    def _amend_by_cells(self) -> None:
        """A "Date" or a "Filled" may hold times, and a "Duration" a time in force."""
        has_bare_clocks = any(
            "time" in self.words[column] and self._mostly(column, r"^\d\d?:\d\d|^\d{3,6}$")
            for column in self.words
        )
        for column in self.free:
            words, is_date = self.words[column], bool(self.words[column] & {"date", "day"})
            if (
                "duration" in words
                and self._mostly(column, rf"(?i){FOR_THE_DAY}|^(gt[cdx]|ioc|fok)")
                and not self.text[column].str.contains(r"^\d").any()
            ):
                self.words[column] = {"tif"}
            elif (
                words - {UNKNOWN}
                and "id" not in words
                and self._mostly(column, CLOCK)
                and not self._mostly(column, MIDNIGHT)
            ):
                is_time = (
                    is_date
                    or words & {"arrival", "placed", "created", "completed"}
                    or self._mostly(column, ":")
                )
                if is_time and not (is_date and has_bare_clocks):
                    self.words[column] = words - {"date", "day"} | {"time"}

    def _fits(self, role: str, column: str) -> bool:
        """Whether the cells bear the title out."""
        cells, words = self.text[column].drop_nulls(), self.words[column]
        if role in _NUMBERS and len(cells) and role != "quantity" and not cells.str.contains(r"\d").any():
            return False
        if role == "quantity" and words <= {
            "amount",
            "volume",
            "total",
        }:  # these may be cash, or the market's
            filled = [
                self.text[other]
                for other in self.roles.get("filled", []) + self.roles.get("fill_quantity", [])
            ]
            return not self._mostly(column, "[$€£¥]") and all(
                (self.text[column] == other).any() for other in filled
            )
        if role == "fill_price":
            return self.has("fill_quantity", "fill_id") or "fill" in words
        if role == "status" and "status" not in words:
            return not self._holds_sides(column)
        if role == "side" and "action" in words:
            return not len(cells) or any(map(side_of, spelt_out(cells.unique())))
        if role == "end" and "expire" in words:  # a contract's expiry is a date
            return self._mostly(column, CLOCK) and not self._mostly(column, MIDNIGHT)
        return True

    def _choose(self, role: str) -> None:
        ranks = {column: rank(role, self.words[column]) for column in self.free}
        fitting = {
            column: place for column, place in ranks.items() if place is not None and self._fits(role, column)
        }
        if role in _ADDED_UP:
            for column in fitting:
                self._take(role, column)
            return
        if role not in ("price", "quantity"):  # an empty column yields to one that is filled in
            fitting = {column: place for column, place in fitting.items() if self.text[column].count()}
        best = [column for column, place in fitting.items() if place == min(fitting.values())]
        best = [column for column in best if self.text[column].count()] or best
        if (
            role == "time"
            and "start" not in self.roles
            and (self.has("time") or not any("fill" in self.words[column] for column in best))
        ):
            role = "start"
        if any(not self._agree(role, best[0], other) for other in best[1:]):
            if role in ("currency", "commission_unit", "fill_id"):  # any of them serves
                best = best[:1]
            else:
                raise self._doubt(role, best)
        if best:
            self._take(role, best[0])

    def _agree(self, role: str, first: str, second: str) -> bool:
        """Two columns of ids or of symbols agree if they put the same rows together."""
        pair = self.text.select(first, second)
        if role in ("id", "symbol"):
            return pair.n_unique() == pair[first].n_unique() == pair[second].n_unique()
        if role == "side":
            return all(
                side_of(one or "") == side_of(other or "")
                for one, other in zip(*map(spelt_out, pair.unique()), strict=True)
            )
        return pair[first].equals(pair[second])

    def _doubt(self, role: str, candidates: list[str], otherwise: str = "") -> InputError:
        named = " or ".join(self.table.describe(column) for column in candidates)
        flags = " or ".join(self.flag(role, column) for column in candidates)
        return InputError(
            f"the {role.replace('_', ' ')} could be {named}", f"Say which with {flags}.{otherwise}"
        )

    def _holds_sides(self, column: str) -> bool:
        cells = spelt_out(self.text[column].drop_nulls().head(1000))
        plainly = cells.str.contains(r"\b(buy|sell|bought|sold|bot|sld|bto|sto|stc|long|short)\b")
        return says_buy_and_sell(set(cells)) or (
            plainly.any() and 2 * sum(side_of(cell) is not None for cell in cells) >= len(cells)
        )

    def _choose_by_cells(self) -> None:
        if "side" not in self.roles:
            sides = [column for column in self.roles.get("type", []) + self.free if self._holds_sides(column)]
            sides = [column for column in sides if not self.words[column] & {"other", "description"}] or sides
            if any(not self._agree("side", sides[0], other) for other in sides[1:]):
                raise self._doubt("side", sides)
            self.roles["side"] = sides[:1]
            self.free = [column for column in self.free if column not in sides[:1]]
        for column in self.free[:]:
            if (
                plain(self.table.title(column)) == "id"
                and (role := "fill_id" if "id" in self.roles else "id") not in self.roles
            ):
                self._take(role, column)
            elif plain(self.table.title(column)) == "ticket" and "id" not in self.roles:
                self._take("id", column)
            elif plain(self.table.title(column)) == "code" and "symbol" not in self.roles:
                self._take("symbol", column)
        if "symbol" not in self.roles and (candidates := list(filter(self._could_hold_symbols, self.free))):
            raise self._doubt(
                "symbol", candidates, f" If all the orders are of one instrument, give {FLAG} symbol=none."
            )

    def _could_hold_symbols(self, column: str) -> bool:
        cells, words = self.text[column].drop_nulls(), self.words[column]
        if cells.n_unique() < 2 or not self._mostly(column, "[A-Za-z]") or self._mostly(column, CLOCK):
            return False
        if words & {"description", "symbol", "security"} and not words & {"other", "type"}:
            return not self._mostly(column, "^[a-z]")
        is_id = cells.is_unique().all() and self._mostly(column, r"\d")
        return (
            words <= {UNKNOWN, "name", "id"}
            and not is_id
            and (self._mostly(column, _SYMBOL) or self._mostly(column, "^[a-z]+[-/_]?usd[tc]?$"))
        )

    def _settle_times(self) -> None:
        """A row's only time is its start, and so is its date if it has no time."""
        if "start" not in self.roles and self.has("time"):
            self._choose("time")  # beside the time of a fill, a plain time is the order's
        for role, others in (("start", ("time", "start_date", "date")), ("end", ("end_date",))):
            other = next(
                (other for other in others if self.has(other) and other not in self.chosen - {"date"}), None
            )
            if role not in self.roles and other:
                self.roles[role] = self.roles.pop(other)

    def _settle_prices(self) -> None:
        """A bare "Price" is a limit beside an achieved one, or where only limit orders have it."""
        if (
            self.has("fill_price")
            and "price" not in self.chosen
            and self.has("price")
            and not self.says("price", "avg", "fill")
        ):
            self.free += self.roles.pop("price")
        kinds = self.spelt_out("type")
        is_limit = kinds.str.contains("limit|lmt")
        if (
            self.has("price")
            and "price" not in self.chosen
            and not self.says("price", "avg", "fill", "transact")
        ):
            (column,) = self.roles["price"]
            is_priced, is_market = (
                self.text[column].str.contains("[1-9]").fill_null(False),
                kinds.str.contains("market|mkt"),
            )
            is_fix = any(
                plain(self.table.title(other)) == "ordtype" for other in self.words
            ) and not self.has("fill_id")
            if is_limit.any() and (not (is_priced & is_market).any()) and (is_market.any() or is_fix):
                self._notes.assume(
                    f"only limit orders have a price in {self.table.describe(column)}, "
                    f"so it is read as the limit; if it was achieved, give {self.flag('price', column)}"
                )
                self.free += self.roles.pop("price")
        prices = [column for column in self.free if "price" in self.words[column]]
        bare = [column for column in prices if self.words[column] <= {"price", "order"}]
        if bare and "limit" not in self.roles and is_limit.any():
            self._take("limit", bare[0])
            self.limit_needs_type = True
        unknown = [
            column
            for column in prices
            if self.words[column] <= {"price", "created", "open", "buy", "sell", "net", UNKNOWN}
        ]
        if unknown and "price" not in self.roles and not self.has("fill_price") and unknown[0] in self.free:
            self._notes.assume(
                f"no column is read as the achieved price; if {self.table.describe(unknown[0])} holds it, "
                f"give {self.flag('price', unknown[0])}"
            )
