"""The options of the commands that play a scenario. Flags, Python arguments and their help derive from here.

`--help` imports this module, so the types that are slow to import are quoted.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypedDict

from market.support.errors import check_choice
from market.support.options import Option, declared, flag_of
from simulator.scenario.quantities import (
    Benchmark,
    Fee,
    Latency,
    Size,
    Urgency,
    check_quantity,
    latency_seconds,
    parse_fee,
)

if TYPE_CHECKING:
    from market.calibration.options import EmissionChoice, Regimes
    from market.support.files.output import PathLike
    from market.venue.terms import QueueRule, VenueKind
    from simulator.scenario.loading import ModelLike
    from simulator.scenario.setup import Agents

Day: TypeAlias = int | str | date


def _switch(text: str, doc: str) -> Option:
    return Option("", text, doc, default=False)


def _choice(key: str, choices: str, text: str) -> Option:
    def sets(flag: str, given: str) -> dict[str, Any]:
        check_choice(flag, given, choices.split("|"))
        return {key: given}

    return Option(choices, text, sets=sets)


def _number(key: str, example: str, text: str, *, placeholder: str = "N", positive: bool = False) -> Option:
    def sets(flag: str, given: float) -> dict[str, Any]:
        check_quantity(flag, given, example, positive=positive)
        return {key: given}

    return Option(placeholder, text, sets=sets)


def _latency(key: str, placeholder: str, text: str) -> Option:
    doc = f'{text} Give a `timedelta`, text such as "{placeholder}", or a number of seconds.'
    return Option(placeholder, text, doc, sets=lambda flag, given: {key: latency_seconds(given, flag)})


def _fee(key: str, placeholder: str, text: str, *, least: float = -math.inf) -> Option:
    """A fee replaces both the key that is per share and the one in basis points."""

    def sets(flag: str, given: Fee) -> dict[str, Any]:
        per_share, bps = parse_fee(given, flag, least)
        return {key: per_share, f"{key}_bps": bps}

    forms = f'Give text such as "{placeholder}" for basis points of the notional, or a number per share.'
    return Option(
        placeholder, f"{text} In basis points, or a plain number per share.", f"{text} {forms}", sets
    )


class TradingOptions(TypedDict, total=False):
    """The terms of trade. Each stands for keys of the scenario, which `scenario_keys` gives.

    Add a new one at the end, because checkpoints hold a digest of those keys in this order.
    """

    venue: Annotated[
        "VenueKind | None",
        _choice(
            "venue.kind",
            "rate|book|reactive",
            "What decides the fills: a formula, a book, or a generated book that reacts and is fitted to any "
            "data. An order's is a book if the data has quoted sizes.",
        ),
    ]
    lot: Annotated[
        float | None,
        _number(
            "venue.lot",
            "a quantity, such as 100",
            "A book's step in quantity. By default it is read from the data.",
        ),
    ]
    queue: Annotated[
        "QueueRule | None",
        _choice(
            "venue.queue",
            "displayed|proportional|last",
            "Where resting orders stand in a book's queues. The default is displayed.",
        ),
    ]
    multiplier: Annotated[
        float | None,
        _number(
            "venue.multiplier",
            "a number, such as 50",
            "Of a future: cash is this times quantity times price. A fee per share is then per contract.",
            positive=True,
        ),
    ]
    limit: Annotated[
        float | None,
        _number(
            "objective.limit_price",
            "a price, such as 20.5",
            "Never buy above this price or sell below it, counting impact but not fees.",
            placeholder="PRICE",
        ),
    ]
    max_position: Annotated[
        float | None,
        _number(
            "objective.max_position",
            "a quantity, such as 2000",
            "The largest position allowed, long or short, in shares.",
            positive=True,
        ),
    ]
    latency: Annotated[
        Latency | None,
        _latency("latency", "10ms", "Every agent's delay. For an order on a book, the default is 10ms."),
    ]
    feed_latency: Annotated[
        Latency | None,
        _latency("feed_latency", "5ms", "How late every agent learns of ticks and fills. The default is 0."),
    ]
    fee: Annotated[
        Fee | None, _fee("impact.fee", "5bp", "The taker fee, in place of the scenario's.", least=0)
    ]
    maker_fee: Annotated[
        Fee | None,
        _fee(
            "venue.maker_fee",
            "-0.5bp",
            "The only fee on passive fills. It is 0 unless given, and negative for a rebate.",
        ),
    ]


def scenario_keys(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the overrides that the `TradingOptions` among these options stand for."""
    keys: dict[str, Any] = {}
    for name, (_, option) in declared(TradingOptions).items():
        if option.sets and options.get(name) is not None:
            keys |= option.sets(flag_of(name), options[name])
    return keys


