"""Climbs on disk, so that a fit that was killed can go on to the same numbers."""

import hashlib
import threading
from contextlib import suppress

import msgspec
from msgspec import Struct

from market.calibration.em import Climb, Standing
from market.calibration.emission import Emission
from market.calibration.request import FitOptions
from market.documents import FORMAT
from market.log import logger
from market.output import OutputFolder
from market.writing import write_whole


class _Stored(Struct):
    format: int
    climbs: dict[str, Standing]


class SavedClimbs:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: OutputFolder | None, emission: Emission, options: FitOptions) -> None:
        self._file = folder.fit_checkpoint(_digest(emission, options)) if folder else None
        self._stored, self._lock = _Stored(FORMAT, {}), threading.Lock()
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

    def save(self, name: str, climb: Climb) -> None:
        if self._file is None:
            return
        with self._lock:
            if self._stored.climbs.get(name) != (standing := climb.standing()):
                self._stored.climbs[name] = standing
                write_whole(self._file, msgspec.json.encode(self._stored))


def _digest(emission: Emission, options: FitOptions) -> str:
    """Of all that a climb depends on. That leaves out the range of regimes, the criterion and the workers."""
    digest = hashlib.sha256(
        f"{emission.name} {options.restarts} {options.iterations} {options.seed}".encode()
    )
    for series in (emission.samples.offset, emission.samples.move, emission.samples.starts):
        digest.update(series.data)
    return digest.hexdigest()[:32]
