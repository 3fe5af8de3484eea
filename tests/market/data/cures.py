"""Follows the flags that a message offers, as a user would type them."""

import re
import shlex


def options_of(flags):
    options = {}
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        key = flag.removeprefix("--").replace("-", "_")
        if key in ("column", "order_column"):
            options.setdefault(f"{key}s", {}).update([value.split("=", 1)])
        else:
            options[key] = float(value) if key in ("price_scale", "round_lot") else value
    return options


def cures_in(message):
    """Each run of flags with their values, as keywords of `read_ticks`."""
    runs = re.findall(r"(?:--[a-z-]+ (?:'[^']*'|[^\s;]*[^\s;,.]) ?)+", message)
    blanks = re.compile(r"\b(N|COLUMN)\b|--column [^=]*$")  # left for the user to fill
    return [options_of(shlex.split(run)) for run in runs if not blanks.search(run)]