class OrderOptions(TypedDict, total=False):
    """An order, whose scenario is derived from the data."""

    sell: Annotated[
        Size | None,
        Option(
            "N",
            "Sell this many, in the unit of the data's sizes, or a share of the usual day's volume, such as "
            "5%. The scenario comes from the data.",
        ),
    ]
    buy: Annotated[Size | None, Option("N", "Buy this many, instead of selling.")]
    over: Annotated[
        str | timedelta | None,
        Option(
            "10min",
            "The order's time, or `day` for the whole trading day. Else the window, or up to an hour.",
            'How long the order may take, as a `timedelta` or text such as "10min", from 1 second to 24 '
            'hours. "day" is the whole trading day, with its closing auction. '
            "The default is the window, or else up to an hour.",
        ),
    ]
    benchmark: Annotated[
        Benchmark | None,
        Option("twap|vwap|arrival|close", "What the order is worked against. The default is twap."),
    ]
    urgency: Annotated[
        Urgency | None,
        Option(
            "low|medium|high",
            "Against arrival, how early the order trades; otherwise how closely it keeps to its schedule. "
            "The default is medium.",
        ),
    ]


class ScenarioOptions(TypedDict, total=False):
    """Changes to any scenario."""

    agents: Annotated[
        "Agents",
        Option(
            "SPEC",
            "Add an agent: a name, file.py:Class or module:Class.",
            "Agents to add to the scenario's own, in a list, or in a dictionary by name. Each is a built-in "
            'type such as "twap", text such as "file.py:Class", a class, an object or a plain function.',
            default=(),
            flag="--agent",
            repeats=True,
        ),
    ]
    overrides: Annotated[
        Mapping[str, Any] | None,
        Option(
            "KEY=VALUE",
            "Change a key, such as market.volatility=0.2.",
            'New values for scenario keys, such as `{"market.volatility": 0.2}`. Positions in lists are '
            "counted from 1.",
            flag="--set",
            repeats=True,
        ),
    ]
    model: Annotated[
        "ModelLike | None",
        Option(
            "FILE",
            "Take the market from a model file.",
            "A model file or a `Calibration` to use in place of the scenario's market, with any impact that "
            "it holds. It is converted to the scenario's time unit.",
        ),
    ]


class _RequestOptions(ScenarioOptions, OrderOptions, TradingOptions, total=False):
    window: Annotated[
        str | None,
        Option("10:00-11:00", "The part of the day, such as 10:00-11:00, in the data's zone."),
    ]
    out: Annotated[
        "PathLike | None",
        Option("DIR", "Save the results here.", "The folder to save the results and the report in, or None."),
    ]
    overwrite: Annotated[
        bool, _switch("Replace results that --out already holds.", "Whether to replace what is at `out`.")
    ]


class PlanOptions(_RequestOptions, total=False):
    day: Annotated[
        Day | None,
        Option(
            "DATE|K",
            "Which trading day, by its date or its number from 1.",
            'The trading day to replay: a date, text such as "2025-10-15", or a number from 1. By default a '
            "replay starts at the beginning of the data, and an order is worked on the last day that has "
            "data in its window.",
        ),
    ]


class _PlayOptions(_RequestOptions, total=False):
    data: Annotated[
        Any,
        Option(
            "FILE...",
            "Files or folders to replay, or the generated `sample`. Repeat NAME=PATH for each instrument.",
            "Recorded prices, as anything that `read_ticks` takes or returns. The default is the files of "
            "the scenario's `[data]` table.",
            repeats=True,
        ),
    ]
    flat: Annotated[
        bool,
        _switch(
            "Trade for profit with --agent alone; the scenario comes from the data.",
            "Whether `agents` alone trade for profit, both ways, and start and end with no position. The "
            "scenario is derived from the data, as for an order, and by default lasts the day's session.",
        ),
    ]
    seed: Annotated[int | None, Option("N", "The random seed. The default is the scenario's.")]


