"""`plan`: checks what was asked, before anything heavy is loaded."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.data.sources import paths_in
from market.support.errors import InputError
from market.support.files.documents import to_toml
from market.support.files.output import PathLike, check_not_an_input
from market.support.files.writing import check_new_file, write_whole
from market.venue.terms import QueueRule, VenueKind
from simulator.running.preparing import read_order_data
from simulator.running.request import Request
from simulator.scenario.loading import ModelLike
from simulator.scenario.order import Benchmark, Fee, Latency, Urgency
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
    venue: VenueKind | None = None,
    lot: float | None = None,
    queue: QueueRule | None = None,
    latency: Latency | None = None,
    fee: Fee | None = None,
    maker_fee: Fee | None = None,
    limit: float | None = None,
    max_position: float | None = None,
    feed_latency: Latency | None = None,
    multiplier: float | None = None,
    window: str | None = None,
    day: int | None = None,
    model: "ModelLike | None" = None,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> "Plan":
    """Work out an order's schedule and expected cost before it is traded, as `latentalpha plan` does.

    Give either `sell` or `buy`. docs/orders.md says how each figure is derived.

    Args:
        data: The history to derive the scenario from, as anything that `read_ticks` takes or returns.
        sell: The size of an order to sell, in shares or whatever unit the data's sizes have.
        buy: The size of an order to buy, in the same unit. It cannot go with `sell`.
        over: How long the order may take, as a `timedelta` or text such as "10min", as for `run`.
        benchmark: "twap" (the default), "vwap" or "arrival", as for `run`.
        urgency: "low", "medium" (the default) or "high". The schedule is for this one, but all are costed.
        venue: The venue that the order is priced for, and that its scenario has, as for `run`.
        lot: The lot of its book, as for `run`.
        queue: The queue rule of its book, as for `run`.
        latency: The delay of its agents, as for `run`.
        fee: The fee, as for `run`.
        maker_fee: The fee on resting fills, as for `run`.
        limit: The limit price, as for `run`.
        max_position: The position limit, as for `run`.
        feed_latency: The delay of every agent's market data, as for `run`.
        multiplier: A future's multiplier, as for `run`.
        window: The part of the day to trade in, such as "10:00-11:00". By default the order starts at the
            open.
        day: The day of the data that the order is on, counted from 1. Only what came before the order is then
            used. By default the order comes after all the data.
        model: A model file or a `Calibration` to use in place of the derived model, with any impact that it
            holds.
        agents: More agents for the plan's scenario, as for `run`.
        overrides: New values for scenario keys, such as `{"market.volatility": 0.2}`. Positions in lists are
            counted from 1.
        out: The scenario file to write, or None to write nothing.
        overwrite: Whether to replace that file if it exists.

    Returns:
        A `Plan`.

    Raises:
        InputError: There is no order, the data or an argument cannot be used, or `out` cannot be written.
    """
    request = Request.of(locals())
    if not request.terms.shares:
        raise InputError("there is no order to plan", "Give --sell N or --buy N.")
    file = None if out is None else Path(out).expanduser()
    if file:
        check_not_an_input(file, paths_in(data) + paths_in(model))
        check_new_file(file, overwrite=overwrite)
    ticks = read_order_data(request)
    from simulator.planning.planner import make_plan

    result = make_plan(request, ticks)
    if file:
        heading = "# An order's scenario. [origins] says where each figure came from.\n\n"
        write_whole(file, heading + to_toml(result.scenario))
    return result
