"""An order's size, where it is given as a share of the usual day's volume."""

import math

from msgspec.structs import replace

from market.support.errors import InputError
from market.support.formatting import counted
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.order import OrderTerms

_WHOLE_SHARES = 1000  # with no lot, a smaller size may be of something that trades in fractions


def sized(terms: OrderTerms, measures: Measures) -> tuple[OrderTerms, str]:
    """Return the terms with their size in shares, and a note on where that came from."""
    flag, data = "--sell" if terms.shares > 0 else "--buy", measures.data
    if not terms.is_percentage:
        return terms, flag
    given = f"{abs(terms.shares):g}%"
    if not (usual := measures.usual_day):
        lack = "no earlier day has trades" if "size" in data.columns else "the data has no volume"
        cure = "Give a number of shares, or data with trade sizes from a day before the order's."
        raise InputError(
            f"{given} is of the usual day's volume, and {lack}", cure, file=data.label, place=flag
        )
    size = abs(terms.shares) / 100 * usual.day
    lot = terms.trading.get("lot") or (measures.book and measures.book.lot)
    lot = lot or (1.0 if size >= _WHOLE_SHARES else None)
    if lot and not (size := round(math.floor(size / lot + 0.5) * lot, 12)):
        problem = f"{given} of the usual day's volume of {usual.day:,.10g} is under a lot of {lot:g}"
        raise InputError(problem, "Give a larger share.", place=flag)
    note = f"{flag} {given} of {usual.day:,.10g}, the median volume of {counted(usual.days, 'earlier day')}"
    return replace(terms, **{flag.removeprefix("--"): size}), note
