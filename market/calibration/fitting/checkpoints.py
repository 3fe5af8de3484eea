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
from market.support.files.checkpoints import Checkpoints
from market.support.files.documents import FORMAT
from market.support.files.output import OutputFolder
from market.support.log import logger

_SAVE_EVERY = 1.0  # seconds


class _Stored(Struct):
    format: int
    runs: dict[str, EmState] = field(name="climbs")  # as it is stored


class SavedRuns:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: OutputFolder | None, emission: Emission, options: FitOptions) -> None:
        self._checkpoints, self._name = Checkpoints(folder), ""
        self._stored, self._lock = _Stored(FORMAT, {}), threading.Lock()
        self._changed, self._saved_at = False, time.monotonic()
        if folder:
            self._name = f"fit-{_digest(emission, options)[:32]}.json"
            stored = self._checkpoints.load(self._name, msgspec.json.Decoder(_Stored).decode)
            if stored and stored.format == FORMAT:
                self._stored = stored
                logger().info(f"Resuming the fit to {len(emission.samples.days):,} days in {folder.path}.")

    def restore(self, name: str, run: EmRun) -> None:
        with suppress(KeyError, ValueError):
            run.restore(self._stored.runs[name])

    def note(self, name: str, run: EmRun) -> None:
        if self._name:
            with self._lock:
                if self._stored.runs.get(name) != (state := run.state()):
                    self._stored.runs[name], self._changed = state, True
            if time.monotonic() > self._saved_at + _SAVE_EVERY:
                self.save()

    def save(self) -> None:
        with self._lock:
            if self._changed:
                self._checkpoints.save(self._name, self._stored)
                self._changed, self._saved_at = False, time.monotonic()


def _digest(emission: Emission, options: FitOptions) -> str:
    """Digest all that a run depends on, which is not the range of regimes, the criterion or the workers."""
    name = emission.name if emission.name == "jump" or emission.shared else "volatility"
    parts = (emission.samples.digest, name, options.restarts, options.iterations, options.seed)
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()