class RunOptions(_PlayOptions, PlanOptions, total=False):
    path: Annotated[int | None, Option("K", "Which generated path, from 0. The default is the scenario's.")]


class _StudyOptions(_PlayOptions, total=False):
    baseline: Annotated[
        str | None,
        Option(
            "NAME",
            "The agent that the others are measured against.",
            "The name of the agent that the others are measured against. The default is an order's "
            "benchmark, or `almgren-chriss` without an order. If that takes no part, it is the last agent.",
        ),
    ]
    workers: Annotated[
        int | None, Option("N", "How many cores to use. The default is all. The results do not depend on it.")
    ]
    scheduler: Annotated[str | None, Option("ADDRESS", "Run on the Dask cluster that has this scheduler.")]


class CompareOptions(_StudyOptions, PlanOptions, total=False):
    """With `data`, the market that is generated is fitted to it."""


class BacktestOptions(_StudyOptions, total=False):
    orders: Annotated[
        Any,
        Option(
            "FILE",
            "Review the orders or fills of this table, and work each order with our agents.",
            "A table of orders or of fills, as a file or a frame. Its own costs are reviewed, and each order "
            "is worked on its instrument and day, as `run` would work it. docs/order-tables.md has its "
            "columns.",
        ),
    ]
    order_columns: Annotated[
        Mapping[str, str | int] | None,
        Option(
            "ROLE=COLUMN",
            "A role's column in the table of orders, by title or number, such as price=AvgPx. Repeatable.",
            'The columns of the table of orders, by title or by number from 1, such as {"price": "AvgPx"}.',
            flag="--order-column",
            repeats=True,
        ),
    ]
    by: Annotated[
        str | Sequence[str] | None,
        Option(
            "COLUMN",
            "Break the review down by this column of the table, such as broker. Repeatable.",
            "The title of a column of the table to break the review down by, or a list of them.",
            repeats=True,
        ),
    ]
    both_sides: Annotated[
        bool,
        _switch(
            "Work the opposite order in each window too.",
            "Whether to work the opposite order in each window too, so that a trend favours no agent.",
        ),
    ]
    regimes: Annotated[
        "Regimes | None",
        Option(
            "J|1-6",
            "How many regimes, or a range to choose from.",
            "The numbers of regimes to try, as for `calibrate`. BIC selects among them.",
        ),
    ]
    train_days: Annotated[
        int | None,
        Option(
            "N",
            "Fit on this many days, and trade the rest. For an order the default is a third of the days, "
            "or the first third of a single day.",
        ),
    ]
    refit_every: Annotated[
        int | None,
        Option(
            "N", "Fit again on the earlier days after this many traded days. By default there is one fit."
        ),
    ]
    rolling_days: Annotated[
        int | None,
        Option(
            "N",
            "Fit and tune on only the latest N earlier days. By default all are used.",
            "The length of a rolling window: each fit and its tuning use only this many days before those "
            "that it trades. By default all earlier days are used.",
        ),
    ]
    interval: Annotated[
        float | None, Option("SECONDS", "The seconds between the prices that a fit samples. Usually 1.")
    ]
    emission: Annotated[
        "EmissionChoice | None",
        Option(
            "auto|jump|diffusion|volatility",
            "How a regime moves the price.",
            'The model of price moves: "jump", "diffusion", "volatility" or "auto", as for `calibrate`.',
        ),
    ]
    tune: Annotated[
        Mapping[str, Sequence[Any] | str] | None,
        Option(
            "KEY=V1,V2|LOW:HIGH",
            "Choose this key's value on the training days. Repeatable.",
            "A mapping from keys to the values to choose among, on the training days alone and again at each "
            'refit. In place of a list, text such as "100:900" or "100:900:100" gives a range, and perhaps '
            'its step. A key is "urgency", or one of an agent\'s `params` or of the objective.',
            repeats=True,
        ),
    ]
    trials: Annotated[
        int | None,
        Option(
            "N",
            "How many settings to try, where --tune has a range. Usually 40.",
            "How many settings Optuna tries, which needs the extra `tune`. The default is 40 if any key has "
            "a range. Otherwise every combination is tried.",
        ),
    ]
