"""Runs the backtest of an order at each point of a sweep, or at its only one."""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace

from market.data.continuous import trading_days
from market.data.tick_data import TickData
from market.support.files.checkpoints import Checkpoints
from market.support.files.output import OutputFolder
from simulator.backtesting.checkpoints import order_checkpoints
from simulator.backtesting.orders.result import OrderBacktest, OrderSweep
from simulator.backtesting.orders.schedule import train_days_among
from simulator.backtesting.orders.study import OrderStudy
from simulator.backtesting.walk_forward import conclude
from simulator.backtesting.working import WindowWorker
from simulator.running.request import Request
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup
from simulator.workers.pools import Workers


def backtest_points(
    points: Sequence[tuple[dict[str, Any], Request]],
    data: TickData,
    spec: BacktestSpec,
    train_days: int | None,
    pool: Workers,
    folder: OutputFolder | None,
    progress: Callable[[float], None],
) -> OrderBacktest | OrderSweep:
    """Each point has its swept settings, if any, and its request. They share their fits and checkpoints."""
    spec = replace(spec, train_days=train_days_among(len(trading_days(data)), train_days))
    finder, worker = DirectionFinder(spec.regimes, spec.interval), WindowWorker(data, pool)
    opened, results = list[Checkpoints](), list[OrderBacktest]()

    def checkpoints(first_fit: Setup) -> Checkpoints:
        if folder and not opened:
            opened.append(order_checkpoints(folder, first_fit, data, repr([each for each, _ in points])))
        return opened[0] if opened else Checkpoints(None)

    for settings, request in points:
        study = OrderStudy(request, settings, data, spec, finder, checkpoints)
        results.append(study.run(worker, lambda share: progress((len(results) + share) / len(points))))
    outcome = OrderSweep(results) if points[0][0] else results[0]
    conclude(outcome, results, folder)
    return outcome
