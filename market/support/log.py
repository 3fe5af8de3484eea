"""Logs go to standard error, unless the application has set structlog up its own way."""

import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from market.support.text import printable

WIDTH = 100  # of all that is printed for people
_HOLDS: list[tuple[Callable[[str], bool], list[str]]] = []  # what is held back, and the list that gets it


def logger() -> Any:
    import structlog

    if structlog.is_configured():
        return structlog.get_logger("latentalpha")
    return structlog.wrap_logger(structlog.PrintLogger(sys.stderr), processors=[render_plainly])


def logged(warnings: Iterable[str]) -> list[str]:
    listed = list(warnings)
    for warning in listed:
        for is_held, held in _HOLDS:
            if is_held(warning):
                held.append(warning)
                break
        else:
            logger().warning(warning)
    return listed


@contextmanager
def holding_back(is_held: Callable[[str], bool]) -> Iterator[list[str]]:
    """Yield a list that gathers such warnings, in place of the log."""
    held: list[str] = []
    _HOLDS.append((is_held, held))
    try:
        yield held
    finally:
        _HOLDS.remove((is_held, held))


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
