"""Checks what the backtest of an order was asked for, before anything heavy is loaded."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from market.data.options import signal_files
from market.support.errors import InputError
from market.support.files.documents import convert
from market.support.files.output import OutputFolder, PathLike, files_among
from simulator.running.request import RunRequest, read_order_data
from simulator.scenario.order import stated_order
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.sweep import sweep_grid

if TYPE_CHECKING:
    from simulator.backtesting.orders.result import OrderBacktest, OrderSweep

_VENUE_KEYS = {"venue": "venue.kind", "lot": "venue.lot"}


def backtest_order(
    request: RunRequest,
    order: Mapping[str, Any],
    flags: Mapping[str, Any],
    sweep: Mapping[str, Sequence[Any]],
    pool: tuple[int | None, str | None],
    out: PathLike | None,
    overwrite: bool,
    progress: Callable[[float], None],
) -> "OrderBacktest | OrderSweep":
    """`order` holds the arguments of `stated_order`, and `flags` those of `BacktestSpec`."""
    if flags["emission"] is not None:
        raise InputError("an order's fit chooses its own", "Leave it out.", place="--emission")
    if read_alike := [key for key in sweep if key.partition(".")[0] in ("data", "horizon")]:
        cure = (
            "Sweep sell, buy, over, benchmark, urgency, latency, or a key of the impact, objective or venue."
        )
        raise InputError("cannot be swept", cure, file="--sweep", place=read_alike[0])
    spec = convert({key: value for key, value in flags.items() if value is not None}, BacktestSpec)
    points = []
    for settings in sweep_grid(sweep):
        of_order = {key: value for key, value in settings.items() if key in order}
        sizes = {"sell": None, "buy": None} if of_order.keys() & {"sell", "buy"} else {}
        changes = {_VENUE_KEYS.get(key, key): value for key, value in settings.items() if key not in order}
        own = request._replace(
            order=stated_order(**{**order, **sizes, **of_order}),
            overrides={**(request.overrides or {}), **changes},
        )
        points.append((settings, own))
    inputs = [*files_among(request.data), *signal_files((request.overrides or {}).get("data.signals"))]
    folder = (
        None if out is None else OutputFolder(out, "backtest of an order", overwrite=overwrite, inputs=inputs)
    )
    data = read_order_data(request)
    from simulator.backtesting.orders.study import run_study

    return run_study(
        points, data, spec, pool, folder, progress, has_train_days=flags["train_days"] is not None
    )
