"""Logs go to standard error, unless the application has set structlog up its own way."""

import sys
import textwrap
from collections.abc import Mapping
from typing import Any

from market.support.text import printable

WIDTH = 100  # of all that is printed for people


def logger() -> Any:
    import structlog

    if structlog.is_configured():
        return structlog.get_logger("latentalpha")
    return structlog.wrap_logger(structlog.PrintLogger(sys.stderr), processors=[render_plainly])


def wrapped(text: str, width: int, indent: str = "") -> str:
    """No path, flag or name is broken, and a figure stays with its error."""
    options: dict[str, Any] = {
        "subsequent_indent": indent,
        "break_long_words": False,
        "break_on_hyphens": False,
    }
    lines = text.replace(" ± ", "\0±\0").split("\n")
    return "\n".join(textwrap.fill(line, width, **options) for line in lines).replace("\0", " ")


def render_plainly(_logger: object, level: str, event: Mapping[str, Any]) -> str:
    """One line, followed by the traceback if there is one. Only a terminal gets it wrapped."""
    line = printable(event["event"] if level == "info" else f"{level}: {event['event']}")
    if level == "warning" and sys.stderr.isatty():
        line = wrapped(line, WIDTH, "  ")
    return f"{line}\n{printable(event.get('traceback') or '')}".rstrip()
