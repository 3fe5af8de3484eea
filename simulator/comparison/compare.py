"""`compare`: checks what was asked, before anything heavy is loaded."""

import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args, overload

from market.support.errors import InputError, check_choice, check_count, located
from market.support.files.documents import to_document
from market.support.files.output import PathLike
from market.support.numerics.cores import check_workers
from simulator.comparison.point import Point
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike
from simulator.scenario.overrides import spell_value
from simulator.scenario.setup import Agents, Setup, set_up

if TYPE_CHECKING:
    from simulator.comparison.results import Comparison, Sweep

Engine: TypeAlias = Literal["auto", "compiled", "event"]

MOST_RESULTS = 200_000_000  # paths × agents × points
MOST_POINTS = 10_000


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
    """Play every agent on paths 0 to `paths` − 1, as `latentalpha compare` does.

    `sweep` maps scenario keys to the values to try, and gives a `Sweep` over their grid. Each path
    gets its own copy of an agent object. The other arguments are those of `run`.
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
    for settings in _grid(sweep or {}):
        changes = dict(overrides or {}) | ({} if seed is None else {"seed": seed}) | settings
        setup = set_up(scenario, agents, changes, model, {})
        sets = [word for key, value in changes.items() for word in ("--set", f"{key}={spell_value(value)}")]
        points.append(Point(setup, _checked_baseline(setup, baseline), settings, flags + sets))
    check_count(
        "--paths", paths, 1, MOST_RESULTS // sum(len(point.setup.scenario.agents) for point in points)
    )
    folder = points[0].setup.output_folder(out, "comparison", overwrite=overwrite)
    from simulator.comparison.running import run_points

    return run_points(points, paths, engine, workers, scheduler, folder, progress)


def _grid(sweep: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    values = {key: [to_document(value) for value in choices] for key, choices in sweep.items()}
    with located("--sweep"):
        check_count("points in the grid", math.prod(map(len, values.values())), 1, MOST_POINTS)
    return [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]


def _checked_baseline(setup: Setup, baseline: str | None) -> str:
    if setup.scenario.data is not None:
        cure = "Remove the table, or use backtest to compare agents on recorded days."
        raise InputError("a comparison generates its paths", cure, file=setup.label, place="data")
    return setup.scenario.baseline(baseline)
