"""Works a backtest's windows on workers, and saves them so that a backtest that was killed can go on."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from market.data.tick_data import TickData, whole_days
from market.support.files.checkpoints import Checkpoints
from simulator.backtesting.checkpoints import checkpoint_names, decode_windows
from simulator.engine.markets import generated
from simulator.engine.session import Session, brief_setup
from simulator.errors import WorkerError
from simulator.running.windows import OrderWindow, WorkedWindow, date_of, work_day, work_window
from simulator.scenario.setup import Setup
from simulator.scenario.warnings import volume_curve_warnings
from simulator.workers.pools import Threads, Workers

Item = TypeVar("Item")

_STEPS_A_TASK = 8000
_SETUPS_A_TASK = 16  # they share the opening of its windows
_DAYS_FOR_A_BOOK, _DAYS_FOR_A_CURVE = 3, 60  # before a whole day, for its tick size and its volume curve


class Task(NamedTuple):
    data: TickData
    windows: list[OrderWindow]
    setups: list[int]  # their places in the job
    days_cut: int = 0  # from the start of the data


class WindowJob(NamedTuple):
    setups: tuple[Setup, ...]
    sides: tuple[int, ...]  # what the order is multiplied by
    checked: bool  # whether to look for all warnings
    whole_days: bool

    @property
    def needs_all_data(self) -> bool:
        """A whole day's warnings count days from the first, and look for those that a model was fitted to."""
        return self.whole_days and self.checked

    @property
    def earlier_days(self) -> int:
        """How many days before a window's own are needed to trade it."""
        if not self.whole_days:
            return 0
        lacks_curve = any(volume_curve_warnings(setup.scenario) for setup in self.setups)
        return _DAYS_FOR_A_CURVE if lacks_curve else _DAYS_FOR_A_BOOK

    def with_setups(self, setups: tuple[Setup, ...]) -> "WindowJob":
        return self._replace(setups=setups)

    def warm_up(self) -> None:
        brief = brief_setup(self.setups[0].scenario)
        market = generated(brief.scenario, 0)
        Session(market.complete(brief)).play_now(market.first_price, market.ticks)

    def play(self, task: Task) -> list[list[WorkedWindow]]:
        """Return the windows as each of the task's setups worked them."""
        setups = [self.setups[index] for index in task.setups]
        if self.whole_days:
            return [[_work_whole_day(setup, task, w.day) for w in task.windows] for setup in setups]
        work = partial(work_window, setups, task.data, sides=self.sides, checked=self.checked)
        return [list(worked) for worked in zip(*map(work, task.windows), strict=True)]

    def find_crashing_task(self, task: Task, survives: Callable[[Task], bool] | None) -> WorkerError:
        fatal = (w for w in task.windows if survives and not survives(task._replace(windows=[w])))
        window = next(fatal, task.windows[0])
        day = date_of(task.data, window) or f"day {window.day}"
        return WorkerError(f"workers keep dying on {day}, in the window {window.clock} or soon after it")


class WindowWorker:
    def __init__(self, data: TickData, pool: Workers) -> None:
        self.data, self._days = data, lru_cache(1)(partial(whole_days, data))
        self._pool, self._is_warm = pool, False

    def work(
        self, job: WindowJob, windows: Sequence[OrderWindow], checkpoints: Checkpoints, *, by_day: bool
    ) -> Iterator[tuple[int, list[WorkedWindow]]]:
        """Yield a setup's place and a batch of its windows, in the order in which they finish."""
        size, count = max(_STEPS_A_TASK // job.setups[0].scenario.steps, 1), len(job.setups)
        days = [list(day) for _, day in groupby(windows, lambda window: window.day)]
        batches = [part for day in days for part in _parts(day, size)]

        ends = {window.day: window.stretch.end for window in windows}  # which may be in the next day
        earlier_days = job.earlier_days

        def task(numbers: list[int]) -> Task:
            batch, setups = batches[numbers[0] // count], [number % count for number in numbers]
            if job.needs_all_data:
                return Task(self.data, batch, setups)
            first = max(batch[0].day - earlier_days, 1)
            return Task(self._days(first, ends[batch[0].day]), batch, setups, first - 1)

        def play(missing: list[int]) -> Iterator[tuple[int, list[WorkedWindow]]]:
            """Each number stands for a batch and a setup."""
            if not self._is_warm and not job.whole_days:
                self._pool.prepare(job)
                self._is_warm = True
            together = min(math.ceil(len(missing) / self._pool.count), _SETUPS_A_TASK)
            by_batch = (list(group) for _, group in groupby(missing, lambda number: number // count))
            tasks = [part for numbers in by_batch for part in _parts(numbers, together)]
            # Sending all the data costs more with every day, and a single task gains nothing by it.
            pool = Threads(1) if job.needs_all_data and len(tasks) == 1 else self._pool
            for index, worked in pool.play(job, range(len(tasks)), lambda index: task(tasks[index])):
                yield from zip(tasks[index], worked, strict=True)

        names = [""] * (len(batches) * count)
        for index, setup in enumerate(job.setups) if checkpoints.folder else ():
            names[index::count] = checkpoint_names(setup, job.sides, job.checked, by_day, batches)
        saved = checkpoints.load_or_compute(names, play, partial(decode_windows, job.setups[0].scenario))
        return ((number % count, worked) for number, worked in saved)


def _work_whole_day(setup: Setup, task: Task, day: int) -> WorkedWindow:
    return replace(work_day(setup, task.data, day - task.days_cut), day=day)


def _parts(items: list[Item], size: int) -> list[list[Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]
