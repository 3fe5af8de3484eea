"""The `--out` folder: checked before the work, never overwritten unasked, resumed only by the same job."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import msgspec

from market.support.errors import InputError
from market.support.files.documents import FORMAT, to_json
from market.support.files.writing import (
    check_new_file,
    check_writable,
    drafts_of,
    repaired_after_a_kill,
    replacing,
    write_whole,
    writing,
)

PathLike: TypeAlias = str | os.PathLike[str]

MOST_FEEDS = 20

_CHECKPOINTS = "chunks"
# A fit's checkpoint is named for all that it depends on, so a stale one can do no harm.
_FIT = r"fit-[0-9a-f]{32}\.json"
_WINDOWS = r"windows-[0-9a-f]{32}\.json"


class _Kind(NamedTuple):
    files: tuple[str, ...]  # besides those that all kinds write
    growing: tuple[str, ...] = ()
    manifest: str | None = None  # says what job the folder belongs to, so that it can be resumed
    checkpoints: str = ""  # a pattern for their names
    summaries: tuple[str, ...] = ()  # the `kind` in its summary.json


def feed_record(number: int) -> str:
    """Return the file that records an instrument's feed. They are counted from 0."""
    return f"ticks-{number + 1}.csv" if number else "ticks.csv"


TAPE_FILE = "market.parquet"
_COMMON_FILES = ("summary.json", "report.html", "charts.npz")
_KINDS = {
    "run": _Kind(("scenario.toml",), growing=("trace.csv", "fills.csv")),
    "live": _Kind(("scenario.toml", "replay.toml"), growing=("trace.csv", "fills.csv", "orders.csv")),
    "feed": _Kind(
        ("scenario.toml", "replay.toml"),
        growing=("trace.csv", "fills.csv", "orders.csv", *map(feed_record, range(MOST_FEEDS))),
    ),
    "comparison": _Kind(
        ("scenario.toml", "paths.csv", "sweep.csv"),
        manifest="job.json",
        checkpoints=r"\d+-\d+\.npz",
        summaries=("compare", "sweep"),
    ),
    "backtest": _Kind(
        ("scenario.toml", "days.csv"),
        manifest="backtest-job.json",
        checkpoints=rf"traded-day-\d+\.json|{_WINDOWS}",
        summaries=("backtest",),
    ),
    "backtest of an order": _Kind(
        ("scenario.toml", "orders.csv"),
        manifest="orders-job.json",
        checkpoints=_WINDOWS,
        summaries=("order backtest", "order sweep", "order table"),
    ),
    "backtest for profit": _Kind(
        ("scenario.toml", "windows.csv", "days.csv"),
        manifest="profit-job.json",
        checkpoints=_WINDOWS,
        summaries=("profit backtest", "profit sweep"),
    ),
    "calibration": _Kind(("probabilities.csv",), manifest="calibration-job.json", summaries=("calibrate",)),
}


