"""`compare`: checks what was asked, before anything heavy is loaded."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args, overload

from market.support.errors import InputError, check_choice, check_count
from market.support.files.output import PathLike
from market.support.numerics.cores import check_workers
from simulator.comparison.point import Point
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike
from simulator.scenario.overrides import spell_value
from simulator.scenario.setup import Agents, Setup, set_up
from simulator.scenario.sweep import sweep_grid
from simulator.scenario.unused import BACKTEST_KEYS, unused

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
def compare(  # type: ignore[misc]
    scenario: ScenarioLike = DEFAULT,
    *,
    paths: int = 1000,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    model: "ModelLike | None" = None,
    baseline: str | None = None,
    engine: Engine = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> "Comparison | Sweep":
    """Play every agent on the same generated paths, as `latentalpha compare` does.

    Each path gets its own copy of an agent object. docs/comparing.md explains the figures and the engines.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, a mapping of the same keys, or a
            result's `scenario`. It cannot have a `[data]` table.
        paths: The number of paths. Those numbered from 0 to `paths` − 1 are played.
        agents: Agents to add to the scenario's own, in a list, or in a dictionary by name. Each is a built-in
            type such as "twap", text such as "file.py:Class", a class, an object or a plain function.
        overrides: New values for scenario keys, such as `{"market.volatility": 0.2}`. Positions in lists are
            counted from 1.
        seed: The seed of the paths. The default is the scenario's.
        model: A model file or a `Calibration` to use in place of the scenario's market, with any impact that
            it holds. It is converted to the scenario's time unit.
        baseline: The name of the agent that the others are measured against. The default is an order's
            benchmark, or `almgren-chriss` without an order. If that takes no part, it is the last agent.
        engine: "compiled" plays built-in agents and plain functions without the interpreter, and "event"
            plays any agent. "auto" picks the faster one that can play each agent.
        workers: The number of threads or processes. The default is one for each core, and 1 stays in this
            process. The results do not depend on it.
        scheduler: The address of a Dask scheduler to play on instead, such as "tcp://HOST:PORT". It needs the
            extra `cluster`.
        sweep: A mapping from scenario keys to the values to try. Every combination is compared.
        out: The folder to save the results and the report in, or None to save nothing. A comparison that was
            stopped resumes from it.
        overwrite: Whether to replace earlier results at `out`.
        progress: A function that is called with the fraction of the work done, from 0 to 1.

    Returns:
        A `Comparison`, or a `Sweep` if `sweep` names any keys.

    Raises:
        InputError: The scenario or an argument cannot be used, or `out` cannot be written.
        WorkerError: Some path kills every worker that tries it, or the scheduler is lost.
    """
    check_choice("--engine", engine, get_args(Engine))
    check_workers(workers)
    flags = [
        word
        for agent in ([agents] if isinstance(agents, str) else agents if isinstance(agents, Sequence) else ())
        for word in ("--agent", str(agent))
    ]
    flags += (
        ["--model", os.fspath(model) if isinstance(model, str | os.PathLike) else "MODEL"] if model else []
    )
    points = []
    for settings in sweep_grid(sweep or {}):
        changes = dict(overrides or {}) | ({} if seed is None else {"seed": seed}) | settings
        setup = set_up(scenario, agents, changes, model, {})
        setup = setup.warned(unused(changes, rf"path|{BACKTEST_KEYS}", "a comparison plays paths 0 and up"))
        sets = [word for key, value in changes.items() for word in ("--set", f"{key}={spell_value(value)}")]
        points.append(Point(setup, _checked_baseline(setup, baseline), settings, flags + sets))
    check_count(
        "--paths", paths, 1, MOST_RESULTS // sum(len(point.setup.scenario.agents) for point in points)
    )
    folder = points[0].setup.output_folder(out, "comparison", overwrite=overwrite)
    from simulator.comparison.running import run_points

    return run_points(points, paths, engine, workers, scheduler, folder, progress)


def _checked_baseline(setup: Setup, baseline: str | None) -> str:
    if setup.scenario.data is not None:
        cure = "Remove the table, or use backtest to compare agents on recorded days."
        raise InputError("a comparison generates its paths", cure, file=setup.label, place="data")
    return setup.scenario.baseline(baseline)
