"""Works a backtest's windows on workers, and saves them so that a backtest that was killed can go on."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple, TypeVar

from market.data.tick_data import TickData, whole_days
from market.support.files.checkpoints import Checkpoints
from simulator.backtesting.checkpoints import checkpoint_names, decode_windows
from simulator.engine.markets import generated
from simulator.engine.session import Session, brief_setup
from simulator.errors import WorkerError
from simulator.running.windows import OrderWindow, WorkedWindow, date_of, work_day, work_window
from simulator.scenario.setup import Setup
from simulator.workers.pools import Workers

Item = TypeVar("Item")

_STEPS_A_TASK = 8000
_SETUPS_A_TASK = 16  # they share the opening of its windows


class Task(NamedTuple):
    data: TickData
    windows: list[OrderWindow]
    setups: list[int]  # their places in the job


class WindowJob(NamedTuple):
    setups: tuple[Setup, ...]
    sides: tuple[int, ...]  # what the order is multiplied by
    checked: bool  # whether to look for all warnings
    whole_days: bool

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
            return [[work_day(setup, task.data, w.day) for w in task.windows] for setup in setups]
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

        def task(numbers: list[int]) -> Task:
            """A whole day may take its volume curve from the days before."""
            batch = batches[numbers[0] // count]
            data = self.data if job.whole_days else self._days(batch[0].day, ends[batch[0].day])
            return Task(data, batch, [number % count for number in numbers])

        def play(missing: list[int]) -> Iterator[tuple[int, list[WorkedWindow]]]:
            """Each number stands for a batch and a setup."""
            if not self._is_warm and not job.whole_days:
                self._pool.prepare(job)
                self._is_warm = True
            together = min(math.ceil(len(missing) / self._pool.count), _SETUPS_A_TASK)
            by_batch = (list(group) for _, group in groupby(missing, lambda number: number // count))
            tasks = [part for numbers in by_batch for part in _parts(numbers, together)]
            for index, worked in self._pool.play(job, range(len(tasks)), lambda index: task(tasks[index])):
                yield from zip(tasks[index], worked, strict=True)

        names = [""] * (len(batches) * count)
        for index, setup in enumerate(job.setups) if checkpoints.folder else ():
            names[index::count] = checkpoint_names(setup, job.sides, job.checked, by_day, batches)
        saved = checkpoints.load_or_compute(names, play, partial(decode_windows, job.setups[0].scenario))
        return ((number % count, worked) for number, worked in saved)


def _parts(items: list[Item], size: int) -> list[list[Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]
