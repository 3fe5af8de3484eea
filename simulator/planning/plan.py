"""`plan`: checks what was asked, before anything heavy is loaded."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.support.errors import InputError
from market.support.files.documents import to_toml
from market.support.files.output import PathLike, check_not_an_input, files_among
from market.support.files.writing import check_new_file, write_whole
from simulator.running.request import RunRequest, read_order_data
from simulator.scenario.loading import ModelLike
from simulator.scenario.order import Benchmark, Urgency, stated_order
from simulator.scenario.setup import Agents

if TYPE_CHECKING:
    from simulator.planning.result import Plan


def plan(
    data: Any,
    *,
    sell: float | None = None,
    buy: float | None = None,
    over: str | timedelta | None = None,
    benchmark: Benchmark | None = None,
    urgency: Urgency | None = None,
    window: str | None = None,
    day: int | None = None,
    model: "ModelLike | None" = None,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> "Plan":
    """Plan an order that comes after the data, as `latentalpha plan` does.

    With a `day`, the order is on that day of the data, and only what came before it is used. `out` names
    the scenario file to write. The other arguments are those of `run`.
    """
    order = stated_order(sell, buy, over, benchmark, urgency)
    if order is None:
        raise InputError("there is no order to plan", "Give --sell N or --buy N.")
    file = None if out is None else Path(out).expanduser()
    if file:
        check_not_an_input(file, files_among(data) + files_among(model))
        check_new_file(file, overwrite=overwrite)
    request = RunRequest(
        agents=agents, overrides=overrides, data=data, day=day, window=window, model=model, order=order
    )
    ticks = read_order_data(request)
    from simulator.planning.planner import make_plan

    result = make_plan(request, ticks)
    if file:
        heading = "# An order's scenario. [origins] says where each figure came from.\n\n"
        write_whole(file, heading + to_toml(result.scenario))
    return result
