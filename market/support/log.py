"""Logs go to standard error, unless the application has set structlog up its own way."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any


def logger() -> Any:
    import structlog

    if structlog.is_configured():
        return structlog.get_logger("latentalpha")
    return structlog.wrap_logger(structlog.PrintLogger(sys.stderr), processors=[render_plainly])


def logged(warnings: Iterable[str]) -> list[str]:
    listed = list(warnings)
    for warning in listed:
        logger().warning(warning)
    return listed


def render_plainly(_logger: object, level: str, event: Mapping[str, Any]) -> str:
    """One line for a person, followed by the traceback if there is one."""
    line = event["event"] if level == "info" else f"{level}: {event['event']}"
    return f"{line}\n{event.get('traceback') or ''}".rstrip()
