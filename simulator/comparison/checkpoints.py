"""Finished chunks on disk, so that a comparison that was killed can go on."""

import zipfile
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from market.support.files.output import OutputFolder
from market.support.files.writing import replacing
from market.support.log import logger
from simulator.comparison.engines.outcomes import Chunk, PathFailure
from simulator.comparison.job import Job
from simulator.scenario.fingerprint import identity


class Checkpoints:
    def __init__(self, folder: OutputFolder, jobs: Sequence[Job], baseline: str) -> None:
        self._folder, self._jobs = folder.checkpoints, jobs
        manifest = identity([job.setup for job in jobs]) | {
            "number of paths": jobs[0].paths,
            "baseline": baseline,
            "engine": [[*job.compiled, job.chunk_paths] for job in jobs],
        }
        if folder.resumes(manifest):
            done, total = len(folder.saved_checkpoints()), sum(job.chunks for job in jobs)
            logger().info(f"Resuming: {done:,} of {total:,} chunks are already in {folder.path}.")
        else:
            folder.begin(manifest)

    def load(self, point: int, number: int) -> Chunk | None:
        """None if the chunk is absent or damaged, and so has to be played."""
        try:
            with (self._folder / f"{point}-{number}.npz").open("rb") as file, np.load(file) as saved:
                arrays: dict[str, Any] = {
                    name: saved[name]
                    for name in Chunk._fields
                    if name in saved or name not in Chunk._field_defaults
                }
                arrays["worth"] = saved["worth"] if "worth" in saved else self._worth(point, arrays)
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        arrays["failures"] = msgspec.json.decode(arrays["failures"].tobytes(), type=list[PathFailure])
        return Chunk(**arrays)

    def _worth(self, point: int, arrays: dict[str, Any]) -> Any:
        """For a chunk that was saved without it. Where inventory may be left, only its mean is exact."""
        if self._jobs[point].setup.scenario.objective.must_end_flat:
            return arrays["cash"]
        return arrays["objective"] + arrays["breakdown"][:, -2:].sum(axis=1) / len(arrays["cash"])

    def save(self, point: int, number: int, chunk: Chunk) -> None:
        arrays: dict[str, Any] = chunk._asdict() | {
            "failures": np.frombuffer(msgspec.json.encode(chunk.failures), np.uint8)
        }
        with replacing(self._folder / f"{point}-{number}.npz") as draft, draft.open("wb") as file:
            np.savez(file, **arrays)
