"""`run`: one path, generated or replayed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from market.output import PathLike
from simulator.blocking import wait_for
from simulator.lineup import Agents, data_settings, line_up
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike

if TYPE_CHECKING:
    from simulator.results import RunResult

Progress = Callable[[float], None]


def run(
    scenario: ScenarioLike = DEFAULT,
    *,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    path: int | None = None,
    data: Any = None,
    day: int | None = None,
    window: str | None = None,
    model: "ModelLike | None" = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    trace: bool = True,
    progress: Progress | None = None,
) -> "RunResult":
    """Play one path, as `latentalpha run` does.

    `scenario` is a built-in name, a file or a mapping. `agents` join the scenario's own, and
    `overrides` change its keys, such as `{"market.volatility": 0.2}`. `data` is anything that
    `market.read_ticks` takes or returns. `progress` is called with the share done.

    Bad input raises `market.InputError`. An agent that fails is stopped, and its result says why.
    """
    return wait_for(run_async(**locals()))


async def run_async(
    scenario: ScenarioLike = DEFAULT,
    *,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    path: int | None = None,
    data: Any = None,
    day: int | None = None,
    window: str | None = None,
    model: "ModelLike | None" = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    trace: bool = True,
    progress: Progress | None = None,
) -> "RunResult":
    """As `run`, on the caller's event loop, which it shares with other tasks."""
    settings = {"seed": seed, "path": path} | data_settings(data, day, window)
    lineup = line_up(scenario, agents, overrides, model, settings)
    folder = lineup.output_folder(out, "run", overwrite=overwrite)
    # Imported only now, so that bad input is refused before numba loads.
    from simulator.markets import open_market
    from simulator.playing import play

    return await play(lineup, open_market(lineup, data), folder, trace=trace, progress=progress)
