"""The `--out` folder: checked before the work, never overwritten unasked, written whole or not at all."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from market.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MANIFEST = "chunks/job.json"

_COMMON_FILES = ("summary.json", "report.html", "charts.npz")
_FILES = {
    "run": ("scenario.toml", "trace.csv"),
    "live": ("scenario.toml", "trace.csv", "replay.toml", "orders.csv"),
    "feed": ("scenario.toml", "trace.csv", "replay.toml", "orders.csv", "ticks.csv"),
    "compare": ("scenario.toml", "paths.csv", "sweep.csv", MANIFEST),
    "backtest": ("scenario.toml", "days.csv"),
    "calibrate": ("probabilities.csv",),
}


class OutputFolder:
    """Only the files that this `kind` of result writes are ever replaced, and never one of its `inputs`."""

    def __init__(
        self, path: PathLike, kind: str, *, overwrite: bool, inputs: Iterable[PathLike] = ()
    ) -> None:
        self.path, self.overwrite = Path(path).expanduser(), overwrite
        self._names, self._inputs = (
            (*_COMMON_FILES, *_FILES[kind]),
            [Path(file).expanduser().resolve() for file in inputs],
        )
        check_writable(self.path)
        # An earlier comparison may be resumed: its checkpoints decide.
        if kind != "compare" or overwrite or not (self.path / MANIFEST).exists():
            self._refuse_overwriting()

    def clear(self) -> None:
        """Remove earlier results, so that old and new never mix."""
        self._refuse_overwriting()
        chunks = self.path.glob("chunks/[0-9]*-[0-9]*.npz") if MANIFEST in self._names else ()
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            for old in (*chunks, *(self.path / name for name in self._names)):
                old.unlink(missing_ok=True)

    def _refuse_overwriting(self) -> None:
        found = [name for name in self._names if (self.path / name).exists()]
        if needed := next((name for name in found if (self.path / name).resolve() in self._inputs), None):
            raise _would_replace_input(self.path / needed)
        if found and not self.overwrite:
            cure = "Choose another folder, or give --overwrite."
            raise InputError(f"already holds results ({', '.join(found)})", cure, file=str(self.path))

    def write(self, name: str, content: str | bytes) -> None:
        write_whole(self.path / name, content)


class ModelOutput:
    """For `model.toml`, the other results go in `model-fit/`. Any other name is a folder for them all."""

    def __init__(self, path: PathLike, *, overwrite: bool, inputs: Sequence[PathLike] = ()) -> None:
        path = Path(path).expanduser()
        is_file = bool(path.suffix) and not path.is_dir()
        self.model = path if is_file else path / "model.toml"
        if self.model.resolve() in (Path(file).expanduser().resolve() for file in inputs):
            raise _would_replace_input(self.model)
        check_new_file(self.model, overwrite=overwrite)
        self.folder = OutputFolder(
            path.with_name(f"{path.stem}-fit") if is_file else path,
            "calibrate",
            overwrite=overwrite,
            inputs=inputs,
        )


def files_among(data: Any) -> list[str]:
    """The paths in what a user gave as data, which may also hold frames."""
    items = data if isinstance(data, list | tuple) else [data]
    return [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]


def _would_replace_input(path: Path) -> InputError:
    problem = "is an input of this command, and its results would replace it"
    return InputError(problem, "Choose another place for --out.", file=str(path))


def to_json(value: Any) -> str:
    return msgspec.json.format(msgspec.json.encode(value)).decode() + "\n"


def check_writable(folder: Path) -> None:
    """Try the folder, or the nearest one above it that exists, without leaving anything there."""
    with writing(folder):
        tempfile.TemporaryFile(
            dir=next(f for f in (folder, *folder.absolute().parents) if f.exists())
        ).close()


def check_new_file(path: Path, *, overwrite: bool) -> None:
    check_writable(path.parent)
    if path.is_dir():
        raise InputError("is a folder", "Give a file name.", file=str(path))
    if path.exists() and not overwrite:
        raise InputError("already exists", "Choose another name, or give --overwrite.", file=str(path))


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def append_whole(path: Path, lines: bytes) -> None:
    """If the disk fills up, or Ctrl-C comes, the file goes back to its last whole line."""
    with writing(path), path.open("ab", buffering=0) as file:
        whole, rest = file.tell(), memoryview(lines)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        finally:
            if rest:
                file.truncate(whole)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft's path. The draft becomes `path` in one step, and only if nothing went wrong."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Choose a folder that you may write to, on a disk with room."
        raise InputError(f"cannot be written ({error.strerror or error})", cure, file=str(path)) from None
