"""`run`: one path, generated or replayed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from market.support.options import with_options
from simulator.blocking import wait_for
from simulator.options import RunOptions
from simulator.running.preparing import prepare
from simulator.running.request import Request
from simulator.scenario.loading import DEFAULT, ScenarioLike

if TYPE_CHECKING:
    from simulator.running.result import RunResult

Progress = Callable[[float], None]


@with_options
def run(
    scenario: ScenarioLike = DEFAULT,
    *,
    trace: bool = True,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> "RunResult":
    """Play one path, generated or replayed, as `latentalpha run` does.

    With `sell` or `buy`, the scenario is derived from the data before the order, as docs/orders.md describes.
    An agent that fails is stopped, and its result says why.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, a mapping of the same keys, or a
            result's `scenario`. Leave it out with `sell` or `buy`.
        trace: Whether to keep every tick in memory, for the result's `trace`. The result's figures need
            either this or `out`.
        progress: A function that is called with the fraction of the work done, from 0 to 1.

    Returns:
        A `RunResult`.

    Raises:
        InputError: The scenario, the data or an argument cannot be used, or `out` cannot be written.
    """
    return wait_for(run_async(scenario, trace=trace, progress=progress, **options))


@with_options
async def run_async(
    scenario: ScenarioLike = DEFAULT,
    *,
    trace: bool = True,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> "RunResult":
    """Play one path on the caller's event loop, which it shares with other tasks.

    The arguments, the result and the errors are those of `run`.
    """
    setup, data, folder = prepare(Request.of({"scenario": scenario, **options}), "run")
    # Imported only now, so that bad input is refused before numba loads.
    from simulator.engine.markets import open_market
    from simulator.running.playing import play

    return await play(setup, open_market(setup, data), folder, trace=trace, progress=progress)
