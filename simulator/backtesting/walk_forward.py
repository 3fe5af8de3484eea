"""Walks forward through a backtest's windows. A fit sees only the data before those that it trades."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from msgspec import structs

from market.data.tick_data import TickData
from market.support.errors import InputError
from market.support.files.checkpoints import Checkpoints
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder
from market.support.formatting import counted
from market.support.numerics.stopwatch import stopwatch
from market.support.warnings import Warnings
from simulator.backtesting.result import Backtest
from simulator.backtesting.working import WindowJob, WindowWorker
from simulator.engine.agent_result import forced_shares
from simulator.engine.slot import log_failure
from simulator.reports.saved import Result, save_result
from simulator.running.windows import OrderWindow, WorkedWindow
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup
from simulator.scenario.warnings import forced_warnings

Outcome = TypeVar("Outcome", bound=Backtest)


class Round(NamedTuple):
    """One fit, and the windows that it trades."""

    setup: Setup
    windows: list[OrderWindow]


class Study(ABC, Generic[Outcome]):
    """One backtest. A subclass says which windows are traded, how a round is fitted, and what is measured."""

    whole_days: ClassVar[bool]
    checkpoints: Checkpoints  # which a subclass opens, by the end of its first fit
    steps_a_round = 2  # for the progress: fitting, and each pass through the windows

    def __init__(self, data: TickData, spec: BacktestSpec, days: list[int]) -> None:
        """`days` are the numbers of those that can be used."""
        if spec.train_days >= len(days):
            problem = f"has {counted(len(days), 'usable day')}, so --train-days {spec.train_days} leaves none"
            alone = "Give two days of data or more." if self.whole_days else "Leave --train-days out."
            cure = f"Give --train-days {len(days) - 1} or fewer." if len(days) > 1 else alone
            raise InputError(f"{problem} to trade", cure, file=data.label)
        self.data, self.spec, self.days = data, spec, days
        self.rounds, self.warnings = list[Round](), Warnings()

    @abstractmethod
    def windows(self) -> list[OrderWindow]:
        """Return those that come after the training, in order."""

    @abstractmethod
    def fit(self, windows: list[OrderWindow]) -> Round:
        """Fit to the data before these windows."""

    def on_traded(self, setup: Setup, batch: list[WorkedWindow]) -> None:
        """Take note of some windows as soon as they are traded."""

    @abstractmethod
    def result(self, worked: list[WorkedWindow], **fields: Any) -> Outcome:
        """Measure the traded windows. `fields` are those that every backtest has."""

    def run(self, worker: WindowWorker, progress: Callable[[float], None]) -> Outcome:
        spec, worked = self.spec, list[WorkedWindow]()

        def round_of(window: OrderWindow) -> int:
            return (self.days.index(window.day) - spec.train_days) // (spec.refit_every or len(self.days))

        rounds = [list(own) for _, own in groupby(self.windows(), round_of)]
        self._worker, self._progress = worker, progress
        self._steps, self._done = self.steps_a_round * len(rounds), 0
        with stopwatch() as elapsed:
            for windows in rounds:
                self.rounds.append(self.fit(windows))
                self.report(1.0)
                self._done += 1
                worked += self.work(*self.rounds[-1], is_main=True)
            _log_failures(worked)
            scenario = self.rounds[-1].setup.scenario
            result = self.result(
                worked,
                scenario=scenario,
                source=self.data.label,
                days=len({window.day for window in worked}),
                train_days=spec.train_days,
                baseline=scenario.baseline(spec.baseline),
                seconds=0.0,
                warnings=[],
                _compiled=tuple((name, agent.compiled) for name, agent in worked[-1].orders[0][1].items()),
                _doubts=self._doubts(worked),
            )
            self.warnings.add_runs((window.label, window.warnings) for window in worked)
            forced = forced_shares([agents for window in worked for _, agents in window.orders])
            self.warnings.add(forced_warnings(forced))
            agents = {
                name: structs.replace(own, forced_share=forced[name]) for name, own in result.agents.items()
            }
            return replace(result, agents=agents, seconds=elapsed(), warnings=self.warnings.texts)

    def _doubts(self, worked: list[WorkedWindow]) -> tuple[str, ...]:
        """Return why no gain on these windows would mean anything."""
        mixed = "the prices may not be those of one real instrument"
        doubts = [f"{mixed} ({warning})" for warning in self.data.notes.doubts(self.data.rows)]
        if any("in sample" in window.warnings for window in worked):
            doubts.append("the model was fitted to days that it trades")
        return tuple(doubts)

    def work(self, setup: Setup, windows: list[OrderWindow], *, is_main: bool = False) -> list[WorkedWindow]:
        """Only the main pass through the windows looks for all warnings."""
        job = WindowJob(setup, (1, -1) if self.spec.both_sides else (1,), is_main, self.whole_days)
        worked: list[WorkedWindow] = []
        for batch in self._worker.work(job, windows, self.checkpoints):
            worked += batch
            if is_main:
                self.on_traded(setup, batch)
            self.report(len(worked) / len(windows))
        self._done += 1
        return sorted(worked, key=lambda window: (window.day, window.clock))

    def report(self, share: float) -> None:
        """Report that this share of the present step is done."""
        self._progress(min((self._done + share) / self._steps, 1.0 if self.whole_days else 0.99))


def conclude(outcome: Result, points: Sequence[Backtest], folder: OutputFolder | None) -> None:
    """Log the warnings of a backtest, or of a sweep's points, and save the outcome."""
    Warnings(*(point.warnings for point in points)).logged()
    if folder:
        folder.write("scenario.toml", to_toml(points[0].scenario))
        save_result(outcome, folder)
        folder.drop_checkpoints()


def _log_failures(worked: Sequence[WorkedWindow]) -> None:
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
