"""Works a backtest's windows on workers, and saves them so that a backtest that was killed can go on."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

from market.data.tick_data import TickData, one_day
from market.support.files.checkpoints import Checkpoints
from simulator.backtesting.checkpoints import checkpoint_names, decode_windows
from simulator.blocking import wait_for
from simulator.engine.markets import generated
from simulator.engine.session import Session, brief_setup
from simulator.errors import WorkerError
from simulator.running.windows import OrderWindow, WorkedWindow, work_day, work_window
from simulator.scenario.setup import Setup
from simulator.workers.pools import Workers

_STEPS_A_TASK = 8000


class Task(NamedTuple):
    data: TickData
    windows: list[OrderWindow]


class WindowJob(NamedTuple):
    setup: Setup
    sides: tuple[int, ...]  # what the order is multiplied by
    checked: bool  # whether to look for all warnings
    whole_days: bool

    def with_setup(self, setup: Setup) -> "WindowJob":
        return self._replace(setup=setup)

    def warm_up(self) -> None:
        brief = brief_setup(self.setup.scenario)
        market = generated(brief.scenario, 0)
        wait_for(Session(market.complete(brief)).play_from(market.first_price, market.ticks))

    def play(self, task: Task) -> list[WorkedWindow]:
        if self.whole_days:
            return [work_day(self.setup, task.data, each.day) for each in task.windows]
        inventories = [side * self.setup.scenario.objective.inventory for side in self.sides]
        return [
            work_window(self.setup, task.data, each, inventories, checked=self.checked)
            for each in task.windows
        ]

    def find_crashing_task(self, task: Task, survives: Callable[[Task], bool] | None) -> WorkerError:
        fatal = (each for each in task.windows if survives and not survives(Task(task.data, [each])))
        window = next(fatal, task.windows[0])
        return WorkerError(
            f"workers keep dying on day {window.day}, in the window {window.clock} or soon after it"
        )


class WindowWorker:
    def __init__(self, data: TickData, pool: Workers) -> None:
        self._data, self._day = data, lru_cache(1)(partial(one_day, data))
        self._pool, self._is_warm = pool, False

    def work(
        self, job: WindowJob, windows: Sequence[OrderWindow], checkpoints: Checkpoints
    ) -> Iterator[list[WorkedWindow]]:
        """Yield the windows a batch at a time, in the order in which they finish."""
        size = max(_STEPS_A_TASK // job.setup.scenario.steps, 1)
        days = [list(own) for _, own in groupby(windows, lambda window: window.day)]
        batches = [own[first : first + size] for own in days for first in range(0, len(own), size)]

        def task(number: int) -> Task:
            """A whole day may take its volume curve from the days before."""
            return Task(self._data if job.whole_days else self._day(batches[number][0].day), batches[number])

        def play(missing: list[int]) -> Iterator[tuple[int, list[WorkedWindow]]]:
            if not self._is_warm and not job.whole_days:  # those are played in this process
                self._pool.prepare(job)
                self._is_warm = True
            return self._pool.play(job, missing, task)

        names = checkpoint_names(*job, batches) if checkpoints.folder else [""] * len(batches)
        return (worked for _, worked in checkpoints.load_or_compute(names, play, decode_windows))
