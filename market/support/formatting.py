"""Numbers as people read them."""

import math
from collections.abc import Iterable, Sequence

NOT_APPLICABLE = "–"


def decimals_for(values: Iterable[float | None]) -> int:
    """Enough to show four digits of the largest."""
    largest = max((abs(value) for value in values if value and math.isfinite(value)), default=1000)
    return min(max(3 - math.floor(math.log10(largest)), 0), 8)


def number(value: float | None, decimals: int, sign: str = "") -> str:
    return NOT_APPLICABLE if value is None else f"{value:{sign}z,.{decimals}f}"


def column(values: Sequence[float | None], sign: str = "") -> list[str]:
    decimals = decimals_for(values)
    return [number(value, decimals, sign) for value in values]


def measured(value: float, error: float | None) -> str:
    """With the error to two digits, and the value to the same place."""
    if not error:
        return f"{round(value, 12):z.4g}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}" if decimals < 7 else f"{value:.2e} ± {error:.1e}"


def amount(value: float) -> str:
    return number(value, decimals_for([round(value, 8)]))


def figure(value: float) -> str:
    """To three digits, or to the unit if it is large."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    if 0 < seconds < 0.1:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def price(value: float) -> str:
    """To seven digits, which shows a hundredth of a basis point."""
    return f"{value:,.{max(6 - math.floor(math.log10(abs(value) or 1)), 2)}f}"


def shortened(text: str, length: int) -> str:
    """Return it on one line, and no longer than this."""
    line = text.replace("\n", " ")
    return line if len(line) <= length else line[: length - 1] + "…"
