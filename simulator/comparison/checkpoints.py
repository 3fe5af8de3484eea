"""Finished chunks on disk, so that a comparison that was killed can go on."""

import hashlib
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from market.documents import FORMAT, to_toml
from market.errors import InputError
from market.log import logger
from market.output import MANIFEST, OutputFolder, replacing, to_json
from simulator.comparison.fingerprint import fingerprint
from simulator.comparison.job import Job
from simulator.comparison.outcomes import Chunk, PathFailure
from simulator.comparison.shipping import plug_in_files


class Checkpoints:
    def __init__(self, folder: OutputFolder, jobs: Sequence[Job], baseline: str) -> None:
        self._folder = folder.path / "chunks"
        manifest = {
            "format": FORMAT,
            "scenario": _digest([to_toml(job.lineup.scenario).encode() for job in jobs]),
            "plug-in code": _digest([part for job in jobs for part in _code(job)]),
            "number of paths": jobs[0].paths,
            "baseline": baseline,
            "engine": [[*job.compiled, job.chunk_paths] for job in jobs],
        }
        earlier = None
        with suppress(OSError, msgspec.DecodeError):
            earlier = msgspec.json.decode((folder.path / MANIFEST).read_bytes(), type=dict)
        if earlier and not folder.overwrite:
            if differs := next((key for key in manifest if earlier.get(key) != manifest[key]), None):
                cure = "Choose another folder, or give --overwrite to start again."
                raise InputError(
                    f"holds a comparison with a different {differs}", cure, file=str(folder.path)
                )
            done, total = len(list(self._folder.glob("*.npz"))), sum(job.chunks for job in jobs)
            logger().info(f"Resuming: {done:,} of {total:,} chunks are already in {folder.path}.")
        else:
            folder.clear()
            folder.write(MANIFEST, to_json(manifest))

    def load(self, point: int, number: int) -> Chunk | None:
        """None if the chunk is absent or damaged, and so has to be played."""
        try:
            with (self._folder / f"{point}-{number}.npz").open("rb") as file, np.load(file) as saved:
                arrays: dict[str, Any] = {name: saved[name] for name in Chunk._fields}
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        arrays["failures"] = msgspec.json.decode(arrays["failures"].tobytes(), type=list[PathFailure])
        return Chunk(**arrays)

    def save(self, point: int, number: int, chunk: Chunk) -> None:
        arrays: dict[str, Any] = chunk._asdict() | {
            "failures": np.frombuffer(msgspec.json.encode(chunk.failures), np.uint8)
        }
        with replacing(self._folder / f"{point}-{number}.npz") as draft, draft.open("wb") as file:
            np.savez(file, **arrays)


def _code(job: Job) -> list[bytes]:
    """The plug-ins' files, and the agents and models that were handed over as objects."""
    models = [
        model.custom for model in job.lineup.scenario.models if not isinstance(model.custom, str | None)
    ]
    return [*(file.content for file in plug_in_files(job.lineup)), *fingerprint([job.lineup.objects, models])]


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()
