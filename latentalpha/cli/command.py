"""What every command does alike: shared flags, logs, `--json`, and the exit status."""

import contextlib
import inspect
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple

import typer

from latentalpha.cli.flags import READING_FLAGS, reading_options
from market.support.errors import InputError
from simulator.errors import WorkerError

AGENT_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Outcome(NamedTuple):
    summary: dict[str, Any]  # for --json
    show: Callable[[], None]  # for people
    failed: bool = False


def command(function: Callable[..., Outcome]) -> Callable[..., None]:
    """The function as a command. A parameter called `reading` stands for all the flags that read data."""
    own = dict(inspect.signature(function).parameters)
    reads_data = own.pop("reading", None) is not None

    def wrapper(*, json: bool, log_json: bool, **arguments: Any) -> None:
        _set_up_streams(log_json)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # stops as tidily as Ctrl-C
        try:
            if reads_data:
                arguments["reading"] = reading_options({key: arguments.pop(key) for key in READING_FLAGS})
            with _prints_to_stderr() if json else contextlib.nullcontext():
                outcome = function(**arguments)
        except InputError as error:
            _complain(str(error), log_json)
            raise typer.Exit(BAD_INPUT) from None
        except WorkerError as error:
            _complain(str(error), log_json)
            raise typer.Exit(AGENT_FAILED) from None
        except KeyboardInterrupt:
            _complain(_interruption(arguments.get("out")), log_json)
            raise typer.Exit(INTERRUPTED) from None
        if json:
            from market.support.files.documents import to_json

            sys.stdout.write(to_json(outcome.summary))
        else:
            outcome.show()
        raise typer.Exit(AGENT_FAILED if outcome.failed else 0)

    shared = [
        _flag(key, kind | None, None, metavar=metavar, help=text)
        for key, (kind, metavar, text) in (READING_FLAGS if reads_data else {}).items()
    ]
    shared.append(_flag("json", bool, False, help="Print one JSON object and nothing else."))
    shared.append(_flag("log_json", bool, False, help="Write logs as JSON lines."))
    parameters = [*own.values(), *shared]
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    wrapper.__name__, wrapper.__doc__ = function.__name__, function.__doc__
    return wrapper


def _flag(name: str, kind: Any, default: object, **details: Any) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option("--" + name.replace("_", "-"), **details)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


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
        print(f"error: {message}", file=sys.stderr)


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
