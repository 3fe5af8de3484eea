"""Reads a user's table of orders. An order that cannot be used keeps its place, with the reason."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from market.data.notes import Notes
from market.data.options import ReadOptions
from market.data.order_tables.columns import QUANTITIES, Columns
from market.data.order_tables.fills import Joiner
from market.data.order_tables.orders import SEVERAL, OrderTable
from market.data.order_tables.roles import assign_roles
from market.data.order_tables.rows import Row, read_rows
from market.data.order_tables.titles import ROLES, fit_as_titles
from market.data.roles.assignment import column_named
from market.data.tables.delimited import NoTableError
from market.data.tables.formats import damaged
from market.data.tables.numbers import tidy
from market.data.tables.opening import open_tables
from market.data.tables.table import Table
from market.data.tables.titles import UNKNOWN
from market.support.errors import InputError, located

MOST_ROWS = 10_000_000
_TITLES = "Title the columns symbol, side, quantity, start and end, and perhaps date and price."
_TOTAL = r"(?i)^(sub ?|grand |overall )?(totals?|sum|summe|gesamt)\b"
_LEVELS = ("execution", "trade", "order")  # at which Interactive Brokers lists one trade, finest first


def read_order_table(
    source: Any, options: ReadOptions, columns: Mapping[str, str | int] | None = None, by: Sequence[str] = ()
) -> OrderTable:
    """Times with no zone are in that of `options`. `columns` are chosen by role, and `by` become labels."""
    notes = Notes()
    try:
        tables = list(open_tables(source, notes, fit_as_titles))
    except NoTableError as error:
        raise InputError("has no rows of orders", _TITLES, file=error.file) from None
    if len(tables) != 1:
        raise InputError(f"names {len(tables)} tables", "Give one file or frame.", place="--orders")
    (table := tables[0]).may_be_cut_off = False  # it is typed or exported, and each order counts
    with located(table.label):
        try:
            return _read(table, options, columns or {}, [by] if isinstance(by, str) else by, notes)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise damaged(error) from None


def _read(
    table: Table, options: ReadOptions, chosen: Mapping[str, str | int], by: Sequence[str], notes: Notes
) -> OrderTable:
    typed, text = _cells(table, notes)
    columns = Columns(table, text)
    assign_roles(columns, chosen, notes)
    if any(map(fit_as_titles, table.preamble)):
        notes.assume(f"of its tables, only the one at line {len(table.preamble) + 1} is read")
    is_order = _is_order(columns, notes)
    if not is_order.any():
        raise InputError("has no rows of orders", _TITLES)
    columns.text = text = text.filter(is_order)
    rows, states_zone = read_rows(columns, typed.filter(is_order), options, notes)
    labelled = [column_named(table, str(name), "--by") for name in by] or [
        column
        for column, words in columns.words.items()
        if words & {"broker", "algo"} and words <= {"broker", "algo", "name", "id", "fill", "type", UNKNOWN}
    ]
    labels = {
        table.title(column) or f"column {int(column) + 1}": text[column].fill_null("(blank)").to_list()
        for column in labelled
    }
    joiner = Joiner(rows, columns, notes)
    orders = [
        joiner.order(
            group, {title: _label({cells[row.position] for row in group}) for title, cells in labels.items()}
        )
        for group in joiner.groups
    ]
    _warn_of_doubts(columns, rows, notes, are_fills=joiner.are_fills)
    return OrderTable(
        table.label,
        orders,
        [f"in {table.label}, {sentence}" for sentence in notes.assumptions + notes.sentences(routine=False)],
        {role: columns.title(role) for role in sorted(ROLES, key=_shown_place) if columns.has(role)},
        tuple(filter(None, map(table.title, columns.of("none") + columns.free))),
        states_zone,
        {title: dict(zip(text["line"], cells, strict=True)) for title, cells in labels.items()},
    )


def _shown_place(role: str) -> int:
    first = ("symbol", "side", "quantity", "filled", "start", "end", "price")
    return first.index(role) if role in first else len(first)


def _cells(table: Table, notes: Notes) -> tuple[pl.DataFrame, pl.DataFrame]:
    """All the rows, as the table gives them and as tidy text."""
    if not table.header:
        raise InputError("has no titles", _TITLES, place="line 1")
    count = 0  # the rows are counted before any is kept, so that a table that is too long takes no memory
    for batch in table.batches({"0": pl.String()}, Notes()):
        if (count := count + len(batch)) > MOST_ROWS:
            cure = "Split it into several tables. Market data goes after --data."
            raise InputError(f"has more than the limit of {MOST_ROWS:,} rows", cure)
    if not count:
        raise InputError("has no rows of orders", _TITLES)
    typed = pl.concat(
        table.batches(dict.fromkeys(table.sample.columns, pl.String()), notes), how="vertical_relaxed"
    )
    cells = typed.drop("line").with_columns(
        pl.selectors.duration().dt.total_milliseconds().cast(pl.String) + "ms"
    )
    cells = cells.select(pl.all().cast(pl.String).str.normalize("NFKC").str.strip_chars("\0"))
    # A spreadsheet keeps a long id whole if it is written as ="123".
    text, lines = pl.DataFrame([tidy(column).str.strip_prefix('="') for column in cells]), typed["line"]
    if table.format.startswith("text"):  # a quoted cell may take up several lines
        breaks = cells.select(pl.sum_horizontal(pl.all().str.count_matches("\n"))).to_series()
        lines += breaks.cum_sum() - breaks
    return typed, text.with_columns(line=lines)


def _is_order(columns: Columns, notes: Notes) -> pl.Series:
    """False for rows of units, totals or notes, and for all that follows the titles of another table."""
    text, cells = columns.text, pl.exclude("line")

    def holds(pattern: str, *roles: str) -> pl.Expr:
        matches = (pl.col(column).str.contains(pattern) for column in columns.of(*roles))
        return pl.any_horizontal(False, *matches).fill_null(False)

    is_total = pl.any_horizontal(cells.str.contains(_TOTAL)).fill_null(False)
    is_named = holds(r"\d", *QUANTITIES) & holds(".", "symbol", "side", "id")
    lacks_its_time = ~is_total & (is_named | holds("(?i)^(buy|sell|b|s)$", "side"))
    given = text.select(pl.sum_horizontal(cells.is_not_null())).to_series()
    is_order = (given > 1) & text.select(holds(r"\d", "start", "time") | lacks_its_time).to_series()
    for line, *row in text.filter(~is_order).select("line", cells).head(1000).iter_rows():
        titles = [cell for cell in row if cell]
        is_new = set(titles) - set(columns.table.header or ())
        if is_new and fit_as_titles(titles) and line > text["line"][0]:  # titles may take two rows
            notes.assume(f"another table starts at line {line}, and is not read")
            is_order &= text["line"] < line
            break
    notes.drop("text_rows", text, ~is_order & (given > 0))
    for column in columns.titled("levelofdetail", "datadiscriminator"):
        levels = text[column].str.to_lowercase()
        finest = next((level for level in _LEVELS if level in levels), None)
        if finest and (is_order & (levels != finest)).any():
            is_order &= levels.eq_missing(finest)
            place = columns.table.describe(column)
            notes.assume(f"only the rows with '{finest}' in {place} are read, as the others repeat them")
    return is_order


def _label(cells: set[str]) -> str:
    """A report on an order may leave blank what its fills give."""
    given = cells - {"(blank)"} or cells
    return SEVERAL if len(given) > 1 else next(iter(given))


def _warn_of_doubts(columns: Columns, rows: list[Row], notes: Notes, *, are_fills: bool) -> None:
    sales = {(row.id, row.symbol, row.start) for row in rows if row.id and row.sign == -1}
    for row in [row for row in rows if row.sign == 1 and (row.id, row.symbol, row.start) in sales][:1]:
        notes.assume(f"order {row.id} both buys and sells at once; remove any row that is only its cash")
    currencies = sorted(set(columns.spelt_out("currency").str.to_uppercase()) - {""})
    if len(currencies) > 1:
        notes.assume(
            f"the orders are in several currencies ({', '.join(currencies[:6])}), "
            "whose amounts are added with no conversion"
        )
    is_bare = "price" not in columns.chosen and not columns.says("price", "avg", "fill")
    priced = [row for row in rows if row.price and is_bare and not are_fills]
    is_unfilled = any(row.state == "cancelled" or row.filled == 0 for row in priced)
    if is_unfilled or any(row.quantity and row.filled and "limit" in row.kind for row in priced):
        flag = columns.flag("limit", columns.roles["price"][0])
        notes.assume(
            f"'{columns.title('price')}' is read as the achieved price; if it is the limit, give {flag}"
        )
