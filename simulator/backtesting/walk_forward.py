"""Walks forward through a backtest's windows. Fitting and tuning see only the data before those traded."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import structs

from market.data.tick_data import TickData
from market.support.errors import InputError
from market.support.files.checkpoints import Checkpoints
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder
from market.support.formatting import counted
from market.support.numerics.stopwatch import stopwatch
from market.support.warnings import Warnings
from simulator.backtesting.outcomes import Outcomes, outcome_rows
from simulator.backtesting.result import Backtest, TunedFit
from simulator.backtesting.scores import Gain, Scores, mean_gain
from simulator.backtesting.tuning import Point, Search, Settings
from simulator.backtesting.working import WindowJob, WindowWorker
from simulator.engine.agent_result import legs_of
from simulator.engine.slot import Failure, log_failure
from simulator.reports.saved import Result, save_result
from simulator.running.windows import OrderWindow, WorkedWindow
from simulator.scenario.overrides import position
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup
from simulator.scenario.suitability import TRAINED_ON
from simulator.scenario.sweep import stored_settings
from simulator.scenario.unused import unused
from simulator.scenario.warnings import forced_warnings

Outcome = TypeVar("Outcome", bound=Backtest, covariant=True)
Change = Callable[[Setup], Setup]


class Round(NamedTuple):
    """One fit, and the windows that it trades."""

    setup: Setup
    windows: list[OrderWindow]


class Study(ABC, Generic[Outcome]):
    """One backtest. A subclass says which windows are traded, how a round is fitted, and what is measured."""

    whole_days: ClassVar[bool]
    judged: ClassVar[str]  # the column of the outcomes that the verdict and the tuning go by
    checkpoints: Checkpoints  # which a subclass opens, by the end of its first fit
    is_fitted = True  # whether each round has a scenario of its own
    saves_by_day = False  # whether a traded window's checkpoint is named by its day alone
    steps_a_round = 2  # for the progress: fitting, and each pass through the windows

    def __init__(self, data: TickData, spec: BacktestSpec, days: list[int], search: Search | None) -> None:
        """`days` are the numbers of those that can be used."""
        if spec.train_days >= len(days):
            problem = f"has {counted(len(days), 'usable day')}, so --train-days {spec.train_days} leaves none"
            alone = "Give two days of data or more." if self.whole_days else "Leave --train-days out."
            cure = f"Give --train-days {len(days) - 1} or fewer." if len(days) > 1 else alone
            raise InputError(f"{problem} to trade", cure, file=data.label)
        self.data, self.spec, self.days, self._search = data, spec, days, search
        self.rounds, self.warnings = list[Round](), Warnings()
        self._worked, self._tuned = list[list[WorkedWindow]](), list[TunedFit]()  # for each round
        self._scores = Scores()

    @abstractmethod
    def windows(self) -> list[OrderWindow]:
        """Return those that come after the training, in order."""

    @abstractmethod
    def training(self, windows: list[OrderWindow]) -> list[OrderWindow]:
        """Return those that come before these, to tune on."""

    @abstractmethod
    def fit(self, windows: list[OrderWindow], settings: Settings) -> Setup:
        """Fit to the data before these windows, or reuse that fit with other settings."""

    def usable(self, setup: Setup, windows: list[OrderWindow]) -> list[OrderWindow]:
        """Return those of these windows to trade with this setup."""
        return windows

    def round_of(self, setup: Setup, windows: list[OrderWindow]) -> Round:
        """Settle on this setup for these windows."""
        return Round(setup, windows)

    def on_traded(self, setup: Setup, batch: list[WorkedWindow]) -> None:
        """Take note of some windows as soon as they are traded."""

    def baseline(self, setup: Setup) -> str:
        return setup.scenario.baseline(self.spec.baseline)

    def labels(self, window: WorkedWindow) -> dict[str, Any]:
        """Return further columns for a traded window's rows."""
        return {}

    def warn(self, worked: list[WorkedWindow]) -> None:
        """Add the warnings that need all the traded windows."""

    @abstractmethod
    def result(self, outcomes: Outcomes, **fields: Any) -> Outcome:
        """Measure the traded windows. `fields` are those that every backtest has."""

    def work(self, setup: Setup, windows: list[OrderWindow]) -> list[WorkedWindow]:
        (worked,) = self._work_all([setup], windows)
        self._done += 1
        return worked

    def rework(self, change: Change, stride: int = 1) -> list[WorkedWindow]:
        """Work one window in `stride` again, with a change to each round's setup. Nothing is tuned again."""
        return [w for setup, windows in self.rounds for w in self.work(change(setup), windows[::stride])]

    def last_in_queue(self, outcomes: Outcomes) -> tuple[Outcomes, set[str]]:
        """Return the outcomes if resting orders were always last in their queues, and who rested any."""
        resting = {
            name
            for name, rows in outcomes.agents.items()
            if any(leg.book and leg.book.rested for result in rows.results for leg in legs_of(result))
        }
        if not resting:
            return outcomes, resting
        windows = map(_updated, outcomes.windows, self.rework(partial(_always_last, resting)))
        return Outcomes(list(windows), outcomes.baseline), resting

    def report(self, share: float) -> None:
        """Report that this share of the present step is done."""
        self._progress(min((self._done + share) / self._steps, 1.0 if self.whole_days else 0.99))

    def _begin(self, worker: WindowWorker, progress: Callable[[float], None]) -> None:
        def round_number(window: OrderWindow) -> int:
            traded_before = self.days.index(window.day) - self.spec.train_days
            return traded_before // (self.spec.refit_every or len(self.days))

        self._coming = [list(windows) for _, windows in groupby(self.windows(), round_number)]
        if (most := self.spec.rolling_days) and most >= self.days.index(self._coming[-1][0].day):
            reason = f"no fit has more than {counted(most, 'day')} before it"
            self.warnings.add(unused({"--rolling-days": most}, ".*", reason))
        self._worker, self._progress = worker, progress
        self._steps, self._done = (self.steps_a_round + bool(self._search)) * len(self._coming), 0

    def _fit_next(self) -> None:
        windows = self._coming.pop(0)
        setup = self.fit(windows, self._search.first if self._search else {})
        self.report(1.0)
        self._done += 1
        if self._search:
            self._tuned.append(self._tune(self._search, setup, windows))
            setup = self.fit(windows, self._tuned[-1].settings)
        self.rounds.append(self.round_of(setup, windows))

    def _tune(self, search: Search, setup: Setup, windows: list[OrderWindow]) -> TunedFit:
        """Choose the settings for these windows. `setup` is their fit.

        A grid trades each training window once, under the first fit that trains on it. Optuna tries new
        points at each refit, and a fair choice needs the same fit for all, so a new fit drops its scores.
        """
        if search.trials and self.is_fitted:
            self._scores = Scores()
        scores = self._scores
        scores.move_to(self.training(windows), partial(self.usable, setup))
        if not scores.windows:
            flags = "--train-days or --rolling-days" if self.spec.rolling_days else "--train-days"
            cure = f"Give more {flags}, or a shorter --over."
            raise InputError("has no training window for --tune", cure, file=self.data.label)

        def score(batch: list[Point]) -> list[float]:
            for missing, points in scores.missing(batch).items():
                setups = [self.fit(windows, search.settings_at(point)) for point in points]
                traded = self._work_all(setups, list(missing))
                for point, tried, worked in zip(points, setups, traded, strict=True):
                    scores.record(point, missing, self._tuned_gains(tried, worked))
            return list(map(scores.score, batch))

        best, days = search.best(score), sorted({window.day for window in scores.windows})
        self._done += 1
        settings, train = search.settings_at(best), scores.estimate(best)
        return TunedFit(
            settings=settings, tried=search.size, train_days=days, test_days=[], train=train, test=None
        )

    def _tuned_gains(self, setup: Setup, worked: list[WorkedWindow]) -> list[Gain]:
        """Return each window's mean gain of the agents that the tuned keys name, or else of the verdict's."""
        assert self._search
        scenario, baseline = setup.scenario, self.baseline(setup)
        listed = [{"name": name} for name in scenario.names]
        named = [scenario.names[position(listed, agent, "agents")] for agent in self._search.agents]
        names = named or scenario.contenders(baseline) or scenario.names
        gains = [
            row["objective" if self.whole_days and row["agent"] == baseline else self.judged]
            for row in outcome_rows(worked, baseline)
            if row["agent"] in names
        ]
        means = np.reshape(gains, (len(worked), -1)).mean(axis=1).tolist()
        return [Gain(mean, bool(_first_failures([w]))) for mean, w in zip(means, worked, strict=True)]

    def _work_all(
        self, setups: Sequence[Setup], windows: list[OrderWindow], traders: Sequence["Study[Backtest]"] = ()
    ) -> list[list[WorkedWindow]]:
        """With `traders`, each setup is that study's round. Only then are all warnings looked for."""
        sides = (1, -1) if self.spec.both_sides else (1,)
        job = WindowJob(tuple(setups), sides, bool(traders), self.whole_days)
        worked: list[list[WorkedWindow]] = [[] for _ in setups]
        by_day = self.saves_by_day and bool(traders)
        for index, batch in self._worker.work(job, windows, self.checkpoints, by_day=by_day):
            worked[index] += batch
            if traders:
                traders[index].on_traded(setups[index], batch)
                traders[index].report(len(worked[index]) / len(windows))
            else:
                self.report(sum(map(len, worked)) / len(windows) / len(setups))
        return [sorted(part, key=lambda window: (window.day, window.clock)) for part in worked]

    def _finish(self, points: int) -> Outcome:
        worked, setup = [window for part in self._worked for window in part], self.rounds[-1].setup
        if not worked:
            cure = "Choose another --window, or if such gaps are usual, --set order.longest_gap=SECONDS."
            raise InputError("has a data gap in every window", cure, file=self.data.label)
        self.warn(worked)
        outcomes = Outcomes(worked, self.baseline(setup), list(map(self.labels, worked)))
        fields = review(outcomes, [window.label for window in worked], [self.data], self.warnings)
        return self.result(
            outcomes,
            **fields,
            scenario=setup.scenario,
            source=self.data.label,
            train_days=self.spec.train_days,
            seconds=0.0,
            warnings=self.warnings.texts,
            tuning=tuple(map(self._tested, self._tuned, self.rounds, self._worked)),
            _points=points,
        )

    def _tested(self, fit: TunedFit, traded: Round, worked: list[WorkedWindow]) -> TunedFit:
        days = [window.day for window in worked]
        test = mean_gain(self._tuned_gains(traded.setup, worked), days) if worked else None
        settings = stored_settings(fit.settings)
        return structs.replace(fit, settings=settings, test_days=sorted(set(days)), test=test)


