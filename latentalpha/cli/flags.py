"""Flags that several commands share, and the library's arguments that they stand for."""

import re
from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from market.support.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])
Scenario = Annotated[str, Argument(metavar="[SCENARIO]", help="A built-in name or a TOML file.")]
Files = Annotated[
    list[str], Argument(metavar="FILE...", help="Data files or folders, or the generated `sample`.")
]
Verbose = Annotated[
    bool, Option("--verbose", help="Print every table, its legend, and every note on the data.")
]

# Each flag has a type, a placeholder and its help.
ORDER_FLAGS = {
    "sell": (float, "N", "Sell this many; the scenario comes from the data."),
    "buy": (float, "N", "Buy this many, likewise."),
    "over": (str, "10min", "The order's time. Else the window, or up to an hour."),
    "benchmark": (str, "twap|vwap|arrival", "What the order aims at. Usually twap."),
    "urgency": (str, "low|medium|high", "How much risk matters. Usually medium."),
    "venue": (str, "rate|book", "What decides the fills. An order's is a book if it can be."),
    "lot": (float, "N", "A book's step in quantity. Else it is read from the data."),
    "queue": (str, "RULE", "Where resting orders stand: displayed (usual), proportional or last."),
    "latency": (str, "10ms", "Every agent's delay. Usually 10ms for an order on a book."),
    "fee": (str, "5bp", "The taker fee: in basis points, or a plain number per share."),
    "maker_fee": (
        str,
        "-0.5bp",
        "The fee on passive fills, which is 0 unless given. Negative for a rebate.",
    ),
    "limit": (float, "PRICE", "Never buy above this price, or sell below it."),
    "max_position": (float, "N", "The largest position allowed, long or short."),
    "feed_latency": (str, "5ms", "How late every agent sees the market. Usually 0."),
    "multiplier": (float, "N", "Of a future: cash is this times quantity times price."),
}
READING_FLAGS = {
    "timezone": (str, "ZONE", "What a day and a window mean, such as America/New_York."),
    "symbol": (list[str], "NAME", "Which symbol, in a file with several. Repeat it for several instruments."),
    "column": (
        list[str],
        "ROLE=COLUMN",
        "A role's column, by title or number, such as bid=BuyPrice1. Repeatable.",
    ),
    "time_column": (str, "COLUMN", "Short for --column time=COLUMN."),
    "price_column": (str, "COLUMN", "Short for --column price=COLUMN."),
    "price_scale": (float, "N", "What the file's prices are divided by."),
    "round_lot": (float, "N", "What the quoted sizes are multiplied by, if they count round lots."),
    "bar_stamp": (str, "start|end", "Where a bar is stamped."),
    "timestamp_unit": (str, "h|min|s|ms|us|ns", "The unit of times that are numbers."),
    "date_order": (str, "dmy|mdy|ymd", "The order of day, month and year."),
    "decimal": (str, "point|comma", "The decimal mark."),
    "signal": (
        list[str],
        "NAME|FILE",
        "A signal: book_imbalance, order_flow, NAME.return, a column, or a file to join. Repeatable.",
    ),
}
_OTHER_FLAGS = {
    "flat": (bool, None, "Trade for profit with --agent alone; the scenario comes from the data."),
    "orders": (str, "FILE", "Work each order of this table: symbol, side, quantity, start, end."),
    "tune": (list[str], "KEY=V1,V2|LOW:HIGH", "Choose this key's value on the training days. Repeatable."),
    "trials": (int, "N", "How many settings to try, where --tune has a range. Usually 40."),
    "agent": (list[str], "SPEC", "Add an agent: a name, file.py:Class or module:Class."),
    "set": (list[str], "KEY=VALUE", "Change a key, such as market.volatility=0.2."),
    "seed": (int, "N", "The random seed."),
    "path": (int, "K", "Which generated path, from 0."),
    "data": (
        list[str],
        "FILE...",
        "Files or folders to replay, or the generated `sample`. For several instruments, repeat NAME=PATH.",
    ),
    "day": (int, "K", "Which day of the data, from 1."),
    "window": (str, "10:00-11:00", "Which part of the day."),
    "model": (str, "FILE", "Take the market from a model file."),
    "baseline": (str, "NAME", "The agent that the others are measured against."),
    "workers": (int, "N", "How many cores to use. The default is all."),
    "scheduler": (str, "ADDRESS", "Run on this dask cluster."),
    "sweep": (list[str], "KEY=V1,V2", "Try these values of a key. Repeat it for a grid."),
    "both_sides": (bool, None, "Work the opposite order in each window too."),
    "train_days": (int, "N", "Fit on this many days, and trade the rest."),
    "refit_every": (int, "N", "Fit again after this many traded days."),
    "regimes": (str, "J|1-6", "How many regimes, or a range to choose from."),
    "interval": (float, "SECONDS", "Between the sampled prices. Usually 1."),
    "emission": (str, "auto|jump|diffusion|volatility", "How a regime moves the price."),
    "out": (str, "DIR", "Save the results here."),
    "overwrite": (bool, None, "Replace results that --out already holds."),
    "json": (bool, None, "Print one JSON object and nothing else."),
    "log_json": (bool, None, "Write logs as JSON lines."),
}
_FLAGS: dict[str, tuple[Any, str | None, str]] = {**ORDER_FLAGS, **READING_FLAGS, **_OTHER_FLAGS}
_GROUPS = {"ORDER": ORDER_FLAGS, "READING": READING_FLAGS}


def takes(names: str, **help_texts: str) -> Callable[[Command], Command]:
    """Give a command these flags or groups of flags, some perhaps with help of its own.

    They reach its `**options` as `library_arguments` makes them.
    """

    def flag(name: str) -> Parameter:
        kind, metavar, text = _FLAGS[name]
        option = Option("--" + name.replace("_", "-"), metavar=metavar, help=help_texts.get(name, text))
        kind, default = (bool, False) if kind is bool else (kind | None, None)
        return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])

    def with_flags(function: Command) -> Command:
        found = signature(function)
        own = [each for each in found.parameters.values() if each.kind != each.VAR_KEYWORD]
        shared = [flag(name) for word in names.split() for name in _GROUPS.get(word, [word])]
        vars(function)["__signature__"] = found.replace(parameters=[*own, *shared])
        return function

    return with_flags


def library_arguments(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Name the flags as the library does. Those that were not given are left to the defaults."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    reading = _reading_options({name: given.pop(name) for name in READING_FLAGS if name in given})
    if "set" in flags:  # the command has a scenario, which holds the ways of reading
        given["overrides"] = parse_settings(given.pop("set", None))
        given["overrides"] |= {f"data.{key}": value for key, value in reading.items()}
    else:
        given |= reading
    if "agent" in given:
        given["agents"] = given.pop("agent")
    return given | {
        name: _values_to_try(given[name], f"--{name}") for name in ("sweep", "tune") if name in given
    }


def _reading_options(options: dict[str, Any]) -> dict[str, Any]:
    if len(options.get("symbol", ())) == 1:
        (options["symbol"],) = options["symbol"]
    if "signal" in options:
        options["signals"] = tuple(options.pop("signal"))
    for text in options.pop("column", ()):
        role, _, column = (part.strip() for part in text.partition("="))
        if not column:
            raise InputError(
                f"cannot read '{text}'", "Write ROLE=COLUMN, such as bid=BuyPrice1.", place="--column"
            )
        columns = options.setdefault("columns", {})
        if role in columns and role != "none":
            raise InputError(f"'{role}' is given twice", "Choose one column for it.", place="--column")
        columns[role] = f"{columns[role]},{column}" if role in columns else column
    return options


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
