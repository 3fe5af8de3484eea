"""The forms in which a user gives an order's terms, and how numbers, lengths of time and fees are read."""

import math
import re
from datetime import timedelta
from typing import Literal, SupportsFloat, TypeAlias

from market.support.durations import parse_seconds
from market.support.errors import InputError, check_number

Benchmark: TypeAlias = Literal["twap", "vwap", "arrival", "close"]
Urgency: TypeAlias = Literal["low", "medium", "high"]
Latency: TypeAlias = str | float | timedelta
Fee: TypeAlias = str | float
Size: TypeAlias = str | float
ALL_DAY = math.inf  # the seconds of `--over day`, until the data says how long that is


def check_quantity(flag: str, given: object, example: str, *, positive: bool = False) -> None:
    if isinstance(given, bool) or not isinstance(given, SupportsFloat):
        raise InputError(f"{given!r} is not a number", f"Give {example}.", place=flag)
    check_number(flag, float(given), positive=positive)


def parse_size(given: Size, flag: str) -> Size:
    """Return a quantity as a number, and a share of the usual day's volume as text such as "5%"."""
    example = "a quantity, such as 20000, or a share of the usual day's volume, such as 5%"
    if not isinstance(given, str):
        check_quantity(flag, given, example, positive=True)
        return given
    try:
        number = float(given.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"{given!r} is not a number", f"Give {example}.", place=flag) from None
    check_number(flag, number, positive=True)
    return f"{number:.12g}%" if "%" in given else number


def latency_seconds(given: Latency, flag: str) -> float:
    """A plain number is in seconds."""
    try:
        seconds = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        seconds = parse_seconds(given, flag, "10ms or 1s")
    check_number(flag, seconds, least=0)
    return seconds


def parse_fee(given: Fee, flag: str, least: float) -> tuple[float, float]:
    """Read "5bp", "0.05%" or a plain number. Return the fee per share, and in basis points."""
    from market.venue.terms import check_fee_bps  # late, because `--help` needs no msgspec

    number, unit = re.findall(r"^(.*?) *(bps?|%|)$", " ".join(str(given).lower().split()))[0]
    try:
        value = float(number)
    except ValueError:
        cure = "Give basis points of the notional, such as 5bp, or a plain number per share, such as 0.003."
        raise InputError(f"cannot read '{given}'", cure, place=flag) from None
    check_number(flag, value, least=least)
    if not unit:
        return value, 0.0
    bps = value * 100 if unit == "%" else value
    check_fee_bps(flag, bps)
    return 0.0, bps