def review(outcomes: Outcomes, names: list[str], data: list[TickData], warnings: Warnings) -> dict[str, Any]:
    """Log failures and add warnings, calling the windows by `names`. Return the fields that this settles."""
    worked = outcomes.windows
    for name, (window, failure) in _first_failures(worked).items():
        log_failure(name, failure, f"on {window.label} ")
    warnings.add_runs(zip(names, (window.warnings for window in worked), strict=True))
    forced = {name: rows.share("forced", "traded") for name, rows in outcomes.agents.items()}
    warnings.add(forced_warnings(forced))
    mixed = "the prices may not be those of one real instrument"
    doubts = [f"{mixed} ({warning})" for ticks in data for warning in ticks.notes.doubts(ticks.rows)]
    if any("in sample" in window.warnings for window in worked):
        doubts.append("the model was fitted to days that it trades")
    if any(key.startswith(f"{TRAINED_ON}: ") for window in worked for key in window.warnings):
        doubts.append("a policy was trained on days that it trades")
    days = len({window.day for window in worked})
    return {"days": days, "baseline": outcomes.baseline, "_outcomes": outcomes, "_doubts": tuple(doubts)}


def walk_forward(
    studies: Sequence[Study[Outcome]], worker: WindowWorker, progress: Callable[[float], None]
) -> list[Outcome]:
    """The points of a sweep go through each round together, so that they share the opening of its windows."""
    shares = np.zeros(len(studies))

    def report(index: int, share: float) -> None:
        shares[index] = max(shares[index], share)
        progress(float(shares.mean()))

    for index, study in enumerate(studies):
        study._begin(worker, partial(report, index))
    with stopwatch() as elapsed:
        while active := [study for study in studies if study._coming]:
            groups: dict[tuple[OrderWindow, ...], list[Study[Outcome]]] = {}
            for study in active:
                study._fit_next()
                groups.setdefault(tuple(study.rounds[-1].windows), []).append(study)
            for windows, group in groups.items():
                setups = [study.rounds[-1].setup for study in group]
                traded = group[0]._work_all(setups, list(windows), group)
                for study, worked in zip(group, traded, strict=True):
                    study._worked.append(worked)
                    study._done += 1
        results = [study._finish(len(studies)) for study in studies]
        return [replace(result, seconds=elapsed() / len(studies)) for result in results]


def conclude(outcome: Result, points: Sequence[Backtest], folder: OutputFolder | None) -> None:
    """Log the warnings of a backtest, or of a sweep's points, and save the outcome."""
    Warnings(*(point.warnings for point in points)).logged()
    if folder:
        folder.write("scenario.toml", to_toml(points[0].scenario))
        save_result(outcome, folder)
        folder.drop_checkpoints()


def _first_failures(worked: Sequence[WorkedWindow]) -> dict[str, tuple[WorkedWindow, Failure]]:
    return {
        name: (window, agent.failure)
        for window in worked[::-1]
        for _, agents in window.orders
        for name, agent in agents.items()
        if agent.failure
    }


def _always_last(names: set[str], setup: Setup) -> Setup:
    scenario = setup.scenario
    assert scenario.book
    agents = tuple(spec for spec in scenario.agents if spec.name in names or scenario.shared_market)
    return setup.changed(venue=structs.replace(scenario.book, queue="last"), agents=agents)


def _updated(window: WorkedWindow, again: WorkedWindow) -> WorkedWindow:
    pairs = zip(window.orders, again.orders, strict=True)
    orders = [(order, agents | others) for (order, agents), (_, others) in pairs]
    return structs.replace(window, orders=orders)
