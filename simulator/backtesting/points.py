"""Runs the backtest of an order, or of `--flat`, at each point of a sweep or at its only one."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from market.data.continuous import trading_days
from market.support.files.checkpoints import Checkpoints
from market.support.files.output import OutputFolder
from simulator.backtesting.checkpoints import order_checkpoints
from simulator.backtesting.derived_study import Shared, train_days_among
from simulator.backtesting.order_study import OrderStudy
from simulator.backtesting.profit_study import ProfitStudy
from simulator.backtesting.profits import ProfitSweep
from simulator.backtesting.result import Backtest, BacktestSweep
from simulator.backtesting.savings import OrderSweep
from simulator.backtesting.tuning import Search, Settings
from simulator.backtesting.walk_forward import Study, conclude, walk_forward
from simulator.backtesting.working import WindowWorker
from simulator.running.request import Request
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup


def backtest_points(
    points: Sequence[Settings],
    request_at: Callable[[Settings], Request],
    search: Search | None,
    spec: BacktestSpec,
    train_days: int | None,
    worker: WindowWorker,
    folder: OutputFolder | None,
    progress: Callable[[float], None],
) -> Backtest | BacktestSweep:
    """Each point has the swept keys' values, if any. They share their fits and checkpoints."""
    data, opened = worker.data, list[Checkpoints]()
    spec = replace(spec, train_days=train_days_among(len(trading_days(data)), train_days))

    def checkpoints(first_fit: Setup) -> Checkpoints:
        if folder and not opened:
            tried = repr(list(points)) + (repr(tuple(search)) if search else "")
            opened.append(order_checkpoints(folder, first_fit, data, tried))
        return opened[0] if opened else Checkpoints(None)

    shared, is_flat = Shared(data, spec, checkpoints), request_at(points[0]).terms.flat
    kind = ProfitStudy if is_flat else OrderStudy
    studies: list[Study[Backtest]] = [kind(request_at, swept, shared, search) for swept in points]
    results = walk_forward(studies, worker, progress)
    outcome = (ProfitSweep if is_flat else OrderSweep)(results) if points[0] else results[0]  # type: ignore[arg-type]
    conclude(outcome, results, folder)
    return outcome
