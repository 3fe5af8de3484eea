"""`compare`: checks what was asked, before anything heavy is loaded."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack, get_args, overload

from market.support.errors import InputError, check_choice, check_count, located
from market.support.numerics.cores import check_workers
from market.support.options import with_options
from simulator.comparison.point import Point
from simulator.options import CompareOptions
from simulator.running.preparing import (
    derive_order,
    fitted_in_place_of_data,
    measures_before,
    read_order_data,
)
from simulator.running.request import Request
from simulator.scenario.loading import DEFAULT, ScenarioLike
from simulator.scenario.overrides import spell_value
from simulator.scenario.setup import Setup, data_settings, set_up
from simulator.scenario.sweep import sweep_grid
from simulator.scenario.unused import BACKTEST_KEYS, unused, without_auction

if TYPE_CHECKING:
    from simulator.comparison.results import Comparison, Sweep

Engine: TypeAlias = Literal["auto", "compiled", "event"]

MOST_RESULTS = 200_000_000  # paths × agents × points


@overload
def compare(scenario: ScenarioLike = ..., *, sweep: None = None, **options: Any) -> "Comparison": ...
@overload
def compare(
    scenario: ScenarioLike = ..., *, sweep: Mapping[str, Sequence[Any]], **options: Any
) -> "Sweep": ...
@with_options  # type: ignore[misc]
def compare(
    scenario: ScenarioLike = DEFAULT,
    *,
    paths: int = 1000,
    engine: Engine = "auto",
    sweep: Mapping[str, Sequence[Any]] | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[CompareOptions],
) -> "Comparison | Sweep":
    """Play every agent on the same generated paths, as `latentalpha compare` does.

    Each path gets its own copy of an agent object. docs/comparing.md explains the figures and the engines.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, a mapping of the same keys, or a
            result's `scenario`. Leave it out with `sell`, `buy` or `flat`.
        paths: The number of paths. Those numbered from 0 to `paths` − 1 are played.
        data: Recorded prices to fit the market to, as anything that `read_ticks` takes or returns. With
            `sell`, `buy` or `flat` the scenario is derived as for `run`, by default on a reactive book.
        day: The trading day of the order, by its date or its number from 1. Only what came before the order
            is used. The default is the last day that has data in its window.
        seed: The seed of the paths. The default is the scenario's.
        engine: "compiled" plays built-in agents and plain functions without the interpreter, and "event"
            plays any agent. "auto" picks the faster one that can play each agent.
        workers: The number of threads or processes. The default is one for each core, and 1 stays in this
            process. The results do not depend on it.
        scheduler: The address of a Dask scheduler to play on instead, such as "tcp://HOST:PORT". It needs the
            extra `cluster`.
        sweep: A mapping from scenario keys to the values to try. Every combination is compared. For an
            order, a key may also be an option, such as "sell".
        out: The folder to save the results and the report in, or None to save nothing. A comparison that was
            stopped resumes from it.
        progress: A function that is called with the fraction of the work done, from 0 to 1.

    Returns:
        A `Comparison`, or a `Sweep` if `sweep` names any keys.

    Raises:
        InputError: The scenario or an argument cannot be used, or `out` cannot be written.
        WorkerError: Some path kills every worker that tries it, or the scheduler is lost.
    """
    check_choice("--engine", engine, get_args(Engine))
    check_workers(options["workers"])
    arguments: dict[str, Any] = {"scenario": scenario, **options}
    grid = sweep_grid(sweep or {})
    if options["flat"] or any(arguments[side] is not None or side in grid[0] for side in ("sell", "buy")):
        points = _derived_points(arguments, grid)
    else:
        points = [_written_point(Request.of(arguments), settings, options["baseline"]) for settings in grid]
    check_count(
        "--paths", paths, 1, MOST_RESULTS // sum(len(point.setup.scenario.agents) for point in points)
    )
    folder = points[0].setup.output_folder(options["out"], "comparison", overwrite=options["overwrite"])
    from simulator.comparison.running import run_points

    return run_points(points, paths, engine, options["workers"], options["scheduler"], folder, progress)


def _written_point(request: Request, settings: dict[str, Any], baseline: str | None) -> Point:
    changes = {**request.overrides, **({} if request.seed is None else {"seed": request.seed}), **settings}
    of_data = data_settings(request.data, request.day, request.window)
    setup = _with_unused(set_up(request.scenario, request.agents, changes, request.model, of_data), changes)
    baseline = setup.scenario.baseline(baseline)
    if setup.scenario.data is None:
        return Point(setup, baseline, settings, _flags_for_run(request, changes))
    if request.data is None and not setup.scenario.data.files:
        problem = "a comparison generates its paths, and has no data to read or to choose hours from"
        cure = "Leave out --day, --window and the ways of reading, or give --data FILE and --venue reactive."
        raise InputError(problem, cure, file=setup.label, place="data")
    if not setup.scenario.reacts:
        cure = (
            "Leave the data out, or give --venue reactive to fit a book to it, or use backtest to compare "
            "agents on recorded days."
        )
        raise InputError("a comparison generates its paths", cure, file=setup.label, place="data")
    setup.output_folder(request.out, "comparison", overwrite=request.overwrite)  # while it names the data
    return Point(
        fitted_in_place_of_data(setup, request._replace(overrides=changes)), baseline, settings, None
    )


def _flags_for_run(request: Request, changes: Mapping[str, Any]) -> list[str]:
    agents, model = request.agents, request.model
    specs = [agents] if isinstance(agents, str) else agents if isinstance(agents, Sequence) else ()
    flags = [word for agent in specs for word in ("--agent", str(agent))]
    if model:
        flags += ["--model", os.fspath(model) if isinstance(model, str | os.PathLike) else "MODEL"]
    return flags + [
        word for key, value in changes.items() for word in ("--set", f"{key}={spell_value(value)}")
    ]


def _derived_points(arguments: dict[str, Any], grid: list[dict[str, Any]]) -> list[Point]:
    """Each is the scenario that `run` derives, with a generated market in the recording's place."""
    if read_alike := [key for key in grid[0] if key.partition(".")[0] in ("data", "flat")]:
        raise InputError("cannot be swept", "Compare each on its own.", file="--sweep", place=read_alike[0])
    requests = [_on_a_venue(Request.at(arguments, settings)) for settings in grid]
    requests[0].output_folder("comparison")  # which refuses a folder before the data is read
    data = read_order_data(next((each for each in requests if each.venue == "reactive"), requests[0]))
    from simulator.scenario.derivation.direction import DirectionFinder
    from simulator.scenario.derivation.reactive import of_one_instrument
    from simulator.scenario.derivation.timing import no_closing_auction

    data = of_one_instrument(data, requests[0].data)
    finder, by_length, points = DirectionFinder(), {}, []
    for request, settings in zip(requests, grid, strict=True):
        if request.terms.is_to_close:
            raise no_closing_auction("a comparison's generated market has none")
        if request.terms.seconds not in by_length:
            by_length[request.terms.seconds] = measures_before(request, data)
        seed = {"seed": settings.get("seed", request.seed)}
        setup = derive_order(request, by_length[request.terms.seconds], seed, finder)
        setup = _with_unused(setup, request.overrides).warned(data.notes.warnings())
        points.append(Point(setup, setup.scenario.baseline(arguments["baseline"]), settings, None))
    return points


def _on_a_venue(request: Request) -> Request:
    return (
        request
        if request.venue
        else request._replace(overrides={**request.overrides, "venue.kind": "reactive"})
    )


def _with_unused(setup: Setup, given: Mapping[str, Any]) -> Setup:
    warnings = unused(given, rf"path|{BACKTEST_KEYS}", "a comparison plays paths 0 and up")
    with located(setup.label):
        return setup.warned(warnings | without_auction(setup.scenario, "a comparison's generated market"))
