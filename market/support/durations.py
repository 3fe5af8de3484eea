"""Lengths of time, as users write them."""

import re
from datetime import timedelta

from market.support.errors import InputError

_UNITS = {"us|µs": 1e-6, "ms": 1e-3, "s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hrs?|hours?": 3600}


def parse_seconds(given: object, flag: str, examples: str) -> float:
    """Read text such as "10min" or "1h30min", or a `timedelta`."""
    text = f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given).lower()
    parts = re.findall(r"(\d+\.?\d*|\.\d+) *([a-zµ]+) *", text)
    scales = [next((n for name, n in _UNITS.items() if re.fullmatch(name, unit)), 0) for _, unit in parts]
    if not parts or not all(scales) or "".join(map("".join, parts)) != text.replace(" ", ""):
        raise InputError(
            f"cannot read '{given}'", f"Give a number and its unit, such as {examples}.", place=flag
        )
    return sum(float(count) * scale for (count, _), scale in zip(parts, scales, strict=True))
