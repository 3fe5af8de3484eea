"""Packs a job, with the plug-in files that it needs, for a worker here or on another machine."""

import importlib
import pickle
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from market.support.errors import InputError
from market.support.plugins import split_spec
from simulator.scenario.plug_in_files import SourceFile, file_of, plug_in_files
from simulator.scenario.setup import HAND_OVER_ITS_CLASS, Setup
from simulator.workers.job import Job


class SerialisedJob(NamedTuple):
    job: bytes
    files: tuple[SourceFile, ...]


def serialise(job: Job) -> SerialisedJob:
    import cloudpickle

    try:
        return SerialisedJob(cloudpickle.dumps(job), plug_in_files(*job.setups))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        problem = f"an agent object cannot be sent to a worker ({error})"
        raise InputError(problem, HAND_OVER_ITS_CLASS, place="agents") from None


def play_serialised(serialised: SerialisedJob, task: Any) -> Any:
    return _LOADER.job(serialised).play(task)


def load_serialised(serialised: SerialisedJob) -> None:
    _LOADER.job(serialised).warm_up()


class _JobLoader:
    """The last job that a worker was sent. A long-lived worker must not keep an older one's modules."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: tuple[SerialisedJob, Job] | None = None
        self._files: tuple[SourceFile, ...] = ()
        self._places: dict[str, str] = {}  # where each of the sender's folders is, on this machine
        self._added: list[str] = []
        self._copies: tempfile.TemporaryDirectory[str] | None = None

    def job(self, serialised: SerialisedJob) -> Job:
        with self._lock:
            if self._last is None or self._last[0] != serialised:
                if serialised.files != self._files:
                    self._install(serialised.files)
                job = pickle.loads(serialised.job)
                self._last = (serialised, job.with_setups(tuple(map(self._relocated, job.setups))))
            return self._last[1]

    def _install(self, files: tuple[SourceFile, ...]) -> None:
        old = {str(Path(self._places[file.folder], file.name)) for file in self._files}
        for name in [name for name, module in sys.modules.items() if file_of(module) in old]:
            del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if entry not in self._added]

        # Files that this machine has are used where they are, so that they find their neighbours.
        self._files, self._places = files, {file.folder: file.folder for file in files}
        if not all(map(_is_here, files)):
            self._copies = tempfile.TemporaryDirectory(prefix="latentalpha-")
            self._places = {
                folder: str(Path(self._copies.name, str(n))) for n, folder in enumerate(self._places)
            }
            for file in files:
                path = Path(self._places[file.folder], file.name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(file.content)
        self._added = [place for place in self._places.values() if place not in sys.path]
        sys.path.extend(self._added)
        importlib.invalidate_caches()

    def _relocated(self, setup: Setup) -> Setup:
        def moved(spec: Any) -> Any:
            home, name = split_spec(spec) if isinstance(spec, str) else ("", "")
            if not home.endswith(".py"):
                return spec
            return f"{Path(self._places[str(Path(home).parent)], Path(home).name)}:{name}"

        def with_code_moved(model: Any) -> Any:
            return model and replace(model, custom=moved(model.custom))

        scenario = setup.scenario
        agents = tuple(
            replace(spec, type=moved(spec.type), router=moved(spec.router), model=with_code_moved(spec.model))
            for spec in scenario.agents
        )
        return setup.changed(agents=agents, market=with_code_moved(scenario.market))


_LOADER = _JobLoader()


def _is_here(file: SourceFile) -> bool:
    path = Path(file.folder, file.name)
    return path.is_file() and path.read_bytes() == file.content
