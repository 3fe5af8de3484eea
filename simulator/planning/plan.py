"""`plan`: checks what was asked, before anything heavy is loaded."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from market.data.sources import paths_in
from market.support.errors import InputError
from market.support.files.documents import to_toml
from market.support.files.output import check_not_an_input
from market.support.files.writing import check_new_file, write_whole
from market.support.options import with_options
from simulator.options import PlanOptions
from simulator.running.preparing import read_order_data
from simulator.running.request import Request

if TYPE_CHECKING:
    from simulator.planning.result import Plan


@with_options
def plan(data: Any, **options: Unpack[PlanOptions]) -> "Plan":
    """Work out an order's schedule and expected cost before it is traded, as `latentalpha plan` does.

    Give either `sell` or `buy`. docs/planning.md says how each figure is derived.

    Args:
        data: The history to derive the scenario from, as anything that `read_ticks` takes or returns.
        urgency: "low", "medium" (the default) or "high". The schedule is for this one, but all are costed.
        window: The part of the day to trade in, such as "10:00-11:00". By default the order starts at the
            open.
        day: The order's trading day, by its date or its number from 1. Only what came before the order is
            then used. By default the order comes after all the data.
        model: A model file or a `Calibration` to use in place of the derived model, with any impact that it
            holds.
        out: The scenario file to write, or None to write nothing.

    Returns:
        A `Plan`.

    Raises:
        InputError: There is no order, the data or an argument cannot be used, or `out` cannot be written.
    """
    request = Request.of({"data": data, **options})
    if not request.terms.shares:
        raise InputError("there is no order to plan", "Give --sell N or --buy N.")
    file = None if request.out is None else Path(request.out).expanduser()
    if file:
        check_not_an_input(file, paths_in(data) + paths_in(request.model))
        check_new_file(file, overwrite=request.overwrite)
    ticks = read_order_data(request)
    from simulator.planning.planner import make_plan

    result = make_plan(request, ticks)
    if file:
        heading = "# An order's scenario. [origins] says where each figure came from.\n\n"
        write_whole(file, heading + to_toml(result.scenario))
    return result
