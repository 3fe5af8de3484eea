"""Climbs on disk, so that a fit that was killed can go on to the same numbers."""

import hashlib
import threading
import time
from contextlib import suppress

import msgspec
from msgspec import Struct

from market.calibration.em.emission import Emission
from market.calibration.em.run import Climb, Standing
from market.calibration.options import FitOptions
from market.support.files.documents import FORMAT
from market.support.files.output import OutputFolder
from market.support.files.writing import write_whole
from market.support.log import logger

_SAVE_EVERY = 1.0  # seconds


class _Stored(Struct):
    format: int
    climbs: dict[str, Standing]


class SavedClimbs:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: OutputFolder | None, emission: Emission, options: FitOptions) -> None:
        self._file = folder.fit_checkpoint(_digest(emission, options)) if folder else None
        self._stored, self._lock = _Stored(FORMAT, {}), threading.Lock()
        self._changed, self._saved_at = False, time.monotonic()
        if self._file:
            with suppress(OSError, msgspec.DecodeError):  # absent or damaged, and so to be climbed again
                stored = msgspec.json.decode(self._file.read_bytes(), type=_Stored)
                if stored.format == FORMAT:
                    self._stored = stored
                    logger().info(
                        f"Resuming the fit to {len(emission.samples.days):,} days from {self._file}."
                    )

    def restore(self, name: str, climb: Climb) -> None:
        with suppress(KeyError, ValueError):
            climb.go_to(self._stored.climbs[name])

    def note(self, name: str, climb: Climb) -> None:
        if self._file:
            with self._lock:
                if self._stored.climbs.get(name) != (standing := climb.standing()):
                    self._stored.climbs[name], self._changed = standing, True
            if time.monotonic() > self._saved_at + _SAVE_EVERY:
                self.save()

    def save(self) -> None:
        with self._lock:
            if self._file and self._changed:
                write_whole(self._file, msgspec.json.encode(self._stored))
                self._changed, self._saved_at = False, time.monotonic()


def _digest(emission: Emission, options: FitOptions) -> str:
    """Of all that a climb depends on. That leaves out the range of regimes, the criterion and the workers."""
    parts = (emission.samples.digest, emission.name, options.restarts, options.iterations, options.seed)
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()
