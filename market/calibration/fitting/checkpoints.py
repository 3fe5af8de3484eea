"""Runs of EM on disk, so that a fit that was killed can go on to the same numbers."""

import hashlib
import threading
import time
from contextlib import suppress

import msgspec
from msgspec import Struct, field

from market.calibration.em.emission import Emission
from market.calibration.em.run import EmRun, EmState
from market.calibration.options import FitOptions
from market.support.files.documents import FORMAT
from market.support.files.output import OutputFolder
from market.support.files.writing import write_whole
from market.support.log import logger

_SAVE_EVERY = 1.0  # seconds


class _Stored(Struct):
    format: int
    runs: dict[str, EmState] = field(name="climbs")  # as it is stored


class SavedRuns:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: OutputFolder | None, emission: Emission, options: FitOptions) -> None:
        self._file = folder.fit_checkpoint(_digest(emission, options)) if folder else None
        self._stored, self._lock = _Stored(FORMAT, {}), threading.Lock()
        self._changed, self._saved_at = False, time.monotonic()
        if self._file:
            with suppress(OSError, msgspec.DecodeError):  # absent or damaged, and so to be run again
                stored = msgspec.json.decode(self._file.read_bytes(), type=_Stored)
                if stored.format == FORMAT:
                    self._stored = stored
                    logger().info(
                        f"Resuming the fit to {len(emission.samples.days):,} days from {self._file}."
                    )

    def restore(self, name: str, run: EmRun) -> None:
        with suppress(KeyError, ValueError):
            run.restore(self._stored.runs[name])

    def note(self, name: str, run: EmRun) -> None:
        if self._file:
            with self._lock:
                if self._stored.runs.get(name) != (state := run.state()):
                    self._stored.runs[name], self._changed = state, True
            if time.monotonic() > self._saved_at + _SAVE_EVERY:
                self.save()

    def save(self) -> None:
        with self._lock:
            if self._file and self._changed:
                write_whole(self._file, msgspec.json.encode(self._stored))
                self._changed, self._saved_at = False, time.monotonic()


def _digest(emission: Emission, options: FitOptions) -> str:
    """Of all that a run depends on. That leaves out the range of regimes, the criterion and the workers."""
    name = emission.name if emission.name == "jump" or emission.shared else "volatility"
    parts = (emission.samples.digest, name, options.restarts, options.iterations, options.seed)
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()
