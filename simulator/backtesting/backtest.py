"""`backtest`: checks what was asked, before anything heavy is loaded."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

from msgspec.structs import replace

from market.calibration.options import FitOptions, regime_counts
from market.data.sources import paths_in
from market.support.errors import InputError, located
from market.support.files.documents import convert
from market.support.numerics.cores import check_workers
from market.support.options import flag_of, with_options
from simulator.backtesting.tuning import Search, Settings, search_for
from simulator.options import BacktestOptions
from simulator.running.preparing import outline, read_order_data
from simulator.running.request import Request
from simulator.scenario.loading import DEFAULT, ScenarioLike, sets_spread
from simulator.scenario.reactive import not_replayable
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings, set_up
from simulator.scenario.sweep import sweep_grid
from simulator.scenario.unused import BACKTEST_KEYS, unused

if TYPE_CHECKING:
    from simulator.backtesting.result import Backtest, BacktestSweep

Progress = Callable[[float], None]

_NOT_FOR_A_TABLE = (
    *("sell", "buy", "flat", "both_sides", "limit", "window", "train_days", "refit_every", "rolling_days"),
    *("emission", "sweep", "tune", "trials"),
)


@overload
def backtest(
    scenario: ScenarioLike = ...,
    *,
    sweep: None = None,
    progress: Progress | None = None,
    **options: Unpack[BacktestOptions],
) -> "Backtest": ...
@overload
def backtest(
    scenario: ScenarioLike = ...,
    *,
    sweep: Mapping[str, Sequence[Any]],
    progress: Progress | None = None,
    **options: Unpack[BacktestOptions],
) -> "BacktestSweep": ...
@with_options
def backtest(
    scenario: ScenarioLike = DEFAULT,
    *,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    progress: Progress | None = None,
    **options: Unpack[BacktestOptions],
) -> "Backtest | BacktestSweep":
    """Fit the model on the first days of the data and trade the rest, as `latentalpha backtest` does.

    With `sell` or `buy`, that order is worked in window after window, and its saving is measured, as
    docs/backtesting.md describes. Everything is then derived from the training days, as for `run`.
    With `flat`, your agents trade for profit in the same way.

    Otherwise give `regimes` and `train_days` to fit a model, or `model` to fit nothing. The scenario's
    `[backtest]` table supplies what is left out. Each day is traded for one horizon. Quoted spreads are
    charged, unless `impact.half_spread` is set. docs/calibrating.md explains that verdict.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, a mapping of the same keys, or a
            result's `scenario`. It gives the agents, the impact and the objective.
        over: The length of each window, as a `timedelta` or text such as "10min". That is the default for an
            order. With `flat` it is the whole session, or a third of it if the data has only one day.
        window: The part of each day to fit on and trade in, such as "10:00-11:00".
        model: A model file or a `Calibration` to trade as it is. It cannot go with `regimes` or
            `refit_every`.
        seed: The seed of a scenario's fit, and of a search by `tune`. The default is the scenario's.
        sweep: For an order or `flat`, a mapping from keys to the values to try. A key is a scenario's, or the
            name of one of the order's arguments, such as "sell" or "latency".
        out: The folder to save the results and the report in, or None to save nothing. A backtest that was
            stopped resumes from it.
        progress: A function that is called with the fraction of the work done, from 0 to 1.

    Returns:
        A `Backtest`, which is an `OrderBacktest` for an order, an `OrderTableBacktest` for `orders`, and a
        `ProfitBacktest` with `flat`. If `sweep` names any keys, it is an `OrderSweep` or a `ProfitSweep`.

    Raises:
        InputError: The scenario, the data or an argument cannot be used, or `out` cannot be written.
        WorkerError: Some window kills every worker that tries it, or the scheduler is lost.
    """
    arguments: dict[str, Any] = {"scenario": scenario, "sweep": sweep, **options}
    progress, regimes = progress or (lambda share: None), options["regimes"]
    if options["model"] is not None and (regimes is not None or options["refit_every"] is not None):
        raise InputError("--model leaves nothing to fit", "Drop it, or drop --regimes and --refit-every.")
    flags = {name: arguments[name] for name in BacktestSpec.__struct_fields__ if name != "both_sides"}
    flags["regimes"] = None if regimes is None else regime_counts(regimes)
    if options["orders"] is not None:
        return _backtest_table(arguments, flags | {"both_sides": False}, progress)
    for name, flag in {"order_columns": "--order-column", "by": "--by"}.items():
        if arguments[name]:
            raise InputError("belongs to a table of orders", "Give --orders FILE with it.", place=flag)
    search = search_for(options["tune"], options["trials"], options["seed"])
    is_order = any(arguments[side] is not None or side in (sweep or {}) for side in ("sell", "buy"))
    if options["flat"] or is_order:
        return _backtest_derived(arguments, flags | {"both_sides": options["both_sides"]}, search, progress)
    return _backtest_scenario(arguments, flags, search, progress)


def _backtest_scenario(
    arguments: dict[str, Any], flags: dict[str, Any], search: Search | None, progress: Progress
) -> "Backtest":
    """`arguments` are those of `backtest`, and `flags` those of them that make a `BacktestSpec`."""
    request, workers, scheduler = Request.of(arguments), arguments["workers"], arguments["scheduler"]
    for name in ("both_sides", "sweep") if search else ("both_sides", "sweep", "scheduler"):
        if arguments[name]:
            cure = "Give --sell N or --buy N with it" + ("." if name == "both_sides" else ", or --flat.")
            raise InputError("belongs to the backtest of an order", cure, place=flag_of(name))
    keys = {"seed": request.seed} | data_settings(request.data, None, request.window)
    keys |= {f"backtest.{key}": value for key, value in flags.items()}
    if flags["regimes"] is not None and flags["train_days"] is None:
        raise InputError("there are no days to fit on", "Give --regimes and --train-days, or --model.")

    def written(settings: Settings) -> Setup:
        overrides = {**request.overrides, **settings}
        return set_up(request.scenario, request.agents, overrides, request.model, keys)

    _check_tuning(search, written)
    setup = written(search.first if search else {})
    if setup.scenario.reacts and setup.scenario.data:
        raise not_replayable()
    if setup.scenario.data is None or (request.data is None and not setup.scenario.data.files):
        raise InputError("there are no days to trade", "Give --data FILE.")
    spec, options = setup.scenario.backtest or BacktestSpec(), None
    is_new = setup.scenario.backtest is None or any(flags.values())  # and not a saved one, run again
    if request.model is not None:
        spec = replace(spec, regimes=None, refit_every=None)
    elif spec.regimes:
        counts, seed = regime_counts(spec.regimes), setup.scenario.seed
        options = FitOptions(
            regimes=counts, interval=spec.interval, emission=spec.emission, seed=seed, workers=workers
        )
    elif is_new and any(map(setup.uses_model, setup.scenario.agents)):
        cure = "Give --flat to trade your agent for profit, or --sell N or --buy N for an order. "
        cure += "For a scenario, give --regimes and --train-days, or --model."
        raise InputError("there is no model to trade", cure)
    setup.scenario.baseline(spec.baseline)  # refuses an unknown one
    warnings = _unused(arguments, is_derived=False, fits_at_random=options is not None)
    if not options and not search:
        if flags["rolling_days"]:
            cure = "Give --regimes or --tune with it, or leave it out."
            raise InputError(
                "has nothing to limit, as nothing is fitted or tuned", cure, place="--rolling-days"
            )
        # A saved scenario keeps the key, and may be run again without its search.
        warnings |= unused({"backtest.rolling_days": spec.rolling_days}, ".*", "nothing is fitted or tuned")
        spec = replace(spec, rolling_days=None)
    folder = setup.output_folder(request.out, "backtest", overwrite=request.overwrite)
    from simulator.backtesting.day_study import backtest_days
    from simulator.backtesting.working import WindowWorker
    from simulator.engine.markets import read_data
    from simulator.workers.pools import open_workers

    data = read_data(setup, request.data, depth=True)
    pays_quotes = data.has_quotes and not sets_spread(request.scenario, request.model, request.overrides)

    def setup_at(settings: Settings) -> Setup:
        tuned = written(settings) if settings else setup
        if pays_quotes:
            tuned = tuned.changed(impact=replace(tuned.scenario.impact, half_spread="quoted"))
        return tuned.changed(backtest=spec).warned(warnings)

    with open_workers(workers if search else 1, scheduler, sys.maxsize, compiled=False) as pool:
        return backtest_days(setup_at, options, search, WindowWorker(data, pool), folder, progress)


def _backtest_derived(
    arguments: dict[str, Any], flags: dict[str, Any], search: Search | None, progress: Progress
) -> "Backtest | BacktestSweep":
    workers, scheduler, sweep = arguments["workers"], arguments["scheduler"], arguments["sweep"] or {}
    check_workers(workers)
    if flags["emission"] is not None:
        raise InputError("an order's fit chooses its own", "Leave it out.", place="--emission")
    for name in ("both_sides", "baseline"):
        if arguments["flat"] and arguments[name]:
            cure = "Leave it out: --flat trades both ways, and is measured against not trading."
            raise InputError("belongs to an order", cure, place=flag_of(name))
    if read_alike := [key for key in sweep if key.partition(".")[0] in ("data", "horizon", "flat")]:
        cure = "Sweep sell, buy, over, benchmark, urgency, latency, or a key of impact, objective or venue."
        raise InputError("cannot be swept", cure, file="--sweep", place=read_alike[0])
    if both := [key for key in sweep if search and key in search.space]:
        raise InputError("is both swept and tuned", "Choose one.", file="--tune", place=both[0])
    spec = convert({key: value for key, value in flags.items() if value is not None}, BacktestSpec)
    arguments = arguments | {"warnings": _unused(arguments, is_derived=True)}
    points, request_at = sweep_grid(sweep), partial(Request.at, arguments)
    if search:
        search.check_with_sweep(len(points))
    requests = [request_at(swept | (search.first if search else {})) for swept in points]
    if any(point.venue == "reactive" for point in requests):
        raise not_replayable()
    _check_tuning(search, lambda settings: outline(request_at(points[0] | settings)))
    if arguments["flat"]:
        for point in requests:
            outline(point)
    # The depth is read unless every point is filled by formula.
    request = next((point for point in requests if point.venue != "rate"), requests[0])
    folder = request.output_folder("backtest for profit" if arguments["flat"] else "backtest of an order")
    data = read_order_data(request)
    from simulator.backtesting.points import backtest_points
    from simulator.backtesting.working import WindowWorker
    from simulator.workers.pools import open_workers

    with open_workers(workers, scheduler, sys.maxsize, compiled=False) as pool:
        worker, train_days = WindowWorker(data, pool), flags["train_days"]
        return backtest_points(points, request_at, search, spec, train_days, worker, folder, progress)


def _backtest_table(arguments: dict[str, Any], flags: dict[str, Any], progress: Progress) -> "Backtest":
    for name in _NOT_FOR_A_TABLE:
        if arguments[name]:
            cure = "Leave it out: each row gives its own order, which is fitted to all the data before it."
            raise InputError("does not go with --orders", cure, place=flag_of(name))
    check_workers(arguments["workers"])
    warnings = _unused(arguments, is_derived=True)
    request, source = Request.of(arguments | {"sell": 1.0, "warnings": warnings}), arguments["orders"]
    if request.venue == "reactive":
        raise not_replayable()
    spec = convert({key: value for key, value in flags.items() if value is not None}, BacktestSpec)
    outline(request).scenario.baseline(spec.baseline)  # refuses an unknown one
    if request.data is None:
        raise InputError("the orders need data", "Give --data NAME=PATH for each symbol.", place="--orders")
    folder = request.output_folder("backtest of an order", paths_in([source]))
    from simulator.backtesting.order_table.study import TableSource, backtest_table

    workers = arguments["workers"], arguments["scheduler"]
    by = [arguments["by"]] if isinstance(arguments["by"], str) else list(arguments["by"] or ())
    table = TableSource(source, arguments["order_columns"], by)
    return backtest_table(request, table, spec, workers, folder, progress)


def _unused(arguments: dict[str, Any], *, is_derived: bool, fits_at_random: bool = False) -> dict[str, str]:
    """Only a scenario's own fit has random starts, and only a search draws settings."""
    given = {flag_of(name): arguments[name] for name in ("seed", "interval", "emission")}
    given |= arguments["overrides"] or {}
    warnings = unused(given, r"data\.day", "a backtest trades every day after the training days")
    if not fits_at_random and not arguments["tune"]:
        warnings |= unused(given, "(--)?seed", "this backtest draws no random numbers")
    if is_derived:
        warnings |= unused(given, BACKTEST_KEYS, "only a scenario's backtest reads that table; give the flag")
    elif not fits_at_random:
        warnings |= unused(given, "--interval|--emission", "no model is fitted")
    if arguments["orders"] is not None:
        warnings |= unused(given, r"data\.window", "each order has its own times")
    return warnings


def _check_tuning(search: Search | None, set_up_with: Callable[[Settings], Setup]) -> None:
    if search is None:
        return
    with located("--tune"):
        for settings in search.extremes():
            set_up_with(settings).checked()
