"""How a comparison and its chunks of paths are stored as checkpoints."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import msgspec
import numpy as np

from market.support.files.checkpoints import Checkpoints
from market.support.files.output import OutputFolder
from market.venue.exchange import Breakdown
from simulator.comparison.engines.outcomes import BOOK_COUNTS, Chunk, PathFailure
from simulator.comparison.job import Job
from simulator.scenario.fingerprint import identity


def open_checkpoints(folder: OutputFolder | None, jobs: Sequence[Job], baseline: str) -> Checkpoints:
    if not folder:
        return Checkpoints(None)
    manifest = identity([job.setup for job in jobs]) | {
        "number of paths": jobs[0].paths,
        "baseline": baseline,
        "engine": [job.layout for job in jobs],
    }
    return Checkpoints(folder, manifest, f"of {sum(job.chunks for job in jobs):,} chunks")


def encode_chunk(chunk: Chunk) -> bytes:
    arrays: dict[str, Any] = chunk._asdict()
    arrays["failures"] = np.frombuffer(msgspec.json.encode(chunk.failures), np.uint8)
    np.savez(file := BytesIO(), **arrays)
    return file.getvalue()


def decode_chunk(job: Job, content: bytes) -> Chunk:
    with np.load(BytesIO(content)) as saved:
        names = (name for name in Chunk._fields if name in saved or name not in Chunk._field_defaults)
        arrays = {name: saved[name] for name in names}
    arrays["failures"] = msgspec.json.decode(arrays["failures"].tobytes(), type=list[PathFailure])
    arrays["differences"] = tuple(map(str, arrays.get("differences", ())))
    if "worth" not in arrays:  # as the first release saved it; with inventory left, only its mean is exact
        worth = arrays["objective"] + arrays["breakdown"][:, -2:].sum(axis=1) / len(arrays["cash"])
        arrays["worth"] = arrays["cash"] if job.setup.scenario.objective.must_end_flat else worth
    counts = arrays.get("book_counts", np.zeros((arrays["cash"].shape[1], 0)))  # earlier releases kept fewer
    arrays["book_counts"] = np.pad(counts, ((0, 0), (0, BOOK_COUNTS - counts.shape[1])))
    missing = len(Breakdown.__struct_fields__) - arrays["breakdown"].shape[1]  # parts that came later
    arrays["breakdown"] = np.pad(arrays["breakdown"], ((0, 0), (0, missing)))
    return Chunk(**arrays)
