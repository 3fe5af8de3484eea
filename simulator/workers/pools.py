"""Where tasks run: threads, local processes or a dask cluster. All give the same numbers."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from market.support.errors import InputError
from market.support.log import logger
from market.support.numerics.cores import cores
from simulator.errors import WorkerError
from simulator.interrupts import interrupt, take_signals_back
from simulator.orphans import follow_parent
from simulator.workers.job import Job
from simulator.workers.serialised_job import SerialisedJob, load_serialised, play_serialised, serialise

_CONNECT_SECONDS = 5
_TRIES_ALONE = 3

TaskOf = Callable[[int], Any]  # makes a task only when it is due, so that memory stays flat


class Threads:
    """For compiled tasks, which do not hold the interpreter's lock, and for a single worker."""

    def __init__(self, count: int) -> None:
        self.count = count

    def prepare(self, job: Job) -> None:
        job.warm_up()

    def play(self, job: Job, numbers: Sequence[int], task_of: TaskOf) -> Iterator[tuple[int, Any]]:
        if self.count == 1:
            yield from ((number, job.play(task_of(number))) for number in numbers)
            return
        pool, busy = futures.ThreadPoolExecutor(self.count), set[int]()

        def play_task(task: Any) -> Any:
            try:
                busy.add(threading.get_ident())
                return job.play(task)
            finally:
                busy.discard(threading.get_ident())

        try:
            yield from _in_flight(
                lambda number: pool.submit(play_task, task_of(number)), numbers, 2 * self.count
            )
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for thread in busy.copy():  # its result is not wanted now, and its agent may never answer
                interrupt(thread)
            pool.shutdown()

    def close(self) -> None:
        pass


