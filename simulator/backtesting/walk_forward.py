"""Walks forward through a backtest's windows. Fitting and tuning see only the data before those traded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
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
from market.support.numerics.jit import Floats
from market.support.numerics.stopwatch import stopwatch
from market.support.warnings import Warnings
from simulator.backtesting.result import Backtest, TunedFit
from simulator.backtesting.totals import trading_totals
from simulator.backtesting.tuning import Search, Settings
from simulator.backtesting.working import WindowJob, WindowWorker
from simulator.engine.agent_result import all_compiled
from simulator.engine.slot import log_failure
from simulator.reports.saved import Result, save_result
from simulator.running.windows import OrderWindow, WorkedWindow
from simulator.scenario.overrides import position
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup
from simulator.scenario.sweep import stored_settings
from simulator.scenario.warnings import forced_warnings
from simulator.statistics import estimate

Outcome = TypeVar("Outcome", bound=Backtest, covariant=True)


class Round(NamedTuple):
    """One fit, and the windows that it trades."""

    setup: Setup
    windows: list[OrderWindow]


class _Tuned(NamedTuple):
    settings: Settings
    tried: int
    training: list[WorkedWindow]  # with those settings


class Study(ABC, Generic[Outcome]):
    """One backtest. A subclass says which windows are traded, how a round is fitted, and what is measured."""

    whole_days: ClassVar[bool]
    checkpoints: Checkpoints  # which a subclass opens, by the end of its first fit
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
        self._worked, self._tuned = list[list[WorkedWindow]](), list[_Tuned]()  # for each round

    @abstractmethod
    def windows(self) -> list[OrderWindow]:
        """Return those that come after the training, in order."""

    @abstractmethod
    def training(self, windows: list[OrderWindow]) -> list[OrderWindow]:
        """Return those that come before these, to tune on."""

    @abstractmethod
    def fit(self, windows: list[OrderWindow], settings: Settings) -> Setup:
        """Fit to the data before these windows, or reuse that fit with other settings."""

    def round_of(self, setup: Setup, windows: list[OrderWindow]) -> Round:
        """Settle on this setup for these windows."""
        return Round(setup, windows)

    def on_traded(self, setup: Setup, batch: list[WorkedWindow]) -> None:
        """Take note of some windows as soon as they are traded."""

    @abstractmethod
    def gains(self, setup: Setup, worked: list[WorkedWindow], name: str) -> Floats:
        """Return what the verdict judges an agent by, in each window."""

    def baseline(self, setup: Setup) -> str:
        return setup.scenario.baseline(self.spec.baseline)

    @abstractmethod
    def result(self, worked: list[WorkedWindow], **fields: Any) -> Outcome:
        """Measure the traded windows. `fields` are those that every backtest has."""

    def work(self, setup: Setup, windows: list[OrderWindow]) -> list[WorkedWindow]:
        (worked,) = self._work_all([setup], windows)
        self._done += 1
        return worked

    def report(self, share: float) -> None:
        """Report that this share of the present step is done."""
        self._progress(min((self._done + share) / self._steps, 1.0 if self.whole_days else 0.99))

    def _begin(self, worker: WindowWorker, progress: Callable[[float], None]) -> None:
        def round_number(window: OrderWindow) -> int:
            traded_before = self.days.index(window.day) - self.spec.train_days
            return traded_before // (self.spec.refit_every or len(self.days))

        self._coming = [list(own) for _, own in groupby(self.windows(), round_number)]
        self._worker, self._progress = worker, progress
        self._steps, self._done = (self.steps_a_round + bool(self._search)) * len(self._coming), 0

    def _fit_next(self) -> None:
        windows = self._coming.pop(0)
        setup = self.fit(windows, self._search.first if self._search else {})
        self.report(1.0)
        self._done += 1
        if self._search:
            self._tuned.append(self._tune(self._search, windows))
            setup = self.fit(windows, self._tuned[-1].settings)
        self.rounds.append(self.round_of(setup, windows))

    def _tune(self, search: Search, windows: list[OrderWindow]) -> _Tuned:
        """Settings under which an agent fails lose to all others."""
        training, best = self.training(windows), (-math.inf, list[WorkedWindow]())
        if not training:
            cure = "Give more --train-days, or a shorter --over."
            raise InputError("has no training window for --tune", cure, file=self.data.label)

        def score(batch: list[Settings]) -> list[float]:
            nonlocal best
            setups, scores = [self.fit(windows, settings) for settings in batch], []
            for setup, worked in zip(setups, self._work_all(setups, training), strict=True):
                failed = any(each.failure for each in _results_in(worked))
                scores.append(-math.inf if failed else float(self._tuned_gains(setup, worked).mean()))
                best = (scores[-1], worked) if scores[-1] > best[0] or not best[1] else best
            return scores

        settings, tried = search.best(score)
        self._done += 1
        return _Tuned(settings, tried, best[1])

    def _tuned_gains(self, setup: Setup, worked: list[WorkedWindow]) -> Floats:
        """Return the mean gain of the agents that the tuned keys name, or else of the verdict's."""
        assert self._search
        scenario = setup.scenario
        listed = [{"name": name} for name in scenario.names]
        named = [scenario.names[position(listed, each, "agents")] for each in sorted(self._search.agents)]
        names = named or scenario.contenders(self.baseline(setup)) or scenario.names
        gains: Floats = np.mean([self.gains(setup, worked, name) for name in names], axis=0)
        return gains

    def _work_all(
        self, setups: Sequence[Setup], windows: list[OrderWindow], traders: Sequence["Study[Backtest]"] = ()
    ) -> list[list[WorkedWindow]]:
        """With `traders`, each setup is that study's round. Only then are all warnings looked for."""
        sides = (1, -1) if self.spec.both_sides else (1,)
        job = WindowJob(tuple(setups), sides, bool(traders), self.whole_days)
        worked: list[list[WorkedWindow]] = [[] for _ in setups]
        for index, batch in self._worker.work(job, windows, self.checkpoints):
            worked[index] += batch
            if traders:
                traders[index].on_traded(setups[index], batch)
                traders[index].report(len(worked[index]) / len(windows))
            else:
                self.report(sum(map(len, worked)) / len(windows) / len(setups))
        return [sorted(own, key=lambda window: (window.day, window.clock)) for own in worked]

    def _finish(self, points: int) -> Outcome:
        worked, setup = [window for own in self._worked for window in own], self.rounds[-1].setup
        if not worked:
            cure = "Choose another --window, or if such gaps are usual, --set order.longest_gap=SECONDS."
            raise InputError("has a hole in every window", cure, file=self.data.label)
        log_failures(worked)
        tuning = list(self._tuning())
        runs = [agents for window in worked for _, agents in window.orders]
        result = self.result(
            worked,
            scenario=setup.scenario,
            source=self.data.label,
            days=len({window.day for window in worked}),
            train_days=self.spec.train_days,
            baseline=self.baseline(setup),
            seconds=0.0,
            warnings=[],
            tuning=tuple(tuning),
            _compiled=tuple((name, all_compiled(run[name] for run in runs)) for name in runs[-1]),
            _doubts=data_doubts([self.data], worked),
            _points=points,
        )
        self.warnings.add_runs((window.label, window.warnings) for window in worked)
        agents = {
            name: structs.replace(own, **trading_totals([run[name] for run in runs]))
            for name, own in result.agents.items()
        }
        self.warnings.add(forced_warnings({name: own.forced_share for name, own in agents.items()}))
        return replace(result, agents=agents, warnings=self.warnings.texts)

    def _tuning(self) -> Iterator[TunedFit]:
        for (settings, tried, training), (setup, _), test in zip(
            self._tuned, self.rounds, self._worked, strict=False
        ):
            trained, tested = (
                estimate(self._tuned_gains(setup, own), np.array([each.day for each in own])) if own else None
                for own in (training, test)
            )
            assert trained
            yield TunedFit(
                settings=stored_settings(settings),
                tried=tried,
                train_days=sorted({each.day for each in training}),
                test_days=sorted({each.day for each in test}),
                train=trained,
                test=tested,
            )


def data_doubts(data: Sequence[TickData], worked: Sequence[WorkedWindow]) -> tuple[str, ...]:
    """Return why no gain on these windows would mean anything."""
    mixed = "the prices may not be those of one real instrument"
    doubts = [f"{mixed} ({warning})" for each in data for warning in each.notes.doubts(each.rows)]
    if any("in sample" in window.warnings for window in worked):
        doubts.append("the model was fitted to days that it trades")
    return tuple(doubts)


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
                for study, worked in zip(
                    group, group[0]._work_all(setups, list(windows), group), strict=True
                ):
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


def _results_in(worked: Sequence[WorkedWindow]) -> Iterator[Any]:
    return (agent for window in worked for _, agents in window.orders for agent in agents.values())


def log_failures(worked: Sequence[WorkedWindow]) -> None:
    """Log each agent's first failure."""
    firsts = {
        name: (window, agent.failure)
        for window in worked[::-1]
        for _, agents in window.orders
        for name, agent in agents.items()
        if agent.failure
    }
    for name, (window, failure) in firsts.items():
        log_failure(name, failure, f"on {window.label} ")
