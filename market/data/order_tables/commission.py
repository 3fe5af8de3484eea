"""The commission and fees of each row, in the currency of its price."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from market.data.notes import Notes
from market.data.options import DecimalMark
from market.data.order_tables.columns import FLAG, Columns
from market.data.tables.numbers import to_amounts
from market.support.errors import LARGEST_NUMBER

_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|hkd|sgd|cny|inr|krw|sek|nok|dkk|pln|zar|brl|mxn|aed|sar"


class Charge(NamedTuple):
    cash: float = 0.0
    shares: float = 0.0  # a fee that was taken in the asset itself
    per_share: float = 0.0
    of_notional: float = 0.0

    def in_currency(self, quantity: float, price: float | None) -> float:
        """NaN if that needs a price, and there is none."""
        shares = self.shares + self.of_notional * quantity
        return self.cash + self.per_share * quantity + (shares * (price or math.nan) if shares else 0.0)


_UNKNOWN = Charge(cash=math.nan)
_RATES = {
    r"\bbps?\b": Charge(of_notional=1e-4),
    r"%|\bpct\b|\bperc": Charge(of_notional=0.01),
    r"\bcps\b|\bcents? ?(per|/)": Charge(per_share=0.01),
    r"(\bper|/) ?(sh|unit|contract)": Charge(per_share=1),
}


def read_charges(
    columns: Columns, symbols: list[str], mark: DecimalMark, notes: Notes
) -> list[Charge | None]:
    """None for a row that states none, and NaN for one whose charge cannot be put in currency."""
    charges: list[Charge | None] = [None] * len(symbols)
    stated_units, currencies = columns.spelt_out("commission_unit"), columns.spelt_out("currency")
    for column, (amounts, units) in _amounts(columns, mark, notes).items():
        title = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", columns.table.title(column)).lower()
        remark = re.search(r"\(([A-Z]{3,5})\)", columns.table.title(column))
        is_rate = re.search("|".join((*_RATES, r"\brate|cents")), title)
        units = units.str.to_lowercase().fill_null(
            title if is_rate else remark[1].lower() if remark else stated_units
        )
        for row, (amount, unit, currency) in enumerate(zip(amounts, units, currencies, strict=True)):
            if amount is not None:
                factors = _factors(unit if amount else "", currency, symbols[row].lower())
                if factors is None:
                    notes.assume(
                        f"{columns.table.describe(column)} has charges in a unit that cannot be converted "
                        f"('{unit[:20]}'), so those orders have no commission"
                    )
                parts = zip(charges[row] or Charge(), factors or _UNKNOWN, strict=True)
                charges[row] = Charge(*(before + amount * factor for before, factor in parts))
    return charges


def _amounts(columns: Columns, mark: DecimalMark, notes: Notes) -> dict[str, tuple[pl.Series, pl.Series]]:
    """By column, positive if paid, and without the columns that repeat others."""
    listed = columns.roles.get("commission", [])
    if "commission" not in columns.chosen and len(columns.titled("execcomm", "execcost")) == 2:
        notes.assume(
            "the commission is left out, as BitMEX gives it in another unit than the price's; "
            f"{FLAG} commission=COLUMN names one in currency"
        )
        listed.clear()
    amounts = {}
    for column in listed[:]:
        words, text = columns.words[column], columns.text[column]
        values, units = to_amounts(text.str.strip_chars("[']"), mark)  # it may be a list of one
        in_currency = [other for other in listed if not _is_rate(columns, other)]
        if column not in in_currency and any(
            columns.words[other] & words & {"commission", "fee"} for other in in_currency
        ):
            listed.remove(column)
            continue
        is_readable = (values.abs() <= LARGEST_NUMBER).fill_null(False)
        is_unreadable = text.is_not_null() & ~is_readable
        if is_unreadable.any():
            line = columns.text["line"].filter(is_unreadable)[0]
            notes.assume(
                f"{columns.table.describe(column)} cannot be read at line {line}, "
                "so such orders have no commission"
            )
        is_rebate = re.search(r"(?i)ecn|liq|maker|rebate", columns.table.title(column))
        if (values < 0).sum() > (values > 0).sum() and not is_rebate:
            values = -values
            if "commission" not in words:
                notes.assume(
                    f"the negative amounts in {columns.table.describe(column)} are read as paid, "
                    "and not as rebates"
                )
        amounts[column] = values.set(is_unreadable, math.nan), units
    for column in listed[:]:  # a total of the others, to the cent
        values, *others = (amounts[at][0].fill_null(0) for at in sorted(amounts, key=lambda at: at != column))
        is_total = len(others) > 1 or (others and "total" in columns.words[column])
        if is_total and ((sum(others) - values).abs() < 0.011).all() and (values.abs() > 0.02).any():
            listed.remove(column)
            del amounts[column]
    return amounts


def _is_rate(columns: Columns, column: str) -> bool:
    title = columns.table.title(column).lower()
    return "rate" in columns.words[column] or bool(re.search("|".join(_RATES), title))


@lru_cache(maxsize=4096)
def _factors(unit: str, currency: str, symbol: str) -> Charge | None:
    """What one of this unit costs."""
    if rate := next((rate for pattern, rate in _RATES.items() if re.search(pattern, unit)), None):
        return rate
    if unit in ("", currency, "absolute", "flat") or re.search(rf"..{re.escape(unit)}($|[-.:_])", symbol):
        return Charge(cash=1)
    if symbol.startswith(unit):
        return Charge(shares=1)
    is_pair = re.search(f"..({_CURRENCIES}|usd[tc]|btc|eth)$", symbol)
    return Charge(cash=1) if re.fullmatch(_CURRENCIES, unit) and not currency and not is_pair else None
