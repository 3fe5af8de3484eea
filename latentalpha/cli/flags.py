"""Flags that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

from market.support.errors import InputError

Scenario = Annotated[str, Argument(metavar="[SCENARIO]", help="A built-in name or a TOML file.")]
AgentSpecs = Annotated[
    list[str] | None,
    Option("--agent", metavar="SPEC", help="Add an agent: a name, file.py:Class or module:Class."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, such as market.volatility=0.2."),
]
Seed = Annotated[int | None, Option(metavar="N", help="The random seed.")]
PathNumber = Annotated[int | None, Option("--path", metavar="K", help="Which generated path, from 0.")]
Data = Annotated[list[str] | None, Option(metavar="FILE...", help="Replay these files or folders.")]
Files = Annotated[list[str], Argument(metavar="FILE...", help="Data files or folders.")]
Day = Annotated[int | None, Option(metavar="K", help="Which day of the data, from 1.")]
Window = Annotated[str | None, Option(metavar="10:00-11:00", help="Which part of the day.")]
Model = Annotated[str | None, Option(metavar="FILE", help="Take the market from a model file.")]
Baseline = Annotated[
    str | None, Option(metavar="NAME", help="The agent that the others are measured against.")
]
Workers = Annotated[int | None, Option(metavar="N", help="How many cores to use. The default is all.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask cluster.")]
Sweep = Annotated[
    list[str] | None, Option(metavar="KEY=V1,V2", help="Try these values of a key. Repeat it for a grid.")
]
Regimes = Annotated[str | None, Option(metavar="J|1-6", help="How many regimes, or a range to choose from.")]
Interval = Annotated[float | None, Option(metavar="SECONDS", help="Between the sampled prices. Usually 1.")]
Emission = Annotated[
    str | None, Option(metavar="auto|jump|diffusion|volatility", help="How a regime moves the price.")
]
Out = Annotated[str | None, Option(metavar="DIR", help="Save the results here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results that --out already holds.")]

Sell = Annotated[float | None, Option(metavar="N", help="Sell this many; the scenario comes from the data.")]
Buy = Annotated[float | None, Option(metavar="N", help="Buy this many, likewise.")]
Over = Annotated[
    str | None, Option(metavar="10min", help="The order's time. Else the window, or up to an hour.")
]
Benchmark = Annotated[
    Any, Option(parser=str, metavar="twap|vwap|arrival", help="What the order aims at. Usually twap.")
]
Urgency = Annotated[
    Any, Option(parser=str, metavar="low|medium|high", help="How much risk matters. Usually medium.")
]
Venue = Annotated[
    Any,
    Option(
        parser=str, metavar="rate|book", help="What decides the fills. An order's is a book if it can be."
    ),
]
Lot = Annotated[
    float | None, Option(metavar="N", help="A book's step in quantity. Else it is read from the data.")
]
Latency = Annotated[
    str | None, Option(metavar="10ms", help="Every agent's delay. Usually 10ms for an order on a book.")
]

# Every command that reads data gets these, as one mapping.
Reading = dict[str, Any]
READING_FLAGS = {  # the type, the placeholder and the help
    "timezone": (str, "ZONE", "What a day and a window mean, such as America/New_York."),
    "symbol": (str, "NAME", "Which symbol, in a file with several."),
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
        "A signal: book_imbalance, order_flow, a column, or a file to join. Repeatable.",
    ),
}


def reading_options(given: Reading) -> Reading:
    """The flags that were given, under the names of a scenario's keys."""
    options = {
        key: value for key, value in given.items() if value is not None and key not in ("column", "signal")
    }
    options |= {"signals": tuple(given["signal"])} if given["signal"] else {}
    for text in given["column"] or ():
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


def overrides(settings: list[str] | None, reading: Reading | None = None) -> dict[str, Any]:
    from simulator.scenario.overrides import parse_setting, parse_value

    changes = {key: parse_value(value) for key, value in map(parse_setting, settings or ())}
    return changes | {f"data.{key}": value for key, value in (reading or {}).items()}


def sweep_values(sweeps: list[str] | None) -> dict[str, list[Any]]:
    from simulator.scenario.overrides import parse_setting, parse_value

    grid = {}
    for key, text in (parse_setting(sweep, "--sweep") for sweep in sweeps or ()):
        if key in grid:
            raise InputError(
                "is swept twice", "List all its values in one --sweep.", file="--sweep", place=key
            )
        values = parse_value(f"[{text}]")
        grid[key] = (
            values if isinstance(values, list) else [parse_value(word.strip()) for word in text.split(",")]
        )
    return grid