class Processes:
    """loky's processes, unlike the standard library's, need no main guard and take a notebook's classes."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: Any = None

    def prepare(self, job: Job) -> None:
        serialised = serialise(job)
        job.warm_up()  # compiles once here, rather than in every worker
        try:
            futures.wait([self._submit(load_serialised, serialised) for _ in range(self.count)])
        except futures.BrokenExecutor:  # a worker died while idle; `play` starts new ones
            self.close()

    def play(self, job: Job, numbers: Sequence[int], task_of: TaskOf) -> Iterator[tuple[int, Any]]:
        serialised, left = serialise(job), dict.fromkeys(numbers)
        while left:
            try:
                for number, outcome in _in_flight(
                    lambda number: self._submit(play_serialised, serialised, task_of(number)),
                    list(left),
                    2 * self.count,
                ):
                    del left[number]
                    yield number, outcome
            except futures.BrokenExecutor:
                logger().warning("a worker died; its work is being done again")
                self.close()
                # One at a time, which tells bad luck from a task that kills whoever plays it.
                for number in list(islice(left, 2 * self.count)):
                    del left[number]
                    yield number, self._alone(job, serialised, task_of(number))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _alone(self, job: Job, serialised: SerialisedJob, task: Any) -> Any:
        for _ in range(_TRIES_ALONE):
            if (outcome := self._attempt(serialised, task)) is not None:
                return outcome
        raise job.find_crashing_task(task, lambda part: self._attempt(serialised, part) is not None)

    def _attempt(self, serialised: SerialisedJob, task: Any) -> Any:
        """None if the worker dies."""
        try:
            return self._submit(play_serialised, serialised, task).result()
        except futures.BrokenExecutor:
            self.close()
            return None

    def _submit(self, *call: Any) -> Any:
        from loky import ProcessPoolExecutor

        # loky would take the kernels and data that a worker loads for a leak, and restart it with a warning.
        limit = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        self._pool = self._pool or ProcessPoolExecutor(
            self.count, initializer=follow_parent, initargs=(os.getpid(),), env=limit
        )
        return self._pool.submit(*call)


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "needs dask", 'Install the extra: pip install ".[cluster]"', place="--scheduler"
            ) from None
        self._address, self._version = address, distributed.__version__
        try:
            with warnings.catch_warnings():  # only a difference that matters is reported, and in our words
                warnings.filterwarnings("ignore", "Mismatched versions")
                self._client: Any = distributed.Client(
                    address, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError) as error:
            cure = "Start one with `dask scheduler`, and check the address."
            raise InputError(
                f"no scheduler answers at {address} ({error})", cure, place="--scheduler"
            ) from None
        except Exception as error:
            raise self._another_version(f"cannot be spoken to ({type(error).__name__}: {error})") from None
        try:
            self._check_versions()
        except BaseException:
            self.close()
            raise

    @property
    def count(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def _check_versions(self) -> None:
        """Dask's versions change how tasks are sent, and Python's how code is."""
        try:
            found = self._client.get_versions()
        except Exception as error:
            raise self._another_version(
                f"cannot tell its version ({type(error).__name__}: {error})"
            ) from None
        own = _versions_of(found["client"])
        for other in map(_versions_of, [found["scheduler"], *found["workers"].values()]):
            if other != own:
                raise self._another_version(f"runs distributed {other[0]} on Python {other[1]}")

    def _another_version(self, problem: str) -> InputError:
        python = ".".join(map(str, sys.version_info[:2]))
        cure = f"Run its scheduler and workers as here, with distributed {self._version} on Python {python}."
        return InputError(f"the cluster at {self._address} {problem}", cure, place="--scheduler")

    def prepare(self, job: Job) -> None:
        if not self._client.nthreads():
            logger().info("Waiting for a worker to join the cluster.")
            self._client.wait_for_workers(1)
            self._check_versions()
        try:
            self._client.run(load_serialised, serialise(job))
        except OSError:
            pass  # a worker left; the scheduler will do without it
        except ImportError as error:
            cure = "Install the same packages on every worker."
            raise InputError(f"a worker lacks a module ({error})", cure, place="--scheduler") from None

    def play(self, job: Job, numbers: Sequence[int], task_of: TaskOf) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker, as_completed

        serialised, waiting, running = serialise(job), iter(numbers), as_completed(loop=self._client.loop)
        sent: dict[Any, int] = {}

        def top_up() -> None:
            for number in islice(waiting, max(4 * self.count, len(sent)) - len(sent)):
                with warnings.catch_warnings():  # a day of data is meant to be large
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = self._client.submit(
                        partial(play_serialised, serialised, task_of(number)), pure=False
                    )
                sent[future] = number
                running.add(future)

        top_up()
        for future in running:
            number = sent.pop(future)
            try:
                yield number, future.result()
            except KilledWorker:
                raise job.find_crashing_task(task_of(number), None) from None
            except (futures.CancelledError, OSError) as error:
                raise WorkerError(
                    f"the scheduler was lost ({error})", job.find_crashing_task(task_of(number), None).path
                ) from None
            top_up()

    def close(self) -> None:
        self._client.close()


def _versions_of(process: Any) -> tuple[str, str]:
    packages = process["packages"]
    return str(packages.get("distributed")), ".".join(str(packages.get("python")).split(".")[:2])


Workers = Threads | Processes | Cluster


@contextmanager
def open_workers(
    count: int | None, scheduler: str | None, tasks: int, *, compiled: bool
) -> Iterator[Workers]:
    """For jobs of up to this many `tasks`."""
    workers: Workers
    most = min(count or cores(), tasks)
    if scheduler:
        workers = Cluster(scheduler)
    elif count == 1 or compiled:
        workers = Threads(most)
    else:
        workers = Processes(most)
    take_signals_back()
    try:
        yield workers
    finally:
        workers.close()


def _in_flight(
    submit: Callable[[int], futures.Future[Any]], numbers: Sequence[int], most: int
) -> Iterator[tuple[int, Any]]:
    """Results as they finish, with no more than `most` under way, so that memory stays flat."""
    waiting = iter(numbers)
    running = {submit(number): number for number in islice(waiting, most)}
    while running:
        for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
            running |= {submit(number): number for number in islice(waiting, 1)}
