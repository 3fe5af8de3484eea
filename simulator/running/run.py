"""`run`: one path, generated or replayed."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from market.support.files.output import PathLike
from simulator.blocking import wait_for
from simulator.running.request import RunRequest, prepare
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike
from simulator.scenario.order import Benchmark, Urgency, stated_order
from simulator.scenario.setup import Agents

if TYPE_CHECKING:
    from simulator.running.result import RunResult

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
    sell: float | None = None,
    buy: float | None = None,
    over: str | timedelta | None = None,
    benchmark: Benchmark | None = None,
    urgency: Urgency | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    trace: bool = True,
    progress: Progress | None = None,
) -> "RunResult":
    """Play one path, as `latentalpha run` does.

    `scenario` is a built-in name, a file or a mapping. `agents` join the scenario's own, and
    `overrides` change its keys, such as `{"market.volatility": 0.2}`. `data` is anything that
    `market.read_ticks` takes or returns. `progress` is called with the share done.

    `sell` or `buy` states an order, and the scenario is then derived from the data before it. It is
    worked `over` a time such as "10min", against a `benchmark`, with an `urgency`.

    Bad input raises `market.InputError`. An agent that fails is stopped, and its result says why.
    """
    order = stated_order(sell, buy, over, benchmark, urgency)
    request = RunRequest(scenario, agents, overrides, seed, path, data, day, window, model, order)
    return wait_for(_play(request, out, overwrite, trace, progress))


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
    sell: float | None = None,
    buy: float | None = None,
    over: str | timedelta | None = None,
    benchmark: Benchmark | None = None,
    urgency: Urgency | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    trace: bool = True,
    progress: Progress | None = None,
) -> "RunResult":
    """As `run`, on the caller's event loop, which it shares with other tasks."""
    order = stated_order(sell, buy, over, benchmark, urgency)
    request = RunRequest(scenario, agents, overrides, seed, path, data, day, window, model, order)
    return await _play(request, out, overwrite, trace, progress)


async def _play(
    request: RunRequest, out: PathLike | None, overwrite: bool, trace: bool, progress: Progress | None
) -> "RunResult":
    setup, data, folder = prepare(request, out, "run", overwrite=overwrite)
    # Imported only now, so that bad input is refused before numba loads.
    from simulator.engine.markets import open_market
    from simulator.running.playing import play

    return await play(setup, open_market(setup, data), folder, trace=trace, progress=progress)
