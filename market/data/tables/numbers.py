"""Cells to numbers, whatever the decimal mark, the grouping or the padding."""

import polars as pl

from market.data.notes import Notes
from market.data.options import DecimalMark
from market.data.tables.table import TooFewRowsError

_MISSING = r"(?i)^(|-+|\.|\?|n/?a|nan|nat|null|none|nil|\\n|#[a-z/0!?]+)$"
_SPACERS = r"[\s'’$€£¥]"


def tidy(cells: pl.Series) -> pl.Series:
    """Text without padding, with null for every spelling of "missing"."""
    text = pl.first().cast(pl.String).str.strip_chars(' \t\r"\xa0\ufeff\x1a')
    return (
        cells.to_frame()
        .select(pl.when(~text.str.contains(_MISSING)).then(text))
        .to_series()
        .alias(cells.name)
    )


def only_where(keep: pl.Series, values: pl.Series) -> pl.Series:
    """With null elsewhere."""
    return values if keep.all() else pl.select(pl.when(keep).then(values)).to_series()


def find_decimal_mark(prices: pl.Series, separator: str, notes: Notes) -> DecimalMark:
    """The mark that a sample of price cells shows. `1,234` alone shows none."""
    cells = tidy(prices).drop_nulls().str.replace_all(_SPACERS, "")
    commas, points = (cells.filter(cells.str.contains(mark, literal=True)) for mark in ",.")
    grouped = r"^-?[1-9]\d{{0,2}}({}\d{{3}})+$"
    if not len(commas):
        if points.str.contains(r"\.\d{3}\.").any():
            return "comma"
        if separator == ";" and len(points) and points.str.contains(grouped.format(r"\.")).all():
            notes.assume(
                f"the point in {points[0]} is read as a decimal point; if it is not, give --decimal comma"
            )
        return "point"
    if commas.str.contains(r",.*[.,]").any():
        return "point"
    if not commas.str.contains(grouped.format(",")).all():
        return "comma"
    if len(points):
        return "point"
    if separator == ";":
        return "comma"
    cure = "Give --decimal comma or --decimal point."
    raise TooFewRowsError(f"the comma in {commas[0]} could mark decimals or thousands", cure)


def to_numbers(cells: pl.Series, mark: DecimalMark) -> tuple[pl.Series, pl.Series | None]:
    """The numbers, null where missing, and a mask of the cells that are not numbers, if there are any."""
    if cells.dtype == pl.Float32:  # through its shortest spelling, so that 100.01 stays 100.01
        cells = cells.cast(pl.String).cast(pl.Float64)
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64), None
    text = tidy(cells)
    numbers = spelt_plainly(text, mark).cast(pl.Float64, strict=False)
    unreadable = numbers.is_null() & text.is_not_null()
    return numbers, unreadable if unreadable.any() else None


def to_amounts(text: pl.Series, mark: DecimalMark) -> tuple[pl.Series, pl.Series]:
    """The numbers in tidy cells such as "@20.5", "0.5BTC" or "USD 3", and their units. "5k" is not read."""
    unit = r"^([A-Z]{3}) ?[-\d]|[\d)] ?([A-Z]{3,10}|bps?|%|(?i:shares?|shs?))$"
    parts = text.str.extract_groups(unit).struct.unnest()
    units = parts[:, 0].fill_null(parts[:, 1])
    bare = (
        text.str.strip_prefix("@").str.strip_prefix(units.fill_null("")).str.strip_suffix(units.fill_null(""))
    )
    return to_numbers(bare, mark)[0], units


def spelt_plainly(text: pl.Series, mark: DecimalMark) -> pl.Series:
    """With a point and no grouping. A cell that fits the other mark is left unreadable."""
    if not text.str.contains(r"[^\d.]" if mark == "point" else r"[^\d,]").any():
        return text if mark == "point" else text.str.replace(",", ".", literal=True)
    group, point = (",", r"\.") if mark == "point" else (r"\.", ",")
    cell = (
        pl.first()
        .str.replace_all(_SPACERS, "")
        .str.replace("−", "-")
        .str.replace(r"^\((.*)\)$|^(.*)-$", "-$1$2")
    )
    is_grouped = cell.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{2}})*({group}\d{{3}})+({point}\d*)?$")
    plain = pl.when(is_grouped | ~cell.str.contains(group)).then(
        cell.str.replace_all(group, "").str.replace(",", ".")
    )
    return text.to_frame().select(plain).to_series()
