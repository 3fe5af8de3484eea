"""Works an order's windows on workers, and saves them so that a backtest that was killed can go on."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from market.data.tick_data import TickData, one_day
from market.support.files.output import OutputFolder
from market.support.files.writing import write_whole
from market.support.log import logger
from simulator.blocking import wait_for
from simulator.engine.markets import generated
from simulator.engine.sessions import brief_setup, open_session
from simulator.errors import WorkerError
from simulator.running.windows import OrderWindow, WorkedWindow, work_window
from simulator.scenario.fingerprint import identity
from simulator.scenario.setup import Setup
from simulator.workers.pools import Workers

_STEPS_A_TASK = 8000


class Task(NamedTuple):
    day: TickData
    windows: list[OrderWindow]


class WindowJob(NamedTuple):
    setup: Setup
    sides: tuple[int, ...]  # what the order is multiplied by
    checked: bool  # whether to look for all warnings

    def with_setup(self, setup: Setup) -> "WindowJob":
        return self._replace(setup=setup)

    def warm_up(self) -> None:
        brief = brief_setup(self.setup.scenario)
        market = generated(brief.scenario, 0)
        wait_for(open_session(market.complete(brief)).play_from(market.first_price, market.ticks))

    def play(self, task: Task) -> list[WorkedWindow]:
        inventories = [side * self.setup.scenario.objective.inventory for side in self.sides]
        return [
            work_window(self.setup, task.day, each, inventories, checked=self.checked)
            for each in task.windows
        ]

    def blame(self, task: Task, survives: Callable[[Task], bool] | None) -> WorkerError:
        fatal = (each for each in task.windows if survives and not survives(Task(task.day, [each])))
        window = next(fatal, task.windows[0])
        return WorkerError(
            f"workers keep dying on day {window.day}, in the window {window.clock} or soon after it"
        )


class WindowWorker:
    def __init__(self, data: TickData, pool: Workers, folder: OutputFolder | None) -> None:
        self._day, self._pool, self._folder = lru_cache(1)(partial(one_day, data)), pool, folder
        self._begun, self._is_warm = folder is None, False

    def begin(self, job: Mapping[str, Any]) -> None:
        """Resume this job in the folder, or clear the folder for it. Only the first call counts."""
        if self._folder and not self._begun:
            if self._folder.resumes(job):
                saved = len(self._folder.saved_checkpoints())
                logger().info(f"Resuming: {saved:,} batches of windows are already in {self._folder.path}.")
            else:
                self._folder.begin(job)
        self._begun = True

    def work(
        self, job: WindowJob, windows: Sequence[OrderWindow], progress: Callable[[float], None]
    ) -> list[WorkedWindow]:
        size = max(_STEPS_A_TASK // job.setup.scenario.steps, 1)
        days = [list(own) for _, own in groupby(windows, lambda window: window.day)]
        batches = [own[first : first + size] for own in days for first in range(0, len(own), size)]
        files = self._files(job, batches)
        done = {number: found for number, file in enumerate(files) if (found := _saved(file))}
        if missing := [number for number in range(len(batches)) if number not in done]:
            if not self._is_warm:
                self._pool.prepare(job)
                self._is_warm = True
            for number, worked in self._pool.play(
                job, missing, lambda k: Task(self._day(batches[k][0].day), batches[k])
            ):
                if files:
                    write_whole(files[number], msgspec.json.encode(worked))
                done[number] = worked
                progress(len(done) / len(batches))
        return [window for number in range(len(batches)) for window in done[number]]

    def _files(self, job: WindowJob, batches: list[list[OrderWindow]]) -> list[Path]:
        """Each is named for all that it depends on besides the data, so a stale one can do no harm."""
        if not self._folder:
            return []
        of_job = [identity([job.setup]), job.sides, job.checked]
        digests = (hashlib.sha256(msgspec.json.encode([of_job, batch])).hexdigest() for batch in batches)
        return [self._folder.checkpoints / f"windows-{digest[:32]}.json" for digest in digests]


def _saved(file: Path) -> list[WorkedWindow] | None:
    """None if it is absent or damaged, and so has to be worked."""
    try:
        return msgspec.json.decode(file.read_bytes(), type=list[WorkedWindow])
    except (OSError, msgspec.DecodeError):
        return None
