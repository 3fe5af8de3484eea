"""Where chunks run: threads, local processes or a dask cluster. All give the same numbers."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from market.support.errors import InputError
from market.support.log import logger
from market.support.numerics.cores import cores
from simulator.comparison.engines.outcomes import Chunk
from simulator.comparison.job import Job, play_paths, warm_up
from simulator.comparison.serialised_job import SerialisedJob, load_serialised, play_serialised, serialise
from simulator.errors import WorkerError
from simulator.orphans import follow_parent

_CONNECT_SECONDS = 5
_TRIES_ALONE = 3


class Threads:
    """For compiled chunks, which do not hold the interpreter's lock, and for a single worker."""

    def __init__(self, count: int) -> None:
        self._count = count

    def prepare(self, job: Job) -> None:
        warm_up(job)

    def play(self, job: Job, chunks: Sequence[int]) -> Iterator[tuple[int, Chunk]]:
        if self._count == 1:
            yield from ((chunk, play_paths(job, job.paths_of(chunk))) for chunk in chunks)
            return
        pool = futures.ThreadPoolExecutor(self._count)
        try:
            yield from _in_flight(
                lambda chunk: pool.submit(play_paths, job, job.paths_of(chunk)), chunks, 2 * self._count
            )
        finally:
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        pass


class Processes:
    """loky's processes, unlike the standard library's, need no main guard and take a notebook's classes."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None

    def prepare(self, job: Job) -> None:
        serialised = serialise(job)
        warm_up(job)  # compiles once here, rather than in every worker
        try:
            futures.wait([self._submit(load_serialised, serialised) for _ in range(self._count)])
        except futures.BrokenExecutor:  # a worker died while idle; `play` starts new ones
            self.close()

    def play(self, job: Job, chunks: Sequence[int]) -> Iterator[tuple[int, Chunk]]:
        serialised, left = serialise(job), dict.fromkeys(chunks)
        while left:
            try:
                for number, chunk in _in_flight(
                    lambda number: self._submit(play_serialised, serialised, job.paths_of(number)),
                    list(left),
                    2 * self._count,
                ):
                    del left[number]
                    yield number, chunk
            except futures.BrokenExecutor:
                logger().warning("a worker died; its paths are being played again")
                self.close()
                # One at a time, which tells bad luck from a path that kills whoever plays it.
                for number in list(islice(left, 2 * self._count)):
                    del left[number]
                    yield number, self._alone(serialised, job.paths_of(number))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _alone(self, serialised: SerialisedJob, paths: range) -> Chunk:
        for _ in range(_TRIES_ALONE):
            if chunk := self._attempt(serialised, paths):
                return chunk
        fatal = next(
            (path for path in paths if not self._attempt(serialised, range(path, path + 1))), paths[0]
        )
        raise WorkerError(f"the worker dies each time it plays path {fatal}", fatal)

    def _attempt(self, serialised: SerialisedJob, paths: range) -> Chunk | None:
        try:
            chunk: Chunk = self._submit(play_serialised, serialised, paths).result()
        except futures.BrokenExecutor:
            self.close()
            return None
        return chunk

    def _submit(self, *call: Any) -> Any:
        from loky import ProcessPoolExecutor

        self._pool = self._pool or ProcessPoolExecutor(
            self._count, initializer=follow_parent, initargs=(os.getpid(),)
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
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cure = "Start one with `dask scheduler`, and check the address."
            raise InputError(
                f"no scheduler answers at {address} ({error})", cure, place="--scheduler"
            ) from None

    def prepare(self, job: Job) -> None:
        if not self._client.nthreads():
            logger().info("Waiting for a worker to join the cluster.")
            self._client.wait_for_workers(1)
        try:
            self._client.run(load_serialised, serialise(job))
        except OSError:
            pass  # a worker left; the scheduler will do without it
        except ImportError as error:
            cure = "Install the same packages on every worker."
            raise InputError(f"a worker lacks a module ({error})", cure, place="--scheduler") from None

    def play(self, job: Job, chunks: Sequence[int]) -> Iterator[tuple[int, Chunk]]:
        from distributed import KilledWorker, as_completed

        serialised, waiting, running = serialise(job), iter(chunks), as_completed(loop=self._client.loop)
        numbers: dict[Any, int] = {}

        def top_up() -> None:
            for number in islice(
                waiting, max(4 * sum(self._client.nthreads().values()), 4, len(numbers)) - len(numbers)
            ):
                future = self._client.submit(
                    partial(play_serialised, serialised, job.paths_of(number)), pure=False
                )
                numbers[future] = number
                running.add(future)

        top_up()
        for future in running:
            paths = job.paths_of(number := numbers.pop(future))
            try:
                yield number, future.result()
            except KilledWorker:
                raise WorkerError(
                    f"workers keep dying on paths {paths[0]} to {paths[-1]}", paths[0]
                ) from None
            except (futures.CancelledError, OSError) as error:
                raise WorkerError(f"the scheduler was lost ({error})", paths[0]) from None
            top_up()

    def close(self) -> None:
        self._client.close()


Workers = Threads | Processes | Cluster


@contextmanager
def open_workers(jobs: Sequence[Job], count: int | None, scheduler: str | None) -> Iterator[Workers]:
    workers: Workers
    most = min(count or cores(), max(job.chunks for job in jobs))
    if scheduler:
        workers = Cluster(scheduler)
    elif count == 1 or all(all(job.compiled) for job in jobs):
        workers = Threads(most)
    else:
        workers = Processes(most)
    try:
        yield workers
    finally:
        workers.close()


def _in_flight(
    submit: Callable[[int], futures.Future[Chunk]], chunks: Sequence[int], most: int
) -> Iterator[tuple[int, Chunk]]:
    """Results as they finish, with no more than `most` under way, so that memory stays flat."""
    waiting = iter(chunks)
    running = {submit(chunk): chunk for chunk in islice(waiting, most)}
    while running:
        for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
            running |= {submit(chunk): chunk for chunk in islice(waiting, 1)}
