"""Runs the backtest of an order. Whatever is fitted or tuned has seen only data from before its windows."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from market.data.options import SECOND, Window
from market.data.tick_data import TickData, rows_until
from market.support.errors import InputError, located
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder
from market.support.formatting import duration
from market.support.log import logged
from market.support.numerics.jit import Floats
from simulator.backtesting.checkpoints import data_digest
from simulator.backtesting.orders.result import OrderBacktest, OrderSweep
from simulator.backtesting.orders.savings import Savings
from simulator.backtesting.orders.schedule import Round, schedule_of, usual_train_days, with_volumes
from simulator.backtesting.orders.stress import Change, stresses
from simulator.backtesting.orders.working import WindowJob, WindowWorker
from simulator.engine.markets import check_replayable
from simulator.engine.slot import log_failure
from simulator.reports.saved import save_result
from simulator.running.request import RunRequest, derive_order, tune_order
from simulator.running.windows import OrderWindow, WorkedWindow, is_whole, worth_of
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.fingerprint import identity
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings
from simulator.scenario.warnings import grouped_warnings, scenario_warnings
from simulator.workers.pools import open_workers

_MOST_WORKERS = 10**6


class _Fitted(NamedTuple):
    setup: Setup
    twin: Setup | None  # the subject alone, with a fit of one regime
    windows: list[OrderWindow]


def run_study(
    points: Sequence[tuple[dict[str, Any], RunRequest]],
    data: TickData,
    spec: BacktestSpec,
    pool: tuple[int | None, str | None],
    folder: OutputFolder | None,
    progress: Callable[[float], None],
    *,
    has_train_days: bool,
) -> OrderBacktest | OrderSweep:
    """Each point has its swept settings, if any, and its request. `pool` is `workers` and `scheduler`."""
    spec = spec if has_train_days else replace(spec, train_days=usual_train_days(data))
    finder, results = DirectionFinder(spec.regimes, spec.interval), list[OrderBacktest]()
    job = {"set of data": data_digest(data, sorted(data.columns))} if folder else {}
    job |= {"sweep": repr([settings for settings, _ in points])}
    with open_workers(*pool, _MOST_WORKERS, compiled=False) as workers:
        worker = WindowWorker(data, workers, folder)
        for point in points:
            study = _Study(
                *point,
                data,
                spec,
                finder,
                worker,
                lambda share: progress((len(results) + share) / len(points)),
            )
            worker.begin(identity([study.fits[0].setup]) | job)
            results.append(study.result())
    logged(dict.fromkeys(warning for result in results for warning in result.warnings))
    outcome = OrderSweep(results) if points[0][0] else results[0]
    if folder:
        folder.write("scenario.toml", to_toml(results[0].scenario))
        folder.write("orders.csv", outcome.orders_frame().write_csv())
        save_result(outcome, folder)
        folder.drop_checkpoints()
    return outcome


class _Study:
    def __init__(
        self,
        settings: dict[str, Any],
        request: RunRequest,
        data: TickData,
        spec: BacktestSpec,
        finder: DirectionFinder,
        worker: WindowWorker,
        progress: Callable[[float], None],
    ) -> None:
        assert request.order
        self._started, self._data, self._worker = time.perf_counter(), data, worker
        self._settings, self._request = settings, request
        self._schedule = schedule_of(data, spec, request.window, request.order.over)
        self._spec, self._finder, self._progress = (
            replace(spec, train_days=self._schedule.train_days),
            finder,
            progress,
        )
        self._parts = len(self._schedule.rounds) * (2 if settings else 8)  # roughly, for the progress
        self._done = 0
        self.fits = [self._fit(each) for each in self._schedule.rounds]
        if not any(fit.windows for fit in self.fits):
            cure = "Choose another --window, or if such gaps are usual, --set order.longest_gap=SECONDS."
            raise InputError("has a hole in every window", cure, file=data.label)

    def _fit(self, fitted: Round) -> _Fitted:
        request, history = self._request, rows_until(self._data, fitted.until)
        settings = {"seed": request.seed, "backtest": self._spec} | data_settings(
            request.data, None, request.window
        )
        settings["data.files"] = settings["data.files"] or []
        setup = derive_order(request, history, fitted.timing, settings, self._finder)
        scenario, single = setup.scenario, self._finder.latest.single
        with located(setup.label):
            check_replayable(setup)
        tune = partial(tune_order, request, data=self._data, until=fitted.until, hours=self._schedule.hours)
        subject, twin = scenario.subject(scenario.baseline(self._spec.baseline)), None
        for spec in scenario.agents if single and len(scenario.market.regimes) > 1 else ():
            if (
                spec.name == subject
                and spec.type == "latent-alpha"
                and not spec.model
                and not scenario.shared_market
            ):
                twin = tune(setup.changed(agents=(replace(spec, model=single),)))
        assert scenario.order
        windows = [each for each in fitted.windows if is_whole(self._data, each, scenario.order.longest_gap)]
        self._report(1.0)
        self._done += 1
        return _Fitted(
            tune(setup), twin, with_volumes(history, windows) if scenario.expected_volume else windows
        )

    def _report(self, share: float) -> None:
        self._progress(min((self._done + share) / self._parts, 0.99))

    def _work(self, setup: Setup, windows: list[OrderWindow], *, checked: bool = False) -> list[WorkedWindow]:
        job = WindowJob(setup, (1, -1) if self._spec.both_sides else (1,), checked)
        worked = self._worker.work(job, windows, self._report)
        self._done += 1
        return worked

    def _regimes_add(self, subject: str, by_fit: list[list[WorkedWindow]]) -> Floats | None:
        """In each window, a share. Where a fit chose one regime, they add 0."""
        if not any(fit.twin for fit in self.fits):
            return None
        twins = [
            self._work(fit.twin, fit.windows) if fit.twin else own
            for fit, own in zip(self.fits, by_fit, strict=True)
        ]
        own, other = (
            [
                np.mean(
                    [
                        worth_of(agents[subject], each.closing_cost) / abs(order)
                        for order, agents in each.orders
                    ]
                )
                for each in chain(*worked)
            ]
            for worked in (by_fit, twins)
        )
        return np.subtract(own, other)

    def result(self) -> OrderBacktest:
        by_fit = [self._work(fit.setup, fit.windows, checked=True) for fit in self.fits]
        setup, worked = self.fits[-1].setup, list(chain(*by_fit))
        _log_failures(worked)
        baseline = setup.scenario.baseline(self._spec.baseline)
        subject, savings = setup.scenario.subject(baseline), Savings(worked, baseline)
        added = self._regimes_add(subject, by_fit) if subject else None

        def work(change: Change, stride: int) -> Savings:
            parts = (self._work(change(fit.setup), fit.windows[::stride]) for fit in self.fits)
            return Savings(list(chain(*parts)), baseline)

        tried = []
        if subject and savings.is_real(subject) and not self._settings:
            tried = list(stresses(setup, subject, baseline, savings, work))
        return OrderBacktest(
            scenario=setup.scenario,
            source=self._data.label,
            days=len({window.day for window in worked}),
            train_days=self._schedule.train_days,
            seconds=time.perf_counter() - self._started,
            baseline=baseline,
            agents={name: savings.statistics(name) for name in savings.names},
            held_out_gain=None,
            impact={},
            warnings=self._warnings(worked),
            orders=savings.orders,
            half_spread=float(np.mean([window.half_spread for window in worked])),
            saving_by=savings.groups(savings.names),
            regimes_add=None if added is None else savings.estimate(added),
            stresses=tried,
            settings=self._settings,
            _days=[],
            _savings=savings,
        )

    def _warnings(self, worked: Sequence[WorkedWindow]) -> list[str]:
        warnings = [*self._data.warnings]
        for setup, *_ in self.fits:
            warnings += [*setup.warnings, *scenario_warnings(setup.scenario).values()]
        if left_out := sum(len(each.windows) for each in self._schedule.rounds) - len(worked):
            warnings.append(f"windows left out because the data has a hole in them: {left_out:,}")
        if coarse := _coarse_rows(self._data, self.fits[-1].setup):
            warnings.append(coarse)
        found = [(f"day {each.day} at {Window(*each.clock)}", each.warnings) for each in worked]
        return [*dict.fromkeys(warnings), *grouped_warnings(found)]


def _coarse_rows(data: TickData, setup: Setup) -> str | None:
    """A warning, if the rows' times cannot show what happens within the latency."""
    gaps = np.diff(np.unique(next(data.batches())["time"].head(10_000).to_numpy()))
    if not setup.scenario.book or not len(gaps):
        return None
    # Stamps may be whole seconds, or a feed may be polled with some jitter.
    step = float(f"{max(np.gcd.reduce(gaps), np.quantile(gaps, 0.05)) / SECOND:.2g}")
    if step <= max(latency := min(spec.latency for spec in setup.scenario.agents), 1e-3):
        return None
    return (
        f"the data's times are {duration(step)} apart or more, so an order that is {duration(latency)} late "
        f"still meets the book that its agent saw, which flatters a signal; --latency {step:g} is cautious"
    )


def _log_failures(worked: Sequence[WorkedWindow]) -> None:
    """Each agent's first."""
    firsts = {
        name: (window, agent.failure)
        for window in worked[::-1]
        for _, agents in window.orders
        for name, agent in agents.items()
        if agent.failure
    }
    for name, (window, failure) in firsts.items():
        log_failure(name, failure, f"on day {window.day}, in the window {Window(*window.clock)}, ")