class OutputFolder:
    """Only the files that this `kind` of result writes are ever replaced, and never one of its `inputs`."""

    def __init__(
        self,
        path: PathLike,
        kind: str,
        *,
        overwrite: bool,
        inputs: Iterable[PathLike] = (),
        reacts: bool = False,
    ) -> None:
        """A run on a book that `reacts` writes its market too."""
        self.path, self._overwrite = Path(path).expanduser(), overwrite
        self.checkpoints, self._noun, self._kind = self.path / _CHECKPOINTS, kind, _KINDS[kind]
        self._inputs = [Path(file).expanduser().resolve() for file in inputs]
        self._files = [self.path / name for name in (*_COMMON_FILES, *self._kind.files, *self._kind.growing)]
        # After any other run, a file of that name is the user's own.
        if self._kind.growing and (reacts or _holds_a_reactive_run(self.path)):
            self._files.append(self.path / TAPE_FILE)
        self._manifest = self.checkpoints / self._kind.manifest if self._kind.manifest else None
        check_writable(self.path)
        if self._manifest:
            self._files.append(self._manifest)
            check_writable(self.checkpoints)
        self.earlier_job = {} if overwrite else _earlier_job(self.path, self._kind)
        if not self.earlier_job:  # or else `resumes` decides
            self._refuse_overwriting()

    def resumes(self, job: Mapping[str, Any]) -> bool:
        """Whether this job has been at work in the folder. If another has, the folder is refused."""
        if not self.earlier_job:
            return False
        for key, value in {"format": FORMAT, **job}.items():
            if self.earlier_job.get(key) != value:
                cure = "Choose another folder, or give --overwrite to start again."
                raise InputError(f"holds a {self._noun} with a different {key}", cure, file=str(self.path))
        return True

    def begin(self, job: Mapping[str, Any] | None = None) -> None:
        """Remove earlier results, so that old and new never mix. `job` is what `resumes` will look for."""
        self._refuse_overwriting()
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        # The manifest goes first, so that a kill here leaves nothing that looks resumable.
        self._remove([*self._files[::-1], *self.saved_checkpoints()])
        if job and self._manifest:
            write_whole(self._manifest, to_json({"format": FORMAT, **job}))

    def saved_checkpoints(self) -> list[Path]:
        return self._checkpoints_like(self._kind.checkpoints)

    def write(self, name: str, content: str | bytes) -> None:
        write_whole(self.path / name, content)

    def growing(self) -> AbstractContextManager[None]:
        """For as long as files are appended to."""
        return repaired_after_a_kill(self.path / name for name in self._kind.growing)

    def save(self, summary: Mapping[str, Any], charts: Mapping[str, Any]) -> None:
        """All that a report is made from. The summary goes last: it says that the results are finished."""
        import numpy as np

        with replacing(self.path / "charts.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, **charts)
        self.write("summary.json", to_json(summary))
        self._remove([draft for file in (*self._files, self.checkpoints / "*") for draft in drafts_of(file)])

    def drop_checkpoints(self) -> None:
        self._remove(filter(None, [self._manifest, *self.saved_checkpoints(), *self._checkpoints_like(_FIT)]))
        with suppress(OSError):  # absent, or holding something else
            self.checkpoints.rmdir()

    def _checkpoints_like(self, pattern: str) -> list[Path]:
        return [file for file in self.checkpoints.glob("*") if re.fullmatch(pattern, file.name)]

    def _remove(self, files: Iterable[Path]) -> None:
        with writing(self.path):
            for file in files:
                file.unlink(missing_ok=True)

    def _refuse_overwriting(self) -> None:
        found = [file for file in self._files if file.exists()]
        if needed := next((file for file in found if file.resolve() in self._inputs), None):
            raise _would_replace_input(needed)
        if found and not self._overwrite:
            names = ", ".join(file.relative_to(self.path).as_posix() for file in found)
            cure = "Choose another folder, or give --overwrite."
            raise InputError(f"already holds results ({names})", cure, file=str(self.path))


def _earlier_job(folder: Path, kind: _Kind) -> dict[str, Any]:
    """Empty if there is none, or if another command has since put its results there."""
    if not kind.manifest or _json_in(folder / "summary.json").get("kind") not in (None, *kind.summaries):
        return {}
    return _json_in(folder / _CHECKPOINTS / kind.manifest)


def _holds_a_reactive_run(folder: Path) -> bool:
    summary = _json_in(folder / "summary.json")
    venue = summary.get("venue")
    return summary.get("kind") == "run" and isinstance(venue, dict) and venue.get("kind") == "reactive"


def _json_in(file: Path) -> dict[str, Any]:
    try:
        return msgspec.json.decode(file.read_bytes(), type=dict)
    except (OSError, ValueError):
        return {}


def results_folder(out: PathLike) -> Path:
    """For `model.toml`, the other results go in `model-fit/`. Any other name is a folder for them all."""
    path = Path(out).expanduser()
    return path.with_name(f"{path.stem}-fit") if path.suffix and not path.is_dir() else path


class ModelOutput:
    def __init__(self, path: PathLike, *, overwrite: bool, inputs: Sequence[PathLike] = ()) -> None:
        folder, self.model = results_folder(path), model_path(path)
        check_not_an_input(self.model, inputs)
        check_new_file(self.model, overwrite=overwrite or bool(_earlier_job(folder, _KINDS["calibration"])))
        self.folder = OutputFolder(folder, "calibration", overwrite=overwrite, inputs=inputs)


def model_path(out: PathLike) -> Path:
    path = Path(out).expanduser()
    return path / "model.toml" if results_folder(path) == path else path


def check_not_an_input(path: Path, inputs: Iterable[PathLike]) -> None:
    if path.resolve() in (Path(file).expanduser().resolve() for file in inputs):
        raise _would_replace_input(path)


def _would_replace_input(path: Path) -> InputError:
    problem = "is an input of this command, and its results would replace it"
    return InputError(problem, "Choose another place for --out.", file=str(path))
