"""The backtest of a scenario, in which each day is one window."""

from collections.abc import Callable
from typing import Any

from market.calibration import samples
from market.calibration.estimates.impact import estimate_impact
from market.calibration.fitting.fit import posterior
from market.calibration.fitting.selection import select
from market.calibration.options import FitOptions
from market.calibration.samples import Samples
from market.data.tick_data import TickData, crosses_midnight
from market.model.definition import MarketModel
from market.support.errors import InputError, located
from market.support.files.checkpoints import Checkpoints
from market.support.files.csv_files import csv_lines
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder
from market.support.warnings import coded
from simulator.backtesting.checkpoints import data_digest
from simulator.backtesting.outcomes import Outcomes
from simulator.backtesting.result import Backtest, common_statistics, days_frame
from simulator.backtesting.tuning import Search, Settings
from simulator.backtesting.walk_forward import Study, conclude, walk_forward
from simulator.backtesting.working import WindowWorker
from simulator.running.windows import WHOLE_DAY, OrderWindow, WorkedWindow
from simulator.scenario.fingerprint import identity
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup
from simulator.scenario.warnings import scenario_warnings


def backtest_days(
    setup_at: Callable[[Settings], Setup],
    fitting: FitOptions | None,
    search: Search | None,
    worker: WindowWorker,
    folder: OutputFolder | None,
    progress: Callable[[float], None],
) -> Backtest:
    """`setup_at` gives the setup with some keys changed. Without `fitting`, its own model is traded."""
    if fitting and worker.data.signals:
        cure = "State an order with --sell or --buy, or give a --model from `calibrate --signal`."
        raise InputError("a backtest of whole days does not refit signals", cure, place="--signal")
    (result,) = walk_forward([_DayStudy(setup_at, worker.data, fitting, search, folder)], worker, progress)
    conclude(result, [result], folder)
    return result


class _DayStudy(Study[Backtest]):
    whole_days, judged = True, "excess_objective"

    def __init__(
        self,
        setup_at: Callable[[Settings], Setup],
        data: TickData,
        fitting: FitOptions | None,
        search: Search | None,
        folder: OutputFolder | None,
    ) -> None:
        setup = setup_at(search.first if search else {})
        scenario, self._setup_at, self._fitting = setup.scenario, setup_at, fitting
        self._interval = float((fitting and fitting.interval) or samples.natural_interval(data))
        window = scenario.data.window if scenario.data else None
        self._sampled = samples.sample_days(data, window, self._interval)
        super().__init__(data, scenario.backtest or BacktestSpec(), [d.number for d in self._sampled], search)
        self.warnings.add(setup.warnings, data.warnings, samples.left_out_warnings(data, len(self.days)))
        if fitting:  # refuses an interval that the clock cannot sample, before any work
            _with_model(setup, MarketModel(sample_interval=self._interval))
            self.warnings.add(samples.closed_market_warnings(data, self._sampled))
        self.warnings.add(scenario_warnings(scenario))
        sizes = ("bid_size", "ask_size", "size", "flow") if scenario.market.signals else ()
        columns = sorted(data.columns) if scenario.book else sizes
        job = identity([setup]) | {"set of data": data_digest(data, columns)} if folder else None
        if job and (search or (folder and "tuning" in folder.earlier_job)):
            job["tuning"] = repr(search and tuple(search))
        self.checkpoints = Checkpoints(folder, job, "days")
        self.is_fitted = fitting is not None
        # Earlier releases numbered calendar dates, and may have chosen other settings at a refit.
        self.saves_by_day = not crosses_midnight(data) and not (search and fitting and self.spec.refit_every)
        self._windows = [OrderWindow(day.number, WHOLE_DAY, day.stretch) for day in self._sampled]
        self._fits: dict[int, dict[str, Any]] = {}  # the labels of each traded day
        self._lines: list[str] = []  # of days.csv

    def windows(self) -> list[OrderWindow]:
        return self._windows[self.spec.train_days :]

    def training(self, windows: list[OrderWindow]) -> list[OrderWindow]:
        days = set(self.spec.days_before(self.days, windows[0].day))
        return [window for window in self._windows if window.day in days]

    def fit(self, windows: list[OrderWindow], settings: Settings) -> Setup:
        if not self._fitting:
            return self._setup_at(settings)
        if windows[0].day not in self._fits:
            self._model = self._fitted(self._fitting, windows)
        return _with_model(self._setup_at(settings), self._model)

    def _fitted(self, fitting: FitOptions, windows: list[OrderWindow]) -> MarketModel:
        first, folder = self.days.index(windows[0].day), self.checkpoints.folder
        count = len(self.training(windows))
        seen = Samples(self._sampled[first - count : first], self._interval)
        with located(self.data.label):
            selection = select(seen, fitting, folder, self.report)
        self.warnings.add(coded("fit", selection.warnings))
        unseen = type(selection.emission)(Samples(self._sampled[first:][: len(windows)], self._interval))
        chosen, single = (posterior(unseen, fit._hmm) for fit in (selection.best, selection.fits[0]))
        for window, gain in zip(windows, chosen.log_likelihoods - single.log_likelihoods, strict=True):
            self._fits[window.day] = {"fitted_on": count, "held_out_gain": float(gain)}
        return selection.best.model

    def labels(self, window: WorkedWindow) -> dict[str, Any]:
        return self._fits.get(window.day, {"fitted_on": None, "held_out_gain": None})

    def on_traded(self, setup: Setup, batch: list[WorkedWindow]) -> None:
        """Bring the files that people read up to date."""
        if folder := self.checkpoints.folder:
            outcomes = Outcomes(batch, self.baseline(setup), list(map(self.labels, batch)))
            self._lines.append(csv_lines(days_frame(outcomes), header=not self._lines))
            folder.write("scenario.toml", to_toml(setup.scenario))
            folder.write("days.csv", "".join(self._lines))

    def result(self, outcomes: Outcomes, **fields: Any) -> Backtest:
        trained, rows = self._sampled[: self.spec.train_days], outcomes.agents[outcomes.baseline]
        return Backtest(
            **fields,
            agents={name: common_statistics(rows) for name, rows in outcomes.agents.items()},
            held_out_gain=rows.estimate("held_out_gain") if self._fitting else None,
            impact=estimate_impact(self.data, trained) if trained else {},
        )


def _with_model(setup: Setup, model: MarketModel) -> Setup:
    with located(setup.label):
        return setup.changed(market=model.converted("second", setup.scenario.time_unit))
