"""Flags that several commands share, and the library's arguments that they stand for."""

import re
from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Annotated, Any, TypedDict, TypeVar

import typer

from market.support.errors import InputError
from market.support.options import Option, declared, flag_of
from simulator.options import BacktestOptions, RunOptions

Command = TypeVar("Command", bound=Callable[..., Any])
Scenario = Annotated[str, typer.Argument(metavar="[SCENARIO]", help="A built-in name or a TOML file.")]
Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Data files or folders, or the generated `sample`.")
]
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Print every table, its legend, and every note on the data.")
]


class Reading(TypedDict, total=False):
    """How to read data. `_reading_options` turns these into the fields of `ReadOptions`."""

    timezone: Annotated[str, Option("ZONE", "What a day and a window mean, such as America/New_York.")]
    symbol: Annotated[
        str,
        Option(
            "NAME", "Which symbol, in a file with several. Repeat it for several instruments.", repeats=True
        ),
    ]
    column: Annotated[
        str,
        Option(
            "ROLE=COLUMN",
            "A role's column, by title or number, such as bid=BuyPrice1. Repeatable.",
            repeats=True,
        ),
    ]
    time_column: Annotated[str, Option("COLUMN", "Short for --column time=COLUMN.")]
    price_column: Annotated[str, Option("COLUMN", "Short for --column price=COLUMN.")]
    price_scale: Annotated[float, Option("N", "What the file's prices are divided by.")]
    round_lot: Annotated[
        float, Option("N", "What the quoted sizes are multiplied by, if they count round lots.")
    ]
    bar_stamp: Annotated[str, Option("start|end", "Where a bar is stamped.")]
    timestamp_unit: Annotated[str, Option("h|min|s|ms|us|ns", "The unit of times that are numbers.")]
    date_order: Annotated[str, Option("dmy|mdy|ymd", "The order of day, month and year.")]
    decimal: Annotated[str, Option("point|comma", "The decimal mark.")]
    signal: Annotated[
        str,
        Option(
            "NAME|FILE",
            "A signal: book_imbalance, order_flow, NAME.return, a column, or a file to join. Repeatable.",
            repeats=True,
        ),
    ]
    signal_life: Annotated[
        str,
        Option(
            "[NAME=]30min",
            "How far ahead a signal's value forecasts. By default it is measured. Repeatable.",
            repeats=True,
        ),
    ]


class _OtherFlags(TypedDict, total=False):
    sweep: Annotated[
        str, Option("KEY=V1,V2", "Try these values of a key. Repeat it for a grid.", repeats=True)
    ]
    json: Annotated[bool, Option("", "Print one JSON object and nothing else.")]
    log_json: Annotated[bool, Option("", "Write logs as JSON lines.")]


_FLAGS = declared(RunOptions) | declared(BacktestOptions) | declared(Reading) | declared(_OtherFlags)


def takes(*wanted: type | str, **help_texts: str) -> Callable[[Command], Command]:
    """Give a command the flags of these groups of options, and of these names, some with help of its own.

    They reach its `**options` as `library_arguments` makes them. A flag that it has itself is left as it is.
    """
    names = [name for part in wanted for name in (part.split() if isinstance(part, str) else declared(part))]

    def with_flags(function: Command) -> Command:
        original = signature(function)
        kept = [
            parameter for parameter in original.parameters.values() if parameter.kind != Parameter.VAR_KEYWORD
        ]
        added = [_flag(name, help_texts.get(name)) for name in names if name not in original.parameters]
        vars(function)["__signature__"] = original.replace(parameters=[*kept, *added])
        return function

    return with_flags


def _flag(name: str, help_text: str | None) -> Parameter:
    kind, option = _FLAGS[name]
    flag = typer.Option(
        option.flag or flag_of(name), metavar=option.placeholder or None, help=help_text or option.help
    )
    if kind is bool:
        return Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=Annotated[bool, flag])
    # Typer reads plain numbers. Anything else reaches the library as text.
    parsed: Any = next((number for number in (int, float) if kind in (number, number | None)), str)
    if option.repeats:
        parsed = list[str]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[parsed | None, flag])


def library_arguments(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the flags into the library's arguments. Those that were not given are left to the defaults."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    reading = _reading_options({name: given.pop(name) for name in declared(Reading) if name in given})
    if "order_columns" in given:
        given["order_columns"] = _columns_by_role(given["order_columns"], "--order-column", "price=AvgPx")
    if "overrides" in flags:  # the command has a scenario, which holds the ways of reading
        given["overrides"] = parse_settings(given.get("overrides"))
        given["overrides"] |= {f"data.{key}": value for key, value in reading.items()}
    else:
        given |= reading
    return given | {
        name: _values_to_try(given[name], f"--{name}") for name in ("sweep", "tune") if name in given
    }


def _reading_options(options: dict[str, Any]) -> dict[str, Any]:
    if len(options.get("symbol", ())) == 1:
        (options["symbol"],) = options["symbol"]
    if "signal" in options:
        options["signals"] = tuple(options.pop("signal"))
    if "signal_life" in options:
        options["signal_life"] = _signal_life(options["signal_life"])
    if "column" in options:
        options["columns"] = _columns_by_role(options.pop("column"), "--column", "bid=BuyPrice1")
    return options


def _columns_by_role(given: list[str], flag: str, example: str) -> dict[str, str]:
    columns: dict[str, str] = {}
    for text in given:
        role, _, column = (part.strip() for part in text.partition("="))
        if not column:
            raise InputError(f"cannot read '{text}'", f"Write ROLE=COLUMN, such as {example}.", place=flag)
        if role in columns and role != "none":
            raise InputError(f"'{role}' is given twice", "Choose one column for it.", place=flag)
        columns[role] = f"{columns[role]},{column}" if role in columns else column
    return columns


def _signal_life(given: list[str]) -> str | dict[str, str]:
    lives = {name.strip(): life for name, _, life in (text.rpartition("=") for text in given)}
    if len(lives) < len(given) or ("" in lives and len(lives) > 1):
        cure = "Give one life for all the signals, or NAME=LIFE for each."
        raise InputError("is given twice for a signal", cure, place="--signal-life")
    return lives.get("", lives)


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    from simulator.scenario.overrides import parse_setting, parse_value

    return {key: parse_value(value) for key, value in map(parse_setting, settings or ())}


def _values_to_try(settings: list[str], flag: str) -> dict[str, Any]:
    from simulator.scenario.overrides import parse_setting, parse_value

    grid: dict[str, Any] = {}
    for key, text in (parse_setting(setting, flag) for setting in settings):
        if key in grid:
            verb = "swept" if flag == "--sweep" else "tuned"
            raise InputError(f"is {verb} twice", f"List all its values in one {flag}.", file=flag, place=key)
        if flag == "--tune" and re.fullmatch(r"[-+.\deE_ ]*:[-+.\deE_ :]*", text):
            grid[key] = text
            continue
        values = parse_value(f"[{text}]")
        grid[key] = (
            values if isinstance(values, list) else [parse_value(word.strip()) for word in text.split(",")]
        )
    return grid
