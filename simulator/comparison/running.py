"""Runs checked jobs on workers, saving as it goes."""

import itertools
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from msgspec.structs import replace

from market.support.files.checkpoints import Checkpoints
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder
from market.support.log import logger
from market.support.warnings import Warnings
from simulator.comparison.checkpoints import decode_chunk, encode_chunk, open_checkpoints
from simulator.comparison.engines.outcomes import SERIES, Chunk, ChunkMerger
from simulator.comparison.job import Job, plan_job
from simulator.comparison.point import Point
from simulator.comparison.results import Comparison, Sweep, comparison_of
from simulator.errors import WorkerError
from simulator.reports.saved import save_result
from simulator.scenario.warnings import (
    book_count_warnings,
    negative_price_warnings,
    position_warnings,
    scenario_warnings,
)
from simulator.workers.pools import Workers, open_workers


def run_points(
    points: Sequence[Point],
    paths: int,
    engine: str,
    workers: int | None,
    scheduler: str | None,
    folder: OutputFolder | None,
    progress: Callable[[float], None] | None,
) -> Comparison | Sweep:
    is_sweep = bool(points[0].settings)
    jobs = [plan_job(point.setup, paths, engine, sample=not is_sweep) for point in points]
    results, done, total = [], itertools.count(1), sum(job.chunks for job in jobs)
    warnings = Warnings()

    def count_chunk() -> None:
        if progress:
            progress(next(done) / total)

    compiled = all(all(job.compiled) for job in jobs)
    with open_workers(workers, scheduler, max(job.chunks for job in jobs), compiled=compiled) as pool:
        checkpoints = open_checkpoints(folder, jobs, points[0].baseline)
        checkpoints.begin()
        if folder:
            folder.write("scenario.toml", to_toml(points[0].setup.scenario))
        for index, (point, job) in enumerate(zip(points, jobs, strict=True)):
            pool.prepare(job)
            started = time.perf_counter()
            try:
                kept = _merged_chunks(pool, job, index, checkpoints, count_chunk)
            except WorkerError as error:
                raise WorkerError(
                    f"{error}. To see why: {point.replay_command(error.path)}", error.path
                ) from None
            seconds = time.perf_counter() - started
            failures = [
                replace(failure, command=point.replay_command(failure.path)) for failure in kept.failures
            ]
            kept, scenario = kept._replace(failures=failures), job.setup.scenario
            held = np.abs([kept.lowest, kept.highest])[..., SERIES.index("inventory")].max(axis=(0, 2))
            own = Warnings(job.setup.warnings, scenario_warnings(scenario))
            own.add(negative_price_warnings(scenario, kept.lowest_mid), position_warnings(scenario, held))
            own.add(book_count_warnings(scenario.names, kept.book_counts, paths))
            results.append(comparison_of(job, kept, point.baseline, point.settings, seconds, own))
            warnings.add(own)
    warnings.logged()
    _log_failures(results)
    result = Sweep(results) if is_sweep else results[0]
    if folder:
        save_result(result, folder)
    return result


def _merged_chunks(
    pool: Workers, job: Job, point: int, checkpoints: Checkpoints, count: Callable[[], None]
) -> Chunk:
    merger, names = ChunkMerger(), [f"{point}-{number}.npz" for number in range(job.chunks)]
    for number, chunk in checkpoints.load_or_compute(
        names, lambda missing: pool.play(job, missing, job.paths_of), partial(decode_chunk, job), encode_chunk
    ):
        merger.add(number, chunk)
        count()
    return merger.whole()


def _log_failures(results: Sequence[Comparison]) -> None:
    """Log each agent's first failure."""
    firsts = {
        failure.agent: (failure, result) for result in results[::-1] for failure in result.failures[::-1]
    }
    for name, (failure, result) in firsts.items():
        logger().error(
            f"agent '{name}' failed on {result.agents[name].failed:,} of {result.paths:,} paths, "
            f"first on path {failure.path} at time {failure.time:g}: {failure.message}\n"
            f"Replay it: {failure.command}",
            agent=name,
            traceback=failure.traceback,
        )
