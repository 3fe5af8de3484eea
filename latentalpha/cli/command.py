"""What every command does alike: shared flags, logs, `--json`, and the exit status."""

import contextlib
import inspect
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import typer

from latentalpha.cli.flags import library_arguments, takes
from market.support.errors import InputError, exact_message
from market.support.text import printable
from market.support.warnings import tidying_folded
from simulator.errors import WorkerError

AGENT_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Outcome(NamedTuple):
    summary: dict[str, Any]  # for --json
    show: Callable[[], None]  # for people
    failed: bool = False


def command(function: Callable[..., Outcome]) -> Callable[..., None]:
    """Return the function as a command, with the flags that all have."""

    def wrapper(*, json: bool, log_json: bool, **arguments: Any) -> None:
        _set_up_streams(log_json)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # stops as tidily as Ctrl-C
        try:
            is_brief = not (json or log_json or arguments.get("verbose"))
            folding = tidying_folded() if is_brief else contextlib.nullcontext()
            with _prints_to_stderr() if json else contextlib.nullcontext(), folding:
                outcome = function(**library_arguments(arguments))
        except InputError as error:
            _complain(exact_message(error), log_json)
            raise typer.Exit(BAD_INPUT) from None
        except WorkerError as error:
            _complain(str(error), log_json)
            raise typer.Exit(AGENT_FAILED) from None
        except KeyboardInterrupt:
            _complain(_interruption(arguments.get("out")), log_json)
            raise typer.Exit(INTERRUPTED) from None
        if json:
            _print_json(outcome.summary)
        else:
            outcome.show()
        raise typer.Exit(AGENT_FAILED if outcome.failed else 0)

    wrapper.__name__, wrapper.__doc__ = function.__name__, function.__doc__
    vars(wrapper)["__signature__"] = inspect.signature(function)
    parameters = inspect.signature(takes("json log_json")(wrapper)).parameters
    wrapper.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return wrapper


def _print_json(summary: dict[str, Any]) -> None:
    from market.support.files.documents import to_json

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # which JSON is, whatever the locale or the code page
    sys.stdout.write(to_json(summary))


def _set_up_streams(log_json: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal that lacks a symbol still gets the table
    if log_json:
        import structlog

        processors = structlog.processors
        structlog.configure(
            processors=[processors.add_log_level, processors.TimeStamper("iso"), processors.JSONRenderer()],
            logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
        )


def _interruption(out: str | None) -> str:
    from market.support.files.output import results_folder

    if out and (folder := results_folder(out)).is_dir():
        return f"interrupted; what was finished is in {folder}"
    return "interrupted"


def _complain(message: str, log_json: bool) -> None:
    if log_json:
        from market.support.log import logger

        logger().error(message)
    else:
        print(f"error: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Whatever plug-ins print, here or in worker processes, stays out of the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
